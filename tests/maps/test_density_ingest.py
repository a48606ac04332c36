import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray  # noqa: F401 (its import must not count towards the memory of a refusal)

import sefra_cli
from sefra_cli.core.errors import InputError
from tests.maps.map_files import (
    AREAS,
    DAYS,
    LAT,
    LON,
    MAP,
    MONTHLY,
    WRAPPED,
    asc,
    cells,
    csv,
    ingest,
    monthly_nc,
    nc,
    share,
    tif,
)

PACKED = {"seals": {"scale_factor": 12 / 60001, "add_offset": 6.0}}
CF_NAMES = {
    "j": {"standard_name": "latitude"},
    "i": {"standard_name": "longitude", "units": "degrees_east"},
}
FORMS = {
    "tif": lambda p: {"path": tif(p)},
    "tif south-up": lambda p: {"path": tif(p, MAP[::-1], (1, 0, 178, 0, 1, -51))},
    "tif from -182": lambda p: {"path": tif(p, transform=(1, 0, -182, 0, -1, -48))},
    "tif per cell": lambda p: {"path": tif(p, MAP * AREAS * 7), "per": "cell"},
    "tif no data": lambda p: {"path": tif(p, np.nan_to_num(MAP, nan=99).astype("u1"), nodata=99)},
    "tif unstated no data": lambda p: {
        "path": tif(p, np.nan_to_num(MAP, nan=np.finfo("f4").min).astype("f4")),
        "no_data": -3.40282e38,
    },
    "tif packed": lambda p: {
        "path": tif(p, np.nan_to_num(MAP * 10 + 30, nan=255).astype("u1"), packing=(0.1, -3)),
        "no_data": 255,
    },
    "nc4": lambda p: {"path": nc(p)},
    "nc3 turned": lambda p: {
        "path": nc(p, MAP[::-1].T, {"Longitude": WRAPPED, "Latitude": LAT[::-1]}, "NETCDF3_CLASSIC")
    },
    "nc sorted": lambda p: {
        "path": nc(p, np.roll(MAP, 2, 1), {"lat": LAT, "lon": np.sort(WRAPPED)})
    },
    "nc packed": lambda p: {"path": nc(p, kind="i2", attributes=PACKED)},
    "nc cf names": lambda p: {"path": nc(p, axes={"j": LAT, "i": LON}, attributes=CF_NAMES)},
    "asc": lambda p: {"path": asc(p)},
    "asc centre": lambda p: {"path": asc(p, "XLLCENTER 178.5\nYLLCENTER -50.5\nCELLSIZE 1")},
    "asc windows": lambda p: {
        "path": asc(p, edit=lambda t: t.replace(".", ","), encoding="utf-8-sig", newline="\r\n")
    },
    "asc utf-16": lambda p: {"path": asc(p, encoding="utf-16")},
    "asc NA": lambda p: {"path": asc(p, edit=lambda text: text.replace("-9999.0", "NA"))},
    "asc old prj": lambda p: {
        "path": asc(p, crs="Projection GEOGRAPHIC\nDatum WGS84\nUnits DD\nParameters\n")
    },
    "table": lambda p: {"path": csv(p, cells())},
    "table corners": lambda p: {
        "path": csv(p, cells(LON - 0.5, LAT + 0.5)),
        "position": "north_west",
    },
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.dat"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_map(path, form):
    (found,) = ingest(**FORMS[form](path))
    grid = found.west % 360, found.north, found.width, found.height, found.columns, found.rows
    assert grid == pytest.approx((178, -48, 1, 1, 4, 3))
    assert found.value == share(MAP)
    assert found.value[8] == 0


@pytest.mark.parametrize("form", ["tif", "nc", "asc", "table"])
def test_projected_maps(path, form):
    x, y, crs = 1600 + np.arange(1, 8, 2), 5000 - np.arange(1, 6, 2), "EPSG:2193"
    km = {name: {"units": "km"} for name in "xy"}
    config = {
        "tif": lambda: {"path": tif(path, MAP, (2000, 0, 1.6e6, 0, -2000, 5e6), crs)},
        "nc": lambda: {"path": nc(path, MAP, {"y": y, "x": x}, attributes=km, crs=crs)},
        "asc": lambda: {
            "path": asc(path, "xllcorner 1.6e6\nyllcorner 4994000\ncellsize 2000", crs=2193)
        },
        "table": lambda: {"path": csv(path, cells(x * 1000, y * 1000, names="xy")), "crs": crs},
    }[form]()
    (found,) = ingest(**config, per="cell")
    assert (found.west, found.north, found.width) == (1.6e6, 5e6, 2000)
    # On its central meridian the projection shrinks lengths by 0.9996.
    assert found.value == pytest.approx(MAP.ravel() / 63 / 4 * 0.9996**2, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("lon", [np.arange(0, 360, 10), np.arange(-180, 181, 10)])
def test_a_global_map_counts_each_meridian_once(path, lon):
    (found,) = ingest(
        path=nc(path, np.ones((18, len(lon))), {"lat": np.arange(-85, 90, 10), "lon": lon})
    )
    assert found.value == pytest.approx(1 / 510_065_622, rel=1e-5)


FROM_JULY = np.roll(np.arange(1, 13), 6), np.roll(MONTHLY, 6, 0)
MONTHS = {
    "bands": lambda p: {"path": tif(p, MONTHLY), "bands": "months"},
    "layers": lambda p: {
        "layers": [{"path": tif(p, MONTHLY), "band": m, "months": [m]} for m in range(1, 13)]
    },
    "month": lambda p: {"path": monthly_nc(p, "month", *FROM_JULY)},
    "from 0": lambda p: {"path": monthly_nc(p, "month", range(12)), "bands": "months"},
    "from July": lambda p: {"path": monthly_nc(p, "z", *FROM_JULY), "bands": "months"},
    "days": lambda p: {"path": monthly_nc(p, "time", range(15, 365, 30), **DAYS)},
    "months since": lambda p: {
        "path": monthly_nc(p, "time", range(12), units="months since 0000-01-01")
    },
    "table": lambda p: {
        "path": csv(p, *(cells(values=v, month=m + 1) for m, v in enumerate(MONTHLY)))
    },
}


@pytest.mark.parametrize("form", MONTHS)
def test_monthly_maps(path, form):
    found = {each.months: each.value for each in ingest(**MONTHS[form](path))}
    assert found == {str(month + 1): share(values) for month, values in enumerate(MONTHLY)}


def test_seasons(path):
    monthly_nc(path, "season", ["DJF", "Winter"], MONTHLY[:2])
    found = {each.months: each.value for each in ingest(path=path, seasons={"winter": [6, 7]})}
    assert found == {"1,2,12": share(MONTHLY[0]), "6,7": share(MONTHLY[1])}
    with pytest.raises(InputError, match=r"density\.seasons") as refused:
        ingest(path=path)
    assert [problem.code for problem in refused.value.problems] == ["missing_key"]


def test_years(path):
    monthly_nc(path, "year", [2015, 2016], MONTHLY[:2])
    assert [each.first_year for each in ingest(path=path)] == [2015, 2016]
    assert [each.first_year for each in ingest(path=path, year_is="start")] == [2016, 2017]
    monthly_nc(path, "time", [180, 550], MONTHLY[:2], **DAYS)
    assert [(e.calendar_year, e.months) for e in ingest(path=path)] == [(2000, None), (2001, None)]


def test_a_year_beside_a_month_is_a_calendar_year(path):
    axes = {"year": [2015], "month": [10], "lat": LAT, "lon": LON}
    (found,) = ingest(path=nc(path, MAP[None, None], axes))
    assert (found.calendar_year, found.months, found.first_year) == (2015, "10", None)


@pytest.mark.parametrize("form", ["bands", "dimension", "column", "glob"])
def test_draws(path, form):
    draws = MONTHLY[:2]
    if form == "column":
        csv(path, *(cells(values=each, draw=at) for at, each in enumerate(draws)))
    elif form == "glob":
        for at, each in enumerate(draws):
            tif(path.with_name(f"{at}.tif"), each)
        path = path.with_name("*.tif")
    else:
        tif(path, draws) if form == "bands" else monthly_nc(path, "draw", [1, 2], draws)
    first, second, mean = ingest(path=path, bands="draws" if form in {"bands", "glob"} else None)
    assert [first.value, second.value] == [share(each) for each in draws]
    assert mean.value == pytest.approx((first.value + second.value) / 2, nan_ok=True)


def test_dated_maps_are_not_taken_for_draws(tmp_path):
    for draw in range(2):
        monthly_nc(tmp_path / f"{draw}.nc", "time", [15, 45], MONTHLY[draw : draw + 2], **DAYS)
    found = [(each.months, each.holds) for each in ingest(path=tmp_path / "*.nc", bands="draws")]
    assert found == [(month, holds) for month in "12" for holds in ("draw", "draw", "mean")]


@pytest.mark.parametrize("form", ["number", "one map", "monthly maps", "table"])
def test_cvs(path, form):
    other, flat = path.with_name("cv.dat"), np.full(MAP.shape, 0.25)
    cv = {
        "number": lambda: 0.25,
        "one map": lambda: {"path": tif(other, flat)},
        "monthly maps": lambda: {"path": tif(other, np.array([flat] * 11 + [flat * 2]))},
        "table": lambda: {"path": csv(other, cells(cv=0.25))},
    }[form]()
    found = ingest(path=tif(path, MONTHLY), bands="months", cv=cv, correlation_km=50)
    last = 0.5 if form == "monthly maps" else 0.25
    assert [each.value[0] for each in found if each.holds == "cv"] == [0.25] * 11 + [last]


DOUBTFUL = {
    "density.bands": lambda p: {"path": tif(p, MONTHLY)},
    "density.crs": lambda p: {"path": tif(p, crs=None)},
    "density.no_data": lambda p: {"path": tif(p, np.nan_to_num(MAP, nan=-9999))},
    "few of these cells touch": lambda p: {
        "path": csv(
            p, cells(np.array([0, 0.01, 1, 2]), np.array([0, 0.37, 0.38])).iloc[[0, 3, 5, 6, 8, 9]]
        )
    },
    "again, after .*line 3": lambda p: {"path": csv(p, pd.concat([cells(), cells()[1:2]]))},
    "only a GeoTIFF": lambda p: {"path": monthly_nc(p, "month", range(1, 13)), "band": 2},
    "other than numbers": lambda p: {"path": asc(p, edit=lambda text: text.replace("7.0", "x"))},
    "has 13 values": lambda p: {"path": asc(p, edit=lambda text: text.replace("7.0", "7 0"))},
    "same place": lambda p: {"path": nc(p, axes={"lat": [-48, -49, -49], "lon": LON})},
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_doubtful_maps_are_refused(path, message):
    with pytest.raises(InputError, match=message):
        ingest(**DOUBTFUL[message](path))


def test_a_mask_that_could_name_other_sources_is_refused(tmp_path):
    path = tif(tmp_path / "map.tif")
    (tmp_path / "map.tif.msk").write_text("<VRTDataset/>")
    with pytest.raises(InputError, match="mask is not a TIFF"):
        ingest(path=path)


@pytest.mark.parametrize("form", ["tif", "nc", "asc", "table"])
def test_a_map_past_the_limit_is_refused_before_it_is_read(path, form):
    side, config = 20_000, {}
    if form == "tif":
        transform = rasterio.Affine(1e-3, 0, 0, 0, -1e-3, 0)
        options = {"sparse_ok": True, "tiled": True}
        rasterio.open(
            path, "w", "GTiff", side, side, 1, "EPSG:4326", transform, "uint8", **options
        ).close()
    elif form == "nc":
        with netCDF4.Dataset(path, "w") as dataset:
            for name in ("lat", "lon"):
                dataset.createVariable(name, "f4", dataset.createDimension(name, side))
            dataset.createVariable("seals", "f4", ("lat", "lon"), chunksizes=(100, 100))
    elif form == "asc":
        asc(path, edit=lambda text: text.replace("ncols 4", "ncols 40000000"))
    else:
        csv(path, cells())
        config = {"cell_size": 1e-4}
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit"):
            ingest(path=path, **config)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_editing_a_prj_makes_ingest_stale(project):
    asc(project.folder / "map.asc")
    project.write(
        "effort.csv",
        "date,fishery_group,longitude,latitude,effort,observed,live_captures,dead_captures\n"
        "2015-03-04,TRAWL,178.5,-48.5,1,Y,0,1\n",
    )
    density = {"path": "map.asc", "per": "km2"}
    project.set({"inputs.effort.layout": "events", "species.seal.density": density})
    project.run("ingest")
    assert sefra_cli.status(project.config, run_dir=project.run_dir).stages[0].state == "fresh"
    project.write("map.prj", pyproj.CRS(4272).to_wkt("WKT1_ESRI"))
    assert sefra_cli.status(project.config, run_dir=project.run_dir).stages[0].state == "stale"


def test_bands_read_a_few_at_a_time_keep_their_order(path, monkeypatch):
    whole = ingest(path=tif(path, MONTHLY), bands="months")
    monkeypatch.setattr("sefra_cli.inputs.rasters.gdal._VALUES_AT_ONCE", 5 * MAP.size)
    parts = ingest(path=path, bands="months")
    assert len({each.value.tobytes() for each in whole}) == 12
    assert [each.value.tobytes() for each in parts] == [each.value.tobytes() for each in whole]
