"""Priors as rows of data for `stan_models/functions/priors.stan`, which gives the layout."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from sefra_cli.config.priors import Prior
from sefra_cli.stats.random import prior_quantile

_FAMILY_CODES = (
    "fixed",
    "normal",
    "lognormal",
    "beta",
    "uniform",
    "gamma",
    "student_t",
    "exponential",
    "cauchy",
    "uniform_shrinkage",
    "truncated beta",
)
CENTRE = 7
SCALE = 8


def to_unbounded(prior: Prior, value: np.ndarray) -> np.ndarray:
    """Return the inverse of Stan's `bounded_values`, kept finite at the bounds."""
    tiny = 1e-300
    if math.isfinite(prior.lower) and math.isfinite(prior.upper):
        share = (value - prior.lower) / (prior.upper - prior.lower)
        return special.logit(np.clip(share, 1e-12, 1 - 1e-12))
    if math.isfinite(prior.lower):
        return np.log(np.maximum(value - prior.lower, tiny))
    if math.isfinite(prior.upper):
        return -np.log(np.maximum(prior.upper - value, tiny))
    return value


def from_unbounded(prior: Prior, value: np.ndarray) -> np.ndarray:
    """Return values within the prior's bounds, as Stan's `bounded_values` does."""
    if prior.is_fixed:
        return np.full(np.shape(value), prior.arguments[0])
    if math.isfinite(prior.lower) and math.isfinite(prior.upper):
        return prior.lower + (prior.upper - prior.lower) * special.expit(value)
    if math.isfinite(prior.lower):
        return prior.lower + np.exp(value)
    return prior.upper - np.exp(-value) if math.isfinite(prior.upper) else value


def prior_matrix(priors: Iterable[Prior]) -> np.ndarray:
    priors = list(priors)
    rows = {prior: _row(prior) for prior in set(priors)}
    return np.array([rows[prior] for prior in priors])


def started_near(priors: Sequence[Prior], estimates: Sequence[float]) -> np.ndarray:
    """Return rows whose chains start near estimates. A vague prior would start them anywhere."""
    rows = prior_matrix(priors)
    for row, prior, estimate in zip(rows, priors, estimates, strict=True):
        if not prior.is_fixed:
            row[CENTRE], row[SCALE] = to_unbounded(prior, np.array(estimate)), min(row[SCALE], 0.3)
    return rows


def _row(prior: Prior) -> list[float]:
    is_cut_beta = prior.family == "beta" and (prior.lower, prior.upper) != (0, 1)
    family = "truncated beta" if is_cut_beta else prior.family
    head = [_FAMILY_CODES.index(family), *(*prior.arguments, 0, 0)[:3]]
    if prior.is_fixed:
        return [*head, 0, 0, 0, 0, 0]
    has_lower, has_upper = math.isfinite(prior.lower), math.isfinite(prior.upper)
    low, centre, high = to_unbounded(prior, prior_quantile(prior, special.ndtr([-1, 0, 1])))
    return [
        *head,
        has_lower + 2 * has_upper,
        prior.lower if has_lower else 0,
        prior.upper if has_upper else 0,
        centre,
        (high - low) / 2 or 1,
    ]
