"""Look up a species' relative density where and when fishing took place."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from sefra_cli.core.errors import refusal
from sefra_cli.core.years import end_year
from sefra_cli.geo.cover import cover, cover_of_shape
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.maps.tables import DENSITY, DENSITY_LAYERS
from sefra_cli.pipeline.context import Context

_AREA_ERROR = 0.002  # the cells under one of effort add up to its own area to within this share


class _CellMean(NamedTuple):
    mean: np.ndarray  # by layer
    draws: np.ndarray | None
    beyond: np.ndarray  # the share of its effort that is off the grid


@dataclass
class DensityMap:
    key: str
    grid: Grid
    layers: pd.DataFrame  # a row of DENSITY_LAYERS for each layer
    # Layer × cell, and for draws layer × cell × draw. One more cell stands for off the map.
    mean: np.ndarray
    draws: np.ndarray | None = None
    cv: np.ndarray | None = None
    # Cells of effort that are not rectangles, by the position that stands for each.
    shapes: dict[tuple[float, float], Any] = field(default_factory=dict)
    _means: dict[tuple[float, ...], _CellMean] = field(default_factory=dict)

    def layer_of(self, year: str, month: int, first_month: int) -> int:
        """`month` is 0 where the effort table has none."""
        end = end_year(year)
        calendar = end - (1 < first_month <= month) if month or first_month == 1 else 0
        # A comparison with a missing limit is false.
        applies = [
            each.layer
            for each in self._records
            if (pd.isna(each.months) or str(month) in each.months.split(","))
            and not (each.first_year > end or each.last_year < end)
            and (pd.isna(each.calendar_year) or each.calendar_year == calendar)
        ]
        if len(applies) == 1:
            return applies[0]
        when = (
            f"month {month} of {year}"
            if month
            else f"{year}, where the effort table gives no month"
        )
        raise refusal(
            self.key,
            f"{'more than one' if applies else 'no'} map applies to the effort in {when}.",
            "Every month with effort needs exactly one. Check the layers' `months` and `years`.",
        )

    @cached_property
    def _records(self) -> list[Any]:
        return list(self.layers.itertuples())

    def at_cells(self, layer: np.ndarray, cell: np.ndarray, draws: bool) -> np.ndarray:
        """NaN where there is no data."""
        index = layer * self.mean.shape[1]
        index += cell
        if draws and self.draws is not None:
            return self.draws.reshape(self.mean.size, -1)[index]
        return self.mean.ravel().take(index)

    def over_cells(self, layer: np.ndarray, cells: pd.DataFrame, draws: bool) -> np.ndarray:
        """The mean by area over cells of effort. NaN where none of one has data.

        `cells` has the longitude, latitude, width and height of each.
        """
        places, means = self._means_over(cells)
        return np.array([mean.draws if draws else mean.mean for mean in means])[places, layer]

    def share_beyond(self, layer: np.ndarray, cells: pd.DataFrame) -> np.ndarray:
        """How much of each cell's effort is off the grid. NaN where none of one has data."""
        places, means = self._means_over(cells)
        return np.array([mean.beyond for mean in means])[places, layer]

    def _means_over(self, cells: pd.DataFrame) -> tuple[np.ndarray, list[_CellMean]]:
        places = cells.groupby(list(cells), sort=False, dropna=False).ngroup().to_numpy()
        distinct = list(map(tuple, cells.to_numpy()[np.unique(places, return_index=True)[1]]))
        for cell in distinct:
            if cell not in self._means:
                self._means[cell] = self._mean_over(*cell)
        return places, [self._means[cell] for cell in distinct]

    def _mean_over(self, lon: float, lat: float, width: float, height: float) -> _CellMean:
        if (shape := self.shapes.get((lon, lat))) is not None:
            cells, areas, whole = cover_of_shape(self.grid, shape)
        else:
            cells, areas, whole = cover(self.grid, lon, lat, width, height)
        values = self.mean[:, cells]
        with_data = ~np.isnan(values) @ areas
        # No data is taken for land, where nobody fishes. Beyond the grid is sea with no animals.
        beyond = whole - areas.sum()
        if beyond < _AREA_ERROR * whole:
            beyond = 0
        fished = np.where(with_data > 0, with_data + beyond, np.nan)
        mean = np.nan_to_num(values) @ areas / fished
        draws = None
        if self.draws is not None:
            draws = areas @ np.nan_to_num(self.draws[:, cells]) / fished[:, np.newaxis]
        return _CellMean(mean, draws, beyond / fished)


def load_density(context: Context[Any], species: str, key: str, uncertain: bool) -> DensityMap:
    """With `uncertain`, the draws or CVs are loaded too."""
    records = context.read(DENSITY_LAYERS, species=species)
    layers = records[records["holds"] == "mean"].reset_index(drop=True)
    grid = grid_of(layers)
    with context.path_of(DENSITY).open("rb") as file:
        stored = pq.ParquetFile(file)

        def load(holds: str) -> np.ndarray | None:
            rows = records[records["holds"] == holds]
            if rows.empty:
                return None
            values = np.full(
                (len(layers), grid.size + 1, len(rows) // len(layers)), np.nan, np.float32
            )
            for index, row_group in enumerate(rows["row_group"]):
                layer, draw = divmod(index, values.shape[2])
                values[layer, :-1, draw] = stored.read_row_group(row_group)["value"].to_numpy()
            return values if holds == "draw" else values[:, :, 0]

        mean = load("mean")
        assert mean is not None
        return DensityMap(
            key, grid, layers, mean, *((load("draw"), load("cv")) if uncertain else ())
        )
