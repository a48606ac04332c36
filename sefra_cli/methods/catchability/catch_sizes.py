"""Test the family of catches apart from the rest of the model, and say what a misfit does.

A multiple is a catch over the model's mean for a catch that is not 0. A fault in density or in
efficiency is taken up by the fit, so if the multiples do not average 1, or if they rise or fall
with density, the family is at fault.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.catchability import equations, tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.summaries import rows_of

CATCH_SIZES = CheckSpec("catch_sizes", "The sizes of catches", warn_above=1.1, warn_below=0.9)
SIZE_TREND = CheckSpec(
    "size_trend", "The sizes of catches at high and low density", warn_above=1.25, warn_below=0.8
)
CATCH_SPREAD = CheckSpec("catch_spread", "The spread of gamma catches", warn_above=1.3)

_CHECK_OF = {"mean": CATCH_SIZES, "trend": SIZE_TREND, "sd": CATCH_SPREAD}


def statistics(
    model: Model, chance: np.ndarray, mean: np.ndarray, replicate: np.ndarray
) -> np.ndarray:
    """Return the multiples' mean, trend and sd in one draw, as (data, replicate) × 3 × gear."""

    def average(values: np.ndarray, group: np.ndarray, size: int = len(model.gears)) -> np.ndarray:
        n_events = np.bincount(group, minlength=size)
        return np.bincount(group, values, size) / np.where(n_events > 0, n_events, np.nan)

    found = []
    for catch in (model.rows["catch"].to_numpy(), replicate):
        caught = np.flatnonzero(catch > 0)
        gear, area = (model.rows[name].to_numpy()[caught] for name in ("gear", "gear_area"))
        multiple = equations.catch_multiple(catch[caught], mean[caught], chance[caught])
        log_rate = np.log(mean[caught] / area)
        is_dense = log_rate > average(log_rate, gear)[gear]
        sparse, dense = (
            average(multiple, 2 * gear + is_dense, 2 * len(model.gears)).reshape(-1, 2).T
        )
        centre = average(multiple, gear)
        found.append(
            [centre, dense / sparse, np.sqrt(average((multiple - centre[gear]) ** 2, gear))]
        )
    # A gear that fished in one cell and year has no trend, and a replicate may have no catch.
    return np.nan_to_num(found, nan=1.0)


def misshapen(table: pd.DataFrame) -> list[str]:
    """Return the gears whose expected catch the family gets wrong."""
    misfits = rows_of(table, is_misfit=1)
    return list(misfits["gear"][misfits["quantity"] != "sd"].unique())


def at_stake(model: Model, gears: Collection[str]) -> str:
    """Return the subject and verb of a sentence on what an error in these gears' catch moves."""
    stock = model.config.catch_unit.stock
    if not model.anchors:
        return f"The expected catch, and perhaps the relative {stock}, is"
    if set(model.gears) <= set(model.anchors):
        return f"The {stock} is"
    if set(gears) & set(model.anchors):
        return f"The {stock}, and with it the exploitation rate, is"
    return "That part of the expected catch and of the exploitation rate is"


def check(context: Context[CatchabilityConfig], model: Model, draws: np.ndarray) -> pd.DataFrame:
    """Add the checks, and return their table. `draws` has the `statistics` of each draw."""
    of_data, of_replicates = np.moveaxis(draws, 1, 0)
    labels = pd.MultiIndex.from_product([_CHECK_OF, model.gears], names=["quantity", "gear"])
    table = labels.to_frame(index=False).assign(
        ratio=(np.median(of_data, axis=0) / np.median(of_replicates, axis=0)).ravel(),
        p_value=tail_probability(of_data, of_replicates).ravel(),
    )
    is_large = [
        _CHECK_OF[row.quantity].status_of(row.ratio) == "warn" for row in table.itertuples()
    ]
    is_certain = table["p_value"] < WARN_BELOW / len(table)
    table["is_misfit"] = (is_certain & np.array(is_large)).astype(np.int8)
    context.write(tables.CATCH_SIZES, table)

    for quantity, spec in _CHECK_OF.items():
        if spec is CATCH_SPREAD and model.family == "lognormal":
            continue  # its intervals rest on the sd of the logs, which it estimates
        rows = rows_of(table, quantity=quantity).set_index("gear")
        misfits = rows["ratio"][rows["is_misfit"] == 1]
        furthest = rows["ratio"][(rows["ratio"] - 1).abs().idxmax()]
        if misfits.empty:
            context.checks.append(
                spec.result(
                    "pass", "For each gear, the catches agree with the model.", value=furthest
                )
            )
            continue
        remedy = _remedy(model, table)
        if spec is CATCH_SPREAD:
            remedy = "Read the intervals as wider by up to that factor, above all for one year."
        context.checks.append(
            spec.result("warn", _finding(model, spec, misfits), remedy, value=furthest)
        )
    return table


def _finding(model: Model, spec: CheckSpec, ratios: pd.Series) -> str:
    family = model.family.replace("_", " ")
    parts = listing(f"{number(ratio)} times for {gear}" for gear, ratio in ratios.items())
    if spec is CATCH_SPREAD:
        return (
            f"Catches vary more than the {family} allows: their sd against the model's is "
            f"{parts}. The estimates depend on a few large catches, and their intervals are too "
            "narrow."
        )
    if spec is SIZE_TREND:
        finding = (
            "The share of empty events and the sizes of catches disagree on how much density "
            "varies. Against the model's, catches at high density over those at low density are "
            f"{parts}."
        )
        if (ratios > 1).all():
            return (
                f"{finding} The best years and places are then too low, and the poorest too high."
            )
        return f"{finding} The differences between years, and between places, are then wrong."
    finding = (
        f"The {family} does not describe the catches that are not zero. "
        f"Their mean size against the model's is {parts}. "
    )
    if (ratios > 1).all():
        finding += "The largest catches are larger than it allows. "
    elif (ratios < 1).all():
        finding += "It expects more very large catches than there are. "
    return f"{finding}{at_stake(model, list(ratios.index))} likely to be wrong by about as much."


def _remedy(model: Model, table: pd.DataFrame) -> str:
    """Return one remedy for the mean and the trend, so that their advice cannot differ."""
    steps = []
    misfits = rows_of(table, is_misfit=1)
    has_long_tail = (
        model.family == "lognormal" and (rows_of(misfits, quantity="mean")["ratio"] > 1).any()
    )
    has_trend = "trend" in set(misfits["quantity"])
    if model.family != "compound_gamma" and (has_long_tail or has_trend):
        steps.append("`model.catches: compound_gamma`, which allows for fish that school")
    elif model.family == "lognormal":
        steps.append("`model.catches: gamma`, whose fit follows the mean of the catches")
    if model.events["censored_at"][model.events["gear"].isin(misshapen(table))].notna().any():
        steps.append("`groom.catch_quantile: 1`, so that the largest catches count in full")
    advice = (
        f"set {'; and '.join(steps)}" if steps else "split the gear by target, or add a covariate"
    )
    return f"Check the largest catches for errors. If they are true, {advice}."
