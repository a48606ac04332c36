"""Catch and exploitation rates (Edwards 2021, equations 3 and 6), as gear × year × draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.posterior import Posterior

_CELLS_AT_ONCE = 1000


@dataclass(frozen=True)
class Fishery:
    posterior: Posterior
    events: pd.DataFrame
    effort: pd.DataFrame
    totals: pd.DataFrame

    @cached_property
    def gears(self) -> list[str]:
        """Those fitted, and then the rest."""
        return list(dict.fromkeys([*self.posterior.model.gears, *self.totals["gear"]]))

    def _total(self, column: str) -> np.ndarray:
        table = self.totals.pivot(index="gear", columns="fishing_year", values=column)
        return (
            table.reindex(index=self.gears, columns=self.posterior.model.years).fillna(0).to_numpy()
        )

    def _by_cell(self, column: str) -> sparse.csc_array:
        """Gear and year × cell."""
        model, effort = self.posterior.model, self.effort
        row = pd.Index(self.gears).get_indexer(effort["gear"]) * len(model.years)
        row += pd.Index(model.years).get_indexer(effort["fishing_year"])
        places = row, pd.Index(model.cells["cell"]).get_indexer(effort["cell"])
        shape = len(self.gears) * len(model.years), len(model.cells)
        return sparse.csc_array((effort[column].to_numpy(), places), shape)

    def _summed(self, weights: np.ndarray | sparse.csc_array) -> np.ndarray:
        """Of density over cells, for each year: any leading axis × year × draw."""
        posterior = self.posterior
        parts = (
            slice(at, at + _CELLS_AT_ONCE) for at in range(0, weights.shape[1], _CELLS_AT_ONCE)
        )
        total = np.sum([weights[:, part] @ posterior.density(part) for part in parts], axis=0)
        years = 1 if len(total) == 1 else len(posterior.by_year)
        return total.reshape(-1, years, total.shape[1]) * posterior.by_year

    @cached_property
    def efficiency(self) -> np.ndarray:
        """It is 0 for a gear that was not fitted."""
        fitted = self.posterior.by_gear("efficiency")
        return np.pad(fitted, [(0, len(self.gears) - len(fitted)), (0, 0)])[:, np.newaxis]

    @cached_property
    def recorded_share(self) -> np.ndarray:
        return self._total("recorded_area") / np.maximum(self._total("gear_area"), 1e-300)

    @cached_property
    def biomass(self) -> np.ndarray:
        return self._summed(self.posterior.model.cells[["sea_area"]].to_numpy().T)[0]

    @cached_property
    def _unfitted_catch(self) -> np.ndarray:
        """What was recorded, and the gear's mean catch rate on the rest of its effort."""
        catch, area, recorded = map(self._total, ("catch", "gear_area", "recorded_area"))
        rate = catch.sum(axis=1) / np.maximum(recorded.sum(axis=1), 1e-300)
        catch = catch + rate[:, np.newaxis] * (area - recorded)
        catch[: len(self.posterior.model.gears)] = 0
        return catch[:, :, np.newaxis]

    @cached_property
    def catch(self) -> np.ndarray:
        return self.efficiency * self._summed(self._by_cell("gear_area")) + self._unfitted_catch

    def rates(self, config: CatchabilityConfig) -> dict[str, np.ndarray]:
        model, area = self.posterior.model, self.posterior.model.cells["sea_area"].to_numpy()
        block = model.cells.set_index("cell")["block"]
        kept = block.isin(block[self.events["cell"][self.events["passes_trimming"] == 1]])
        trimmed = self.efficiency * self._summed(self._by_cell("trimmed_area"))

        assumed = self.efficiency.copy()
        for at, name in enumerate(self.gears):
            assumed[at] = config.gears[name].assumed_efficiency or assumed[at]
        rows = model.rows
        swept = rows["gear_area"] * np.median(self.efficiency, axis=(1, 2))[rows["gear"]]
        caught, swept = (
            np.bincount(rows["block"], v, len(model.blocks)) for v in (rows["catch"], swept)
        )
        local = (caught / np.maximum(swept, 1e-300))[model.blocks.get_indexer(block)]
        met = (self._by_cell("gear_area") @ local).reshape(len(self.gears), -1, 1)
        return {
            "exploitation_rate": self.catch / self.biomass,
            "trimmed_rate": trimmed / self._summed((area * kept.to_numpy())[np.newaxis]),
            "basic_safe": assumed * self._total("gear_area")[:, :, np.newaxis] / area.sum(),
            "enhanced_safe": self.efficiency * met / (area @ local),
        }
