"""Read event-level effort, observer and capture tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sefra_cli.config.schema import Between, Where
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import Column, Kind
from sefra_cli.grooming import statuses
from sefra_cli.grooming.cells import Placer, refuse_half_position
from sefra_cli.grooming.columns import (
    CAPTURE_COLUMNS,
    CAPTURES,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    STRATUM_COLUMNS,
    TOTAL_COLUMNS,
)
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
    CAPTURES_READ,
    EVENTS_READ,
    OBSERVERS_READ,
    SPECIES_CODES,
    TOTALS_READ,
)
from sefra_cli.inputs.dates import assemble, offsets_of, to_utc
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.tables import read_chunks, read_table
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import read_ahead

_COUNTS = (*CAPTURES, "captures")


def with_time(rows: pd.DataFrame) -> pd.DataFrame:
    if "time" in rows and "date" in rows:
        timed = rows["date"].dt.normalize() + pd.to_timedelta(rows["time"], "s")
        rows = rows.assign(date=timed.fillna(rows["date"]).astype("datetime64[ms]"))
    return rows.drop(columns="time", errors="ignore")


def _in_use(columns: Sequence[Column], source: LinkedSource, by_strata: bool) -> list[Column]:
    """Beside a key, a column such as `year` plays no part, and its cells are not judged."""
    return [c for c in columns if by_strata or c not in STRATUM_COLUMNS or c.name in source.columns]


@dataclass
class RecordReader:
    context: Context[Any]
    inputs: Inputs
    event_columns: Sequence[str]  # those that the effort table turned out to have
    further: Mapping[str, Column]  # what the config asks of the effort table beside sefra's own
    placer: Placer | None

    def read_all(self) -> Problems:
        """Returns the problems of the tables that could not be read at all."""
        inputs, context, unread = self.inputs, self.context, Problems()
        for source, read in [
            (inputs.observers, self._observers),
            (inputs.captures, self._captures),
            (inputs.effort_totals, self._totals),
            (inputs.species_codes, self._species_codes),
        ]:
            if source:
                with unread.gathering():
                    read()
        context.problems.extend(unread)
        return unread

    def _has(self, source: LinkedSource, columns: Sequence[Column]) -> set[str]:
        """Which of the columns that could be keys the table has, judged by its first rows."""
        keys = _in_use(columns, source, by_strata=False)
        with suppress(InputError):  # the reading itself will say what is wrong
            return set(next(read_chunks(source, keys, "", Problems(), False, True), ()))
        return set()

    @cached_property
    def _is_sample(self) -> bool:
        """Whether the observer records have no key to the effort."""
        if not (source := self.inputs.observers):
            return False
        if source.link_by or not self._has_cells:
            return bool(source.link_by)
        shared = self._has(source, OBSERVER_COLUMNS) & set(self.event_columns)
        return not ("event_id" in shared or {"vessel", "date"} <= shared)

    @property
    def _has_cells(self) -> bool:
        return bool({"cell_width", "cell_id"} & set(self.event_columns))

    def _captures_have_strata(self, source: LinkedSource) -> bool:
        if source.link_by or self._is_sample or not self._has_cells:
            return bool(source.link_by) or self._is_sample
        has, in_effort = self._has(source, CAPTURE_COLUMNS), set(self.event_columns)
        by_observer = self.inputs.observers and "observer_id" in has
        by_time = "date" in has and ("latitude" if "cell_width" in in_effort else "vessel") in has
        return not (by_observer or by_time or "event_id" in has & in_effort)

    def _link_columns(
        self, source: LinkedSource, declared: Sequence[Column], key: str
    ) -> list[Column]:
        """Those of `link_by` that sefra has no name for, typed as in the effort table."""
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
        rows = read_table(
            source, columns, key, context.problems, is_captures, is_captures, context.reading
        )
        refuse_half_position(rows, source.path, key)
        has_cells = self.placer and self.placer.cells is not None
        if self.placer and has_cells and "cell_id" in rows and "latitude" not in rows:
            self.placer.look_up(rows)  # only to refuse a cell that is not listed
        return self._in_zone_of_effort(with_time(rows), key)

    def _in_zone_of_effort(self, rows: pd.DataFrame, key: str) -> pd.DataFrame:
        """Times are compared as they are written, so those that state another zone are moved."""
        log = self.context.reading
        theirs, ours = (
            log.accounts[k].zones if k in log.accounts else set() for k in (key, "inputs.effort")
        )
        if "date" not in rows or not (theirs and ours) or theirs == ours:
            return rows
        if len(theirs) > 1 or len(ours) > 1:  # as in local time, with its summer time
            if offsets_of(theirs) <= offsets_of(ours) or offsets_of(ours) <= offsets_of(theirs):
                return rows
            cause = (
                f"these times are in {listing(sorted(theirs))}, and those of the effort are in "
                f"{listing(sorted(ours))}."
            )
            raise refusal(key, cause, "Save both tables in one time zone.")
        (own,), (zone,) = theirs, ours
        moved = (
            to_utc(rows["date"], own).dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        )
        changed = (moved != rows["date"])[moved.notna()].sum()
        log.changed(
            key, "time_zone", f"Move times from {own} to the effort's {zone}.", len(rows), changed
        )
        return rows.assign(date=moved.astype("datetime64[ms]"))

    def _observers(self) -> None:
        source = self.inputs.observers
        assert source
        columns = _in_use(OBSERVER_COLUMNS, source, self._is_sample)
        if self.inputs.captures or set(CAPTURES) & set(self.event_columns):
            if named := set(_COUNTS) & set(source.columns):
                cause = "another table has the captures too, so they could count twice."
                raise refusal(f"inputs.observers.columns.{min(named)}", cause, "Keep one.")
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

    def _captures(self) -> None:
        source = self.inputs.captures
        assert source
        key = "inputs.captures"
        columns = _in_use(CAPTURE_COLUMNS, source, self._captures_have_strata(source))
        rows = self._read(source, columns, key, is_captures=True)
        by_status = bool(set(CAPTURES) & set(rows))
        if "captures" in source.columns:
            if "count" in rows:
                raise refusal(source.path, "`count` and `captures` are one thing.", "Keep one.")
            rows = rows.rename(columns={"captures": "count"})
        elif by_status and "captures" in rows and "count" not in rows:
            cause = "the column 'captures' may count animals that were neither alive nor dead."
            raise refusal(source.path, cause, f"Name it in `{key}.columns.captures`.")
        if by_status and "alive" in rows:
            cause = "this table marks each row as alive or not, and counts the live or the dead."
            remedy = f"If `alive` holds counts, name it in `{key}.columns.live_captures`."
            raise refusal(source.path, cause, remedy)
        if by_status and "count" in rows:
            rows = statuses.with_unknown(rows, "count", self.context.problems)
        self.context.write(CAPTURES_READ, rows)

    def _totals(self) -> None:
        source = self.inputs.effort_totals
        assert source
        self.context.write(TOTALS_READ, self._read(source, TOTAL_COLUMNS, "inputs.effort_totals"))

    def _species_codes(self) -> None:
        source = self.inputs.species_codes
        assert source
        context, key = self.context, "inputs.species_codes"
        codes = read_table(
            source, SPECIES_CODE_COLUMNS, key, context.problems, others=False, log=context.reading
        )
        context.write(SPECIES_CODES, codes)


KEY = "inputs.effort"


def ingest_events(
    context: Context[Any],
    inputs: Inputs,
    groups: Mapping[str, GroupRule],
    further: Sequence[Column],
) -> bool:
    """Returns whether every table could be read, if not every row.

    `further` are the columns that the method needs.
    """
    effort, unread = inputs.effort, Problems()
    extra = {column.name: column for column in _named_columns(inputs, groups, further)}
    columns = [*(column for column in EVENT_COLUMNS if column.name not in extra), *extra.values()]
    counts_all = "captures" in effort.columns or any(
        c.name == "captures" and c.kind == "count" for c in further
    )
    done, found, placer = 0, [], None
    with unread.gathering():
        placer = Placer(context, effort)
        chunks = read_chunks(effort, columns, KEY, context.problems, False, log=context.reading)
        for chunk in read_ahead(chunks):
            chunk = placer(with_time(_with_date(chunk, effort, context.problems)))
            if counts_all and "captures" in chunk:
                chunk = statuses.with_unknown(chunk, "captures", context.problems)
            context.write(EVENTS_READ, chunk)
            done, found = done + len(chunk), list(chunk.columns)
            context.listener.advanced(f"{done:,} events", 0, None)
        placer.question_corners()
    context.problems.extend(unread)
    unread += RecordReader(context, inputs, found, extra, placer).read_all()
    return done > 0 and not unread


def named_column(header: str, kind: Kind, key: str) -> Column:
    """A column that the config asks for at `key`."""
    return Column(header_key(header), kind, "", may_be_empty=True, named_by=key)


def columns_of_rule(where: Where | None, key: str) -> list[Column]:
    return [
        named_column(header, "number" if isinstance(condition, Between) else "label", key)
        for header, condition in (where or {}).items()
    ]


def _named_columns(
    inputs: Inputs, groups: Mapping[str, GroupRule], further: Sequence[Column]
) -> Iterator[Column]:
    """Only these are read beside sefra's own. A later one of the same name wins."""
    source = inputs.effort
    wanted = [
        named_column(name, "label", f"inputs.{table}.link_by")
        for table in ("observers", "captures", "effort_totals")
        if (linked := getattr(inputs, table))
        for name in named_links(source, linked)
        if name != CELL_LINK
    ]
    wanted += [
        column
        for name, group in groups.items()
        for column in columns_of_rule(group.where, f"fishery_groups.{name}.where")
    ]
    efforts = {f"{KEY}.effort_from": source.effort_from} | {
        f"fishery_groups.{name}.effort_from": group.effort_from for name, group in groups.items()
    }
    wanted += further
    wanted += [
        named_column(header, "amount", key)
        for key, header in efforts.items()
        if header and header != EACH_ROW
    ]
    own = {c.name for c in EVENT_COLUMNS if not c.only_if_named or c.name in source.columns}
    own |= set(names_by_header(source))
    for column in sorted(wanted, key=lambda each: each.kind != "label"):
        if column.name not in own or not column.named_by:
            yield column


def _with_date(rows: pd.DataFrame, source: EffortSource, problems: Problems) -> pd.DataFrame:
    if not {"date", "year", "fishing_year"} & set(rows):
        raise refusal(
            source.path,
            "the events have no date.",
            f"Name date, year or fishing_year in `{KEY}.columns`.",
        )
    if "date" in rows or "year" not in rows:
        return rows
    bad = ~rows["year"].between(1900, 2199)
    if {"month", "day"} <= set(rows):
        rows = rows.assign(date=assemble(rows["year"], rows["month"], rows["day"]))
        bad |= rows["date"].isna()
    blame(
        problems,
        rows[bad],
        lambda row: (
            f"{'-'.join(f'{row[n]:g}' for n in ('year', 'month', 'day') if n in row)} is not a "
            "date."
        ),
        "Correct it. The year needs four digits.",
    )
    return rows[~bad]
