"""Efficiency, and the events against the model."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import number
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality.strata import MIN_EVENTS
from sefra_cli.reporting.page import Section, Table, paged
from sefra_cli.reporting.posterior_figures import (
    Shown,
    by_chain,
    prior_and_posterior,
    residual_panels,
)
from sefra_cli.stats.summaries import estimate

Part = tuple[str, pd.DataFrame]


def efficiency(
    context: Context[CatchabilityConfig], parameters: pd.DataFrame, draws: pd.DataFrame
) -> Section:
    model, cell = model_of(context), parameters.set_index("label").loc
    name = "efficiency" if model.anchors else "relative_efficiency"
    priors = model.priors[model.n_coefficients :]
    shown = [
        Shown(
            gear,
            "Between the doors" if times != 1 else "Efficiency",
            by_chain(draws, f"{name}[{gear}]") / times,
            prior,
        )
        for gear, prior, times in zip(model.gears, priors, model.multiplier, strict=False)
        if not prior.is_fixed
    ]
    meaning = "catch ÷ the biomass in the gear's area, so a trawl that herds fish can exceed 1"
    table = Table(
        "Each gear: median (95% credible interval). Efficiency is "
        f"{meaning if model.anchors else f'relative to that of {model.reference}'}.",
        ["Gear", "Events fitted", "Median area (km²)", "Efficiency", "Encounter rate", "Catch sd"],
        [
            (
                gear,
                f"{len(own):,}",
                number(own["gear_area"].median()),
                *(estimate(cell[f"{n}[{gear}]"]) for n in (name, "encounter_rate", "catch_sd")),
            )
            for gear, own in model.events.groupby("gear", sort=False)
        ],
    )
    caption = "Efficiency, before and after the fit. That which sets the scale should hardly move."
    return Section("Efficiency", [table, *paged("efficiency", caption, shown, prior_and_posterior)])


def _against(column: str, unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 4, 1.3, gap=0.5)
    for axis, (gear, rows) in zip(axes, parts, strict=True):
        top = rows[[column, f"expected_{column}"]].quantile(0.99).max() * 1.1
        sizes = 2 + 20 * np.sqrt(rows["events"] / rows["events"].max())
        shown = rows[f"expected_{column}"].clip(upper=top), rows[column].clip(upper=top)
        axis.scatter(*shown, sizes, figures.BLUE, alpha=0.4, lw=0, rasterized=True)
        axis.plot([0, top], [0, top], color=figures.INK, lw=0.7)
        axis.set_title(figures.shorten(gear))
    figures.label_all(figure, f"Expected {unit}", "Observed")
    return figure


def observed_and_predicted(
    context: Context[CatchabilityConfig], predictive: pd.DataFrame
) -> Section:
    fitted = context.read(tables.FITTED)
    # A dot's expected catch can be looked up in the map of density, to give its cell.
    least = MIN_EVENTS if context.config.maps.min_vessels else 0
    parts = list(fitted[fitted["events"] >= least].groupby("gear"))
    cell = predictive.set_index(["gear", "quantity"]).sort_index().loc
    table = Table(
        "The fitted events, and the model's replicates of them: median (95% interval).",
        ["Gear", "Share of zeros", "Model", "Mean catch (kg)", "Model"],
        [
            [gear]
            + [
                text
                for row in (cell[gear, "share_of_zeros"], cell[gear, "mean_catch"])
                for text in (number(row["observed"]), estimate(row))
            ]
            for gear in sorted(fitted["gear"].unique())
        ],
    )
    dots = "A dot is a cell, and its size shows its events; the highest are drawn at the edge."
    if least:
        dots += f" Cells with fewer than {least} events are withheld."
    residuals = context.read(tables.RESIDUALS).groupby("gear")["residual"]
    return Section(
        "Observed against predicted",
        [
            table,
            *paged(
                "share_caught",
                f"The share of events with a catch. {dots}",
                parts,
                partial(_against, "share_caught", "share with a catch"),
            ),
            *paged(
                "catch_rate",
                "The mean catch rate in each cell.",
                parts,
                partial(_against, "catch_rate", "catch (kg per km²)"),
            ),
            *paged(
                "residuals",
                "Randomised quantile residuals, with the band that 95% should lie in.",
                [(gear, own.to_numpy()) for gear, own in residuals],
                residual_panels,
            ),
        ],
    )
