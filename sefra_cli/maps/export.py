"""Write an estimated density as GeoTIFF, and as the draws that another run can take."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio

from sefra_cli.geo.grid import Grid
from sefra_cli.maps.assumed import raster_tags
from sefra_cli.maps.tables import MAP_DRAWS, MAP_LAYERS
from sefra_cli.pipeline.context import Context


def write_geotiff(
    path: Path, grid: Grid, bands: Mapping[str, np.ndarray], tags: Mapping[str, str]
) -> None:
    """Write a GeoTIFF through memory, so that a full disk is an OSError like any other."""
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


def on_whole_grid(grid: Grid, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the values of some cells as a whole map, with NaN elsewhere."""
    whole = np.full(grid.size, np.nan, np.float32)
    whole[cells] = values
    return whole


def coefficient_of_variation(draws: np.ndarray) -> np.ndarray:
    mean = draws.mean(axis=0, dtype=float)
    return (draws / np.where(mean > 0, mean, 1)).std(axis=0, ddof=1)


@dataclass
class DensityExport:
    context: Context[Any]
    grid: Grid
    cells: np.ndarray  # those that have values
    written: int = field(default=0, init=False)

    def geotiff(self, name: str, density: np.ndarray, unit: str) -> None:
        """Write the mean and the CV of a density, which is draw × cell."""
        bands = {"mean": density.mean(axis=0, dtype=float), "cv": coefficient_of_variation(density)}
        write_geotiff(
            self.context.folder / f"{name}.tif",
            self.grid,
            {band: on_whole_grid(self.grid, self.cells, values) for band, values in bands.items()},
            {"unit": unit} | raster_tags(self.context),
        )

    def draws(self, group: str, months: Sequence[int] | None, relative: np.ndarray) -> None:
        """Store the draws of a map, which are draw × cell, in shares of the population per km²."""
        for draw in relative:
            values = on_whole_grid(self.grid, self.cells, draw)
            self.context.write(MAP_DRAWS, pd.DataFrame({"value": values}))
        rows = pd.DataFrame({"row_group": self.written + np.arange(len(relative))})
        about = {"species": group, "holds": "draw", "months": months and ",".join(map(str, months))}
        self.context.write(MAP_LAYERS, rows.assign(**asdict(self.grid), **about))
        self.written += len(relative)
