"""Read the tables that are linked to effort: observer records, captures and known totals."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.effort import statuses
from sefra_cli.effort.artefacts import CAPTURES_READ, OBSERVERS_READ, SPECIES_CODES, TOTALS_READ
from sefra_cli.effort.cells import Placer, refuse_half_position
from sefra_cli.effort.columns import (
    CAPTURE_COLUMNS,
    CAPTURES,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    STRATUM_COLUMNS,
    TOTAL_COLUMNS,
)
from sefra_cli.effort.config import Inputs, LinkedSource
from sefra_cli.effort.link_columns import CELL_LINK, named_links, with_shared_headers
from sefra_cli.errors import InputError, Problems, refusal
from sefra_cli.inputs.tables import read_chunks, read_table
from sefra_cli.inputs.time_zones import offsets_of, to_utc
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context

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
