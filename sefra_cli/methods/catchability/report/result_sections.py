"""Biomass, catch and exploitation through time, and the maps."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count
from sefra_cli.geo.grid import grid_of
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.export import spread
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality.cells import all_withheld
from sefra_cli.reporting.maps import Panel, draw_maps
from sefra_cli.reporting.page import Block, Figure, Section, paged

_RATES = {
    "exploitation_rate": ("All effort", figures.BLUE),
    "trimmed_rate": ("Trimmed", figures.ORANGE),
    "basic_safe": ("Basic SAFE", figures.GREY),
    "enhanced_safe": ("eSAFE", figures.GREEN),
}
Part = tuple[str, pd.DataFrame]


def _stock(summary: pd.DataFrame, effort: pd.DataFrame) -> Drawing:
    figure, axes = figures.panels(2, 2, 1.6, legend=True, gap=0.8)
    rows = dict(list(summary[summary["gear"] == ALL].groupby("quantity")))
    years = list(rows["catch"]["period"])
    x, stock = figures.year_positions(years), rows.get("biomass", rows["relative_biomass"])
    model = figures.intervals(axes[0], x, stock)
    figures.intervals(axes[1], x, rows["catch"])
    recorded = effort.groupby("fishing_year")["catch"].sum()[years] / 1000
    (seen,) = axes[1].plot(x + 0.15, recorded, "x", color=figures.INK, ms=4)
    axes[0].set(title="Biomass", ylabel="Tonnes" if "biomass" in rows else "Against the mean")
    axes[1].set(title="Catch", ylabel="Tonnes")
    for axis in axes:
        figures.year_axis(axis, years, 4)
        figures.from_zero(axis)
    figures.add_legend(figure, {"Model": model, "Recorded": seen})
    figures.label_all(figure, "Fishing year", "")
    return figure


def _rates(parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.3, legend=True, gap=0.65)
    for axis, (gear, rows) in zip(axes, parts, strict=True):
        handles = {}
        for at, (quantity, (name, colour)) in enumerate(_RATES.items()):
            own = rows[rows["quantity"] == quantity]
            x = figures.year_positions(own["period"]) + 0.17 * (at - 1.5)
            handles[name] = figures.intervals(axis, x, own, colour)
        axis.set_title(figures.shorten(gear))
        figures.year_axis(axis, list(own["period"]), 3)
        figures.from_zero(axis)
    figures.add_legend(figure, handles)
    figures.label_all(figure, "Fishing year", "Exploitation rate")
    return figure


def through_time(tables: dict[str, pd.DataFrame]) -> Section:
    draw = partial(_stock, tables["catch_and_biomass"], tables["effort"])
    caption = (
        "Medians and 95% intervals. The model's catch includes effort with no record of catch."
    )
    blocks: list[Block] = [Figure("stock", caption, draw)]
    if "exploitation" in tables:
        parts = dict(
            list(tables["exploitation"].query("period != 'current'").groupby("fishery_group"))
        )
        blocks += paged(
            "exploitation",
            "The exploitation rate: medians and 95% intervals. The trimmed rate is that of Edwards "
            "(2021). The SAFE intervals have only the uncertainty of efficiency. Scales differ.",
            [(ALL, parts.pop(ALL)), *parts.items()],
            _rates,
        )
    return Section("Through time", blocks)


def maps(context: Context[CatchabilityConfig], cells: pd.DataFrame) -> Section:
    min_vessels = context.config.maps.min_vessels
    if cells.empty:
        why = "With no `grid.area`, the range is the cells that were fished, and a map shows those."
        return Section("Density", [f"{why} {all_withheld(min_vessels, 'the maps of density')}"])
    grid, places = grid_of(context.read(artefacts.GRID)), cells["cell"].to_numpy()
    withheld = []
    if min_vessels:
        what = "The count of events is left out of `tables/density.csv`"
        if not context.config.grid.area:
            what = "The map and the tables leave out the density"
            # The whole grid's edges are those of the furthest events.
            grid, places = as_raster(cells.assign(cell_degrees=grid.width))
        withheld = [
            f"{what} where fewer than {count(min_vessels, 'known vessel')} have a fitted event, "
            "and in any further cell that would reveal those by subtraction."
        ]

    def panel(title: str, unit: str, values: pd.Series, top: float | None = None) -> Panel:
        whole = spread(grid, places, values.to_numpy())
        return Panel(title, unit, grid, whole, grid.bounds, top)

    density, cv, unit = cells["density"], cells["density_cv"], "kg per km²"
    if density.isna().all():
        density, cv = 1e4 * cells["relative_density"], cells["cv"]
        unit = "% of the stock per 100 km²"
    panels = [panel("Density", unit, density), panel("Its CV", "CV", cv, min(cv.max(), 2))]
    caption = "The mean over years. Density follows a square-root scale."
    return Section(
        "Density",
        [
            "Each map is a GeoTIFF in `predict/`. The coastline is GSHHG's (Wessel & Smith 1996).",
            Figure("density", caption, partial(draw_maps, panels)),
            *withheld,
        ],
    )
