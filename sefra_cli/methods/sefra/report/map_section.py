"""The maps, and their exports. Nothing here sees a cell before `released` has passed it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import percent
from sefra_cli.core.tables import Artefact, Column
from sefra_cli.core.years import span
from sefra_cli.geo import earth
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.density import DensityMap
from sefra_cli.maps.export import write_geotiff
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.tables import EFFORT_CELLS, FROM_PLACE, RISK_CELLS
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import map_shows_fishing
from sefra_cli.reporting.confidentiality.cells import all_withheld, released, withholding
from sefra_cli.reporting.confidentiality.strata import rounded
from sefra_cli.reporting.maps import COVERAGE, MapExports, Panel, draw_maps, padded
from sefra_cli.reporting.page import Block, Figure, Section, paged

_FROM_DENSITY = ("overlap", "expected_deaths", "mortality_rate", "risk")
_DENSITY_UNIT = "share of the population per km²"
_LINKED_MAP_WITHHELD = (
    "A density map from a `catchability` run is withheld, because its cells are those where that "
    "run's vessels fished. To release it, give that run a `grid.area`; or, if its positions are "
    "public, set `maps.min_vessels: 0` there. Run it, and then `sefra report --force` here."
)
_DENSITY_CELLS = Artefact(
    "report",
    "density",
    "Relative density at cell centres, as the mean of the layers.",
    (
        Column("longitude", "longitude", "The cell's centre.", "degrees"),
        Column("latitude", "latitude", "The cell's centre.", "degrees"),
        Column("density", "number", "Relative density.", _DENSITY_UNIT),
    ),
)


def map_section(
    context: Context[SefraConfig],
    results: SpeciesResults,
    shown: pd.DataFrame,
    prefix: str,
    brief: bool,
) -> Section:
    """A brief section draws the deaths alone, and exports as much as a full one."""
    config, name, layout = context.config, results.name, results.layout
    exports = MapExports(context, prefix)
    least = config.maps.min_vessels
    all_deaths = context.read(RISK_CELLS, species=name)
    deaths = released(all_deaths, shown)
    total = all_deaths["expected_deaths"].sum()
    hidden = 1 - deaths["expected_deaths"].sum() / total if total else 0
    withheld = withholding(least)
    effort = released(context.read(EFFORT_CELLS, species=name), shown)
    if least and results.overlap["overlap_source"].isin(FROM_PLACE).any():
        # All their digits would give the places of a cell's few events, or a thin stratum's sum.
        deaths, effort = (rounded(table, _FROM_DENSITY) for table in (deaths, effort))
        withheld += "Overlap, deaths and risk are rounded to two significant figures. "
    period = span(layout.current_years if config.maps.years == "current" else layout.years)

    blocks: list[Block] = []
    distinct: dict[bytes, tuple[str, DensityMap]] = {}
    for unit, density in Densities(context, list(config.units_of(name))).maps.items():
        source = config.units[unit].density
        if source and source.run and map_shows_fishing(source.run):
            blocks = [_LINKED_MAP_WITHHELD]
        else:
            distinct.setdefault(density.mean.tobytes(), (unit.rpartition("/")[2], density))
    if distinct:
        several = len(distinct) > 1
        maps = [
            _density_panel(
                density, exports, unit if several else "Relative density", f"_{index}" * several
            )
            for index, (unit, density) in enumerate(distinct.values(), 1)
        ]
        caption = (
            "Density, as the mean of its layers. Blank cells have no data."
            + " Units with the same map are shown once." * several
        )
        blocks += [] if brief else paged("map_density", caption, maps, draw_maps, 4)
    if deaths.empty:
        return Section("Maps", [*blocks, all_withheld(least)])

    bounds = padded(as_raster(deaths)[0].bounds)
    effort = effort.assign(coverage=100 * effort["observed_effort"] / effort["effort"])
    with_coverage = replace(EFFORT_CELLS, columns=(*EFFORT_CELLS.columns, COVERAGE))
    exports.table("effort", with_coverage, effort)
    exports.table("deaths", RISK_CELLS, deaths)
    panels, several = [], results.overlap["effort_unit"].nunique() > 1
    for index, (unit, rows) in enumerate(effort.groupby("effort_unit"), 1):
        of_unit = f" ({unit})" * several
        layers = {
            "effort": (f"Effort{of_unit}", f"{unit} a year"),
            "coverage": (f"Observer coverage{of_unit}", "% of effort"),
            "overlap": (f"Overlap{of_unit}", f"{unit} × relative density, a year"),
        }
        panels += exports.panels(rows, bounds, layers, f"_{index}" * several)
    captures, *outcomes = exports.panels(
        deaths,
        bounds,
        {
            "observed_captures": ("Observed captures", "animals, in all"),
            "expected_deaths": ("Expected deaths", "animals a year"),
            "risk": (f"Risk, phi {config.risk.phi:g}", "deaths ÷ PST"),
        },
    )
    size = f"{deaths['cell_degrees'].iloc[0]:g}°"
    if brief:
        caption = (
            f"Expected deaths, {period}, by {size} cell. {withheld}The cells shown hold "
            f"{percent(1 - hidden)} of them."
        )
        return Section(
            "Maps",
            [Figure("map_deaths", caption, partial(draw_maps, [outcomes[0], captures])), *blocks],
        )
    return Section(
        "Maps",
        [
            f"{withheld}The cells shown hold {percent(1 - hidden)} of the expected deaths. Each "
            "map is in `maps/` as GeoTIFF and Parquet. Colours, except those of coverage, follow "
            "a square-root scale. The coastline is GSHHG's (Wessel & Smith 1996).",
            Figure(
                "map_deaths",
                f"Where the deaths happen, {period}, by {size} cell. These are posterior means, "
                "which add up over all cells to the total.",
                partial(draw_maps, outcomes),
            ),
            *blocks,
            *paged(
                "map_effort",
                f"Fishing and what observers saw, {period}, by {size} cell.",
                [*panels, captures],
                draw_maps,
                4,
            ),
        ],
    )


def _density_panel(density: DensityMap, exports: MapExports, title: str, suffix: str) -> Panel:
    grid, layers = density.grid, density.mean[:, :-1]
    bands = {
        f"layer {row.layer}, months {row.months if pd.notna(row.months) else 'all'}": layers[
            row.layer
        ]
        for row in density.layers.itertuples()
    }
    path = exports.context.folder / "maps" / f"{exports.prefix}density{suffix}.tif"
    write_geotiff(path, grid, bands, exports.tags | {"unit": _DENSITY_UNIT})
    mean = np.where(np.isnan(layers).all(axis=0), np.nan, np.nansum(layers, axis=0) / len(layers))
    row, column = np.divmod(np.flatnonzero(~np.isnan(mean)), grid.columns)
    lon, lat = grid.lon_lat_at(column + 0.5, row + 0.5)
    table = pd.DataFrame(
        {"longitude": earth.east_of(lon, -180), "latitude": lat, "density": mean[~np.isnan(mean)]}
    )
    exports.table(f"density{suffix}", _DENSITY_CELLS, table)

    return Panel(title, "% of the population per 1,000 km²", grid, 1e5 * mean, grid.bounds)
