"""NetCDF maps, which have two dimensions of space. `dimensions.py` says what any others are."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

import cf_xarray  # noqa: F401 (it gives datasets their `cf`)
import netCDF4
import numpy as np
import pyproj
import xarray as xr

from sefra_cli.config.maps import Density, Layer, to_centre
from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, western_limit
from sefra_cli.inputs.rasters.dimensions import label_dimensions, period_of_whole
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
_LONGITUDES = {"lon", "long", "longitude"}
# For files that do not mark their axes as CF asks.
_AXIS_NAMES = {"X": {"x", "easting", *_LONGITUDES}, "Y": {"y", "northing", "lat", "latitude"}}
_BYTES_OF_TYPE = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def read_netcdf(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    _refuse_cut_file(path)
    with _opened(path) as store, warnings.catch_warnings(action="ignore"):
        dataset = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
        name, x_name, y_name = _choose_variable(dataset, layer.variable, path, key)
        variable = dataset[name]
        n_cells = dataset.sizes[x_name] * dataset.sizes[y_name]
        check_size(n_cells, math.prod(variable.shape) // max(n_cells, 1), path)
        if not variable.size:
            cause = f"the variable {name} is empty."
            raise refusal(path, cause, "Write the file again.", "bad_map")
        stated_crs = _stated_crs(dataset, variable, x_name)
        crs = earth.parse_crs(stated_crs, density.crs, path, f"{key}.crs")
        grid, rows, columns = _read_grid(dataset, (x_name, y_name), crs, density, path, key)
        other_names = [str(other) for other in variable.dims if other not in {x_name, y_name}]
        dimensions = label_dimensions(dataset, other_names, layer, density, path, key)
        whole_period = period_of_whole(dataset, variable)
        attributes = store.get_variables()[name].attrs
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        packing = Packing(float(scale), float(offset))

    def read(places: tuple[int, ...]) -> np.ndarray:
        with _opened(path) as store:
            part = store.get_variables()[name].isel(dict(zip(other_names, places, strict=True)))
            stored = _masked(part.load().transpose(y_name, x_name), packing)
            values = unpack(stored, packing, density)
        on_grid = np.full((grid.rows, grid.columns), np.nan, values.dtype)
        on_grid[np.ix_(rows, columns)] = values
        return on_grid

    slices = []
    for places in product(*(range(len(steps)) for steps in dimensions)):
        chosen = [steps[place] for steps, place in zip(dimensions, places, strict=True)]
        labels = {label: value for step in chosen for label, value in step.labels.items()}
        period = next((step.period for step in chosen if step.period), whole_period)
        slices.append(Slice(partial(read, places), labels, period=period, packing=packing))
    is_summed = "area: sum" in str(attributes.get("cell_methods", ""))
    units = str(attributes.get("units", "")) or ("per cell" if is_summed else "")
    return Stack(grid, slices, stated_crs, units)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a file with its values as stored, since `no_data` and the valid range refer to those."""
    try:
        backend: Any = xr.backends.NetCDF4DataStore  # far faster to open than a whole dataset
        with backend.open(path.resolve()) as store:
            yield store
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        cause = f"this NetCDF file cannot be read ({error})."
        raise refusal(path, cause, "Write it again.", "damaged_file") from None


def _axis_names(dataset: xr.Dataset, axis: str, coordinate: str) -> set[str]:
    marked = {*dataset.cf.axes.get(axis, ()), *dataset.cf.coordinates.get(coordinate, ())}
    return marked | {str(name) for name in dataset.coords if str(name).lower() in _AXIS_NAMES[axis]}


def _choose_variable(
    dataset: xr.Dataset, name: str | None, path: Path, key: str
) -> tuple[str, str, str]:
    """Return the map's name, and the names of its x and y dimensions."""
    x_axes, y_axes = _axis_names(dataset, "X", "longitude"), _axis_names(dataset, "Y", "latitude")
    maps = {}
    for candidate, variable in dataset.variables.items():
        x_names = [str(dimension) for dimension in variable.dims if dimension in x_axes]
        y_names = [str(dimension) for dimension in variable.dims if dimension in y_axes]
        if (
            x_names
            and y_names
            and str(candidate).lower() not in _AXIS_NAMES["X"] | _AXIS_NAMES["Y"]
        ):
            maps[str(candidate)] = str(candidate), x_names[0], y_names[0]
    if not maps:
        remedy = "Its dimensions must be lon and lat, or x and y, each with coordinates."
        raise refusal(path, "no variable here is a map.", remedy, "bad_map")
    if name not in maps and (name or len(maps) > 1):
        cause, remedy = (
            f"the maps in this file are {listing(maps)}.",
            f"Name one in `{key}.variable`.",
        )
        raise refusal(path, cause, remedy, "unknown_name" if name else "ambiguous")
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


def _read_grid(
    dataset: xr.Dataset, names: tuple[str, str], crs: str, density: Density, path: Path, key: str
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Return the grid, and its row and column for each place along the file's y and x."""
    axes, shifts, declared_shifts = [], [], to_centre(density.position)
    for name, size, shift in zip(names, density.cell_sides, declared_shifts, strict=True):
        values = _coordinates(dataset[name], dataset[name], crs)
        edges = _edges(dataset, name, values, crs)
        is_longitude = name == names[0] and earth.is_lon_lat(crs) and abs(values).max() <= 360
        if is_longitude and abs(np.diff(values)).max(initial=0) > 180:
            values = earth.east_of(values, western_limit(values))
        if edges is not None and len(values) == 1:
            size = size or float(np.ptp(edges))
        axis = regular_axis(values, size, path, key)
        if len(set(axis.places)) < len(axis.places):
            cause = "two rows or columns of this map lie in the same place."
            remedy = f"Check its coordinates, and any `{key}.cell_size`."
            raise refusal(path, cause, remedy, "bad_map")
        axes.append(axis)
        if edges is not None:
            shift = _shift_to_centre(edges, axis, shift, name, path, key)
        shifts.append(shift)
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
    """Return the distances from each coordinate to its cell's two edges, if the file has them."""
    if name not in dataset.cf.bounds:
        return None
    bounds = dataset.cf.get_bounds(name).transpose(name, ...)
    edges = _coordinates(bounds, dataset[name], crs) - values[:, np.newaxis]
    edges = np.sort(earth.east_of(edges, -180) if earth.is_lon_lat(crs) else edges)
    return edges if edges.shape[1] == 2 and np.ptp(edges, axis=1).min() > 0 else None


def _shift_to_centre(
    edges: np.ndarray, axis: Axis, declared: float, name: str, path: Path, key: str
) -> float:
    """Return the distance from a coordinate to the centre of its cell, in cells."""
    # The first and last cells are often halved, as at a pole.
    inner = (edges[1:-1] if len(edges) > 2 else edges) / axis.size
    shift = float(np.median(inner.mean(axis=1)))
    if abs(inner - [shift - 0.5, shift + 0.5]).max() > _TOLERANCE:
        cause = f"the bounds of {name} do not make equal cells of size {axis.size:g}."
        remedy = f"Resample the map to a regular grid, or correct `{key}.cell_size`."
        raise refusal(path, cause, remedy, "bad_map")
    if declared and abs(shift - declared) > _TOLERANCE:
        cause = f"the bounds of {name} do not put its coordinates where `{key}.position` does."
        remedy = f"Remove `{key}.position`: the bounds say where the cells are."
        raise refusal(path, cause, remedy, "contradiction")
    centre_or_edge = round(2 * shift) / 2
    return centre_or_edge if abs(shift - centre_or_edge) < _TOLERANCE else shift


def _masked(variable: xr.Variable, packing: Packing) -> np.ma.MaskedArray:
    """Mask the stored numbers. xarray knows neither the valid range nor the default fill value."""
    stored, attributes = variable.to_numpy(), variable.attrs
    is_unsigned = str(attributes.get("_Unsigned", "")).lower() == "true"
    dtype = stored.dtype.str.replace("i", "u") if is_unsigned else stored.dtype

    def as_stored(numbers: object) -> np.ndarray:
        array = np.atleast_1d(np.asarray(numbers))
        if array.dtype.kind not in "iuf":
            return np.empty(0)
        with np.errstate(over="ignore"):
            is_alike = array.dtype == stored.dtype or stored.dtype.kind == "f"
            return array.astype(dtype) if is_alike else array

    values = stored.view(dtype)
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


def _refuse_cut_file(path: Path) -> None:
    """Refuse a NetCDF 3 file that is cut short. The library would read the lost part as zeros."""
    with file_errors(path), path.open("rb") as file:
        start = file.read(4)
        if not start.startswith(b"CDF"):
            return
        size = path.stat().st_size
        try:
            is_whole = size >= _ClassicHeader(file, version=start[3]).promised_size()
        except (EOFError, LookupError, OverflowError, ValueError):
            is_whole = False
    if not is_whole:
        cause = f"this NetCDF file is cut short: its header describes more than its {size:,} bytes."
        raise refusal(path, cause, "Copy it or write it again.", "damaged_file")


def _padded(size: int) -> int:
    return size + -size % 4


@dataclass
class _ClassicHeader:
    """A NetCDF 3 header, which says where in the file each variable's values are."""

    file: BinaryIO
    version: int

    def promised_size(self) -> int:
        n_records = self._count()
        lengths = []
        for _ in self._start_list():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        ends, in_records = [0], []
        for _ in self._start_list():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _BYTES_OF_TYPE[self._number(4)] * math.prod(filter(None, shape))
            self._count()  # the size again, but wrong for a large variable
            end = self._number(4 if self.version == 1 else 8) + size
            if 0 in shape:  # the length of the dimension of records
                in_records.append((end, size))
            else:
                ends.append(end)
        record_size = sum(_padded(size) if len(in_records) > 1 else size for _, size in in_records)
        if n_records > 0:
            ends += [end + (n_records - 1) * record_size for end, _ in in_records]
        return max(ends)

    def _number(self, size: int) -> int:
        digits = self.file.read(size)
        if len(digits) < size:
            raise EOFError
        return int.from_bytes(digits)

    def _count(self) -> int:
        return self._number(8 if self.version == 5 else 4)

    def _start_list(self) -> range:
        self._number(4)  # what it is a list of
        return range(self._count())

    def _skip(self, size: int) -> None:
        self.file.seek(_padded(size), 1)

    def _skip_attributes(self) -> None:
        for _ in self._start_list():
            self._skip(self._count())
            self._skip(_BYTES_OF_TYPE[self._number(4)] * self._count())
