"""Polygons in longitude and latitude, whichever way their rings were drawn across 180°."""

import numpy as np
import shapely

from sefra_cli.errors import refusal
from sefra_cli.spatial import earth

# An edge this long in longitude is taken to go the short way, across 180°.
_CROSSING = 270
# A straight edge in a projection is a curve in degrees, which pieces of this length follow.
_PIECE_METRES = 5000


def unwrapped(polygon: shapely.Polygon, where: object) -> shapely.Polygon:
    """A polygon drawn from 170 to −170 goes on to 190."""
    rings = []
    for ring in shapely.get_rings(polygon):
        points = shapely.get_coordinates(ring)
        turns = np.cumsum(_crossings(points[:, 0]))
        if turns[-1] == 0:
            points[1:, 0] += 360 * turns
        elif not ring.is_simple:  # a simple one spans the world, and is read as it is drawn
            raise refusal(
                where,
                "a polygon here circles a pole, and does not show which side is inside.",
                "Close it along 180° and the pole, or save it in a polar projection.",
            )
        rings.append(points)
    for hole in rings[1:]:
        hole[:, 0] += earth.east_of(hole[:1, 0], rings[0][:, 0].min()) - hole[0, 0]
    return shapely.Polygon(rings[0], rings[1:])


def _crossings(longitudes: np.ndarray) -> np.ndarray:
    """For each edge of a ring: 1 if it crosses 180° eastwards, −1 if westwards, and else 0."""
    steps = np.diff(longitudes)
    # From 180 to −180 is an edge of the world, unless the ring then carries on eastwards.
    passes = (steps * np.roll(steps, 1) < 0) & (steps * np.roll(steps, -1) < 0)
    crosses = (abs(steps) > _CROSSING) & ((abs(steps) < 360) | passes)
    return np.where(crosses, -np.sign(steps), 0)


def is_torn(polygons: np.ndarray, crs: str) -> bool:
    """Whether a ring leaves one side of a projected world, and comes back at the other."""
    rings = shapely.get_rings(polygons)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    has_long_edge = abs(np.diff(_from_meridian(points, crs))) > _CROSSING
    suspects = rings[np.unique(ring_of[1:][has_long_edge])]
    return any(_tears(shapely.get_coordinates(ring), crs).any() for ring in suspects)


def _unproject(crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # A hair inwards, since rounding can put a point on the world's outline beyond it.
    return earth.unproject(crs, x * (1 - 1e-12), y * (1 - 1e-12))


def _from_meridian(points: np.ndarray, crs: str) -> np.ndarray:
    """Degrees east of the projection's central meridian, from −180 to 180."""
    lon, _ = _unproject(crs, *points.T)
    with np.errstate(invalid="ignore"):
        degrees = np.round(lon - earth.central_meridian(crs), 5)
        return degrees - 360 * np.round(degrees / 360)


def _tears(points: np.ndarray, crs: str) -> np.ndarray:
    """The edges of a projected ring that cross its seam, but are drawn the long way round."""
    ends = _from_meridian(points, crs)
    middles = _from_meridian((points[:-1] + points[1:]) / 2, crs)
    crossings = np.where(abs(middles) < 90, _crossings(ends), 0)
    # As in degrees, a ring that would circle the world is read as it is drawn.
    return (crossings != 0) & (crossings.sum() == 0)


def unprojected(polygon: shapely.Polygon, crs: str, where: object) -> shapely.Geometry:
    """A projected polygon in degrees. Its longitudes may pass 180."""
    shell, *holes = (_ring_in_degrees(ring, crs, where) for ring in shapely.get_rings(polygon))
    for hole in holes:
        for turn in (-360, 0, 360):
            shell = shell.difference(moved_east(np.array([hole]), np.array([turn]))[0])
    return shell


def _ring_in_degrees(ring: shapely.LinearRing, crs: str, where: object) -> shapely.Geometry:
    corners = shapely.get_coordinates(ring)
    lengths = np.hypot(*np.diff(corners, axis=0).T) * earth.metres_per_unit(crs)
    pieces = np.where(_tears(corners, crs), 1, np.ceil(lengths / _PIECE_METRES)).astype(int)
    corner_at = np.append(0, np.cumsum(pieces))
    x, y = (np.interp(np.arange(corner_at[-1] + 1), corner_at, axis) for axis in corners.T)
    lon, lat = _unproject(crs, x, y)
    if not np.isfinite([lon, lat]).all():
        cause = "some of these polygons lie outside their coordinate system."
        raise refusal(where, cause, "Check the system, or crop the polygons.")
    lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:  # round a pole
        north_pole = earth.project(crs, np.zeros(1), np.full(1, 90.0))
        pole = 90 if shapely.intersects_xy(shapely.Polygon(ring), *north_pole)[0] else -90
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    return mended(shapely.Polygon(np.column_stack([lon, lat]) if len(lon) > 3 else None))


def mended(polygons: np.ndarray) -> np.ndarray:
    """Valid polygons, of which those with no area are empty."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def moved_east(polygons: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Each polygon moved by its own number of degrees."""
    points, polygon_of = shapely.get_coordinates(polygons, return_index=True)
    points[:, 0] += degrees[polygon_of]
    return shapely.set_coordinates(polygons.copy(), points)
