"""The fit's draws, lined up with cells, years and gears. The draw is the last axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.methods.catchability.model import Model


@dataclass(frozen=True)
class Posterior:
    draws: pd.DataFrame
    model: Model

    @cached_property
    def is_absolute(self) -> bool:
        return bool(self.draws.columns.str.startswith("efficiency[").any())

    def by_gear(self, name: str) -> np.ndarray:
        name = f"relative_{name}" if name == "efficiency" and not self.is_absolute else name
        return self.draws[[f"{name}[{gear}]" for gear in self.model.gears]].to_numpy().T

    @cached_property
    def by_year(self) -> np.ndarray:
        """What each year multiplies density by."""
        labels = [f"year_effect[{year}]" for year in self.model.years]
        return np.exp(self.draws.reindex(columns=labels, fill_value=0.0).to_numpy().T)

    @cached_property
    def _effects(self) -> tuple[np.ndarray, np.ndarray]:
        terms = ["log_base_density", *self.model.by_cell.columns[1:]]
        blocks = [f"spatial_effect[{block}]" for block in self.model.blocks]
        return self.draws[terms].to_numpy().T, self.draws[blocks].to_numpy().T.copy()

    def density(self, cells: slice = slice(None)) -> np.ndarray:
        """In a year with no effect."""
        model, (terms, blocks) = self.model, self._effects
        block = model.blocks.get_indexer(model.cells["block"].iloc[cells])
        return np.exp(model.by_cell.to_numpy()[cells] @ terms + blocks[block])

    def replicates(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        """For each draw: each fitted event's chance of a catch, its mean, and a catch drawn."""
        names = "gear", "cell", "year", "gear_area"
        gear, cell, year, area = (self.model.rows[name].to_numpy() for name in names)
        efficiency, encounter, sd = map(self.by_gear, ("efficiency", "encounter_rate", "catch_sd"))
        for draw, density in enumerate(self.density().T):
            biomass = area * density[cell] * self.by_year[:, draw][year]
            chance = -np.expm1(-encounter[:, draw][gear] * biomass)
            mean, catch = efficiency[:, draw][gear] * biomass, np.zeros(len(area))
            hit = np.flatnonzero(rng.random(len(area)) < chance)
            spread = sd[gear[hit], draw]
            catch[hit] = mean[hit] / chance[hit] * rng.lognormal(-(spread**2) / 2, spread)
            yield chance, mean, catch

    def thinned(self, most: int) -> "Posterior":
        kept = np.linspace(0, len(self.draws) - 1, min(most, len(self.draws))).astype(int)
        return Posterior(self.draws.iloc[kept], self.model)
