"""Groom event-level effort, in memory that does not grow with the number of events.

Repeats, links and imputed values need the whole table, so each is found in a pass of its own that
holds only the rows concerned. One last pass applies every rule.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.grooming.calendar import check_future_effort, check_months, in_the_future
from sefra_cli.grooming.captures import Captures
from sefra_cli.grooming.config import Grooming, GroupRule, Inputs
from sefra_cli.grooming.duplicates import repeated_events
from sefra_cli.grooming.event_rules import EventRules, KnownOfEvents, lacks_position, lies_in
from sefra_cli.grooming.groups import Groups
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.land import LandWatch
from sefra_cli.grooming.ledger import EffortUsed, Ledger, warn_of_event_rules
from sefra_cli.grooming.linking import Neighbours
from sefra_cli.grooming.on_workers import can_use_workers, groomed_on_workers
from sefra_cli.grooming.records import Records
from sefra_cli.grooming.sample import Sample
from sefra_cli.grooming.statuses import UnknownStatus
from sefra_cli.grooming.strata import EffortScan, ModelNeeds
from sefra_cli.grooming.sums import sum_by_month
from sefra_cli.grooming.tables import (
    CAPTURES,
    CELL,
    EVENTS,
    EVENTS_READ,
    OBSERVERS_READ,
    POSITION,
    SOURCE,
)
from sefra_cli.grooming.totals import Totals
from sefra_cli.inputs.rows import Offenders
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import labels_of, schema_and_length

_OF_ITS_EVENT = ["fishery_group", "fishing_year", "month", *CELL, "is_spread"]


@dataclass
class EventJob:
    """Says what a method wants of the grooming."""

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
    """Write the events. Return their effort by group and year, and the captures on them."""
    schema, n_events = schema_and_length(context.path_of(EVENTS_READ))
    rules = _rules(context, job, ledger, schema.names)
    quiet_rules = replace(rules, ledger=Ledger(None), problems=Problems(), offenders=Offenders())
    scan = EffortScan(context, quiet_rules)  # the two sets of rules share what is `known`
    needed = {*job.carried, *job.modelled}
    if rules.needs_position:
        needed |= set(POSITION)
    if not job.receive:
        needed.add("month")
    needs = ModelNeeds(needed, by_event=bool(job.receive))
    records = Records(scan, job.inputs, ledger, schema.names, needs)

    # Each step needs what those before it found out about effort.
    observers = records.read_observers() if job.inputs.observers else None
    is_sample = observers is not None and records.is_sample(observers)
    if observers is not None and not is_sample:
        observers = records.link_observers(observers)
        _note_observers(observers, rules, schema.names)
    if job.settings.impute:
        _find_neighbours(context, quiet_rules, job.settings.impute.days)
    totals = Totals(scan, job.inputs.effort_totals) if job.inputs.effort_totals else None
    rules.known.raise_to_totals = totals.apply if totals else None
    if is_sample:
        observers = records.link_sample(observers, n_events)
    rules.known.share_with_sample = records.sample.apply if records.sample else None
    captures = None
    if "dead_captures" not in schema.names:
        captures = Captures(records, observers).groomed(job.targets, job.all_dead)
        rules.known.captures = captures.groupby("event")[list(CAPTURES)].sum()

    sums, with_captures, future = [], [], []
    columns_written = [column.name for column in EVENTS.columns] + list(job.carried)
    unknown = UnknownStatus(job.settings.unknown_status, job.all_dead)
    has_points = rules.needs_position and "cell_width" not in schema.names
    ashore = LandWatch(n_events, is_wanted=has_points and not job.settings.land)
    for rows in _groomed_chunks(context, rules, records.sample):
        ashore.sample(rows)
        rows = unknown.apply(rows, ledger)
        future.append(in_the_future(rows)[["fishing_year", *SOURCE]])
        rows = rows.assign(
            fishery_group=rows["group"], live_captures=rows.get("live_captures", np.int8(0))
        )
        if job.receive:
            rows = job.receive(rows)
        else:
            context.write(
                EVENTS, rows[[name for name in dict.fromkeys(columns_written) if name in rows]]
            )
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
            "missing_data",
        )
    check_future_effort(context, pd.concat(future), strata["fishing_year"])
    warn_of_event_rules(context, ledger, EffortUsed(strata, job.inputs.effort.unit, job.groups))
    ashore.warn(context)
    check_months(context, by_month, job.settings.fishing_year_start)
    return strata, _captures_used(pd.concat(with_captures), captures, job, ledger)


def _groomed_chunks(
    context: Context[Any], rules: EventRules, sample: Sample | None
) -> Iterator[pd.DataFrame]:
    """Yield the chunks of the effort table, and then any observer records that are events."""
    if can_use_workers(context, rules):
        yield from groomed_on_workers(context, rules)
    else:
        yield from map(rules.apply, context.chunks(EVENTS_READ, "events"))
    if sample and sample.added_events is not None:
        sample.account_for_events(rules.ledger)
        if len(sample.added_events):
            yield rules.with_captures(sample.added_events)


def _rules(
    context: Context[Any], job: EventJob, ledger: Ledger, columns: Sequence[str]
) -> EventRules:
    settings, source = job.settings, job.inputs.effort
    groups = Groups(source, job.groups)
    has_regions = bool(settings.study_area or settings.land)
    needs_position = job.needs_position or groups.use_position or has_regions
    _require_columns(context, job, set(columns), needs_position)
    study_area = land = None
    if has_regions:
        from sefra_cli.maps.regions import read_region

        if settings.study_area:
            study_area = read_region(settings.study_area, "groom.study_area")
        if settings.land:
            land = read_region(settings.land, "groom.land")
    if len(job.groups) <= 1 and "fishery_group" in columns:
        groups.note_labels(labels_of(context.path_of(EVENTS_READ), "fishery_group"), context)
    known = KnownOfEvents(repeated_events(context, settings.duplicates, "cell_width" in columns))
    return EventRules(
        source, settings, groups, study_area, land, needs_position, known, ledger, context.problems
    )


def _require_columns(
    context: Context[Any], job: EventJob, columns: set[str], needs_position: bool
) -> None:
    inputs = job.inputs

    def missing(cause: str, remedy: str) -> InputError:
        remedy += " in `inputs.effort.columns`."
        return refusal(inputs.effort.path, cause, remedy, "missing_column")

    if needs_position and "latitude" not in columns:
        raise missing("the events have no positions.", "Name longitude and latitude")
    if job.settings.impute and not {"vessel", "date"} <= columns:
        raise missing("`groom.impute` needs each event's vessel and date.", "Name them")
    if not (inputs.observers or {"observed", "observed_effort"} & columns):
        remedy = "Give `inputs.observers`; or name observed or observed_effort"
        raise missing("nothing says which events were observed.", remedy)
    if inputs.captures:
        if set(CAPTURES) & columns:
            cause = "this table counts captures, and `inputs.captures` lists them too."
            raise refusal(inputs.effort.path, cause, "Remove one of the two.", "contradiction")
        return
    if inputs.observers:
        columns = columns | set(schema_and_length(context.path_of(OBSERVERS_READ))[0].names)
    if "dead_captures" not in columns or len(job.targets) != 1:
        raise missing(
            "there are no captures to fit.",
            "Give `inputs.captures`; or, for one population, count them in `inputs.observers`, "
            f"or name {'captures' if job.receive else 'dead_captures'}",
        )
    if "live_captures" not in columns and not job.all_dead:
        remedy = "Set `priors.p_live: 0` if every capture counts as dead; or name it"
        raise missing("there is no column 'live_captures'.", remedy)


def _note_observers(observers: pd.DataFrame, rules: EventRules, columns: Sequence[str]) -> None:
    """Tell the rules how much of each event its observers watched, and where they say it was."""
    observers = observers.dropna(subset="event").astype({"event": np.int64})
    amounts = observers.get("observed_effort", pd.Series(np.nan, observers.index))
    by_event = amounts.groupby(observers["event"]).sum(skipna=False)
    rules.known.observed = by_event.to_frame("observed_effort")
    if set(POSITION) <= set(observers) and "cell_width" not in columns:
        placed = observers.dropna(subset=POSITION)
        placed = placed[placed[POSITION].any(axis=1)]
        if rules.land:
            placed = placed[~lies_in(rules.land, placed)]
        rules.known.observer_positions = placed.groupby("event")[POSITION].first()


def _find_neighbours(context: Context[Any], rules: EventRules, days: float) -> None:
    """Tell the rules the position and the effort to impute for each event that lacks one."""

    def nearest(
        prepare: Callable[[pd.DataFrame], pd.DataFrame], columns: list[str], by: list[str]
    ) -> pd.DataFrame:
        def scan() -> Iterator[pd.DataFrame]:
            for rows in context.chunks(EVENTS_READ, "imputing"):
                rows = prepare(rows)
                yield rows.loc[~rules.is_repeat(rows), [*by, "date", *columns]].dropna(subset=by)

        lacking = pd.concat(rows[rows[columns].isna().any(axis=1)] for rows in scan())
        neighbours = Neighbours(lacking, columns, by, days)
        for rows in scan() if len(lacking) else ():
            neighbours.consider(rows)
        return neighbours.nearest_values()

    def at_sea(rows: pd.DataFrame) -> pd.DataFrame:
        """Leave out positions on land that will be dropped: they neither lend nor borrow."""
        rows = rules.with_position(rows)
        if rules.land and rules.settings.on_land != "impute":
            rows = rows[lacks_position(rows) | ~lies_in(rules.land, rows)]
        return rows

    if rules.needs_position:
        rules.known.neighbour_positions = nearest(at_sea, POSITION, ["vessel"])
    # After positions, on which the group may depend; and within a group, for one effort unit.
    rules.known.neighbour_effort = nearest(
        lambda rows: rules.with_group_and_effort(rules.with_position(rows)),
        ["effort"],
        ["vessel", "group"],
    )


def _captures_used(
    events: pd.DataFrame, captures: pd.DataFrame | None, job: EventJob, ledger: Ledger
) -> pd.DataFrame:
    """Return the captures on the events kept, with a row for each unit that one could be of."""
    of_event = [name for name in dict.fromkeys([*_OF_ITS_EVENT, *job.carried]) if name in events]
    of_capture = [*CAPTURES, *SOURCE]
    if captures is None:
        (unit,) = job.targets
        used = events[of_event + of_capture].assign(population_unit=unit)
    else:
        kept = captures["event"].isin(events.index)
        lost = captures[~kept].drop(columns=["event", "population_unit"])
        rule = "event_set_aside"
        description = "Drop captures whose event was set aside or had no observed effort."
        ledger.of("captures").set_aside(lost, rule, description)
        # The rule that dropped the event has counted the animals.
        ledger.of("captures").record(
            rule,
            description,
            rows_in=len(captures),
            rows_dropped=len(lost),
            rows_out=int(kept.sum()),
        )
        captures = captures[kept]
        at_event = events.loc[captures["event"], of_event].set_axis(captures.index)
        if "is_spread" in captures:
            at_event["is_spread"] = np.maximum(captures["is_spread"], at_event.get("is_spread", 0))
        used = at_event.join(captures[[*of_capture, "population_unit"]]).explode("population_unit")
    labels = ["population_unit", "fishery_group", "fishing_year", "source_file"]
    used = used.astype(dict.fromkeys(labels, "str"))
    return used.fillna(dict.fromkeys(CAPTURES, 0)).reset_index(names="capture")
