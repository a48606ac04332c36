"""Where the cells of a NetCDF map lie, from its coordinates and their bounds."""

from pathlib import Path

import numpy as np
import xarray as xr

from sefra_cli.errors import refusal
from sefra_cli.inputs.rasters.slices import Axis, check_size, grid_from_axes, regular_axis
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import Density, to_centre
from sefra_cli.spatial.grid import Grid, western_limit

_TOLERANCE = 0.05  # of a cell


def read_grid(
    dataset: xr.Dataset, names: tuple[str, str], crs: str, density: Density, path: Path, key: str
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Also gives the grid's row and column for each place along the file's y and x."""
    axes, shifts = [], []
    for name, size, shift in zip(
        names, density.cell_sides, to_centre(density.position), strict=True
    ):
        values = _coordinates(dataset[name], dataset[name], crs)
        edges = _edges(dataset, name, values, crs)
        is_longitude = name == names[0] and earth.is_lon_lat(crs) and abs(values).max() <= 360
        if is_longitude and abs(np.diff(values)).max(initial=0) > 180:
            values = earth.east_of(values, western_limit(values))
        if edges is not None and len(values) == 1:
            size = size or float(np.ptp(edges))
        axis = regular_axis(values, size, path, key)
        if len(set(axis.places)) < len(axis.places):
            raise refusal(
                path,
                "two rows or columns of this map lie in the same place.",
                f"Check its coordinates, and any `{key}.cell_size`.",
            )
        axes.append(axis)
        shifts.append(shift if edges is None else _shift(edges, axis, shift, name, path, key))
    x_axis, y_axis = axes
    grid = grid_from_axes(crs, x_axis, y_axis, (shifts[0], shifts[1]))
    check_size(grid.size, 1, path)
    return grid, grid.rows - 1 - y_axis.places, x_axis.places


def _coordinates(numbers: xr.DataArray, axis: xr.DataArray, crs: str) -> np.ndarray:
    # By way of text, so that a single-precision 166.1 becomes 166.1 and not 166.100006.
    values = numbers.to_numpy().astype(str).astype(float)
    if str(axis.attrs.get("units", "")).lower().startswith(("km", "kilomet")):
        return values * 1000 / earth.metres_per_unit(crs)
    return values


def _edges(dataset: xr.Dataset, name: str, values: np.ndarray, crs: str) -> np.ndarray | None:
    """The way from each coordinate to the two edges of its cell, if the file states them."""
    if name not in dataset.cf.bounds:
        return None
    bounds = dataset.cf.get_bounds(name).transpose(name, ...)
    edges = _coordinates(bounds, dataset[name], crs) - values[:, np.newaxis]
    edges = np.sort(earth.east_of(edges, -180) if earth.is_lon_lat(crs) else edges)
    return edges if edges.shape[1] == 2 and np.ptp(edges, axis=1).min() > 0 else None


def _shift(
    edges: np.ndarray, axis: Axis, declared: float, name: str, path: Path, key: str
) -> float:
    """The way from a coordinate to the centre of its cell, in cells."""
    # The first and last cells are often halved, as at a pole.
    inner = (edges[1:-1] if len(edges) > 2 else edges) / axis.size
    shift = float(np.median(inner.mean(axis=1)))
    if abs(inner - [shift - 0.5, shift + 0.5]).max() > _TOLERANCE:
        raise refusal(
            path,
            f"the bounds of {name} do not make equal cells of size {axis.size:g}.",
            f"Resample the map to a regular grid, or correct `{key}.cell_size`.",
        )
    if declared and abs(shift - declared) > _TOLERANCE:
        raise refusal(
            path,
            f"the bounds of {name} do not put its coordinates where `{key}.position` does.",
            f"Remove `{key}.position`: the bounds say where the cells are.",
        )
    centre_or_edge = round(2 * shift) / 2
    return centre_or_edge if abs(shift - centre_or_edge) < _TOLERANCE else shift
