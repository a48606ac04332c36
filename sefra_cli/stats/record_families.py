"""Negative binomials for which it matters how effort is split into records.

The families of `families.py` give a total the same distribution however it is split. These do not.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sefra_cli.stats.families import (
    RateFamily,
    Values,
    draw_gamma_of_mean_one,
    negative_binomial_log_pmf,
)

_TINY = 1e-300
_NEARLY_POISSON = 1e8  # a shape, as a multiple of the mean


@dataclass(frozen=True)
class ShapedCounts(RateFamily):
    """A negative binomial, whose variance is mean + mean² ÷ shape."""

    title = "negative binomial"
    adds_up = False

    @abstractmethod
    def shape(self, mean: np.ndarray, effort: Values) -> Values: ...

    def distribution(self, rate: np.ndarray, effort: Values = 1.0) -> Any:
        from scipy import stats  # slow to import

        shape = self.shape(rate * effort, effort)
        return stats.nbinom(shape, shape / (shape + rate * effort))

    def excess_variance(self, rate: np.ndarray) -> Values:
        """Return it for a record with one unit of effort."""
        return rate / self.shape(rate, 1.0)

    def variance(self, rate: np.ndarray, effort: Values) -> np.ndarray:
        mean = rate * effort
        return mean + mean**2 / self.shape(mean, effort)

    def draw_clustering(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> Values:
        shape = np.broadcast_to(self.shape(rate * effort, effort), rate.shape)
        return draw_gamma_of_mean_one(shape, rng)

    def log_pmf(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        mean = rate * effort
        shape = self.shape(mean, effort)
        return negative_binomial_log_pmf(counts, shape, mean / shape)

    def draw_intensity_given(
        self,
        counts: np.ndarray,
        share_counted: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        counted = share_counted * rate * effort
        shape = np.broadcast_to(self.shape(counted, effort), rate.shape)
        return rng.standard_gamma(shape + counts) * rate * effort / (shape + counted)


@dataclass(frozen=True)
class NegativeBinomialByRecord(ShapedCounts):
    """Every record has the same shape, whatever its effort: `nbinom2` in glmmTMB."""

    units: ClassVar = {"record_shape": "per record"}

    record_shape: Values

    def shape(self, mean: np.ndarray, effort: Values) -> Values:
        return self.record_shape

    def slope(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        mean = rate * effort
        return (counts - mean) / (1 + mean / self.record_shape)

    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, shape = rate * effort, self.record_shape
        return self.slope(counts, rate, effort), (1 + counts / shape) * mean / (
            1 + mean / shape
        ) ** 2


@dataclass(frozen=True)
class MixedCounts(ShapedCounts):
    """The draws of a mixture of models. In each draw, the other families' parameters are 0."""

    capture_shape: Values
    record_shape: Values
    overdispersion: Values

    def shape(self, mean: np.ndarray, effort: Values) -> Values:
        is_poisson = (self.capture_shape + self.record_shape + self.overdispersion) == 0
        by_mean = np.where(self.overdispersion > 0, 1 / np.maximum(self.overdispersion, _TINY), 0)
        by_mean = by_mean + is_poisson * _NEARLY_POISSON
        return np.maximum(self.capture_shape * effort + self.record_shape + by_mean * mean, _TINY)

    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        raise TypeError("Each model of a mixture is fitted by itself.")
