"""What each term does to the capture rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import listing
from sefra_cli.methods.capture_rate.columns import column_of, period_of
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, continuous
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Block, Section, paged
from sefra_cli.stats.summaries import summarise

_POINTS, _ROWS_A_FIGURE, _MOST_LEVELS = 60, 40, 60
_WIDEST = 1e4  # of a rate ratio that is drawn; a level with no captures has no lower end


@dataclass(frozen=True)
class Curve:
    title: str
    axis: str
    x: np.ndarray
    effect: pd.DataFrame
    observed: np.ndarray  # quantiles of the observed values


def _ratios(log_effects: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    return summarise(np.exp(np.clip(log_effects.T, -50, 50)), label=labels)


def section(posterior: Posterior, config: CaptureRateConfig, withheld: set[str]) -> Section:
    design, records = posterior.design, posterior.records
    curves, levels = [], []
    for name, block in design.blocks.items():
        own = (design.columns["term"] == name).to_numpy()
        coefficients, term = posterior.coefficients[own], config.all_terms.get(name)
        if term and term.type in {"linear", "log", "harmonic"}:
            values = records[TERM + name]
            x = np.linspace(values.min(), values.max(), _POINTS)
            effect = (
                continuous(term, x, block.centre, period_of(name, config)).values @ coefficients
            )
            seen = values[records["observed_effort"] > 0].quantile(np.linspace(0, 1, 51))
            ratios = _ratios(effect, list(map(str, x)))
            curves.append(Curve(name, column_of(name, config), x, ratios, seen.to_numpy()))
        elif name not in {BASE, *withheld} and len(block.levels) <= _MOST_LEVELS:
            if block.reference:
                levels.append(_ratios(np.zeros((1, 1)), [f"{name}: {block.reference} (reference)"]))
            fitted = design.columns["label"][own].isin(posterior.draws.columns).to_numpy()
            if fitted.any():
                names = [f"{name}: {level}" for level in np.array(block.levels)[fitted]]
                levels.append(_ratios(coefficients[fitted], names))
    rows = [row for table in levels for _, row in table.iterrows()]
    blocks: list[Block] = [
        *paged(
            "effects_of_levels",
            "What each level multiplies the capture rate by: the median, with 90% (thick) and 95% "
            "(thin) credible intervals. Pooled levels and years are set against their middle.",
            rows,
            _levels,
            _ROWS_A_FIGURE,
        ),
        *paged(
            "effects_of_covariates",
            "What each covariate multiplies the capture rate by, before any interaction: the "
            "median and 95% interval. Marks on the axis split the observed records into fiftieths.",
            curves,
            _curves,
        ),
    ]
    if withheld:
        blocks.append(f"The effects of {listing(sorted(withheld))} are withheld.")
    return Section("Effects", blocks or ["The model has one capture rate for all effort."])


def _levels(rows: Sequence[pd.Series]) -> Drawing:
    table = pd.DataFrame(rows)
    labels = [figures.shorten(each, 44) for each in table["label"]]
    table = table.drop(columns="label").clip(1 / _WIDEST, _WIDEST)
    figure, (panel,) = figures.panels(1, 1, 0.19 * len(rows) + 0.2, left=figures.room_for(labels))
    figures.forest(panel, table, labels)
    figures.ratio_axis(panel, table, "Rate ratio (log scale)")
    return figure


def _curves(curves: Sequence[Curve]) -> Drawing:
    figure, axes = figures.panels(len(curves), 3, 1.5, row_gap=0.75)
    for panel, each in zip(axes, curves, strict=True):
        figures.band(panel, each.x, each.effect)
        panel.axhline(1, color=figures.INK, lw=0.8, ls="--")
        panel.plot(each.observed, np.zeros(len(each.observed)), "|", color=figures.INK, mew=0.5)
        figures.from_zero(panel)
        panel.set(title=figures.shorten(each.title), xlabel=each.axis)
    figures.label_all(figure, "", "Rate ratio")
    return figure
