"""A species' stored density map: its value where and when fishing took place, and its error."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.core.errors import refusal
from sefra_cli.core.years import end_year
from sefra_cli.geo import earth
from sefra_cli.geo.cover import cover, cover_of_shape
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.maps.tables import DENSITY, DENSITY_LAYERS
from sefra_cli.pipeline.context import Context

_AREA_ERROR = 0.002  # the cells under one of effort add up to its own area to within this share
_WAVES = 64
_NODES_PER_RANGE = 8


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
        """Return the layer for a fishing year and month. `month` is 0 if it is not known."""
        end = end_year(year)
        if not month and first_month > 1:
            calendar_year = None  # the fishing year lies in two
        else:
            calendar_year = end - 1 if 1 < first_month <= month else end
        # A comparison with a missing limit is false.
        layers = [
            row.layer
            for row in self._records_by_month[month]
            if not (row.first_year > end or row.last_year < end)
            and (pd.isna(row.calendar_year) or row.calendar_year == calendar_year)
        ]
        if len(layers) == 1:
            return layers[0]
        when = f"month {month} of {year}"
        remedy = (
            "Every month with effort needs exactly one. Check the layers' `months` and `years`."
        )
        if not month:
            when = f"{year}, where the effort table gives no month"
            remedy += " For the seasonal maps of a `run`, set `average_seasons: true`."
        raise refusal(
            self.key,
            f"{'more than one' if layers else 'no'} map applies to the effort in {when}.",
            remedy,
            "ambiguous" if layers else "missing_data",
        )

    def draw_from_cv(self, correlation_km: float, n_draws: int, rng: np.random.Generator) -> None:
        assert self.cv is not None
        self.draws = draw_maps(self.grid, self.mean, self.cv, correlation_km, n_draws, rng)

    @cached_property
    def _records_by_month(self) -> list[list[Any]]:
        limits = self.layers[["layer", "months", "first_year", "last_year", "calendar_year"]]
        rows = list(limits.itertuples())
        return [
            [row for row in rows if pd.isna(row.months) or str(month) in row.months.split(",")]
            for month in range(13)
        ]

    def at_cells(self, layer: np.ndarray, cell: np.ndarray, draws: bool) -> np.ndarray:
        """Return the density in each layer and cell, or NaN where there is no data."""
        index = layer * self.mean.shape[1]
        index += cell
        if draws and self.draws is not None:
            return self.draws.reshape(self.mean.size, -1)[index]
        return self.mean.ravel().take(index)

    def over_cells(self, layer: np.ndarray, cells: pd.DataFrame, draws: bool) -> np.ndarray:
        """Return the mean by area over each cell of effort, or NaN if none of it has data.

        `cells` has the longitude, latitude, width and height of each.
        """
        places, means = self._means_over(cells)
        return np.array([mean.draws if draws else mean.mean for mean in means])[places, layer]

    def share_beyond(self, layer: np.ndarray, cells: pd.DataFrame) -> np.ndarray:
        """Return the share of each cell's effort that is off the grid, or NaN if it has no data."""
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
    """Return a species' stored map; with `uncertain`, its draws or CVs too."""
    records = context.read(DENSITY_LAYERS, species=species)
    layers = records[records["holds"] == "mean"].reset_index(drop=True)
    grid = grid_of(layers)
    with pa.OSFile(str(context.path_of(DENSITY))) as file:
        stored = pq.ParquetFile(file, pre_buffer=False)

        def load(holds: str) -> np.ndarray | None:
            rows = records[records["holds"] == holds]
            if rows.empty:
                return None
            n_draws = len(rows) // len(layers)
            values = np.full((len(layers), grid.size + 1, n_draws), np.nan, np.float32)
            for index, row_group in enumerate(rows["row_group"]):
                layer, draw = divmod(index, n_draws)
                values[layer, :-1, draw] = stored.read_row_group(row_group, use_threads=False)[
                    "value"
                ].to_numpy()
            return values if holds == "draw" else values[:, :, 0]

        mean = load("mean")
        assert mean is not None
        if uncertain:
            return DensityMap(key, grid, layers, mean, load("draw"), load("cv"))
        return DensityMap(key, grid, layers, mean)


def draw_maps(
    grid: Grid,
    mean: np.ndarray,
    cv: np.ndarray,
    correlation_km: float,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return layer × cell × draw, from layer × cell. The last cell, off the map, has no data.

    Errors are lognormal, with the correlation exp(−(distance ÷ correlation_km)²), and the layers
    of one draw share them. Each map is then scaled to hold the whole population.
    """
    sdlog = np.sqrt(np.log1p(cv[:, :-1] ** 2))
    areas = grid.areas.ravel()
    errors = _GaussianField(grid, correlation_km)
    draws = np.full((*mean.shape, n_draws), np.nan, np.float32)
    for draw in range(n_draws):
        values = mean[:, :-1] * np.exp(sdlog * errors.draw(rng) - sdlog**2 / 2)
        draws[:, :-1, draw] = values / np.nansum(values * areas, axis=1, keepdims=True)
    return draws


class _GaussianField:
    """A Gaussian field as a sum of random waves through the Earth, so any projection will do."""

    def __init__(self, grid: Grid, correlation_km: float) -> None:
        # The field is smooth, so a block of cells much smaller than its range shares one value.
        cell_km = np.sqrt(grid.areas.max())
        step = max(1, int(correlation_km / _NODES_PER_RANGE / cell_km))
        rows, columns = np.arange(grid.rows) // step, np.arange(grid.columns) // step
        lon, lat = grid.lon_lat_at(
            np.minimum((np.arange(columns[-1] + 1) + 0.5) * step, grid.columns - 0.5),
            np.minimum((np.arange(rows[-1] + 1) + 0.5) * step, grid.rows - 0.5)[:, np.newaxis],
        )
        points = np.nan_to_num(earth.cartesian(lon, lat)).reshape(-1, 3)
        self.points = ((points - points.mean(axis=0)) / correlation_km).astype(np.float32)
        self.node_of_cell = (rows[:, np.newaxis] * (columns[-1] + 1) + columns).ravel()

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        total = np.zeros(len(self.points), np.float32)
        x, y, z = self.points.T.copy()
        waves = rng.normal(0, np.sqrt(2), (_WAVES, 3)).astype(np.float32)
        phases = rng.uniform(0, 2 * np.pi, _WAVES).astype(np.float32)
        for wave, phase in zip(waves, phases, strict=True):
            total += np.cos(wave[0] * x + wave[1] * y + wave[2] * z + phase)
        return np.sqrt(2 / _WAVES) * total[self.node_of_cell]
