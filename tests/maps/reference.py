"""Slow and plain geometry, which shares no code with sefra."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyproj
import rasterio
from hypothesis import Phase, settings
from hypothesis import strategies as st

GEOD = pyproj.Geod(ellps="WGS84")
CYLINDERS = {"EPSG:4326", "EPSG:3857", "EPSG:3994"}


def examples(n):
    """Without shrinking, which takes minutes when each example is a run."""
    return settings(max_examples=n, derandomize=True, deadline=None, phases=[Phase.generate])


@cache
def transformer(crs):
    # With force_over, 181° stays east of 179°.
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True, force_over=True)


@dataclass(frozen=True)
class Frame:
    """The arguments of a `Grid`."""

    crs: str
    west: float
    north: float
    width: float
    height: float
    columns: int
    rows: int

    def lon_lat(self, column, row):
        x, y = self.west + self.width * column, self.north - self.height * row
        return transformer(self.crs).transform(x, y, direction="INVERSE")

    def cells(self, lon, lat):
        """−1 off the grid. Not for positions on an edge."""
        found = np.full(np.shape(lon), -1)
        for turn in (-360, 0, 360) if self.crs in CYLINDERS else (0,):
            x, y = transformer(self.crs).transform(lon + turn, lat)
            column, row = (x - self.west) // self.width, (self.north - y) // self.height
            inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
            found[inside] = row[inside] * self.columns + column[inside]
        return found

    def area(self, cell):
        row, column = divmod(cell, self.columns)
        up, ones = np.arange(20) / 20, np.ones(20)
        across = np.concatenate([up, ones, 1 - up, 0 * ones])
        lon, lat = self.lon_lat(column + across, row + np.roll(across, 20))
        return abs(GEOD.polygon_area_perimeter(lon, lat)[0]) / 1e6

    def areas(self):
        return np.array([self.area(cell) for cell in range(self.rows * self.columns)])

    def write(self, path, bands):
        bands = np.reshape(bands, (-1, self.rows, self.columns))
        transform = rasterio.Affine(self.width, 0, self.west, 0, -self.height, self.north)
        with rasterio.open(
            path, "w", "GTiff", self.columns, self.rows, len(bands), self.crs, transform, "float64"
        ) as raster:
            raster.nodata = -1
            raster.write(np.nan_to_num(bands, nan=-1))


def sub_samples(lon, lat, size, n=300):
    """Positions through a square, and the km² that each stands for."""
    offsets = size * ((np.arange(n) + 0.5) / n - 0.5)
    half = size / n / 2
    strip = [
        GEOD.polygon_area_perimeter([0, 2 * half, 2 * half, 0], corners)
        for corners in np.add.outer(lat + offsets, half * np.array([-1, -1, 1, 1])).clip(-90, 90)
    ]
    east, north = np.meshgrid(lon + offsets, lat + offsets)
    return east.ravel(), north.ravel(), np.repeat([area / 1e6 for area, _ in strip], n)


# A coordinate system, and a longitude and latitude for the middle of the grid.
PLACES = {
    "degrees": ("EPSG:4326", 166, -50),
    "degrees across 180": ("EPSG:4326", 180, -44),
    "degrees west of -180": ("EPSG:4326", -180, 55),
    "degrees from 0 to 360": ("EPSG:4326", 300, -40),
    "degrees across 0": ("EPSG:4326", 0, -35),
    "UTM": ("EPSG:32758", 166, -50),
    "UTM across 180": ("EPSG:32760", 180, -44),
    "NZTM": ("EPSG:2193", 174, -41),
    "Mercator 41 across 180": ("EPSG:3994", 180, -44),
    "web Mercator past its edge": ("EPSG:3857", 180, -44),
    "polar across 180": ("EPSG:3031", 180, -70),
    "round the pole": ("EPSG:3413", 0, 90),
}


@st.composite
def frames(draw, place, most=9):
    crs, lon, lat = PLACES[place]
    columns, rows = draw(st.integers(2, most)), draw(st.integers(2, most))
    sizes = st.sampled_from([0.1, 0.25, 0.5] if crs == "EPSG:4326" else [9e3, 2e4, 5e4])
    width, height = (draw(sizes) * min(1, 20 / most) for _ in range(2))
    x, y = transformer(crs).transform(lon, lat)
    west, north = x - width * (columns // 2 - 0.3), y + height * (rows // 2 - 0.3)
    return Frame(crs, west, north, width, height, columns, rows)


def scattered(frame, n, rng, margin=0.2):
    """Positions on and around the grid, from −180 to 180."""
    column, row = rng.uniform(-margin, 1 + margin, (2, n)) * [[frame.columns], [frame.rows]]
    lon, lat = frame.lon_lat(column, row)
    return (lon + 180) % 360 - 180, lat
