"""What a map's file says of its months and years is obeyed, or the conflict is shown."""

from collections import defaultdict
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio

from sefra_cli.core.errors import InputError, Problems
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.methods.population.config import Series
from sefra_cli.methods.population.ingest.maps import ingest_maps
from tests.maps.map_files import DAYS, MAP, MONTHLY, doubts, ingest, monthly_nc, nc, share, tif

NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
STARTS = pd.date_range("2015-01-01", periods=37, freq="MS")
EVERY_MONTH = {str(month): share(values) for month, values in enumerate(MONTHLY, 1)}


def days(dates):
    return (pd.DatetimeIndex(dates) - pd.Timestamp("2000-01-01")).days.to_numpy()


def dated(path, values, dates, starts=None, ends=None, attribute="bounds"):
    monthly_nc(path, "time", days(dates), np.array(values), **DAYS)
    if starts is not None:
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.createDimension("side", 2)
            bounds = dataset.createVariable("edges", "f8", ("time", "side"))
            bounds[:] = np.column_stack([days(starts), days(ends)])
            dataset["time"].setncattr(attribute, "edges")
    return path


def named(path, values, names):
    with rasterio.open(tif(path, np.array(values)), "r+") as raster:
        raster.descriptions = names
    return path


def by_months(**config):
    return {layer.months: layer.value for layer in ingest(**config)}


@pytest.mark.parametrize("ends", [STARTS[1:13], STARTS[1:13] - pd.Timedelta(days=1)])
def test_bounds_go_before_a_date_at_the_end_of_the_month(tmp_path, ends):
    path = dated(tmp_path / "a.nc", MONTHLY, STARTS[1:13], STARTS[:12], ends)
    assert by_months(path=path) == EVERY_MONTH
    assert doubts(path=path) == []


@pytest.mark.parametrize("form", ["date", "bounds", "scalar", "attributes"])
def test_one_file_for_each_month(tmp_path, form):
    for month, name in enumerate(NAMES):
        path, start, end = tmp_path / f"{name}.nc", STARTS[[month]], STARTS[[month + 1]]
        if form in {"date", "bounds"}:
            dated(path, [MONTHLY[month]], *((start,) if form == "date" else (end, start, end)))
            continue
        with netCDF4.Dataset(nc(path, MONTHLY[month]), "a") as dataset:
            if form == "scalar":
                dataset.createVariable("time", "f8").setncatts(DAYS)
                dataset["time"][:], dataset["seals"].coordinates = days(start)[0], "time"
            else:
                dataset.time_coverage_start, dataset.time_coverage_end = map(str, [*start, *end])
    assert by_months(path=tmp_path / "*.nc") == EVERY_MONTH


def test_files_of_several_years_keep_their_years(tmp_path):
    for year in range(2):
        dated(tmp_path / f"{year}.nc", MONTHLY + year, STARTS[12 * year : 12 * year + 12])
    found = {(row.calendar_year, row.months): row.value for row in ingest(path=tmp_path / "*.nc")}
    assert len(found) == 24
    assert found[2016, "3"] == share(MONTHLY[2] + 1)


@pytest.mark.parametrize("attribute", ["climatology", "bounds"])
def test_a_seasonal_climatology(tmp_path, attribute):
    starts = ["2000-12-01", "2001-03-01", "2001-06-01", "2001-09-01"]
    ends = ["2011-03-01", "2011-06-01", "2011-09-01", "2011-12-01"]
    path = dated(tmp_path / "a.nc", MONTHLY[:4], STARTS[:12:3], starts, ends, attribute)
    seasons = "1,2,12", "3,4,5", "6,7,8", "9,10,11"
    assert by_months(path=path) == dict(zip(seasons, map(share, MONTHLY), strict=False))


def test_years_that_run_from_october(tmp_path):
    octobers = STARTS[9::12]
    path = dated(tmp_path / "a.nc", MONTHLY[:2], octobers[:2], octobers[:2], octobers[1:])
    found = {layer.first_year: layer.value for layer in ingest(first_month=10, path=path)}
    assert found == {2016: share(MONTHLY[0]), 2017: share(MONTHLY[1])}
    found = {(layer.calendar_year, layer.months): layer.value for layer in ingest(path=path)}
    assert found[2016, "1,2,3,4,5,6,7,8,9"] == share(MONTHLY[0])
    assert found[2016, "10,11,12"] == share(MONTHLY[1])
    assert doubts(path=dated(path, MONTHLY[:2], octobers[:2])) == ["map_years"]


def test_a_lone_map_serves_the_months_in_the_config(tmp_path):
    path = dated(tmp_path / "a.nc", [MAP], STARTS[:1])
    assert (by_months(path=path), doubts(path=path)) == ({None: share(MAP)}, [])
    dated(path, [MAP], STARTS[:1], STARTS[:1], STARTS[1:2])
    assert (by_months(path=path), doubts(path=path)) == ({None: share(MAP)}, ["map_period"])
    assert doubts(path=path, months=list(range(1, 13))) == []
    with pytest.raises(InputError, match="for Jan 2015, which is not among its `months`"):
        ingest(path=path, months=[7])


def test_dates_that_the_config_overrules_are_questioned(tmp_path):
    paths = [dated(tmp_path / f"{month}.nc", [MAP], STARTS[[month]]) for month in (0, 6)]
    assert doubts(path=tmp_path / "*.nc", bands="draws") == ["dated_draws"]
    layers = [{"path": paths[0], "months": [7]}, {"path": paths[1], "months": [1]}]
    assert doubts(layers=layers) == ["map_date"] * 2
    dated(paths[1], [MAP], STARTS[:1])  # both from one template
    assert doubts(layers=layers) == doubts(path=tmp_path / "*.nc", bands="draws") == []


def test_a_file_of_cvs_for_each_month(tmp_path):
    for month in range(2):
        dated(tmp_path / f"n{month}.nc", [MAP], STARTS[[month]])
        dated(tmp_path / f"cv{1 - month}.nc", [np.full(MAP.shape, month + 1)], STARTS[[month]])
    found = ingest(path=tmp_path / "n*.nc", cv={"path": tmp_path / "cv*.nc"}, correlation_km=9)
    assert {row.months: row.value[0] for row in found if row.holds == "cv"} == {"1": 1, "2": 2}


@pytest.mark.parametrize(
    "names",
    [
        NAMES,
        [f"density_{name.lower()}" for name in NAMES],
        [f"v2_m{month}" for month in range(1, 13)],
        [f"layer_{month}" for month in range(1, 13)],
        [f"X2015.{month}.16" for month in range(1, 13)],
    ],
)
def test_bands_sorted_as_text_go_by_their_names(tmp_path, names):
    path = named(tmp_path / "a.tif", MONTHLY[np.argsort(names)], sorted(names))
    assert by_months(path=path, bands="months") == EVERY_MONTH


def test_band_names_that_the_config_contradicts(tmp_path):
    path = named(tmp_path / "a.tif", MONTHLY, sorted(NAMES))
    assert doubts(path=path, bands="draws") == ["dated_draws"]
    with pytest.raises(InputError, match="for Apr, which is not among"):
        ingest(layers=[{"path": path, "band": 1, "months": [1]}])
    for names in (["Jan", *NAMES[:11]], ["Apr", "Mai", *NAMES[2:]]):
        with pytest.raises(InputError, match="does not give each month one band"):
            ingest(path=named(path, MONTHLY, names), bands="months")


def series(first_month=1, **source):
    """The first cell of each year's map."""
    written, problems = defaultdict(list), Problems()
    groom = SimpleNamespace(fishing_year_start=first_month)
    context = SimpleNamespace(
        config=SimpleNamespace(
            threats={}, regions={}, series={"sst": Series(**source)}, groom=groom
        ),
        write=lambda artefact, table: written[artefact.name].append(table),
        reading=ReadingLog(),
    )
    ingest_maps(context, problems)
    problems.raise_if_any()
    values = [table["value"][0] for table in written["surface_values"]]
    return dict(zip(written["surfaces"][0]["year"], values, strict=True))


def test_monthly_files_of_a_series_make_years(tmp_path):
    for month in range(0, 36, 6):
        dated(tmp_path / f"{month}.nc", [MAP + month], STARTS[[month]])
    path, means = tmp_path / "*.nc", {2015: 4, 2016: 16, 2017: 28}
    assert series(path=path) == series(path=path, first_year="2015") == means
    with pytest.raises(InputError, match="state their own years"):
        series(path=path, first_year="2016")


def test_a_series_obeys_bounds_and_band_names(tmp_path):
    octobers, expected = (
        pd.date_range("2014-10-01", periods=4, freq="12MS"),
        {2015: 1, 2016: 2, 2017: 3},
    )
    path = dated(tmp_path / "a.nc", MONTHLY[:3], octobers[:3], octobers[:3], octobers[1:])
    assert series(10, path=path) == expected
    path = named(tmp_path / "a.tif", MONTHLY[2::-1], ["2016/17", "2015/16", "2014/15"])
    assert series(10, path=path, first_year="2014/15") == expected
    with pytest.raises(InputError, match="for months or seasons"):
        series(path=named(path, MONTHLY, NAMES), first_year="2000")


def test_a_dimension_is_known_by_its_labels_or_by_the_config(tmp_path):
    path = tmp_path / "a.nc"
    monthly_nc(path, "season", np.array(["DJF", "MAM", "JJA", "SON"]), np.array(MONTHLY[:4]))
    expected = dict(zip(by_months(path=path), map(share, MONTHLY[:4]), strict=True))
    assert by_months(path=path) == expected
    monthly_nc(path, "estacion", np.array(["DJF", "MAM", "JJA", "SON"]), np.array(MONTHLY[:4]))
    assert by_months(path=path) == expected
    monthly_nc(path, "mes", np.arange(12, 0, -1), np.array(MONTHLY[::-1]))
    assert by_months(path=path, dimensions={"month": "Mes"}) == EVERY_MONTH
    with pytest.raises(InputError, match=r"\.dimensions`, as in \{season: mes\}"):
        by_months(path=path)
    with pytest.raises(InputError, match="no dimension 'mois'"):
        by_months(path=path, dimensions={"month": "mois"})
