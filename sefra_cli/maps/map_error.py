"""Draws of a density map that is known by its mean and its CV."""

import numpy as np

from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid

_WAVES = 64
_NODES_PER_RANGE = 8


def draw_maps(
    grid: Grid,
    mean: np.ndarray,
    cv: np.ndarray,
    correlation_km: float,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Layer × cell × draw, from layer × cell. The last cell, off the map, stays as it is.

    Errors are lognormal, with the correlation exp(−(distance ÷ correlation_km)²), and the layers
    of one draw share them. Each map is then scaled to hold the whole population.
    """
    sdlog = np.sqrt(np.log1p(cv[:, :-1] ** 2))
    areas = grid.areas.ravel()
    nodes = _Nodes(grid, correlation_km)
    draws = np.full((*mean.shape, n_draws), np.nan, np.float32)
    for draw in range(n_draws):
        values = mean[:, :-1] * np.exp(sdlog * nodes.field(rng) - sdlog**2 / 2)
        draws[:, :-1, draw] = values / np.nansum(values * areas, axis=1, keepdims=True)
    return draws


class _Nodes:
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

    def field(self, rng: np.random.Generator) -> np.ndarray:
        total = np.zeros(len(self.points), np.float32)
        x, y, z = self.points.T.copy()
        waves = rng.normal(0, np.sqrt(2), (_WAVES, 3)).astype(np.float32)
        for wave, phase in zip(
            waves, rng.uniform(0, 2 * np.pi, _WAVES).astype(np.float32), strict=True
        ):
            total += np.cos(wave[0] * x + wave[1] * y + wave[2] * z + phase)
        return np.sqrt(2 / _WAVES) * total[self.node_of_cell]
