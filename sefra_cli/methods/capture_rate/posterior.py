"""The fit's draws, lined up with records. Arrays are record × draw."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, build_design
from sefra_cli.stats.random import stream

BLOCK_VALUES = 500_000  # in one array of a block of records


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
        # An aliased column has no draws, and no effect.
        self.coefficients = (
            draws.reindex(columns=self.design.columns["label"], fill_value=0.0).to_numpy().T.copy()
        )
        self.coefficients[0] = np.log(draws[BASE])
        self.shape = draws["capture_shape"].to_numpy() if "capture_shape" in draws else None
        self.block_rows = max(BLOCK_VALUES // len(draws), 1)
        self.vessel_effect = lru_cache(4 * self.block_rows)(self._vessel_effect)

        devices = ["", *sorted(set(records["device"].unique()) - {""})]
        self.has_devices = len(devices) > 1
        self.device = pd.Index(devices).get_indexer(records["device"])
        self.retention = np.array(
            [np.ones(len(draws)), *(draws[f"retention[{name}]"] for name in devices[1:])]
        )
        self.vessel_year = records["vessel_year"].to_numpy() if "vessel_shape" in draws else None
        self._estimated = {
            name: draws[name].to_numpy() for name in draws if name.startswith("vessel_")
        }

    def _vessel_effect(self, number: int) -> np.ndarray:
        """A vessel never observed in a year has a fresh effect in each draw, for all its tows."""
        if (label := f"vessel_effect[{number}]") in self._estimated:
            return self._estimated[label]
        shape = self._estimated["vessel_shape"]
        return stream(self.seed, label).standard_gamma(shape) / shape

    def interaction_rate(self, rows: np.ndarray) -> np.ndarray:
        """Expected captures per unit of effort, were there no device."""
        rate = self.design.matrix[rows] @ self.coefficients
        rate += self.design.offset[rows, np.newaxis]
        # A heavy-tailed prior that no data inform can overflow.
        np.exp(np.minimum(rate, 200, out=rate), out=rate)
        if self.vessel_year is not None:
            for own, number in zip(rate, self.vessel_year[rows].tolist(), strict=True):
                own *= self.vessel_effect(number)
        return rate

    def capture_rate(self, rows: np.ndarray) -> np.ndarray:
        rate = self.interaction_rate(rows)
        return rate * self.retention[self.device[rows]] if self.has_devices else rate

    def capture_rate_at_mean(self, rows: np.ndarray) -> np.ndarray:
        """At the posterior mean of each parameter, on the log scale."""
        log_rate = self.design.matrix[rows] @ self.coefficients.mean(axis=1)
        log_rate += (
            self.design.offset[rows] + np.log(self.retention).mean(axis=1)[self.device[rows]]
        )
        if self.vessel_year is not None:
            numbers, place = np.unique(self.vessel_year[rows], return_inverse=True)
            log_rate += np.array([np.log(self.vessel_effect(n)).mean() for n in numbers])[place]
        return np.exp(log_rate)

    def intensity(
        self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The Poisson mean of each record, with the negative binomial's gamma variation drawn."""
        if self.shape is None:
            return rate * effort[:, np.newaxis]
        return rng.standard_gamma(effort[:, np.newaxis] * self.shape) * (rate / self.shape)

    def blocks(self, size: int) -> list[slice]:
        return [slice(at, at + self.block_rows) for at in range(0, size, self.block_rows)]
