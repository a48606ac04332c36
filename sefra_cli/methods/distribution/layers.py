"""Where every source ends: its maps as GeoTIFF, as tables, and as draws for another run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.export import DensityExport, coefficient_of_variation
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.equations import highest
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import summarise

_AREAS = {"area_50": 0.5, "area_80": 0.8, "area_95": 0.95}


@dataclass(frozen=True)
class DrawnMap:
    group: str  # `ALL` is the map that another run takes, unless it names a group
    period: str
    months: list[int] | None  # None for the whole year
    shares: np.ndarray  # draw × row of `groom/cells`. A draw sums to 1; NaN is a blank cell
    extrapolated: np.ndarray  # by cell: the part of its density that rests on no data, 0 to 1


def months_in(written: object) -> list[int] | None:
    """Return the months that a table holds as text, such as "12,1,2"."""
    return list(map(int, written.split(","))) if isinstance(written, str) and written else None


def write_maps(
    context: Context[DistributionConfig], drawn_maps: Iterable[DrawnMap]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Write each map, and return the tables `predict/cells` and `predict/summary`."""
    cells, grid = context.read(tables.CELLS), grid_of(context.read(tables.GRID))
    export = DensityExport(context, grid, cells["cell"].to_numpy())
    cell_km2 = grid.width * grid.height / 1e6
    of_cells, summaries = [], []
    for drawn in drawn_maps:
        keys, density = {"group": drawn.group, "period": drawn.period}, drawn.shares / cell_km2
        name = "_".join(part for part in ("density", *keys.values()) if part != ALL)
        export.geotiff(name, density, tables.RELATIVE)
        export.draws(drawn.group, drawn.months, density)
        table = cells.assign(
            relative_density=density.mean(axis=0),
            cv=coefficient_of_variation(drawn.shares),
            extrapolated=drawn.extrapolated,
        )
        has_value = table["relative_density"].notna().to_numpy()
        of_cells.append(table[has_value].assign(**keys))
        sizes = [
            [highest(draw, level).sum() for level in _AREAS.values()]
            for draw in drawn.shares[:, has_value]
        ]
        areas = summarise(cell_km2 * np.array(sizes), quantity=list(_AREAS))
        summaries.append(areas.assign(**keys))
    maps, summary = pd.concat(of_cells, ignore_index=True), pd.concat(summaries, ignore_index=True)
    context.write(tables.MAPS, maps)
    context.write(tables.SUMMARY, summary)
    return maps, summary
