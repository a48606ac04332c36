"""The report's sections on smooth terms, on the candidate models, and on a fit without Stan."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import percent
from sefra_cli.geo.lattice import as_raster
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.report.published import cells_to_show
from sefra_cli.methods.capture_rate.report.sections import observed_marks
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.candidates import results_figure, scores_blocks
from sefra_cli.reporting.confidentiality.cells import released
from sefra_cli.reporting.page import INTERVAL, Figure, Section, estimates, paged, table_of
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import MIXTURE

_CURVE_POINTS = 80
_MOST_DRAWN = 12  # candidates; the table has all
_HIGHEST_CV = 2  # on the map's scale
FAMILIES_IN_WORDS = {
    "poisson": "Captures are Poisson.",
    "negative_binomial": "Captures are negative binomial, with a shape in proportion to effort.",
    "negative_binomial_constant": "Captures are negative binomial, with one shape for all records.",
    "negative_binomial_linear": (
        "Captures are negative binomial, with a variance in proportion to the mean."
    ),
    "tweedie": "The catch is a weight, with a Tweedie distribution.",
    "hurdle_gamma": "The catch is a weight, which is 0 or else gamma.",
    "hurdle_lognormal": "The catch is a weight, which is 0 or else lognormal.",
}


def model_sections(
    context: Context[CaptureRateConfig], posterior: Posterior, tables: Tables
) -> list[Section]:
    sections = []
    if context.has(artefacts.RATES):
        sections += _rate_sections(context)
    if curves := _curves(posterior, context.config):
        caption = (
            "What each smooth term multiplies the capture rate by: the median and 95% interval. "
            "The marks on the axis divide the observed records into 50 equal groups. They are "
            "not shown for a position."
        )
        sections.append(Section("Smooth terms", paged("smooths", caption, curves, _draw_curves)))
    if "candidates" in tables:
        sections.append(_candidates_section(tables, posterior.records, context.config))
    return sections


def _rate_sections(context: Context[CaptureRateConfig]) -> list[Section]:
    """Return the maps of the rate, with only the cells that the other maps show."""
    from sefra_cli.reporting import maps  # slow to load

    cells = released(context.read(artefacts.RATES), cells_to_show(context))
    if cells.empty:
        return []
    exports, config = maps.MapExports(context), context.config
    exports.cells("rates", artefacts.RATES, cells)
    layers = {
        "rate": ("Capture rate", config.rate_unit),
        "rate_cv": ("Its CV", "sd ÷ mean"),
    }
    cells = cells.assign(rate=cells["q50"], rate_cv=cells["cv"])
    rate, cv = exports.panels(cells, maps.padded(as_raster(cells)[0].bounds), layers, suffix="")
    top = min(float(np.nanmax(cv.values)), _HIGHEST_CV)
    cv = maps.Panel(cv.title, cv.unit, cv.grid, np.minimum(cv.values, top), cv.bounds, top)
    caption = (
        "The median capture rate of the effort in each cell, on a square-root scale, and its "
        "coefficient of variation (CV). The CV is high where observers were few or far away, and "
        "where they saw almost no captures."
    )
    if top == _HIGHEST_CV:
        caption += f" A CV above {_HIGHEST_CV} is drawn as {_HIGHEST_CV}."
    figure = Figure("map_rate", caption, partial(maps.draw_maps, [rate, cv]))
    return [Section("The capture rate by place", [figure])]


def _curves(
    posterior: Posterior, config: CaptureRateConfig
) -> list[tuple[pd.DataFrame, pd.Series]]:
    """Return each smooth's effect over its covariate, and quantiles of the observed values."""
    records, curves = posterior.records, []
    for name in [name for name, term in config.model.terms.items() if term.type == "smooth"]:
        values = records[TERM + name]
        grid = pd.DataFrame({TERM + name: np.linspace(values.min(), values.max(), _CURVE_POINTS)})
        effect = np.zeros((len(posterior.draws), len(grid)))
        for smooth, drawn in zip(posterior.smooths, posterior.smooth_coefficients, strict=True):
            if smooth.name in {name, f"{name} trend"}:
                effect += drawn @ smooth.basis(grid).T
        table = summarise(np.exp(effect.clip(-50, 50)), value=list(grid[TERM + name]))
        seen = observed_marks(name, records, config)
        curves.append((table.assign(term=name), seen.rename(config.column_of(name))))
    return curves


def _draw_curves(curves: Sequence[tuple[pd.DataFrame, pd.Series]]) -> Drawing:
    figure, axes = figures.panels(len(curves), 3, 1.5, row_gap=0.75)
    for panel, (effect, seen) in zip(axes, curves, strict=True):
        figures.band(panel, effect["value"].to_numpy(), effect)
        panel.axhline(1, **figures.NO_EFFECT)
        panel.plot(seen, np.zeros(len(seen)), "|", color=figures.INK, mew=0.5)
        figures.from_zero(panel)
        panel.set(title=figures.shorten(effect["term"].iloc[0]), xlabel=seen.name)
    return figures.label_all(figure, "", "Rate ratio")


def _candidates_section(
    tables: Tables, records: pd.DataFrame, config: CaptureRateConfig
) -> Section:
    results = tables["candidate_totals"]
    models = results[results["candidate"] != MIXTURE]
    drawn = pd.concat([models.head(_MOST_DRAWN), results[results["candidate"] == MIXTURE]])
    piece = "the records of one region in one year, or of a month or a quarter"
    if (records["block"] < 0).all():
        piece = "one record, since the data have too few regions and months"
    block = "a year, or a part of one if years are few"
    blocks = [
        f"The observed records were cut into pieces. A piece is {piece}. A fifth of the pieces "
        "were held out at a time, and each model predicted the total of each piece.",
        *scores_blocks(tables["candidates"].sort_values("weight", ascending=False), block),
    ]
    if len(models) > _MOST_DRAWN:
        share = percent(models["weight"].head(_MOST_DRAWN).sum())
        blocks.append(f"The figure has the {_MOST_DRAWN} models with most weight, {share} in all.")
    figure = results_figure(drawn, f"Captures of {config.animals} in all the years")
    return Section("The models that were tried", [*blocks, figure])


def approximate_parameters_section(parameters: pd.DataFrame, is_mixture: bool) -> Section:
    """Return the table alone: these draws are not chains, so they have no traces or R-hat."""
    estimated = parameters[parameters["q2_5"] < parameters["q97_5"]]
    columns = {
        "Parameter": estimated["label"],
        "Unit": estimated["unit"],
        "Prior": estimated["prior"],
        "Posterior": estimates(estimated),
    }
    caption = f"Each estimated parameter: its prior, and its posterior {INTERVAL}."
    if is_mixture:
        caption += " Each parameter is summarised over the models of the mixture that have it."
    return Section("Parameters", [table_of(caption, columns, text_columns=3, folded=True)])
