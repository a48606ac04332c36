"""Groom the observer and capture tables, and tie each record to its event."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import is_split
from sefra_cli.grooming import duplicates, linking, statuses
from sefra_cli.grooming.capture_strata import CaptureLinks
from sefra_cli.grooming.cells import load_shapes
from sefra_cli.grooming.columns import CAPTURES, POSITION, UNKNOWN
from sefra_cli.grooming.config import CELL_LINK, Grooming, Inputs, Links, RecordSource
from sefra_cli.grooming.event_rules import UNLINKED, UNLINKED_REMEDY, ZERO_POSITION, is_observed
from sefra_cli.grooming.identification import Identification, Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sample import SET_ASIDE, Needs, Sample
from sefra_cli.grooming.strata import EffortScan, Strata, choose_links, shared_columns, with_group
from sefra_cli.grooming.tables import CAPTURES_READ, EVENTS_READ, OBSERVERS_READ
from sefra_cli.inputs.headers import header_key, header_of
from sefra_cli.inputs.rows import blame, places
from sefra_cli.pipeline.context import Context

SUMMED_OBSERVERS = CheckSpec("summed_observers", "Observer records added together")
UNLINKED_OBSERVERS = CheckSpec("unlinked_observers", "Observer records not linked")
CAPTURES_SET_ASIDE = CheckSpec("captures_set_aside", "Captures whose effort was set aside")

_PERIOD_AND_FLEET = ("month", "fishery_group", "vessel")
_OUTSIDE = "Drop {} whose effort lies outside the assessment."


@dataclass
class Records:
    context: Context[Any]
    inputs: Inputs
    settings: Grooming
    ledger: Ledger
    event_columns: Sequence[str]
    repeated_events: np.ndarray
    grouped: Callable[[pd.DataFrame], pd.DataFrame]  # gives events their calendar and `group`
    scan: EffortScan
    needs: Needs
    sample: Sample | None = None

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
                CheckSpec(f"tied_{table}", "Links that could go either way"),
                f"For {count(len(tied), 'row')} of `inputs.{table}`, several events are equally "
                f"near, and the first in the table was taken: {places(rows.loc[tied])}.",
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

    @property
    def _is_gridded(self) -> bool:
        return "cell_width" in self.event_columns

    def _by_period_and_cell(self, rows: pd.DataFrame) -> Links:
        """The link of gridded tables that give no other. Empty if they cannot have it."""
        if not (self._shared(rows, "cell_id") or (self._is_gridded and "latitude" in rows)):
            return {}
        return shared_columns(self.scan, rows, _PERIOD_AND_FLEET) | {CELL_LINK: CELL_LINK}

    def _strata(self, rows: pd.DataFrame, source: RecordSource, table: str) -> Strata:
        key, rows = f"inputs.{table}", self.scan.dated(rows)
        if "latitude" in rows and not self._is_gridded:
            unknown = pd.DataFrame(np.nan, rows.index[(rows[POSITION] == 0).all(axis=1)], POSITION)
            rows = self.ledger.of(table).change(rows, dict(unknown.items()), *ZERO_POSITION)
        default = self._by_period_and_cell(rows)
        if self.sample and self.inputs.observers and self.inputs.observers.link_by:
            default = self._as_for_observers(rows)
        if not (source.link_by or default):
            raise refusal(
                source.path,
                f"nothing links these {'captures' if table == 'captures' else 'records'} to the "
                "effort table.",
                "Give both `event_id`, or both `vessel` and `date`; or list the columns that they "
                f"share in `{key}.link_by`, such as [year, area].",
            )
        links = choose_links(self.scan, rows, source, key, default)
        if "fishery_group" not in links and (grouped := with_group(self.scan, rows)) is not None:
            rows, links = grouped, links | {"fishery_group": "fishery_group"}
        return Strata(self.scan, rows, links, source, key)

    def _as_for_observers(self, captures: pd.DataFrame) -> Links:
        """Those of the observers' links that the captures have, under either table's header."""
        assert self.sample and self.inputs.observers
        links: Links = {}
        for in_effort, name in self.sample.strata.links.items():
            headers = (
                header_of(self.inputs.observers, name),
                header_of(self.inputs.effort, in_effort),
            )
            for known_as in (name, in_effort, *map(header_key, headers)):
                if known_as in captures or known_as == CELL_LINK:
                    links.setdefault(in_effort, known_as)
        return links

    def read_observers(self) -> tuple[pd.DataFrame, bool]:
        """The records without their repeats, and whether they are a sample with no key."""
        assert self.inputs.observers
        rows = self.context.read(OBSERVERS_READ)
        has_key = self._shared(rows, "vessel", "date") or self._shared(rows, "event_id")
        is_sample = bool(self.inputs.observers.link_by) or not has_key
        if set(CAPTURES) & set(rows):  # the ledger counts the animals in the rows that it drops
            rows = rows.reindex(columns=rows.columns.union(CAPTURES, sort=False), fill_value=0.0)
        repeated = duplicates.repeats(
            rows, "observer_id", self.settings.duplicates, self.context.problems
        )
        is_joined = isinstance(self.inputs.observers.columns.get("observer_id"), list)
        if is_sample and is_joined and "dead_captures" in rows:
            blame(
                self.context.problems,
                rows[repeated & (rows[list(CAPTURES)].sum(axis=1) > 0)],
                lambda row: "this record repeats an earlier one, and its captures would be lost.",
                "If the rows are of different species, give the table as `inputs.captures` too.",
            )
        ledger = self.ledger.of("observers")
        return ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION), is_sample

    def link_sample(self, rows: pd.DataFrame, n_events: int) -> pd.DataFrame:
        """The records with their `event`, which is SET_ASIDE for those outside the assessment."""
        source = self.inputs.observers
        assert source
        if stated := {"observed", "observed_effort"} & set(self.event_columns):
            raise refusal(
                self.inputs.effort.path,
                f"this table has the column {min(stated)}, and `inputs.observers` is linked to it "
                "by strata, so observed effort could count twice.",
                "Remove one of the two.",
            )
        strata = self._strata(rows, source, "observers")
        self.sample = Sample(self.scan, strata, source, self.needs, n_events)
        events, ledger = self.sample.records["event"], self.ledger.of("observers")
        is_outside = events == SET_ASIDE
        inside = ledger.drop(rows, is_outside, "outside", _OUTSIDE.format("observer records"))
        self._drop_unlinked(inside, events[~is_outside])
        # A record that watched no effort can have no captures.
        return rows.assign(event=events.mask(events.index.isin(self.sample.unwatched)))

    def link_observers(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The records with their `event`, by key or by nearness. It is NaN where none matches."""
        events, keyed = self._by_key(rows)
        if self._shared(rows, "vessel", "date") and not keyed.all():

            def free(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
                return (each[~each.index.isin(events)] for each in self._scan(columns))

            events = events.fillna(self._by_nearness(rows[~keyed], free, "observers"))
        linked = self._drop_unlinked(rows, events)
        if "observed_effort" in linked and (again := events.dropna().duplicated()).any():
            self.context.warn(
                SUMMED_OBSERVERS,
                f"An earlier record has the same event for {count(again.sum(), 'record')}, and "
                f"their observed effort was summed: {places(linked[again])}.",
                "Remove any that is a repeat, since it makes deaths too low.",
            )
        return rows.assign(event=events)

    def _drop_unlinked(self, rows: pd.DataFrame, events: pd.Series) -> pd.DataFrame:
        ledger = self.ledger.of("observers")
        linked = ledger.drop(
            rows, events.isna(), "unlinked", "Drop observer records that match no event."
        )
        if lost := len(rows) - len(linked):
            self.context.warn(
                UNLINKED_OBSERVERS,
                f"{count(lost, 'record')} ({percent(lost / len(rows))}) match no event, and are "
                "not used.",
                "They are in groom/set_aside_observers.parquet. If there are many, look for "
                + (
                    "values that the two tables spell differently. If the effort table lacks "
                    "those strata, set `groom.excess_coverage: raise_effort`."
                    if self.sample
                    else "missing effort or for times in different zones, or widen `groom.link`."
                ),
            )
        return linked

    def _counted_by_observers(self, observers: pd.DataFrame) -> pd.DataFrame:
        """The captures that the observer table counts, as a table of their own."""
        rows = observers[observers["event"] != SET_ASIDE]
        blame(
            self.context.problems,
            rows[rows[list(CAPTURES)].isna().any(axis=1)],
            lambda row: "this record's captures are empty.",
            "Write 0 if there were none.",
        )
        rows = rows[rows[list(CAPTURES)].sum(axis=1) > 0]
        return rows.filter([*CAPTURES, UNKNOWN, "event", "source_file", "source_line"])

    def _read_captures(self, observers: pd.DataFrame | None) -> pd.DataFrame:
        """Each row has animals of one status."""
        ledger = self.ledger.of("captures")
        if self.inputs.captures:
            rows = self.context.read(CAPTURES_READ)
        else:
            assert observers is not None
            rows = self._counted_by_observers(observers)
        by_status = bool(set(CAPTURES) & set(rows))
        repeated = pd.Series(False, rows.index)
        if "capture_id" in rows:
            policy = self.settings.duplicates
            repeated = duplicates.repeats(rows, "capture_id", policy, self.context.problems)
        rows = rows if by_status else _with_counts(rows)
        rows = ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION)
        if by_status:
            rows = _with_counts(statuses.by_status(rows, ledger))
        if "count" in rows:
            rows = ledger.drop(rows, rows["count"] == 0, "no_animals", "Drop counts of 0.")
        return rows

    def _links_by_strata(self, rows: pd.DataFrame, observers: pd.DataFrame | None) -> bool:
        if not (source := self.inputs.captures) or rows.empty:
            return False
        has_observer = (
            observers is not None and "observer_id" in rows and "observer_id" in observers
        )
        if source.link_by or (self.sample and not has_observer):
            return True
        if has_observer or self._shared(rows, "event_id"):
            return False
        if self._is_gridded:
            return not ("date" in rows and self._shared(rows, "latitude"))
        return not self._shared(rows, "vessel", "date")

    def captures(
        self, targets: Mapping[str, Target], observers: pd.DataFrame | None, all_dead: bool
    ) -> pd.DataFrame:
        """The captures on observed events, with their `event` and their possible populations."""
        ledger, problems = self.ledger.of("captures"), self.context.problems
        source = self.inputs.captures or self.inputs.observers
        assert source
        rows, links, events = self._read_captures(observers), None, None
        if self._links_by_strata(rows, observers):
            strata = self._strata(rows, source, "captures")
            links = CaptureLinks(self.scan, strata, self.sample, self.needs)
            events = links.events
        elif not self.inputs.captures:
            events = rows.pop("event")
        elif self.sample and observers is not None:
            events = self._by_observer(rows, observers) if len(rows) else pd.Series(dtype="float64")
        if events is not None and (links or self.sample):
            # First, so that what is said of the others is said only of those that matter.
            self._warn_of_lost_strata(rows[events == SET_ASIDE], links)
            rows = ledger.drop(rows, events == SET_ASIDE, "outside", _OUTSIDE.format("captures"))
        identification = Identification(self.context, source, self.settings, ledger, targets)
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
            animals = rows["dead_captures"][unknown].sum()
            statuses.note_unknown(
                self.context, animals, "They are listed in groom/changes.parquet."
            )
        dead = {"alive": rows["alive"][unknown].fillna(0)}
        rows = ledger.change(rows, dead, statuses.RULE, statuses.DESCRIPTION)

        if events is None:
            events, shared = self._events_of(rows, observers)
        else:
            events, shared = events[rows.index], rows.index[:0]
        if links:
            rows = rows.assign(is_spread=links.check(rows, ledger))
        on_columns = f" on {links.strata.in_words}" if links else ""
        if self.settings.unlinked_captures == "stop":
            blame(
                problems,
                rows[events.isna()].drop(shared),
                lambda row: f"this capture matches no observed event{on_columns}.",
                UNLINKED_REMEDY.replace("widen `groom.link`", self._what_to_check(links)),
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

    def _what_to_check(self, links: CaptureLinks | None) -> str:
        if links:
            return "check `link_by`"
        if not self.sample:
            return "widen `groom.link`"
        return "check its observer_id" if self.inputs.captures else "check its observed effort"

    def _warn_of_lost_strata(self, captures: pd.DataFrame, links: CaptureLinks | None) -> None:
        """Not those of other years, nor those whose own position is outside the study area."""
        dated = links.strata.records.loc[captures.index] if links else self.scan.dated(captures)
        if len(lost := captures[~self.scan.is_outside(dated)]):
            self.context.warn(
                CAPTURES_SET_ASIDE,
                f"The fit lacks {count(lost[list(CAPTURES)].sum(axis=None), 'capture')}, because "
                f"the rules dropped all of their effort: {places(lost)}.",
                "They are listed in groom/set_aside_captures.parquet. Check that this is meant.",
            )

    def _by_observer(self, rows: pd.DataFrame, observers: pd.DataFrame) -> pd.Series:
        event_of = observers["event"].groupby(linking.plain_ids(observers["observer_id"]))
        ids = linking.plain_ids(rows["observer_id"])
        blame(
            self.context.problems,
            rows[ids.map(event_of.nunique()) > 1],
            lambda row: f"more than one event has the observer_id {row.observer_id}.",
            "Give each observer record its own.",
        )
        return ids.map(event_of.first()).astype("float64")

    def _events_of(
        self, rows: pd.DataFrame, observers: pd.DataFrame | None
    ) -> tuple[pd.Series, pd.Index]:
        """Each capture's event, and the captures whose cell several groups share."""
        watched = pd.Index(
            [] if observers is None else observers["event"].dropna().unique(), np.int64
        )

        def is_watched(events: pd.DataFrame) -> np.ndarray:
            return is_observed(events) | events.index.isin(watched)

        def scan(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return self._scan([*columns, "observed", "observed_effort"])

        def observed(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return (events[is_watched(events)] for events in scan(columns))

        events, keyed = pd.Series(np.nan, rows.index), pd.Series(False, rows.index)
        shared = rows.index[:0]
        if rows.empty:
            return events, shared
        if observers is not None and "observer_id" in rows and "observer_id" in observers:
            keyed = rows["observer_id"] != ""
            events = self._by_observer(rows, observers)
        if self._shared(rows, "event_id"):
            own = ~keyed & (rows["event_id"] != "")
            events = events.fillna(
                linking.by_key(rows[own], scan, self.context.problems, is_watched)
            )
            keyed |= own
        if self._shared(rows, "vessel", "date") and not self._is_gridded:
            if not keyed.all():
                events = events.fillna(self._by_nearness(rows[~keyed], observed, "captures"))
        elif (
            self._is_gridded
            and "date" in rows
            and self._shared(rows, "latitude")
            and not keyed.all()
        ):
            cells = map(self._dated, observed(self.event_columns))
            shapes, start = load_shapes(self.context), self.settings.fishing_year_start
            found, shared = linking.by_cell(rows[~keyed], cells, shapes, start)
            events = events.fillna(found)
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


def _with_counts(rows: pd.DataFrame) -> pd.DataFrame:
    animals, alive = rows.get("count", 1), rows.get("alive", pd.Series(np.nan, rows.index))
    return rows.assign(
        alive=alive, live_captures=animals * (alive == 1), dead_captures=animals * (alive != 1)
    )
