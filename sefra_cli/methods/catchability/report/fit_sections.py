"""The report's sections on the fit: each gear's parameters, and its catches against the model."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import FAMILY_PARAMETERS, CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures, posterior_figures
from sefra_cli.reporting.confidentiality.strata import MIN_EVENTS
from sefra_cli.reporting.page import INTERVAL, Block, Section, Table, paged
from sefra_cli.stats.summaries import estimate, row_of, rows_of

_TITLES = {"catch_sd": "Catch sd", "catch_cv": "Catch CV", "encounter_power": "Encounter power"}
_SAMPLES = {"fitted": ("Fitted", figures.BLUE), "held_out": ("Held out", figures.ORANGE)}
Part = tuple[str, pd.DataFrame]  # the gear and the rows of one panel


def efficiency_section(
    context: Context[CatchabilityConfig], parameters: pd.DataFrame, draws: pd.DataFrame
) -> Section:
    model = model_of(context)
    name = "efficiency"
    stock, of_family = context.config.catch_unit.stock, FAMILY_PARAMETERS[model.family]
    meaning = f"catch ÷ the {stock} in the gear's area, so a trawl that herds fish can exceed 1"
    if not model.anchors:
        name = "relative_efficiency"
        meaning = f"relative to that of {model.reference}"
    effort = "Median area (km²)"
    if hook_gears := [gear for gear in model.gears if gear in context.config.hook_gears]:
        effort = "Median effort"
        meaning += f". For {listing(hook_gears)}, a thousand hooks take the place of a km²"
    cells = []
    for gear, events in model.events.groupby("gear", sort=False):
        labels = [f"{kind}[{gear}]" for kind in (name, "encounter_rate", *of_family)]
        posteriors = [estimate(row_of(parameters, label=label)) for label in labels]
        median = events["gear_area"].median()
        size = number(median) + (" km²" if hook_gears else "")
        if gear in hook_gears:
            size = f"{number(1000 * median)} hooks"
        cells.append([gear, f"{len(events):,}", size, *posteriors])
    table = Table(
        f"Each gear: {INTERVAL}. Efficiency is {meaning}.",
        [
            "Gear",
            "Events fitted",
            effort,
            "Efficiency",
            "Encounter rate",
            *(_TITLES[each] for each in of_family),
        ],
        cells,
    )
    estimated = []
    priors = model.priors[model.n_coefficients :]
    for gear, prior, multiplier in zip(model.gears, priors, model.multiplier, strict=False):
        if not prior.is_fixed:
            axis = "Efficiency" if multiplier == 1 else "Between the doors"
            chains = posterior_figures.by_chain(draws, f"{name}[{gear}]") / multiplier
            estimated.append(posterior_figures.ParameterDraws(gear, axis, chains, prior))
    caption = (
        "Efficiency, before and after the fit. The efficiency that sets the scale should hardly "
        "move."
    )
    drawn = paged("efficiency", caption, estimated, posterior_figures.prior_and_posterior)
    return Section("Efficiency", [table, *drawn])


def predictive_section(context: Context[CatchabilityConfig], predictive: pd.DataFrame) -> Section:
    fitted, unit = context.read(artefacts.FITTED), context.config.catch_unit.of_event
    cells = []
    for gear in sorted(fitted["gear"].unique()):
        zeros = row_of(predictive, gear=gear, quantity="share_of_zeros")
        catch = row_of(predictive, gear=gear, quantity="mean_catch")
        seen_zeros, seen_catch = number(zeros["observed"]), number(catch["observed"])
        cells.append([gear, seen_zeros, estimate(zeros), seen_catch, estimate(catch)])
    caption = (
        "The fitted events, and the same from simulations of the model: median (95% interval)."
    )
    header = ["Gear", "Share of zeros", "Model", f"Mean catch ({unit})", "Model"]
    blocks: list[Block] = [Table(caption, header, cells)]

    caption = (
        "The share of events with a catch. "
        "A dot is a cell, and its size shows its events; the highest are drawn at the edge."
    )
    if context.config.maps.min_vessels:
        # A dot's expected catch can be looked up in the map of density, to give its cell.
        fitted = fitted[fitted["events"] >= MIN_EVENTS]
        caption += f" Cells with fewer than {MIN_EVENTS} events are withheld."
    parts = list(fitted.groupby("gear"))
    draw = partial(_draw_cells, "share_caught", "share with a catch")
    blocks += paged("share_caught", caption, parts, draw)
    efforts = " or ".join(sorted(set(map(model_of(context).effort_unit, predictive["gear"]))))
    draw = partial(_draw_cells, "catch_rate", f"catch ({unit} per {efforts})")
    blocks += paged("catch_rate", "The mean catch rate in each cell.", parts, draw)

    by_gear = context.read(artefacts.RESIDUALS).groupby("gear")["residual"]
    residuals = [(gear, values.to_numpy()) for gear, values in by_gear]
    caption = "Randomised quantile residuals, with the band that 95% should lie in."
    blocks += paged("residuals", caption, residuals, posterior_figures.residual_panels)
    return Section("Observed against predicted", blocks)


def _draw_cells(column: str, unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 4, 1.3, gap=0.5)
    for panel, (gear, rows) in zip(axes, parts, strict=True):
        top = rows[[column, f"expected_{column}"]].quantile(0.99).max() * 1.1
        sizes = 2 + 20 * np.sqrt(rows["events"] / rows["events"].max())
        expected = rows[f"expected_{column}"].clip(upper=top)
        observed = rows[column].clip(upper=top)
        panel.scatter(expected, observed, sizes, figures.BLUE, alpha=0.4, lw=0, rasterized=True)
        panel.plot([0, top], [0, top], color=figures.INK, lw=0.7)
        panel.set_title(figures.shorten(gear))
    return figures.label_all(figure, f"Expected {unit}", "Observed")


def held_out_section(context: Context[CatchabilityConfig], totals: pd.DataFrame) -> Section:
    config = context.config
    unit = config.catch_unit.of_event
    overall = rows_of(totals, period=ALL)
    cells = [
        [
            row["gear"],
            _SAMPLES[row["sample"]][0],
            f"{row['events']:,}",
            number(row["observed"]),
            estimate(row),
        ]
        for _, row in overall.iterrows()
    ]
    header = ["Gear", "Sample", "Events", f"Recorded catch ({unit})", f"Predicted catch ({unit})"]
    blocks: list[Block] = [
        f"The model was fitted again without a random {percent(config.held_out.share, 0)} "
        "of each gear's events in each year, and then predicted their catch "
        "(Edwards 2021, Figure 5). All other results use every fitted event.",
        Table(f"Total catch over all years: {INTERVAL}.", header, cells),
    ]
    annual = totals[totals["period"] != ALL]
    caption = (
        "The total catch of each year: medians and 95% intervals of the prediction. "
        "Where the model is right, about 19 in 20 of the held-out intervals cross the line."
    )
    if config.maps.min_vessels:
        # The smaller sample would follow from the larger and the year's total.
        fewest = annual.groupby(["gear", "period"])["events"].transform("min")
        annual = annual[fewest >= MIN_EVENTS]
        caption += f" A year with fewer than {MIN_EVENTS} events in a sample is withheld."
    blocks += paged(
        "held_out", caption, list(annual.groupby("gear")), partial(_draw_held_out, unit)
    )
    return Section("Held-out catches", blocks)


def _draw_held_out(unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(
        len(parts), 3, 1.7 if len(parts) > 1 else 2.6, left=1, gap=0.7, legend=True
    )
    legend = {}
    for panel, (gear, totals) in zip(axes, parts, strict=True):
        top = totals[["observed", "q50"]].max(axis=None) * 1.05
        panel.plot([0, top], [0, top], color=figures.INK, lw=0.7)
        for sample, (name, colour) in _SAMPLES.items():
            rows = rows_of(totals, sample=sample)
            legend[name] = figures.intervals(panel, rows["observed"].to_numpy(), rows, colour)
        panel.set_title(figures.shorten(gear))
    return figures.label_all(figure, f"Recorded catch ({unit})", "Predicted", legend)
