"""How much of each grid cell lies under a cell of gridded effort."""

import threading
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid

_POINTS_PER_SIDE = 200
_INSET = 1e-5  # degrees, to keep an outline on its own side of a seam
# rasterio hides its own warnings in a way that fails when two threads do it at once.
_RASTERIZING = threading.Lock()
_NOTHING = np.empty(0, np.intp), np.empty(0)
Cover = tuple[np.ndarray, np.ndarray, float]  # the cells under it, the km² of each, and its own km²


def cover(grid: Grid, lon: float, lat: float, width: float, height: float | None = None) -> Cover:
    """Return the cover of a rectangle, from its centre and its sides in degrees."""
    half_height = (height or width) / 2
    west, south, north = lon - width / 2, lat - half_height, lat + half_height
    whole = width * float(np.diff(earth.zone_area(np.array([south, north])))[0])
    # Once round the world each way, for a rectangle that the grid's seam cuts.
    start = float(earth.east_of(np.array(west), grid.bounds[0]))
    bounds = [(edge, south, edge + width, north) for edge in (start, start - 360)]
    if grid.is_lon_lat:
        return _joined(grid, [_on_lon_lat(grid, *box) for box in bounds], whole)
    return _joined(grid, [_on_projected(grid, shapely.box(*box)) for box in bounds], whole)


def cover_of_shape(grid: Grid, shape: Any) -> Cover:
    """Return the cover of a polygon in degrees."""
    west = shape.bounds[0]
    turn = float(earth.east_of(np.array(west), grid.bounds[0])) - west
    under = _shape_on_lon_lat if grid.is_lon_lat else _on_projected
    parts = [under(grid, translate(shape, east)) for east in (turn, turn - 360)]
    return _joined(grid, parts, _by_area(shape).area)


def _joined(grid: Grid, parts: list[tuple[np.ndarray, np.ndarray]], whole: float) -> Cover:
    cells, areas = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    # Not a rounding error along a shared edge.
    real = areas > 1e-6 * np.minimum(whole, grid.areas[np.divmod(cells, grid.columns)])
    return cells[real], areas[real], whole


def _by_area(shape: Any) -> Any:
    """Return a shape in coordinates in which its area is its true one in km²."""
    return shapely.transform(
        shapely.segmentize(shape, 0.05),
        lambda points: np.column_stack([points[:, 0], earth.zone_area(points[:, 1])]),
    )


def _shape_on_lon_lat(grid: Grid, shape: Any) -> tuple[np.ndarray, np.ndarray]:
    cells, _ = _on_lon_lat(grid, *shape.bounds)
    rows, columns = np.divmod(cells, grid.columns)
    north, south = (earth.zone_area(grid.y_at(edge)) for edge in (rows, rows + 1))
    boxes = shapely.box(grid.x_at(columns), south, grid.x_at(columns + 1), north)
    shape = shapely.make_valid(_by_area(shape))
    shapely.prepare(shape)
    is_inside = shapely.contains(shape, boxes)
    is_cut = ~is_inside & shapely.intersects(shape, boxes)
    areas = shapely.area(boxes) * is_inside
    areas[is_cut] = shapely.area(shapely.intersection(boxes[is_cut], shape))
    return cells, areas


def _on_lon_lat(
    grid: Grid, west: float, south: float, east: float, north: float
) -> tuple[np.ndarray, np.ndarray]:
    east = min(east, grid.west + 360)  # some grids repeat their first column at the end
    widths = np.diff(np.clip(grid.x_at(np.arange(grid.columns + 1)), west, east))
    zones = -np.diff(earth.zone_area(np.clip(grid.y_at(np.arange(grid.rows + 1)), south, north)))
    columns, rows = np.flatnonzero(widths), np.flatnonzero(zones)
    cells = rows[:, np.newaxis] * grid.columns + columns
    return cells.ravel(), np.outer(zones[rows], widths[columns]).ravel()


def _on_projected(grid: Grid, shape: Any) -> tuple[np.ndarray, np.ndarray]:
    # A projection gives nonsense far from its own region, so the shape is cut to that first.
    west, south, east, north = shape.bounds
    left, bottom, right, top = grid.bounds
    margin = min(0.02 * (right - left), (360 - (right - left)) / 2)
    west, east = max(west, left - margin), min(east, right + margin)
    south = max(south, bottom - 0.02 * (top - bottom), -90)
    north = min(north, top + 0.02 * (top - bottom), 90)
    # An outline across the projection's seam would take in the rest of the world.
    seam = min(float(earth.east_of(np.array(grid.seam), west)), east)
    pieces = [
        shapely.intersection(shape, shapely.box(start + _INSET, south, end - _INSET, north))
        for start, end in ((west, seam), (seam, east))
        if start + _INSET < end - _INSET and south < north
    ]
    parts = [_under_polygon(grid, part) for part in shapely.get_parts(pieces) if part.area]
    cells, areas = (np.concatenate(arrays) for arrays in zip(_NOTHING, *parts, strict=True))
    return cells, areas


def _under_polygon(grid: Grid, polygon: Any) -> tuple[np.ndarray, np.ndarray]:
    from rasterio.features import rasterize

    outlines = shapely.get_rings(polygon.segmentize(polygon.length / 4 / _POINTS_PER_SIDE))
    corners = map(shapely.get_coordinates, outlines)
    rings = [np.column_stack(grid.position_of(*lon_lat.T)) for lon_lat in corners]
    points, *holes = (ring[np.isfinite(ring).all(axis=1)] for ring in rings)
    if len(points) < 4:
        return _NOTHING
    first = np.maximum(np.floor(points.min(axis=0)), 0).astype(int)
    last = np.minimum(np.ceil(points.max(axis=0)), [grid.columns, grid.rows]).astype(int)
    if (last <= first).any():
        return _NOTHING

    drawn = shapely.Polygon(points - first, [hole - first for hole in holes if len(hole) > 3])
    shape = shapely.make_valid(drawn)
    window = tuple((last - first)[::-1])
    edge = drawn.boundary.buffer(0.01, quad_segs=1)
    with _RASTERIZING:
        shares = rasterize([shape], window).astype(float)
        rows, columns = np.nonzero(rasterize([edge], window, all_touched=True))
    boxes = shapely.box(columns, rows, columns + 1, rows + 1)
    shares[rows, columns] = shapely.area(shapely.intersection(boxes, shape))
    rows, columns = np.nonzero(shares)
    areas = shares[rows, columns] * grid.areas[rows + first[1], columns + first[0]]
    return (rows + first[1]) * grid.columns + columns + first[0], areas
