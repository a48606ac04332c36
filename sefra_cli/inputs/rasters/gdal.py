"""GeoTIFF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from sefra_cli.config.files import companions
from sefra_cli.config.maps import Density, Layer
from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.geo.earth import parse_crs
from sefra_cli.geo.grid import Grid
from sefra_cli.inputs.rasters.periods import months_named, period_named
from sefra_cli.inputs.rasters.slices import TIFF, Labels, Packing, Slice, Stack, check_size, unpack

_VALUES_AT_ONCE = 12_000_000


@contextmanager
def _opened(path: Path, driver: str = "GTiff") -> Iterator[Any]:
    for file in companions(path):
        # GDAL opens a mask in any format, and some formats fetch from the network.
        if file.suffix.lower() == ".msk":
            with file_errors(file), file.open("rb") as mask:
                if not mask.read(4).startswith(TIFF):
                    raise refusal(file, "this mask is not a TIFF file.", "Remove it.")
    try:
        # The second setting makes a file's tie points mean centres, if the file says so.
        with (
            warnings.catch_warnings(),
            rasterio.Env(GDAL_CACHEMAX=64, GTIFF_POINT_GEO_IGNORE=False),
        ):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver=driver) as raster:
                yield raster
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        raise refusal(path, f"this map cannot be read ({cause}).", "Write it again.") from None


def arc_info_crs(path: Path) -> str | None:
    """From the older kind of .prj beside an ASCII grid, which PROJ does not read."""
    with _opened(path, "AAIGrid") as raster:
        return raster.crs.to_wkt() if raster.crs else None


def count_bands(path: Path) -> int:
    with _opened(path) as raster:
        return int(raster.count)


def read_geotiff(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    with _opened(path) as raster:
        check_size(raster.width * raster.height, 1 if layer.band else raster.count, path)
        width, turn_x, west, turn_y, height, north = raster.transform[:6]
        if raster.transform.is_identity or turn_x or turn_y:
            raise refusal(
                path,
                "this map is rotated, or does not say where it lies.",
                "Warp it to a north-up grid.",
            )
        stated_crs = raster.crs.to_wkt() if raster.crs else None
        crs = parse_crs(stated_crs, density.crs, path, f"{key}.crs")
        grid = Grid(
            crs,
            min(west, west + width * raster.width),
            max(north, north + height * raster.height),
            abs(width),
            abs(height),
            raster.width,
            raster.height,
        )
        count, packings = raster.count, list(map(Packing, raster.scales, raster.offsets))
        names = [name or "" for name in raster.descriptions]
        described = min(layer.band or 1, count)
        tags = raster.tags() | raster.tags(described)
        units = raster.units[described - 1] or tags.get("units", tags.get("UNITS", ""))

    # Bands are usually interleaved, so reading one decodes them all.
    together = 1 if layer.band else max(_VALUES_AT_ONCE // grid.size, 1)

    @lru_cache(1)
    def bands_from(first: int) -> np.ma.MaskedArray:
        with _opened(path) as raster:
            return raster.read(list(range(first, min(first + together, count + 1))), masked=True)

    def read(band: int) -> np.ndarray:
        place = (band - 1) % together
        stored = bands_from(band - place)[place].copy()
        if place == together - 1 or band == count:
            bands_from.cache_clear()
        values = unpack(stored, packings[band - 1], density)
        return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1]

    slices = [
        Slice(
            partial(read, band),
            labels,
            period=period_named(names[band - 1]) if not labels else None,
            band_name=names[band - 1],
            packing=packings[band - 1],
        )
        for band, labels in _label_bands(names, layer, path, key).items()
    ]
    return Stack(grid, slices, stated_crs, units)


def _label_bands(names: list[str], layer: Layer, path: Path, key: str) -> dict[int, Labels]:
    """For each band that is to be read, by its number from 1."""
    count = len(names)
    if layer.band and layer.band > count:
        raise refusal(
            path, f"there is no band {layer.band}; the file has {count}.", "Correct `band`."
        )
    if layer.band or (count == 1 and layer.bands is None):
        return {layer.band or 1: {}}
    if layer.bands == "draws":
        return {band: {"draw": band} for band in range(1, count + 1)}
    months = months_named(names)
    if layer.bands is None or (count != 12 and not months):
        raise refusal(
            path,
            f"this file has {count} bands, and the config does not say what each is.",
            f"Set `{key}.bands` to months (for 12 bands) or draws; or give each of "
            f"`{key}.layers` a `band` with its `months` or `years`.",
        )
    # Where only some names are understood, those must agree with the order.
    periods = [period_named(name) for name in names]
    known = {band: period.month for band, period in enumerate(periods, 1) if period}
    is_misplaced = len(set(known.values())) > 1 and list(known) != list(known.values())
    if len(set(months)) < count if months else is_misplaced:
        raise refusal(
            path,
            f"the bands are named {listing(names)}, which does not give each month one band.",
            f"Rename them; or give each of `{key}.layers` a `band` with its `months`.",
        )
    return {band: {"month": month} for band, month in enumerate(months or range(1, 13), 1)}
