"""Figures of deaths, risk and effort."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from sefra_cli.config.schema import ALL
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting import figures
from sefra_cli.reporting.figures import (
    add_legend,
    bars,
    forest,
    from_zero,
    intervals,
    label_all,
    panels,
    shorten,
    year_axis,
    year_positions,
)

DEATHS_AXIS = "Deaths (animals a year)"


def _risk_axis(results: SpeciesResults) -> str:
    return f"Risk (deaths ÷ PST, phi {results.config.risk.phi:g})"


def current(results: SpeciesResults) -> Figure:
    rows = results.layout.current_rows
    labels = [shorten(results.layout.title_of(row)) for row in rows]
    figure, axes = panels(2, 2, 0.26 * len(rows) + 0.2, left=figures.room_for(labels), gap=0.4)
    for panel, quantity in zip(axes, ("deaths", "risk"), strict=True):
        values = results.of(quantity).xs(CURRENT, level="period").loc[rows]
        forest(panel, values, labels if quantity == "deaths" else None)
        panel.set_xlim(0, 1.06 * max(values["q97_5"].max(), 1))
    axes[0].set_xlabel(DEATHS_AXIS)
    axes[1].set_xlabel(_risk_axis(results))
    axes[1].axvline(1, color=figures.VERMILION, lw=1, ls="--")
    return figure


def through_time(results: SpeciesResults, height: float = 1.9) -> Figure:
    years = results.layout.years
    x = year_positions(years)
    deaths, pst, risk = (results.of(name).loc[ALL].loc[years] for name in ("deaths", "pst", "risk"))
    figure, (top, bottom) = panels(2, 1, height, legend=True, row_gap=0.4)
    legend = {
        "Median and 95% interval": intervals(top, x, deaths),
        "Threshold: the PST, or a risk of 1": bottom.axhline(
            1, color=figures.VERMILION, lw=1, ls="--"
        ),
    }
    edges = (x[:, np.newaxis] + [-0.5, 0.5]).ravel()
    lower, median, upper = (np.repeat(pst[name].to_numpy(), 2) for name in ("q2_5", "q50", "q97_5"))
    top.fill_between(edges, lower, upper, color=figures.VERMILION, alpha=0.13, lw=0)
    top.plot(edges, median, color=figures.VERMILION, lw=1, ls="--")
    intervals(bottom, x, risk)
    start = year_positions(results.layout.current_years)[0]
    for panel, label in ((top, DEATHS_AXIS), (bottom, _risk_axis(results))):
        from_zero(panel)
        legend["Current period"] = panel.axvspan(
            start - 0.5, x[-1] + 0.5, color="#EDEFF2", zorder=0
        )
        year_axis(panel, years, 9)
        panel.set_ylabel(label)
    bottom.set_xlabel("Fishing year")
    add_legend(figure, legend)
    return figure


def by_group(results: SpeciesResults, quantity: str, rows: Sequence[str]) -> Figure:
    table = results.of(quantity)
    figure, axes = panels(len(rows), 3, 1.15)
    for panel, row in zip(axes, rows, strict=True):
        years = sorted(results.strata_of(row)["fishing_year"].unique())
        intervals(panel, year_positions(years), table.loc[row].loc[years])
        from_zero(panel, whole=quantity == "deaths")
        if quantity == "risk" and panel.get_ylim()[1] > 1:
            panel.axhline(1, color=figures.VERMILION, lw=1, ls="--")
        year_axis(panel, results.layout.years, 3)
        panel.set_title(shorten(results.layout.title_of(row)))
    label_all(figure, "Fishing year", DEATHS_AXIS if quantity == "deaths" else _risk_axis(results))
    return figure


def effort(results: SpeciesResults, groups: Sequence[str]) -> Figure:
    units = results.overlap["effort_unit"].unique()
    figure, axes = panels(len(groups), 3, 1.15, legend=True)
    for panel, group in zip(axes, groups, strict=True):
        rows = results.strata_of(group)
        x = year_positions(rows["fishing_year"])
        legend = {
            "All effort": bars(panel, x, rows["effort"], figures.GREY),
            "Observed effort": bars(panel, x, rows["observed_effort"], figures.BLUE),
        }
        panel.set_ylim(0, 1.06 * rows["effort"].max() or 1)
        year_axis(panel, results.layout.years, 3)
        unit = f" ({rows['effort_unit'].iloc[0]})" if len(units) > 1 else ""
        panel.set_title(shorten(group + unit))
    add_legend(figure, legend)
    label_all(figure, "Fishing year", f"Effort ({units[0]})" if len(units) == 1 else "Effort")
    return figure


def coverage(results: SpeciesResults) -> Figure:
    layout, strata = results.layout, results.records
    x = year_positions(layout.years)
    share = strata.assign(
        year=year_positions(strata["fishing_year"]),
        coverage=100 * strata["observed_effort"] / strata["effort"],
    ).pivot(index="fishery_group", columns="year", values="coverage")
    grid = share.reindex(index=layout.groups, columns=range(x[0], x[-1] + 1)).to_numpy()
    labels = [shorten(group) for group in layout.groups]
    height = max(0.22 * len(labels), 1.0)
    figure, (panel,) = panels(1, 1, height, left=figures.room_for(labels), right=1.0)
    mesh = panel.pcolormesh(
        np.arange(x[0] - 0.5, x[-1] + 1),
        np.arange(len(labels) + 1) - 0.5,
        np.ma.masked_invalid(grid),
        cmap="cividis",
        norm=PowerNorm(0.5, 0, 100),
        edgecolors="white",
        lw=0.4,
    )
    unobserved_rows, unobserved_years = np.nonzero(grid == 0)
    panel.plot(x[0] + unobserved_years, unobserved_rows, "x", color="white", ms=4)
    panel.set_yticks(range(len(labels)), labels)
    panel.set(ylim=(len(labels) - 0.5, -0.5), xlabel="Fishing year")
    year_axis(panel, layout.years, 7)
    box = panel.get_position()
    key = figure.add_axes((box.x1 + 0.025, box.y0, 0.015, box.height))
    figure.colorbar(mesh, cax=key, label="Coverage (% of effort)", ticks=[0, 5, 25, 50, 100])
    return figure
