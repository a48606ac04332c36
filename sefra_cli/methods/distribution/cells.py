"""The equal-area grid of the maps, and the covariates of its cells at sea."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.maps.surfaces import load_surfaces
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.tables import CELLS, GRID
from sefra_cli.pipeline.context import Context

_ACROSS, _MARGIN = 70, 0.1
_MOST_CELLS, _FEWEST_CELLS = 300_000, 100
_WILD = 0.001  # the share of fixes at each side that the default extent ignores


def grid_around(
    lon: np.ndarray, lat: np.ndarray, cell_km: float | None, margin: float, ignored: float = 0
) -> Grid:
    crs = earth.equal_area(*earth.centre_of(lon, lat))
    low, high = np.quantile(earth.project(crs, lon, lat), [ignored, 1 - ignored], axis=1)
    room = margin * max(*(high - low), 1000)
    low, high = low - room, high + room
    size = 1000 * cell_km if cell_km else float(f"{max(high - low) / _ACROSS:.1g}")
    low, high = np.floor(low / size), np.ceil(high / size)
    columns, rows = (high - low).astype(int).tolist()
    return Grid(crs, low[0] * size, high[1] * size, size, size, columns, rows)


def write_cells(context: Context[DistributionConfig], fixes: pd.DataFrame, land: Region) -> None:
    config = context.config
    area = config.density.area and read_region(config.density.area, "density.area")
    if area:
        grid = grid_around(*area.outline(), config.density.cell_km, 0)
    else:
        lon, lat = fixes["longitude"].to_numpy(), fixes["latitude"].to_numpy()
        grid = grid_around(lon, lat, config.density.cell_km, _MARGIN, _WILD)
    if grid.size > _MOST_CELLS:
        cause = f"the map would have {grid.size:,} cells, and the most is {_MOST_CELLS:,}."
        raise refusal("density.cell_km", cause, "Raise it, or give a smaller `density.area`.")
    lon, lat = grid.centres()
    cells = pd.DataFrame({"cell": np.arange(grid.size), "longitude": lon, "latitude": lat})
    cells = cells[np.isfinite(lat)]
    position = cells["longitude"].to_numpy(), cells["latitude"].to_numpy()
    usable = ~land.contains(*position) & (area.contains(*position) if area else True)
    if usable.sum() < _FEWEST_CELLS:
        cause = f"the map would have only {usable.sum()} cells at sea."
        raise refusal("density", cause, "Lower `cell_km`, or check `area`.")
    for name, source in config.inputs.covariates.items():
        cells[name] = load_surfaces(context, name)[None].at(*position)
        usable &= cells[name].notna().to_numpy()
        if usable.sum() < _FEWEST_CELLS:
            cause = f"this map covers only {usable.sum()} of the density map's cells."
            raise refusal(
                source.path, cause, f"Check its extent, and `inputs.covariates.{name}.crs`."
            )
    context.write(GRID, pd.DataFrame([asdict(grid)]))
    context.write(CELLS, cells[usable])
