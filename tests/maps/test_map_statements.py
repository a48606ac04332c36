"""What a map's file says of its cells, values and units is obeyed, or the conflict is shown."""

import gzip

import netCDF4
import numpy as np
import pytest
import rasterio

from sefra_cli.config.maps import Polygons
from sefra_cli.core.errors import InputError
from sefra_cli.maps.regions import read_region
from tests.maps.map_files import AREAS, LAT, LON, MAP, cells, csv, doubts, ingest, nc, share, tif


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.dat"


def bounded(path, lon, lat, lon_edges, lat_edges, values=MAP):
    with netCDF4.Dataset(nc(path, values, {"lat": lat, "lon": lon}), "a") as dataset:
        dataset.createDimension("side", 2)
        for name, edges in (("lon", lon_edges), ("lat", lat_edges)):
            dataset.createVariable(f"{name}_edges", "f4", (name, "side"))[:] = np.transpose(edges)
            dataset[name].bounds = f"{name}_edges"
    return path


EDGES = [LON - 0.5, LON + 0.5], [LAT + 0.5, LAT - 0.5]


def test_bounds_say_which_point_of_a_cell_the_coordinates_give(path):
    bounded(path, (LON - 0.5 + 180) % 360 - 180, LAT - 0.5, *EDGES)
    for position in ("centre", "south_west"):
        (found,) = ingest(path=path, position=position)
        assert (found.west, found.north, found.value) == (178, -48, share(MAP))
    with pytest.raises(InputError, match=r"Remove `density\.position`"):
        ingest(path=path, position="north_east")


def test_bounds_give_the_size_of_one_row_and_must_be_even(path):
    (found,) = ingest(path=bounded(path, LON, LAT[:1], EDGES[0], [[-47.5], [-49.5]], MAP[:1]))
    assert (found.north, found.height) == (-47.5, 2)
    with pytest.raises(InputError, match="bounds of lon do not make equal cells"):
        ingest(path=bounded(path, LON, LAT, [LON - 0.2, LON + 0.2], EDGES[1]))


def test_a_geotiff_whose_tie_point_is_a_centre(path, monkeypatch):
    with rasterio.open(tif(path), "r+") as raster:
        raster.update_tags(AREA_OR_POINT="Point")
    monkeypatch.setenv("GTIFF_POINT_GEO_IGNORE", "YES")
    (found,) = ingest(path=path)
    assert (found.west, found.north) == (178, -48)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("has_records", [False, True])
def test_a_netcdf_3_file_cut_short(path, form, has_records):
    with netCDF4.Dataset(nc(path, form=form), "a") as dataset:
        dataset.title = "seals"
        if has_records:
            dataset.createDimension("record", None)
            dataset.createVariable("short", "i2", ("record",))[:] = [1, 2, 3]
            dataset.createVariable("long", "f8", ("record",))[:] = [1, 2, 3]
    assert ingest(path=path)[0].value == share(MAP)
    whole = path.read_bytes()
    for size in (len(whole) - 1, len(whole) * 6 // 10, 20):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            ingest(path=path)


@pytest.mark.parametrize(
    ("kind", "gap", "attributes"),
    [
        ("f4", 500, {"valid_range": np.array([0, 120], "f4")}),
        ("f4", 500, {"valid_max": 120.1}),
        ("f4", -5, {"valid_min": 0}),
        ("f4", 1e20, {"missing_value": np.float32(1e20)}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
        ("i2", 500, {"scale_factor": 0.1, "valid_range": np.array([0, 120], "i2")}),
        ("i2", 500, {"scale_factor": 0.1, "valid_range": [0.0, 12.0]}),
        ("i1", -1, {"_Unsigned": "true", "missing_value": np.int8(-1)}),
    ],
)
def test_the_ways_of_marking_no_data_in_netcdf(path, kind, gap, attributes):
    with netCDF4.Dataset(nc(path), "a") as dataset:
        variable = dataset.createVariable("birds", kind, ("lat", "lon"))
        variable.set_auto_maskandscale(False)
        variable[:] = np.nan_to_num(MAP * 10, nan=gap)
        variable.setncatts(attributes)
    assert ingest(path=path, variable="birds")[0].value == share(MAP)


@pytest.mark.parametrize(
    ("mark", "options"), [(65535, {}), (9999, {}), (255, {}), (32767, {"packing": (0.01, 0)})]
)
def test_a_large_mark_among_small_densities(path, mark, options):
    values = np.where(MAP == 1, np.nan, MAP)
    tif(path, np.nan_to_num(values, nan=mark).astype("u2"), **options)
    with pytest.raises(InputError, match=rf"density\.no_data: {mark}`"):
        ingest(path=path)
    assert ingest(path=path, no_data=mark)[0].value == share(values)
    assert ingest(path=path, no_data="none")[0].value == share(np.nan_to_num(values, nan=mark))


def test_a_mark_that_could_be_true_is_a_warning(path):
    assert doubts(path=tif(path, np.nan_to_num(MAP * 5, nan=255))) == ["no_data_mark"]
    assert doubts(path=tif(path, np.nan_to_num(MAP * 20, nan=255))) == []
    assert doubts(path=tif(path, np.where(MAP > 3, 255.0, 0))) == []


@pytest.mark.parametrize("units", ["km-2", "birds/km^2", "animals per square km", "m**-2", "1/km²"])
def test_units_of_density_contradict_per_cell(path, units):
    nc(path, attributes={"seals": {"units": units}})
    assert doubts(path=path, per="km2") == []
    with pytest.raises(InputError, match=r"density\.per: km2"):
        ingest(path=path, per="cell")


def test_units_of_number(path):
    assert doubts(path=nc(path, attributes={"seals": {"units": "count"}})) == ["map_units"]
    with rasterio.open(tif(path, MAP * AREAS), "r+") as raster:
        raster.units = ["birds per cell"]
    assert ingest(path=path, per="cell")[0].value == share(MAP)
    with pytest.raises(InputError, match=r"density\.per: cell"):
        ingest(path=path)


def test_units_do_not_matter_where_cells_have_one_area(path):
    with rasterio.open(tif(path, MAP, (2000, 0, 1.6e6, 0, -2000, 5e6), 2193), "r+") as raster:
        raster.units = ["km-2"]
    assert doubts(path=path, per="cell") == []


def test_a_crs_that_moves_the_map_is_questioned(path):
    metres = (2000, 0, 1.6e6, 0, -2000, 5e6)
    assert doubts(path=tif(path, MAP, metres, 32759), crs="EPSG:2193") == ["map_crs"]
    assert doubts(path=tif(path, MAP, metres, 4326), crs="EPSG:2193") == []
    assert doubts(path=tif(path), crs="EPSG:4167") == []


def test_a_sound_file_of_another_format_is_named(tmp_path):
    (kml := tmp_path / "a.kml").write_text('<?xml version="1.0"?><kml></kml>')
    with pytest.raises(InputError, match=r"KML .* needs a map"):
        ingest(path=kml)
    raster = tif(tmp_path / "a.tif")
    (packed := tmp_path / "a.tif.gz").write_bytes(gzip.compress(raster.read_bytes()))
    with pytest.raises(InputError, match="GeoTIFF map, but compressed"):
        ingest(path=packed)
    for path, name in (
        (kml, "KML"),
        (raster, "GeoTIFF"),
        (csv(tmp_path / "a.csv", cells()), "text"),
    ):
        with pytest.raises(InputError, match=f"{name} .* needs polygons"):
            read_region(Polygons(path=path), "area")


def test_a_rule_for_rows_is_not_passed_over(path):
    with pytest.raises(InputError, match="a raster has no rows"):
        ingest(path=tif(path), where={"species": "seal"})
