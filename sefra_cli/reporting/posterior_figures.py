"""Figures of a fit's parameters, for any method."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from sefra_cli.config.priors import Prior
from sefra_cli.reporting import figures
from sefra_cli.reporting.figures import label_all, panels

TRACES = "The chains after warm-up, thinned for the plot. They should overlap, without drift."
_TRACE_POINTS = 250


@dataclass(frozen=True)
class ParameterDraws:
    """A parameter's draws by chain, on the scale of its prior."""

    title: str
    axis: str
    chains: np.ndarray
    prior: Prior | None = None


def by_chain(draws: pd.DataFrame, label: str) -> np.ndarray:
    return draws[label].to_numpy().reshape(draws["chain"].max(), -1)


def log_density(draws: pd.DataFrame) -> ParameterDraws:
    return ParameterDraws("Whole model", "log density", by_chain(draws, "lp"))


def normal_quantiles(panel: Axes, residuals: np.ndarray) -> None:
    """Draw residuals against the standard normal. Only the crowded middle is thinned."""
    size = len(residuals)
    spaced = special.ndtr(np.linspace(-1, 1, 300) * special.ndtri(1 - 0.5 / size))
    rank = np.unique(np.clip(np.round(spaced * size + 0.5).astype(int), 1, size))
    expected = special.ndtri((rank - 0.5) / size)
    limits = (special.ndtri(special.betaincinv(rank, size + 1 - rank, p)) for p in (0.025, 0.975))
    panel.fill_between(expected, *limits, color=figures.GREY, alpha=0.5, lw=0)
    panel.plot(expected, expected, color=figures.INK, lw=0.7)
    panel.plot(expected, np.sort(residuals)[rank - 1], ".", color=figures.BLUE, ms=2.5)
    panel.set(xlabel="Normal quantile", ylabel="Residual")


def residual_panels(parts: Sequence[tuple[str, np.ndarray]]) -> Figure:
    figure, axes = panels(len(parts), 4, 1.3, gap=0.4)
    for panel, (title, residuals) in zip(axes, parts, strict=True):
        normal_quantiles(panel, residuals)
        panel.set(title=figures.shorten(title, 24), xlabel="", ylabel="")
    return label_all(figure, "Normal quantile", "Residual")


def prior_and_posterior(parameters: Sequence[ParameterDraws]) -> Figure:
    figure, axes = panels(len(parameters), 4, 0.95, left=0.6, gap=0.42, row_gap=0.75, legend=True)
    for panel, parameter in zip(axes, parameters, strict=True):
        chains, prior = parameter.chains, parameter.prior
        assert prior
        low, high = np.quantile(chains, [0.001, 0.999])
        margin = 0.2 * (high - low) or 1
        low, high = max(low - margin, prior.lower), min(high + margin, prior.upper)
        counts, edges = np.histogram(chains, 40, (low, high))
        density = counts / chains.size / np.diff(edges)
        posterior = panel.fill_between(edges, [*density, 0], step="post", color=figures.SKY, lw=0)
        middles = (edges[1:] + edges[:-1]) / 2
        curve = prior.uncut().pdf(middles) / prior.mass()
        (line,) = panel.plot(middles, curve, color=figures.VERMILION, lw=1.3)
        panel.set(xlim=(low, high), ylim=(0, 1.2 * density.max()), xlabel=parameter.axis)
        panel.set_title(figures.shorten(parameter.title, 22))
    return label_all(figure, "", "Probability density", {"Posterior": posterior, "Prior": line})


def traces(parameters: Sequence[ParameterDraws]) -> Figure:
    figure, axes = panels(len(parameters), 4, 0.85, left=0.7, gap=0.5, row_gap=0.68, legend=True)
    colours = (figures.BLUE, figures.ORANGE, figures.GREEN, figures.PURPLE)
    for panel, parameter in zip(axes, parameters, strict=True):
        length = parameter.chains.shape[1]
        shown = np.arange(0, length, max(1, length // _TRACE_POINTS))
        lines = [
            panel.plot(shown + 1, chain[shown], color=colour, lw=0.5, alpha=0.8)[0]
            for chain, colour in zip(parameter.chains, cycle(colours))
        ]
        panel.set_title(f"{figures.shorten(parameter.title, 22)}\n{parameter.axis}", fontsize=7.5)
        panel.set_xticks([1, length])
    legend = {f"Chain {index + 1}": line for index, line in enumerate(lines[:4])}
    return label_all(figure, "Draw", "Value", legend)
