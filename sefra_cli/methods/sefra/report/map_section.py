"""The maps, and their exports. Nothing here sees a cell before `released` has passed it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing, percent
from sefra_cli.core.tables import Column
from sefra_cli.core.years import span
from sefra_cli.geo import earth
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.assumed import is_assumed
from sefra_cli.maps.density import DensityMap
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.report.closed_areas import closed_areas
from sefra_cli.methods.sefra.report.contradictions import contradiction_blocks
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.tables import EFFORT_CELLS, FROM_PLACE, RISK_CELLS
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import map_shows_fishing
from sefra_cli.reporting.confidentiality.cells import all_withheld, released, withholding
from sefra_cli.reporting.confidentiality.strata import rounded
from sefra_cli.reporting.maps import COASTLINE, MapExports, Panel, draw_maps, padded, with_coverage
from sefra_cli.reporting.page import Block, Figure, Section, paged

_FROM_DENSITY = ("overlap", "expected_deaths", "mortality_rate", "risk")
_ENOUGH_SHOWN = 0.9  # of the deaths. With less, the report advises larger cells.
_DENSITY_UNIT = "share of the population per km²"
_LINKED_MAP_WITHHELD = (
    "A density map from a `catchability` run is withheld, because its cells are those where that "
    "run's vessels fished. To release it, give that run a `grid.area`; or, if its positions are "
    "public, set `maps.min_vessels: 0` there. Run it, and then `sefra report --force` here."
)
_DENSITY_COLUMNS = (
    Column("longitude", "longitude", "The cell's centre.", "degrees"),
    Column("latitude", "latitude", "The cell's centre.", "degrees"),
    Column("density", "number", "Relative density.", _DENSITY_UNIT),
)


def map_section(
    context: Context[SefraConfig], results: SpeciesResults, shown: pd.DataFrame, brief: bool
) -> Section:
    """Export every map, and return the section. A brief one draws only deaths and captures."""
    config, layout = context.config, results.layout
    exports, min_vessels = MapExports(context, results.file_prefix), config.maps.min_vessels
    all_deaths = context.read(RISK_CELLS, species=results.name)
    deaths = released(all_deaths, shown)
    effort = released(context.read(EFFORT_CELLS, species=results.name), shown)
    total = all_deaths["expected_deaths"].sum()
    share = deaths["expected_deaths"].sum() / total if total else 1
    note = withholding(min_vessels)
    if min_vessels and results.overlap["overlap_source"].isin(FROM_PLACE).any():
        # All their digits would give the places of a cell's few events, or a thin stratum's sum.
        deaths, effort = rounded(deaths, _FROM_DENSITY), rounded(effort, _FROM_DENSITY)
        note += "Overlap, deaths and risk are rounded to two significant figures. "
    density_blocks = _density_maps(context, results.name, exports, brief)
    if deaths.empty:
        return Section("Maps", [*density_blocks, all_withheld(min_vessels)])

    bounds, effort = padded(as_raster(deaths)[0].bounds), with_coverage(effort)
    exports.cells("effort", EFFORT_CELLS, effort)
    exports.cells("deaths", RISK_CELLS, deaths)
    panels, has_several_units = [], results.overlap["effort_unit"].nunique() > 1
    for index, (unit, rows) in enumerate(effort.groupby("effort_unit"), 1):
        of_unit, suffix = (f" ({unit})", f"_{index}") if has_several_units else ("", "")
        layers = {
            "effort": (f"Effort{of_unit}", f"{unit} a year"),
            "coverage": (f"Observer coverage{of_unit}", "% of effort"),
            "overlap": (f"Overlap{of_unit}", f"{unit} × relative density, a year"),
        }
        panels += exports.panels(rows, bounds, layers, suffix)
    layers = {
        "observed_captures": ("Observed captures", "animals, in all"),
        "expected_deaths": ("Expected deaths", "animals a year"),
        "risk": (f"Risk, phi {config.risk.phi:g}", "deaths ÷ PST"),
    }
    captures, expected, risk = exports.panels(deaths, bounds, layers, suffix="")
    period = span(layout.current_years if config.maps.years == "current" else layout.years)
    scope = f"{period}, by {deaths['cell_degrees'].iloc[0]:g}° cell"
    density_blocks += contradiction_blocks(context, results.name, shown, exports, scope)
    note += f"The cells shown hold {percent(share)}"
    advice = _on_larger_cells(share, deaths["cell_degrees"].iloc[0])
    if brief:
        caption = f"Expected deaths, {scope}. {note} of them.{advice}"
        figure = Figure("map_deaths", caption, partial(draw_maps, [expected, captures]))
        return Section("Maps", [figure, *density_blocks])
    note += (
        f" of the expected deaths.{advice} Each map is in `maps/` as GeoTIFF and Parquet. "
        f"Colours, except those of coverage, follow a square-root scale. {COASTLINE}"
    )
    caption = (
        f"Where the deaths happen, {scope}. "
        "These are posterior means, which add up over all cells to the total."
    )
    if config.scenarios:
        outlines, on_outlines = closed_areas(config, bounds)
        expected, caption = replace(expected, outlines=outlines), f"{caption} {on_outlines}".strip()
    figure = Figure("map_deaths", caption, partial(draw_maps, [expected, risk]))
    caption = f"Fishing and what observers saw, {scope}."
    effort_blocks = paged("map_effort", caption, [*panels, captures], draw_maps, 4)
    return Section("Maps", [note, figure, *density_blocks, *effort_blocks])


def _on_larger_cells(share_shown: float, cell_degrees: float) -> str:
    if share_shown >= _ENOUGH_SHOWN:
        return ""
    return (
        " Larger cells have more vessels, so fewer are withheld: "
        f"try `maps.cell_degrees: {2 * cell_degrees:g}`."
    )


def _density_maps(
    context: Context[SefraConfig], species: str, exports: MapExports, brief: bool
) -> list[Block]:
    notes: list[Block] = []
    distinct: dict[bytes, tuple[str, DensityMap]] = {}
    assumed = set()
    for unit, density in Densities(context, list(context.config.units_of(species))).maps.items():
        source = context.config.units[unit].density
        if source and source.run and map_shows_fishing(source.run):
            notes = [_LINKED_MAP_WITHHELD]
        else:
            distinct.setdefault(density.mean.tobytes(), (unit.rpartition("/")[2], density))
            if source and source.run and is_assumed(source.run):
                assumed.add(unit.rpartition("/")[2])
    caption = "Density, as the mean of its layers. Blank cells have no data."
    if len(distinct) > 1:
        caption += " Units with the same map are shown once."
    panels = []
    for index, (unit, density) in enumerate(distinct.values(), 1):
        title, suffix = (unit, f"_{index}") if len(distinct) > 1 else ("Relative density", "")
        title += " (assumed)" if unit in assumed else ""
        panels.append(_exported_density(density, exports, title, f"density{suffix}"))
    if assumed:
        notes.append(
            f"The density of {listing(sorted(assumed))} is an assumption, in whole or in part. "
            "The maps of overlap, deaths and risk follow from it."
        )
    return notes if brief else notes + paged("map_density", caption, panels, draw_maps, 4)


def _exported_density(density: DensityMap, exports: MapExports, title: str, name: str) -> Panel:
    grid, layers = density.grid, density.mean[:, :-1]
    bands = {}
    for layer, months in density.layers[["layer", "months"]].itertuples(index=False):
        bands[f"layer {layer}, months {months if pd.notna(months) else 'all'}"] = layers[layer]
    exports.raster(name, grid, bands, _DENSITY_UNIT)
    has_data = ~np.isnan(layers).all(axis=0)
    mean = np.where(has_data, np.nansum(layers, axis=0) / len(layers), np.nan)
    row, column = np.divmod(np.flatnonzero(has_data), grid.columns)
    lon, lat = grid.lon_lat_at(column + 0.5, row + 0.5)
    table = {"longitude": earth.east_of(lon, -180), "latitude": lat, "density": mean[has_data]}
    about = "Relative density at cell centres, as the mean of the layers."
    exports.table(name, about, _DENSITY_COLUMNS, pd.DataFrame(table))
    return Panel(title, "% of the population per 1,000 km²", grid, 1e5 * mean, grid.bounds)
