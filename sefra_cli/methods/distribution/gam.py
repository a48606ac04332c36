"""Fit the negative binomial GAM of `equations.py`, with the splines of `stats/smooths.py`.

The fitting serves any `Penalised` data. `Data` is that of tracks; counts have their own.
Animals of one colony share a design matrix, so sums over animals come before any product with it.
The coefficients are those of the smooths, and then a slope for each animal.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from sefra_cli.methods.distribution.equations import count_log_likelihood, group_map, log_mean_count

_RIDGE = 1e-4  # an sd of 100 on every coefficient, for what no smoothing penalty reaches
_SMOOTHING_LIMITS = (1e-5, 1e6)
_THETA_LIMITS = (1e-4, 1e4)
_MOST_STEPS = 100
MOST_ROUNDS = 60


class Penalised(ABC):
    """Counts, and the penalties of a model of them."""

    penalties: list[np.ndarray]

    @abstractmethod
    def derivatives(
        self, coefficients: np.ndarray, theta: float, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the weighted log likelihood up to a constant, its gradient and its information."""

    def prior_precision(self, smoothing: np.ndarray) -> np.ndarray:
        precision = _RIDGE * np.eye(len(self.penalties[0]))
        for strength, penalty in zip(smoothing, self.penalties, strict=True):
            precision += strength * penalty
        return precision


def over_all_coefficients(terms: list[list[np.ndarray]]) -> list[np.ndarray]:
    """Return each penalty of each term, with zeros for the coefficients of the other terms."""
    return [
        linalg.block_diag(*(penalty if other is term else 0 * other[0] for other in terms))
        for term in terms
        for penalty in term
    ]


@dataclass(frozen=True)
class Data(Penalised):
    counts: np.ndarray  # animal × cell
    colony: np.ndarray  # by animal: its place in the next two
    designs: list[np.ndarray]  # cell × coefficient
    slope_on: list[np.ndarray]  # by cell; all 0 where there are no slopes
    penalties: list[np.ndarray]  # over all coefficients, the slopes too

    @cached_property
    def offset(self) -> np.ndarray:
        return np.log(self.counts.mean(axis=1))

    @cached_property
    def visited(self) -> list[np.ndarray]:
        return [np.flatnonzero(counts) for counts in self.counts]

    @property
    def first_slope(self) -> int:
        return self.designs[0].shape[1]

    def derivatives(
        self, coefficients: np.ndarray, theta: float, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        return _derivatives(self, coefficients, theta, weights)

    def expected(self, coefficients: np.ndarray) -> np.ndarray:
        smooths = [design @ coefficients[: self.first_slope] for design in self.designs]
        logs = np.empty(self.counts.shape)
        for animal, colony in enumerate(self.colony):
            slope, offset = coefficients[self.first_slope + animal], self.offset[animal]
            logs[animal] = log_mean_count(smooths[colony], slope, self.slope_on[colony], offset)
        return np.exp(logs, out=logs)

    def shares(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return group_map(self.expected(coefficients), weights)


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray
    smoothing: np.ndarray
    theta: float
    information: np.ndarray  # of the data alone
    converged: bool = True

    def covariance(self, data: Penalised) -> np.ndarray:
        return np.linalg.inv(self.information + data.prior_precision(self.smoothing))


def _derivatives(
    data: Data, coefficients: np.ndarray, theta: float, weights: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the weighted log likelihood up to a constant, its gradient, and minus its Hessian."""
    size, total = data.first_slope, 0.0
    score, information = np.zeros(len(coefficients)), np.zeros((len(coefficients),) * 2)
    for colony, (design, slope_on) in enumerate(zip(data.designs, data.slope_on, strict=True)):
        smooths = design @ coefficients[:size] - np.log(theta)  # the odds are mean ÷ θ
        animals = np.flatnonzero((data.colony == colony) & (weights > 0))
        cell_score, curvature = np.zeros(len(design)), np.empty((len(animals), len(design)))
        # An animal at a time keeps each array in the processor's cache.
        for row, animal in enumerate(animals):
            slope, weight, seen = coefficients[size + animal], weights[animal], data.visited[animal]
            log_odds = log_mean_count(smooths, slope, slope_on, data.offset[animal])
            odds = np.exp(log_odds)
            p_stop = 1 / (1 + odds)
            counts, log_p_stop = data.counts[animal, seen], np.log(p_stop)
            total += weight * (theta * log_p_stop.sum() + counts @ (log_odds + log_p_stop)[seen])
            excess = odds * p_stop * (weight * theta)  # ends as minus the score in each cell
            excess[seen] *= 1 + counts / theta
            np.multiply(excess, p_stop, out=curvature[row])
            excess[seen] -= weight * counts
            cell_score -= excess
            score[size + animal] = -excess @ slope_on
        score[:size] += cell_score @ design
        scaled = design * np.sqrt(curvature.sum(axis=0))[:, np.newaxis]
        information[:size, :size] += scaled.T @ scaled
        curvature *= slope_on
        information[size + animals, :size] = curvature @ design
        information[size + animals, size + animals] = curvature @ slope_on
    information[:size, size:] = information[size:, :size].T
    return total, score, information


def refit(
    data: Penalised,
    start: Fit,
    weights: np.ndarray,
    tilt: np.ndarray | float = 0,
    within: float = 1e-4,
) -> Fit:
    """Return the fit by Newton's method, with smoothness and θ held. `tilt` moves the prior."""
    precision, coefficients = data.prior_precision(start.smoothing), start.coefficients
    best, step = -np.inf, np.zeros(len(coefficients))
    for _ in range(_MOST_STEPS):
        trial = coefficients + step
        value, score, information = data.derivatives(trial, start.theta, weights)
        value += trial @ (tilt - precision @ trial / 2)
        if not value >= best:
            step /= 3
            continue
        coefficients, best, score = trial, value, score + tilt - precision @ trial
        step = linalg.cho_solve(linalg.cho_factor(information + precision), score)
        if step @ score < within:
            return Fit(coefficients, start.smoothing, start.theta, information)
    return replace(start, coefficients=coefficients, converged=False)


def _best_smoothing(data: Penalised, fit: Fit) -> np.ndarray:
    """Maximise the restricted likelihood of the local quadratic model (Wood & Fasiolo 2017)."""
    smoothing, penalties = fit.smoothing, np.array(data.penalties)
    linear_term = (fit.information + data.prior_precision(smoothing)) @ fit.coefficients
    for _ in range(25):
        precision = data.prior_precision(smoothing)
        covariance = np.linalg.inv(fit.information + precision)
        coefficients = covariance @ linear_term
        narrowing = np.tensordot(penalties, np.linalg.inv(precision) - covariance)
        roughness = penalties @ coefficients @ coefficients
        change = np.maximum(narrowing, 1e-12) / np.maximum(roughness, 1e-12)
        # The quadratic model holds only so far.
        smoothing = np.clip(smoothing * change, fit.smoothing / 20, fit.smoothing * 20)
        smoothing = smoothing.clip(*_SMOOTHING_LIMITS)
    return smoothing


def _best_theta(counts: np.ndarray, expected: np.ndarray, fit: Fit) -> float:
    best = optimize.minimize_scalar(
        lambda log_theta: -count_log_likelihood(counts, expected, np.exp(log_theta)),
        bounds=np.log(np.clip([fit.theta / 10, fit.theta * 10], *_THETA_LIMITS)),
        options={"xatol": 1e-3},
    )
    return float(np.exp(best.x))


def first_fit(data: Penalised, everyone: np.ndarray) -> Fit:
    size = len(data.penalties[0])
    start = Fit(np.zeros(size), np.ones(len(data.penalties)), 1, np.zeros((size, size)))
    return refit(data, start, everyone)


def retuned(
    data: Penalised, fit: Fit, counts: np.ndarray, expected: np.ndarray, rounds_done: int
) -> Fit:
    """Return the start of the next round, with better smoothness and θ."""
    # Later rounds go half way, which ends any swinging between two answers.
    reach = 1 if rounds_done < 10 else 0.5
    smoothing = fit.smoothing * (_best_smoothing(data, fit) / fit.smoothing) ** reach
    return replace(fit, smoothing=smoothing, theta=_best_theta(counts, expected, fit))


def has_settled(fit: Fit, last: Fit) -> bool:
    moved = fit.coefficients - last.coefficients
    is_theta_steady = abs(1 / fit.theta - 1 / last.theta) < 0.005 * (1 + 1 / fit.theta)
    return bool(moved @ fit.information @ moved < 0.01 and is_theta_steady)


def fit_gam(data: Data) -> Fit:
    everyone = np.ones(len(data.counts))
    fit = first_fit(data, everyone)
    for rounds_done in range(MOST_ROUNDS):
        last, expected = fit, data.expected(fit.coefficients)
        fit = refit(data, retuned(data, fit, data.counts, expected, rounds_done), everyone)
        if has_settled(fit, last):
            return fit
    return replace(fit, converged=False)


def resampled(
    data: Data, fit: Fit, rng: np.random.Generator, weights: np.ndarray | None = None
) -> tuple[np.ndarray, Fit]:
    """Return a map and its fit, from a Bayesian bootstrap of animals and of the prior's mean.

    Where locations are independent, such fits vary as the posterior does. Where an animal keeps to
    its own haunts they vary more, as they should.
    """
    animals = len(data.counts)
    if weights is None:
        # At this shape, a weighted mean has the variance of the mean of a new sample.
        weights = rng.dirichlet(np.full(animals, 1 - 2 / animals))
    weights = animals * weights / weights.sum()
    root = np.linalg.cholesky(data.prior_precision(fit.smoothing))
    drawn = refit(data, fit, weights, root @ rng.standard_normal(len(root)), within=0.05)
    return data.shares(drawn.coefficients, weights).astype(np.float32), drawn


def deviance_explained(data: Data, fit: Fit) -> float:
    even = np.broadcast_to(np.exp(data.offset)[:, np.newaxis], data.counts.shape)
    null = count_log_likelihood(data.counts, even, fit.theta)
    fitted = count_log_likelihood(data.counts, data.expected(fit.coefficients), fit.theta)
    return (fitted - null) / (count_log_likelihood(data.counts, data.counts, fit.theta) - null)
