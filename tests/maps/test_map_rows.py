"""Densities as polygons, and as tables by cell_id."""

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

from sefra_cli.config.maps import Surface
from sefra_cli.core.errors import InputError
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.geo.polygon_grid import areas_in_cells
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.maps.surfaces import read_surface
from tests.maps.map_files import AREAS, GEOD, LAT, MAP, cells, csv, doubts, ingest, share

CELLS = cells()
BOXES = shapely.box(*(CELLS[["longitude", "latitude"] * 2] + [-0.5, -0.5, 0.5, 0.5]).to_numpy().T)
TRIANGLES = [
    shapely.Polygon([(178, -50), (-178, -50), (179, -47)]),
    shapely.Polygon([(-177, -46), (-175, -46.3), (-176, -44)]),
]


def polygons(path, shapes, crs="EPSG:4326", **fields):
    values = [np.asarray(column) for column in fields.values()]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), values, list(fields), geometry_type="Unknown", crs=crs
    )
    return path


def km2(shape):
    shape = shapely.transform(shape, lambda lon, lat: (lon % 360, lat), interleaved=False)
    return abs(GEOD.geometry_area_perimeter(shape.segmentize(0.01))[0]) / 1e6


def outline(layer):
    return layer.west % 360, layer.north, layer.width, layer.height, layer.columns, layer.rows


def on_grid(layer):
    grid = grid_of(pd.DataFrame([layer._asdict()]))
    return grid, layer.value * grid.areas.ravel()


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("per", ["km2", "cell"])
def test_polygons_that_are_cells_give_their_grid(tmp_path, suffix, per):
    values = cells(values=MAP * AREAS if per == "cell" else MAP)["density"]
    path = polygons(tmp_path / f"a.{suffix}", shapely.segmentize(BOXES, 0.3), birds=values)
    (found,) = ingest(path=path, per=per, columns={"density": "birds"})
    assert (outline(found), found.value) == ((178, -48, 1, 1, 4, 3), share(MAP))


def test_projected_cells_of_two_sizes_give_the_grid_that_both_follow(tmp_path):
    shapes = shapely.box([1600e3, 1602e3], 5000e3, [1602e3, 1607e3], [5002e3, 5005e3])
    (found,) = ingest(
        path=polygons(tmp_path / "a.gpkg", shapes, "EPSG:2193", density=[8, 25]), per="cell"
    )
    assert (found.west, found.width, found.height, found.columns) == (1600e3, 1000, 1000, 7)
    assert on_grid(found)[1][-7:] == pytest.approx(np.array([2, 2, 1, 1, 1, 1, 1]) / 33, rel=1e-5)


@pytest.mark.parametrize("cell_size", [None, 0.3, [1, 0.5]])
@pytest.mark.parametrize("per", ["km2", "cell"])
def test_each_polygon_keeps_its_animals(tmp_path, per, cell_size):
    path = polygons(tmp_path / "a.geojson", TRIANGLES, density=[3.0, 5.0])
    grid, animals = on_grid(*ingest(path=path, per=per, cell_size=cell_size))
    expected = np.array([3, 5]) * ([km2(shape) for shape in TRIANGLES] if per == "km2" else 1)
    in_first = np.nansum(animals[grid.centres()[1] < -46.75])
    assert in_first == pytest.approx(expected[0] / expected.sum(), rel=1e-3)


def test_a_grid_that_blurs_the_polygons_is_questioned(tmp_path):
    path = polygons(tmp_path / "a.geojson", TRIANGLES, density=[3.0, 5.0])
    assert (doubts(path=path), doubts(path=path, cell_size=1)) == ([], ["coarse_grid"])


def test_areas_in_cells_match_a_cut_of_each_cell():
    rng = np.random.default_rng(1)
    grid = Grid(pyproj.CRS(6933).to_wkt(), 0, 9000, 1000, 1500, 9, 6)
    blobs = [shapely.MultiPoint(rng.uniform(0, 9000, (9, 2))).convex_hull for _ in range(5)]
    shapes = np.array([blob - blob.centroid.buffer(700) for blob in blobs])
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    boxes = shapely.box(
        grid.x_at(column), grid.y_at(row + 1), grid.x_at(column + 1), grid.y_at(row)
    )
    expected = shapely.area(shapely.intersection(shapes[:, np.newaxis], boxes)) / 1e6
    assert areas_in_cells(shapes, grid, False).toarray() == pytest.approx(expected, abs=1e-6)


def test_polygons_right_round_the_world(tmp_path):
    shapes = [
        shapely.Polygon([(-170, -50), (20, -50), (0, -30), (-150, -30)]),
        shapely.Polygon([(20, -50), (190, -50), (210, -30), (0, -30)]),
    ]
    path = polygons(tmp_path / "a.gpkg", shapes, density=[1.0, 1.0])
    (found,) = ingest(path=path, cell_size=2)
    assert found.value == pytest.approx(1 / 36 / km2(shapely.box(0, -50, 10, -30)), rel=1e-4)


def test_overlapping_polygons_are_refused_within_a_layer(tmp_path):
    shapes = [shapely.box(179, -50, 182, -48), shapely.box(-179, -49, -177, -47)]
    path = polygons(tmp_path / "a.gpkg", shapes, density=[1, 2], period=[1, 2])
    with pytest.raises(InputError, match=r"feature 2: .* overlaps that of a.gpkg, feature 1"):
        ingest(path=path)
    assert [row.months for row in ingest(path=path, columns={"month": "period"})] == ["1", "2"]
    with pytest.raises(InputError, match="overlaps"):
        ingest(path=polygons(tmp_path / "b.gpkg", shapes[:1] * 2, density=[1, 2]))


def test_files_of_polygons_share_a_grid(tmp_path):
    layers = [
        {"path": polygons(tmp_path / f"{month}.gpkg", [shape], density=[1]), "months": [month]}
        for month, shape in enumerate(TRIANGLES, 1)
    ]
    first, second = ingest(layers=layers, cell_size=0.02)
    expected = [1 / km2(shape) for shape in TRIANGLES]
    assert [np.nanmax(first.value), np.nanmax(second.value)] == pytest.approx(expected, rel=1e-4)


def test_attributes_take_the_vocabulary_of_tables(tmp_path):
    fields = {"young": [1, 9, 2], "old": [2, 9, 4], "kind": ["A", "B", "A"], "cv": [0.5, 9, 0.25]}
    path = polygons(tmp_path / "a.geojson", shapely.box([0, 0, 1], 0, [1, 1, 2], 1), **fields)
    rules = {"columns": {"density": "young + old"}, "where": {"kind": "A"}, "correlation_km": 9}
    mean, cv = ingest(log := ReadingLog(), path=path, **rules)
    assert on_grid(mean)[1] == pytest.approx([1 / 3, 2 / 3])
    assert cv.value == pytest.approx([0.5, 0.25])
    assert [step["rows_out"] for step in log.steps["density"].values()] == [2, 2]


def test_a_bad_value_is_not_hidden_by_the_grid(tmp_path):
    path = polygons(tmp_path / "a.geojson", TRIANGLES, density=[3, 9999])
    with pytest.raises(InputError, match="no_data: 9999"):
        ingest(path=path, per="cell", cell_size=1)


def test_a_covariate_as_polygons_is_not_thinned_at_their_edges(tmp_path):
    path = polygons(tmp_path / "a.geojson", TRIANGLES[:1], depth=[-40.0])
    source = Surface(path=path, columns={"value": "depth"}, cell_size=1)
    values = read_surface(source, "depth", ReadingLog()).values
    assert values[~np.isnan(values)] == pytest.approx(-40)


def by_id(folder):
    ids = CELLS.assign(cell_id=CELLS.index)
    return csv(folder / "map.csv", ids[["cell_id", "density"]][::-1]), ids.drop(columns="density")


@pytest.mark.parametrize("form", ["centres", "corners", "polygons"])
def test_a_table_by_cell_id(tmp_path, form):
    path, ids = by_id(tmp_path)
    options = {"cells": {"path": csv(tmp_path / "cells.csv", ids)}}
    if form == "corners":
        csv(tmp_path / "cells.csv", ids - [0.5, 0.5, 0])
        options["position"] = "south_west"
    elif form == "polygons":
        shapes = polygons(tmp_path / "cells.gpkg", BOXES, code=ids["cell_id"].astype(float))
        options = {"cells": {"path": shapes, "columns": {"cell_id": "code"}}}
    (found,) = ingest(path=path, **options)
    assert (outline(found), found.value) == ((178, -48, 1, 1, 4, 3), share(MAP))


def test_a_cell_may_be_drawn_as_several_features(tmp_path):
    shapes = shapely.box([179, -180, -179], -50, [180, -179, -178], -49)
    options = {"path": polygons(tmp_path / "a.gpkg", shapes, cell_id=["a", "a", "b"])}
    path = csv(tmp_path / "a.csv", pd.DataFrame({"cell_id": ["A", "B"], "density": [2, 3]}))
    assert on_grid(*ingest(path=path, per="cell", cells=options))[1] == pytest.approx(
        [0.2, 0.2, 0.6]
    )


def test_an_id_must_name_one_cell(tmp_path):
    path, ids = by_id(tmp_path)
    for tables, message in (
        ([ids[1:]], "cell 11 is not in"),
        ([ids, ids[:1]], "11 is given again"),
    ):
        with pytest.raises(InputError, match=message):
            ingest(path=path, cells={"path": csv(tmp_path / "cells.csv", *tables)})
    with pytest.raises(InputError, match=r"density\.cells"):
        ingest(path=path)


def test_cells_that_are_not_square(tmp_path):
    (found,) = ingest(
        path=csv(tmp_path / "a.csv", cells(y=LAT[:1], values=MAP[0])), cell_size=[1, 0.5]
    )
    assert outline(found) == (178, -48.25, 1, 0.5, 4, 1)


@pytest.mark.parametrize("form", ["table", "polygons"])
def test_absent_cells_may_be_zero_while_empty_values_stay_land(tmp_path, form):
    table = CELLS.assign(density=CELLS["density"].replace(1, np.nan))
    path = csv(tmp_path / "a.csv", table)
    if form == "polygons":
        path = polygons(tmp_path / "a.gpkg", BOXES, density=table["density"])
    (found,) = ingest(path=path, absent_cells="zero")
    assert found.value == share(np.where(MAP == 1, np.nan, np.nan_to_num(MAP)))


@pytest.mark.parametrize(
    ("absent", "position", "corners"),
    [
        ("no_data", "south_west", "1,175,-50\n2,-180,-50\n3,-175,-50\n"),
        ("zero", "nearest_origin", "1,175,-45\n2,-175,-45\n3,-170,-45\n"),
    ],
)
def test_a_table_on_the_cells_of_the_effort(project, absent, position, corners):
    project.write("grid.csv", f"grid_id,lon,lat\n{corners}")
    project.write("seals.csv", "grid_id,density\n1,30\n2,10\n")
    project.write(
        "effort.csv",
        "fishing_year,fishery_group,grid_id,effort,observed_effort,live_captures,dead_captures\n"
        "2014/15,TRAWL,1,100,10,0,1\n2014/15,TRAWL,2,200,0,0,0\n2014/15,TRAWL,3,400,0,0,0\n",
    )
    ids = {"cell_id": "grid_id"}
    grid = {"path": "grid.csv", "columns": ids | {"longitude": "lon", "latitude": "lat"}}
    effort = {"layout": "events", "cell_size": 5, "position": position, "cells": grid}
    density = {"path": "seals.csv", "per": "cell", "columns": ids, "absent_cells": absent}
    project.set({f"inputs.effort.{name}": value for name, value in effort.items()})
    project.set({"inputs.effort.columns": ids, "species.seal.density": density})
    checks = {check.name: check for check in project.run("overlap").checks}
    expected = (100 * 0.75 + 200 * 0.25) / km2(shapely.box(0, -50, 5, -45))
    assert project.table("overlap/overlap")["overlap"].sum() == pytest.approx(expected, rel=1e-5)
    assert ("unmapped_effort" in checks) == (absent == "no_data")
    if absent == "no_data":
        assert "species.seal.density.absent_cells: zero" in checks["unmapped_effort"].remedy


def test_effort_beyond_the_map_meets_no_animals_without_a_warning(project):
    csv(project.folder / "seals.csv", CELLS)
    project.write(
        "effort.csv",
        "date,fishery_group,longitude,latitude,effort,observed,live_captures,dead_captures\n"
        "2015-03-04,TRAWL,178.5,-48.5,1,Y,0,1\n2015-03-05,TRAWL,170,-48.5,9,N,0,0\n",
    )
    density = {"path": "seals.csv", "per": "km2", "absent_cells": "zero"}
    project.set({"inputs.effort.layout": "events", "groom.fishing_year_start": 10})
    project.set({"species.seal.density": density})
    assert "unmapped_effort" not in [check.name for check in project.run("overlap").checks]
    overlap = project.table("overlap/overlap")["overlap"].sum()
    assert overlap == pytest.approx(1 / np.nansum(MAP * AREAS), rel=1e-4)
