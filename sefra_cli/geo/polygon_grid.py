"""A grid for a set of polygons, and the exact area of each polygon in each cell."""

import math

import numpy as np
import shapely
from scipy import sparse

from sefra_cli.geo import earth
from sefra_cli.geo.earth import moved_east
from sefra_cli.geo.grid import Grid

_ROUNDING = 0.01  # of a cell: how far a saved corner may be from its grid line
_FINEST_DIVISION = 10  # cells of 2° and of 5° lie on a grid of 1°
_CELLS_PER_POLYGON = 100  # a grid of the polygons' own may be this sparse


def side_by_side(polygons: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons moved round the world to make the narrowest map, and the source of each.

    Where they circle the world, those that cross the map's edge are cut in two.
    """
    sources = np.arange(len(polygons))
    if not (world := earth.circumference(crs)):
        return polygons, sources
    west, _, east, _ = shapely.bounds(polygons).T
    slack = 1e-6 * world
    starts = (west + world / 2 + slack) % world - world / 2 - slack
    order = np.argsort(starts)
    reach = np.maximum.accumulate((starts + east - west)[order])
    gaps = starts[order] - np.maximum(np.append(-np.inf, reach[:-1]), reach[-1] - world)
    edge = starts[order[np.argmax(np.maximum(gaps / slack, 0).round())]]
    shifts = -world * np.floor((west - edge + slack) / world)
    polygons = moved_east(polygons, shifts)
    crossing = np.flatnonzero(east + shifts > edge + world + slack)
    _, south, _, north = shapely.total_bounds(polygons)
    window = shapely.box(edge, south, edge + world, north)
    beyond = moved_east(polygons[crossing], np.full(len(crossing), -world))
    polygons[crossing] = shapely.intersection(polygons[crossing], window)
    parts, part_of = shapely.get_parts(
        np.append(polygons, shapely.intersection(beyond, window)), return_index=True
    )
    has_area = shapely.area(parts) > 0
    return parts[has_area], np.append(sources, crossing)[part_of[has_area]]


def choose_grid(
    polygons: np.ndarray, crs: str, sides: tuple[float | None, float | None], most_cells: int
) -> tuple[Grid, bool]:
    """Return the grid whose lines the polygons follow, if there is one; and whether there is."""
    grid = _grid_followed(polygons, crs)
    if grid and grid.size <= max(most_cells, _CELLS_PER_POLYGON * len(polygons)):
        return grid, True
    west, south, east, north = shapely.total_bounds(polygons)
    # Round sizes, so that straight edges at round coordinates fall between cells.
    least = math.sqrt((east - west) * (north - south) / most_cells)
    power = 10.0 ** math.floor(math.log10(least))
    size = next(step * power for step in (1, 2, 5, 10) if step * power >= least)
    width, height = sides[0] or size, sides[1] or size
    world = earth.circumference(crs)
    if world and east - west + 2 * width > world:
        columns = math.ceil(world / width - 1e-9)
        width = world / columns
    else:
        west = width * math.floor(west / width + 1e-9)
        columns = max(math.ceil((east - west) / width - 1e-9), 1)
    north = height * math.ceil(north / height - 1e-9)
    rows = max(math.ceil((north - south) / height - 1e-9), 1)
    return Grid(crs, float(west), north, width, height, columns, rows), False


def _grid_followed(polygons: np.ndarray, crs: str) -> Grid | None:
    starts, ends, _ = _edges(polygons)
    bounds = shapely.bounds(polygons)
    steps = abs(ends - starts)
    slack = _ROUNDING * (bounds[:, 2:] - bounds[:, :2]).min()
    if (steps.min(axis=1) > slack).any():
        return None
    is_upright, is_level = steps[:, 0] < steps[:, 1], steps[:, 1] < steps[:, 0]
    x_lines, y_lines = np.unique(starts[is_upright, 0]), np.unique(starts[is_level, 1])
    columns, rows = _divisions(x_lines, slack), _divisions(y_lines, slack)
    if not (columns and rows):
        return None
    width, height = float(np.ptp(x_lines)) / columns, float(np.ptp(y_lines)) / rows
    return Grid(crs, float(x_lines[0]), float(y_lines[-1]), width, height, columns, rows)


def _divisions(lines: np.ndarray, slack: float) -> int | None:
    """Return the fewest equal cells that have an edge on each of these sorted lines."""
    gaps = np.diff(lines)
    gaps = gaps[gaps > slack]
    if not len(gaps):
        return None
    narrowest = gaps[gaps < 1.05 * gaps.min()].mean()
    for division in range(1, _FINEST_DIVISION + 1):
        cells = int(np.round(gaps / narrowest * division).sum())
        places = (lines - lines[0]) / np.ptp(lines) * cells
        if abs(places - places.round()).max() <= min(_ROUNDING, slack * cells / np.ptp(lines)):
            return cells
    return None


def _edges(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each edge's start, end and polygon. The inside is on an edge's left."""
    rings, polygon_of = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring_of[:-1] == ring_of[1:]
    return points[:-1][is_edge], points[1:][is_edge], polygon_of[ring_of[1:][is_edge]]


def areas_in_cells(polygons: np.ndarray, grid: Grid, is_exact: bool) -> sparse.csr_array:
    """Return the km² of each polygon in each cell.

    An edge that runs south adds all of its rows that lies east of it, and one that runs north
    takes that away. A running sum along each row then leaves what is inside.
    """
    starts, ends, polygon = _edges(polygons)
    corner, sides = [grid.west, grid.north], [grid.width, -grid.height]
    starts = np.clip((starts - corner) / sides, 0, [grid.columns, grid.rows])
    ends = np.clip((ends - corner) / sides, 0, [grid.columns, grid.rows])
    if is_exact:
        starts, ends = starts.round(), ends.round()
    starts, ends, edge = _cut_at_grid_lines(starts, ends)
    middles = (starts + ends) / 2
    column, row = np.minimum(middles.astype(np.int64), [grid.columns, grid.rows - 1]).T
    drop = _share_of_row(grid, row, ends[:, 1]) - _share_of_row(grid, row, starts[:, 1])
    passed_on = drop * (middles[:, 0] - column)
    # Each row has two more places, for the edges on the grid's eastern side.
    stride = grid.columns + 2
    place = (polygon[edge] * grid.rows + row) * stride + column
    places, slot = np.unique(np.append(place, place + 1), return_inverse=True)
    shares = np.cumsum(np.bincount(slot, np.append(drop - passed_on, passed_on)))[:-1]
    lengths = np.where(shares > 1e-9, np.diff(places), 0)
    run, step = _numbered(lengths)
    line, column = np.divmod(places[run] + step, stride)
    polygon, row = np.divmod(line, grid.rows)
    column = np.minimum(column, grid.columns - 1)
    areas = shares[run] * grid.areas[row, column]
    shape = len(polygons), grid.size
    return sparse.csr_array((areas, (polygon, row * grid.columns + column)), shape)


def _numbered(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each item's owner and its number there: 0, 0, 2 and 0, 1, 0 for counts of 2, 0, 1."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _cut_at_grid_lines(
    starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return pieces that each lie in one cell, and the edge of each."""
    whole = np.arange(len(starts))
    edges, shares = [whole, whole], [np.zeros(len(whole)), np.ones(len(whole))]
    for start, end in zip(starts.T, ends.T, strict=True):
        first = np.floor(np.minimum(start, end)) + 1
        crossings = np.maximum(np.ceil(np.maximum(start, end)) - first, 0).astype(int)
        edge, step = _numbered(crossings)
        edges.append(edge)
        shares.append((first[edge] + step - start[edge]) / (end - start)[edge])
    edge, share = np.concatenate(edges), np.concatenate(shares)
    order = np.lexsort((share, edge))
    edge = edge[order]
    points = starts[edge] + share[order, np.newaxis] * (ends - starts)[edge]
    is_piece = edge[:-1] == edge[1:]
    return points[:-1][is_piece], points[1:][is_piece], edge[1:][is_piece]


def _share_of_row(grid: Grid, row: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return how much of a row's area lies north of a position in it."""
    if not grid.is_lon_lat:
        return position - row
    top, here, bottom = (earth.zone_area(grid.y_at(line)) for line in (row, position, row + 1))
    return np.divide(top - here, top - bottom, out=np.zeros(len(row)), where=top > bottom)
