"""The fit's draws, lined up with cells, years and gears. The draw is the first axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.methods.catchability import equations
from sefra_cli.methods.catchability.model import Model

_CELLS_AT_ONCE = 1000
_TINY = 1e-300  # in place of a divisor of 0


@dataclass(frozen=True)
class Posterior:
    draws: pd.DataFrame
    model: Model

    @cached_property
    def is_absolute(self) -> bool:
        return bool(self.draws.columns.str.startswith("efficiency[").any())

    def gear_parameter(self, name: str) -> np.ndarray:
        """Return `efficiency`, `encounter_rate` or `catch_sd` as draw × gear."""
        if name == "efficiency" and not self.is_absolute:
            name = "relative_efficiency"
        return self.draws[[f"{name}[{gear}]" for gear in self.model.gears]].to_numpy()

    def by_gear(self, name: str) -> np.ndarray:
        """Return `gear_parameter` as gear × draw."""
        return self.gear_parameter(name).T

    @cached_property
    def by_year(self) -> np.ndarray:
        """Return what each year multiplies density by, as draw × year."""
        labels = [f"year_effect[{year}]" for year in self.model.years]
        return np.exp(self.draws.reindex(columns=labels, fill_value=0.0).to_numpy())

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.draws[["log_base_density", *self.model.by_cell.columns[1:]]].to_numpy()

    @cached_property
    def _spatial_effects(self) -> np.ndarray:
        labels = [f"spatial_effect[{block}]" for block in self.model.blocks]
        return np.asfortranarray(self.draws[labels].to_numpy())  # fast to take by block

    def density(self, cells: slice = slice(None)) -> np.ndarray:
        """Return the density in a year with no effect, as draw × cell."""
        design = self.model.by_cell.to_numpy()[cells]
        block = self.model.blocks.get_indexer(self.model.cells["block"].iloc[cells])
        return equations.density(design, self._coefficients, self._spatial_effects[:, block])

    def replicates(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield, for each draw, each fitted event's chance of a catch, its mean, and a catch."""
        rows = self.model.rows
        gear, cell, year = (rows[name].to_numpy() for name in ("gear", "cell", "year"))
        area = rows["gear_area"].to_numpy()
        efficiency = self.gear_parameter("efficiency")
        encounter_rate = self.gear_parameter("encounter_rate")
        catch_sd = self.gear_parameter("catch_sd")
        for draw, density in enumerate(self.density()):
            biomass_met = area * density[cell] * self.by_year[draw][year]
            chance = equations.p_catch(encounter_rate[draw][gear] * biomass_met)
            mean = equations.expected_catch(efficiency[draw][gear], biomass_met)
            yield chance, mean, equations.draw_catches(mean, chance, catch_sd[draw][gear], rng)

    def thinned(self, most: int) -> "Posterior":
        kept = np.linspace(0, len(self.draws) - 1, min(most, len(self.draws))).astype(int)
        return Posterior(self.draws.iloc[kept], self.model)


@dataclass(frozen=True)
class Fishery:
    """The posterior applied to all effort. Catches and rates are draw × gear × year."""

    posterior: Posterior
    events: pd.DataFrame
    effort: pd.DataFrame
    totals: pd.DataFrame

    @cached_property
    def gears(self) -> list[str]:
        """Return the gears that were fitted, and then the rest."""
        return list(dict.fromkeys([*self.posterior.model.gears, *self.totals["gear"]]))

    def _total(self, column: str) -> np.ndarray:
        """Return a column of the totals as gear × year."""
        table = self.totals.pivot(index="gear", columns="fishing_year", values=column)
        table = table.reindex(index=self.gears, columns=self.posterior.model.years)
        return table.fillna(0).to_numpy()

    def _by_cell(self, column: str) -> sparse.csc_array:
        """Return a column of the effort by cell, with a row for each year of each gear in turn."""
        model, effort = self.posterior.model, self.effort
        row = pd.Index(self.gears).get_indexer(effort["gear"]) * len(model.years)
        row += pd.Index(model.years).get_indexer(effort["fishing_year"])
        cell = pd.Index(model.cells["cell"]).get_indexer(effort["cell"])
        shape = len(self.gears) * len(model.years), len(model.cells)
        return sparse.csc_array((effort[column].to_numpy(), (row, cell)), shape)

    def _biomass_in(self, area: equations.Areas) -> np.ndarray:
        """Return the biomass in a year with no effect, as draw × row, a few cells at a time."""
        total = np.zeros((len(self.posterior.draws), area.shape[0]), order="F")
        for start in range(0, area.shape[1], _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            total += equations.biomass(area[:, cells], self.posterior.density(cells))
        return total

    def _stock_in(self, sea_area: np.ndarray) -> np.ndarray:
        return self._biomass_in(sea_area[np.newaxis]) * self.posterior.by_year

    def _expected_catch(self, area_column: str) -> np.ndarray:
        by_year = self.posterior.by_year[:, np.newaxis]
        met = self._biomass_in(self._by_cell(area_column))
        met = met.reshape(len(met), len(self.gears), -1) * by_year
        return equations.expected_catch(self.efficiency[:, :, np.newaxis], met)

    @cached_property
    def efficiency(self) -> np.ndarray:
        """Return the efficiency as draw × gear. It is 0 for a gear that was not fitted."""
        fitted = self.posterior.gear_parameter("efficiency")
        return np.pad(fitted, [(0, 0), (0, len(self.gears) - fitted.shape[1])])

    @cached_property
    def recorded_share(self) -> np.ndarray:
        return self._total("recorded_area") / np.maximum(self._total("gear_area"), _TINY)

    @cached_property
    def biomass(self) -> np.ndarray:
        """Return the stock in kg, as draw × year."""
        return self._stock_in(self.posterior.model.cells["sea_area"].to_numpy())

    def _unfitted_catch(self) -> np.ndarray:
        """Return the recorded catch of each gear that was not fitted, scaled to all its effort."""
        catch, area, recorded_area = map(self._total, ("catch", "gear_area", "recorded_area"))
        catch_rate = catch.sum(axis=1) / np.maximum(recorded_area.sum(axis=1), _TINY)
        catch = catch + catch_rate[:, np.newaxis] * (area - recorded_area)
        catch[: len(self.posterior.model.gears)] = 0
        return catch

    @cached_property
    def catch(self) -> np.ndarray:
        return self._expected_catch("gear_area") + self._unfitted_catch()

    def _local_catch_rates(self) -> np.ndarray:
        """Return each cell's density as its block's catch ÷ the area that was swept clean."""
        model, rows = self.posterior.model, self.posterior.model.rows
        swept = rows["gear_area"] * np.median(self.efficiency, axis=0)[rows["gear"]]
        block_catch = np.bincount(rows["block"], rows["catch"], len(model.blocks))
        block_swept = np.bincount(rows["block"], swept, len(model.blocks))
        by_block = block_catch / np.maximum(block_swept, _TINY)
        return by_block[model.blocks.get_indexer(model.cells["block"])]

    def rates(self) -> dict[str, np.ndarray]:
        """Return the exploitation rate, and the three that are given for comparison."""
        model = self.posterior.model
        sea_area = model.cells["sea_area"].to_numpy()
        block = model.cells.set_index("cell")["block"]
        trimmed_cells = self.events["cell"][self.events["passes_trimming"] == 1]
        trimmed_stock = self._stock_in(sea_area * block.isin(block[trimmed_cells]).to_numpy())
        trimmed_catch = self._expected_catch("trimmed_area")
        assumed = self.efficiency.copy()
        for gear, name in enumerate(self.gears):
            if stated := model.config.gears[name].assumed_efficiency:
                assumed[:, gear] = stated
        return {
            "exploitation_rate": equations.exploitation_rate(self.catch, self.biomass),
            "trimmed_rate": equations.exploitation_rate(trimmed_catch, trimmed_stock),
            "basic_safe": equations.basic_safe(assumed, self._total("gear_area"), sea_area),
            "enhanced_safe": equations.enhanced_safe(
                self.efficiency, self._by_cell("gear_area"), sea_area, self._local_catch_rates()
            ),
        }
