"""Totals for each year and breakdown, with the ratio estimate beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.tables import Column
from sefra_cli.inputs.matching import meets
from sefra_cli.methods.capture_rate import equations, predict_checks
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.breakdowns import (
    Layout,
    lay_out,
    with_bins,
)
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.predict_maps import write_maps
from sefra_cli.methods.capture_rate.ratio import ratio_estimate
from sefra_cli.methods.capture_rate.results import captures_answer
from sefra_cli.methods.capture_rate.totals import Predictor, Totals
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.predictive import tail_probability
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS


def preflight(context: Context[CaptureRateConfig]) -> None:
    events = _prepare(context)[0]
    if "latitude" in events:
        # The map's cells need no fit, and the report's preflight reads them.
        events = context.read(artefacts.EVENTS).loc[events.index]
        write_maps(context, events, np.zeros(len(events)), levels=[])


def _prepare(context: Context[CaptureRateConfig]) -> tuple[pd.DataFrame, pd.DataFrame, Layout]:
    config, records = context.config, context.read(artefacts.RECORDS)
    events = with_bins(context.read(artefacts.EVENTS), records, config)
    if years := config.predict.years:
        events = events[meets(events, "fishing_year", years, config.inputs.effort, "predict.years")]
        if events.empty:
            raise refusal(
                "predict.years",
                "there is no effort in these years.",
                "Correct them.",
                "missing_data",
            )
    return events, records, lay_out(events, records, config)


def run(context: Context[CaptureRateConfig]) -> None:
    config = context.config
    events, records, layout = _prepare(context)
    with serial_algebra():
        posterior = Posterior(records, context.read(DRAWS), config)
        predictor = Predictor(posterior, layout, config.predict.mortality)
        summary, observed = _predict(context, predictor)
        by = config.grouping_columns(config.ratio.strata)
        ratio, strata = ratio_estimate(events, by, config.ratio, config.has_events, config.seed)
    leading = tuple(Column(name, "text", "A level, or `ALL`.") for name in layout.rows)
    for artefact, table in ((artefacts.SUMMARY, summary), (artefacts.OBSERVED, observed)):
        context.write(replace(artefact, columns=(*leading, *artefact.columns)), table)
    context.write(artefacts.RATIO, ratio)
    context.write(artefacts.RATIO_STRATA, strata)
    if "latitude" in events:
        rate = pd.Series(predictor.mean_rate, layout.pieces["record"]).groupby(level=0).first()
        levels = [events.groupby(names).ngroup() for names in (*config.breakdowns, by) if names]
        # A breakdown by bins of latitude has put its labels in that column.
        events = context.read(artefacts.EVENTS).loc[events.index]
        write_maps(context, events, rate[layout.same_rate[events["record"]]].to_numpy(), levels)

    context.checks += [
        *(predict_checks.breakdown_check(summary, observed, by) for by in config.breakdowns),
        *predict_checks.extrapolation_check(posterior, layout.pieces, predictor.mean_rate, config),
        *predict_checks.tail_check(summary),
    ]
    context.answers.append(captures_answer(summary, observed, ratio, config))


def _predict(
    context: Context[CaptureRateConfig], predictor: Predictor
) -> tuple[pd.DataFrame, pd.DataFrame]:
    layout, pieces = predictor.layout, predictor.layout.pieces
    tables, overall = [], Totals()
    for year, year_pieces in pieces.groupby("fishing_year"):
        totals = predictor.year(
            year, lambda done: context.listener.advanced("predicting", done, len(pieces))
        )
        tables.append(_tables(year, totals, year_pieces, layout, context.config))
        context.write(artefacts.ANNUAL_DRAWS, _annual_draws(year, totals))
        for quantity, values in totals.items():
            overall[quantity] = np.add(values, overall.get(quantity, 0), out=values)
    tables.append(_tables(ALL, overall, pieces, layout, context.config))
    summary, observed = (pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True))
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


def _tables(
    period: str, totals: Totals, pieces: pd.DataFrame, layout: Layout, config: CaptureRateConfig
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one period's rows of `predict/summary` and `predict/observed` that have effort."""
    rows, per = layout.rows_of_cell[pieces["cell"]], config.predict.rate_per

    def summed(values: pd.Series) -> np.ndarray:
        return np.bincount(rows.ravel(), np.repeat(values, rows.shape[1]), len(layout.rows))

    fished, plain = summed(pieces["effort"]) > 0, pieces["device"] == ""
    seen = pd.DataFrame(
        {name: summed(pieces[name]) for name in ("effort", "observed_effort", "captures")}
        | {
            f"plain_{name}": summed(pieces[name] * plain)
            for name in ("observed_effort", "captures")
        }
    )[fished]
    labels = layout.rows[fished].assign(period=period)
    observed = labels.assign(
        effort=seen["effort"],
        observed_effort=seen["observed_effort"],
        observed_captures=seen["captures"].astype(int),
        observed_rate=per * seen["captures"] / seen["observed_effort"],
        observed_strike_rate=per * seen["plain_captures"] / seen["plain_observed_effort"],
        p_value=tail_probability(seen["captures"].to_numpy(), totals["fitted_captures"][:, fished]),
    )

    def quantity(name: str) -> np.ndarray:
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
    parts = [
        labels.join(summarise(quantity(name), quantity=[name] * len(labels)).set_axis(labels.index))
        for name in ("captures", *of_devices, "strike_rate", "fitted_captures")
    ]
    return pd.concat(parts), observed
