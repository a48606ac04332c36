"""Read the event-level effort table, and the tables that link to it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from sefra_cli.config.schema import Between, TableSource
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.read_ahead import read_ahead
from sefra_cli.core.tables import Column, Kind
from sefra_cli.grooming import statuses
from sefra_cli.grooming.cells import Locator, refuse_half_position
from sefra_cli.grooming.config import (
    CELL_LINK,
    EACH_ROW,
    EffortSource,
    GroupRule,
    Inputs,
    LinkedSource,
    named_links,
    with_shared_headers,
)
from sefra_cli.grooming.tables import (
    CAPTURE_COLUMNS,
    CAPTURES,
    CAPTURES_READ,
    EVENT_COLUMNS,
    EVENTS_READ,
    OBSERVER_COLUMNS,
    OBSERVERS_READ,
    SPECIES_CODE_COLUMNS,
    SPECIES_CODES,
    STRATUM_COLUMNS,
    TOTAL_COLUMNS,
    TOTALS_READ,
)
from sefra_cli.inputs.dates import dates_from_parts, offsets_of, to_utc
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.many_files import chunks_from_workers
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import MOST_PROBLEMS, read_chunks, read_table
from sefra_cli.pipeline.context import Context

_COUNTS = (*CAPTURES, "captures")
KEY = "inputs.effort"


def ingest_events(
    context: Context[Any],
    inputs: Inputs,
    groups: Mapping[str, GroupRule],
    further: Sequence[Column],
    weight: str | None = None,
) -> bool:
    """Read and write every table. Return whether all could be read, if not all their rows.

    `further` are the columns that the method needs. If one is the `weight` of the catch, grooming
    counts each event with any catch as one capture.
    """
    effort, unread = inputs.effort, Problems()
    extra = {column.name: column for column in _named_columns(inputs, groups, further)}
    columns = [*(column for column in EVENT_COLUMNS if column.name not in extra), *extra.values()]
    counts_all = "captures" in effort.columns or any(
        column.name == "captures" and column.kind == "count" for column in further
    )
    n_events, event_columns, locator = 0, [], None
    with unread.gathering():
        locator = Locator(context, effort)
        on_workers = None
        if context.executor.scheduler:
            on_workers = partial(chunks_from_workers, partial(context.streams, "files"))
        # The next chunk is read while this one is worked on. Its problems must wait their turn.
        found = Problems()
        chunks = read_chunks(
            effort, columns, KEY, found, False, log=context.reading, read_files=on_workers
        )
        for chunk in _with_problems_in_turn(chunks, found, context.problems):
            chunk = locator.locate(_with_time(_with_date(chunk, effort, context.problems)))
            if weight:
                chunk = chunk.drop(columns=list(CAPTURES), errors="ignore")
                chunk["captures"] = (chunk[weight] > 0).astype(float).mask(chunk[weight].isna())
            if counts_all and "captures" in chunk:
                chunk = statuses.with_unknown(chunk, "captures", context.problems)
            context.write(EVENTS_READ, chunk)
            n_events += len(chunk)
            event_columns = list(chunk.columns)
            context.listener.advanced(f"{n_events:,} events", 0, None)
        locator.warn_of_corners()
    context.problems.extend(unread)
    unread += RecordReader(context, inputs, event_columns, extra, locator).read_all()
    return n_events > 0 and not unread


def _with_problems_in_turn(
    chunks: Iterator[pd.DataFrame], found: Problems, problems: Problems
) -> Iterator[pd.DataFrame]:
    """Read ahead, and copy what is `found` in each chunk to `problems` just before it is used."""
    n_earlier, n_copied = len(problems), 0
    try:
        for chunk, n_found in read_ahead((chunk, len(found)) for chunk in chunks):
            problems.extend(found[n_copied:n_found])
            n_copied = n_found
            yield chunk
            if len(problems) - n_earlier > MOST_PROBLEMS:
                break
        else:
            problems.extend(found[n_copied:])
            return
    except InputError:
        problems.extend(found[n_copied:])
        raise
    raise InputError(problems[n_earlier:])


def named_column(header: str, kind: Kind, key: str) -> Column:
    """Return a column that the config asks for at `key`."""
    return Column(header_key(header), kind, "", may_be_empty=True, named_by=key)


def _named_columns(
    inputs: Inputs, groups: Mapping[str, GroupRule], further: Sequence[Column]
) -> Iterator[Column]:
    """Yield the columns to read beside sefra's own. A later one of the same name wins."""
    source = inputs.effort
    wanted = []
    linked_tables = {
        "inputs.observers": inputs.observers,
        "inputs.captures": inputs.captures,
        "inputs.effort_totals": inputs.effort_totals,
    }
    for key, linked in linked_tables.items():
        for name in named_links(source, linked) if linked else ():
            if name != CELL_LINK:
                wanted.append(named_column(name, "label", f"{key}.link_by"))
    effort_headers = {f"{KEY}.effort_from": source.effort_from}
    for name, group in groups.items():
        effort_headers[f"fishery_groups.{name}.effort_from"] = group.effort_from
        for header, condition in (group.where or {}).items():
            kind: Kind = "number" if isinstance(condition, Between) else "label"
            wanted.append(named_column(header, kind, f"fishery_groups.{name}.where"))
    wanted += further
    for key, effort_header in effort_headers.items():
        if effort_header and effort_header != EACH_ROW:
            wanted.append(named_column(effort_header, "amount", key))
    already_read = {column.name for column in EVENT_COLUMNS if not column.only_if_named}
    already_read |= {column.name for column in EVENT_COLUMNS} & set(source.columns)
    already_read |= set(names_by_header(source))
    # Labels go first, so that a column that is also wanted as a number is read as one.
    for column in sorted(wanted, key=lambda column: column.kind != "label"):
        if column.name not in already_read or not column.named_by:
            yield column


def _with_date(rows: pd.DataFrame, source: EffortSource, problems: Problems) -> pd.DataFrame:
    """Add a `date` from year, month and day, and refuse the rows where they make none."""
    if not {"date", "year", "fishing_year"} & set(rows):
        remedy = f"Name date, year or fishing_year in `{KEY}.columns`."
        raise refusal(source.path, "the events have no date.", remedy, "missing_column")
    if "date" in rows or "year" not in rows:
        return rows
    is_bad = ~rows["year"].between(1900, 2199)
    if {"month", "day"} <= set(rows):
        rows = rows.assign(date=dates_from_parts(rows["year"], rows["month"], rows["day"]))
        is_bad |= rows["date"].isna()

    def cause(row: pd.Series) -> str:
        parts = [f"{row[name]:g}" for name in ("year", "month", "day") if name in row]
        return f"{'-'.join(parts)} is not a date."

    report_rows(
        problems, rows[is_bad], cause, "Correct it. The year needs four digits.", "bad_cell"
    )
    return rows[~is_bad]


def _with_time(rows: pd.DataFrame) -> pd.DataFrame:
    if "time" in rows and "date" in rows:
        timed = rows["date"].dt.normalize() + pd.to_timedelta(rows["time"], "s")
        rows = rows.assign(date=timed.fillna(rows["date"]).astype("datetime64[ms]"))
    return rows.drop(columns="time", errors="ignore")


def _in_use(columns: Sequence[Column], source: LinkedSource, by_strata: bool) -> list[Column]:
    """Return the columns to read. Beside a key, one such as `year` plays no part."""
    return [
        column
        for column in columns
        if by_strata or column not in STRATUM_COLUMNS or column.name in source.columns
    ]


@dataclass
class RecordReader:
    """Reads the observers, captures, totals and species codes, after the effort table."""

    context: Context[Any]
    inputs: Inputs
    event_columns: Sequence[str]  # those that the effort table turned out to have
    further: Mapping[str, Column]  # what the config asks of the effort table beside sefra's own
    locator: Locator | None

    def read_all(self) -> Problems:
        """Read and write each table. Return the problems of those that could not be read at all."""
        inputs, unread = self.inputs, Problems()
        readers: list[tuple[Any, Callable[[Any], None]]] = [
            (inputs.observers, self._read_observers),
            (inputs.captures, self._read_captures),
            (inputs.effort_totals, self._read_totals),
            (inputs.species_codes, self._read_species_codes),
        ]
        for source, read in readers:
            if source:
                with unread.gathering():
                    read(source)
        self.context.problems.extend(unread)
        return unread

    def _key_columns(self, source: LinkedSource, columns: Sequence[Column]) -> set[str]:
        """Return the table's columns that could be keys, judged by its first rows."""
        keys = _in_use(columns, source, by_strata=False)
        with suppress(InputError):  # the reading itself will say what is wrong
            chunks = read_chunks(source, keys, "", Problems(), others=False, may_be_empty=True)
            return set(next(chunks, ()))
        return set()

    @cached_property
    def _is_sample(self) -> bool:
        """Return whether the observer records have no key to the effort."""
        if not (source := self.inputs.observers):
            return False
        if source.link_by or not self._has_cells:
            return bool(source.link_by)
        shared = self._key_columns(source, OBSERVER_COLUMNS) & set(self.event_columns)
        return not ("event_id" in shared or {"vessel", "date"} <= shared)

    @property
    def _has_cells(self) -> bool:
        return bool({"cell_width", "cell_id"} & set(self.event_columns))

    def _captures_have_strata(self, source: LinkedSource) -> bool:
        if source.link_by or self._is_sample or not self._has_cells:
            return bool(source.link_by) or self._is_sample
        keys, in_effort = self._key_columns(source, CAPTURE_COLUMNS), set(self.event_columns)
        by_observer = self.inputs.observers and "observer_id" in keys
        beside_date = "latitude" if "cell_width" in in_effort else "vessel"
        return not (by_observer or {"date", beside_date} <= keys or "event_id" in keys & in_effort)

    def _link_columns(
        self, source: LinkedSource, declared: Sequence[Column], key: str
    ) -> list[Column]:
        """Return the columns of `link_by` that sefra has no name for, typed as in the effort."""
        known = {column.name for column in declared} | {CELL_LINK}
        blank = Column("", "label", "", may_be_empty=True)
        return [
            replace(self.further.get(in_effort, blank), name=name, named_by=f"{key}.link_by")
            for in_effort, name in named_links(self.inputs.effort, source).items()
            if name not in known
        ]

    def _read(
        self, source: LinkedSource, columns: Sequence[Column], key: str, is_captures: bool = False
    ) -> pd.DataFrame:
        context = self.context
        columns = [*columns, *self._link_columns(source, columns, key)]
        source = with_shared_headers(self.inputs.effort, source)
        # The captures' other columns serve the species' rules, and there may be no captures.
        others = may_be_empty = is_captures
        rows = read_table(
            source, columns, key, context.problems, others, may_be_empty, context.reading
        )
        refuse_half_position(rows, source.path, key)
        has_cells = self.locator and self.locator.cells is not None
        if self.locator and has_cells and "cell_id" in rows and "latitude" not in rows:
            self.locator.look_up(rows)  # only to refuse a cell that is not listed
        return self._in_zone_of_effort(_with_time(rows), key)

    def _zones_of(self, key: str) -> set[str]:
        accounts = self.context.reading.accounts
        return accounts[key].zones if key in accounts else set()

    def _in_zone_of_effort(self, rows: pd.DataFrame, key: str) -> pd.DataFrame:
        """Move times that state another zone, since times are compared as they are written."""
        zones, effort_zones = self._zones_of(key), self._zones_of(KEY)
        if "date" not in rows or not (zones and effort_zones) or zones == effort_zones:
            return rows
        if len(zones) > 1 or len(effort_zones) > 1:  # as in local time, with its summer time
            offsets, effort_offsets = offsets_of(zones), offsets_of(effort_zones)
            if offsets <= effort_offsets or effort_offsets <= offsets:
                return rows
            cause = (
                f"these times are in {listing(sorted(zones))}, "
                f"and those of the effort are in {listing(sorted(effort_zones))}."
            )
            raise refusal(key, cause, "Save both tables in one time zone.", "contradiction")
        (zone,), (effort_zone,) = zones, effort_zones
        in_utc = to_utc(rows["date"], zone).dt.tz_localize("UTC")
        moved = in_utc.dt.tz_convert(effort_zone).dt.tz_localize(None)
        n_moved = (moved != rows["date"])[moved.notna()].sum()
        description = f"Move times from {zone} to the effort's {effort_zone}."
        self.context.reading.changed(key, "time_zone", description, len(rows), n_moved)
        return rows.assign(date=moved.astype("datetime64[ms]"))

    def _read_observers(self, source: LinkedSource) -> None:
        columns = _in_use(OBSERVER_COLUMNS, source, self._is_sample)
        if self.inputs.captures or set(CAPTURES) & set(self.event_columns):
            if named := set(_COUNTS) & set(source.columns):
                cause = "another table has the captures too, so they could count twice."
                key = f"inputs.observers.columns.{min(named)}"
                raise refusal(key, cause, "Keep one.", "conflicting_keys")
            columns = [column for column in columns if column.name not in _COUNTS]
        if self._is_sample:  # a sample brings its own covariates
            known = {column.name for column in OBSERVER_COLUMNS}
            linked = set(named_links(self.inputs.effort, source).values())
            columns += [
                replace(column, required=False)
                for column in self.further.values()
                if column.name not in known | linked
            ]
        rows = self._read(source, columns, "inputs.observers")
        if "captures" in rows:
            rows = statuses.with_unknown(rows, "captures", self.context.problems)
        self.context.write(OBSERVERS_READ, rows)

    def _read_captures(self, source: LinkedSource) -> None:
        key = "inputs.captures"
        columns = _in_use(CAPTURE_COLUMNS, source, self._captures_have_strata(source))
        if source.parts and self.inputs.observers:  # a part may name a column for these links
            links, log = (
                named_links(self.inputs.effort, self.inputs.observers),
                self.context.reading,
            )
            log.named_by_rules = {*log.named_by_rules, *links, *links.values()}
        rows = self._read(source, columns, key, is_captures=True)
        by_status = bool(set(CAPTURES) & set(rows))
        if "captures" in source.columns:
            if "count" in rows:
                cause = "`count` and `captures` are one thing."
                raise refusal(source.path, cause, "Keep one.", "ambiguous")
            rows = rows.rename(columns={"captures": "count"})
        elif by_status and "captures" in rows and "count" not in rows:
            cause = "the column 'captures' may count animals that were neither alive nor dead."
            raise refusal(source.path, cause, f"Name it in `{key}.columns.captures`.", "ambiguous")
        if by_status and "alive" in rows:
            cause = "this table marks each row as alive or not, and counts the live or the dead."
            remedy = f"If `alive` holds counts, name it in `{key}.columns.live_captures`."
            raise refusal(source.path, cause, remedy, "ambiguous")
        if by_status and "count" in rows:
            rows = statuses.with_unknown(rows, "count", self.context.problems)
        self.context.write(CAPTURES_READ, rows)

    def _read_totals(self, source: LinkedSource) -> None:
        self.context.write(TOTALS_READ, self._read(source, TOTAL_COLUMNS, "inputs.effort_totals"))

    def _read_species_codes(self, source: TableSource) -> None:
        context, key = self.context, "inputs.species_codes"
        codes = read_table(
            source, SPECIES_CODE_COLUMNS, key, context.problems, others=False, log=context.reading
        )
        context.write(SPECIES_CODES, codes)
