"""Coordinate systems, areas and distances on the WGS84 ellipsoid."""

from functools import cache

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from sefra_cli.core.errors import refusal

LON_LAT = "EPSG:4326"
_GEOD = pyproj.Geod(ellps="WGS84")
_RADIUS_KM = _GEOD.a / 1000
# An edge this long in longitude is taken to go the short way, across 180°.
_CROSSING = 270
# A straight edge in a projection is a curve in degrees, which pieces of this length follow.
_PIECE_METRES = 5000


def parse_crs(stated: str | None, declared: str | None, where: object, key: str) -> str:
    """Return the WKT of a file's coordinate system, from the file or from the config's `key`."""
    try:
        systems = [pyproj.CRS.from_user_input(text).to_2d() for text in (stated, declared) if text]
    except pyproj.exceptions.CRSError:
        cause = f"'{declared or stated}' is not a coordinate system."
        raise refusal(where, cause, "Write it as EPSG:2193.", "bad_value") from None
    if not systems or not (systems[-1].is_geographic or systems[-1].is_projected):
        cause = "this file does not state its coordinate system."
        remedy = f"Set `{key}`; longitude and latitude are {LON_LAT}."
        raise refusal(where, cause, remedy, "missing_key")
    # An explicit `crs` wins: files often state theirs wrongly, or too loosely to match.
    return systems[-1].to_wkt()


@cache
def is_lon_lat(crs: str) -> bool:
    system = pyproj.CRS(crs)
    return bool(
        system.is_geographic
        and not system.is_derived
        and system.axis_info[0].unit_name.lower().startswith("degree")
        and not (system.prime_meridian and system.prime_meridian.longitude)
    )


@cache
def _transformer(source: str, target: str) -> pyproj.Transformer | None:
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return None if "proj=noop" in (transformer.definition or "") else transformer


def project(crs: str, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y, which are infinite where the system cannot show the position."""
    transformer = _transformer(LON_LAT, crs)
    return transformer.transform(lon, lat) if transformer else (lon, lat)


def unproject(crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    transformer = _transformer(crs, LON_LAT)
    return transformer.transform(x, y) if transformer else (x, y)


@cache
def world_width(crs: str) -> float | None:
    """Return the distance in which x repeats, for a cylindrical projection such as Mercator."""
    x, _ = project(crs, *np.meshgrid(np.arange(-175.0, 180, 10), [-50.0, 10.0]))
    if not np.isfinite(x).all():
        return None
    steps = np.diff(x)
    step = float(np.median(steps))
    uneven = ~np.isclose(steps, step, rtol=1e-9, atol=0)  # once in each row, at the seam
    return 36 * step if step > 0 and uneven.sum() <= 2 else None


def circumference(crs: str) -> float | None:
    """Return the distance in which x repeats, in degrees or in a cylindrical projection."""
    return 360 if is_lon_lat(crs) else world_width(crs)


@cache
def metres_per_unit(crs: str) -> float:
    """Return the length of one unit of the coordinates. For an angle, that is along the equator."""
    system = pyproj.CRS(crs)
    return system.axis_info[0].unit_conversion_factor * (_GEOD.a if system.is_geographic else 1)


@cache
def central_meridian(crs: str) -> float:
    system = pyproj.CRS(crs)
    if system.is_bound and system.source_crs:
        system = system.source_crs
    conversion = system.coordinate_operation
    for parameter in conversion.params if conversion else ():
        if parameter.name.startswith("Longitude of"):
            return float(np.degrees(float(parameter.value) * parameter.unit_conversion_factor))
    return 0


def east_of(lon: np.ndarray, west: float) -> np.ndarray:
    """Return the same longitudes, from `west` up to `west` + 360."""
    return lon - 360 * np.floor((lon - west) / 360)


def zone_area(lat: np.ndarray) -> np.ndarray:
    """Return the km² between the equator and a latitude, per degree of longitude."""
    sine, eccentricity = np.sin(np.radians(np.clip(lat, -90, 90))), np.sqrt(_GEOD.es)
    shape = sine / (1 - _GEOD.es * sine**2) + np.arctanh(eccentricity * sine) / eccentricity
    return np.pi / 360 * _RADIUS_KM**2 * (1 - _GEOD.es) * shape


def cartesian(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the km from the Earth's centre along three axes, which come last."""
    lon, lat = np.radians(lon), np.radians(lat)
    with np.errstate(invalid="ignore"):
        radius = _RADIUS_KM / np.sqrt(1 - _GEOD.es * np.sin(lat) ** 2)
        parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - _GEOD.es) * np.sin(lat)
    return np.stack([radius * part for part in parts], axis=-1)


def distance_km(
    lon: np.ndarray, lat: np.ndarray, to_lon: np.ndarray, to_lat: np.ndarray
) -> np.ndarray:
    return np.asarray(_GEOD.inv(lon, lat, to_lon, to_lat)[2]) / 1000


def centre_of(lon: np.ndarray, lat: np.ndarray) -> tuple[float, float]:
    """Return the mean position, whichever side of 180° or of a pole its parts lie."""
    x, y, z = cartesian(lon, lat).mean(axis=0)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def to_plane(centre: ArrayLike, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return km east and north, true in distance and bearing from a centre, or one for each."""
    centre_lon, centre_lat = np.full((len(lon), 2), centre).T
    bearing, _, metres = _GEOD.inv(centre_lon, centre_lat, lon, lat)
    angle = np.radians(bearing)
    return np.column_stack([np.sin(angle), np.cos(angle)]) * metres[:, np.newaxis] / 1000


def from_plane(centre: ArrayLike, km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre_lon, centre_lat = np.full(km.shape, centre).T
    bearing = np.degrees(np.arctan2(*km.T))
    lon, lat, _ = _GEOD.fwd(centre_lon, centre_lat, bearing, 1000 * np.hypot(*km.T))
    return lon, lat


def equal_area(lon: float, lat: float) -> str:
    """Return Lambert's azimuthal projection about a place, in metres."""
    return pyproj.CRS(f"+proj=laea +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84").to_wkt()


def unwrapped(polygon: shapely.Polygon, where: object) -> shapely.Polygon:
    """Return a polygon with no jump: one drawn from 170 to −170 goes on to 190."""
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
                "bad_map",
            )
        rings.append(points)
    for hole in rings[1:]:
        hole[:, 0] += east_of(hole[:1, 0], rings[0][:, 0].min()) - hole[0, 0]
    return shapely.Polygon(rings[0], rings[1:])


def _crossings(longitudes: np.ndarray) -> np.ndarray:
    """Return 1 for each edge that crosses 180° eastwards, −1 for westwards, and else 0."""
    steps = np.diff(longitudes)
    # From 180 to −180 is an edge of the world, unless the ring then carries on eastwards.
    passes = (steps * np.roll(steps, 1) < 0) & (steps * np.roll(steps, -1) < 0)
    crosses = (abs(steps) > _CROSSING) & ((abs(steps) < 360) | passes)
    return np.where(crosses, -np.sign(steps), 0)


def is_torn(polygons: np.ndarray, crs: str) -> bool:
    """Return whether a ring leaves one side of a projected world, and comes back at the other."""
    rings = shapely.get_rings(polygons)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    has_long_edge = abs(np.diff(_from_meridian(points, crs))) > _CROSSING
    suspects = rings[np.unique(ring_of[1:][has_long_edge])]
    return any(_tears(shapely.get_coordinates(ring), crs).any() for ring in suspects)


def _unproject(crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # A hair inwards, since rounding can put a point on the world's outline beyond it.
    return unproject(crs, x * (1 - 1e-12), y * (1 - 1e-12))


def _from_meridian(points: np.ndarray, crs: str) -> np.ndarray:
    """Return degrees east of the projection's central meridian, from −180 to 180."""
    lon, _ = _unproject(crs, *points.T)
    with np.errstate(invalid="ignore"):
        degrees = np.round(lon - central_meridian(crs), 5)
        return degrees - 360 * np.round(degrees / 360)


def _tears(points: np.ndarray, crs: str) -> np.ndarray:
    """Return the edges of a projected ring that cross its seam, drawn the long way round."""
    ends = _from_meridian(points, crs)
    middles = _from_meridian((points[:-1] + points[1:]) / 2, crs)
    crossings = np.where(abs(middles) < 90, _crossings(ends), 0)
    # As in degrees, a ring that would circle the world is read as it is drawn.
    return (crossings != 0) & (crossings.sum() == 0)


def unprojected(polygon: shapely.Polygon, crs: str, where: object) -> shapely.Geometry:
    """Return a projected polygon in degrees. Its longitudes may pass 180."""
    shell, *holes = (_ring_in_degrees(ring, crs, where) for ring in shapely.get_rings(polygon))
    for hole in holes:
        for turn in (-360, 0, 360):
            shell = shell.difference(moved_east(np.array([hole]), np.array([turn]))[0])
    return shell


def _ring_in_degrees(ring: shapely.LinearRing, crs: str, where: object) -> shapely.Geometry:
    corners = shapely.get_coordinates(ring)
    lengths = np.hypot(*np.diff(corners, axis=0).T) * metres_per_unit(crs)
    pieces = np.where(_tears(corners, crs), 1, np.ceil(lengths / _PIECE_METRES)).astype(int)
    corner_at = np.append(0, np.cumsum(pieces))
    x, y = (np.interp(np.arange(corner_at[-1] + 1), corner_at, axis) for axis in corners.T)
    lon, lat = _unproject(crs, x, y)
    if not np.isfinite([lon, lat]).all():
        cause = "some of these polygons lie outside their coordinate system."
        raise refusal(where, cause, "Check the system, or crop the polygons.", "bad_map")
    lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:  # round a pole
        north_pole = project(crs, np.zeros(1), np.full(1, 90.0))
        pole = 90 if shapely.intersects_xy(shapely.Polygon(ring), *north_pole)[0] else -90
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    return mended(shapely.Polygon(np.column_stack([lon, lat]) if len(lon) > 3 else None))


def mended(polygons: np.ndarray) -> np.ndarray:
    """Return valid polygons, of which those with no area are empty."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def moved_east(polygons: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return each polygon moved by its own number of degrees."""
    points, polygon_of = shapely.get_coordinates(polygons, return_index=True)
    points[:, 0] += degrees[polygon_of]
    return shapely.set_coordinates(polygons.copy(), points)
