"""Regions from polygon files, boxes or the coastline, and which positions they hold."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from sefra_cli.errors import refusal
from sefra_cli.inputs.polygons import read_shapes
from sefra_cli.spatial import earth
from sefra_cli.spatial.coastline import shores
from sefra_cli.spatial.config import Box, Polygons

# The built-in coastline is good to about 1 km, so only positions well behind it are on land.
_INLAND_DEGREES = 0.02
# An edge this long in longitude is taken to go the short way, across 180°.
_CROSSING = 270


@dataclass
class Region:
    polygons: np.ndarray
    crs: str = earth.LON_LAT
    inset: float = 0

    def contains(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The boundary is inside."""
        x, y = earth.project(self.crs, lon, lat)
        inside = np.zeros(len(x), dtype=bool)
        bounds = shapely.bounds(self.polygons)
        for turn in (0, 360, -360) if earth.is_lon_lat(self.crs) else (0,):
            order = np.flatnonzero(
                (x + turn >= bounds[:, 0].min()) & (x + turn <= bounds[:, 2].max())
            )
            if len(order):
                inside[order] |= self._holds(x[order] + turn, y[order], bounds)
        return inside

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes along the boundary, close enough to survive any projection."""
        reach = np.ptp(shapely.total_bounds(self.polygons).reshape(2, 2), axis=0).max()
        x, y = shapely.get_coordinates(shapely.segmentize(self.polygons, reach / 100)).T.copy()
        return earth.unproject(self.crs, x, y)

    def _holds(self, x: np.ndarray, y: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(x), dtype=bool)
        near = (bounds[:, :2] <= [x.max(), y.max()]) & (bounds[:, 2:] >= [x.min(), y.min()])
        chosen = np.flatnonzero(near.all(axis=1))
        # Sorted, each of many small islands looks only at its own strip of positions.
        order = np.argsort(x) if len(chosen) > 10 else None
        ordered = x if order is None else x[order]
        for index in chosen:
            west, south, east, north = bounds[index]
            if order is None:
                rows = np.flatnonzero((x >= west) & (x <= east))
            else:
                rows = order[
                    np.searchsorted(ordered, west) : np.searchsorted(ordered, east, "right")
                ]
            rows = rows[(y[rows] >= south) & (y[rows] <= north)]
            if len(rows):
                polygon = self.polygons[index]
                shapely.prepare(polygon)
                rows = rows[shapely.intersects_xy(polygon, x[rows], y[rows])]
                if self.inset and len(rows):
                    shore = polygon.boundary
                    shapely.prepare(shore)
                    rows = rows[
                        ~shapely.dwithin(shore, shapely.points(x[rows], y[rows]), self.inset)
                    ]
                inside[rows] = True
        return inside


@cache
def _coastline() -> np.ndarray:
    rings = list(shores(-90, 90))
    ring = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    return shapely.polygons(shapely.linearrings(np.concatenate(rings), indices=ring))


def read_region(source: Polygons | Box | str, key: str) -> Region:
    if isinstance(source, str):
        return Region(_coastline(), inset=_INLAND_DEGREES)
    if isinstance(source, Box):
        width = (source.east - source.west) % 360 or 360
        # A hair wider, so that rounding in a longitude's other form cannot put it outside.
        west, east = source.west - 1e-9, source.west + width + 1e-9
        return Region(np.array([shapely.box(west, source.south, east, source.north)]))
    stated, shapes = read_shapes(source, key)
    crs = earth.parse_crs(None if source.crs else stated, source.crs, source.path, f"{key}.crs")
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shapes)))
    polygons = parts[
        (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    ]
    if not len(polygons):
        raise refusal(
            source.path, "this file holds no polygon.", "Lines and points enclose nothing."
        )
    if earth.is_lon_lat(crs):
        if (np.abs(shapely.total_bounds(polygons)) > [360.01, 90.01, 360.01, 90.01]).any():
            raise refusal(
                source.path,
                "these coordinates are not longitude and latitude.",
                f"Check their order, or set `{key}.crs`.",
            )
        polygons = np.array([_unwrapped(polygon, source) for polygon in polygons])
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    if shapely.is_empty(polygons).all():
        raise refusal(source.path, "these polygons have no area.", "Draw them again.")
    return Region(polygons[~shapely.is_empty(polygons)], crs)


def _unwrapped(polygon: Any, source: Polygons) -> Any:
    """A polygon drawn from 170 to −170 goes on to 190."""
    rings = []
    for ring in shapely.get_rings(polygon):
        points = shapely.get_coordinates(ring)
        steps = np.diff(points[:, 0])
        # From 180 to −180 is an edge of the world, unless the ring then carries on eastwards.
        passes = (steps * np.roll(steps, 1) < 0) & (steps * np.roll(steps, -1) < 0)
        crosses = (abs(steps) > _CROSSING) & ((abs(steps) < 360) | passes)
        turns = np.cumsum(np.where(crosses, -np.sign(steps), 0))
        if turns[-1] == 0:
            points[1:, 0] += 360 * turns
        elif not ring.is_simple:  # a simple one spans the world, and is read as it is drawn
            raise refusal(
                source.path,
                "a polygon here circles a pole, and does not show which side is inside.",
                "Close it along 180° and the pole, or save it in a polar projection.",
            )
        rings.append(points)
    for hole in rings[1:]:
        hole[:, 0] += earth.east_of(hole[:1, 0], rings[0][:, 0].min()) - hole[0, 0]
    return shapely.Polygon(rings[0], rings[1:])
