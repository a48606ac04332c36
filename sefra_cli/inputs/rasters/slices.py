"""What every raster reader gives: north-up maps on one grid, each with its labels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sefra_cli.config.maps import Density, Layer, NoData
from sefra_cli.core.errors import refusal
from sefra_cli.geo.grid import Grid
from sefra_cli.inputs.rasters.periods import Period

MAX_CELLS = 25_000_000
MAX_VALUES = 250_000_000  # cells × layers × draws, for one species


# Any of month, months, season, fishing_year (its last calendar year), calendar_year and draw.
Labels = dict[str, int | str | tuple[int, ...]]


class Packing(NamedTuple):
    scale: float = 1
    offset: float = 0


@dataclass(frozen=True)
class Slice:
    read: Callable[[], np.ndarray]  # rows from the north; NaN where there is no data
    labels: Labels = field(default_factory=dict)
    read_cv: Callable[[], np.ndarray] | None = None
    period: Period | None = None
    band_name: str | None = None  # for a GeoTIFF, and empty if the band has none
    packing: Packing = field(default_factory=Packing)
    polygon_values: np.ndarray | None = None  # before a grid mixes them


@dataclass(frozen=True)
class Stack:
    grid: Grid
    slices: list[Slice]
    stated_crs: str | None = None  # by the file, whatever the config says
    units: str = ""


@dataclass(frozen=True)
class MapFile:
    path: Path
    layer: Layer  # the part of the config that names it
    stack: Stack
    has_rows: bool  # a table or polygons

    @property
    def name(self) -> str:
        """Return the name as the config has it, which may be a pattern."""
        return (self.layer.path or self.path).name


def check_size(cells: int, maps: int, where: object) -> None:
    if cells > MAX_CELLS or cells * maps > MAX_VALUES:
        cause = (
            f"{maps:,} × {cells:,} cells is over the limit of {MAX_CELLS:,} cells in a map, "
            f"or {MAX_VALUES:,} in all of a species' maps and draws."
        )
        remedy = "Crop the map, make its cells larger, or use fewer draws."
        raise refusal(where, cause, remedy, "too_large")


def without(values: np.ndarray, no_data: NoData) -> np.ndarray:
    """Return the values with NaN in place of the config's mark for no data."""
    if no_data is None or no_data == "none":
        return values
    # Nobody types all the digits of −3.4028235e38.
    tolerance = 1e-7 if abs(no_data) < 1e30 else 1e-2
    return np.where(np.isclose(values, no_data, rtol=tolerance, atol=0), np.nan, values)


def unpack(stored: np.ndarray, packing: Packing, density: Density) -> np.ndarray:
    """Return the values that a file's masked and scaled numbers stand for."""
    floats = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    values = np.ma.filled(floats, np.nan)
    scale, offset = packing
    if (scale, offset) == (1, 0):
        return values
    values = without(values, density.no_data).astype(np.float64) * scale + offset
    if stored.dtype.kind in "iu":
        # Packing moves 0 by up to half a step, to either side.
        values[np.abs(values) <= 0.501 * abs(scale)] = 0
    return values


class Axis(NamedTuple):
    lowest: float
    size: float  # of a cell
    places: np.ndarray  # of each coordinate, in cells from the lowest


def regular_axis(values: np.ndarray, size: float | None, path: Path, key: str) -> Axis:
    """Return the evenly spaced axis on which these coordinates lie, or refuse them."""
    if not np.isfinite(values).all():
        cause = "some of this map's coordinates are missing."
        raise refusal(path, cause, "Write it again.", "bad_map")
    distinct = np.unique(values)
    span = distinct[-1] - distinct[0]
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * max(span, 1)]
    if size is None and not len(gaps):
        cause = "one row or column of cells does not show their size."
        raise refusal(path, cause, f"Set `{key}.cell_size`.", "missing_key")
    if size is None:
        # Rounded coordinates make single gaps inexact, so the spacing comes from the whole span.
        typical = gaps[gaps < 1.5 * gaps.min()].mean()
        size = float(span / np.round(gaps / typical).sum())
    places = np.round((values - distinct[0]) / size)
    if np.abs(values - distinct[0] - places * size).max() > 0.05 * size:
        remedy = f"Give the coordinates of the system that the grid was made in, with `{key}.crs`."
        raise refusal(path, "the cells do not lie on a regular grid.", remedy, "bad_map")
    return Axis(float(distinct[0]), size, places.astype(np.int64))


def grid_from_axes(crs: str, x: Axis, y: Axis, to_centre: tuple[float, float]) -> Grid:
    """Return a grid. `to_centre` leads from a cell's coordinates to its centre, in cells."""
    (first_x, width, columns), (first_y, height, rows) = x, y
    east, north = to_centre
    n_columns, n_rows = int(columns.max()) + 1, int(rows.max()) + 1
    top = first_y + (north + n_rows - 0.5) * height
    return Grid(crs, first_x + (east - 0.5) * width, top, width, height, n_columns, n_rows)
