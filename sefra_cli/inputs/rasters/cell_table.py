"""Maps given as tables with a row per cell."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.errors import refusal
from sefra_cli.inputs.rasters.map_rows import MapRows, Points
from sefra_cli.inputs.rasters.slices import Slice, Stack, check_size, grid_from_axes, regular_axis
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import Density
from sefra_cli.spatial.grid import Grid, western_limit


def stack_tables(
    files: list[MapRows], sites: list[Points], density: Density, key: str
) -> list[Stack]:
    """On one grid, which holds the cells of all the files."""
    path, crs = files[0].path, sites[0].crs
    if len({(points.crs, points.sides, points.to_centre) for points in sites}) > 1:
        raise refusal(key, "these tables give their positions in different ways.", "Use one.")
    x = np.concatenate([points.x for points in sites])
    y = np.concatenate([points.y for points in sites])
    if earth.is_lon_lat(crs):
        x = earth.east_of(x, western_limit(x)).round(9)
    width, height = sites[0].sides
    x_axis, y_axis = regular_axis(x, width, path, key), regular_axis(y, height, path, key)
    grid = grid_from_axes(crs, x_axis, y_axis, sites[0].to_centre)
    check_size(grid.size, 1, path)
    cells = (grid.rows - 1 - y_axis.places) * grid.columns + x_axis.places
    if width is None:
        _refuse_scattered(np.unique(cells), grid, path, key)
    by_file = np.split(cells, np.cumsum([len(points.x) for points in sites])[:-1])
    return [
        _stack(file, cell_of, grid, density, key)
        for file, cell_of in zip(files, by_file, strict=True)
    ]


def _refuse_scattered(cells: np.ndarray, grid: Grid, path: Path, key: str) -> None:
    """Any rounded positions lie on some fine grid, of which they would fill next to nothing."""
    if any(np.isin(cells + step, cells).mean() < 0.2 for step in (1, grid.columns)):
        raise refusal(
            path,
            f"few of these cells touch, if they are {grid.width:g} by {grid.height:g} in size.",
            f"Set `{key}.cell_size`; and `{key}.crs`, if the grid was made in a projection.",
        )


def _stack(file: MapRows, cell_of: np.ndarray, grid: Grid, density: Density, key: str) -> Stack:
    layers = list(file.layers())
    check_size(grid.size, len(layers), file.path)
    file.refuse_repeats(cell_of[file.table["site"]], key)

    def read(rows: pd.DataFrame, column: str, absent: float) -> np.ndarray:
        values = np.full(grid.size, absent)
        values[cell_of[rows["site"]]] = rows[column]
        return values.reshape(grid.rows, grid.columns)

    slices = [
        Slice(
            partial(read, rows, "density", density.absent_value),
            labels,
            partial(read, rows, "cv", np.nan) if "cv" in rows else None,
        )
        for labels, rows in layers
    ]
    return Stack(grid, slices)
