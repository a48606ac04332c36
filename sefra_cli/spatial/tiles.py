"""Find the cells of many positions on a projected grid, without projecting each one.

Within a small tile of longitude and latitude a projection is nearly linear. Positions that the
linear guess leaves too near a cell's edge to be sure of are left for the caller to project.
"""

from collections.abc import Callable

import numpy as np

from sefra_cli.spatial import earth

_TILES = 200  # along each side
_MOST_ERROR = 0.01  # cells; a tile that bends more is not used
_BLOCK = 32_768  # positions at a time, which stay in the processor's cache

Projection = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Tiles:
    def __init__(self, bounds: tuple[float, float, float, float], position_of: Projection) -> None:
        self.west, self.south, east, north = bounds
        self.width, self.height = (east - self.west) / _TILES, (north - self.south) / _TILES
        halves = np.arange(2 * _TILES + 1) / 2
        lon, lat = np.meshgrid(self.west + self.width * halves, self.south + self.height * halves)
        exact = np.stack(position_of(earth.east_of(lon, -180), lat))

        def at(east: int, north: int) -> np.ndarray:
            """For every tile, at this many half tiles from its south-west corner."""
            return exact[:, north::2, east::2][:, :_TILES, :_TILES]

        with np.errstate(invalid="ignore"):
            eastward, northward = at(2, 1) - at(0, 1), at(1, 2) - at(1, 0)
            corner = at(1, 1) - (eastward + northward) / 2
            misses = [
                abs(corner + (i * eastward + j * northward) / 2 - at(i, j))
                for i in range(3)
                for j in range(3)
            ]
        error = np.max(misses, axis=(0, 1))
        usable = error < _MOST_ERROR
        self.margin = 3 * error.max(where=usable, initial=0) + 1e-6
        # A border of unusable tiles takes every position beyond the bounds.
        planes = np.where(usable, [corner, eastward, northward], np.nan)
        planes = np.pad(planes, [(0, 0), (0, 0), (1, 1), (1, 1)], constant_values=np.nan)
        self.planes = planes.reshape(6, -1).T.copy()

    def guess(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Columns and rows, and the places of those that may be in the wrong cell."""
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
