"""Cells that are not square, of several sizes, placed by a quadrant, or drawn as polygons."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from sefra_cli.geo import earth
from sefra_cli.geo.cover import cover_of_shape
from sefra_cli.geo.grid import Grid

ROW = {"year": 2021, "fishery_group": "A", "observed_effort": 0, "dead_captures": 0}


def with_map(fleet, density, west, south, step, n):
    """A map of n × n cells, with a density that is a function of their centres."""
    longitude, latitude = (
        axis.ravel()
        for axis in np.meshgrid(*(edge + step * (np.arange(n) + 0.5) for edge in (west, south)))
    )
    cells = {"longitude": longitude, "latitude": latitude, "density": density(longitude, latitude)}
    fleet.write("map.csv", pd.DataFrame(cells))
    fleet.set({"species.seal.density": {"path": "map.csv", "per": "km2"}})
    return fleet


def relative_overlap(fleet):
    overlap = fleet.groom(stage="overlap").table("overlap/overlap")["overlap"].to_numpy()
    return (overlap / overlap[0]).tolist()


def stripes(longitude, latitude):
    return np.where(latitude > 51, 10, 1) * np.where(longitude > -7.5, 3, 1)


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"inputs.effort.cell_size": [1, 0.5]}, {}),
        ({}, {"cell_size": "1x0.5"}),
        ({"inputs.effort.columns.cell_size": "type"}, {"type": "1° × 0,5°"}),
    ],
)
def test_a_rectangle_does_not_spill_into_its_neighbours(fleet, settings, columns):
    rows = ROW | {"fishery_group": ["A", "B"], "longitude": -7.5, "latitude": [50.75, 51.25]}
    fleet.give(pd.DataFrame(rows | {"effort": 1} | columns), settings)
    assert relative_overlap(with_map(fleet, stripes, -9, 50, 0.25, 12)) == pytest.approx([1, 10])


def test_a_column_of_sizes_is_used_only_if_it_can_mean_that(fleet):
    rows = pd.DataFrame(
        ROW | {"longitude": 2.5, "latitude": 2.5, "effort": 1, "cell_size": ["5", "1x1", "LatLon"]}
    )
    assert "line 4: the cell size is 'LatLon'" in fleet.give(rows).refusal(code="bad_cell")
    fleet.give(rows.assign(cell_size=10, latitude=2.43)).groom()  # in km, perhaps
    assert "are read as points" in fleet.checks["unused_cell_size"].finding
    assert "cell_width" not in fleet.read("events")
    fleet.give(rows, {"inputs.effort.cell_size": 5}).groom()
    assert "`inputs.effort.cell_size` is used" in fleet.checks["unused_cell_size"].finding
    assert fleet.used("cell_width") == [5, 5, 5]
    assert "unused_cell_size" not in fleet.groom({"inputs.effort.ignore": ["cell_size"]}).checks
    fleet.set({"inputs.effort.ignore": []})
    fleet.give(rows.assign(cell_size="large")).groom()  # a column that means something else
    assert fleet.used("cell_width") == [5, 5, 5]


def test_quadrants_with_the_corner_nearest_the_origin(fleet):
    rows = {"QuadID": [1, 2, 3, 4], "latitude": [0, 0, 30, 5], "longitude": [0, 5, 0, 175]}
    rows |= {"SquareTypeCode": ["5x5", "1x1", "5x5", "5x5"], "effort": 1}
    columns = {"quadrant": "QuadID", "cell_size": "SquareTypeCode"}
    settings = {"inputs.effort.columns": columns, "inputs.effort.position": "nearest_origin"}
    fleet.give(pd.DataFrame(ROW | rows), settings).groom()
    assert fleet.used("latitude") == [2.5, -0.5, -32.5, 7.5]
    assert fleet.used("longitude") == [2.5, 5.5, -2.5, -177.5]
    assert "quadrant_corner" not in fleet.checks
    assert "quadrant_corner" in fleet.groom({"inputs.effort.position": "south_west"}).checks


def test_a_record_goes_to_the_smallest_cell_that_holds_it(fleet):
    cells = {"longitude": [2.5, 0.5], "latitude": [2.5, 0.5], "cell_size": [5, 1], "effort": 10}
    records = {"year": 2021, "longitude": [0.2, 3], "latitude": 0.7, "observed_effort": 1}
    fleet.give(
        pd.DataFrame(cells | {"year": 2021, "fishery_group": ["big", "small"]}),
        observers=records | {"captures": [1, 2]},
    )
    assert fleet.groom().by_group("dead_captures") == {"small": 1, "big": 2}


AREAS = {
    "box": shapely.box(178, -2, 179, 2),
    # An L across 180°, whose middle is not inside it.
    "bent": shapely.Polygon([(179, -2), (-177, -2), (-177, -1), (-180, -1), (-180, 2), (179, 2)]),
}


def test_effort_is_spread_over_polygons_and_captures_fall_in_them(fleet):
    features = [
        {"type": "Feature", "properties": {"Area": name}, "geometry": shape.__geo_interface__}
        for name, shape in AREAS.items()
    ]
    fleet.write("areas.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    rows = {"cell_id": ["box", "BENT"], "fishery_group": ["A", "B"], "observed_effort": 1}
    effort = pd.DataFrame(ROW | rows | {"effort": 1})
    caught = {"date": "2021-05-01", "longitude": [178.5, -177.5, 179.5], "latitude": [0, -1.5, 1]}
    cells = {"inputs.effort.cells": {"path": "areas.geojson", "columns": {"cell_id": "Area"}}}
    fleet.give(effort, cells, captures=caught)
    with_map(fleet, lambda longitude, latitude: np.where(longitude > 180, 8, 1), 176, -4, 1, 8)
    assert relative_overlap(fleet) == pytest.approx([1, (4 * 1 + 3 * 8) / 7], rel=1e-3)
    assert fleet.by_group("dead_captures") == {"A": 1, "B": 2}
    fleet.give(effort, captures=caught | {"longitude": -178, "latitude": [1, 1, 1]})
    assert "matches no observed event" in fleet.refusal(code="unmatched")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3994"])
def test_the_cells_under_a_polygon_agree_with_random_points(crs):
    shape = shapely.Polygon(
        [(172, -52), (186, -47), (176, -38)], [[(176, -46), (179, -46), (177, -43)]]
    )
    if crs == "EPSG:4326":
        grid = Grid(earth.LON_LAT, 170, -35, 5, 5, 4, 4)
    else:
        grid = Grid(pyproj.CRS(crs).to_wkt(), 5.9e6, -3.3e6, 1e5, 1e5, 16, 20)
    cells, areas, whole = cover_of_shape(grid, shape)
    rng = np.random.default_rng(1)
    longitude = rng.uniform(172, 186, 400_000)
    latitude = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([-52, -38])), 400_000)))
    inside = shapely.contains_xy(shape, longitude, latitude)
    hits = np.bincount(
        grid.cell_of(earth.east_of(longitude[inside], -180), latitude[inside]),
        minlength=grid.size + 1,
    )
    assert np.bincount(cells, areas, grid.size) / whole == pytest.approx(
        hits[:-1] / inside.sum(), abs=0.005
    )
    geodesic = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(
        shapely.orient_polygons(shape).segmentize(0.05)
    )[0]
    assert whole == pytest.approx(geodesic / 1e6, rel=1e-4)
