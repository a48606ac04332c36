"""Exact random counts for a large array, draw × stratum, in which most counts are zero.

Results have the draws innermost in memory, which is the way that summaries read them.
"""

import numpy as np

from sefra_cli.stats.families import draw_poisson

# A smaller array gains little, so it keeps the random numbers of earlier releases.
MANY_COUNTS = 2_000_000


def poisson_counts(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw Poisson counts. There is none if the wait for the first event exceeds the mean."""
    if mean.size < MANY_COUNTS:
        return np.asfortranarray(draw_poisson(mean, rng))
    left_after_first = rng.standard_exponential(mean.size)
    np.subtract(mean.ravel("F"), left_after_first, out=left_after_first)
    has_some = np.flatnonzero(~(left_after_first <= 0))  # so a NaN is still refused
    counts = np.zeros(mean.size, np.int64)
    counts[has_some] = 1 + draw_poisson(left_after_first[has_some], rng)
    return counts.reshape(mean.shape, order="F")


def binomial_counts(trials: np.ndarray, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw binomial counts. `chance` has a column for each stratum, or one for all."""
    if trials.size < MANY_COUNTS:
        return np.asfortranarray(rng.binomial(trials, chance))
    flat = trials.ravel("F")
    has_some = np.flatnonzero(flat > 0)
    counts = np.zeros(trials.size, np.int64)
    counts[has_some] = rng.binomial(flat[has_some], chance.ravel("F")[has_some % chance.size])
    return counts.reshape(trials.shape, order="F")
