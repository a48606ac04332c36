"""Prior sensitivity by power scaling (Kallioinen et al. 2024), from one fit's draws.

ArviZ has this too, but under a different interface in each version, and only for all priors at
once. The tests hold the two together.
"""

import numpy as np
from scipy import special

from sefra_cli.config.priors import Prior

THRESHOLD = 0.05  # the paper's
_STEP = 1.01
# Where the data remove less of the prior's variance than this, Monte Carlo error hides how much.
_LEAST_SHRINKAGE = 0.1


def log_density(prior: Prior, draws: np.ndarray) -> np.ndarray:
    """Return the log prior of each draw, up to a constant, and finite even at a bound."""
    log_prior = prior.uncut().logpdf(draws)
    return np.where(np.isfinite(log_prior), log_prior, np.median(log_prior))


def prior_conflict(prior: Prior, draws: np.ndarray) -> float:
    """Return how far the data lie above the prior's centre, in sds of what the prior predicts.

    On the scale where the prior is standard normal, a normal likelihood N(y, s) makes this
    y ÷ √(1 + s²), which is the posterior's mean over the root of 1 − its variance.
    """
    uncut = prior.uncut()
    start, end = uncut.cdf([prior.lower, prior.upper])
    scores = special.ndtri(np.clip((uncut.cdf(draws) - start) / (end - start), 1e-15, 1 - 1e-15))
    return float(scores.mean() / np.sqrt(max(1 - scores.var(), _LEAST_SHRINKAGE)))


def power_weights(log_prior: np.ndarray, power: float) -> np.ndarray:
    """Return importance weights for the posterior whose prior is raised to `power`."""
    return special.softmax((power - 1) * log_prior)


def prior_sensitivity(draws: np.ndarray, log_prior: np.ndarray) -> float:
    """Return how fast the distribution of `draws` moves as the prior is raised to a power."""
    order = np.argsort(draws)
    in_order, distances = draws[order], []
    for power in (1 / _STEP, _STEP):
        weights = power_weights(log_prior[order], power)
        # The distance depends on the direction, so both are tried.
        distances.append(
            max(_distance(in_order, weights), _distance(-in_order[::-1], weights[::-1]))
        )
    return float(np.mean(distances) / np.log2(_STEP))


def _distance(in_order: np.ndarray, weights: np.ndarray) -> float:
    """Return the cumulative Jensen-Shannon distance between the plain and weighted sorted draws."""
    widths = np.diff(in_order)
    plain = np.arange(1, len(in_order)) / len(in_order)
    weighted = np.cumsum(weights)[:-1]
    middle = (plain + weighted) / 2
    divergence = (special.rel_entr(plain, middle) + special.rel_entr(weighted, middle)) / np.log(2)
    bound = np.sum(widths * 2 * middle)
    return float(np.sqrt(max(np.sum(widths * divergence), 0) / bound)) if bound else 0.0
