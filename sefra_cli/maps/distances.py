"""Distances to the nearest colony and to the shore, in kilometres on the WGS84 ellipsoid."""

from collections.abc import Iterable

import numpy as np
import shapely
from scipy.spatial import KDTree

from sefra_cli.config.maps import Place
from sefra_cli.geo import earth
from sefra_cli.maps.regions import Region

_SPACING_KM = 0.5
_KM_PER_DEGREE = 111.2


def to_nearest(places: Iterable[Place], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the km to the nearest place in a straight line, across land if that lies between."""
    ends = (np.full((len(lon), 2), [place.longitude, place.latitude]) for place in places)
    return np.minimum.reduce([earth.distance_km(lon, lat, *end.T) for end in ends])


class Shore:
    """The edge of some land, as points close enough together to stand for it."""

    def __init__(self, land: Region) -> None:
        # A projected system is taken to be in metres; in feet, the points are only closer.
        spacing = _SPACING_KM / _KM_PER_DEGREE if earth.is_lon_lat(land.crs) else 1000 * _SPACING_KM
        edges = shapely.segmentize(shapely.boundary(land.polygons), spacing)
        self.lon, self.lat = earth.unproject(land.crs, *shapely.get_coordinates(edges).T)
        self.tree = KDTree(earth.cartesian(self.lon, self.lat), 64, False, balanced_tree=False)

    def distance(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        nearest = self.tree.query(earth.cartesian(lon, lat), workers=2)[1]
        return earth.distance_km(lon, lat, self.lon[nearest], self.lat[nearest])
