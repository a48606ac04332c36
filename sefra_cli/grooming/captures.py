"""Groom the captures, and tie each one to an observed event."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import is_split
from sefra_cli.grooming import duplicates, linking, statuses
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.grooming.cells import load_shapes
from sefra_cli.grooming.event_rules import UNLINKED, UNLINKED_REMEDY, is_observed
from sefra_cli.grooming.identification import Identification, Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.records import Records
from sefra_cli.grooming.strata import OUTSIDE, Strata, StratumSummary
from sefra_cli.grooming.tables import CAPTURES, CAPTURES_READ, SOURCE, UNKNOWN
from sefra_cli.inputs.rows import places, report_rows

CAPTURES_SET_ASIDE = CheckSpec("captures_set_aside", "Captures whose effort was set aside")
CAPTURES_IN_STRATA = CheckSpec("captures_in_strata", "Captures known only by their stratum")
CAPTURES_IN_PARTIAL_STRATA = CheckSpec(
    "captures_in_partial_strata", "Captures in strata that were cut"
)


class Captures:
    """Grooms the table of captures, or else the captures that the observer table counts."""

    def __init__(self, records: Records, observers: pd.DataFrame | None) -> None:
        self.records = records
        self.observers = observers  # with their `event`
        self.context = records.context
        self.settings = records.settings
        self.source = records.inputs.captures
        self.ledger = records.ledger.of("captures")

    def groomed(self, targets: Mapping[str, Target], all_dead: bool) -> pd.DataFrame:
        """Return the captures on observed events, with their `event` and possible populations."""
        records = self.records
        source = self.source or records.inputs.observers
        assert source
        rows, links, events = self._read(), None, None
        if self._links_by_strata(rows):
            links = StratumLinks(records, records.strata_of(rows, source, "captures"))
            events = links.events
        elif not self.source:
            events = rows.pop("event")
        elif records.sample:
            events = self._by_observer(rows) if len(rows) else pd.Series(dtype="float64")
        if events is not None and (links or records.sample):
            # First, so that what is said of the others is said only of those that matter.
            self._warn_of_lost_strata(rows[events == OUTSIDE], links)
            description = "Drop captures whose effort lies outside the assessment."
            rows = self.ledger.drop(rows, events == OUTSIDE, "outside", description)
        identification = Identification(self.context, source, self.settings, self.ledger, targets)
        rows, units = identification.apply(rows)
        rows = self._with_known_status(rows, all_dead)

        if events is None:
            events, in_shared_cell = self._events_of(rows)
        else:
            events, in_shared_cell = events[rows.index], rows.index[:0]
        if links:
            rows = rows.assign(is_spread=links.check(rows, self.ledger))
        if self.settings.unlinked_captures == "stop":
            self._refuse_unlinked(rows[events.isna()].drop(in_shared_cell), links)
            report_rows(
                self.context.problems,
                rows.loc[in_shared_cell],
                lambda row: "more than one fishery group was observed in this capture's cell.",
                "Give its group in `inputs.captures.columns.fishery_group`.",
                "ambiguous",
            )
        rows = self.ledger.drop(rows, events.isna(), "unlinked_captures", UNLINKED)
        events = events.dropna().astype(np.int64)
        return rows.assign(event=events, population_unit=units.loc[rows.index])

    def _read(self) -> pd.DataFrame:
        """Return the captures without their repeats. Each row has animals of one status."""
        rows = self.context.read(CAPTURES_READ) if self.source else self._counted_by_observers()
        counts_by_status = bool(set(CAPTURES) & set(rows))
        repeated = pd.Series(False, rows.index)
        if "capture_id" in rows:
            policy = self.settings.duplicates
            repeated = duplicates.repeats(rows, "capture_id", policy, self.context.problems)
        if not counts_by_status:
            rows = _with_counts(rows)
        rows = self.ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION)
        if counts_by_status:
            rows = _with_counts(statuses.by_status(rows, self.ledger))
        if "count" in rows:
            rows = self.ledger.drop(rows, rows["count"] == 0, "no_animals", "Drop counts of 0.")
        return rows

    def _counted_by_observers(self) -> pd.DataFrame:
        assert self.observers is not None
        rows = self.observers[self.observers["event"] != OUTSIDE]
        report_rows(
            self.context.problems,
            rows[rows[list(CAPTURES)].isna().any(axis=1)],
            lambda row: "this record's captures are empty.",
            "Write 0 if there were none.",
            "bad_row",
        )
        rows = rows[rows[list(CAPTURES)].sum(axis=1) > 0]
        return rows.filter([*CAPTURES, UNKNOWN, "event", *SOURCE])

    def _with_known_status(self, rows: pd.DataFrame, all_dead: bool) -> pd.DataFrame:
        is_unknown = rows["alive"].isna()
        if self.settings.unknown_status == "stop" and not all_dead:
            report_rows(
                self.context.problems,
                rows[is_unknown],
                lambda row: "this capture is not marked as alive or dead.",
                "Fill it in, name its column in `inputs.captures.columns.alive`, "
                "or set `groom.unknown_status: dead`.",
                "bad_row",
            )
        elif is_unknown.any() and not all_dead:
            animals = rows["dead_captures"][is_unknown].sum()
            statuses.note_unknown(
                self.context, animals, "They are listed in groom/changes.parquet."
            )
        dead = {"alive": rows["alive"][is_unknown].fillna(0)}
        return self.ledger.change(rows, dead, statuses.RULE, statuses.DESCRIPTION)

    def _names_observers(self, rows: pd.DataFrame) -> bool:
        observers = self.observers
        return observers is not None and "observer_id" in rows and "observer_id" in observers

    def _links_by_strata(self, rows: pd.DataFrame) -> bool:
        records = self.records
        if not self.source or rows.empty:
            return False
        if self.source.link_by or (records.sample and not self._names_observers(rows)):
            return True
        if self._names_observers(rows) or records.both_have(rows, "event_id"):
            return False
        return not (self._can_link_by_nearness(rows) or self._can_link_by_cell(rows))

    def _can_link_by_nearness(self, rows: pd.DataFrame) -> bool:
        return not self.records.is_gridded and self.records.both_have(rows, "vessel", "date")

    def _can_link_by_cell(self, rows: pd.DataFrame) -> bool:
        records = self.records
        return records.is_gridded and "date" in rows and records.both_have(rows, "latitude")

    def _refuse_unlinked(self, rows: pd.DataFrame, links: "StratumLinks | None") -> None:
        cause, advice = "this capture matches no observed event.", "widen `groom.link`"
        if links:
            cause = f"this capture matches no observed event on {links.strata.in_words}."
            advice = "check `link_by`"
        elif self.records.sample:
            advice = "check its observer_id" if self.source else "check its observed effort"
        elif "event_id" in rows:
            has_id = rows["event_id"].fillna("") != ""
            report_rows(
                self.context.problems,
                rows[has_id],
                lambda row: f"{cause.removesuffix('.')} with the event_id {row.event_id}.",
                UNLINKED_REMEDY.format(advice="check that the event is listed as observed"),
                "unmatched",
            )
            rows = rows[~has_id]
        remedy = UNLINKED_REMEDY.format(advice=advice)
        report_rows(self.context.problems, rows, lambda row: cause, remedy, "unmatched")

    def _warn_of_lost_strata(self, captures: pd.DataFrame, links: "StratumLinks | None") -> None:
        """Warn of captures whose effort was dropped, unless their year or place says why."""
        scan = self.records.scan
        dated = links.strata.records.loc[captures.index] if links else scan.with_period(captures)
        lost = captures[~scan.is_outside(dated)]
        if len(lost):
            self.context.warn(
                CAPTURES_SET_ASIDE,
                f"The fit lacks {count(lost[list(CAPTURES)].sum(axis=None), 'capture')}, "
                f"because the rules dropped all of their effort: {places(lost)}.",
                "They are listed in groom/set_aside_captures.parquet. Check that you meant to "
                "drop that effort.",
            )

    def _by_observer(self, rows: pd.DataFrame) -> pd.Series:
        assert self.observers is not None
        events = self.observers["event"].groupby(linking.plain_ids(self.observers["observer_id"]))
        ids = linking.plain_ids(rows["observer_id"])
        report_rows(
            self.context.problems,
            rows[ids.map(events.nunique()) > 1],
            lambda row: f"more than one event has the observer_id {row.observer_id}.",
            "Give each observer record a different observer_id.",
            "repeated",
        )
        return ids.map(events.first()).astype("float64")

    def _events_of(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.Index]:
        """Return each capture's event, and the captures whose cell several groups share."""
        records = self.records
        recorded = [] if self.observers is None else self.observers["event"].dropna().unique()
        with_observer = pd.Index(recorded, np.int64)

        def is_watched(events: pd.DataFrame) -> np.ndarray:
            return is_observed(events) | events.index.isin(with_observer)

        def all_events(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return records.events([*columns, "observed", "observed_effort"])

        def watched_events(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return (events[is_watched(events)] for events in all_events(columns))

        events, has_key = pd.Series(np.nan, rows.index), pd.Series(False, rows.index)
        in_shared_cell = rows.index[:0]
        if rows.empty:
            return events, in_shared_cell
        if self._names_observers(rows):
            has_key = rows["observer_id"] != ""
            events = self._by_observer(rows)
        if records.both_have(rows, "event_id"):
            has_id = ~has_key & (rows["event_id"] != "")
            by_id = linking.by_key(rows[has_id], all_events, self.context.problems, is_watched)
            events = events.fillna(by_id)
            has_key |= has_id
        rest = rows[~has_key]
        if len(rest) and self._can_link_by_nearness(rows):
            events = events.fillna(records.by_nearness(rest, watched_events, "captures"))
        elif len(rest) and self._can_link_by_cell(rows):
            cells = map(self._with_calendar_and_group, watched_events(records.event_columns))
            shapes, first_month = load_shapes(self.context), self.settings.fishing_year_start
            by_cell, in_shared_cell = linking.by_cell(rest, cells, shapes, first_month)
            events = events.fillna(by_cell)
        return events, in_shared_cell

    def _with_calendar_and_group(self, cells: pd.DataFrame) -> pd.DataFrame:
        if cells.empty:
            return cells
        first_month = self.settings.fishing_year_start
        has_only_labels = not {"date", "year"} & set(cells)
        if has_only_labels and first_month == 1 and is_split(cells["fishing_year"].iloc[0]):
            cause = "the captures have dates, and the effort has only fishing years."
            remedy = "Give the month in which a fishing year begins."
            raise refusal("groom.fishing_year_start", cause, remedy, "missing_key")
        cells = with_calendar(cells, first_month)
        return cells.assign(group=self.records.scan.rules.groups.of(cells, Problems()))


def _with_counts(rows: pd.DataFrame) -> pd.DataFrame:
    animals, alive = rows.get("count", 1), rows.get("alive", pd.Series(np.nan, rows.index))
    return rows.assign(
        alive=alive, live_captures=animals * (alive == 1), dead_captures=animals * (alive != 1)
    )


class StratumLinks:
    """Links captures by strata. `events` is OUTSIDE, or NaN, for one with no observed effort.

    A capture goes to the first observed row of its stratum, and so counts once however many fit.
    """

    def __init__(self, records: Records, strata: Strata) -> None:
        scan, sample = records.scan, records.sample
        self.records = records
        self.strata = strata
        self.summary = summary = StratumSummary(strata)
        for rows in scan:
            rows = summary.kept(rows, scan.rules)
            if len(rows):
                rows = scan.rules.with_observed_effort(rows)
                summary.add(rows[rows["observed_effort"] > 0])
        if sample and sample.added_events is not None:
            rows = summary.matching(sample.added_events)
            summary.add(rows[rows["observed_effort"] > 0])
        stratum = strata.of_records
        first = summary.first.get("event", pd.Series(dtype="float64"))
        events = stratum.map(first).astype("float64")
        is_outside = scan.is_outside(strata.records) | summary.is_set_aside[stratum]
        self.events = events.mask(is_outside, OUTSIDE)

    def check(self, captures: pd.DataFrame, ledger: Ledger) -> pd.Series:
        """Check the captures that are to be used. Return 1 for each whose place is not known."""
        summary, strata = self.summary, self.strata
        context, needs = self.records.context, self.records.needs
        stratum = strata.of_records[captures.index].to_numpy()
        summary.refuse_mixed_strata(captures, context.problems, "capture")
        is_mixed = summary.varies_in(["group", "fishing_year"])[stratum]
        has_several = (summary.rows[stratum] > 1) & ~is_mixed
        description = (
            f"Link captures on {strata.in_words}. One that fits several observed rows counts once."
        )
        ledger.record_changes("linked_by_strata", description, len(captures), has_several.sum())
        if needs.by_event:
            report_rows(
                context.problems,
                captures[has_several],
                lambda row: f"on {strata.in_words}, this capture matches several observed rows.",
                f"Add to `{strata.key}.link_by` a column that tells them apart, "
                "or give the captures an observer_id.",
                "ambiguous",
            )
        is_cut = (summary.rows_kept < summary.rows_read)[stratum]
        if "latitude" in strata.records and not self.records.is_gridded:
            # A capture's own position has already shown whether it is in the study area.
            is_cut &= strata.records["latitude"][captures.index].isna().to_numpy()
        if is_cut.any():
            context.warn(
                CAPTURES_IN_PARTIAL_STRATA,
                f"The rules set aside some of the effort that {count(is_cut.sum(), 'row')} of "
                f"captures could be from: {places(captures[is_cut])}.",
                f"If they are from that effort, deaths are too high. Add a column to "
                f"`{strata.key}.link_by`, or leave them out with `{strata.key}.where`.",
            )
        is_spread = summary.varies_in(needs.columns)[stratum]
        if is_spread.any() and not needs.by_event:
            context.warn(
                CAPTURES_IN_STRATA,
                f"The place or month of {count(is_spread.sum(), 'row')} of captures is not known: "
                f"{places(captures[is_spread])}.",
                "They count in the fit. They are not mapped, and not tested against the density "
                "map.",
                "note",
            )
        return pd.Series(is_spread.astype(np.int8), captures.index)
