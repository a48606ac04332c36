"""A negative binomial GAM of each animal's count in each cell.

Animals of one colony share a design matrix, so sums over animals come before any product with it.
The coefficients are those of the smooths, and then a slope for each animal.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, special

_RIDGE = 1e-4  # an sd of 100 on every coefficient, for what no smoothing penalty reaches
_SMOOTHING_LIMITS, _THETA_LIMITS = (1e-5, 1e6), (1e-4, 1e4)
_MOST_STEPS, _MOST_ROUNDS = 100, 60


@dataclass(frozen=True)
class Data:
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
        return [np.flatnonzero(each) for each in self.counts]

    @property
    def size(self) -> int:
        """The number of coefficients before the slopes."""
        return self.designs[0].shape[1]

    def expected(self, coefficients: np.ndarray) -> np.ndarray:
        shared = [each @ coefficients[: self.size] for each in self.designs]
        logs = np.empty(self.counts.shape)
        for animal, (own, slope) in enumerate(
            zip(self.colony, coefficients[self.size :], strict=True)
        ):
            logs[animal] = shared[own] + slope * self.slope_on[own] + self.offset[animal]
        return np.exp(logs.clip(-200, 200, out=logs), out=logs)

    def shares(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean of the animals' own maps, each of which sums to 1."""
        expected = self.expected(coefficients)
        return (weights / weights.sum() / expected.sum(axis=1)) @ expected


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray
    smoothing: np.ndarray
    theta: float
    information: np.ndarray  # of the data alone
    converged: bool = True

    def prior_precision(self, data: Data) -> np.ndarray:
        return _precision(data, self.smoothing)

    def covariance(self, data: Data) -> np.ndarray:
        return np.linalg.inv(self.information + self.prior_precision(data))


def _precision(data: Data, smoothing: np.ndarray) -> np.ndarray:
    return np.tensordot(smoothing, data.penalties, 1) + _RIDGE * np.eye(len(data.penalties[0]))


def _derivatives(
    data: Data, coefficients: np.ndarray, theta: float, weights: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The weighted log likelihood up to a constant, its gradient, and its negative Hessian."""
    size, total = data.size, 0.0
    score, information = np.zeros(len(coefficients)), np.zeros((len(coefficients),) * 2)
    for colony, (design, slope_on) in enumerate(zip(data.designs, data.slope_on, strict=True)):
        shared = design @ coefficients[:size] - np.log(theta)
        animals = np.flatnonzero((data.colony == colony) & (weights > 0))
        pull, curvature = np.zeros(len(design)), np.empty((len(animals), len(design)))
        # An animal at a time keeps each array in the processor's cache.
        for row, animal in enumerate(animals):
            log_odds = shared + coefficients[size + animal] * slope_on + data.offset[animal]
            odds = np.exp(log_odds.clip(-200, 200))
            seen, rest = data.visited[animal], 1 / (1 + odds)
            counts, log_rest = data.counts[animal, seen], np.log(rest)
            total += weights[animal] * (
                theta * log_rest.sum() + counts @ (log_odds + log_rest)[seen]
            )
            loss = odds * rest * (weights[animal] * theta)
            loss[seen] *= 1 + counts / theta
            np.multiply(loss, rest, out=curvature[row])
            loss[seen] -= weights[animal] * counts
            pull -= loss
            score[size + animal] = -loss @ slope_on
        score[:size] += pull @ design
        scaled = design * np.sqrt(curvature.sum(axis=0))[:, np.newaxis]
        information[:size, :size] += scaled.T @ scaled
        curvature *= slope_on
        information[size + animals, :size] = curvature @ design
        information[size + animals, size + animals] = curvature @ slope_on
    information[:size, size:] = information[size:, :size].T
    return total, score, information


def refit(
    data: Data,
    start: Fit,
    weights: np.ndarray,
    tilt: np.ndarray | None = None,
    within: float = 1e-4,
) -> Fit:
    """Newton's method, with smoothness and θ held. `tilt` moves the prior's mean."""
    precision, now = start.prior_precision(data), start.coefficients
    tilt = np.zeros(len(now)) if tilt is None else tilt
    best, step = -np.inf, np.zeros(len(now))
    for _ in range(_MOST_STEPS):
        trial = now + step
        value, score, information = _derivatives(data, trial, start.theta, weights)
        value += trial @ (tilt - precision @ trial / 2)
        if not value >= best:
            step /= 3
            continue
        now, best, score = trial, value, score + tilt - precision @ trial
        step = linalg.cho_solve(linalg.cho_factor(information + precision), score)
        if step @ score < within:
            return replace(start, coefficients=now, information=information, converged=True)
    return replace(start, coefficients=now, converged=False)


def _smoothness(data: Data, fit: Fit) -> np.ndarray:
    """Maximises the restricted likelihood of the local quadratic model (Wood & Fasiolo 2017)."""
    smoothing, penalties = fit.smoothing, np.array(data.penalties)
    pull = (fit.information + fit.prior_precision(data)) @ fit.coefficients
    for _ in range(25):
        precision = _precision(data, smoothing)
        covariance = np.linalg.inv(fit.information + precision)
        coefficients = covariance @ pull
        learnt = np.tensordot(penalties, np.linalg.inv(precision) - covariance)
        roughness = penalties @ coefficients @ coefficients
        change = np.maximum(learnt, 1e-12) / np.maximum(roughness, 1e-12)
        # The quadratic model holds only so far.
        smoothing = np.clip(smoothing * change, fit.smoothing / 20, fit.smoothing * 20)
        smoothing = smoothing.clip(*_SMOOTHING_LIMITS)
    return smoothing


def log_likelihood(counts: np.ndarray, expected: np.ndarray, theta: float) -> float:
    seen = counts > 0
    some, means = counts[seen], expected[seen]
    of_seen = -special.betaln(some, theta) - np.log(some) - some * np.log1p(theta / means)
    return float(of_seen.sum() - theta * np.log1p(expected / theta).sum())


def _theta(data: Data, fit: Fit) -> float:
    expected = data.expected(fit.coefficients)
    found = optimize.minimize_scalar(
        lambda log_theta: -log_likelihood(data.counts, expected, np.exp(log_theta)),
        bounds=np.log(np.clip([fit.theta / 10, fit.theta * 10], *_THETA_LIMITS)),
        options={"xatol": 1e-3},
    )
    return float(np.exp(found.x))


def fit_gam(data: Data) -> Fit:
    size, everyone = len(data.penalties[0]), np.ones(len(data.counts))
    fit = Fit(np.zeros(size), np.ones(len(data.penalties)), 1, np.zeros((size, size)))
    fit = refit(data, fit, everyone)
    for done in range(_MOST_ROUNDS):
        # Later rounds go half way, which ends any swinging between two answers.
        reach = 1 if done < 10 else 0.5
        smoothing = fit.smoothing * (_smoothness(data, fit) / fit.smoothing) ** reach
        last = fit
        fit = refit(data, replace(fit, smoothing=smoothing, theta=_theta(data, fit)), everyone)
        moved = fit.coefficients - last.coefficients
        is_theta_settled = abs(1 / fit.theta - 1 / last.theta) < 0.005 * (1 + 1 / fit.theta)
        if moved @ fit.information @ moved < 0.01 and is_theta_settled:
            return fit
    return replace(fit, converged=False)


def resampled(data: Data, fit: Fit, rng: np.random.Generator) -> tuple[Fit, np.ndarray]:
    """A draw of a Bayesian bootstrap of animals, the prior's mean drawn too; and its weights.

    Where locations are independent, such fits vary as the posterior does. Where an animal keeps to
    its own haunts they vary more, as they should.
    """
    animals = len(data.counts)
    # At this shape, a weighted mean has the variance of the mean of a new sample.
    weights = animals * rng.dirichlet(np.full(animals, 1 - 2 / animals))
    tilt = np.linalg.cholesky(fit.prior_precision(data)) @ rng.standard_normal(
        len(fit.coefficients)
    )
    return refit(data, fit, weights, tilt, within=0.05), weights


def deviance_explained(data: Data, fit: Fit) -> float:
    even = np.broadcast_to(np.exp(data.offset)[:, np.newaxis], data.counts.shape)
    perfect, fitted, null = (
        log_likelihood(data.counts, each, fit.theta)
        for each in (data.counts, data.expected(fit.coefficients), even)
    )
    return (fitted - null) / (perfect - null)
