"""Totals for each year and breakdown, with the ratio estimate, the map cells and their checks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import amount, listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.core.tables import Column
from sefra_cli.geo.lattice import cells_of, choose_lattice, with_centres
from sefra_cli.grooming.tables import CELL, POSITION
from sefra_cli.grooming.vessels import described, fleet_of
from sefra_cli.inputs.matching import meets
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.capture_rate import equations, remedies, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.predict.against_data import ratio_check, thin_check
from sefra_cli.methods.capture_rate.predict.delta import delta_estimate
from sefra_cli.methods.capture_rate.predict.extrapolation import extrapolation_check
from sefra_cli.methods.capture_rate.predict.index import require_index, standardised_index
from sefra_cli.methods.capture_rate.predict.models import compare_candidates, rates_by_cell
from sefra_cli.methods.capture_rate.predict.ratio import ratio_estimate
from sefra_cli.methods.capture_rate.predict.strata import Strata, pooling_check, stratify
from sefra_cli.methods.capture_rate.predict.totals import Layout, Predictor, Totals, lay_out
from sefra_cli.methods.capture_rate.results import (
    captures_answer,
    index_answer,
    level_names,
    rows_by,
)
from sefra_cli.methods.capture_rate.tables import SUMMED, TERM
from sefra_cli.methods.capture_rate.weights import allowing_weights
from sefra_cli.pipeline.compact import as_categories, give_back_memory, read_compact
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.summaries import row_of, summarise
from sefra_cli.stats.tables import DRAWS

BREAKDOWN = CheckSpec("breakdown_{columns}", "Captures by {breakdown}")
UNSTABLE_MEANS = CheckSpec("unstable_means", "Unstable means")


def preflight(context: Context[CaptureRateConfig]) -> None:
    context = allowing_weights(context)
    events = _prepare(context)[0]
    if context.config.ratio.pooling:
        context.checks.append(pooling_check(stratify(events, context.config), context.config))
    if _has_positions(context):
        # The map's cells need no fit, and the report's preflight reads them.
        _write_maps(context, events, np.zeros(len(events)), groupings=[])


def _has_positions(context: Context[CaptureRateConfig]) -> bool:
    return "latitude" in schema_and_length(context.path_of(tables.EVENTS))[0].names


def _prepare(context: Context[CaptureRateConfig]) -> tuple[pd.DataFrame, pd.DataFrame, Layout]:
    """Return the events of the years to predict, all the records, and the rows of the results."""
    config, records = context.config, context.read(tables.RECORDS)
    labels = ["fishing_year", "device", "mortality_rule", *config.result_columns]
    events = read_compact(context, tables.EVENTS, ["record", *labels, *SUMMED])
    for name in config.result_bins:
        events[name] = as_categories(records[TERM + name]).array[events["record"].to_numpy()]
    if years := config.predict.years:
        events = events[meets(events, "fishing_year", years, config.inputs.effort, "predict.years")]
        if events.empty:
            cause = "there is no effort in these years."
            raise refusal("predict.years", cause, "Correct them.", "missing_data")
    if config.predict.index:
        require_index(events, records, config)
    return events, records, lay_out(events, records, config)


def run(context: Context[CaptureRateConfig]) -> None:
    config, context = context.config, allowing_weights(context)
    events, records, layout = _prepare(context)
    give_back_memory(len(events))
    with serial_algebra():
        posterior = Posterior(records, context.read(DRAWS), config)
        predictor = Predictor(posterior, layout, config.predict.mortality)
        summary, observed = _predict(context, predictor)
        strata = stratify(events, config)
        ratio, delta = _write_ratio_and_delta(context, strata)
    leading = tuple(Column(name, "text", "A level, or `ALL`.") for name in layout.rows)
    for artefact, table in ((tables.SUMMARY, summary), (tables.OBSERVED, observed)):
        context.write(replace(artefact, columns=(*leading, *artefact.columns)), table)
    by_record = pd.Series(predictor.mean_rate, layout.pieces["record"]).groupby(level=0).first()
    rate = by_record[layout.same_rate[events["record"]]].to_numpy()
    with_rates = events[["record", *SUMMED]].assign(rate=rate)
    if _has_positions(context):
        groupings = [*config.breakdowns, config.grouping_columns(config.ratio.strata)]
        _write_maps(context, events, rate, [by for by in groupings if by], posterior)

    for by in config.breakdowns:
        remedy = remedies.for_wrong_levels(config, by, posterior.terms)
        context.checks.append(_breakdown_check(summary, observed, by, remedy))
    total = row_of(rows_by(summary, []), period=ALL, quantity="captures")
    context.checks += ratio_check(with_rates, strata, total, config)
    context.checks += thin_check(with_rates, records, posterior.terms, config)
    context.checks += extrapolation_check(predictor, config)
    _check_means(context, summary)
    context.answers.append(captures_answer(summary, observed, ratio, delta, config))
    if config.model.candidates:
        context.answers[-1].sentences.append(compare_candidates(context, records, layout, summary))
    if config.predict.index:
        _write_index(context, posterior, list(strata.table["fishing_year"].unique()))


def run_without_model(context: Context[CaptureRateConfig]) -> None:
    _write_ratio_and_delta(context, stratify(_prepare(context)[0], context.config))


def _write_ratio_and_delta(
    context: Context[CaptureRateConfig], strata: Strata
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Write and return the estimates that need no model."""
    config, delta = context.config, None
    ratio, by_stratum = ratio_estimate(strata, config)
    if config.ratio.delta:
        delta, by_stratum["delta_estimate"] = delta_estimate(strata)
        context.write(tables.DELTA, delta)
    if config.ratio.pooling:
        context.checks.append(pooling_check(strata, config))
    else:
        by_stratum = by_stratum.drop(columns="pooling_steps")
    context.write(tables.RATIO, ratio)
    context.write(tables.RATIO_STRATA, by_stratum)
    return ratio, delta


def _write_index(context: Context[CaptureRateConfig], fit: Posterior, years: list[str]) -> None:
    with serial_algebra():
        index = standardised_index(fit.records, fit.draws, years, context.config)
    context.write(tables.INDEX, index)
    context.answers.append(index_answer(index, context.config))


def _predict(
    context: Context[CaptureRateConfig], predictor: Predictor
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Write each year's draws, and return `predict/summary` and `predict/observed`."""
    layout, pieces = predictor.layout, predictor.layout.pieces
    parts, overall = [], Totals()
    for year, year_pieces in pieces.groupby("fishing_year"):
        totals = predictor.totals_in(
            year, lambda done: context.listener.advanced("predicting", done, len(pieces))
        )
        parts.append(_period_tables(year, totals, year_pieces, layout, context.config))
        context.write(tables.ANNUAL_DRAWS, _annual_draws(year, totals))
        for quantity, values in totals.items():
            overall[quantity] = np.add(values, overall.get(quantity, 0), out=values)
    parts.append(_period_tables(ALL, overall, pieces, layout, context.config))
    summary, observed = (pd.concat(part, ignore_index=True) for part in zip(*parts, strict=True))
    return summary, observed


def _annual_draws(year: str, totals: Totals) -> pd.DataFrame:
    whole = {quantity: values[:, 0].copy() for quantity, values in totals.items()}
    with_no_device = {
        "exclusions": 0.0,
        "attributed_mortality": whole["captures"],
        "expected_mortality": whole["expected_interactions"],
    }
    table = pd.DataFrame(with_no_device | whole)
    return table.assign(draw=table.index + 1, fishing_year=year)


def _period_tables(
    period: str, totals: Totals, pieces: pd.DataFrame, layout: Layout, config: CaptureRateConfig
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one period's rows of `predict/summary` and `predict/observed` that have effort."""
    rows, per = layout.rows_of_cell[pieces["cell"]], config.predict.rate_per

    def sum_by_row(amounts: pd.DataFrame) -> pd.DataFrame:
        sums = pd.DataFrame()
        for name in SUMMED:
            once_per_breakdown = np.repeat(amounts[name], rows.shape[1])
            sums[name] = np.bincount(rows.ravel(), once_per_breakdown, len(layout.rows))
        return sums

    sums = sum_by_row(pieces)
    fished = (sums["effort"] > 0).to_numpy()
    seen = sums[fished]
    no_device = sum_by_row(pieces[SUMMED].where(pieces["device"] == "", 0, axis=0))[fished]
    labels = layout.rows[fished].assign(period=period)
    observed = labels.assign(
        effort=seen["effort"],
        observed_effort=seen["observed_effort"],
        observed_captures=seen["captures"].astype(float if config.model.catch_weight else int),
        observed_rate=per * seen["captures"] / seen["observed_effort"],
        observed_strike_rate=per * no_device["captures"] / no_device["observed_effort"],
        p_value=tail_probability(seen["captures"].to_numpy(), totals["fitted_captures"][:, fished]),
    )

    def draws_of(name: str) -> np.ndarray:
        if name == "strike_rate":
            return equations.strike_rate(
                totals["expected_interactions"][:, fished], seen["effort"].to_numpy(), per
            )
        if name == "interactions":
            return totals["captures"][:, fished] + totals["exclusions"][:, fished]
        return totals[name][:, fished]

    of_devices = []
    if "exclusions" in totals:
        of_devices = ["exclusions", "interactions", "attributed_mortality"]
    parts = []
    for name in ("captures", *of_devices, "strike_rate", "fitted_captures"):
        summary = summarise(draws_of(name), quantity=[name] * len(labels))
        parts.append(labels.join(summary.set_axis(labels.index)))
    return pd.concat(parts), observed


def _write_maps(
    context: Context[CaptureRateConfig],
    events: pd.DataFrame,
    rate: np.ndarray,
    groupings: list[list[str]],
    posterior: Posterior | None = None,
) -> None:
    """Write the map cells, and the vessels in each.

    `rate` is each event's expected captures per unit of effort.
    Each of `groupings` has the columns that one table of results is given by.
    """
    config, labelled = context.config, events
    # Positions are read afresh, since a breakdown by bins of latitude has its labels there.
    events = read_compact(context, tables.EVENTS, ["vessel", *CELL]).loc[labelled.index]
    events[["record", "fishing_year", *SUMMED]] = labelled[["record", "fishing_year", *SUMMED]]
    events["expected_captures"] = events["effort"] * rate
    events["fitted_captures"] = events["observed_effort"] * rate
    events["estimated_captures"] = events["captures"] + (
        events["expected_captures"] - events["fitted_captures"]
    )
    if config.maps.years == "current":
        events = events[events["fishing_year"] == max(events["fishing_year"].unique())]
    events.loc[~events[POSITION].any(axis=1), POSITION] = np.nan  # 0, 0 is no position
    lattice = choose_lattice([events.filter(CELL)], config.maps.cell_degrees)
    events["cell"] = cells_of(lattice, events)
    events = events.drop(columns=CELL, errors="ignore")
    give_back_memory(len(events))
    vessels: dict[str, int] = {}
    cells, fleet = events.groupby("cell"), fleet_of(events, events[["cell"]], vessels)
    table = cells[["effort", "observed_effort", "expected_captures", "estimated_captures"]].sum()
    table /= events["fishing_year"].nunique()
    table["observed_captures"] = cells["captures"].sum()
    table["fitted_captures"] = cells["fitted_captures"].sum()
    context.write(tables.CELLS, described(table, fleet, ["cell"], lattice))
    if posterior and any(term.type == "field" for term in config.model.terms.values()):
        with serial_algebra():
            rates = table.join(rates_by_cell(events, posterior, config))
        context.write(tables.RATES, described(rates, fleet, ["cell"], lattice))
    fleets, n_subtotals = [fleet.assign(subtotal=0)], 1
    for by in groupings:
        give_back_memory(len(events))
        level = labelled.groupby(by).ngroup()
        places = events[["cell"]].assign(subtotal=n_subtotals + level)
        fleets.append(fleet_of(events, places, vessels))
        n_subtotals += level.max() + 1
    unit = config.inputs.effort.unit
    context.write(CELL_FLEET, with_centres(pd.concat(fleets), lattice).assign(effort_unit=unit))


# Checks


def breakdown_spec(by: list[str]) -> CheckSpec:
    return BREAKDOWN.about(columns="_".join(by), breakdown=listing(by))


def _breakdown_check(
    summary: pd.DataFrame, observed: pd.DataFrame, by: list[str], remedy: str
) -> Check:
    """Return whether the model, which may have no term for them, fits each level's captures."""
    seen = rows_by(observed[observed["period"] == ALL], by).reset_index(drop=True)
    fitted = rows_by(summary.query("period == @ALL and quantity == 'fitted_captures'"), by)
    seen = seen.assign(name=level_names(seen, by), expected=fitted["mean"].to_numpy())
    seen = seen[seen["observed_effort"] > 0]
    far = seen[seen["p_value"] * len(seen) < WARN_BELOW]
    named = [
        f"{row.name} ({amount(row.observed_captures)} seen, {number(row.expected)} expected)"
        for row in far.itertuples()
    ]
    finding = "Over all years, the model gives the captures seen in each level."
    if named:
        finding = f"The model does not give the captures seen in {listing(named)}."
    return breakdown_spec(by).result(
        "warn" if named else "pass",
        finding,
        f"The totals of these levels are likely to be wrong in the same way. {remedy}",
        value=seen["p_value"].min(),
    )


def _check_means(context: Context[CaptureRateConfig], summary: pd.DataFrame) -> None:
    """Warn where a few huge draws carry a mean far from everything else that is reported."""
    totals = summary[summary["quantity"] != "fitted_captures"]
    unstable = totals[totals["mean"] > np.maximum(totals["q97_5"], 1)]
    if not unstable.empty:
        context.warn(
            UNSTABLE_MEANS,
            f"For {listing(unstable['period'].unique())}, "
            "a mean in predict/summary lies above its own 97.5% quantile.",
            "Use the medians, and give a prior with lighter tails to any sd that rests on few "
            "data.",
        )
