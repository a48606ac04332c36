"""GeoTIFF maps, which the library GDAL reads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from sefra_cli.config.files import companions
from sefra_cli.config.maps import Density, Layer
from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.geo.earth import parse_crs
from sefra_cli.geo.grid import Grid
from sefra_cli.inputs.formats import TIFF_STARTS
from sefra_cli.inputs.rasters.periods import months_named, period_named
from sefra_cli.inputs.rasters.slices import Labels, Packing, Slice, Stack, check_size, unpack

_VALUES_AT_ONCE = 12_000_000


@contextmanager
def _opened(path: Path, driver: str = "GTiff") -> Iterator[Any]:
    for file in companions(path):
        # GDAL opens a mask in any format, and some formats fetch from the network.
        if file.suffix.lower() == ".msk":
            with file_errors(file), file.open("rb") as mask:
                if not mask.read(4).startswith(TIFF_STARTS):
                    cause = "this mask is not a TIFF file."
                    raise refusal(file, cause, "Remove it.", "wrong_format")
    try:
        # The second setting makes a file's tie points mean centres, if the file says so.
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.Env(GDAL_CACHEMAX=64, GTIFF_POINT_GEO_IGNORE=False),
            rasterio.open(path.resolve(), driver=driver) as raster,
        ):
            yield raster
    except RasterioError as error:
        reason = error.__cause__ or error
        cause = f"this map cannot be read ({reason})."
        raise refusal(path, cause, "Write it again.", "damaged_file") from None


def arc_info_crs(path: Path) -> str | None:
    """Return the system in the older kind of .prj beside an ASCII grid, which PROJ cannot read."""
    with _opened(path, "AAIGrid") as raster:
        return raster.crs.to_wkt() if raster.crs else None


def count_bands(path: Path) -> int:
    with _opened(path) as raster:
        return int(raster.count)


def read_geotiff(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    with _opened(path) as raster:
        check_size(raster.width * raster.height, 1 if layer.band else raster.count, path)
        width, turn_x, first_x, turn_y, height, first_y = raster.transform[:6]
        if raster.transform.is_identity or turn_x or turn_y:
            cause = "this map is rotated, or does not say where it lies."
            raise refusal(path, cause, "Warp it to a north-up grid.", "bad_map")
        stated_crs = raster.crs.to_wkt() if raster.crs else None
        crs = parse_crs(stated_crs, density.crs, path, f"{key}.crs")
        west = min(first_x, first_x + width * raster.width)
        north = max(first_y, first_y + height * raster.height)
        grid = Grid(crs, west, north, abs(width), abs(height), raster.width, raster.height)
        n_bands, packings = raster.count, list(map(Packing, raster.scales, raster.offsets))
        names = [name or "" for name in raster.descriptions]
        described_band = min(layer.band or 1, n_bands)
        tags = raster.tags() | raster.tags(described_band)
        units = raster.units[described_band - 1] or tags.get("units", tags.get("UNITS", ""))

    # Bands are usually interleaved, so reading one decodes them all.
    bands_at_once = 1 if layer.band else max(_VALUES_AT_ONCE // grid.size, 1)

    @lru_cache(1)
    def bands_from(first: int) -> np.ma.MaskedArray:
        bands = range(first, min(first + bands_at_once, n_bands + 1))
        with _opened(path) as raster:
            # A mask takes as long to make as the map, and NaN needs none.
            marks_by_nan = all(flags == [MaskFlags.nodata] for flags in raster.mask_flag_enums)
            marks_by_nan = marks_by_nan and bool(np.isnan(raster.nodatavals).all())
            return np.ma.asarray(raster.read(list(bands), masked=not marks_by_nan))

    def read(band: int) -> np.ndarray:
        place = (band - 1) % bands_at_once
        stored = bands_from(band - place)[place].copy()
        if place == bands_at_once - 1 or band == n_bands:
            bands_from.cache_clear()
        values = unpack(stored, packings[band - 1], density)
        return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1]

    slices = []
    for band, labels in _label_bands(names, layer, path, key).items():
        name, packing = names[band - 1], packings[band - 1]
        period = None if labels else period_named(name)
        slices.append(
            Slice(partial(read, band), labels, period=period, band_name=name, packing=packing)
        )
    return Stack(grid, slices, stated_crs, units)


def _label_bands(names: list[str], layer: Layer, path: Path, key: str) -> dict[int, Labels]:
    """Return the labels of each band that is to be read, by its number from 1."""
    n_bands = len(names)
    if layer.band and layer.band > n_bands:
        cause = f"there is no band {layer.band}; the file has {n_bands}."
        raise refusal(path, cause, "Correct `band`.", "unknown_name")
    if layer.band or (n_bands == 1 and layer.bands is None):
        return {layer.band or 1: {}}
    if layer.bands == "draws":
        return {band: {"draw": band} for band in range(1, n_bands + 1)}
    months = months_named(names)
    if layer.bands is None or (n_bands != 12 and not months):
        cause = f"this file has {n_bands} bands, and the config does not say what each is."
        remedy = (
            f"Set `{key}.bands` to months (for 12 bands) or draws; "
            f"or give each of `{key}.layers` a `band` with its `months` or `years`."
        )
        raise refusal(path, cause, remedy, "ambiguous")
    if months:
        is_misnamed = len(set(months)) < n_bands
    else:  # where only some names are understood, those must agree with the order
        periods = [period_named(name) for name in names]
        known = {band: period.month for band, period in enumerate(periods, 1) if period}
        is_misnamed = len(set(known.values())) > 1 and list(known) != list(known.values())
    if is_misnamed:
        cause = f"the bands are named {listing(names)}, which does not give each month one band."
        remedy = f"Rename them; or give each of `{key}.layers` a `band` with its `months`."
        raise refusal(path, cause, remedy, "bad_map")
    return {band: {"month": month} for band, month in enumerate(months or range(1, 13), 1)}
