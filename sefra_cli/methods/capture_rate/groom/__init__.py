"""From the rows as read to the records that the model sees, with the checks that need no fit."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.core.phrases import amount, count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, label_like
from sefra_cli.grooming.calendar import check_last_total, seconds_of
from sefra_cli.grooming.config import GroupRule
from sefra_cli.grooming.events import EventJob, groom_events
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.grooming.tables import EVENTS_READ
from sefra_cli.inputs.rows import place
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import build_design, support_of
from sefra_cli.methods.capture_rate.groom.blocks import WHERE_AND_WHEN, number_blocks
from sefra_cli.methods.capture_rate.groom.event_values import MISSING_COVARIATES, EventValues
from sefra_cli.methods.capture_rate.tables import EVENTS, RECORDS, SUMMED, TERM, position_columns
from sefra_cli.methods.capture_rate.weights import allowing_weights
from sefra_cli.pipeline.compact import as_text, sort_in_place, write_compact
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.threads import serial_algebra

GAPS = CheckSpec("gaps", "Gaps in the effort table")
LEVEL_NA = CheckSpec("level_na", "A level called NA")
REPEATED_STRATA = CheckSpec("repeated_strata", "Strata that may be repeats")
UNOBSERVED_LEVELS = CheckSpec("unobserved_levels", "Effort left out of the totals")


def run(context: Context[CaptureRateConfig]) -> None:
    config, ledger = context.config, Ledger(context)
    values = EventValues(context, ledger)
    try:
        groom_events(context, _event_job(context, values), ledger)
    except InputError:
        # If no event is left, these say why.
        values.offenders.report(context.problems)
        raise
    events = values.finish()
    if not events["observed_effort"].any():
        cause = "none of the effort that is left was observed."
        remedy = "Check the column or table that says which was, and the rules in `groom`."
        raise refusal(config.inputs.effort.path, cause, remedy, "missing_data")
    _check_gaps(context, events, ledger)
    _check_labels_and_repeats(context, events)
    events, records = _make_records(events, config, ledger)

    with serial_algebra():
        is_unsupported = _check_unobserved_levels(context, records)
    if config.groom.unobserved_levels == "drop":
        dropped = events.index[is_unsupported[events["record"]]]
        description = "Drop effort whose rate the observed effort says nothing about."
        for rows in values.chunks:
            ledger.drop(rows, rows.index.isin(dropped), "unobserved_levels", description)
        events, records = events.drop(dropped), records[~is_unsupported]
        events["record"] = pd.factorize(events["record"])[0]
        records = records.assign(record=np.arange(len(records)))
    unwritten = [name for name in events if name.startswith(TERM) or name in {"date", "observed"}]
    write_compact(allowing_weights(context), EVENTS, events.drop(columns=unwritten))
    allowing_weights(context).write(RECORDS, records)
    ledger.write()


def _event_job(context: Context[CaptureRateConfig], values: EventValues) -> EventJob:
    config = context.config
    rules = {name: species.captures_where for name, species in config.species.items()}
    used = {use.column for use in config.column_uses}
    settings = config.groom
    if not config.has_events:
        # Strata have no key or time to tell a repeat by, so a check looks at their values.
        settings = settings.model_copy(update={"duplicates": "keep"})
    groups = config.group_rules
    schema, _ = schema_and_length(context.path_of(EVENTS_READ))
    if not groups and "fishery_group" not in {*schema.names, *used}:
        groups = {"all": GroupRule(where={})}
    return EventJob(
        config.inputs,
        settings,
        groups,
        {
            name: Target(name, rule or {}, f"species.{name}.captures_where", rule is None)
            for name, rule in rules.items()
        },
        needs_position=config.needs_position({*used, *config.covariate_types}),
        all_dead=True,
        modelled=used,
        receive=values.add,
    )


# Records


def _make_records(
    events: pd.DataFrame, config: CaptureRateConfig, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the events, each with the number of its record, and the records.

    The events are sorted in place, so that they are not held twice.
    """
    shared = ["fishing_year", "device"]  # by all the events of a record
    averaged: dict[str, float | None] = {}  # each with its period, if it has one
    for name, term in config.all_terms.items():
        if term.type in {"factor", "indicator"}:
            shared.append(TERM + name)
        elif term.type == "field":
            averaged |= dict(zip(position_columns(name), (360, None), strict=True))
        elif term.type != "interaction":
            averaged[TERM + name] = _period_for_mean(name, config)
    # In an order of their own, so that the order of the file cannot change a draw.
    order = [*shared, *averaged, *SUMMED]
    if config.model.candidates:
        events["block"] = number_blocks(events, config)
        for name in WHERE_AND_WHEN:
            del events[name]
        order.append("block")
    groups = config.groom.tow_groups
    if groups:
        events["observed"] = events["observed_effort"] > 0
        keys = list(dict.fromkeys(["vessel", "observed", *shared, *config.tow_group_columns]))
        sort_in_place(events, list(dict.fromkeys(["vessel", "date", *keys, *order])))
        events["record"] = number_tow_groups(events, keys, groups.days, groups.most)
    else:
        sort_in_place(events, ["vessel", *order] if "vessel" in events else order)
        events["record"] = np.arange(len(events))
    if "vessel" in events and (events["vessel"] != "").all():
        events["vessel_year"] = events.groupby(["fishing_year", "vessel"]).ngroup()
        shared.append("vessel_year")
    if "block" in events:
        shared.append("block")  # a group of events takes that of its first
    records = _sum_by_record(events, shared, averaged)
    for name, term in config.all_terms.items():
        if term.type == "bins":
            bin_index = np.searchsorted(term.breaks, records[TERM + name])
            records[TERM + name] = np.array(term.bin_labels())[bin_index]
    if groups:
        ledger.record(
            "tow_groups",
            f"Join consecutive events into {len(records):,} records, with their mean covariates.",
            rows_in=len(events),
            rows_changed=records["events"][records["events"] > 1].sum(),
            rows_out=len(events),
        )
    return events.drop(columns=["vessel_year", "block"], errors="ignore"), records


def _period_for_mean(term: str, config: CaptureRateConfig) -> float | None:
    if config.column_of(term) == "longitude":
        return 360
    # A group lies within days, so only a cyclic term should see the new year as a small step.
    return config.period_of(term) if config.all_terms[term].type in {"harmonic", "smooth"} else None


def number_tow_groups(
    events: pd.DataFrame, shared: list[str], days: float, most: int
) -> np.ndarray:
    """Return the group of each event. The events are in order of vessel and time.

    A group ends where a `shared` column changes, after `most` events, or `days` after its first.
    """
    changes = np.zeros(len(events), bool)
    for name in shared:
        changes |= np.diff(pd.factorize(events[name])[0], prepend=-1) != 0
    # Runs are set far apart in time, so that one search finds the end of each event's group.
    time = seconds_of(events) + np.cumsum(changes) * 2**35
    end_by_time = np.searchsorted(time, time + int(days * 86400), "right")
    ends = np.minimum(end_by_time, np.arange(len(time)) + most)
    is_first, first = np.zeros(len(events), bool), 0
    while first < len(ends):
        is_first[first] = True
        first = ends[first]
    return np.cumsum(is_first) - 1


def _sum_by_record(
    events: pd.DataFrame, shared: list[str], averaged: dict[str, float | None]
) -> pd.DataFrame:
    """Return a row for each record. Means are weighted by effort, and go round any period."""
    record, effort = events["record"].to_numpy(), events["effort"].to_numpy()
    first = np.flatnonzero(np.diff(record, prepend=-1))
    records = as_text(events[["record", *shared]].iloc[first].reset_index(drop=True))
    records["events"] = np.bincount(record)
    for name in SUMMED:
        records[name] = to_eleven_figures(np.bincount(record, events[name]))
    for name, period in averaged.items():
        values = events[name].to_numpy()
        step = values - values[first][record]
        if period:
            step = (step + period / 2) % period - period / 2
        mean = values[first] + np.bincount(record, step * effort) / np.bincount(record, effort)
        if period:
            # Means stay on the scale of their column, where bins and logs expect them.
            wrapped = (mean - values.min()) % period + values.min()
            mean = np.where(records["events"] > 1, wrapped, values[first])
        records[name] = mean
    return records


# Checks


def _check_gaps(context: Context[CaptureRateConfig], events: pd.DataFrame, ledger: Ledger) -> None:
    lost = ledger.entry(MISSING_COVARIATES.name)
    if lost["rows_dropped"]:
        context.warn(
            MISSING_COVARIATES,
            f"The results lack {count(lost['rows_dropped'], 'row')}, "
            f"with an effort of {amount(lost['effort_lost'])} "
            f"and {count(lost['captures_lost'], 'capture')}. "
            f"For comparison, the results use an effort of {amount(events['effort'].sum())}.",
            "They are listed in groom/set_aside.parquet. What they caught is not counted.",
        )
    years = sorted(events["fishing_year"].unique())
    end_years = range(end_year(years[0]), end_year(years[-1]))
    skipped = sorted({label_like(years[0], year) for year in end_years} - set(years))
    if skipped:
        finding = f"There is no effort in {listing(skipped)}, so there is no result then."
        context.warn(GAPS, finding, "If there was fishing, add it.")
    annual = events.groupby("fishing_year", observed=True)["effort"].sum().loc[years]
    context.checks += check_last_total(annual.to_frame(context.config.inputs.effort.unit))


def _check_labels_and_repeats(context: Context[CaptureRateConfig], events: pd.DataFrame) -> None:
    labels = events.select_dtypes("category")
    with_na = [name.removeprefix(TERM) for name in labels if labels[name].isin(["NA"]).any()]
    if with_na:
        finding = f"`NA` counts as a level of {listing(dict.fromkeys(with_na))}."
        context.warn(LEVEL_NA, finding, "If it means that the value is missing, empty those cells.")
    if context.config.has_events:
        return
    repeats = events[events.drop(columns=["source_file", "source_line"]).duplicated()]
    if not repeats.empty:
        context.warn(
            REPEATED_STRATA,
            "In every column that is used, an earlier row is the same as "
            f"{listing(map(place, repeats.itertuples()), most=6)}. Each of these rows is counted.",
            "Remove any that is a repeat.",
            "warn" if repeats["observed_effort"].any() else "note",
        )


def _check_unobserved_levels(
    context: Context[CaptureRateConfig], records: pd.DataFrame
) -> np.ndarray:
    """Return which records have a rate that only a prior could give, and report them."""
    config = context.config
    build_design(records, config, list(config.all_terms))  # refuses a reference that is no level
    design = build_design(records, config, list(config.model.terms))
    support = support_of(design, records)
    effort, findings = records["effort"].to_numpy(), {}
    for column, rows in support.unsupported.items():
        term, level = design.columns.loc[column, ["term", "level"]]
        size = f"{amount(effort[rows].sum())} {config.inputs.effort.unit}"
        if column in support.never_observed:
            cause = f"{term}: {level} occurs only in unobserved effort ({size})"
        else:
            cause = (
                f"the observed effort cannot tell {term}: {level} from the terms before it, "
                f"and they differ on unobserved effort ({size})"
            )
        findings[cause] = term
    if config.groom.unobserved_levels == "stop":
        for cause, term in findings.items():
            context.problems.add(
                config.key_of(term),
                f"{cause}, so nothing gives its capture rate.",
                "Join the level to another with `merge` or wider `breaks`; "
                "draw it from among the others with `pooled: true`; "
                "or leave that effort out of the totals with `groom.unobserved_levels: drop`.",
                "not_estimable",
            )
    elif findings:
        share = effort[support.is_unsupported].sum() / effort.sum()
        context.warn(
            UNOBSERVED_LEVELS,
            f"The totals lack {percent(share)} of the effort: {listing(findings)}.",
            "It is listed in groom/set_aside.parquet. What it caught is not counted.",
        )
    return support.is_unsupported
