"""The count likelihood, and its maximum for a given design.

Captures on effort n have the mean n × rate. With a shape θ they are negative binomial with the
shape n × θ, which no GLM library offers; with none they are Poisson.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

_STEPS = 100
_LOG_SHAPE_RANGE = 14  # either side of the mean rate


@dataclass(frozen=True)
class Counts:
    captures: np.ndarray
    effort: np.ndarray
    offset: np.ndarray

    def log_likelihood(self, log_rate: np.ndarray, shape: float | None) -> float:
        return float(log_likelihood(self.captures, self.effort, np.exp(log_rate), shape).sum())

    def deviance(self, log_rate: np.ndarray, shape: float | None) -> float:
        exact = log_likelihood(self.captures, self.effort, self.captures / self.effort, shape)
        return 2 * (float(exact.sum()) - self.log_likelihood(log_rate, shape))

    def derivatives(
        self, log_rate: np.ndarray, shape: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score of each log rate, and minus its slope."""
        rate = np.exp(log_rate)
        damping = 1 / (1 + rate / shape) if shape else 1
        size = self.effort + (self.captures / shape if shape else 0)
        return (self.captures - self.effort * rate) * damping, size * rate * damping**2

    def best_shape(self, log_rate: np.ndarray) -> float:
        middle = np.log(max(self.captures.sum(), 1) / self.effort.sum())
        found = optimize.minimize_scalar(
            lambda log_shape: -self.log_likelihood(log_rate, np.exp(log_shape)),
            bounds=(middle - _LOG_SHAPE_RANGE, middle + _LOG_SHAPE_RANGE),
            options={"xatol": 1e-5},
        )
        return float(np.exp(found.x))


def log_likelihood(
    captures: np.ndarray, effort: np.ndarray, rate: np.ndarray, shape: np.ndarray | float | None
) -> np.ndarray:
    """For each record. `rate` may be draw × record, and `shape` then draw × 1."""
    caught = captures > 0
    count, size, own = captures[caught], effort[caught], rate[..., caught]
    if shape is None:
        result = -effort * rate
        result[..., caught] += special.xlogy(count, size * own) - special.gammaln(count + 1)
    else:
        result = -(captures + effort * shape) * np.log1p(rate / shape)
        result[..., caught] += (
            special.xlogy(count, own / shape) - special.betaln(size * shape, count) - np.log(count)
        )
    return result


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray
    log_rate: np.ndarray
    shape: float | None
    aic: float


def fit_glm(matrix: np.ndarray, counts: Counts, negative_binomial: bool) -> Fit:
    """By Newton's method. The first column is the intercept, and none depends on the others."""
    size = abs(matrix).max(axis=0)
    scaled, coefficients = matrix / size, np.zeros(matrix.shape[1])
    exposure = counts.effort @ np.exp(counts.offset)
    coefficients[0] = np.log(max(counts.captures.sum(), 0.5) / exposure)
    log_rate = scaled @ coefficients + counts.offset
    shape = counts.best_shape(log_rate) if negative_binomial else None
    best = counts.log_likelihood(log_rate, shape)
    for _ in range(_STEPS):
        score, weight = counts.derivatives(log_rate, shape)
        # A level with no captures runs off to minus infinity; the ridge keeps the steps finite.
        information = scaled.T @ (weight[:, np.newaxis] * scaled) + 1e-9 * np.eye(len(size))
        step = linalg.cho_solve(linalg.cho_factor(information), scaled.T @ score)
        step *= min(1, 10 / max((scaled @ step).max(), 1))
        while not counts.log_likelihood(log_rate + scaled @ step, shape) >= best - 1e-7:
            step /= 2
        coefficients += step
        log_rate = log_rate + scaled @ step
        gain = counts.log_likelihood(log_rate, shape) - best
        if shape and gain < 1:
            shape = counts.best_shape(log_rate)
        before, best = best, counts.log_likelihood(log_rate, shape)
        if best - before < 1e-6:
            break
    aic = 2 * (len(size) + negative_binomial - best)
    return Fit(coefficients / size, log_rate, shape, aic)
