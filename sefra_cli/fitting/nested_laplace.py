"""Fit a regression with random effects in seconds, by a nested Laplace approximation.

The hyperparameters are the few that set a spread, such as an sd or a shape. Their posterior comes
from Laplace's approximation of the integral over the coefficients (Rue, Martino & Chopin 2009).
Given them, the coefficients are not taken to be normal: `hamiltonian.py` draws them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from sefra_cli.config.priors import Prior
from sefra_cli.fitting.hamiltonian import Chains
from sefra_cli.fitting.regression import Mode, Regression
from sefra_cli.fitting.stan_priors import from_unbounded, to_unbounded
from sefra_cli.stats.random import prior_quantile

SETS = 50  # of values of the hyperparameters; the draws are shared among them
_SMALL_STEP = 1e-3  # for a slope by differences
_NEAR_ENOUGH = 0.1  # to the peak, in sds
_MOST_ROUNDS = 10
_WIDEST_SD = 3  # of a hyperparameter on its unbounded scale, which is most often the log
_DISTANCES = (1.5, 3, 4.5, 7, 10)  # from the peak, in sds: where the posterior is measured
_NEGLIGIBLE = 4  # a fall in the log density, beyond which a tail is not followed


@dataclass(frozen=True)
class Drawn:
    hyperparameters: np.ndarray  # draw × hyperparameter
    coefficients: np.ndarray  # draw × coefficient
    acceptance: float  # the share of the Hamiltonian moves that were accepted
    strays: float = 0  # the share of the draws that began at an impossible value


class NestedLaplace:
    """A `point` holds the hyperparameters that are not fixed, on their unbounded scales."""

    def __init__(
        self,
        regression_at: Callable[[np.ndarray], Regression],
        priors: Sequence[Prior],
        guesses: Sequence[float],
        coefficients: np.ndarray,
    ) -> None:
        self._regression_at, self._priors = regression_at, list(priors)
        self._free = [prior for prior in priors if not prior.is_fixed]
        self._densities = [prior.uncut() for prior in self._free]
        ends = np.array([1e-7, 1 - 1e-7])
        limits = [to_unbounded(prior, prior_quantile(prior, ends)) for prior in self._free]
        self._limits = np.clip(limits, -30, 30).reshape(-1, 2)
        start = [
            to_unbounded(prior, np.array(guess))
            for prior, guess in zip(priors, guesses, strict=True)
            if not prior.is_fixed
        ]
        # Each search for a mode starts from the coefficients and the information of an earlier one.
        self._latest: tuple[np.ndarray, np.ndarray | None] = coefficients, None
        self.point, self.converged = self._within_limits(np.array(start)), True
        if self._free:
            self._find_peak()
        self.mode = self._mode_at(self.point)
        self.converged &= self.mode.converged

    @property
    def log_evidence(self) -> float:
        """Return the log marginal likelihood, taking each hyperparameter's peak as 1 wide."""
        return float(self._height(self.point, self.mode))

    def _within_limits(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, *self._limits.T)

    def values_at(self, point: np.ndarray) -> np.ndarray:
        free = iter(point)
        unbounded = [np.array(0.0 if prior.is_fixed else next(free)) for prior in self._priors]
        return np.array(list(map(from_unbounded, self._priors, unbounded)))

    def regression_at(self, point: np.ndarray) -> Regression:
        return self._regression_at(self.values_at(point))

    def _mode_at(self, point: np.ndarray, within: float = 1e-6) -> Mode:
        coefficients, information = self._latest
        return self.regression_at(point).mode(coefficients, within, information)

    def _log_priors(self, points: np.ndarray) -> np.ndarray:
        """Return the log prior of each hyperparameter, which is the last axis."""
        logs = []
        for prior, density, value in zip(self._free, self._densities, points.T, strict=True):
            is_between = np.isfinite(prior.upper)
            log_jacobian = value - 2 * np.logaddexp(0, value) if is_between else value
            logs.append(density.logpdf(from_unbounded(prior, value)) + log_jacobian)
        return np.transpose(logs)

    def _height(self, point: np.ndarray, mode: Mode) -> float:
        return mode.log_evidence + self._log_priors(point).sum()

    def _look(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the hyperparameters' log posterior, its gradient, and rough second derivatives."""
        mode = self._mode_at(point)
        if mode.converged:
            self._latest = mode.coefficients, mode.information
        nearby, steps = mode.evidence_nearby(), _SMALL_STEP * np.eye(len(point))
        heights = self._log_priors(point + _SMALL_STEP * np.array([[-1], [0], [1]]))
        heights[0] += [nearby(self.regression_at(point - step)) for step in steps]
        heights[1] += nearby(mode.regression)
        heights[2] += [nearby(self.regression_at(point + step)) for step in steps]
        below, middle, above = heights
        slopes = (above - below) / (2 * _SMALL_STEP)
        return self._height(point, mode), slopes, (2 * middle - above - below) / _SMALL_STEP**2

    def _find_peak(self) -> None:
        """Climb by a quasi-Newton method, in rounds that each measure the scales afresh."""
        looks: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}

        def look(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            if point.tobytes() not in looks:
                looks[point.tobytes()] = self._look(point)
            return looks[point.tobytes()]

        def depth(move: np.ndarray, scale: np.ndarray) -> tuple[float, np.ndarray]:
            height, slopes, _ = look(self.point + move * scale)
            return -height, -slopes * scale

        for rounds_done in range(_MOST_ROUNDS + 1):
            _, self._slopes, bends = look(self.point)
            scale = np.maximum(abs(bends), 1) ** -0.5
            # At a limit of its prior, a hyperparameter may still have a slope.
            rise = (self._within_limits(self.point + self._slopes * scale**2) - self.point) / scale
            if abs(rise).max() < _NEAR_ENOUGH or rounds_done == _MOST_ROUNDS:
                break
            # A far mode is slow to find, so no round goes far.
            reach = (self._within_limits(self.point + np.array([[-3], [3]])) - self.point) / scale
            options = {"gtol": _NEAR_ENOUGH / 2, "ftol": 0, "maxiter": 6 + 4 * rounds_done}
            found = optimize.minimize(
                depth, 0 * scale, (scale,), "L-BFGS-B", jac=True, bounds=reach.T, options=options
            )
            self.point = self.point + found.x * scale
        self.converged = bool(abs(rise).max() < 5 * _NEAR_ENOUGH)

    @cached_property
    def _covariance(self) -> np.ndarray:
        step = 0.03
        points = self.point + step * np.eye(len(self.point))
        bends = np.array([self._slopes - self._look(at)[1] for at in points]) / step
        precisions, axes = linalg.eigh((bends + bends.T) / 2)
        return axes / np.maximum(precisions, _WIDEST_SD**-2) @ axes.T

    def _quantiles(self, index: int, shares: np.ndarray) -> np.ndarray:
        """Return quantiles of one hyperparameter, with the others following it as they tend to.

        A normal would not do: the log of an sd that may be 0 has a long tail on one side only.
        """
        direction = self._covariance[index] / np.sqrt(self._covariance[index, index])
        self._latest = self.mode.coefficients, self.mode.information
        top = self._height(self.point, self.mode)
        scores = {0.0: 0.0}  # by distance: where a standard normal has fallen as far
        for side in (-1, 1):
            for distance in _DISTANCES:
                point = self._within_limits(self.point + side * distance * direction)
                fall = top - self._height(point, self._mode_at(point, 1e-2))
                scores[side * distance] = side * np.sqrt(
                    2 * np.nan_to_num(fall, nan=50).clip(0, 50)
                )
                if not fall < _NEGLIGIBLE or point[index] in self._limits[index]:
                    break
        distances = sorted(scores)
        grid = np.linspace(distances[0], distances[-1], 500)
        density = np.exp(-(np.interp(grid, distances, [scores[at] for at in distances]) ** 2) / 2)
        below = (np.cumsum(density) - density / 2) / density.sum()
        return self.point[index] + direction[index] * np.interp(shares, below, grid)

    def _spread_points(self, rng: np.random.Generator) -> np.ndarray:
        """Return points that have each hyperparameter's quantiles, and their correlations."""
        if not self._free:
            return np.zeros((SETS, 0))
        normal = rng.standard_normal((SETS, len(self.point)))
        if len(self.point) < SETS:  # take out the correlations that came by chance
            normal = linalg.qr(normal - normal.mean(axis=0), mode="economic")[0]
        ranks = (normal @ linalg.cholesky(self._covariance)).argsort(axis=0).argsort(axis=0)
        quantiles = [self._quantiles(*each) for each in enumerate((ranks.T + 0.5) / SETS)]
        return self._within_limits(np.column_stack(quantiles))

    def draw(self, n_draws: int, rng: np.random.Generator) -> Drawn:
        """Return draws from the posterior, in a random order."""
        points = self._spread_points(rng)
        chains = Chains(self.mode, -(-n_draws // SETS), rng)
        self._latest = self.mode.coefficients, self.mode.information
        coefficients = np.vstack([chains.move(self._mode_at(point, 0.1)) for point in points])
        values = np.repeat([self.values_at(point) for point in points], chains.size, axis=0)
        kept = rng.permutation(len(values))[:n_draws]
        acceptance, strays = float(np.mean(chains.accepted)), chains.strays / len(values)
        return Drawn(values[kept], coefficients[kept], acceptance, strays)

    def draw_at_peak(
        self, n_draws: int, rng: np.random.Generator, is_used: np.ndarray | None = None
    ) -> Drawn:
        """Return draws with the hyperparameters at their peak, given all or some of the rows."""
        mode, whole = self.mode, self.mode.regression
        if is_used is not None:
            rows = {name: vars(whole)[name][is_used] for name in Regression.BY_ROW}
            mode = replace(whole, **rows).mode(mode.coefficients, 0.1, mode.information)
        chains = Chains(mode, n_draws, rng)
        coefficients = chains.move(mode)
        values = np.tile(self.values_at(self.point), (n_draws, 1))
        return Drawn(values, coefficients, float(np.mean(chains.accepted)))
