"""Groom event-level effort, in memory that does not grow with the number of events.

Repeats, links and imputed values need the whole table, so each is found in a pass of its own that
holds only the rows concerned. One last pass applies every rule.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.effort.artefacts import EVENTS, EVENTS_READ
from sefra_cli.effort.calendar import with_calendar
from sefra_cli.effort.columns import CAPTURES
from sefra_cli.effort.config import Grooming, GroupRule, Inputs
from sefra_cli.effort.duplicates import repeated_events
from sefra_cli.effort.event_rules import POSITION, EventRules, Known, lacks_position
from sefra_cli.effort.groups import Groups
from sefra_cli.effort.identification import Target
from sefra_cli.effort.ledger import Ledger
from sefra_cli.effort.losses import speak_of_losses
from sefra_cli.effort.part_years import check_months
from sefra_cli.effort.records import Records
from sefra_cli.effort.sums import sum_by_month
from sefra_cli.effort.timeline import Neighbours
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.rows import Offenders
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe, labels_of

_OF_ITS_EVENT = ["fishery_group", "fishing_year", "month", *POSITION]


@dataclass
class EventJob:
    inputs: Inputs
    settings: Grooming
    groups: Mapping[str, GroupRule]
    targets: Mapping[str, Target]
    needs_position: bool
    all_dead: bool  # captures need not say whether they were alive
    carried: Sequence[str] = ()  # further columns that later stages need
    # Takes each groomed chunk in place of `groom/events`, and returns the rows that it kept.
    receive: Callable[[pd.DataFrame], pd.DataFrame] | None = None


def groom_events(
    context: Context[Any], job: EventJob, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Writes the events. Returns their effort by group and year, and the captures on them."""
    columns = describe(context.path_of(EVENTS_READ))[0].names
    rules = _rules(context, job, ledger, columns)

    def grouped(rows: pd.DataFrame) -> pd.DataFrame:
        rows = with_calendar(rows, job.settings.fishing_year_start)
        return rows.assign(group=rules.groups.of(rows, Problems()))

    records = Records(
        context, job.inputs, job.settings, ledger, columns, rules.known.repeated, grouped
    )
    observers = records.observers() if job.inputs.observers else None
    if observers is not None:
        _note_observers(observers, rules)
    captures = None
    if job.inputs.captures:
        captures = records.captures(job.targets, observers, job.all_dead)
        rules.known.captures = captures.groupby("event")[list(CAPTURES)].sum()
    if job.settings.impute:
        _find_neighbours(context, rules, job.settings.impute.days)

    sums, with_captures = [], []
    kept = [column.name for column in EVENTS.columns] + list(job.carried)
    for rows in context.chunks(EVENTS_READ, "events"):
        rows = rules.apply(rows)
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
    by_month = pd.concat(sums).groupby(level=[0, 1, 2]).sum()
    strata = by_month.drop(columns="rows").groupby(level=[0, 1]).sum().reset_index()
    if strata.empty:
        raise refusal(
            job.inputs.effort.path,
            "no event is left to assess.",
            "Check `groom.years`, `groom.study_area` and the groups' rules.",
        )
    speak_of_losses(context, ledger, strata["effort"].sum())
    check_months(context, by_month, job.settings.fishing_year_start)
    return strata, _captures_used(pd.concat(with_captures), captures, job, ledger)


def _rules(
    context: Context[Any], job: EventJob, ledger: Ledger, columns: Sequence[str]
) -> EventRules:
    settings, source = job.settings, job.inputs.effort
    groups = Groups(source, job.groups)
    needs_position = (
        job.needs_position or groups.use_position or bool(settings.study_area or settings.land)
    )
    counted = "dead_captures" in columns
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
            "Give `inputs.captures`; or, for one population, name dead_captures",
        ),
        (
            not job.inputs.captures
            and counted
            and "live_captures" not in columns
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
            from sefra_cli.spatial.regions import read_region

            regions[name] = read_region(region, f"groom.{name}")
    if not job.groups and "fishery_group" in columns:
        groups.note_spellings(labels_of(context.path_of(EVENTS_READ), "fishery_group"))
    known = Known(repeated_events(context, settings.duplicates, bool(source.cell_size)))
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


def _note_observers(observers: pd.DataFrame, rules: EventRules) -> None:
    part = observers.get("observed_effort", pd.Series(np.nan, observers.index))
    rules.known.observed = (
        part.groupby(observers["event"]).sum(skipna=False).to_frame("observed_effort")
    )
    if set(POSITION) <= set(observers) and not rules.source.cell_size:
        placed = observers.dropna(subset=POSITION)
        placed = placed[placed[POSITION].any(axis=1)]
        if rules.land:
            placed = placed[~rules.land.contains(*placed[POSITION].to_numpy().T)]
        rules.known.observer_positions = placed.groupby("event")[POSITION].first()


def _find_neighbours(context: Context[Any], rules: EventRules, days: float) -> None:
    ahead = replace(rules, ledger=Ledger(None), problems=Problems(), offenders=Offenders())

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

    if rules.needs_position:
        rules.known.neighbour_positions = nearest(at_sea, POSITION, ["vessel"])
    # After positions, on which the group may depend; and within a group, for one effort unit.
    rules.known.neighbour_effort = nearest(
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
        used = at_event.join(captures[[*own, "population_unit"]]).explode("population_unit")
    labels = dict.fromkeys(
        ["population_unit", "fishery_group", "fishing_year", "source_file"], "str"
    )
    return used.astype(labels).fillna(dict.fromkeys(CAPTURES, 0)).reset_index(names="capture")
