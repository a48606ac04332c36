"""Figures of the fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sefra_cli.config.priors import POSITIVE, parse_prior
from sefra_cli.config.schema import ALL
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.reporting import figures
from sefra_cli.reporting.figures import (
    add_legend,
    forest,
    from_zero,
    intervals,
    label_all,
    panels,
    shorten,
    year_axis,
    year_positions,
)
from sefra_cli.stats.predictive import WARN_BELOW
from sefra_cli.stats.random import prior_quantile


def observed_and_predicted(results: SpeciesResults, rows: Sequence[str]) -> Figure:
    table = results.predictive
    table = table[(table["quantity"] == "captures") & (table["fishing_year"] != ALL)]
    table = table[(table["mean"] > 0) | (table["observed"] > 0)]  # not where nothing was observed
    figure, axes = panels(len(rows), 3, 1.25, legend=True)
    for panel, row in zip(axes, rows, strict=True):
        own = table[table["fishery_group"] == row]
        x, seen = year_positions(own["fishing_year"]), own["observed"].to_numpy()
        outside = (own["p_value"] < WARN_BELOW).to_numpy()
        legend = {
            "Predicted: median and 95% interval": intervals(panel, x, own, figures.SKY),
            "Observed": panel.plot(x[~outside], seen[~outside], "x", color=figures.INK, ms=3.5)[0],
            "Observed, outside the interval": panel.plot(
                x[outside], seen[outside], "D", color=figures.VERMILION, ms=3.8
            )[0],
        }
        from_zero(panel, whole=True)
        year_axis(panel, results.layout.years, 3)
        panel.set_title(shorten(row))
    add_legend(figure, legend)
    label_all(figure, "Fishing year", "Captures on observed effort (animals)")
    return figure


def population(units: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """Each unit has the parameters of a population that is given by year."""
    figure, axes = panels(len(units), 3, 1.8 if len(units) == 1 else 1.15, legend=True)
    probabilities = np.array([0.025, 0.5, 0.975])
    for panel, (name, rows) in zip(axes, units, strict=True):
        years = list(rows["fishing_year"])
        x = year_positions(years)
        prior = pd.DataFrame(
            [prior_quantile(parse_prior(text, POSITIVE), probabilities) for text in rows["prior"]],
            columns=["q2_5", "q50", "q97_5"],
        )
        legend = {
            "Prior": intervals(panel, x - 0.18, prior, figures.VERMILION),
            "Posterior": intervals(panel, x + 0.18, rows),
        }
        from_zero(panel)
        year_axis(panel, years, 9 if len(units) == 1 else 3)
        panel.set_title(shorten(name))
    label_all(figure, "Fishing year", "Population (animals)")
    add_legend(figure, legend)
    return figure


def drift(effects: pd.DataFrame, years: list[str]) -> Figure:
    series = list(effects.groupby(effects["fishery_group"].fillna("All groups")))
    figure, axes = panels(len(series), 3, 1.8 if len(series) == 1 else 1.15)
    for panel, (name, rows) in zip(axes, series, strict=True):
        intervals(
            panel, year_positions(rows["fishing_year"]), np.exp(rows[["q2_5", "q50", "q97_5"]])
        )
        panel.axhline(1, color=figures.INK, lw=0.8, ls="--")
        from_zero(panel)
        year_axis(panel, years, 9 if len(series) == 1 else 3)
        panel.set_title(shorten(name))
    label_all(figure, "Fishing year", "Catchability ÷ its mean")
    return figure


def ratios(rows: pd.DataFrame) -> Figure:
    labels = [
        f"{shorten(row.fishery_group, 22)} ÷ {shorten(row.reference_group, 22)}"
        + (f", {row.catchability_class}" if pd.notna(row.catchability_class) else "")
        for row in rows.itertuples()
    ]
    figure, (panel,) = panels(1, 1, 0.26 * len(rows) + 0.2, left=figures.room_for(labels))
    forest(panel, rows, labels)
    figures.ratio_axis(panel, rows, "Ratio of catchabilities (log scale)")
    return figure
