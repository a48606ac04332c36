"""Write maps as GeoTIFF."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import rasterio

from sefra_cli.spatial.grid import Grid


def write_geotiff(
    path: Path, grid: Grid, bands: Mapping[str, np.ndarray], tags: Mapping[str, str]
) -> None:
    """Through memory, so that a full disk is an OSError like any other."""
    with rasterio.MemoryFile() as memory, warnings.catch_warnings():
        # A 1° grid from 0°, 0° looks to rasterio like one with no place, but is saved rightly.
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(
            driver="GTiff",
            width=grid.columns,
            height=grid.rows,
            count=len(bands),
            dtype="float32",
            nodata=np.nan,
            crs=grid.crs,
            transform=rasterio.Affine(grid.width, 0, grid.west, 0, -grid.height, grid.north),
            compress="deflate",
            interleave="band",
            zlevel=1,
        ) as raster:
            raster.update_tags(**tags)
            for number, (name, values) in enumerate(bands.items(), 1):
                raster.write(values.reshape(grid.rows, grid.columns).astype(np.float32), number)
                raster.set_band_description(number, name)
        path.write_bytes(memory.read())
