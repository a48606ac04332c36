"""Groom the observer and capture tables, and tie each record to its event."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import TableSource
from sefra_cli.effort import duplicates, linking
from sefra_cli.effort.artefacts import CAPTURES_READ, EVENTS_READ, OBSERVERS_READ
from sefra_cli.effort.columns import CAPTURES
from sefra_cli.effort.config import Grooming, Inputs
from sefra_cli.effort.identification import Identification, Target
from sefra_cli.effort.ledger import Ledger
from sefra_cli.errors import refusal
from sefra_cli.inputs.fishing_years import is_split
from sefra_cli.inputs.rows import blame, place
from sefra_cli.phrases import count, listing, percent
from sefra_cli.pipeline.context import Context

UNLINKED = "Drop captures that match no observed event."
UNLINKED_REMEDY = (
    "Correct the record or its event, widen `groom.link`, or set `groom.unlinked_captures: drop`."
)


@dataclass
class Records:
    context: Context[Any]
    inputs: Inputs
    settings: Grooming
    ledger: Ledger
    event_columns: Sequence[str]
    repeated_events: np.ndarray
    grouped: Callable[[pd.DataFrame], pd.DataFrame]  # gives events their calendar and `group`

    def _scan(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        for events in self.context.chunks(EVENTS_READ, "linking", columns):
            yield (
                events.drop(self.repeated_events, errors="ignore")
                if len(self.repeated_events)
                else events
            )

    def _shared(self, rows: pd.DataFrame, *names: str) -> bool:
        return all(name in rows and name in self.event_columns for name in names)

    def _by_nearness(self, rows: pd.DataFrame, scan: linking.Scan, table: str) -> pd.Series:
        events, tied = linking.by_nearness(rows, scan, self.settings.link, table == "observers")
        if len(tied):
            self.context.warn(
                f"tied_{table}",
                "Links that could go either way",
                f"For {count(len(tied), 'row')} of `inputs.{table}`, several events are equally "
                f"near, and the first in the table was taken: {_places(rows.loc[tied])}.",
                "If those events differ in group, effort or place, so may the results. Give the "
                "rows an event_id, or a time of day and a position.",
            )
        return events

    def _by_key(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """The events found, and which rows had a key. A key that finds nothing is final."""
        if not self._shared(rows, "event_id"):
            return pd.Series(np.nan, rows.index), pd.Series(False, rows.index)
        keyed = rows["event_id"] != ""
        events = linking.by_key(rows[keyed], self._scan, self.context.problems)
        return events.reindex(rows.index).astype("float64"), keyed

    def observers(self) -> pd.DataFrame:
        """The linked records, with their `event`."""
        assert self.inputs.observers
        ledger, rows = self.ledger.of("observers"), self.context.read(OBSERVERS_READ)
        _refuse_half_position(rows, self.inputs.observers)
        can_near = self._shared(rows, "vessel", "date")
        if not (can_near or self._shared(rows, "event_id")):
            raise refusal(
                self.inputs.observers.path,
                "nothing links these records to the effort table.",
                "Both need `event_id`, or both need `vessel` and `date`. Name them in `columns`.",
            )
        repeated = duplicates.repeats(
            rows, "observer_id", self.settings.duplicates, self.context.problems
        )
        rows = ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION)
        events, keyed = self._by_key(rows)
        if can_near and not keyed.all():

            def free(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
                return (each[~each.index.isin(events)] for each in self._scan(columns))

            events = events.fillna(self._by_nearness(rows[~keyed], free, "observers"))
        linked = ledger.drop(
            rows, events.isna(), "unlinked", "Drop observer records that match no event."
        )
        if lost := len(rows) - len(linked):
            self.context.warn(
                "unlinked_observers",
                "Observer records not linked",
                f"{count(lost, 'record')} ({percent(lost / len(rows))}) match no event, and are "
                "not used.",
                "They are in groom/set_aside_observers.parquet. If there are many, look for "
                "missing "
                "effort or for times in different zones, or widen `groom.link`.",
            )
        linked = linked.assign(event=events.dropna().astype(np.int64))
        if "observed_effort" in linked and (again := linked["event"].duplicated()).any():
            self.context.warn(
                "summed_observers",
                "Observer records added together",
                f"An earlier record has the same event for {count(again.sum(), 'record')}, and "
                f"their observed effort was summed: {_places(linked[again])}.",
                "Remove any that is a repeat, since it makes deaths too low.",
            )
        return linked

    def captures(
        self, targets: Mapping[str, Target], observers: pd.DataFrame | None, all_dead: bool
    ) -> pd.DataFrame:
        """The captures on observed events, with their `event` and their possible populations."""
        ledger, problems = self.ledger.of("captures"), self.context.problems
        rows = self.context.read(CAPTURES_READ)
        assert self.inputs.captures
        _refuse_half_position(rows, self.inputs.captures)
        if counts := sorted(set(CAPTURES) & set(rows)):
            raise refusal(
                self.inputs.captures.path,
                f"this table has {listing(counts)}, which only the effort table may have.",
                "Name the number of animals in `inputs.captures.columns.count`, with the live and "
                "the dead in separate rows.",
            )
        repeated = pd.Series(False, rows.index)
        if "capture_id" in rows:
            repeated = duplicates.repeats(rows, "capture_id", self.settings.duplicates, problems)
        animals, alive = rows.get("count", 1), rows.get("alive", pd.Series(np.nan, rows.index))
        rows = rows.assign(
            alive=alive, live_captures=animals * (alive == 1), dead_captures=animals * (alive != 1)
        )
        rows = ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION)
        if "count" in rows:
            rows = ledger.drop(rows, rows["count"] == 0, "no_animals", "Drop counts of 0.")
        identification = Identification(
            self.context, self.inputs.captures, self.settings, ledger, targets
        )
        rows, names = identification.apply(rows)

        unknown = rows["alive"].isna()
        if self.settings.unknown_status == "stop" and not all_dead:
            blame(
                problems,
                rows[unknown],
                lambda row: "this capture is not marked as alive or dead.",
                "Fill it in, name its column in `inputs.captures.columns.alive`, or set "
                "`groom.unknown_status: dead`.",
            )
        elif unknown.any() and not all_dead:
            self.context.warn(
                "unknown_status",
                "Captures of unknown status",
                f"Counted as dead: {count(rows['dead_captures'][unknown].sum(), 'capture')}.",
                "They are listed in groom/changes.parquet. Any that lived make deaths too high.",
                "note",
            )
        dead = {"alive": rows["alive"][unknown].fillna(0)}
        rows = ledger.change(
            rows, dead, "unknown_status", "Count captures of unknown status as dead."
        )

        events, shared = self._events_of(rows, observers)
        if self.settings.unlinked_captures == "stop":
            blame(
                problems,
                rows[events.isna()].drop(shared),
                lambda row: "this capture matches no observed event.",
                UNLINKED_REMEDY,
            )
            blame(
                problems,
                rows.loc[shared],
                lambda row: "more than one fishery group was observed in this capture's cell.",
                "Give its group in `inputs.captures.columns.fishery_group`.",
            )
        rows = ledger.drop(rows, events.isna(), "unlinked_captures", UNLINKED)
        return rows.assign(
            event=events.dropna().astype(np.int64), population_unit=names.loc[rows.index]
        )

    def _events_of(
        self, rows: pd.DataFrame, observers: pd.DataFrame | None
    ) -> tuple[pd.Series, pd.Index]:
        """Each capture's event, and the captures whose cell several groups share."""
        watched = pd.Index([] if observers is None else observers["event"].unique(), np.int64)

        def is_watched(events: pd.DataFrame) -> np.ndarray:
            return is_observed(events) | events.index.isin(watched)

        def scan(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return self._scan([*columns, "observed", "observed_effort"])

        def observed(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return (events[is_watched(events)] for events in scan(columns))

        events, keyed = pd.Series(np.nan, rows.index), pd.Series(False, rows.index)
        ways, shared = 0, rows.index[:0]
        if rows.empty:
            return events, shared
        if observers is not None and "observer_id" in rows and "observer_id" in observers:
            keyed, ways = rows["observer_id"] != "", 1
            event_of = observers["event"].groupby(linking.plain_ids(observers["observer_id"]))
            if (event_of.nunique() > 1).any():
                blame(
                    self.context.problems,
                    rows[linking.plain_ids(rows["observer_id"]).map(event_of.nunique()) > 1],
                    lambda row: f"more than one event has the observer_id {row.observer_id}.",
                    "Give each observer record its own.",
                )
            events = linking.plain_ids(rows["observer_id"]).map(event_of.first()).astype("float64")
        if self._shared(rows, "event_id"):
            own, ways = ~keyed & (rows["event_id"] != ""), 1
            events = events.fillna(
                linking.by_key(rows[own], scan, self.context.problems, is_watched)
            )
            keyed |= own
        size = self.inputs.effort.cell_size
        if self._shared(rows, "vessel", "date") and not size:
            if not keyed.all():
                events = events.fillna(self._by_nearness(rows[~keyed], observed, "captures"))
        elif size and "date" in rows and self._shared(rows, "latitude"):
            if not keyed.all():
                cells = map(self._dated, observed(self.event_columns))
                start = self.settings.fishing_year_start
                found, shared = linking.by_cell(rows[~keyed], cells, size, start)
                events = events.fillna(found)
        elif not ways:
            assert self.inputs.captures
            raise refusal(
                self.inputs.captures.path,
                "nothing links these captures to the effort table.",
                "Give them `observer_id` or `event_id`; or `vessel` and `date`; or, for gridded "
                "effort, "
                "a date and a position.",
            )
        return events, shared

    def _dated(self, cells: pd.DataFrame) -> pd.DataFrame:
        if cells.empty:
            return cells
        only_labels = not {"date", "year"} & set(cells)
        if (
            only_labels
            and self.settings.fishing_year_start == 1
            and is_split(cells["fishing_year"].iloc[0])
        ):
            raise refusal(
                "groom.fishing_year_start",
                "the captures have dates, and the effort has only fishing years.",
                "Give the month in which a fishing year begins.",
            )
        return self.grouped(cells)


def _places(rows: pd.DataFrame) -> str:
    return listing(map(place, rows.itertuples()), most=6)


def _refuse_half_position(rows: pd.DataFrame, source: TableSource) -> None:
    if ("longitude" in rows) != ("latitude" in rows):
        raise refusal(
            source.path,
            "only half of the position is there.",
            "Name longitude and latitude in the table's `columns`.",
        )


def is_observed(events: pd.DataFrame) -> np.ndarray:
    """As the effort table itself has it. `observed_effort` goes before the flag."""
    flagged = (
        events["observed"].to_numpy() == 1 if "observed" in events else np.zeros(len(events), bool)
    )
    if "observed_effort" not in events:
        return flagged
    part = events["observed_effort"].to_numpy()
    return np.where(np.isnan(part), flagged, part > 0)
