"""The fit's draws, lined up with records. Arrays are draw × record.

A record's draws lie together in memory, which makes it fast to pick records and to sum over them.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, build_design
from sefra_cli.stats.families import RateFamily, Values, draw_poisson, fitted_family
from sefra_cli.stats.random import stream

BLOCK_VALUES = 500_000  # in one array of a block of records


def draw_by_record(
    draw: Callable[..., np.ndarray], *arrays: Values, **options: object
) -> np.ndarray:
    """Call a random function so that it fills one record's draws before the next record's.

    NumPy would go draw by draw, and the order decides which numbers a seed gives.
    """
    return draw(*(np.atleast_2d(array).T for array in arrays), **options).T


class Posterior:
    def __init__(
        self, records: pd.DataFrame, draws: pd.DataFrame, config: CaptureRateConfig
    ) -> None:
        self.records, self.draws, self.seed = records, draws, config.seed
        self.terms = [
            name
            for name in config.all_terms
            if name in config.model.terms
            or draws.columns.str.startswith(f"coefficient[{name}: ").any()
        ]
        self.design = build_design(records, config, self.terms)
        # As draw × column. An aliased column has no draws, and no effect.
        coefficients = draws.reindex(columns=self.design.columns["label"], fill_value=0.0)
        self.coefficients = coefficients.to_numpy().copy(order="F")
        self.coefficients[:, 0] = np.log(draws[BASE])
        family = fitted_family(equations.FAMILIES.values(), draws.columns)
        self.family = family(*(draws[[name]].to_numpy() for name in family.parameter_names()))
        self._family_by_record = self.family.rearranged(np.transpose)
        self.block_rows = max(BLOCK_VALUES // len(draws), 1)
        self.vessel_effect = lru_cache(4 * self.block_rows)(self._vessel_effect)

        devices = sorted(set(records["device"].unique()) - {""})
        self.has_devices = bool(devices)
        self._device = pd.Index(["", *devices]).get_indexer(records["device"])
        self._retention_by_device = np.array(
            [np.ones(len(draws)), *(draws[f"retention[{name}]"] for name in devices)]
        )
        self.vessel_year = records["vessel_year"].to_numpy() if "vessel_shape" in draws else None
        self._estimated = {
            name: draws[name].to_numpy() for name in draws if name.startswith("vessel_")
        }

    def _vessel_effect(self, number: int) -> np.ndarray:
        """Return a vessel-year's effect. One never observed has a fresh effect in each draw."""
        label = f"vessel_effect[{number}]"
        if label in self._estimated:
            return self._estimated[label]
        rng = stream(self.seed, label)
        return equations.draw_vessel_effect(self._estimated["vessel_shape"], rng)

    def retention(self, rows: np.ndarray) -> np.ndarray:
        return self._retention_by_device[self._device[rows]].T

    def interaction_rate(self, rows: np.ndarray) -> np.ndarray:
        """Return the expected captures per unit of effort, were there no device."""
        log_rate = equations.linear_predictor(
            self.design.matrix[rows], self.coefficients, self.design.offset[rows]
        )
        vessel_effect: Values = 1.0
        if self.vessel_year is not None and len(rows):
            numbers = self.vessel_year[rows].tolist()
            vessel_effect = np.array([self.vessel_effect(number) for number in numbers]).T
        return equations.interaction_rate(log_rate, vessel_effect)

    def capture_rate(self, rows: np.ndarray) -> np.ndarray:
        rate = self.interaction_rate(rows)
        return equations.captures(rate, self.retention(rows)) if self.has_devices else rate

    def capture_rate_at_mean(self, rows: np.ndarray) -> np.ndarray:
        """Return each record's rate at the posterior mean of each parameter, on the log scale."""
        log_retention = np.log(self._retention_by_device).mean(axis=1)[self._device[rows]]
        log_rate = equations.linear_predictor(
            self.design.matrix[rows],
            self.coefficients.mean(axis=0),
            self.design.offset[rows] + log_retention,
        )
        if self.vessel_year is not None:
            numbers, index = np.unique(self.vessel_year[rows], return_inverse=True)
            log_effects = [np.log(self.vessel_effect(number)).mean() for number in numbers]
            log_rate += np.array(log_effects)[index]
        return np.exp(log_rate)

    def family_at_mean(self) -> RateFamily:
        """Return the family at the posterior mean of the log of each parameter."""
        return self.family.rearranged(lambda values: np.exp(np.log(values.ravel()).mean()))

    def draw_intensity(
        self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw each record's Poisson mean."""
        return draw_by_record(self._family_by_record.draw_intensity, rate, effort, rng=rng)

    def draw_intensity_given(
        self,
        captures: np.ndarray,
        retention: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the Poisson mean of each record's interactions, given those that were landed."""
        draw = self._family_by_record.draw_intensity_given
        return draw_by_record(draw, captures, retention, rate, effort, rng=rng)

    def draw_captures(
        self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return draw_by_record(draw_poisson, self.draw_intensity(rate, effort, rng), rng=rng)

    def blocks(self, size: int) -> list[slice]:
        return [slice(start, start + self.block_rows) for start in range(0, size, self.block_rows)]
