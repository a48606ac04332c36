"""The grid: the sea area and covariates of each cell, and which blocks are neighbours."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.geo import earth
from sefra_cli.geo.grid import EDGE, Grid, western_limit
from sefra_cli.maps.regions import Region
from sefra_cli.maps.surfaces import SurfaceMap
from sefra_cli.methods.catchability import config

_SAMPLES = 5  # along each side of a cell
_MOST_ON_GRID, _MOST_CELLS, _MOST_BLOCKS = 500_000, 40_000, 2500


def _blocks_around(lon: np.ndarray, lat: np.ndarray, size: float) -> Grid:
    lon = earth.east_of(lon, western_limit(lon))
    west, north = np.floor(lon.min() / size + EDGE), np.ceil(lat.max() / size - EDGE)
    columns = min(int(lon.max() / size + EDGE - west) + 1, int(np.ceil(360 / size - EDGE)))
    rows = int(north - lat.min() / size + EDGE) + 1
    return Grid(earth.LON_LAT, west * size, north * size, size, size, columns, rows)


def lay_out(
    settings: config.Grid,
    fished: np.ndarray,
    area: Region | None,
    land: Region,
    covariates: Mapping[str, SurfaceMap],
) -> tuple[Grid, pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """The grid, its cells that hold the stock, the neighbours, and the share of the sea that each
    covariate lacks. `fished` is event × lon, lat.
    """
    split, (lon, lat) = settings.split, area.outline() if area else fished.T
    coarse = _blocks_around(lon, lat, settings.cell_degrees)
    size = coarse.width / split
    grid = replace(
        coarse, width=size, height=size, columns=coarse.columns * split, rows=coarse.rows * split
    )
    _limit(grid.size, _MOST_ON_GRID, "cells within its outer edges")
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    block = row // split * coarse.columns + column // split
    cell = np.flatnonzero(np.isin(block, coarse.cell_of(lon, lat)) | bool(area))

    within = (np.indices((_SAMPLES, _SAMPLES)).reshape(2, 1, -1) + 0.5) / _SAMPLES
    lon, lat = grid.lon_lat_at(column[cell, None] + within[0], row[cell, None] + within[1])
    shape, lon, lat = lon.shape, earth.east_of(lon.ravel(), -180), lat.ravel()
    usable = ~land.contains(lon, lat) & (area.contains(lon, lat) if area else True)
    values = {name: each.at(lon, lat) for name, each in covariates.items()}
    lacking = {
        n: (usable & ~np.isfinite(v)).sum() / max(usable.sum(), 1) for n, v in values.items()
    }
    for name, each in values.items():
        usable &= np.isfinite(each)
        if not usable.any():
            cause = "this map has no value in the stock's range."
            raise refusal(f"inputs.covariates.{name}", cause, "Check its extent, and its `crs`.")
    samples = usable.reshape(shape).sum(axis=1)
    centres = grid.lon_lat_at(column[cell] + 0.5, row[cell] + 0.5)
    cells = pd.DataFrame(
        {
            "cell": cell,
            "block": block[cell],
            "longitude": earth.east_of(centres[0], -180),
            "latitude": centres[1],
            "sea_area": grid.areas[row[cell], 0] * samples / shape[1],
        }
        | {
            name: np.where(usable, each, 0).reshape(shape).sum(axis=1) / np.maximum(samples, 1)
            for name, each in values.items()
        }
    )[samples > 0]
    _limit(len(cells), _MOST_CELLS, "cells at sea")
    _limit(cells["block"].nunique(), _MOST_BLOCKS, "spatial effects")
    return grid, cells, neighbours(coarse, np.unique(cells["block"])), lacking


def _limit(number: int, most: int, noun: str) -> None:
    if number > most:
        cause = f"the grid would have {number:,} {noun}, and the most is {most:,}."
        raise refusal("grid", cause, "Give a smaller `area` or `split`, or raise `cell_degrees`.")


def neighbours(grid: Grid, blocks: np.ndarray) -> pd.DataFrame:
    row, column = np.divmod(blocks, grid.columns)
    first = row * grid.columns if np.isclose(grid.width * grid.columns, 360) else -1
    east = np.where(column + 1 < grid.columns, blocks + 1, first)
    pairs = pd.DataFrame(
        {"block": np.tile(blocks, 2), "neighbour": np.append(east, blocks + grid.columns)}
    )
    return pairs[pairs["neighbour"].isin(blocks)]
