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
from sefra_cli.errors import file_errors, refusal
from sefra_cli.inputs.rasters.slices import TIFF, Slice, Stack, check_size, unpack
from sefra_cli.spatial.config import Density, Layer
from sefra_cli.spatial.earth import parse_crs
from sefra_cli.spatial.grid import Grid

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
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=64):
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
        crs = parse_crs(raster.crs and raster.crs.to_wkt(), density.crs, path, f"{key}.crs")
        grid = Grid(
            crs,
            min(west, west + width * raster.width),
            max(north, north + height * raster.height),
            abs(width),
            abs(height),
            raster.width,
            raster.height,
        )
        count, scales, offsets = raster.count, raster.scales, raster.offsets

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
        values = unpack(stored, scales[band - 1], offsets[band - 1], density.no_data)
        return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1]

    if layer.band and layer.band > count:
        raise refusal(
            path, f"there is no band {layer.band}; the file has {count}.", "Correct `band`."
        )
    if layer.band or (count == 1 and layer.bands is None):
        return Stack(grid, [Slice(partial(read, layer.band or 1))])
    if layer.bands is None or (layer.bands == "months" and count != 12):
        raise refusal(
            path,
            f"this file has {count} bands, and the config does not say what each is.",
            f"Set `{key}.bands` to months (for 12 bands) or draws; or give each of "
            f"`{key}.layers` a "
            "`band` with its `months` or `years`.",
        )
    label = layer.bands.removesuffix("s")
    return Stack(grid, [Slice(partial(read, band), {label: band}) for band in range(1, count + 1)])
