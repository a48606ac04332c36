"""Prior sensitivity by power scaling (Kallioinen et al. 2024), from one fit's draws.

ArviZ has this too, but under a different interface in each version, and only for all priors at
once. The tests hold the two together.
"""

import numpy as np
from scipy import special

THRESHOLD = 0.05  # the paper's
_STEP = 1.01


def power_weights(log_prior: np.ndarray, power: float) -> np.ndarray:
    """Importance weights for the posterior whose prior is raised to `power`."""
    return special.softmax((power - 1) * log_prior)


def prior_sensitivity(draws: np.ndarray, log_prior: np.ndarray) -> float:
    """How fast the distribution of `draws` moves as the prior is strengthened or weakened."""
    distances = [
        max(_distance(sign * draws, power_weights(log_prior, power)) for sign in (1, -1))
        for power in (1 / _STEP, _STEP)
    ]
    return float(np.mean(distances) / np.log2(_STEP))


def _distance(draws: np.ndarray, weights: np.ndarray) -> float:
    """The cumulative Jensen-Shannon distance between the draws and the weighted draws."""
    order = np.argsort(draws)
    widths = np.diff(draws[order])
    plain = np.arange(1, len(draws)) / len(draws)
    weighted = np.cumsum(weights[order])[:-1]
    middle = (plain + weighted) / 2
    divergence = (special.rel_entr(plain, middle) + special.rel_entr(weighted, middle)) / np.log(2)
    bound = np.sum(widths * 2 * middle)
    return float(np.sqrt(max(np.sum(widths * divergence), 0) / bound)) if bound else 0.0
