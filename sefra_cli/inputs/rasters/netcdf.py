"""NetCDF: two dimensions of space, and any of month, season, year, time and draw."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import cf_xarray  # noqa: F401 (it gives datasets their `cf`)
import netCDF4
import numpy as np
import pyproj
import xarray as xr

from sefra_cli.config.maps import Density, Layer, to_centre
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, western_limit
from sefra_cli.inputs.rasters.dimensions import label_dimensions, period_of_whole
from sefra_cli.inputs.rasters.netcdf_length import refuse_cut_file
from sefra_cli.inputs.rasters.slices import (
    Axis,
    Packing,
    Slice,
    Stack,
    check_size,
    grid_from_axes,
    regular_axis,
    unpack,
)

_TOLERANCE = 0.05  # of a cell


def read_grid(
    dataset: xr.Dataset, names: tuple[str, str], crs: str, density: Density, path: Path, key: str
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Also gives the grid's row and column for each place along the file's y and x."""
    axes, shifts = [], []
    for name, size, shift in zip(
        names, density.cell_sides, to_centre(density.position), strict=True
    ):
        values = _coordinates(dataset[name], dataset[name], crs)
        edges = _edges(dataset, name, values, crs)
        is_longitude = name == names[0] and earth.is_lon_lat(crs) and abs(values).max() <= 360
        if is_longitude and abs(np.diff(values)).max(initial=0) > 180:
            values = earth.east_of(values, western_limit(values))
        if edges is not None and len(values) == 1:
            size = size or float(np.ptp(edges))
        axis = regular_axis(values, size, path, key)
        if len(set(axis.places)) < len(axis.places):
            raise refusal(
                path,
                "two rows or columns of this map lie in the same place.",
                f"Check its coordinates, and any `{key}.cell_size`.",
            )
        axes.append(axis)
        shifts.append(shift if edges is None else _shift(edges, axis, shift, name, path, key))
    x_axis, y_axis = axes
    grid = grid_from_axes(crs, x_axis, y_axis, (shifts[0], shifts[1]))
    check_size(grid.size, 1, path)
    return grid, grid.rows - 1 - y_axis.places, x_axis.places


def _coordinates(numbers: xr.DataArray, axis: xr.DataArray, crs: str) -> np.ndarray:
    # By way of text, so that a single-precision 166.1 becomes 166.1 and not 166.100006.
    values = numbers.to_numpy().astype(str).astype(float)
    if str(axis.attrs.get("units", "")).lower().startswith(("km", "kilomet")):
        return values * 1000 / earth.metres_per_unit(crs)
    return values


def _edges(dataset: xr.Dataset, name: str, values: np.ndarray, crs: str) -> np.ndarray | None:
    """The way from each coordinate to the two edges of its cell, if the file states them."""
    if name not in dataset.cf.bounds:
        return None
    bounds = dataset.cf.get_bounds(name).transpose(name, ...)
    edges = _coordinates(bounds, dataset[name], crs) - values[:, np.newaxis]
    edges = np.sort(earth.east_of(edges, -180) if earth.is_lon_lat(crs) else edges)
    return edges if edges.shape[1] == 2 and np.ptp(edges, axis=1).min() > 0 else None


def _shift(
    edges: np.ndarray, axis: Axis, declared: float, name: str, path: Path, key: str
) -> float:
    """The way from a coordinate to the centre of its cell, in cells."""
    # The first and last cells are often halved, as at a pole.
    inner = (edges[1:-1] if len(edges) > 2 else edges) / axis.size
    shift = float(np.median(inner.mean(axis=1)))
    if abs(inner - [shift - 0.5, shift + 0.5]).max() > _TOLERANCE:
        raise refusal(
            path,
            f"the bounds of {name} do not make equal cells of size {axis.size:g}.",
            f"Resample the map to a regular grid, or correct `{key}.cell_size`.",
        )
    if declared and abs(shift - declared) > _TOLERANCE:
        raise refusal(
            path,
            f"the bounds of {name} do not put its coordinates where `{key}.position` does.",
            f"Remove `{key}.position`: the bounds say where the cells are.",
        )
    centre_or_edge = round(2 * shift) / 2
    return centre_or_edge if abs(shift - centre_or_edge) < _TOLERANCE else shift


_LONGITUDES = {"lon", "long", "longitude"}
# For files that do not mark their axes as CF asks.
_NAMES = {"X": {"x", "easting", *_LONGITUDES}, "Y": {"y", "northing", "lat", "latitude"}}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Values stay as they are stored, since `no_data` and the valid range refer to those."""
    try:
        backend: Any = xr.backends.NetCDF4DataStore  # far faster to open than a whole dataset
        with backend.open(path.resolve()) as store:
            yield store
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise refusal(
            path, f"this NetCDF file cannot be read ({error}).", "Write it again."
        ) from None


def read_netcdf(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    refuse_cut_file(path)
    with _opened(path) as store, warnings.catch_warnings(action="ignore"):
        dataset = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
        name, x_name, y_name = _choose_variable(dataset, layer.variable, path, key)
        variable = dataset[name]
        cells = dataset.sizes[x_name] * dataset.sizes[y_name]
        check_size(cells, math.prod(variable.shape) // max(cells, 1), path)
        if not variable.size:
            raise refusal(path, f"the variable {name} is empty.", "Write the file again.")
        stated_crs = _stated_crs(dataset, variable, x_name)
        crs = earth.parse_crs(stated_crs, density.crs, path, f"{key}.crs")
        grid, rows, columns = read_grid(dataset, (x_name, y_name), crs, density, path, key)
        others = [str(other) for other in variable.dims if other not in {x_name, y_name}]
        dimensions = label_dimensions(dataset, others, layer, density, path, key)
        whole_period = period_of_whole(dataset, variable)
        attributes = store.get_variables()[name].attrs
        packing = Packing(
            float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
        )

    def read(places: tuple[int, ...]) -> np.ndarray:
        with _opened(path) as store:
            part = store.get_variables()[name].isel(dict(zip(others, places, strict=True)))
            values = unpack(
                _masked(part.load().transpose(y_name, x_name), packing), packing, density
            )
        result = np.full((grid.rows, grid.columns), np.nan, values.dtype)
        result[np.ix_(rows, columns)] = values
        return result

    slices = []
    for places in product(*(range(len(steps)) for steps in dimensions)):
        chosen = [steps[place] for steps, place in zip(dimensions, places, strict=True)]
        labels = {label: value for step in chosen for label, value in step.labels.items()}
        period = next((step.period for step in chosen if step.period), whole_period)
        slices.append(Slice(partial(read, places), labels, period=period, packing=packing))
    is_summed = "area: sum" in str(attributes.get("cell_methods", ""))
    units = str(attributes.get("units", "")) or ("per cell" if is_summed else "")
    return Stack(grid, slices, stated_crs, units)


def _masked(variable: xr.Variable, packing: Packing) -> np.ma.MaskedArray:
    """The stored numbers. xarray knows neither the valid range nor the default fill value."""
    stored, attributes = variable.to_numpy(), variable.attrs
    is_unsigned = str(attributes.get("_Unsigned", "")).lower() == "true"
    kind = stored.dtype.str.replace("i", "u") if is_unsigned else stored.dtype

    def as_stored(numbers: object) -> np.ndarray:
        given = np.atleast_1d(np.asarray(numbers))
        if given.dtype.kind not in "iuf":
            return np.empty(0)
        with np.errstate(over="ignore"):
            is_alike = given.dtype == stored.dtype or stored.dtype.kind == "f"
            return given.astype(kind) if is_alike else given

    values = stored.view(kind)
    default = None if is_unsigned else netCDF4.default_fillvals.get(stored.dtype.str[1:])
    marks = attributes.get("_FillValue", default), attributes.get("missing_value")
    missing = np.isin(values, np.concatenate([as_stored(mark) for mark in marks]))
    limits = as_stored(attributes.get("valid_range"))
    if len(limits) != 2:
        lowest, highest = (as_stored(attributes.get(name)) for name in ("valid_min", "valid_max"))
        limits = np.array([next(iter(lowest), np.nan), next(iter(highest), np.nan)])
        is_decimal = any(limit.size and limit.dtype.kind == "f" for limit in (lowest, highest))
    else:
        is_decimal = limits.dtype.kind == "f"
    if is_decimal and values.dtype.kind in "iu":
        # CF asks for packed limits, but decimal ones that fit the unpacked values mean those.
        packed = np.sort(np.round((limits - packing.offset) / packing.scale))
        if not np.isnan(limits).any() and packed[1] <= np.iinfo(values.dtype).max:
            limits = packed
    return np.ma.array(values, mask=missing | (values < limits[0]) | (values > limits[1]))


def _axis_names(dataset: xr.Dataset, axis: str, coordinate: str) -> set[str]:
    marked = {*dataset.cf.axes.get(axis, ()), *dataset.cf.coordinates.get(coordinate, ())}
    return marked | {str(name) for name in dataset.coords if str(name).lower() in _NAMES[axis]}


def _choose_variable(
    dataset: xr.Dataset, name: str | None, path: Path, key: str
) -> tuple[str, str, str]:
    """The map's name, and those of its dimensions from west to east and from south to north."""
    axes = _axis_names(dataset, "X", "longitude"), _axis_names(dataset, "Y", "latitude")
    maps = {}
    for candidate, variable in dataset.variables.items():
        x_names, y_names = ([str(dim) for dim in variable.dims if dim in axis] for axis in axes)
        if x_names and y_names and str(candidate).lower() not in _NAMES["X"] | _NAMES["Y"]:
            maps[str(candidate)] = str(candidate), x_names[0], y_names[0]
    if not maps:
        raise refusal(
            path,
            "no variable here is a map.",
            "Its dimensions must be lon and lat, or x and y, each with coordinates.",
        )
    if name not in maps and (name or len(maps) > 1):
        raise refusal(
            path, f"the maps in this file are {listing(maps)}.", f"Name one in `{key}.variable`."
        )
    return maps[name] if name else next(iter(maps.values()))


def _stated_crs(dataset: xr.Dataset, variable: xr.DataArray, x_name: str) -> str | None:
    # The long form is "name: x y".
    mapping = str(variable.attrs.get("grid_mapping", "")).partition(":")[0]
    if mapping in dataset.variables:
        try:
            return pyproj.CRS.from_cf(dataset[mapping].attrs).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError):
            pass
    attributes = dataset[x_name].attrs
    if attributes.get("standard_name") == "grid_longitude":  # about a pole that has been moved
        return None
    in_degrees = str(attributes.get("units", "")).startswith("degree")
    return earth.LON_LAT if in_degrees or x_name.lower() in _LONGITUDES else None
