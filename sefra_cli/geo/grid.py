"""A regular grid in any coordinate system. Cells count along rows from the north-west."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from sefra_cli.geo import earth

# A position on an edge is in the cell to its east or south, as in GDAL. This share of a cell
# keeps rounding from moving it: positions logged to 0.1° all lie on the edges of a 0.1° grid.
EDGE = 1e-7
_AREA_SAMPLES = 129
_MANY_POSITIONS = 90_000  # from here on, tiles repay their making
_TILES = 200  # along each side
_MOST_ERROR = 0.01  # cells; a tile that bends more is not used
_BLOCK = 32_768  # positions at a time, which stay in the processor's cache

Projection = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Tiles:
    """A projection as small linear pieces, which place most positions much faster than it does."""

    def __init__(self, bounds: tuple[float, float, float, float], position_of: Projection) -> None:
        self.west, self.south, east, north = bounds
        self.width, self.height = (east - self.west) / _TILES, (north - self.south) / _TILES
        halves = np.arange(2 * _TILES + 1) / 2
        lon, lat = np.meshgrid(self.west + self.width * halves, self.south + self.height * halves)
        exact = np.stack(position_of(earth.east_of(lon, -180), lat))

        def exact_at(east: int, north: int) -> np.ndarray:
            """Return the exact position this many half tiles from each south-west corner."""
            return exact[:, north::2, east::2][:, :_TILES, :_TILES]

        with np.errstate(invalid="ignore"):
            eastward, northward = exact_at(2, 1) - exact_at(0, 1), exact_at(1, 2) - exact_at(1, 0)
            corner = exact_at(1, 1) - (eastward + northward) / 2
            misses = [
                abs(corner + (across * eastward + up * northward) / 2 - exact_at(across, up))
                for across, up in np.ndindex(3, 3)
            ]
        error = np.max(misses, axis=(0, 1))
        usable = error < _MOST_ERROR
        self.margin = 3 * error.max(where=usable, initial=0) + 1e-6
        # A border of unusable tiles takes every position beyond the bounds.
        planes = np.where(usable, [corner, eastward, northward], np.nan)
        planes = np.pad(planes, [(0, 0), (0, 0), (1, 1), (1, 1)], constant_values=np.nan)
        self.planes = planes.reshape(6, -1).T.copy()

    def guess(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return columns and rows, and the indices of those that may be in the wrong cell."""
        positions, sure = np.empty((2, len(lon))), np.ones(len(lon), dtype=bool)
        for start in range(0, len(lon), _BLOCK):
            part = slice(start, start + _BLOCK)
            # fmin and fmax also send a missing position to the border.
            across = np.fmin((earth.east_of(lon[part], self.west) - self.west) / self.width, _TILES)
            up = np.fmax(np.fmin((lat[part] - self.south) / self.height, _TILES), -1)
            tile_across, tile_up = np.floor(across), np.floor(up)
            tile = ((tile_up + 1) * (_TILES + 2) + tile_across + 1).astype(np.intp)
            plane = self.planes.take(tile, axis=0)
            across -= tile_across
            up -= tile_up
            for axis in range(2):
                value = plane[:, axis] + plane[:, 2 + axis] * across + plane[:, 4 + axis] * up
                positions[axis, part] = value
                sure[part] &= abs(value - np.rint(value)) > self.margin
        return positions[0], positions[1], np.flatnonzero(~sure)


@dataclass(frozen=True)
class Grid:
    crs: str
    west: float
    north: float
    width: float  # of a cell
    height: float
    columns: int
    rows: int

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def is_lon_lat(self) -> bool:
        return earth.is_lon_lat(self.crs)

    def x_at(self, column: np.ndarray) -> np.ndarray:
        return self.west + self.width * column

    def y_at(self, row: np.ndarray) -> np.ndarray:
        return self.north - self.height * row

    def position_of(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return columns and rows from the north-west corner, with their fractions."""
        x, y = earth.project(self.crs, lon, lat)
        if self.is_lon_lat:
            x = earth.east_of(x, self.west - EDGE * self.width)
        elif turn := self._overhung_turn:
            start = self.west + (self.width * self.columns - turn) / 2 - EDGE * self.width
            x = x - turn * np.floor((x - start) / turn)
        return (x - self.west) / self.width, (self.north - y) / self.height

    @cached_property
    def _overhung_turn(self) -> float | None:
        """The world's width, if the grid runs past its projection's edge, as Mercator at 180°."""
        if not (turn := earth.world_width(self.crs)):
            return None
        ends = np.array([0, self.columns]), np.array(self.rows / 2)
        x, _ = earth.project(self.crs, *self.lon_lat_at(*ends))
        return turn if (abs(x - self.x_at(ends[0])) > turn / 2).any() else None

    @cached_property
    def seam(self) -> float:
        """The longitude at which columns jump from the far east to the far west."""
        if self._overhung_turn:
            middle, _ = self.lon_lat_at(np.array([self.columns / 2]), np.array([self.rows / 2]))
            return float(middle[0]) + 180
        return earth.central_meridian(self.crs) + 180

    def cell_of(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Return the cell at each position, or `size` where that is off the grid."""
        if lon.ndim > 1 or len(lon) < _MANY_POSITIONS:
            return self.cell_at(*self.position_of(lon, lat))
        if self.is_lon_lat:
            column, row = self.position_of(lon, lat)
        else:
            column, row, unsure = self._tiles.guess(lon, lat)
            column[unsure], row[unsure] = self.position_of(lon[unsure], lat[unsure])
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(lon), _BLOCK))
        return np.concatenate([self.cell_at(column[block], row[block]) for block in blocks])

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self.bounds, self.position_of)

    def cell_at(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        column, row = np.floor(column + EDGE), np.floor(row + EDGE)
        inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        with np.errstate(invalid="ignore"):
            return np.where(inside, row * self.columns + column, self.size).astype(np.intp)

    def lon_lat_at(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.broadcast_arrays(self.x_at(column), self.y_at(row))
        return earth.unproject(self.crs, x.astype(float), y.astype(float))

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the longitude and latitude of each cell."""
        row, column = np.divmod(np.arange(self.size), self.columns)
        return self.lon_lat_at(column + 0.5, row + 0.5)

    @cached_property
    def areas(self) -> np.ndarray:
        """Each cell's true area in km², by row and column."""
        if self.is_lon_lat:
            by_row = -np.diff(earth.zone_area(self.y_at(np.arange(self.rows + 1)))) * self.width
            return np.broadcast_to(by_row[:, np.newaxis], (self.rows, self.columns))
        # Area changes smoothly, so a large grid needs measuring only here and there.
        rows = np.linspace(0, self.rows - 1, min(self.rows, _AREA_SAMPLES))
        columns = np.linspace(0, self.columns - 1, min(self.columns, _AREA_SAMPLES))
        areas = self._measure(columns, rows)
        if not np.isfinite(areas).all():  # the grid reaches beyond the Earth's outline
            return _to_outline(self._measure(np.arange(self.columns), np.arange(self.rows)))
        return stretch(stretch(areas, self.rows).T, self.columns).T

    def _measure(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        def point(east: float, south: float) -> np.ndarray:
            lon, lat = self.lon_lat_at(columns + 0.5 + east, rows[:, np.newaxis] + 0.5 + south)
            return earth.cartesian(lon, lat)

        across, down = point(0.25, 0) - point(-0.25, 0), point(0, 0.25) - point(0, -0.25)
        return 4 * np.linalg.norm(np.cross(across, down), axis=-1)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north in degrees. East may pass 180."""
        if self.is_lon_lat:
            south = self.north - self.height * self.rows
            return self.west, south, self.west + self.width * self.columns, self.north
        lon, lat = self.lon_lat_at(
            np.linspace(0, self.columns, 101), np.linspace(0, self.rows, 101)[:, np.newaxis]
        )
        shown = np.isfinite(lon) & np.isfinite(lat)
        lon, lat = lon[shown], lat[shown]
        lon = earth.east_of(lon, western_limit(lon))
        south, north = lat.min(), lat.max()
        poles = self.cell_of(np.zeros(2), np.array([-90.0, 90.0])) < self.size
        # Samples cannot show that a grid goes right round the world; their gaps are its width.
        if poles.any() or np.ptp(lon) > 350:
            return -180, -90 if poles[0] else south, 180, 90 if poles[1] else north
        return lon.min(), south, lon.max(), north

    def matches(self, other: "Grid") -> bool:
        if (self.rows, self.columns) != (other.rows, other.columns):
            return False
        column, row = np.array([0.5, self.columns / 2]), np.array([0.5, self.rows / 2])
        in_other = np.array(other.position_of(*self.lon_lat_at(column, row)))
        same_size = np.allclose([self.width, self.height], [other.width, other.height], rtol=1e-6)
        known = np.isfinite(in_other)
        return same_size and np.allclose(in_other[known], np.array([column, row])[known], atol=1e-3)


def grid_of(table: Any) -> Grid:
    """Return the grid in the first row of a table."""
    return Grid(**{field.name: table[field.name].tolist()[0] for field in fields(Grid)})


def _to_outline(areas: np.ndarray) -> np.ndarray:
    """Return the areas, with a neighbour's for each cell that the Earth's outline cuts."""
    from scipy.ndimage import maximum_filter

    known = np.isfinite(areas)
    areas = np.where(known, areas, 0)
    return np.where(known, areas, maximum_filter(areas, 5))


def stretch(values: np.ndarray, length: int) -> np.ndarray:
    """Interpolate evenly spaced rows to `length` rows over the same span."""
    if len(values) == length:
        return values
    position = np.linspace(0, len(values) - 1, length)
    below = np.minimum(position.astype(int), len(values) - 2)
    share = (position - below)[:, np.newaxis]
    return values[below] * (1 - share) + values[below + 1] * share


def western_limit(lon: np.ndarray) -> float:
    """Return the longitude after the widest gap, from which the others make the narrowest map."""
    ordered = np.unique(earth.east_of(lon, -180))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[np.argmax(gaps.round(6))]) - 1e-9
