"""The grooming rules for one chunk of events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import amount
from sefra_cli.grooming import duplicates
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.grooming.columns import CAPTURES, POSITION
from sefra_cli.grooming.config import EffortSource, Grooming
from sefra_cli.grooming.groups import UNMATCHED, Groups
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sums import with_columns
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.rows import Offenders

if TYPE_CHECKING:
    from sefra_cli.maps.regions import Region

UNLINKED = "Drop captures that match no observed event."
UNLINKED_REMEDY = (
    "Correct the record or its event, widen `groom.link`, or set `groom.unlinked_captures: drop`."
)
ZERO_POSITION = ("zero_position", "Read the position 0, 0 as missing.")
_ROUNDING = 1 + 1e-9


def _none() -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], np.int64))


@dataclass
class Known:
    """What earlier passes found out. Each table is indexed by event, in order."""

    repeated: np.ndarray
    observed: pd.DataFrame = field(default_factory=_none)  # observed_effort; NaN for all of it
    captures: pd.DataFrame | None = None
    observer_positions: pd.DataFrame = field(default_factory=_none)
    neighbour_positions: pd.DataFrame = field(default_factory=_none)
    neighbour_effort: pd.DataFrame = field(default_factory=_none)
    # Each changes a chunk's effort by its strata, and enters that in the ledger.
    raise_to_totals: Callable[[pd.DataFrame, Ledger], pd.DataFrame] | None = None
    share_with_sample: Callable[[pd.DataFrame, Ledger], pd.DataFrame] | None = None


def _part(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    near = table.loc[rows.index[0] : rows.index[-1]] if len(rows) else table[:0]
    unbroken = not len(rows) or rows.index[-1] - rows.index[0] + 1 == len(rows)
    return near if unbroken else near[near.index.isin(rows.index)]


def is_observed(events: pd.DataFrame) -> np.ndarray:
    """As the effort table itself has it. `observed_effort` goes before the flag."""
    flagged = (
        events["observed"].to_numpy() == 1 if "observed" in events else np.zeros(len(events), bool)
    )
    if "observed_effort" not in events:
        return flagged
    part = events["observed_effort"].to_numpy()
    return np.where(np.isnan(part), flagged, part > 0)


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
    known: Known
    ledger: Ledger
    problems: Problems
    offenders: Offenders = field(default_factory=Offenders)

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self.with_observed_effort(self.raised(self.kept(self.prepared(rows))))
        return self._captures_on_observed(rows, rows["observed_effort"].to_numpy() > 0)

    def prepared(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With all that is known of each event, before any is dropped."""
        rows = self.measured(self.located(rows))
        if self.settings.impute:
            rows = self._patch(
                rows,
                self.known.neighbour_effort,
                "impute_effort",
                "Take missing effort from the vessel's nearest event in the group.",
            )
        return rows

    def raised(self, rows: pd.DataFrame) -> pd.DataFrame:
        raise_to_totals = self.known.raise_to_totals
        return raise_to_totals(rows, self.ledger) if raise_to_totals else rows

    def is_repeat(self, rows: pd.DataFrame) -> np.ndarray:
        return (
            rows.index.isin(self.known.repeated)
            if len(self.known.repeated)
            else np.zeros(len(rows), bool)
        )

    def _patch(
        self, rows: pd.DataFrame, values: pd.DataFrame, rule: str, description: str
    ) -> pd.DataFrame:
        return self.ledger.change(rows, dict(_part(values, rows).items()), rule, description)

    def _clear_position(
        self, rows: pd.DataFrame, mask: np.ndarray, rule: str, description: str
    ) -> pd.DataFrame:
        return self._patch(
            rows, pd.DataFrame(np.nan, rows.index[mask], POSITION), rule, description
        )

    def _on_land(self, rows: pd.DataFrame) -> np.ndarray:
        assert self.land
        return self.land.contains(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())

    def located(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the best position known so far."""
        if not self.needs_position:
            return rows
        if "cell_width" not in rows:
            zero = rows["latitude"].to_numpy() == 0
            zero[zero] = rows["longitude"].to_numpy()[zero] == 0
            rows = self._clear_position(rows, zero, *ZERO_POSITION)
        if self.land and self.settings.on_land == "impute":
            rows = self._clear_position(
                rows, self._on_land(rows), "on_land", "Read positions on land as missing."
            )
        if len(self.known.observer_positions):
            lent = _part(self.known.observer_positions, rows[lacks_position(rows)])
            rows = self._patch(
                rows,
                lent,
                "observer_position",
                "Take a missing position from the observer's record.",
            )
        if self.settings.impute:
            description = "Take a missing position from the vessel's nearest event."
            rows = self._patch(rows, self.known.neighbour_positions, "impute_position", description)
        return rows

    def measured(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With fishing year, fishery group, effort, and the captures that link to each event."""
        rows = with_calendar(rows, self.settings.fishing_year_start)
        group = self.groups.of(rows, self.problems)
        effort = self.groups.effort_of(rows, group)
        return self.with_captures(with_columns(rows, group=group, effort=effort))

    def with_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        added = {}
        if self.known.captures is not None:
            linked = _part(self.known.captures, rows)
            for name in CAPTURES:
                added[name] = np.zeros(len(rows), np.int32)
                added[name][rows.index.get_indexer(linked.index)] = linked[name]
        return with_columns(rows, **added)

    def _drop(
        self,
        rows: pd.DataFrame,
        mask: Any,
        rule: str,
        description: str,
        policy: str,
        cause: Any,
        remedy: str,
    ) -> pd.DataFrame:
        if policy == "stop" and mask.any():
            self.offenders.add(rows[mask], cause, remedy)
        return self.ledger.drop(rows, mask, rule, description)

    def kept(self, rows: pd.DataFrame) -> pd.DataFrame:
        settings, ledger = self.settings, self.ledger
        rows = ledger.drop(rows, self.is_repeat(rows), "duplicates", duplicates.DESCRIPTION)
        if settings.years:
            wanted = meets(rows, "fishing_year", settings.years, self.source, "groom.years")
            rows = ledger.drop(rows, ~wanted, "years", "Drop years outside `groom.years`.")
        if self.study_area:
            inside = self.study_area.contains(
                rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
            )
            rows = ledger.drop(
                rows,
                ~inside & ~lacks_position(rows),
                "study_area",
                "Drop effort outside the study area.",
            )

        unmatched = rows["group"].isna().to_numpy()
        if self.groups.use_position:
            unmatched = unmatched & ~lacks_position(rows)
        rows = self._drop(
            rows,
            unmatched,
            "unmatched_rows",
            UNMATCHED,
            settings.unmatched_rows,
            lambda row: (
                "this event is in no fishery group"
                + (
                    f" (its fishery_group is '{row.fishery_group}')."
                    if "fishery_group" in row
                    else "."
                )
            ),
            "Add a group to `fishery_groups`, correct the row, or set `groom.unmatched_rows: "
            "drop`.",
        )
        impute = "raise `groom.impute.days`, " if settings.impute else "set `groom.impute: {}`, "
        incomplete = np.isnan(rows["effort"].to_numpy())
        rows = self._drop(
            rows,
            incomplete | lacks_position(rows) if self.needs_position else incomplete,
            "incomplete_events",
            "Drop events with no position or no effort.",
            settings.incomplete_events,
            lambda row: (
                f"this row has no {'effort' if pd.isna(row.effort) else 'usable position'}."
            ),
            f"Fill it in, {impute * (self.source.layout == 'events')}or set "
            "`groom.incomplete_events: drop`.",
        )
        if self.land and settings.on_land != "impute":
            rows = self._drop(
                rows,
                self._on_land(rows),
                "on_land",
                "Drop events on land.",
                settings.on_land,
                lambda row: f"the position {row.latitude:g}, {row.longitude:g} is on land.",
                "Correct it, or set `groom.on_land` to impute or drop.",
            )
        return rows

    def with_observed_effort(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.known.share_with_sample:
            rows = self.known.share_with_sample(rows, self.ledger)
        stated = [name for name in ("observed", "observed_effort") if name in rows]
        effort = rows["effort"].to_numpy()
        reported = rows.get("reported_effort", rows["effort"]).to_numpy()
        observed = reported * is_observed(rows)
        if stated:
            empty = rows.index[np.logical_and.reduce([rows[name].isna() for name in stated])]
            blanks = pd.DataFrame(0.0, empty, stated[-1:])
            rows = self._patch(
                rows, blanks, "empty_observed", "Read an empty cell as not observed."
            )
        if "observed_effort" in rows:
            observed = (
                rows["observed_effort"].fillna(pd.Series(observed, rows.index)).to_numpy(copy=True)
            )
        if len(self.known.observed):
            linked = _part(self.known.observed, rows)
            at = rows.index.get_indexer(linked.index)
            part = linked["observed_effort"].to_numpy()
            said = observed[at]
            # A record with no amount does not overrule the amount that its event gives.
            observed[at] = np.where(np.isnan(part), np.where(said > 0, said, reported[at]), part)
            if stated:
                self.ledger.change(
                    rows.iloc[at].assign(observed_effort=said),
                    {"observed_effort": pd.Series(observed[at], linked.index)},
                    "observer_effort",
                    "Take observed effort from the observer's record, where the event differs.",
                    among=len(rows),
                )
        rows = with_columns(rows, observed_effort=observed)

        excess = observed > effort * _ROUNDING
        if self.settings.excess_coverage == "stop" and excess.any():
            self.offenders.add(
                rows[excess],
                lambda row: (
                    f"{amount(row.observed_effort)} of this event's effort of {amount(row.effort)} "
                    "was observed: coverage above 100%."
                ),
                "Correct it, or set `groom.excess_coverage: raise_effort`.",
            )
        raised = pd.DataFrame({"effort": observed[excess]}, rows.index[excess])
        return self._patch(
            rows, raised, "excess_coverage", "Raise effort to the observed where that is greater."
        )

    def _captures_on_observed(self, rows: pd.DataFrame, watched: np.ndarray) -> pd.DataFrame:
        counts = {name: rows[name].to_numpy() for name in CAPTURES if name in rows}
        if self.known.captures is None:
            empty = watched & np.logical_or.reduce([np.isnan(each) for each in counts.values()])
            if empty.any():
                self.offenders.add(
                    rows[empty],
                    lambda row: "this event was observed, but its captures are empty.",
                    "Write 0 if there were none.",
                )
        stray = ~watched & np.logical_or.reduce([each > 0 for each in counts.values()])
        if self.settings.unlinked_captures == "stop" and stray.any():
            self.offenders.add(
                rows[stray],
                lambda row: "this event has captures, but no observed effort.",
                UNLINKED_REMEDY,
            )
        return self._patch(
            rows, pd.DataFrame(0.0, rows.index[stray], list(counts)), "unlinked_captures", UNLINKED
        )
