"""The maps, and their exports. Nothing here sees a cell before `released` has passed it."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.inputs.fishing_years import span
from sefra_cli.methods.sefra.artefacts import EFFORT_CELLS, RISK_CELLS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.phrases import count, percent
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.method import Artefact
from sefra_cli.reporting.maps import Bounds, Panel, draw_maps, padded, write_geotiff
from sefra_cli.reporting.page import Block, Figure, Section, paged
from sefra_cli.spatial import earth
from sefra_cli.spatial.density import DensityMap
from sefra_cli.spatial.lattice import as_raster

_DENSITY_UNIT = "share of the population per km²"
_COVERAGE = Column("coverage", "number", "The share of effort that was observed.", "%")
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


def released(cells: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """What observers saw is withheld too where that came from too few vessels."""
    cells = cells[(cells["vessels"] >= min_vessels) & cells["latitude"].notna()]
    name = "captures" if "captures" in cells else "observed_effort"
    too_few = (cells["observed_vessels"] < min_vessels) & (
        (cells["observed_vessels"] > 0) | (cells[name] > 0)
    )
    return cells.assign(**{name: cells[name].mask(too_few)}).drop(
        columns=["vessels", "observed_vessels"]
    )


@dataclass
class _Exports:
    context: Context[SefraConfig]
    prefix: str
    tags: dict[str, str] = field(default_factory=dict)

    def table(self, name: str, artefact: Artefact, rows: pd.DataFrame) -> None:
        columns = tuple(each for each in artefact.columns if each.name in rows)
        about = artefact.description.replace(
            "No cell is withheld.", "Cells with few vessels are withheld."
        )
        self.context.write(
            replace(artefact, name=f"maps/{self.prefix}{name}", columns=columns, description=about),
            rows,
        )

    def panels(
        self,
        rows: pd.DataFrame,
        bounds: Bounds,
        layers: dict[str, tuple[str, str]],
        suffix: str = "",
    ) -> list[Panel]:
        """A GeoTIFF and a panel for each column of `layers`, which gives its title and unit."""
        grid, places = as_raster(rows)
        panels = []
        for name, (title, unit) in layers.items():
            values = np.full(grid.size, np.nan)
            values[places] = rows[name]
            path = self.context.folder / "maps" / f"{self.prefix}{name}{suffix}.tif"
            write_geotiff(path, grid, {name: values}, self.tags | {"unit": unit})
            linear_to = np.nanmax(values, initial=20) if name == "coverage" else None
            panels.append(Panel(title, unit, grid, values, bounds, linear_to))
        return panels


def map_section(
    context: Context[SefraConfig], results: SpeciesResults, prefix: str, brief: bool
) -> Section:
    """A brief section draws the deaths alone, and exports as much as a full one."""
    config, name, layout = context.config, results.name, results.layout
    (context.folder / "maps").mkdir(exist_ok=True)
    exports = _Exports(context, prefix, {"data": "simulated"} if config.simulated else {})
    least = config.maps.min_vessels
    all_deaths = context.read(RISK_CELLS, species=name)
    deaths = released(all_deaths, least)
    effort = released(context.read(EFFORT_CELLS, species=name), least)
    period = span(layout.current_years if config.maps.years == "current" else layout.years)

    blocks: list[Block] = []
    distinct: dict[bytes, tuple[str, DensityMap]] = {}
    for unit, density in Densities(context, list(config.units_of(name))).maps.items():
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
        why = (
            f"No cell has {count(least, 'known vessel')}, so the maps of effort and deaths are "
            "withheld. Name the vessel column, or raise `maps.cell_degrees`; or, if the positions "
            "are public, set `maps.min_vessels: 0`."
        )
        return Section("Maps", [*blocks, why])

    bounds = padded(as_raster(deaths)[0].bounds)
    effort = effort.assign(coverage=100 * effort["observed_effort"] / effort["effort"])
    with_coverage = replace(EFFORT_CELLS, columns=(*EFFORT_CELLS.columns, _COVERAGE))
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
            "captures": ("Observed captures", "animals, in all"),
            "expected_deaths": ("Expected deaths", "animals a year"),
            "risk": (f"Risk, phi {config.risk.phi:g}", "deaths ÷ PST"),
        },
    )
    total = all_deaths["expected_deaths"].sum()
    hidden = 1 - deaths["expected_deaths"].sum() / total if total else 0
    withheld = (
        f"Cells with fewer than {count(least, 'vessel')} are withheld, and so are coverage and "
        "captures where fewer than that were observed. "
        if least
        else ""
    )
    size = f"{deaths['cell_degrees'].iloc[0]:g}°"
    if brief:
        caption = (
            f"Expected deaths, {period}, by {size} cell. {withheld}The cells shown hold "
            f"{percent(1 - hidden)} of them."
        )
        return Section(
            "Maps", [Figure("map_deaths", caption, partial(draw_maps, [outcomes[0], captures]))]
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


def _density_panel(density: DensityMap, exports: _Exports, title: str, suffix: str) -> Panel:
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
