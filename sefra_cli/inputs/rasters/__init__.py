"""Rasters in any of the formats that users have."""

from pathlib import Path

from sefra_cli.errors import file_errors, refusal
from sefra_cli.inputs.rasters.slices import Stack
from sefra_cli.spatial.config import Density, Layer

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_stack(path: Path, layer: Layer, density: Density, key: str) -> Stack:
    """The format is known by the file's first bytes. Each reader's library loads only if used."""
    with file_errors(path), path.open("rb") as file:
        start = file.read(64)
    is_ascii_grid = start.lstrip().lower().startswith((b"ncols", b"nrows"))
    if start.startswith(_TIFF) or is_ascii_grid:
        from sefra_cli.inputs.rasters.gdal import read_gdal

        stack = read_gdal(path, "AAIGrid" if is_ascii_grid else "GTiff", layer, density, key)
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
    return stack
