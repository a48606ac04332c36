"""A regression on the log scale with every hyperparameter given: its posterior, and its mode."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from scipy import linalg, special

_MOST_STEPS = 200
_ROUNDING = 1e-12
_LONGEST_STEP = 4  # up, in any log rate
_LARGEST_LOG = 60  # of a rate; a trial step may go anywhere
_SMALL_STEP = 1e-4  # for a slope by differences


class Response(Protocol):
    """A distribution of observations, given a rate for each. Slopes are in the log of the rate."""

    def log_pmf(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray, /) -> np.ndarray: ...

    def slope(self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray, /) -> np.ndarray: ...

    def derivatives(
        self, seen: np.ndarray, rate: np.ndarray, effort: np.ndarray, /
    ) -> tuple[np.ndarray, np.ndarray]: ...


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))


@dataclass(frozen=True)
class CoefficientPrior:
    """Each coefficient is normal, or is the log of a gamma variate. The other pair is then 0."""

    mean: np.ndarray
    precision: np.ndarray
    gamma_shape: np.ndarray
    gamma_rate: np.ndarray
    log_correction: float = 0  # what Laplace's method is known to miss of the integral

    def log_density(self, values: np.ndarray) -> np.ndarray:
        is_gamma = self.gamma_shape > 0
        shape, rate = self.gamma_shape[is_gamma], self.gamma_rate[is_gamma]
        normal = (
            np.log(self.precision[~is_gamma]).sum() - (values - self.mean) ** 2 @ self.precision
        )
        gamma = values[..., is_gamma] @ shape - _exp(values[..., is_gamma]) @ rate
        constant = np.sum(shape * np.log(rate) - special.gammaln(shape)) + self.log_correction
        return normal / 2 + gamma + constant

    def slope(self, values: np.ndarray) -> np.ndarray:
        normal = (self.mean - values) * self.precision
        if not self.gamma_shape.any():
            return normal
        return normal + self.gamma_shape - self.gamma_rate * _exp(values)

    def curvature(self, values: np.ndarray) -> np.ndarray:
        return self.precision + self.gamma_rate * _exp(values)


@dataclass(frozen=True)
class Regression:
    """Coefficients are a vector, or draw × coefficient."""

    BY_ROW: ClassVar = ("matrix", "offset", "seen", "effort")

    matrix: np.ndarray  # row × coefficient
    offset: np.ndarray
    seen: np.ndarray
    effort: np.ndarray
    response: Response
    prior: CoefficientPrior

    def rate(self, coefficients: np.ndarray) -> np.ndarray:
        return _exp(coefficients @ self.matrix.T + self.offset)

    def log_posterior(self, coefficients: np.ndarray, rate: np.ndarray) -> np.ndarray:
        log_likelihood = self.response.log_pmf(self.seen, rate, self.effort).sum(axis=-1)
        return log_likelihood + self.prior.log_density(coefficients)

    def gradient(self, coefficients: np.ndarray, rate: np.ndarray) -> np.ndarray:
        slope = self.response.slope(self.seen, rate, self.effort)
        return slope @ self.matrix + self.prior.slope(coefficients)

    def derivatives(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.response.derivatives(self.seen, rate, self.effort)

    def _information(self, rate: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return minus the Hessian of the log likelihood. Most of a fit's time is spent here."""
        curvature = self.derivatives(rate)[1]
        scaled = self.matrix * np.sqrt(abs(curvature))[:, np.newaxis]
        information = scaled.T @ scaled
        if (curvature < 0).any():  # as for a count far above its mean, in some families
            upturned = scaled[curvature < 0]
            exact = information - 2 * upturned.T @ upturned
            with suppress(np.linalg.LinAlgError):  # far from the mode, any step uphill will do
                self._root(exact, coefficients)
                return exact
        return information

    def _root(self, information: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        # The small part keeps rounding from spoiling columns that nearly repeat each other.
        added = self.prior.curvature(coefficients) + 1e-12 * abs(np.diag(information))
        return linalg.cholesky(information + np.diag(added), lower=True, check_finite=False)

    def mode(
        self, coefficients: np.ndarray, within: float, information: np.ndarray | None = None
    ) -> "Mode":
        """Climb by Newton's method, until twice the rise that is left is under `within`.

        An older `information`, such as a nearby mode's, guides the steps while it does well.
        """
        rate, root = self.rate(coefficients), None
        height, last_rise = self.log_posterior(coefficients, rate), np.inf
        for steps_left in range(_MOST_STEPS, -1, -1):
            gradient, rise = self.gradient(coefficients, rate), np.inf
            if information is not None:
                with suppress(np.linalg.LinAlgError):
                    root = self._root(information, coefficients) if root is None else root
                    step = linalg.cho_solve((root, True), gradient, check_finite=False)
                    rise = step @ gradient
            if not (within / 3 < rise < last_rise / 2 and steps_left):
                information = self._information(rate, coefficients)
                root = self._root(information, coefficients)
                step = linalg.cho_solve((root, True), gradient, check_finite=False)
                rise = step @ gradient
                if rise < within or not steps_left:
                    break
            last_rise = rise
            step /= max(1, (self.matrix @ step).max(initial=0) / _LONGEST_STEP)
            for _ in range(20):
                trial_rate = self.rate(coefficients + step)
                trial_height = self.log_posterior(coefficients + step, trial_rate)
                if trial_height >= height - _ROUNDING * abs(height):
                    coefficients, rate, height = coefficients + step, trial_rate, trial_height
                    break
                step /= 3
        assert information is not None and root is not None
        converged = bool(rise < max(within, 1e-3))
        return Mode(self, coefficients, float(height), information, root, converged)


@dataclass(frozen=True)
class Mode:
    regression: Regression
    coefficients: np.ndarray
    height: float  # of the log posterior
    information: np.ndarray  # of the data alone
    root: np.ndarray  # the lower Cholesky factor of the precision there
    converged: bool

    @cached_property
    def spread(self) -> np.ndarray:
        """Return the matrix that turns a row of standard normals into departures from the mode."""
        return linalg.lapack.dtrtri(self.root, lower=1)[0]

    @property
    def log_evidence(self) -> float:
        """Return the log of the posterior's integral by Laplace's method, less a constant."""
        return self.height - np.log(np.diag(self.root)).sum()

    def evidence_nearby(self) -> Callable[[Regression], float]:
        """Return a function that changes with the hyperparameters as `log_evidence` does here.

        It needs no new mode. The determinant changes both because each curvature does, and because
        the mode moves; `shift` carries the second of these.
        """
        here, coefficients = self.regression, self.coefficients
        matrix, rate = here.matrix, here.rate(coefficients)
        variances = (self.spread**2).sum(axis=0)
        row_variances = (linalg.blas.dtrmm(1.0, self.spread, matrix.T, lower=1) ** 2).sum(axis=0)
        above, below = (here.derivatives(rate * np.exp(side * _SMALL_STEP))[1] for side in (1, -1))
        tilt = (row_variances * (above - below) / (2 * _SMALL_STEP)) @ matrix
        tilt += variances * here.prior.gamma_rate * _exp(coefficients)
        shift = -self.spread.T @ (self.spread @ tilt) / 2
        row_shift, linear = matrix @ shift, matrix @ coefficients

        def evidence(there: Regression) -> float:
            rate = _exp(linear + there.offset)
            slope, curvature = there.derivatives(rate)
            bends = row_variances @ curvature + variances @ there.prior.curvature(coefficients)
            moves = row_shift @ slope + shift @ there.prior.slope(coefficients)
            return float(there.log_posterior(coefficients, rate) - bends / 2 + moves)

        return evidence
