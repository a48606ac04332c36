"""NetCDF: two dimensions of space, and any of month, season, year, time and draw."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyproj

from sefra_cli.errors import refusal
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.fishing_years import end_year, parse_fishing_year
from sefra_cli.inputs.rasters.slices import Slice, Stack, check_size, grid_from_axes, regular_axis
from sefra_cli.phrases import listing
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import Density, Layer
from sefra_cli.spatial.grid import western_limit

_LONGITUDES, _LATITUDES = {"lon", "long", "longitude"}, {"lat", "latitude"}
_X, _Y = {"x", "easting", *_LONGITUDES}, {"y", "northing", *_LATITUDES}
_DRAWS = {"draw", "draws", "sample", "realization", "realisation", "member", "iteration"}
Labels = dict[str, int | str]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with netCDF4.Dataset(path.resolve()) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise refusal(
            path, f"this NetCDF file cannot be read ({error}).", "Write it again."
        ) from None


def read_netcdf(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    with _opened(path) as dataset:
        variable = _choose_variable(dataset, layer.variable, path, key)
        name, dimensions = variable.name, variable.dimensions
        x_name, y_name = (_axis(dataset, dimensions, names) for names in (_X, _Y))
        assert x_name and y_name
        cells = dataset[x_name].size * dataset[y_name].size
        check_size(cells, variable.size // max(cells, 1), path)
        if not variable.size:
            raise refusal(path, f"the variable {name} is empty.", "Write the file again.")
        crs = earth.parse_crs(
            _stated_crs(dataset, variable, x_name), density.crs, path, f"{key}.crs"
        )
        x, y = (_coordinates(dataset[each], crs) for each in (x_name, y_name))
        if earth.is_lon_lat(crs) and abs(np.diff(x)).max(initial=0) > 180:
            x = earth.east_of(x, western_limit(x))
        x_axis, y_axis = (regular_axis(each, density.cell_size, path, key) for each in (x, y))
        grid = grid_from_axes(crs, x_axis, y_axis, density.position)
        check_size(grid.size, 1, path)
        others = [each for each in dimensions if each not in {x_name, y_name}]
        labels = [_labels(dataset, each, layer, path, key) for each in others]

    def read(places: tuple[int, ...]) -> np.ndarray:
        chosen = dict(zip(others, places, strict=True))
        with _opened(path) as dataset:
            values = dataset[name][tuple(chosen.get(each, slice(None)) for each in dimensions)]
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
        if dimensions.index(x_name) < dimensions.index(y_name):
            values = values.T
        result = np.full((grid.rows, grid.columns), np.nan, values.dtype)
        result[np.ix_(grid.rows - 1 - y_axis[2], x_axis[2])] = values
        return result

    slices = []
    for places in product(*(range(len(each)) for each in labels)):
        parts = [each[place] for each, place in zip(labels, places, strict=True)]
        slices.append(
            Slice(partial(read, places), {k: v for part in parts for k, v in part.items()})
        )
    return Stack(grid, slices)


def _axis(dataset: Any, dimensions: tuple[str, ...], names: set[str]) -> str | None:
    found = (each for each in dimensions if each.lower() in names and each in dataset.variables)
    return next(found, None)


def _choose_variable(dataset: Any, name: str | None, path: Path, key: str) -> Any:
    maps = {
        each.name: each
        for each in dataset.variables.values()
        if _axis(dataset, each.dimensions, _X) and _axis(dataset, each.dimensions, _Y)
        if each.name.lower() not in _X | _Y
    }
    if not maps:
        raise refusal(
            path,
            "no variable here is a map.",
            "Its dimensions must be lon and lat, or x and y, with coordinates.",
        )
    if name not in maps and (name or len(maps) > 1):
        raise refusal(
            path, f"the maps in this file are {listing(maps)}.", f"Name one in `{key}.variable`."
        )
    return maps[name] if name else next(iter(maps.values()))


def _stated_crs(dataset: Any, variable: Any, x_name: str) -> str | None:
    mapping = dataset.variables.get(getattr(variable, "grid_mapping", ""))
    if mapping is not None:
        try:
            return pyproj.CRS.from_cf(vars(mapping)).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError):
            pass
    in_degrees = str(getattr(dataset[x_name], "units", "")).startswith("degree")
    return earth.LON_LAT if in_degrees or x_name.lower() in _LONGITUDES else None


def _coordinates(axis: Any, crs: str) -> np.ndarray:
    # By way of text, so that a single-precision 166.1 becomes 166.1 and not 166.100006.
    values = np.ma.getdata(axis[:]).astype(str).astype(float)
    if str(getattr(axis, "units", "")).lower().startswith(("km", "kilomet")):
        return values * 1000 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    return values


def _labels(dataset: Any, name: str, layer: Layer, path: Path, key: str) -> list[Labels]:
    size, kind = len(dataset.dimensions[name]), name.lower()
    axis = dataset.variables.get(name)
    values: list[Any] = list(range(1, size + 1))
    if axis is not None:
        values = list(netCDF4.chartostring(axis[:]) if axis.ndim > 1 else axis[:])
    if kind in _DRAWS:
        return [{"draw": draw} for draw in range(size)]
    if kind == "season":
        return [{"season": str(value)} for value in values]
    if kind in {"month", "months"} and (axis is not None or size == 12):
        months = [parse_month(str(value)) for value in values]
        if all(months):
            return [{"month": month} for month in months if month]
    elif kind in {"year", "fishing_year"}:
        years = [parse_fishing_year(str(value)) for value in values]
        if all(years):
            return [{"fishing_year": end_year(year)} for year in years if year]
    elif size == 1:
        return [{}]
    elif layer.bands == "draws" or (
        layer.bands and size == 12 and " since " not in getattr(axis, "units", "")
    ):
        return [{layer.bands.removesuffix("s"): place + 1} for place in range(size)]
    elif dated := _dated(axis):
        return dated
    raise refusal(
        path,
        f"it is not clear what the dimension '{name}' is.",
        f"Name it month (1 to 12), season, year or draw, give it dates, or set `{key}.bands`.",
    )


def _dated(axis: Any) -> list[Labels]:
    try:
        dates: Any = netCDF4.num2date(axis[:], axis.units, getattr(axis, "calendar", "standard"))
    except (AttributeError, TypeError, ValueError):
        return []
    if len({date.month for date in dates}) == len(dates):  # a climatology
        return [{"month": date.month} for date in dates]
    if len({date.year for date in dates}) == len(dates):
        return [{"calendar_year": date.year} for date in dates]
    return [{"calendar_year": date.year, "month": date.month} for date in dates]
