"""Lay out the grid, with each cell's sea area and covariates, and place the events on it."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.geo.grid import EDGE, Grid, western_limit
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.maps.surfaces import load_surfaces
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context

STOCK_RANGE = CheckSpec("stock_range", "The stock's range")
UNMAPPED_SEA = CheckSpec("unmapped_{covariate}", "Sea beyond a covariate's map", warn_above=0.05)

_POINTS_ACROSS = 5  # the points along each side of a cell at which the maps are read
_MOST_ON_GRID = 500_000
_MOST_CELLS = 40_000
_MOST_BLOCKS = 2500


def place_events(
    context: Context[CatchabilityConfig], events: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the events with their cells and blocks, and which are outside `grid.area`."""
    settings = context.config.grid
    area = read_region(settings.area, "grid.area") if settings.area else None
    land = read_region(context.config.groom.land, "groom.land")
    position = events[["longitude", "latitude"]].to_numpy()
    has_position = np.isfinite(position).all(axis=1) & position.any(axis=1)  # 0°, 0° means none
    lon, lat = np.nan_to_num(position).T
    at_sea = has_position & ~land.contains(lon, lat)
    is_outside = has_position & ~area.contains(lon, lat) if area else np.zeros(len(events), bool)
    if not (at_sea & ~is_outside).any():
        cause = "no event lies at sea in the stock's range and `groom.years`."
        remedy = "Check those, and the signs of the coordinates."
        raise refusal("grid.area", cause, remedy, "missing_data")
    grid, cells = _write_grid(context, position[at_sea], area, land)
    cell = pd.Series(grid.cell_of(lon, lat), events.index)
    block = cell.where(at_sea).map(cells.set_index("cell")["block"])
    events = events.assign(cell=cell.where(block.notna(), -1), block=block)
    return events.assign(latitude=events["latitude"].where(has_position)), is_outside


def _write_grid(
    context: Context[CatchabilityConfig], fished: np.ndarray, area: Region | None, land: Region
) -> tuple[Grid, pd.DataFrame]:
    """Write and return the grid, and its cells that hold the stock. `fished` is event × 2."""
    split = context.config.grid.split
    lon, lat = area.outline() if area else fished.T
    blocks = _grid_around(lon, lat, context.config.grid.cell_degrees)
    size, columns, rows = blocks.width / split, blocks.columns * split, blocks.rows * split
    grid = replace(blocks, width=size, height=size, columns=columns, rows=rows)
    _require_at_most(_MOST_ON_GRID, grid.size, "cells within its outer edges")
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    block = row // split * blocks.columns + column // split
    cells = pd.DataFrame({"cell": np.arange(grid.size), "block": block})
    if not area:
        cells = cells[np.isin(block, blocks.cell_of(lon, lat))]
    cells = _cells_at_sea(context, grid, cells, area, land)
    _require_at_most(_MOST_CELLS, len(cells), "cells at sea")
    _require_at_most(_MOST_BLOCKS, cells["block"].nunique(), "spatial effects")
    context.write(tables.GRID, pd.DataFrame([asdict(grid)]))
    context.write(tables.CELLS, cells)
    context.write(tables.NEIGHBOURS, neighbours(blocks, np.unique(cells["block"])))
    if not area:
        config = context.config
        km2 = number(cells["sea_area"].sum())
        finding = f"The range is taken to be the {km2} km² of cells that were fished."
        if config.has_only_hooks:  # the index is the same in every cell
            context.warn(STOCK_RANGE, f"{finding} The map ends there.", "Give `grid.area`.", "note")
        else:
            finding += (
                f" If it is wider, {config.catch_unit.stock} is too low "
                "and the exploitation rate too high."
            )
            context.warn(STOCK_RANGE, finding, "Give `grid.area`.")
    return grid, cells


def _grid_around(lon: np.ndarray, lat: np.ndarray, size: float) -> Grid:
    lon = earth.east_of(lon, western_limit(lon))
    west, north = np.floor(lon.min() / size + EDGE), np.ceil(lat.max() / size - EDGE)
    columns = min(int(lon.max() / size + EDGE - west) + 1, int(np.ceil(360 / size - EDGE)))
    rows = int(north - lat.min() / size + EDGE) + 1
    return Grid(earth.LON_LAT, west * size, north * size, size, size, columns, rows)


def _cells_at_sea(
    context: Context[CatchabilityConfig],
    grid: Grid,
    cells: pd.DataFrame,
    area: Region | None,
    land: Region,
) -> pd.DataFrame:
    """Return the cells that hold any stock, with their centres, sea areas and mean covariates."""
    row, column = np.divmod(cells["cell"].to_numpy(), grid.columns)
    east, south = (
        np.indices((_POINTS_ACROSS, _POINTS_ACROSS)).reshape(2, -1) + 0.5
    ) / _POINTS_ACROSS
    lon, lat = grid.lon_lat_at(column[:, np.newaxis] + east, row[:, np.newaxis] + south)
    lon, lat = earth.east_of(lon.ravel(), -180), lat.ravel()
    at_sea = ~land.contains(lon, lat)
    if area:
        at_sea &= area.contains(lon, lat)
    has_stock, covariates = at_sea.copy(), {}
    harm = "the exploitation rate is too high"
    if context.config.has_only_hooks:
        harm = "the map of density lacks that part"
    for name in context.config.inputs.covariates:
        covariates[name] = load_surfaces(context, name)[None].at(lon, lat)
        is_mapped = np.isfinite(covariates[name])
        has_stock &= is_mapped
        if not has_stock.any():
            cause = "this map has no value in the stock's range."
            remedy = "Check its extent, and its `crs`."
            raise refusal(f"inputs.covariates.{name}", cause, remedy, "bad_map")
        if unmapped := (at_sea & ~is_mapped).sum() / at_sea.sum():
            context.warn(
                UNMAPPED_SEA.about(covariate=name),
                f"{percent(unmapped)} of the sea in the stock's range has no {name}, "
                "and is taken to hold no fish.",
                f"If it does, {harm}: extend the map. If not, narrow `grid.area`.",
                "warn" if unmapped > UNMAPPED_SEA.warn_above else "note",
            )
    n_points = has_stock.reshape(len(cells), -1).sum(axis=1)
    lon, lat = grid.lon_lat_at(column + 0.5, row + 0.5)
    sea_area = grid.areas[row, 0] * n_points / _POINTS_ACROSS**2
    cells = cells.assign(longitude=earth.east_of(lon, -180), latitude=lat, sea_area=sea_area)
    for name, values in covariates.items():
        totals = np.where(has_stock, values, 0).reshape(len(cells), -1).sum(axis=1)
        cells[name] = totals / np.maximum(n_points, 1)
    return cells[n_points > 0]


def _require_at_most(most: int, size: int, noun: str) -> None:
    if size > most:
        cause = f"the grid would have {size:,} {noun}, and the most is {most:,}."
        remedy = "Give a smaller `area` or `split`, or raise `cell_degrees`."
        raise refusal("grid", cause, remedy, "too_large")


def neighbours(grid: Grid, blocks: np.ndarray) -> pd.DataFrame:
    """Return each pair of these blocks that share a side. A grid round the world joins its ends."""
    row, column = np.divmod(blocks, grid.columns)
    past_the_end = row * grid.columns if np.isclose(grid.width * grid.columns, 360) else -1
    east = np.where(column + 1 < grid.columns, blocks + 1, past_the_end)
    south = blocks + grid.columns
    pairs = pd.DataFrame({"block": np.tile(blocks, 2), "neighbour": np.append(east, south)})
    return pairs[pairs["neighbour"].isin(blocks)]
