"""Groom event-level effort, in memory that does not grow with the number of events.

Repeats, links and imputed values need the whole table, so each is found in a pass of its own that
holds only the rows concerned. One last pass applies every rule.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.grooming.calendar import (
    check_months,
    in_the_future,
    judge_future_effort,
    with_calendar,
)
from sefra_cli.grooming.columns import CAPTURES, CELL, POSITION
from sefra_cli.grooming.config import Grooming, GroupRule, Inputs
from sefra_cli.grooming.duplicates import repeated_events
from sefra_cli.grooming.event_rules import EventRules, Known, lacks_position
from sefra_cli.grooming.groups import Groups
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.ledger import Ledger, speak_of_losses
from sefra_cli.grooming.linking import Neighbours
from sefra_cli.grooming.records import Records
from sefra_cli.grooming.sample import Needs, Sample
from sefra_cli.grooming.statuses import UnknownStatus
from sefra_cli.grooming.strata import EffortScan
from sefra_cli.grooming.sums import sum_by_month
from sefra_cli.grooming.tables import EVENTS, EVENTS_READ, OBSERVERS_READ
from sefra_cli.grooming.totals import Totals
from sefra_cli.inputs.rows import Offenders
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe, labels_of

_OF_ITS_EVENT = ["fishery_group", "fishing_year", "month", *CELL, "is_spread"]


@dataclass
class EventJob:
    inputs: Inputs
    settings: Grooming
    groups: Mapping[str, GroupRule]
    targets: Mapping[str, Target]
    needs_position: bool
    all_dead: bool  # captures need not say whether they were alive
    carried: Sequence[str] = ()  # further columns that later stages need
    modelled: Collection[str] = ()  # columns that `receive` needs of every event
    # Takes each groomed chunk in place of `groom/events`, and returns the rows that it kept.
    receive: Callable[[pd.DataFrame], pd.DataFrame] | None = None


def groom_events(
    context: Context[Any], job: EventJob, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Writes the events. Returns their effort by group and year, and the captures on them."""
    schema, n_events = describe(context.path_of(EVENTS_READ))
    rules = _rules(context, job, ledger, schema.names)
    scan = _look_ahead(context, rules)

    def grouped(rows: pd.DataFrame) -> pd.DataFrame:
        rows = with_calendar(rows, job.settings.fishing_year_start)
        return rows.assign(group=rules.groups.of(rows, Problems()))

    needed = {*job.carried, *job.modelled, *(POSITION if rules.needs_position else ())}
    needs = Needs(needed if job.receive else needed | {"month"}, by_event=bool(job.receive))
    repeated = rules.known.repeated
    records = Records(
        context, job.inputs, job.settings, ledger, schema.names, repeated, grouped, scan, needs
    )
    # Each step needs what those before it found out about effort.
    observers, is_sample = records.read_observers() if job.inputs.observers else (None, False)
    if observers is not None and not is_sample:
        observers = records.link_observers(observers)
        _note_observers(
            observers.dropna(subset="event").astype({"event": np.int64}), rules, schema.names
        )
    if job.settings.impute:
        _find_neighbours(context, scan.rules, job.settings.impute.days)
    totals = Totals(scan, job.inputs.effort_totals) if job.inputs.effort_totals else None
    rules.known.raise_to_totals = totals.apply if totals else None
    if is_sample:
        observers = records.link_sample(observers, n_events)
    rules.known.share_with_sample = records.sample.apply if records.sample else None
    captures = None
    if "dead_captures" not in schema.names:
        captures = records.captures(job.targets, observers, job.all_dead)
        rules.known.captures = captures.groupby("event")[list(CAPTURES)].sum()

    sums, with_captures, future = [], [], []
    kept = [column.name for column in EVENTS.columns] + list(job.carried)
    unknown = UnknownStatus(job.settings.unknown_status, job.all_dead)
    for rows in _groomed(context, rules, records.sample):
        rows = unknown.see(rows, ledger)
        future.append(in_the_future(rows)[["fishing_year", "source_file", "source_line"]])
        rows = rows.assign(
            fishery_group=rows["group"], live_captures=rows.get("live_captures", np.int8(0))
        )
        if job.receive:
            rows = job.receive(rows)
        else:
            context.write(EVENTS, rows[[name for name in dict.fromkeys(kept) if name in rows]])
        sums.append(sum_by_month(rows, ("effort", "observed_effort")))
        with_captures.append(rows[(rows["live_captures"] > 0) | (rows["dead_captures"] > 0)])
    rules.offenders.report(context.problems)
    unknown.report(context)
    if totals:
        totals.report()
    by_month = pd.concat(sums).groupby(level=[0, 1, 2]).sum()
    strata = by_month.drop(columns="rows").groupby(level=[0, 1]).sum().reset_index()
    if strata.empty:
        raise refusal(
            job.inputs.effort.path,
            "no event is left to assess.",
            "Check `groom.years`, `groom.study_area` and the groups' rules.",
        )
    judge_future_effort(context, pd.concat(future), strata["fishing_year"])
    speak_of_losses(context, ledger, strata["effort"].sum())
    check_months(context, by_month, job.settings.fishing_year_start)
    return strata, _captures_used(pd.concat(with_captures), captures, job, ledger)


def _look_ahead(context: Context[Any], rules: EventRules) -> EffortScan:
    ahead = replace(rules, ledger=Ledger(None), problems=Problems(), offenders=Offenders())
    return EffortScan(context, ahead, lambda: context.chunks(EVENTS_READ, "linking"))


def _groomed(
    context: Context[Any], rules: EventRules, sample: Sample | None
) -> Iterator[pd.DataFrame]:
    """The chunks of the effort table, and then any observer records that are events."""
    for rows in context.chunks(EVENTS_READ, "events"):
        yield rules.apply(rows)
    if sample and sample.events is not None:
        sample.account_for_events(rules.ledger)
        if len(sample.events):
            yield rules.with_captures(sample.events)


def _rules(
    context: Context[Any], job: EventJob, ledger: Ledger, columns: Sequence[str]
) -> EventRules:
    settings, source = job.settings, job.inputs.effort
    groups = Groups(source, job.groups)
    needs_position = (
        job.needs_position or groups.use_position or bool(settings.study_area or settings.land)
    )
    counts = set(columns)
    if job.inputs.observers:
        counts |= set(describe(context.path_of(OBSERVERS_READ))[0].names)
    counted = "dead_captures" in counts
    for lacking, cause, remedy in [
        (
            needs_position and "latitude" not in columns,
            "the events have no positions.",
            "Name longitude and latitude",
        ),
        (
            settings.impute and not {"vessel", "date"} <= set(columns),
            "`groom.impute` needs each event's vessel and date.",
            "Name them",
        ),
        (
            not (job.inputs.observers or {"observed", "observed_effort"} & set(columns)),
            "nothing says which events were observed.",
            "Give `inputs.observers`; or name observed or observed_effort",
        ),
        (
            not (job.inputs.captures or (counted and len(job.targets) == 1)),
            "there are no captures to fit.",
            "Give `inputs.captures`; or, for one population, count them in `inputs.observers`, or "
            f"name {'captures' if job.receive else 'dead_captures'}",
        ),
        (
            not job.inputs.captures
            and counted
            and "live_captures" not in counts
            and not job.all_dead,
            "there is no column 'live_captures'.",
            "Set `priors.p_live: 0` if every capture counts as dead; or name it",
        ),
    ]:
        if lacking:
            raise refusal(source.path, cause, f"{remedy} in `inputs.effort.columns`.")
    if job.inputs.captures and set(CAPTURES) & set(columns):
        raise refusal(
            source.path,
            "this table counts captures, and `inputs.captures` lists them too.",
            "Remove one of the two.",
        )

    regions: dict[str, Any] = {"study_area": None, "land": None}
    for name in regions:
        if region := getattr(settings, name):
            from sefra_cli.maps.regions import read_region

            regions[name] = read_region(region, f"groom.{name}")
    if len(job.groups) <= 1 and "fishery_group" in columns:
        groups.note_labels(labels_of(context.path_of(EVENTS_READ), "fishery_group"), context)
    known = Known(repeated_events(context, settings.duplicates, "cell_width" in columns))
    return EventRules(
        source,
        settings,
        groups,
        regions["study_area"],
        regions["land"],
        needs_position,
        known,
        ledger,
        context.problems,
    )


def _note_observers(observers: pd.DataFrame, rules: EventRules, columns: Sequence[str]) -> None:
    part = observers.get("observed_effort", pd.Series(np.nan, observers.index))
    rules.known.observed = (
        part.groupby(observers["event"]).sum(skipna=False).to_frame("observed_effort")
    )
    if set(POSITION) <= set(observers) and "cell_width" not in columns:
        placed = observers.dropna(subset=POSITION)
        placed = placed[placed[POSITION].any(axis=1)]
        if rules.land:
            placed = placed[~rules.land.contains(*placed[POSITION].to_numpy().T)]
        rules.known.observer_positions = placed.groupby("event")[POSITION].first()


def _find_neighbours(context: Context[Any], ahead: EventRules, days: float) -> None:
    def nearest(
        prepare: Callable[[pd.DataFrame], pd.DataFrame], columns: list[str], by: list[str]
    ) -> pd.DataFrame:
        def scan() -> Iterator[pd.DataFrame]:
            for rows in context.chunks(EVENTS_READ, "imputing"):
                rows = prepare(rows)
                yield rows.loc[~ahead.is_repeat(rows), [*by, "date", *columns]].dropna(subset=by)

        lacking = pd.concat(rows[rows[columns].isna().any(axis=1)] for rows in scan())
        neighbours = Neighbours(lacking, columns, by, days)
        for rows in scan() if len(lacking) else ():
            neighbours.see(rows)
        return neighbours.found()

    def at_sea(rows: pd.DataFrame) -> pd.DataFrame:
        """A position on land that will be dropped must not be lent, nor be replaced."""
        rows = ahead.located(rows)
        if ahead.land and ahead.settings.on_land != "impute":
            rows = rows[lacks_position(rows) | ~ahead.land.contains(*rows[POSITION].to_numpy().T)]
        return rows

    if ahead.needs_position:
        ahead.known.neighbour_positions = nearest(at_sea, POSITION, ["vessel"])
    # After positions, on which the group may depend; and within a group, for one effort unit.
    ahead.known.neighbour_effort = nearest(
        lambda rows: ahead.measured(ahead.located(rows)), ["effort"], ["vessel", "group"]
    )


def _captures_used(
    events: pd.DataFrame, captures: pd.DataFrame | None, job: EventJob, ledger: Ledger
) -> pd.DataFrame:
    of_event = [name for name in dict.fromkeys([*_OF_ITS_EVENT, *job.carried]) if name in events]
    own = [*CAPTURES, "source_file", "source_line"]
    if captures is None:
        used = events[of_event + own].assign(population_unit=next(iter(job.targets)))
    else:
        kept = captures["event"].isin(events.index)
        lost = captures[~kept].drop(columns=["event", "population_unit"])
        rule = "event_set_aside"
        why = "Drop captures whose event was set aside or had no observed effort."
        ledger.of("captures").set_aside(lost, rule, why)
        # The rule that dropped the event has counted the animals.
        ledger.of("captures").record(
            rule, why, rows_in=len(captures), rows_dropped=len(lost), rows_out=int(kept.sum())
        )
        captures = captures[kept]
        at_event = events.loc[captures["event"], of_event].set_axis(captures.index)
        if "is_spread" in captures:
            at_event["is_spread"] = np.maximum(captures["is_spread"], at_event.get("is_spread", 0))
        used = at_event.join(captures[[*own, "population_unit"]]).explode("population_unit")
    labels = dict.fromkeys(
        ["population_unit", "fishery_group", "fishing_year", "source_file"], "str"
    )
    return used.astype(labels).fillna(dict.fromkeys(CAPTURES, 0)).reset_index(names="capture")
