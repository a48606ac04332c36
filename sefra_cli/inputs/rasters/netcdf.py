"""NetCDF: two dimensions of space, and any of month, season, year, time and draw."""

import math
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
from sefra_cli.inputs.rasters.dimensions import label_dimensions
from sefra_cli.inputs.rasters.slices import (
    Slice,
    Stack,
    check_size,
    grid_from_axes,
    regular_axis,
    unpack,
)
from sefra_cli.phrases import listing
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import Density, Layer
from sefra_cli.spatial.grid import western_limit

_LONGITUDES, _LATITUDES = {"lon", "long", "longitude"}, {"lat", "latitude"}
# A dimension is known by its name, or by its CF standard_name.
_X = {"x", "easting", "projection_x_coordinate", "grid_longitude", *_LONGITUDES}
_Y = {"y", "northing", "projection_y_coordinate", "grid_latitude", *_LATITUDES}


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
        cells = len(dataset[x_name]) * len(dataset[y_name])
        check_size(cells, math.prod(variable.shape) // max(cells, 1), path)
        if not variable.size:
            raise refusal(path, f"the variable {name} is empty.", "Write the file again.")
        crs = earth.parse_crs(
            _stated_crs(dataset, variable, x_name), density.crs, path, f"{key}.crs"
        )
        x, y = (_coordinates(dataset[each], crs) for each in (x_name, y_name))
        if earth.is_lon_lat(crs) and abs(x).max() <= 360 and abs(np.diff(x)).max(initial=0) > 180:
            x = earth.east_of(x, western_limit(x))
        x_axis, y_axis = (regular_axis(each, density.cell_size, path, key) for each in (x, y))
        if any(len(set(places)) < len(places) for _, _, places in (x_axis, y_axis)):
            raise refusal(
                path,
                "two rows or columns of this map lie in the same place.",
                f"Check its coordinates, and any `{key}.cell_size`.",
            )
        grid = grid_from_axes(crs, x_axis, y_axis, density.position)
        check_size(grid.size, 1, path)
        others = [each for each in dimensions if each not in {x_name, y_name}]
        labels = label_dimensions(dataset, others, layer, density, path, key)

    def read(places: tuple[int, ...]) -> np.ndarray:
        chosen = dict(zip(others, places, strict=True))
        with _opened(path) as dataset:
            variable = dataset[name]
            scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
            index = tuple(chosen.get(each, slice(None)) for each in dimensions)
            stored = variable[index]
            if (scale, offset) != (1, 0):
                # The library masks unsigned values rightly only while it scales them.
                variable.set_auto_maskandscale(False)
                packed = variable[index]
                if str(getattr(variable, "_Unsigned", "")).lower() == "true":
                    packed = packed.view(packed.dtype.str.replace("i", "u"))
                stored = np.ma.array(packed, mask=np.ma.getmaskarray(stored))
        values = unpack(stored, float(scale), float(offset), density.no_data)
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
    for each in filter(dataset.variables.__contains__, dimensions):
        if {each.lower(), str(getattr(dataset[each], "standard_name", ""))} & names:
            return each
    return None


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
            "Its dimensions must be lon and lat, or x and y, each with coordinates.",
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
