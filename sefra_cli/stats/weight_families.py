"""Families of distributions for the weight of a catch, which is 0 or any amount above it.

As in `families.py`, a catch on some `effort` has the mean `rate` × `effort`, and an instance holds
the values of its parameters. `log_pmf` is a log probability at 0, and a log density above it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from sefra_cli.stats.families import Parametrised, Values, draw_poisson

_TINY = 1e-300
_TERMS = 64  # of a series, about its largest


class Weights(ABC):
    @abstractmethod
    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, rate: np.ndarray, effort: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(
        self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray: ...

    @abstractmethod
    def cdf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray: ...

    def quantile_residuals(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return residuals that are standard normal if the model is right (Dunn & Smyth 1996)."""
        below = self.cdf(seen, rate, effort) * np.where(seen > 0, 1, rng.random(len(seen)))
        return special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))


@dataclass(frozen=True)
class WeightFamily(Weights, Parametrised):
    """One that a regression can fit. Slopes are in the log of the rate."""

    is_hurdle: ClassVar[bool] = True  # it is of the catches above 0, and `Hurdle` completes it
    adds_up = False

    @abstractmethod
    def derivatives(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slope of `log_pmf`, and minus the slope of that."""

    def slope(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return self.derivatives(seen, rate, effort)[0]


def _terms_about(largest: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms from 1 that matter in a bell-shaped series, and how many each stands for."""
    stride = np.maximum(np.floor(0.4 * sd), 1)[:, np.newaxis]
    first = np.maximum(np.round(largest)[:, np.newaxis] - stride * (_TERMS // 2), 1)
    return first + stride * np.arange(_TERMS), stride


@lru_cache(8)
def _log_series(seen: bytes, efforts: bytes, dispersion: float, power: float) -> np.ndarray:
    """Return the part of Tweedie's log density that the rate has no part in (Dunn & Smyth 2005)."""
    catch, effort = np.frombuffer(seen), np.frombuffer(efforts)
    shape = (2 - power) / (power - 1)
    log_base = np.log(effort / (dispersion * (2 - power)))
    log_base += shape * np.log(catch / (dispersion * (power - 1)))
    largest = effort * (catch / effort) ** (2 - power) / (dispersion * (2 - power))
    clumps, stride = _terms_about(largest, np.sqrt(largest * (power - 1)))
    terms = clumps * log_base[:, np.newaxis] - special.gammaln(clumps + 1)
    terms -= special.gammaln(clumps * shape)
    return special.logsumexp(terms, axis=1) + np.log(stride[:, 0] / catch)


@dataclass(frozen=True)
class Tweedie(WeightFamily):
    """A Poisson number of gamma clumps. The variance is effort × dispersion × rate^power."""

    title = "Tweedie"
    is_hurdle = False
    adds_up = True
    units: ClassVar = {
        "tweedie_dispersion": "variance ÷ mean^power, on a unit of effort",
        "tweedie_power": "exponent",
    }

    tweedie_dispersion: Values
    tweedie_power: Values

    def _clumps(
        self, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, Values, np.ndarray]:
        """Return the mean number of clumps, and the shape and the scale of each one's weight."""
        dispersion, power = self.tweedie_dispersion, self.tweedie_power
        scale = dispersion * (power - 1) * rate ** (power - 1)
        shape = (2 - power) / (power - 1)
        return effort * rate / (shape * scale), shape, scale

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        clumps, _, scale = self._clumps(rate, effort)
        log_pmf, positive = -clumps - seen / scale, seen > 0
        data = [values[positive].astype(float).tobytes() for values in (seen, effort)]
        # The series is slow, and many draws share one pair of parameters.
        pairs = np.column_stack([np.ravel(self.tweedie_dispersion), np.ravel(self.tweedie_power)])
        distinct, index = np.unique(pairs, axis=0, return_inverse=True)
        series = np.array([_log_series(*data, *pair) for pair in distinct])[index.ravel()]
        log_pmf[..., positive] += series if log_pmf.ndim > 1 else series[0]
        return log_pmf

    def derivatives(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        power, mean = self.tweedie_power, rate * effort
        weight = rate ** (1 - power) / self.tweedie_dispersion
        return (seen - mean) * weight, ((2 - power) * mean + (power - 1) * seen) * weight

    def variance(self, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return effort * self.tweedie_dispersion * rate**self.tweedie_power

    def draw(self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        clumps, shape, scale = self._clumps(np.maximum(rate, _TINY), effort)
        return rng.standard_gamma(draw_poisson(clumps, rng) * shape) * scale

    def cdf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        mean, shape, scale = self._clumps(rate, effort)
        clumps, stride = _terms_about(mean, np.sqrt(mean))
        log_chance = special.xlogy(clumps.T, mean) - mean - special.gammaln(clumps.T + 1)
        below = special.gammainc(clumps.T * shape, seen / scale)
        return np.exp(-mean) + (np.exp(log_chance) * below).sum(axis=0) * stride[:, 0]


@dataclass(frozen=True)
class GammaWeights(WeightFamily):
    title = "0 or gamma"
    units: ClassVar = {"gamma_cv": "sd ÷ mean"}

    gamma_cv: Values

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        shape = self.gamma_cv**-2
        scaled = shape * seen / (rate * effort)
        return shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(seen)

    def derivatives(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        shape, ratio = self.gamma_cv**-2, seen / (rate * effort)
        return shape * (ratio - 1), shape * ratio

    def variance(self, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return (self.gamma_cv * rate * effort) ** 2

    def draw(self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shape = np.broadcast_to(self.gamma_cv**-2, rate.shape)
        return rate * effort * rng.standard_gamma(shape) / shape

    def cdf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        shape = self.gamma_cv**-2
        return special.gammainc(shape, shape * seen / (rate * effort))


@dataclass(frozen=True)
class LognormalWeights(WeightFamily):
    """The rate is the mean and not the median, so no total needs a correction."""

    title = "0 or lognormal"
    units: ClassVar = {"lognormal_sd": "sd of the log"}

    lognormal_sd: Values

    def _score(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.log(seen / (rate * effort)) / self.lognormal_sd + self.lognormal_sd / 2

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        log_scale = np.log(seen * self.lognormal_sd * np.sqrt(2 * np.pi))
        return -(self._score(seen, rate, effort) ** 2) / 2 - log_scale

    def derivatives(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slope = self._score(seen, rate, effort) / self.lognormal_sd
        return slope, np.broadcast_to(self.lognormal_sd**-2, slope.shape)

    def variance(self, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.expm1(self.lognormal_sd**2) * (rate * effort) ** 2

    def draw(self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sd = self.lognormal_sd
        return rate * effort * np.exp(sd * rng.standard_normal(rate.shape) - sd**2 / 2)

    def cdf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return special.ndtr(self._score(seen, rate, effort))


class Presence:
    """Whether a record has any catch. Its rate is the odds of that, whatever its effort."""

    def log_pmf(self, has_catch: np.ndarray, odds: np.ndarray, _effort: np.ndarray) -> np.ndarray:
        return has_catch * np.log(odds) - np.log1p(odds)

    def slope(self, has_catch: np.ndarray, odds: np.ndarray, _effort: np.ndarray) -> np.ndarray:
        return has_catch - odds / (1 + odds)

    def derivatives(
        self, has_catch: np.ndarray, odds: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.slope(has_catch, odds, effort), odds / (1 + odds) ** 2


@dataclass(frozen=True)
class Hurdle(Weights):
    """No catch, or with the probability `presence`, a catch from the `positive` family."""

    positive: Weights
    presence: np.ndarray

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        given = self.positive.log_pmf(np.where(seen > 0, seen, 1), rate / self.presence, effort)
        log_none = np.log(np.maximum(1 - self.presence, _TINY))
        return np.where(seen > 0, np.log(self.presence) + given, log_none)

    def variance(self, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        within = self.presence * self.positive.variance(rate / self.presence, effort)
        return within + (1 / self.presence - 1) * (rate * effort) ** 2

    def draw(self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        has_catch = rng.random(rate.shape) < self.presence
        return has_catch * self.positive.draw(rate / self.presence, effort, rng)

    def cdf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        given = self.positive.cdf(np.maximum(seen, _TINY), rate / self.presence, effort)
        return 1 - self.presence * (1 - given * (seen > 0))


@dataclass(frozen=True)
class MixedWeights:
    """The draws of one model or of a mixture: each family, with the draws that are of it."""

    parts: Sequence[tuple[Weights, np.ndarray]]

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        log_pmf = np.empty(rate.shape)
        for family, draws in self.parts:
            log_pmf[draws] = family.log_pmf(seen, rate[draws], effort)
        return log_pmf

    def draw(self, rate: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        catch = np.empty(rate.shape)
        for family, draws in self.parts:
            catch[draws] = family.draw(rate[draws], effort, rng)
        return catch
