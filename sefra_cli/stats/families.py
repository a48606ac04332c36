"""Families of distributions for counts: each one's density, random draws, variance and residuals.

A count on some `effort` has the mean `rate` × `effort`. Every family is Poisson given a random
factor with a mean of 1, its clustering. So a count can be split into parts, such as the live and
the dead, by drawing the clustering once and then a Poisson count for each part.

An instance holds the values of its parameters. Its methods work element by element, so a parameter
is a number, or an array that broadcasts against `rate` with the draw as its first axis.

To add a family, subclass `CountFamily` (or `RateFamily`, for `capture_rate`), and list it in
`FAMILIES` in the method's equations.py. The method's page of the manual gives the other steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from scipy import special

Values = np.ndarray | float

_TINY = 1e-300
# NumPy cannot draw from a larger mean. A run that gets here fails its checks by far.
_MAX_MEAN = 1e15
# Stands for an excess variance of 0, which the Poisson draws of a mixture of models have.
_NEARLY_POISSON = 1e-8


def draw_poisson(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.minimum(mean, _MAX_MEAN))


def draw_gamma_of_mean_one(shape: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_gamma(shape) / shape


def negative_binomial_log_pmf(counts: np.ndarray, shape: Values, odds: Values) -> np.ndarray:
    """Return the log probability of each count, whose mean is `shape` × `odds`.

    This is faster than SciPy's, since most counts are 0.
    """
    log_pmf = -(counts + shape) * np.log1p(odds)
    positive = counts > 0

    def where_positive(values: Values) -> Values:
        varies_by_count = np.shape(values)[-1:] == counts.shape
        return np.asarray(values)[..., positive] if varies_by_count else values

    count = counts[positive]
    log_ways = -special.betaln(where_positive(shape), count) - np.log(count)
    log_pmf[..., positive] += special.xlogy(count, where_positive(odds)) + log_ways
    return log_pmf


@dataclass(frozen=True)
class Parametrised:
    """A subclass's fields are its parameters, under the names of their priors and their draws.

    No two families of a method may have the same names, since those tell which one was fitted.
    """

    title: ClassVar[str]  # for a sentence such as "Captures are Poisson."
    units: ClassVar[dict[str, str]] = {}  # of each parameter; `capture_rate` fills in {per_effort}
    adds_up: ClassVar[bool] = True  # a total has one distribution, however its effort is split

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    def rearranged(self, rearrange: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Return this family with the array of each parameter sliced or transposed."""
        return type(self)(*map(rearrange, vars(self).values()))


@dataclass(frozen=True)
class CountFamily(Parametrised, ABC):
    @abstractmethod
    def distribution(self, rate: np.ndarray, effort: Values = 1.0) -> Any:
        """Return the count's distribution, with SciPy's `logpmf`, `pmf`, `cdf` and `sf`."""

    @abstractmethod
    def excess_variance(self, rate: np.ndarray) -> Values:
        """Return the count's variance ÷ its mean − 1, which is the same on any effort."""

    @abstractmethod
    def draw_clustering(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> Values:
        """Draw the factor on the mean, given which the count is Poisson."""

    def draw_intensity(
        self, rate: np.ndarray, effort: Values, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the count's Poisson mean."""
        return rate * effort * self.draw_clustering(rate, effort, rng)

    def draw(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> np.ndarray:
        return draw_poisson(self.draw_intensity(rate, effort, rng), rng)

    def log_pmf(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Return the log probability of each count. `counts` and `effort` have one axis."""
        return self.distribution(rate, effort).logpmf(counts)

    def quantile_residuals(
        self, counts: np.ndarray, rate: np.ndarray, effort: Values, rng: np.random.Generator
    ) -> np.ndarray:
        """Return residuals that are standard normal if the model is right (Dunn & Smyth 1996)."""
        distribution = self.distribution(rate, effort)
        share = rng.random(len(counts))
        mass = distribution.pmf(counts)
        below = distribution.cdf(counts - 1) + share * mass
        above = distribution.sf(counts) + (1 - share) * mass
        # From the nearer tail, so that a gross outlier stays finite.
        nearer_tail = np.clip(np.minimum(below, above), _TINY, 1)
        return np.where(below < above, 1, -1) * special.ndtri(nearer_tail)


Family = TypeVar("Family", bound=CountFamily)


def fitted_family(families: Collection[type[Family]], fitted: Container[str]) -> type[Family]:
    """Return the one family whose parameters are exactly those that a fit has, by their names."""
    names = {name for family in families for name in family.parameter_names() if name in fitted}
    matches = [family for family in families if set(family.parameter_names()) == names]
    if len(matches) != 1:
        raise ValueError(f"{len(matches)} count families have the parameters {sorted(names)}.")
    return matches[0]


@dataclass(frozen=True)
class RateFamily(CountFamily):
    """A family that also has what a regression of the rate on covariates needs."""

    @abstractmethod
    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slope of `log_pmf` in the log of the rate, and minus the slope of that."""

    def slope(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Return the first of the `derivatives`. A family may have a faster way to it."""
        return self.derivatives(counts, rate, effort)[0]

    def variance(self, rate: np.ndarray, effort: Values) -> np.ndarray:
        return rate * effort * (1 + self.excess_variance(rate))

    @abstractmethod
    def draw_intensity_given(
        self,
        counts: np.ndarray,
        share_counted: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the Poisson mean of all animals, given the counts of a share of them."""


@dataclass(frozen=True)
class Poisson(RateFamily):
    """The variance is the mean."""

    title = "Poisson"

    def distribution(self, rate: np.ndarray, effort: Values = 1.0) -> Any:
        from scipy import stats  # slow to import

        return stats.poisson(effort * rate)

    def excess_variance(self, rate: np.ndarray) -> Values:
        return 0.0

    def draw_clustering(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> Values:
        return 1.0

    def log_pmf(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        # Faster than SciPy's, since most counts are 0.
        positive = counts > 0
        count = counts[positive]
        mean = effort[positive] * rate[..., positive]
        log_pmf = -effort * rate
        log_pmf[..., positive] += special.xlogy(count, mean) - special.gammaln(count + 1)
        return log_pmf

    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        mean = effort * rate
        return counts - mean, mean

    def draw_intensity_given(
        self,
        counts: np.ndarray,
        share_counted: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return rate * effort


@dataclass(frozen=True)
class NegativeBinomialByEffort(RateFamily):
    """The shape is effort × `capture_shape` (Thompson & Abraham 2010, equation 1)."""

    title = "negative binomial"
    units: ClassVar = {"capture_shape": "{per_effort}"}

    capture_shape: Values

    def distribution(self, rate: np.ndarray, effort: Values = 1.0) -> Any:
        from scipy import stats  # slow to import

        shape = self.capture_shape
        return stats.nbinom(effort * shape, shape / (shape + rate))

    def excess_variance(self, rate: np.ndarray) -> Values:
        return rate / self.capture_shape

    def draw_clustering(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> Values:
        shape = np.broadcast_to(effort * self.capture_shape, rate.shape)
        return draw_gamma_of_mean_one(shape, rng)

    def log_pmf(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        shape = self.capture_shape
        return negative_binomial_log_pmf(counts, effort * shape, rate / shape)

    def slope(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return (counts - effort * rate) * (1 / (1 + self.excess_variance(rate)))

    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        damping, slope = 1 / (1 + self.excess_variance(rate)), self.slope(counts, rate, effort)
        return slope, (effort + counts / self.capture_shape) * rate * damping**2

    def draw_intensity_given(
        self,
        counts: np.ndarray,
        share_counted: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        shape = self.capture_shape
        shape_given_counts = np.broadcast_to(effort * shape + counts, rate.shape)
        return rng.standard_gamma(shape_given_counts) * rate / (shape + share_counted * rate)


@dataclass(frozen=True)
class NegativeBinomialByMean(RateFamily):
    """The variance is the mean × (1 + `overdispersion`), so the shape is mean ÷ that parameter."""

    title = "negative binomial"
    units: ClassVar = {"overdispersion": "variance ÷ mean − 1"}

    overdispersion: Values

    def distribution(self, rate: np.ndarray, effort: Values = 1.0) -> Any:
        from scipy import stats  # slow to import

        excess = np.maximum(self.overdispersion, _NEARLY_POISSON)
        return stats.nbinom(rate * effort / excess, 1 / (1 + excess))

    def log_pmf(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        excess = np.maximum(self.overdispersion, _NEARLY_POISSON)
        return negative_binomial_log_pmf(counts, rate * effort / excess, excess)

    def excess_variance(self, rate: np.ndarray) -> Values:
        return self.overdispersion

    def draw_clustering(self, rate: np.ndarray, effort: Values, rng: np.random.Generator) -> Values:
        shape = rate * effort / np.maximum(self.overdispersion, _NEARLY_POISSON)
        return draw_gamma_of_mean_one(np.maximum(shape, _TINY), rng)

    def slope(self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> np.ndarray:
        shape, positive = rate * effort / self.overdispersion, counts > 0
        slope, shapes = -shape * np.log1p(self.overdispersion), shape[..., positive]
        rise = special.digamma(shapes + counts[positive]) - special.digamma(shapes)
        slope[..., positive] += shapes * rise
        return slope

    def derivatives(
        self, counts: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slope, positive = self.slope(counts, rate, effort), counts > 0
        curvature, shapes = -slope, (rate * effort / self.overdispersion)[..., positive]
        fall = special.zeta(2, shapes) - special.zeta(2, shapes + counts[positive])  # trigammas
        curvature[..., positive] += shapes**2 * fall
        return slope, curvature

    def draw_intensity_given(
        self,
        counts: np.ndarray,
        share_counted: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        excess = self.overdispersion  # of the animals that are counted
        counted = rng.standard_gamma(share_counted * rate * effort / excess + counts)
        return counted * excess / (1 + excess) / share_counted


@dataclass(frozen=True)
class CountsByMoments:
    """Counts of which only the mean and the excess variance are used, for scenarios and planning.

    They are Poisson where the excess variance is 0, and negative binomial elsewhere. That is exact
    for the families above, and matches the first two moments of any other.
    """

    mean: np.ndarray
    excess_variance: np.ndarray

    def p_above(self, count: np.ndarray) -> np.ndarray:
        excess = np.maximum(self.excess_variance, 1e-9)
        return special.betainc(count + 1, self.mean / excess, excess / (1 + excess))

    def p_any(self) -> np.ndarray:
        excess = self.excess_variance
        clusters_per_animal = np.divide(
            np.log1p(excess), excess, out=np.ones(len(excess)), where=excess > 0
        )
        return -np.expm1(-self.mean * clusters_per_animal)

    def draw_intensity(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the count's Poisson mean."""
        intensity = self.mean.copy()
        clustered = (self.excess_variance > 0) & (self.mean > 0)
        excess = self.excess_variance[clustered]
        intensity[clustered] = rng.gamma(self.mean[clustered] / excess) * excess
        return intensity

    def log_likelihood(self, counts: np.ndarray) -> np.ndarray:
        """Return the log probability of the counts, less a term that depends on them alone."""
        if not self.excess_variance.any():
            return counts * np.log(self.mean) - self.mean
        excess = np.maximum(self.excess_variance, _NEARLY_POISSON)
        shape = self.mean / excess
        log_ways = special.gammaln(counts + shape) - special.gammaln(shape)
        return log_ways + (counts * np.log(excess) - (counts + shape) * np.log1p(excess))

    def redraw(
        self, counts: np.ndarray, new_mean: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Thin these counts, or add to them, to give the new mean. No change leaves them alone."""
        mean, excess = self.mean, self.excess_variance
        share_kept = np.divide(new_mean, mean, out=np.ones(new_mean.shape), where=mean > 0)
        share_kept = share_kept.clip(max=1)
        thinned = (excess > 0) & (share_kept > 0) & (share_kept < 1)
        share_kept[thinned] = rng.beta(
            np.maximum(new_mean[thinned] / excess[thinned], _TINY),
            np.maximum((mean - new_mean)[thinned] / excess[thinned], _TINY),
        )
        added = CountsByMoments((new_mean - mean).clip(0), excess).draw_intensity(rng)
        return rng.binomial(counts, share_kept) + draw_poisson(added, rng)
