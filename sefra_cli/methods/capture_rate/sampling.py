"""Sampler tricks: a normal approximation to the posterior, from which Stan samples departures.

It changes only the sampler's speed: the Stan program has the Jacobian of each step.
Vectors over the coefficients end with the log of each retention.
"""

from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse, special

from sefra_cli.config.priors import Prior
from sefra_cli.fitting.stan_priors import CENTRE, SCALE, prior_matrix
from sefra_cli.methods.capture_rate.model import Model, stan_data
from sefra_cli.stats.families import RateFamily
from sefra_cli.stats.random import prior_quantile

_STEPS = 25
_LONGEST_STEP = 2  # in any log rate


def _typical(prior: Prior, estimate: float) -> float:
    """Return an estimate, kept to where its prior allows."""
    return float(np.clip(estimate, *prior_quantile(prior, np.array([0.001, 0.99]))))


def _normal_priors(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and precision of a normal that is near each coefficient's prior."""
    rows = prior_matrix(model.coefficient_priors)
    mean = [*rows[:, CENTRE], *np.zeros(len(model.pool))]
    sd = [*rows[:, SCALE], *np.ones(len(model.pool))]
    for prior in model.retention.values():
        quantiles = prior_quantile(prior, special.ndtr([-1, 0, 1]))
        low, median, high = np.log(np.maximum(quantiles, 1e-6))
        mean.append(median)
        sd.append((high - low) / 2 + 1e-4)
    return np.array(mean), np.array(sd) ** -2.0


def _best_vessel_shape(captures: np.ndarray, expected: np.ndarray) -> float:
    def misfit(log_shape: float) -> float:
        shape = np.exp(log_shape)
        terms = special.gammaln(shape + captures) - special.gammaln(shape) + shape * log_shape
        return -np.sum(terms - (shape + captures) * np.log(shape + expected))

    return float(np.exp(optimize.minimize_scalar(misfit, bounds=(-3, 4)).x))


def preconditioned_data(model: Model) -> dict[str, Any]:
    """Return Stan's data, with the approximation that Newton's method finds."""
    matrix, counts, family = model.matrix, model.counts, model.family
    assert issubclass(family, RateFamily)
    mean, precision = _normal_priors(model)
    pooled = len(model.coefficient_priors) + np.arange(len(model.pool))
    indices = model.vessel_year, np.arange(len(model.vessel_year))
    shape = len(model.vessel_years), len(matrix)
    by_vessel = sparse.csr_array((np.ones(len(model.vessel_year)), indices), shape)
    mode, log_effect = np.zeros(matrix.shape[1]), np.zeros(len(model.vessel_years))
    mode[0] = np.log(counts.rough_base_rate())
    family_parameters: list[float] = []
    vessel_shape, sds = 1.0, np.ones(len(model.sds))
    for step_number in range(_STEPS):
        log_rate = matrix @ mode + counts.offset + by_vessel.T @ log_effect
        if model.family_priors and step_number % 4 == 0:
            (estimate,) = counts.best_parameters(log_rate, family)
            family_parameters = [_typical(model.family_priors["capture_shape"], estimate)]
        damping = 1 / (1 + family(*family_parameters).excess_variance(np.exp(log_rate)))
        weight = counts.effort * np.exp(log_rate) * damping
        score = counts.captures * damping - weight
        captures = by_vessel @ (counts.captures * damping)
        expected = by_vessel @ weight / np.exp(log_effect)
        if model.vessel_shape:
            vessel_shape = _typical(model.vessel_shape, _best_vessel_shape(captures, expected))

        # Newton's step, with the vessel effects eliminated.
        weighted = weight[:, np.newaxis] * matrix
        crossed = by_vessel @ weighted
        curvature = (expected + vessel_shape) * np.exp(log_effect)
        vessel_score = captures + vessel_shape - curvature
        information = matrix.T @ weighted - crossed.T @ (crossed / curvature[:, np.newaxis])
        information = (information + information.T) / 2 + 1e-9 * np.diag(np.diag(information))
        cholesky = linalg.cho_factor(information + np.diag(precision))
        slope = matrix.T @ score - precision * (mode - mean)
        step = linalg.cho_solve(cholesky, slope - crossed.T @ (vessel_score / curvature))
        vessel_step = (vessel_score - crossed @ step) / curvature
        if step_number == _STEPS - 1:
            break
        longest = abs(matrix @ step + by_vessel.T @ vessel_step).max()
        share = _LONGEST_STEP / max(longest, _LONGEST_STEP)
        mode, log_effect = mode + share * step, log_effect + share * vessel_step

        squares = (mode**2 + np.diag(linalg.cho_solve(cholesky, np.eye(len(mode)))))[pooled]
        for pool, (name, prior) in enumerate(model.sds.items()):
            power = 1 if name in model.variances else 2
            sds[pool] = _typical(prior, squares[model.pool == pool].mean() ** (1 / power))
            precision[pooled[model.pool == pool]] = sds[pool] ** -power
    vessel_weight = np.maximum(by_vessel @ weight, 1e-300)[:, np.newaxis]
    n_coefficients = len(model.coefficient_priors) + len(model.pool)
    return (
        stan_data(model, [*(family_parameters or [1]), vessel_shape, *sds])
        | {
            "mode": mode,
            "information": information[:n_coefficients],  # with the vessel effects integrated out
            "prior_precision": precision[:n_coefficients],
            # Given the coefficients, an effect is near Gamma(shape + captures, shape + expected).
            "vessel_captures": captures,
            "vessel_expected": expected,
            "vessel_design": crossed / vessel_weight,  # the slope of the log of `vessel_expected`
        }
    )
