"""Lay out the cells of the map, for any source."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.maps.surfaces import load_surfaces
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context

_CELLS_ACROSS = 70
_FEWEST_CELLS = 100
_MOST_CELLS = 300_000
_WILD = 0.001  # the share of positions, at each side, that may be errors


def grid_around(
    lon: np.ndarray, lat: np.ndarray, cell_km: float | None, margin: float, ignored: float = 0
) -> Grid:
    """Return an equal-area grid around the points, but for the share `ignored` at each side."""
    crs = earth.equal_area(*earth.centre_of(lon, lat))
    low, high = np.quantile(earth.project(crs, lon, lat), [ignored, 1 - ignored], axis=1)
    room = margin * max(*(high - low), 1000)
    low, high = low - room, high + room
    size = 1000 * cell_km if cell_km else float(f"{max(high - low) / _CELLS_ACROSS:.1g}")
    low, high = np.floor(low / size), np.ceil(high / size)
    columns, rows = (high - low).astype(int).tolist()
    return Grid(crs, low[0] * size, high[1] * size, size, size, columns, rows)


def require_small(grid: Grid) -> None:
    if grid.size > _MOST_CELLS:
        cause = f"the map would have {grid.size:,} cells, and the most is {_MOST_CELLS:,}."
        remedy = "Raise it, or map a smaller area."
        raise refusal("density.cell_km", cause, remedy, "too_large")


def store_cells(context: Context[DistributionConfig], grid: Grid, cells: pd.DataFrame) -> None:
    context.write(tables.GRID, pd.DataFrame([asdict(grid)]))
    context.write(tables.CELLS, cells)


def write_cells(
    context: Context[DistributionConfig], places: pd.DataFrame, land: Region, ignored: float = _WILD
) -> pd.DataFrame:
    """Write the grid of the maps and its cells at sea, and return those cells."""
    grid, cells = lay_out_cells(context, places, land, ignored)
    store_cells(context, grid, cells)
    return cells


def lay_out_cells(
    context: Context[DistributionConfig], places: pd.DataFrame, land: Region, ignored: float = _WILD
) -> tuple[Grid, pd.DataFrame]:
    """Return the grid of the maps, and the covariates of its cells at sea.

    With no `density.area`, the grid lies around the `places`, but for the share `ignored`.
    """
    density = context.config.density
    area = read_region(density.area, "density.area") if density.area else None
    if area:
        grid = grid_around(*area.outline(), density.cell_km, margin=0)
    else:
        grid = grid_around(*lon_lat(places), density.cell_km, margin=0.1, ignored=ignored)
    require_small(grid)
    lon, lat = grid.centres()
    cells = pd.DataFrame({"cell": np.arange(grid.size), "longitude": lon, "latitude": lat})
    cells = cells[np.isfinite(lat)]
    usable = ~land.contains(*lon_lat(cells))
    if area:
        usable &= area.contains(*lon_lat(cells))
    if usable.sum() < _FEWEST_CELLS:
        cause = f"the map would have only {usable.sum()} cells at sea."
        raise refusal("density", cause, "Lower `cell_km`, or check `area`.", "bad_map")
    for name, source in context.config.inputs.covariates.items():
        cells[name] = load_surfaces(context, name)[None].at(*lon_lat(cells))
        usable &= cells[name].notna().to_numpy()
        if usable.sum() < _FEWEST_CELLS:
            cause = f"this map covers only {usable.sum()} of the density map's cells."
            remedy = f"Check its extent, and `inputs.covariates.{name}.crs`."
            raise refusal(source.path, cause, remedy, "bad_map")
    return grid, cells[usable]
