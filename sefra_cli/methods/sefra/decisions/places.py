"""Current effort and overlap by map cell, month, fishery group and year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.core.errors import refusal
from sefra_cli.geo.lattice import Lattice, cells_of, choose_lattice
from sefra_cli.grooming.tables import CELL, EVENTS
from sefra_cli.grooming.vessels import fleet_of
from sefra_cli.inputs.rows import place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.fishing import recent_overlaps
from sefra_cli.methods.sefra.decisions.rates import ByUnit
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.pipeline.context import Context

_KEYS = ["cell", "month", "group", "year"]
_MOST_OVERLAPS = 250_000_000  # 2 GB
_INSIDE = 0.499  # of a cell's side: from its centre to just inside its edge


@dataclass(frozen=True)
class FishingByPlace:
    """Values are sums, and not means a year. `group` and `year` are places in the layout."""

    lattice: Lattice
    rows: pd.DataFrame  # cell, month, group, year, effort, overhanging effort and any value
    overlap: ByUnit  # row × draw of the map
    fleet: pd.DataFrame  # cell, month, group, vessel and observed


def fishing_by_place(
    context: Context[SefraConfig],
    layout: Layout,
    densities: Densities,
    value_column: str | None = None,
) -> FishingByPlace:
    lattice = choose_lattice(context.chunks(EVENTS, "maps", CELL), context.config.maps.cell_degrees)
    sums, fleets = pd.DataFrame(), []
    overlap: ByUnit = {}
    vessels: dict[str, int] = {}
    for events, overlaps in recent_overlaps(context, layout, densities):
        places = events[_KEYS[1:]].astype(int).assign(cell=cells_of(lattice, events))
        fleets.append(fleet_of(events, places.drop(columns="year"), vessels))
        places["effort"] = events["effort"].astype(float)
        places["overhanging"] = places["effort"] * _overhangs(lattice, events)
        if value_column:
            places["value"] = _values(events, value_column)
        # The sums so far go first, and so keep their rows.
        by_place = pd.concat([sums, places] if len(sums) else [places]).groupby(_KEYS, sort=False)
        row = by_place.ngroup().to_numpy()[len(sums) :]
        sums = by_place.sum().reset_index()
        _require_room(len(sums), overlaps)
        ones = np.ones(len(row)), (row, np.arange(len(row)))
        sum_into_rows = sparse.csr_array(ones, (len(sums), len(row)))
        for unit, values in overlaps.items():
            summed = sum_into_rows @ values.reshape(len(row), -1)
            if unit in overlap:
                summed[: len(overlap[unit])] += overlap[unit]
            overlap[unit] = summed
    if sums.empty:
        cause = "there is no effort in the current years."
        raise refusal("risk.current_years", cause, "Raise it.", "missing_data")
    return FishingByPlace(lattice, sums, overlap, pd.concat(fleets).drop_duplicates())


def _overhangs(lattice: Lattice, events: pd.DataFrame) -> np.ndarray:
    """Return which rows are of a grid cell or an area that reaches beyond its map cell."""
    if "cell_width" not in events:
        return np.zeros(len(events), bool)
    lon, lat, width, height = events[CELL].to_numpy(float).T
    north_west, south_east = (
        lattice.cell_of(lon + step * width, lat - step * height) for step in (-_INSIDE, _INSIDE)
    )
    return north_west != south_east


def _values(events: pd.DataFrame, column: str) -> pd.Series:
    if (empty := events[column].isna()).any():
        remedy = "Give every event of the current years a value, or 0."
        raise refusal(place(events[empty].iloc[0]), f"{column} is empty.", remedy, "bad_cell")
    return events[column].astype(float)


def _require_room(n_rows: int, overlaps: ByUnit) -> None:
    n_maps = sum(values[0].size for values in overlaps.values())
    if n_rows * n_maps > _MOST_OVERLAPS:
        cause = f"the overlap of {n_maps:,} maps by cell, month, group and year would pass 2 GB."
        remedy = "Use larger cells, or fewer `draws` of each density."
        raise refusal("maps.cell_degrees", cause, remedy, "too_large")
