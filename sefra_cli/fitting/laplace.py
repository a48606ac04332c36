"""Find a posterior's mode, and the basis about it for `functions/around_mode.stan`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from sefra_cli.config.priors import Prior
from sefra_cli.fitting.stan_priors import CENTRE, SCALE, prior_matrix

Likelihood = tuple[float, np.ndarray, np.ndarray]  # its log, its gradient, and the information
_MOST_STEPS = 40
_LONGEST_STEP = 3


def normal_priors(priors: Sequence[Prior]) -> tuple[np.ndarray, np.ndarray]:
    """Return means and precisions on the unbounded scale. Any will do for a fixed value."""
    rows = prior_matrix(priors)
    return rows[:, CENTRE], np.where(rows[:, SCALE] > 0, rows[:, SCALE], 1) ** -2.0


def find_mode(
    likelihood: Callable[[np.ndarray], Likelihood],
    values: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mode under a normal prior, and the information there, by Fisher scoring."""
    best, step, information = -np.inf, np.zeros(len(values)), 0 * precision
    for _ in range(_MOST_STEPS):
        trial = values + step
        with np.errstate(all="ignore"):
            log_likelihood, score, trial_information = likelihood(trial)
        prior_pull = precision @ (trial - mean)
        log_posterior = log_likelihood - (trial - mean) @ prior_pull / 2
        is_finite = np.isfinite(trial_information).all() and np.isfinite(score).all()
        if not (log_posterior >= best and is_finite):
            step /= 3
            continue
        values, best, information = trial, log_posterior, trial_information
        step = linalg.cho_solve(linalg.cho_factor(information + precision), score - prior_pull)
        if step @ (score - prior_pull) < 0.1:
            break
        step /= max(1, abs(step).max() / _LONGEST_STEP)
    return values, information


def around_mode(
    mode: np.ndarray,
    precision: np.ndarray,
    is_free: Sequence[bool],
    leading: np.ndarray,
    penalties: Sequence[np.ndarray],
) -> dict[str, Any]:
    """Return a basis in which the posterior `precision` is 1, and `leading` is diagonal.

    The prior's precision is a sum of multiples of `penalties`, each a matrix or its diagonal. The
    precision should stay nearly diagonal as the sampler changes those multiples.
    """
    free = np.flatnonzero(is_free)
    basis = np.zeros((len(mode), len(free)))
    basis[free] = linalg.eigh(leading[np.ix_(free, free)], precision[np.ix_(free, free)])[1]
    curvature, pull = np.zeros((2, len(free), len(penalties)))
    for index, penalty in enumerate(penalties):
        product = penalty @ basis if penalty.ndim == 2 else penalty[:, np.newaxis] * basis
        curvature[:, index] = (basis * product).sum(axis=0)
        pull[:, index] = mode @ product
    return {"n_free": len(free), "mode": mode, "basis": basis, "curvature": curvature, "pull": pull}
