import numpy as np
import pyproj
import pytest
import shapely

from sefra_cli.config.maps import Place
from sefra_cli.geo import earth
from sefra_cli.maps.distances import Shore, to_nearest
from sefra_cli.maps.regions import Region, read_region

GEOD = pyproj.Geod(ellps="WGS84")


def test_the_nearest_colony_may_lie_across_180():
    colonies = [Place(longitude=179.5, latitude=0), Place(longitude=190, latitude=0)]
    found = to_nearest(colonies, np.array([-179.5, -172.0]), np.zeros(2))
    assert found == pytest.approx([111.3195, 2 * 111.3195], abs=0.001)


@pytest.mark.parametrize("crs", [earth.LON_LAT, "EPSG:3994"])
def test_the_shore_is_an_edge_and_not_only_its_corners(crs):
    corners = earth.project(crs, np.array([170, 179.9, 179.9, 170]), np.array([-50, -50, -40, -40]))
    shore = Shore(Region(np.array([shapely.Polygon(np.column_stack(corners))]), crs))
    found = shore.distance(np.array([175.0, -179.0]), np.array([-51.0, -45.0]))
    edge = np.linspace(-46, -44, 20001)
    across = GEOD.inv(*np.broadcast_arrays(-179.0, -45.0, 179.9, edge))[2].min()
    assert found == pytest.approx([GEOD.inv(175, -51, 175, -50)[2] / 1000, across / 1000], abs=0.01)


def test_the_built_in_coastline_has_the_smallest_breeding_islands():
    """The Bounty Islands, of 1.35 km², lie at 47.75°S, 179.05°E: some 80 km from this point."""
    shore = Shore(read_region("coastline", "shore"))
    assert shore.distance(np.array([179.05]), np.array([-47.0])) == pytest.approx(80, abs=5)
