"""How much of each grid cell lies under a cell of gridded effort."""

import numpy as np
import shapely

from sefra_cli.spatial import earth
from sefra_cli.spatial.grid import Grid

_POINTS_PER_SIDE = 200
_INSET = 1e-5  # degrees, to keep an outline on its own side of a seam


def cover(grid: Grid, lon: float, lat: float, size: float) -> tuple[np.ndarray, np.ndarray, float]:
    """For a square of `size` degrees: the cells under it, the km² of each, and its own km²."""
    west, south, north = lon - size / 2, lat - size / 2, lat + size / 2
    whole = size * float(np.diff(earth.zone_area(np.array([south, north])))[0])
    under = _on_lon_lat if grid.is_lon_lat else _on_projected
    # Once round the world each way, for a square that the grid's seam cuts.
    start = float(earth.east_of(np.array(west), grid.bounds[0]))
    parts = [under(grid, each, south, each + size, north) for each in (start, start - 360)]
    cells, areas = (np.concatenate(each) for each in zip(*parts, strict=True))
    # Not a rounding error along a shared edge.
    real = areas > 1e-6 * np.minimum(whole, grid.areas[np.divmod(cells, grid.columns)])
    return cells[real], areas[real], whole


def _on_lon_lat(
    grid: Grid, west: float, south: float, east: float, north: float
) -> tuple[np.ndarray, np.ndarray]:
    east = min(east, grid.west + 360)  # some grids repeat their first column at the end
    widths = np.diff(np.clip(grid.x_at(np.arange(grid.columns + 1)), west, east))
    zones = -np.diff(earth.zone_area(np.clip(grid.y_at(np.arange(grid.rows + 1)), south, north)))
    columns, rows = np.flatnonzero(widths), np.flatnonzero(zones)
    cells = rows[:, np.newaxis] * grid.columns + columns
    return cells.ravel(), np.outer(zones[rows], widths[columns]).ravel()


def _on_projected(
    grid: Grid, west: float, south: float, east: float, north: float
) -> tuple[np.ndarray, np.ndarray]:
    # A projection gives nonsense far from its own region, so the square is cut to that first.
    left, bottom, right, top = grid.bounds
    margin = min(0.02 * (right - left), (360 - (right - left)) / 2)
    west, east = max(west, left - margin), min(east, right + margin)
    south = max(south, bottom - 0.02 * (top - bottom), -90)
    north = min(north, top + 0.02 * (top - bottom), 90)
    # An outline across the projection's seam would take in the rest of the world.
    seam = min(float(earth.east_of(np.array(grid.seam), west)), east)
    parts = [_under_outline(grid, a, south, b, north) for a, b in ((west, seam), (seam, east))]
    cells, areas = (np.concatenate(each) for each in zip(*parts, strict=True))
    return cells, areas


def _under_outline(
    grid: Grid, west: float, south: float, east: float, north: float
) -> tuple[np.ndarray, np.ndarray]:
    from rasterio.features import rasterize

    nothing = np.empty(0, np.intp), np.empty(0)
    west, east = west + _INSET, east - _INSET
    if west >= east or south >= north:
        return nothing
    square = shapely.box(west, south, east, north)
    outline = shapely.get_coordinates(square.segmentize(square.length / 4 / _POINTS_PER_SIDE))
    points = np.column_stack(grid.position_of(*outline.T))
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 4:
        return nothing
    first = np.maximum(np.floor(points.min(axis=0)), 0).astype(int)
    last = np.minimum(np.ceil(points.max(axis=0)), [grid.columns, grid.rows]).astype(int)
    if (last <= first).any():
        return nothing

    shape = shapely.make_valid(shapely.Polygon(points - first))
    window = tuple((last - first)[::-1])
    shares = rasterize([shape], window).astype(float)
    edge = shapely.LineString(points - first).buffer(0.01, quad_segs=1)
    rows, columns = np.nonzero(rasterize([edge], window, all_touched=True))
    boxes = shapely.box(columns, rows, columns + 1, rows + 1)
    shares[rows, columns] = shapely.area(shapely.intersection(boxes, shape))
    rows, columns = np.nonzero(shares)
    areas = shares[rows, columns] * grid.areas[rows + first[1], columns + first[0]]
    return (rows + first[1]) * grid.columns + columns + first[0], areas
