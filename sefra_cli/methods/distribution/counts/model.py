"""One species' GAM of counts: its design, its fit, its draws, and its skill on voyages left out.

A place is one cell in one period. Its surveys share a row of the design, so sums over surveys come
before any product with it. Each voyage's effect is set to its best value for the coefficients at
hand, so `gam.py` sees only the coefficients of the smooths, however many voyages there are.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from sefra_cli.methods.distribution import gam
from sefra_cli.methods.distribution.equations import (
    log_mean_in_survey,
    shares_of_cells,
    survey_gains,
)
from sefra_cli.stats.smooths import Spline, tensor

_VOYAGE_SD_LIMITS = (0.01, 5)
_MOST_WEIGHT_VARIANCE = 25


class Design:
    """The coefficients are the periods' levels, the shared smooths, and each period's own."""

    def __init__(
        self,
        position: np.ndarray,  # cell × its column and row
        covariates: Mapping[str, np.ndarray],  # by cell
        is_surveyed: np.ndarray,  # by cell
        periods: int,
        knots: tuple[int, int, int],  # of the shared tensor, a period's, and a covariate
    ) -> None:
        self.periods = periods
        surface, bends = tensor(position, knots[0])
        # The third penalty draws the surface to its mean, so it levels off away from the surveys.
        terms = [[np.zeros((periods, periods))], [*bends, np.eye(surface.shape[1])]]
        bases = [surface]
        self.is_beyond = np.zeros(len(position), bool)
        self.splines: dict[str, tuple[Spline, np.ndarray]] = {}
        for name, values in covariates.items():
            seen = values[is_surveyed]
            self.is_beyond |= (values < seen.min()) | (values > seen.max())
            spline = Spline(seen, knots[2])
            centring = linalg.null_space(spline.basis(seen).mean(axis=0, keepdims=True))
            self.splines[name] = spline, centring
            bases.append(spline.basis(values.clip(seen.min(), seen.max())) @ centring)
            terms.append([centring.T @ spline.penalty() @ centring])
        self.shared, self.own = np.hstack(bases), np.empty((len(position), 0))
        self.first_covariate = periods + surface.shape[1]
        if periods > 1:
            self.own, bends = tensor(position, knots[1])
            penalties = [*bends, np.eye(self.own.shape[1])]
            terms.append([np.kron(np.eye(periods), penalty) for penalty in penalties])
        self.penalties = gam.over_all_coefficients(terms)[1:]

    def rows(self, period: np.ndarray, cell: np.ndarray) -> np.ndarray:
        is_in = np.eye(self.periods)[period]
        own = is_in[:, :, np.newaxis] * self.own[cell, np.newaxis]
        return np.hstack([is_in, self.shared[cell], own.reshape(len(cell), -1)])

    def shares(self, coefficients: np.ndarray, period: int) -> np.ndarray:
        """Return draw × cell, from draw × coefficient."""
        end = self.periods + self.shared.shape[1]
        own = np.split(coefficients[:, end:], self.periods, axis=1)[period]
        shared = coefficients[:, self.periods : end]
        return shares_of_cells(shared @ self.shared.T + own @ self.own.T)


@dataclass(frozen=True)
class Surveys(gam.Penalised):
    counts: np.ndarray  # by survey, as are the next three
    effort: np.ndarray  # times detection
    place: np.ndarray  # its row of `design`
    voyage: np.ndarray  # from 0
    design: np.ndarray  # place × coefficient
    penalties: list[np.ndarray]
    voyage_sd: float = 0.5

    @cached_property
    def voyages(self) -> int:
        return int(self.voyage.max()) + 1

    @cached_property
    def offset(self) -> np.ndarray:
        """Return the log count under a flat map, so that the unit of effort does not matter."""
        return np.log(self.effort * self.counts.sum() / self.effort.sum())

    def at_best_effects(
        self, coefficients: np.ndarray, theta: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the voyages' effects, and each survey's mean, score and curvature with them."""
        smooths, effects = (self.design @ coefficients)[self.place], np.zeros(self.voyages)
        precision, longest = self.voyage_sd**-2, np.full(self.voyages, 2.0)
        step = np.zeros(self.voyages)
        for _ in range(100):
            means = np.exp(log_mean_in_survey(smooths, effects[self.voyage], self.offset))
            p_more = means / (means + theta)
            score = self.counts - (self.counts + theta) * p_more
            curvature = (self.counts + theta) * p_more * (1 - p_more)
            newton = np.bincount(self.voyage, score) - precision * effects
            newton /= np.bincount(self.voyage, curvature) + precision
            if abs(newton).max() < 1e-6:
                break
            # Newton's steps can swing about the answer, so each turn shortens the longest allowed.
            longest[newton * step < 0] /= 2
            step = newton.clip(-longest, longest)
            effects += step
        return effects, means, score, curvature

    def by_voyage(self, values: np.ndarray) -> sparse.csr_array:
        """Return the sums of a value of each survey, as voyage × place."""
        shape = (self.voyages, len(self.design))
        return sparse.csr_array((values, (self.voyage, self.place)), shape)

    def derivatives(
        self, coefficients: np.ndarray, theta: float, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        effects, means, score, curvature = self.at_best_effects(coefficients, theta)
        weight = weights[self.voyage]
        logs = self.counts * np.log(means) - (self.counts + theta) * np.log(means + theta)
        total = weight @ logs - weights @ effects**2 / (2 * self.voyage_sd**2)
        at_places = np.bincount(self.place, weight * curvature)
        scaled = self.design * np.sqrt(at_places)[:, np.newaxis]
        # What a voyage's own effect could explain is no information on the smooths.
        own = np.bincount(self.voyage, curvature) + self.voyage_sd**-2
        lost = (self.by_voyage(curvature) @ self.design) * np.sqrt(weights / own)[:, np.newaxis]
        gradient = np.bincount(self.place, weight * score) @ self.design
        return total, gradient, scaled.T @ scaled - lost.T @ lost


def surveys_of(design: Design, rows: pd.DataFrame) -> Surveys:
    """Return the data of a model. `rows` has `count`, `effort`, `voyage`, `period` and `row`."""
    cells = len(design.shared)
    places, place = np.unique(rows["period"] * cells + rows["row"], return_inverse=True)
    return Surveys(
        counts=rows["count"].to_numpy(float),
        effort=rows["effort"].to_numpy(float),
        place=place,
        voyage=pd.factorize(rows["voyage"], sort=True)[0],
        design=design.rows(*np.divmod(places, cells)),
        penalties=design.penalties,
    )


def _best_voyage_sd(data: Surveys, fit: gam.Fit) -> float:
    """Return the sd of the voyages' effects, with their effective degrees of freedom."""
    effects, _, _, curvature = data.at_best_effects(fit.coefficients, fit.theta)
    own = np.bincount(data.voyage, curvature) + data.voyage_sd**-2
    leaning = (data.by_voyage(curvature) @ data.design) / own[:, np.newaxis]
    variances = 1 / own + (leaning @ fit.covariance(data) * leaning).sum(axis=1)
    freedom = max(np.sum(1 - variances / data.voyage_sd**2), 1e-9)
    return float(np.clip(np.sqrt(effects @ effects / freedom), *_VOYAGE_SD_LIMITS))


def fit_counts(data: Surveys) -> tuple[Surveys, gam.Fit]:
    """Return the data with the best sd of the voyages' effects, and the fit."""
    everyone = np.ones(data.voyages)
    fit = gam.first_fit(data, everyone)
    for rounds_done in range(gam.MOST_ROUNDS):
        last, last_sd = fit, data.voyage_sd
        means = data.at_best_effects(fit.coefficients, fit.theta)[1]
        start = gam.retuned(data, fit, data.counts, means, rounds_done)
        data = replace(data, voyage_sd=_best_voyage_sd(data, fit))
        fit = gam.refit(data, start, everyone)
        if gam.has_settled(fit, last) and abs(data.voyage_sd - last_sd) < 0.005:
            return data, fit
    return data, replace(fit, converged=False)


def weight_variances(data: Surveys, fit: gam.Fit) -> np.ndarray:
    """Return the variance of each voyage's weight in the bootstrap: 1, or more for its leverage.

    The fit bends to meet a voyage that alone went somewhere, which then seems to agree with it.
    At this variance, a voyage moves the draws as far as leaving it out would move the fit.
    """
    _, _, score, curvature = data.at_best_effects(fit.coefficients, fit.theta)
    scores, curvatures = data.by_voyage(score) @ data.design, data.by_voyage(curvature)
    covariance, variances = fit.covariance(data), np.empty(data.voyages)
    for voyage, (start, end) in enumerate(pairwise(curvatures.indptr)):
        rows, weights = data.design[curvatures.indices[start:end]], curvatures.data[start:end]
        own, pull = weights.sum() + data.voyage_sd**-2, scores[voyage]
        # The voyage's information is rows.T @ informing, which Woodbury's identity takes out.
        informing = weights[:, np.newaxis] * (rows - weights @ rows / own)
        if len(rows) > len(covariance):
            rows, informing = np.eye(len(covariance)), rows.T @ informing
        bending = informing @ covariance
        unbent = pull + np.linalg.solve(np.eye(len(rows)) - bending @ rows.T, bending @ pull) @ rows
        variances[voyage] = (unbent @ covariance @ unbent) / max(pull @ covariance @ pull, 1e-300)
    return variances.clip(1, _MOST_WEIGHT_VARIANCE)


def drawn_fits(
    data: Surveys, fit: gam.Fit, draws: int, rng: np.random.Generator
) -> Iterator[gam.Fit]:
    """Yield the fits of a Bayesian bootstrap of voyages, and of the prior's mean.

    A voyage is weighted as a whole, so its counts may be alike in any way.
    """
    variances = weight_variances(data, fit)
    root = np.linalg.cholesky(data.prior_precision(fit.smoothing))
    for _ in range(draws):
        weights, tilt = rng.gamma(1 / variances, variances), root @ rng.standard_normal(len(root))
        yield gam.refit(data, fit, weights, tilt, within=0.5)


def left_out_gains(
    data: Surveys, fit: gam.Fit, period: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Return each survey's gain on a map without its voyage. Smoothness and θ stay as they are."""
    fold_of_voyage = rng.permutation(data.voyages) % folds
    gains = np.zeros(len(data.counts))
    for fold in np.unique(fold_of_voyage):
        is_out = fold_of_voyage == fold
        coefficients = gam.refit(data, fit, np.where(is_out, 0.0, 1.0), within=0.01).coefficients
        logs = (data.design @ coefficients)[data.place]
        for each in np.unique(period):
            rows = np.flatnonzero(period == each)
            density = np.exp(logs[rows] - logs[rows].max())
            of_period = survey_gains(data.counts[rows], data.effort[rows], density)
            gains[rows] += of_period * is_out[data.voyage[rows]]
    return gains
