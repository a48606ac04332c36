"""Pareto-smoothed importance sampling (Vehtari et al. 2017).

ArviZ has this too, but it takes a second to import. The tests hold the two together.
"""

import math

import numpy as np
from scipy import special

_SHORTEST_TAIL = 5
_LOG_TINY = math.log(np.finfo(float).tiny)
# The paper's weak prior on k: it counts as this many draws, at this value.
_PRIOR_DRAWS, _PRIOR_K = 10, 0.5


def smoothed_log_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Return normalised log weights, and the Pareto k: infinite if no tail can be fitted."""
    log_weights, n_draws = log_ratios - log_ratios.max(), len(log_ratios)
    body = n_draws - math.ceil(min(n_draws / 5, 3 * math.sqrt(n_draws))) - 1
    log_threshold = max(np.partition(log_weights, body)[body], _LOG_TINY)
    tail, pareto_k = np.flatnonzero(log_weights > log_threshold), math.inf
    if len(tail) >= _SHORTEST_TAIL:
        tail, threshold = tail[np.argsort(log_weights[tail])], math.exp(log_threshold)
        with np.errstate(all="ignore"):
            fitted_k, scale = _fit_generalised_pareto(np.exp(log_weights[tail]) - threshold)
            if np.isfinite(fitted_k) and scale > 0:
                pareto_k = fitted_k
                share_above = 1 - (np.arange(len(tail)) + 0.5) / len(tail)
                quantiles = scale * special.boxcox(1 / share_above, pareto_k)
                log_weights[tail] = np.minimum(np.log(threshold + quantiles), 0)
    return log_weights - np.log(np.exp(log_weights).sum()), pareto_k


def _fit_generalised_pareto(excess: np.ndarray) -> tuple[float, float]:
    """Return k and the scale for sorted values, by the method of Zhang & Stephens (2009).

    That takes the posterior mean of k ÷ scale over a grid. Given that ratio, k has a closed form.
    """
    size = len(excess)
    n_points, quartile = 30 + math.isqrt(size), excess[(size + 2) // 4 - 1]
    spread = np.sqrt(n_points / (np.arange(n_points) + 0.5)) - 1
    ratios = spread / (3 * quartile) - 1 / excess[-1]
    shapes = np.log1p(np.outer(ratios, excess)).mean(axis=1)
    ratio = special.softmax(size * (np.log(ratios / shapes) - shapes - 1)) @ ratios
    shape = np.log1p(ratio * excess).mean()
    return float((size * shape + _PRIOR_DRAWS * _PRIOR_K) / (size + _PRIOR_DRAWS)), shape / ratio
