"""Posterior predictive statistics for counts. The first axis of an array is the draw."""

from dataclasses import dataclass

import numpy as np
from scipy import special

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


def scatter(observed: np.ndarray, expected: np.ndarray, replicated: np.ndarray) -> Scatter:
    """Do the counts stray further from their means than Poisson counts would?"""
    expected = np.maximum(expected, 1e-300)
    of_data = special.kl_div(observed, expected).sum(axis=1)
    of_replicates = special.kl_div(replicated, expected).sum(axis=1)
    return Scatter(
        float(np.mean(of_replicates >= of_data)), float(of_data.mean() / of_replicates.mean())
    )
