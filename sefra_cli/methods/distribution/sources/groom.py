"""Lay out one grid over all the sources, and the periods in which none of them changes."""

from calendar import month_abbr

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo.grid import Grid
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.maps.density import DensityMap, load_density
from sefra_cli.methods.distribution.cells import grid_around, require_small, store_cells
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.layers import months_in
from sefra_cli.methods.distribution.sources import tables
from sefra_cli.methods.distribution.sources.regridding import regridding
from sefra_cli.pipeline.context import Context

UNJOINED_MONTHS = CheckSpec("unjoined_months", "Months that a source lacks")
COARSE_JOIN = CheckSpec("coarse_join", "Cells larger than a source's", warn_above=2)

_MOST_CELLS_ACROSS = 200  # unless `density.cell_km` asks for more


def run(context: Context[DistributionConfig]) -> None:
    names = context.config.sources
    maps = {name: load_density(context, name, f"sources.{name}", False) for name in names}
    grid = _grid_over(context, maps)
    is_mapped, ledger = np.zeros(grid.size, bool), Ledger(context, "sources")
    for name, source in maps.items():
        has_value = regridding(source.grid, grid) @ _has_value(source) > 0
        if not has_value.any():
            cause = f"the map of {name} is too small to show in cells of {grid.width / 1000:g} km."
            raise refusal("density.cell_km", cause, "Lower it.", "bad_map")
        is_mapped |= has_value
    why = f"Move each source's map to cells of {grid.width / 1000:g} km."
    ledger.record_changes("regrid", why, len(maps), len(maps))
    lon, lat = grid.centres()
    cells = pd.DataFrame({"cell": np.arange(grid.size), "longitude": lon, "latitude": lat})
    store_cells(context, grid, cells[is_mapped & np.isfinite(lat)])
    context.write(tables.SOURCE_PERIODS, _periods(context, maps))
    ledger.write()


def _has_value(source: DensityMap) -> np.ndarray:
    return np.isfinite(source.mean[:, :-1]).any(axis=0)


def _grid_over(context: Context[DistributionConfig], maps: dict[str, DensityMap]) -> Grid:
    """Return a grid with the cells of the finest source, if that is not too many."""
    corners = []
    for source in maps.values():
        rows, columns = np.divmod(np.flatnonzero(_has_value(source)), source.grid.columns)
        for east, south in np.ndindex(2, 2):
            corners.append(source.grid.lon_lat_at(columns + east, rows + south))
    lon, lat = np.hstack(corners)
    lon, lat = lon[np.isfinite(lat)], lat[np.isfinite(lat)]
    sides = {name: np.sqrt(np.median(source.grid.areas)) for name, source in maps.items()}
    finest = min(sides, key=lambda name: sides[name])
    if not (cell_km := context.config.density.cell_km):
        rough = grid_around(lon, lat, None, margin=0)
        longest_km = max(rough.columns, rough.rows) * rough.width / 1000
        cell_km = float(f"{max(sides[finest], longest_km / _MOST_CELLS_ACROSS):.2g}")
    if cell_km > COARSE_JOIN.warn_above * sides[finest]:
        finding = (
            f"Cells are {cell_km:g} km across, and those of {finest} are {sides[finest]:.3g} km."
        )
        context.warn(COARSE_JOIN, finding, "If its detail matters, lower `density.cell_km`.")
    grid = grid_around(lon, lat, cell_km, margin=0)
    require_small(grid)
    return grid


def _periods(context: Context[DistributionConfig], maps: dict[str, DensityMap]) -> pd.DataFrame:
    layers = pd.DataFrame(np.nan, range(1, 13), list(maps))  # month × source
    for name, source in maps.items():
        for layer, written in enumerate(source.layers["months"]):
            layers.loc[months_in(written) or layers.index, name] = layer
    if (is_lacking := layers.isna().any(axis=1)).all():
        cause = "there is no month in which every source has a map."
        raise refusal("sources", cause, "Check each run's `density.seasons`.", "missing_data")
    if is_lacking.any():
        lacking = listing(month_abbr[month] for month in layers.index[is_lacking])
        sources = listing(layers.columns[layers.isna().any()], last="or")
        context.warn(
            UNJOINED_MONTHS,
            f"The joined map lacks {lacking}, because there is no map for those months from "
            f"{sources}.",
            "A risk assessment stops at fishing in those months. Check each `density.seasons`.",
        )
    rows = []
    for _, alike in layers[~is_lacking].groupby(list(maps), sort=False):
        period = {"period": ALL, "months": None}
        if len(alike) < 12:
            months = ",".join(map(str, alike.index))
            period = {"period": _name_of_months(list(alike.index)), "months": months}
        rows += [period | {"source": name, "layer": int(alike[name].iloc[0])} for name in maps]
    return pd.DataFrame(rows)


def _name_of_months(months: list[int]) -> str:
    """Return a name such as `dec-feb`, or `jan_jul` for months that are apart."""
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    if len(firsts) > 1 or len(months) == 1:
        return "_".join(month_abbr[month] for month in months).lower()
    last = (firsts[0] + len(months) - 2) % 12 + 1
    return f"{month_abbr[firsts[0]]}-{month_abbr[last]}".lower()
