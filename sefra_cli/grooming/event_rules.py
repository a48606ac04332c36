"""The grooming rules for one chunk of events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import amount
from sefra_cli.grooming import duplicates
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.grooming.config import EffortSource, Grooming
from sefra_cli.grooming.groups import UNMATCHED, Groups, in_no_group
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sums import ROUNDING, with_columns
from sefra_cli.grooming.tables import CAPTURES, POSITION
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.rows import Offenders

if TYPE_CHECKING:
    from sefra_cli.maps.regions import Region

UNLINKED = "Drop captures that match no observed event."
UNLINKED_REMEDY = (
    "Correct the record or its event, {advice}, or set `groom.unlinked_captures: drop`."
)
ZERO_POSITION = ("zero_position", "Read the position 0, 0 as missing.")


def _no_events() -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], np.int64))


@dataclass
class KnownOfEvents:
    """Holds what earlier passes found out. Each table is indexed by event, in order."""

    repeated: np.ndarray
    observed: pd.DataFrame = field(default_factory=_no_events)  # observed_effort; NaN for all of it
    captures: pd.DataFrame | None = None
    observer_positions: pd.DataFrame = field(default_factory=_no_events)
    neighbour_positions: pd.DataFrame = field(default_factory=_no_events)
    neighbour_effort: pd.DataFrame = field(default_factory=_no_events)
    # Each changes a chunk's effort by its strata, and enters that in the ledger.
    raise_to_totals: Callable[[pd.DataFrame, Ledger], pd.DataFrame] | None = None
    share_with_sample: Callable[[pd.DataFrame, Ledger], pd.DataFrame] | None = None


def _for_chunk(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the part of a table, indexed by event, that is about these rows."""
    if not len(rows):
        return table[:0]
    first, last = rows.index[0], rows.index[-1]
    in_range = table.loc[first:last]
    has_gaps = last - first + 1 != len(rows)
    return in_range[in_range.index.isin(rows.index)] if has_gaps else in_range


def is_observed(events: pd.DataFrame) -> np.ndarray:
    """Return which events the effort table says were observed. An amount overrules the flag."""
    if "observed" in events:
        flagged = events["observed"].to_numpy() == 1
    else:
        flagged = np.zeros(len(events), bool)
    if "observed_effort" not in events:
        return flagged
    observed_effort = events["observed_effort"].to_numpy()
    return np.where(np.isnan(observed_effort), flagged, observed_effort > 0)


def lies_in(region: "Region", rows: pd.DataFrame) -> np.ndarray:
    return region.contains(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())


def lacks_position(rows: pd.DataFrame) -> np.ndarray:
    return np.isnan(rows["longitude"].to_numpy()) | np.isnan(rows["latitude"].to_numpy())


@dataclass
class EventRules:
    source: EffortSource
    settings: Grooming
    groups: Groups
    study_area: "Region | None"
    land: "Region | None"
    needs_position: bool
    known: KnownOfEvents
    ledger: Ledger
    problems: Problems
    offenders: Offenders = field(default_factory=Offenders)

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a chunk as every rule leaves it."""
        rows = self.completed(rows)
        rows = self.without_dropped(rows)
        rows = self.raised_to_totals(rows)
        rows = self.with_observed_effort(rows)
        return self._without_unobserved_captures(rows)

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add all that is known of each event, before any is dropped."""
        rows = self.with_group_and_effort(self.with_position(rows))
        if self.settings.impute:
            description = "Take missing effort from the vessel's nearest event in the group."
            rows = self._change(rows, self.known.neighbour_effort, "impute_effort", description)
        return rows

    def raised_to_totals(self, rows: pd.DataFrame) -> pd.DataFrame:
        raise_to_totals = self.known.raise_to_totals
        return raise_to_totals(rows, self.ledger) if raise_to_totals else rows

    def is_repeat(self, rows: pd.DataFrame) -> np.ndarray:
        if len(self.known.repeated):
            return rows.index.isin(self.known.repeated)
        return np.zeros(len(rows), bool)

    def _change(
        self, rows: pd.DataFrame, values: pd.DataFrame, rule: str, description: str
    ) -> pd.DataFrame:
        return self.ledger.change(rows, dict(_for_chunk(values, rows).items()), rule, description)

    def _clear_position(
        self, rows: pd.DataFrame, mask: np.ndarray, rule: str, description: str
    ) -> pd.DataFrame:
        missing = pd.DataFrame(np.nan, rows.index[mask], POSITION)
        return self._change(rows, missing, rule, description)

    def with_position(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give each event the best position known so far."""
        if not self.needs_position:
            return rows
        if "cell_width" not in rows:
            zero = rows["latitude"].to_numpy() == 0
            zero[zero] = rows["longitude"].to_numpy()[zero] == 0
            rows = self._clear_position(rows, zero, *ZERO_POSITION)
        if self.land and self.settings.on_land == "impute":
            rows = self._clear_position(
                rows, lies_in(self.land, rows), "on_land", "Read positions on land as missing."
            )
        if len(self.known.observer_positions):
            positions = _for_chunk(self.known.observer_positions, rows[lacks_position(rows)])
            description = "Take a missing position from the observer's record."
            rows = self._change(rows, positions, "observer_position", description)
        if self.settings.impute:
            description = "Take a missing position from the vessel's nearest event."
            rows = self._change(
                rows, self.known.neighbour_positions, "impute_position", description
            )
        return rows

    def with_group_and_effort(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add fishing year, fishery group, effort, and the captures that link to each event."""
        rows = with_calendar(rows, self.settings.fishing_year_start)
        group = self.groups.of(rows, self.problems)
        effort = self.groups.effort_of(rows, group)
        return self.with_captures(with_columns(rows, group=group, effort=effort))

    def with_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        added = {}
        if self.known.captures is not None:
            linked = _for_chunk(self.known.captures, rows)
            for name in CAPTURES:
                added[name] = np.zeros(len(rows), np.int32)
                added[name][rows.index.get_indexer(linked.index)] = linked[name]
        return with_columns(rows, **added)

    def without_dropped(self, rows: pd.DataFrame) -> pd.DataFrame:
        settings, ledger = self.settings, self.ledger
        rows = ledger.drop(rows, self.is_repeat(rows), "duplicates", duplicates.DESCRIPTION)
        if settings.years:
            wanted = meets(rows, "fishing_year", settings.years, self.source, "groom.years")
            rows = ledger.drop(rows, ~wanted, "years", "Drop years outside `groom.years`.")
        if self.study_area:
            outside = ~lies_in(self.study_area, rows) & ~lacks_position(rows)
            rows = ledger.drop(rows, outside, "study_area", "Drop effort outside the study area.")
        rows = self._without_unmatched(rows)
        rows = self._without_incomplete(rows)
        if self.land and settings.on_land != "impute":
            on_land = lies_in(self.land, rows)
            if settings.on_land == "stop" and on_land.any():
                self.offenders.add(
                    rows[on_land],
                    lambda row: f"the position {row.latitude:g}, {row.longitude:g} is on land.",
                    "Correct it, or set `groom.on_land` to impute or drop.",
                    "bad_row",
                )
            rows = ledger.drop(rows, on_land, "on_land", "Drop events on land.")
        return rows

    def _without_unmatched(self, rows: pd.DataFrame) -> pd.DataFrame:
        unmatched = rows["group"].isna().to_numpy()
        if self.groups.use_position:  # an event with no position is incomplete, not unmatched
            unmatched = unmatched & ~lacks_position(rows)
        if self.settings.unmatched_rows == "stop" and unmatched.any():
            self.offenders.add(
                rows[unmatched],
                lambda row: in_no_group(row, "event"),
                "Add a group to `fishery_groups`, correct the row, "
                "or set `groom.unmatched_rows: drop`.",
                "unmatched",
            )
        return self.ledger.drop(rows, unmatched, "unmatched_rows", UNMATCHED)

    def _without_incomplete(self, rows: pd.DataFrame) -> pd.DataFrame:
        gaps = {"effort": np.isnan(rows["effort"].to_numpy())}
        if self.needs_position:
            gaps["usable position"] = lacks_position(rows)
        incomplete = gaps["effort"] | gaps.get("usable position", False)
        if self.settings.incomplete_events == "stop" and incomplete.any():
            for lacking, has_gap in gaps.items():
                self._refuse_gaps(rows[has_gap], lacking)
        description = "Drop events with no position or no effort."
        return self.ledger.drop(rows, incomplete, "incomplete_events", description)

    def _refuse_gaps(self, rows: pd.DataFrame, lacking: str) -> None:
        advice = f"Fill in the {lacking.removeprefix('usable ')}"
        if self.source.layout == "events" and self.settings.impute:
            advice += f", raise `groom.impute.days` above {self.settings.impute.days:g}"
        elif self.source.layout == "events":
            advice += ", set `groom.impute: {days: 7}` to copy it from the vessel's nearest event"
        remedy = f"{advice}, or set `groom.incomplete_events: drop`, which loses the row's deaths."
        if len(rows):
            self.offenders.add(rows, lambda _: f"this row has no {lacking}.", remedy, "bad_row")

    def with_observed_effort(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add `observed_effort`, from the observer's record, or else as the event gives it."""
        if self.known.share_with_sample:
            rows = self.known.share_with_sample(rows, self.ledger)
        stated = [name for name in ("observed", "observed_effort") if name in rows]
        reported = rows.get("reported_effort", rows["effort"]).to_numpy()
        observed = reported * is_observed(rows)
        if stated:
            empty = rows.index[np.logical_and.reduce([rows[name].isna() for name in stated])]
            blanks = pd.DataFrame(0.0, empty, stated[-1:])
            description = "Read an empty cell as not observed."
            rows = self._change(rows, blanks, "empty_observed", description)
        if "observed_effort" in rows:
            by_flag = pd.Series(observed, rows.index)
            observed = rows["observed_effort"].fillna(by_flag).to_numpy(copy=True)
        if len(self.known.observed):
            linked = _for_chunk(self.known.observed, rows)
            places = rows.index.get_indexer(linked.index)
            by_observer = linked["observed_effort"].to_numpy()
            by_event = observed[places]
            # A record with no amount does not overrule the amount that its event gives.
            default = np.where(by_event > 0, by_event, reported[places])
            observed[places] = np.where(np.isnan(by_observer), default, by_observer)
            if stated:
                self.ledger.change(
                    rows.iloc[places].assign(observed_effort=by_event),
                    {"observed_effort": pd.Series(observed[places], linked.index)},
                    "observer_effort",
                    "Take observed effort from the observer's record, where the event differs.",
                    among=len(rows),
                )
        return self._within_full_coverage(with_columns(rows, observed_effort=observed))

    def _within_full_coverage(self, rows: pd.DataFrame) -> pd.DataFrame:
        observed = rows["observed_effort"].to_numpy()
        excess = observed > rows["effort"].to_numpy() * ROUNDING
        if self.settings.excess_coverage == "stop" and excess.any():
            self.offenders.add(
                rows[excess],
                lambda row: (
                    f"{amount(row.observed_effort)} of this event's effort of {amount(row.effort)} "
                    "was observed: coverage above 100%."
                ),
                "Correct it, or set `groom.excess_coverage: raise_effort`.",
                "bad_row",
            )
        raised = pd.DataFrame({"effort": observed[excess]}, rows.index[excess])
        description = "Raise effort to the observed where that is greater."
        return self._change(rows, raised, "excess_coverage", description)

    def _without_unobserved_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        watched = rows["observed_effort"].to_numpy() > 0
        counts = {name: rows[name].to_numpy() for name in CAPTURES if name in rows}
        if self.known.captures is None:
            empty = watched & np.logical_or.reduce([np.isnan(values) for values in counts.values()])
            if empty.any():
                self.offenders.add(
                    rows[empty],
                    lambda row: "this event was observed, but its captures are empty.",
                    "Write 0 if there were none.",
                    "bad_row",
                )
        unobserved = ~watched & np.logical_or.reduce([values > 0 for values in counts.values()])
        if self.settings.unlinked_captures == "stop" and unobserved.any():
            self.offenders.add(
                rows[unobserved],
                lambda row: "this event has captures, but no observed effort.",
                UNLINKED_REMEDY.format(advice="widen `groom.link`"),
                "unmatched",
            )
        zeros = pd.DataFrame(0.0, rows.index[unobserved], list(counts))
        return self._change(rows, zeros, "unlinked_captures", UNLINKED)
