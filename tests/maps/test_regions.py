import json
import select
import socket
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from sefra_cli.config.maps import Box, Polygons
from sefra_cli.core.errors import InputError
from sefra_cli.inputs.polygons import read_features
from sefra_cli.maps.regions import read_region

# Inside on each side of 180°; then in the hole, to the west, to the east and half a world away.
LON, LAT = np.array([175, -175, -179.5, 165, -165, 0.0]), np.full(6, -45.0)
INSIDE = [True, True, False, False, False, False]
AREA = shapely.box(170, -50, 190, -40) - shapely.box(179, -46, 181, -44)


def ring(*longitudes, south=-50, north=-40):
    points = [[x, south] for x in longitudes] + [[x, north] for x in reversed(longitudes)]
    return [*points, points[0]]


def inside(path, **options):
    return read_region(Polygons(path=path, **options), "area").contains(LON, LAT).tolist()


def geojson(folder, *rings, encoding="utf-8", **members):
    data = {"type": "Polygon", "coordinates": rings} | members
    (folder / "a.geojson").write_text(json.dumps(data), encoding=encoding)
    return folder / "a.geojson"


def write(path, crs="EPSG:4326", shape=AREA, **options):
    if crs != "EPSG:4326":
        project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
        shape = shapely.transform(shape.segmentize(1), project, interleaved=False)
    shapes = np.array([shape.wkb], dtype=object)
    pyogrio.raw.write(path, shapes, [], [], geometry_type="Polygon", crs=crs, **options)
    return path


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3994", "EPSG:2193"])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_formats_and_projections_agree(tmp_path, suffix, crs):
    assert inside(write(tmp_path / f"a.{suffix}", crs)) == INSIDE


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:6933", "EPSG:8857", "ESRI:54009"])
def test_a_polygon_that_its_projection_tears_at_180(tmp_path, crs):
    assert inside(write(tmp_path / "a.gpkg", crs)) == INSIDE


def test_a_hole_that_a_shapefile_loses_in_a_torn_polygon_is_refused(tmp_path):
    with pytest.raises(InputError, match="its holes cannot be told"):
        inside(write(tmp_path / "a.shp", "EPSG:3857"))


def test_a_polygon_that_runs_past_the_edge_of_mercator(tmp_path):
    assert inside(write(tmp_path / "a.gpkg", "+proj=merc +datum=WGS84 +over")) == INSIDE


def test_a_projected_band_round_the_world(tmp_path):
    band = shapely.box(-20037508.34, -7e6, 20037508.34, -4e6)
    path = geojson(tmp_path, list(band.exterior.coords))
    assert inside(path, crs="EPSG:3857") == [True] * 6


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2193", "EPSG:3031"])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_features_come_in_degrees_with_their_attributes(tmp_path, suffix, crs):
    split = shapely.box(175, -39, 180, -38) | shapely.box(-180, -39, -177, -38)
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    shapes = shapely.transform(
        shapely.segmentize([AREA.envelope, split], 0.1), project, interleaved=False
    )
    fields = [np.array(["007", "NA"], dtype=object), np.array([4, 5])]
    path = tmp_path / f"a.{suffix}"
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), fields, ["cell", "n"], geometry_type="Unknown", crs=crs
    )
    polygons, attributes = read_features(path, None, None, "cells")
    assert attributes.to_dict("list") == {"cell": ["007", "NA"], "n": [4, 5]}
    assert shapely.area(polygons) == pytest.approx([200, 8], rel=1e-4)
    assert shapely.get_x(shapely.centroid(polygons)) % 360 == pytest.approx([180, 179], abs=1e-3)


def test_a_feature_round_the_pole_is_closed_along_it(tmp_path):
    circle = shapely.Point(0, 0).buffer(1e6, quad_segs=90)
    path = geojson(tmp_path, list(circle.exterior.coords))
    (cap,), _ = read_features(path, None, "EPSG:3031", "cells")
    _, edge = pyproj.Transformer.from_crs(3031, 4326, always_xy=True).transform(1e6, 0)
    assert cap.area == pytest.approx(360 * (90 + edge), rel=1e-4)


def test_a_feature_with_no_polygon_is_named(tmp_path):
    shapes = [{"type": "Polygon", "coordinates": [ring(160, 170)]}, None]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    path = geojson(tmp_path, type="FeatureCollection", features=features)
    with pytest.raises(InputError, match="feature 2"):
        read_features(path, None, None, "cells")


def test_zipped_shapefile(tmp_path):
    write(tmp_path / "a.shp", "EPSG:3994")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for file in tmp_path.glob("a.*"):
            archive.write(file, f"export/{file.name}")
    assert inside(tmp_path / "z.zip") == INSIDE


@pytest.mark.parametrize(
    "longitudes", [(170, -170), (170, 190), (-190, -170), (170, 180, -180, -170), (-170, 170)]
)
def test_ways_across_180(tmp_path, longitudes):
    hole = ring(-179, 179, south=-46, north=-44)
    assert inside(geojson(tmp_path, ring(*longitudes), hole)) == INSIDE


def test_a_band_round_the_world(tmp_path):
    assert inside(geojson(tmp_path, ring(-180, 180))) == [True] * 6


def test_a_box_across_180():
    box = Box(west=170, east=-170, south=-45, north=-40)
    assert read_region(box, "area").contains(LON, LAT).tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_geojson_as_windows_saves_it(tmp_path, encoding):
    assert inside(geojson(tmp_path, ring(160, 170), encoding=encoding)).index(True) == 3


def test_a_broken_feature_is_not_passed_over(tmp_path):
    features = [
        {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [points]}}
        for points in (ring(160, 170), ring(170, None))
    ]
    with pytest.raises(InputError, match="not a number"):
        inside(geojson(tmp_path, type="FeatureCollection", features=features))


def test_a_ring_round_the_pole_is_refused(tmp_path):
    points = [[-170, -50], [-60, -40], [60, -60], [170, -50], [-170, -50]]
    with pytest.raises(InputError, match="circles a pole") as refused:
        inside(geojson(tmp_path, points))
    assert [problem.code for problem in refused.value.problems] == ["bad_map"]


def test_a_shapefile_without_its_system_or_its_end(tmp_path):
    path = write(tmp_path / "a.shp", "EPSG:3994")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"area\.crs"):
        inside(path)
    assert inside(path, crs="EPSG:3994") == INSIDE
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"not a whole \.shp"):
        inside(path, crs="EPSG:3994")


def test_one_of_several_layers(tmp_path):
    path = write(tmp_path / "a.gpkg", shape=shapely.box(0, 0, 1, 1), layer="other")
    write(path, layer="area")
    assert inside(path, layer="area") == INSIDE
    with pytest.raises(InputError, match=r"area\.layer"):
        inside(path)


@pytest.mark.parametrize("name", ["a.geojson", "b.json", "b.gpkg", "b.shp"])
def test_links_in_a_file_are_not_followed(tmp_path, monkeypatch, name):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.json"
        (tmp_path / name).write_text(
            f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{url}</SrcDataSource>"
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
        geojson(tmp_path, ring(160, 170), crs={"type": "link", "properties": {"href": url}})
        with pytest.raises(InputError):
            inside(tmp_path / name)
        assert not select.select([server], [], [], 0)[0]
