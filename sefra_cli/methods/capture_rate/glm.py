"""The maximum of the count likelihood for a given design.

No GLM library offers a negative binomial whose shape grows with effort.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from sefra_cli.stats.families import RateFamily

_STEPS = 100
_LOG_PARAMETER_RANGE = 14  # either side of the mean rate


@dataclass(frozen=True)
class Counts:
    captures: np.ndarray
    effort: np.ndarray
    offset: np.ndarray

    def rough_base_rate(self, least_captures: float = 0.5) -> float:
        return max(self.captures.sum(), least_captures) / (self.effort @ np.exp(self.offset))

    def log_likelihood(self, log_rate: np.ndarray, family: RateFamily) -> float:
        return float(family.log_pmf(self.captures, np.exp(log_rate), self.effort).sum())

    def deviance(self, log_rate: np.ndarray, family: RateFamily) -> float:
        saturated = family.log_pmf(self.captures, self.captures / self.effort, self.effort)
        return 2 * (float(saturated.sum()) - self.log_likelihood(log_rate, family))

    def best_parameters(self, log_rate: np.ndarray, family: type[RateFamily]) -> list[float]:
        """Return the most likely value of the family's one parameter, if it has one."""
        if not family.parameter_names():
            return []
        middle = np.log(max(self.captures.sum(), 1) / self.effort.sum())
        optimum = optimize.minimize_scalar(
            lambda log_value: -self.log_likelihood(log_rate, family(*[np.exp(log_value)])),
            bounds=(middle - _LOG_PARAMETER_RANGE, middle + _LOG_PARAMETER_RANGE),
            options={"xatol": 1e-5},
        )
        return [float(np.exp(optimum.x))]


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray
    log_rate: np.ndarray
    family: RateFamily
    aic: float


def fit_glm(matrix: np.ndarray, counts: Counts, family_type: type[RateFamily]) -> Fit:
    """Fit by Newton's method. The first column is the intercept, and none depends on the others."""
    size = abs(matrix).max(axis=0)
    scaled, coefficients = matrix / size, np.zeros(matrix.shape[1])
    coefficients[0] = np.log(counts.rough_base_rate())
    log_rate = scaled @ coefficients + counts.offset
    family = family_type(*counts.best_parameters(log_rate, family_type))
    best = counts.log_likelihood(log_rate, family)
    for _ in range(_STEPS):
        score, weight = family.derivatives(counts.captures, np.exp(log_rate), counts.effort)
        # A level with no captures runs off to minus infinity; the ridge keeps the steps finite.
        information = scaled.T @ (weight[:, np.newaxis] * scaled) + 1e-9 * np.eye(len(size))
        step = linalg.cho_solve(linalg.cho_factor(information), scaled.T @ score)
        step *= min(1, 10 / max((scaled @ step).max(), 1))
        while not counts.log_likelihood(log_rate + scaled @ step, family) >= best - 1e-7:
            step /= 2
        coefficients += step
        log_rate = log_rate + scaled @ step
        gain = counts.log_likelihood(log_rate, family) - best
        if gain < 1:
            family = family_type(*counts.best_parameters(log_rate, family_type))
        before, best = best, counts.log_likelihood(log_rate, family)
        if best - before < 1e-6:
            break
    aic = 2 * (len(size) + len(family.parameter_names()) - best)
    return Fit(coefficients / size, log_rate, family, aic)
