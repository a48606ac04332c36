"""From the rows as read to the records that the model sees."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.grooming.config import GroupRule
from sefra_cli.grooming.events import EventJob, groom_events
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import EVENTS_READ
from sefra_cli.methods.capture_rate import groom_checks, levels, tow_groups
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.event_values import EventValues
from sefra_cli.methods.capture_rate.tables import EVENTS, RECORDS, SUMMED, TERM
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.threads import serial_algebra


def run(context: Context[CaptureRateConfig]) -> None:
    config, ledger = context.config, Ledger(context)
    values = EventValues(context, ledger)
    try:
        groom_events(context, _job(context, values), ledger)
    except InputError:
        # If no event is left, these say why.
        values.offenders.report(context.problems)
        raise
    events = _with_levels(values.finish(), values.labels, context)
    if not events["observed_effort"].any():
        raise refusal(
            config.inputs.effort.path,
            "none of the effort that is left was observed.",
            "Check the column or table that says which was, and the rules in `groom`.",
        )
    groom_checks.speak_of_gaps(context, events, ledger)
    events, records = _records(events, config, ledger)

    with serial_algebra():
        unsupported = groom_checks.unsupported(context, records)
    if config.groom.unobserved_levels == "drop":
        dropped = events.index[unsupported[events["record"]]]
        for rows in values.chunks:
            why = "Drop effort whose rate the observed effort says nothing about."
            ledger.drop(rows, rows.index.isin(dropped), "unobserved_levels", why)
        events, records = events.drop(dropped), records[~unsupported]
        events["record"] = pd.factorize(events["record"])[0]
        records = records.assign(record=np.arange(len(records)))
    own = [name for name in events if name.startswith(TERM) or name in {"date", "observed"}]
    context.write(EVENTS, events.drop(columns=own))
    context.write(RECORDS, records)
    ledger.write()


def _job(context: Context[CaptureRateConfig], values: EventValues) -> EventJob:
    config, name = context.config, context.config.species_name
    rule = config.species[name].captures_where
    has_groups = "fishery_group" in schema_and_length(context.path_of(EVENTS_READ))[0].names
    used = {use.column for use in config.column_uses}
    return EventJob(
        config.inputs,
        # Strata have no key or time to tell a repeat by; `speak_of_gaps` looks at their values.
        config.groom
        if config.has_events
        else config.groom.model_copy(update={"duplicates": "keep"}),
        config.group_rules
        or ({} if has_groups or "fishery_group" in used else {"all": GroupRule(where={})}),
        {name: Target(name, rule or {}, f"species.{name}.captures_where", rule is None)},
        needs_position=config.needs_position({*used, *config.covariate_types}),
        all_dead=True,
        modelled=used,
        receive=values,
    )


def _with_levels(
    events: pd.DataFrame, labels: list[str], context: Context[CaptureRateConfig]
) -> pd.DataFrame:
    config = context.config
    factors = {TERM + name: name for name, t in config.all_terms.items() if t.type == "factor"}
    for column in dict.fromkeys(each for each in ["vessel", *labels, *factors] if each in events):
        events[column] = levels.one_spelling(events[column])
        levels.refuse_totals(events, column, context.problems)
    for column, name in factors.items():
        term, key = config.all_terms[name], config.key_of(name)
        events[column] = levels.merged(events[column], term, key, context.problems)
    context.problems.raise_if_any()
    return events


def _records(
    events: pd.DataFrame, config: CaptureRateConfig, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    terms = {name: each for name, each in config.all_terms.items() if TERM + name in events}
    shared = ["fishing_year", "device"]
    shared += [TERM + name for name, each in terms.items() if each.type in {"factor", "indicator"}]
    means = {TERM + name: _period(name, config) for name in terms if TERM + name not in shared}
    # In an order of their own, so that the order of the file cannot change a draw.
    order = [*shared, *means, *SUMMED]
    if groups := config.groom.tow_groups:
        by = config.tow_group_columns
        events["observed"] = events["observed_effort"] > 0
        keys = list(dict.fromkeys(["vessel", "observed", *shared, *by]))
        events = events.sort_values(list(dict.fromkeys(["vessel", "date", *keys, *order])))
        events["record"] = tow_groups.consecutive(events, keys, groups.days, groups.most)
    else:
        events = events.sort_values(["vessel"] * ("vessel" in events) + order)
        events["record"] = np.arange(len(events))
    if "vessel" in events and (events["vessel"] != "").all():
        events["vessel_year"] = events.groupby(["fishing_year", "vessel"]).ngroup()
        shared.append("vessel_year")
    records = tow_groups.summed(events, shared, means)
    for name, term in terms.items():
        if term.type == "bins":
            place = np.searchsorted(term.breaks, records[TERM + name])
            records[TERM + name] = np.array(term.bin_labels())[place]
    if groups:
        ledger.record(
            "tow_groups",
            f"Join consecutive events into {len(records):,} records, with their mean covariates.",
            rows_in=len(events),
            rows_changed=records["events"][records["events"] > 1].sum(),
            rows_out=len(events),
        )
    return events.drop(columns="vessel_year", errors="ignore"), records


def _period(term: str, config: CaptureRateConfig) -> float | None:
    column = config.column_of(term)
    if column == "longitude":
        return 360
    # A group lies within days, so only a harmonic should see the new year as a small step.
    is_harmonic = config.all_terms[term].type == "harmonic"
    return config.period_of(term) if is_harmonic else None
