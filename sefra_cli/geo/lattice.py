"""The longitude and latitude cells in which results are mapped."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.geo import earth
from sefra_cli.geo.grid import EDGE, Grid, western_limit

_SIZES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5)
_CELLS_ACROSS = 50
_MOST_ACROSS = 2000
_SAMPLE = 2000  # positions from each chunk
_SIDES = ["cell_width", "cell_height"]
_LARGEST = 90  # degrees
UNPLACED = -1


@dataclass(frozen=True)
class Lattice:
    """Cells of one size over the whole Earth, with a corner at `west`, `north`."""

    size: float
    west: float = -180
    north: float = 90

    @property
    def _columns(self) -> int:
        return int(np.ceil(360 / self.size - EDGE))

    def cell_of(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        east = earth.east_of(lon, self.west - EDGE * self.size) - self.west
        row = np.floor((self.north - lat) / self.size + EDGE)
        column = np.floor(east / self.size + EDGE)
        return np.nan_to_num(row * self._columns + column, nan=UNPLACED).astype(np.int64)

    def centre_of(self, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, column = np.divmod(np.where(cell == UNPLACED, np.nan, cell), self._columns)
        lon = earth.east_of(self.west + (column + 0.5) * self.size, -180)
        return lon.round(9), (self.north - (row + 0.5) * self.size).round(9)


def cells_of(lattice: Lattice, events: pd.DataFrame) -> np.ndarray:
    return lattice.cell_of(events["longitude"].to_numpy(), events["latitude"].to_numpy())


def with_centres(table: pd.DataFrame, lattice: Lattice) -> pd.DataFrame:
    """Return the table with the centre and the size of each row's `cell`."""
    lon, lat = lattice.centre_of(table["cell"].to_numpy())
    return table.assign(longitude=lon, latitude=lat, cell_degrees=lattice.size)


def choose_lattice(chunks: Iterable[pd.DataFrame], size: float | None) -> Lattice:
    """Return cells that suit these positions, and any `cell_width` and `cell_height` with them."""
    sample = pd.concat(map(_sample_of, chunks)).dropna()
    if sample.empty:
        return Lattice(size or 1)
    lon, lat = sample["longitude"].to_numpy(), sample["latitude"].to_numpy()
    if "cell_width" in sample:
        # In step with the largest of the effort's own cells.
        longest = sample[_SIDES].max(axis=1)
        largest = sample[longest == longest.max()]
        west, north = (
            ((largest[axis] - largest[side] / 2) % largest[side]).round(6).mode()[0]
            for axis, side in zip(("longitude", "latitude"), _SIDES, strict=True)
        )
        size = size or min(float(longest.max()), _LARGEST)
        west += size * np.floor(_far_side(lon, size) / size)
        return Lattice(size, west, north + size * np.ceil(90 / size))
    if size is None:
        # A few stray positions should not coarsen the map.
        ends = np.quantile([earth.east_of(lon, western_limit(lon)), lat], [0.005, 0.995], axis=1)
        extent = np.diff(ends, axis=0).max()
        size = min((side for side in _SIZES if side * _CELLS_ACROSS >= extent), default=_SIZES[-1])
    return Lattice(size, size * np.floor(_far_side(lon, size) / size))


def _sample_of(chunk: pd.DataFrame) -> pd.DataFrame:
    sample = chunk.iloc[:: len(chunk) // _SAMPLE + 1]
    return pd.concat([sample, chunk.drop_duplicates(_SIDES)]) if "cell_width" in chunk else sample


def _far_side(lon: np.ndarray, size: float) -> float:
    """Return the longitude to start from, so that a cell of odd size avoids the fishery."""
    if abs(360 / size - round(360 / size)) < EDGE:
        return -180
    east = earth.east_of(lon, western_limit(lon))
    return float(east.min() + east.max()) / 2 - 180


def as_raster(cells: pd.DataFrame) -> tuple[Grid, np.ndarray]:
    """Return the least grid that holds these cells, and the place of each in it."""
    size = float(cells["cell_degrees"].iloc[0])
    lon, lat = cells["longitude"].to_numpy(), cells["latitude"].to_numpy()
    lon = earth.east_of(lon, western_limit(lon))
    columns, rows = round(np.ptp(lon) / size) + 1, round(np.ptp(lat) / size) + 1
    if columns * rows > _MOST_ACROSS**2:
        raise refusal(
            "maps.cell_degrees",
            f"at {size:g}°, a map of the fishery would have {columns:,} × {rows:,} cells.",
            "Raise it, or leave stray positions out with `groom.study_area`.",
            "too_large",
        )
    steps = (lon - lon.min()) / size
    if abs(steps - steps.round()).max() > 0.01:
        raise refusal(
            "maps.cell_degrees",
            f"cells of {size:g}° do not fit round the world.",
            "Choose a size that divides 360.",
            "bad_value",
        )
    grid = Grid(
        earth.LON_LAT, lon.min() - size / 2, lat.max() + size / 2, size, size, columns, rows
    )
    return grid, grid.cell_of(lon, lat)
