"""Rasters in any of the formats that users have."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sefra_cli.errors import file_errors, refusal
from sefra_cli.inputs.rasters.ascii_grid import is_ascii_grid, read_ascii_grid
from sefra_cli.inputs.rasters.slices import TIFF, Slice, Stack
from sefra_cli.spatial.config import Density, Layer

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_stack(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    """The format is known by the file's first bytes. Each reader's library loads only if used."""
    with file_errors(path), path.open("rb") as file:
        start = file.read(64)
    if start.startswith(TIFF):
        from sefra_cli.inputs.rasters.gdal import read_geotiff

        stack = read_geotiff(path, layer, density, key)
    elif is_ascii_grid(start):
        stack = read_ascii_grid(path, density, key)
    elif start.startswith(_NETCDF):
        from sefra_cli.inputs.rasters.netcdf import read_netcdf

        stack = read_netcdf(path, layer, density, key)
    elif path.suffix.lower() in {".tif", ".tiff", ".nc", ".asc"}:
        raise refusal(
            path,
            f"this does not start as a {path.suffix} file does.",
            "Write it again; an ESRI ASCII grid must be plain text that starts with ncols.",
        )
    else:
        from sefra_cli.inputs.rasters.cell_table import read_cell_table

        stack = read_cell_table(path, density, key)
    if layer.band and not start.startswith(TIFF) and (layer.band > 1 or len(stack.slices) > 1):
        raise refusal(
            path,
            "only a GeoTIFF has bands to choose from.",
            "Remove `band`; choose with `variable`, `months` or `years`.",
        )
    if layer.bands == "months" and not layer.band and "month" not in stack.slices[0].labels:
        raise refusal(path, "this file does not have a map for each month.", "Remove `bands`.")
    grid = stack.grid
    if grid.is_lon_lat:
        west, south, east, north = grid.bounds
        if (
            max(north, -south) > 90 + grid.height
            or east - west > 360 + 1.5 * grid.width
            or abs(west) > 540
        ):
            raise refusal(
                path,
                "the coordinates of this map are not longitude and latitude.",
                f"Set `{key}.crs`.",
            )
        if east - west > 360 + 0.5 * grid.width:
            # A global grid may repeat its first column, whose animals must not count twice.
            return Stack(
                replace(grid, columns=grid.columns - 1),
                [
                    Slice(_trimmed(each.read), each.labels, each.read_cv and _trimmed(each.read_cv))
                    for each in stack.slices
                ],
            )
    return stack


def _trimmed(read: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    return lambda: read()[:, :-1]
