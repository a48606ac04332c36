"""Posterior predictive statistics for counts. The first axis of an array is the draw."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sefra_cli.core.results import Status

WARN_BELOW = 0.05
# To fail, a misfit must be both certain and large: twice the Poisson standard deviation.
FAIL_BELOW, FAIL_RATIO = 0.001, 4
# NumPy cannot draw from a larger mean. A run that gets here fails its checks by far.
_MAX_MEAN = 1e15


def poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(mean, _MAX_MEAN))


def tail_probability(observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """Two-sided: twice the share of replicates at least as far out as the data, on their side."""
    tails = np.minimum((replicated >= observed).mean(axis=0), (replicated <= observed).mean(axis=0))
    return np.minimum(2 * tails, 1)


@dataclass(frozen=True)
class Scatter:
    p_value: float  # the share of replicates that fit as badly as the data
    ratio: float  # the data's deviance over the replicates'

    @classmethod
    def of(cls, of_data: np.ndarray, of_replicates: np.ndarray) -> "Scatter":
        """From the two deviances in each draw."""
        return cls(
            float(np.mean(of_replicates >= of_data)), float(of_data.mean() / of_replicates.mean())
        )

    def status(self, tests: int = 1) -> Status:
        if self.p_value < FAIL_BELOW and self.ratio >= FAIL_RATIO:
            return "fail"
        return "warn" if self.p_value * tests < WARN_BELOW else "pass"


def scatter(observed: np.ndarray, expected: np.ndarray, replicated: np.ndarray) -> Scatter:
    """Do the counts stray further from their means than Poisson counts would?"""
    expected = np.maximum(expected, 1e-300)
    return Scatter.of(
        *(special.kl_div(each, expected).sum(axis=1) for each in (observed, replicated))
    )


def quantile_residuals(
    captures: np.ndarray,
    effort: np.ndarray,
    rate: np.ndarray,
    shape: float | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Standard normal where the model is right (Dunn & Smyth 1996)."""
    from scipy import stats  # slow to import

    counts = (
        stats.nbinom(effort * shape, shape / (shape + rate))
        if shape
        else stats.poisson(effort * rate)
    )
    share, mass = rng.random(len(captures)), counts.pmf(captures)
    below, above = counts.cdf(captures - 1) + share * mass, counts.sf(captures) + (1 - share) * mass
    # From the nearer tail, so that a gross outlier stays finite.
    return np.where(below < above, 1, -1) * special.ndtri(
        np.clip(np.minimum(below, above), 1e-300, 1)
    )
