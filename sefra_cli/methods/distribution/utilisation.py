"""Kernel utilisation distributions (Worton 1989), and their contours."""

from collections.abc import Iterator, Sequence
from typing import Any

import contourpy
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from sefra_cli.geo import earth

_ACROSS, _MOST_ACROSS = 300, 1500


def contours(
    locations: pd.DataFrame, levels: Sequence[float], bandwidth_km: float | None
) -> Iterator[dict[str, Any]]:
    """For each level, the least area that holds that share, in an equal-area projection."""
    lon, lat, weights = locations[["longitude", "latitude", "weight"]].to_numpy(float).T
    crs = earth.equal_area(*earth.centre_of(lon, lat))
    km = np.column_stack(earth.project(crs, lon, lat)) / 1000
    variance = np.diag(np.cov(km.T, aweights=weights))
    bandwidth = bandwidth_km or max(np.sqrt(variance.mean()) * len(km) ** (-1 / 6), 0.01)
    low, high = km.min(axis=0) - 5 * bandwidth, km.max(axis=0) + 5 * bandwidth
    reach = max(high - low)
    size = max(min(reach / _ACROSS, bandwidth / 4), reach / _MOST_ACROSS)
    edges = [np.arange(start, end + size, size) for start, end in zip(low, high, strict=True)]
    use = ndimage.gaussian_filter(np.histogramdd(km, edges, weights=weights)[0].T, bandwidth / size)
    ordered = np.sort(use, axis=None)[::-1]
    east, north = (each[:-1] + size / 2 for each in edges)
    tracer = contourpy.contour_generator(east, north, use)
    for level in levels:
        height = np.interp(level * ordered.sum(), ordered.cumsum(), ordered)
        filled: Any = tracer.filled(height, np.inf)
        parts = [np.split(points, starts[1:-1]) for points, starts in zip(*filled, strict=True)]
        area = sum(shapely.Polygon(outer, holes).area for outer, *holes in parts)
        shapes = [
            _on_earth(crs, outer).difference(shapely.union_all([_on_earth(crs, h) for h in holes]))
            for outer, *holes in parts
        ]
        geometry = shapely.orient_polygons(shapely.set_precision(shapely.union_all(shapes), 1e-5))
        yield {"level": level, "area": area, "bandwidth": bandwidth, "geometry": geometry}


def _on_earth(crs: str, ring: np.ndarray) -> Any:
    """In longitude and latitude, and cut at 180° as GeoJSON asks."""
    lon, lat = earth.unproject(crs, *(1000 * ring.T))
    lon, lat = np.unwrap(lon[np.isfinite(lat)], period=360), lat[np.isfinite(lat)]
    points = np.column_stack([lon, lat])
    if abs(lon[-1] - lon[0]) > 180:  # it circles a pole
        pole = 90 * np.sign(lat.mean())
        points = np.vstack([points, [lon[-1], pole], [lon[0], pole]])
    world = shapely.box(-180, -90, 180, 90)
    turned = (shapely.Polygon(points + np.array([turn, 0])).buffer(0) for turn in (-360, 0, 360))
    return shapely.union_all([each.intersection(world) for each in turned]).buffer(0)
