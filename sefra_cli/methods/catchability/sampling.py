"""A Laplace approximation, around which Stan samples. It changes only the sampler's speed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse, special

from sefra_cli.fitting.laplace import Likelihood, around_mode, find_mode, normal_priors
from sefra_cli.fitting.stan_priors import (
    CENTRE,
    SCALE,
    from_unbounded,
    prior_matrix,
    started_near,
    to_unbounded,
)
from sefra_cli.methods.catchability import equations
from sefra_cli.methods.catchability.model import Model
from sefra_cli.stats.random import prior_quantile

_ROUNDS = 3
_STEP = 1e-6  # for slopes by finite differences


@dataclass(frozen=True)
class _Sizes:
    """The log likelihood of the sizes of catches, and each catch's share of its slopes.

    A residual is a log catch less its centre, over the spread.
    """

    weighed: float
    censored: float
    hazard: np.ndarray  # minus the slope of the log likelihood on the residual
    spread_score: np.ndarray  # the slope of the log likelihood on the log of the spread
    centre_slope: np.ndarray  # what the log of the spread adds to the residual, through the centre
    spread_information: np.ndarray


def _lognormal_sizes(log_multiple: np.ndarray, sd: np.ndarray, censored: np.ndarray) -> _Sizes:
    residual = equations.standardised_catch(log_multiple, 0, 0, sd)
    log_tail = equations.censored_log_likelihood(residual[censored])
    weighed = equations.catch_log_likelihood(residual[~censored], sd[~censored])
    hazard = residual.copy()
    hazard[censored] = np.exp(-(residual[censored] ** 2) / 2 - log_tail) / np.sqrt(2 * np.pi)
    sd_score = hazard * (residual - sd) - ~censored
    return _Sizes(weighed, log_tail.sum(), hazard, sd_score, sd, 2.0 * ~censored)


def _gamma_sizes(log_multiple: np.ndarray, cv: np.ndarray, censored: np.ndarray) -> _Sizes:
    def by_catch(cv: np.ndarray) -> np.ndarray:
        terms = equations.gamma_log_likelihood(log_multiple, cv)
        limit = np.exp(log_multiple[censored])
        terms[censored] = np.log(equations.p_larger(limit, cv[censored], "gamma"))
        return terms

    terms, shape = by_catch(cv), cv**-2
    at_limit = cv * np.exp(equations.gamma_log_likelihood(log_multiple, cv) - terms)
    hazard = np.where(censored, at_limit, np.expm1(log_multiple) / cv)
    cv_score = (by_catch(cv * np.exp(_STEP)) - terms) / _STEP
    information = 4 * shape * (shape * special.polygamma(1, shape) - 1) * ~censored
    weighed, above = terms[~censored].sum(), terms[censored].sum()
    return _Sizes(weighed, above, hazard, cv_score, np.zeros(len(cv)), information)


@dataclass
class Approximation:
    """Parameters are on their unbounded scales, where each prior is taken as normal."""

    model: Model

    @cached_property
    def to_density(self) -> sparse.csr_array:
        """Return the matrix that turns the parameters into each stratum's log density."""
        model, strata = self.model, self.model.strata
        blocks = sparse.eye_array(len(model.blocks), format="csr")[strata["block"].to_numpy()]
        terms = np.hstack(
            [model.cell_terms.to_numpy()[strata["cell"]], model.year_terms[strata["year"]]]
        )
        gears = sparse.csr_array((len(strata), len(model.priors) - model.n_coefficients))
        return sparse.hstack([sparse.csr_array(terms), gears, blocks], format="csr")

    def _gear_logs(self, values: np.ndarray) -> np.ndarray:
        """Return the log of each efficiency, each encounter rate, each spread, and any power."""
        first, priors = self.model.n_coefficients, self.model.priors
        return np.log(list(map(from_unbounded, priors[first:], values[first : len(priors)])))

    def _jacobian(self, values: np.ndarray) -> sparse.csr_array:
        """Return how the logs of each stratum's mean, encounters and spread follow each value.

        A last column is for the typical density, which would otherwise fill that of every block.
        """
        model, gear = self.model, self.model.strata["gear"].to_numpy()
        slopes = (self._gear_logs(values + _STEP) - self._gear_logs(values)) / _STEP
        parts = []
        for index in np.arange(len(slopes)).reshape(-1, len(model.gears))[:, gear]:
            places = np.arange(len(gear)), model.n_coefficients + index
            parts.append(sparse.csr_array((slopes[index], places), self.to_density.shape))
        mean, encounters, spread, *on_power = parts
        encounters = encounters + self.to_density
        on_typical = np.zeros((3, len(gear)))
        if on_power:
            power = np.exp(self._gear_logs(values)[-len(model.gears) :])[gear]
            log_ratio = self.to_density @ values - self._to_typical @ values
            encounters += sparse.diags_array(power - 1) @ self.to_density
            encounters += sparse.diags_array(power * log_ratio) @ on_power[0]
            on_typical[1] = 1 - power
        on_values = sparse.vstack([mean + self.to_density, encounters, spread], "csr")
        return sparse.hstack([on_values, sparse.csr_array(on_typical.reshape(-1, 1))], "csr")

    @cached_property
    def _to_typical(self) -> np.ndarray:
        """Return what turns the parameters into the log of the typical density."""
        model = self.model
        weights = np.append(
            np.zeros(len(model.priors)), np.full(len(model.blocks), 1 / len(model.blocks))
        )
        weights[0] = 1
        return weights

    def likelihood(self, values: np.ndarray) -> Likelihood:
        """Return the log likelihood, its gradient and its expected information."""
        model, strata, caught = self.model, self.model.strata, self.model.caught
        gear, stratum = strata["gear"].to_numpy(), caught["stratum"].to_numpy()
        censored = caught["is_censored"].to_numpy()
        gear_logs = self._gear_logs(values).reshape(-1, len(model.gears))
        log_efficiency, log_encounter_rate, log_spread, *log_power = gear_logs[:, gear]
        log_density = self.to_density @ values
        per_km2 = np.exp(log_density + log_encounter_rate)
        if log_power:
            density_ratio = np.exp(log_density - self._to_typical @ values)
            per_km2 = equations.encounters(
                np.exp(log_encounter_rate), np.exp(log_density), density_ratio, np.exp(log_power[0])
            )
        encounters = np.maximum(per_km2[stratum] * caught["gear_area"].to_numpy(), 1e-300)
        empty = per_km2 * strata["empty_area"].to_numpy()
        log_p_catch = np.log(equations.p_catch(encounters))
        log_mean = (log_density + log_efficiency + np.log(model.multiplier)[gear])[stratum]
        log_multiple = caught["log_rate"].to_numpy() - log_mean + log_p_catch
        capped = np.minimum(encounters, 500)  # beyond which a catch is certain
        p_slope = capped / np.expm1(capped)  # of log ω on log encounters
        spread = np.exp(log_spread)[stratum]
        spread_slope = np.zeros(len(spread))  # of the log of the spread on log encounters
        if model.family == "compound_gamma":
            spread, spread_slope = equations.compound_cv(spread, encounters), (p_slope - 1) / 2
        sizes_of = _lognormal_sizes if model.family == "lognormal" else _gamma_sizes
        sizes = sizes_of(log_multiple, spread, censored)
        total = equations.encounter_log_likelihood(log_p_catch, empty) + sizes.censored
        total += sizes.weighed

        def summed(by_event: np.ndarray) -> np.ndarray:
            return np.bincount(stratum, by_event, len(strata))

        # Each list is by the log of a stratum's mean catch rate, encounters and spread.
        scores = [
            summed(sizes.hazard / spread),
            summed(p_slope - sizes.hazard * p_slope / spread + spread_slope * sizes.spread_score)
            - empty,
            summed(sizes.spread_score),
        ]
        residual_slopes = [-1 / spread, p_slope / spread, sizes.centre_slope]
        weights = []
        for slope in residual_slopes:
            weights.append([summed(slope * other_slope) for other_slope in residual_slopes])
        weights[1][1] += empty + summed(p_slope * (p_slope + capped - 1))
        weights[1][1] += summed(spread_slope**2 * sizes.spread_information)
        weights[1][2] += summed(spread_slope * sizes.spread_information)
        weights[2][1] += summed(spread_slope * sizes.spread_information)
        weights[2][2] += summed(sizes.spread_information)
        diagonals = [list(map(sparse.diags_array, row)) for row in weights]
        jacobian = self._jacobian(values)
        information = jacobian.T @ sparse.block_array(diagonals, format="csr") @ jacobian
        to_columns = sparse.vstack(
            [sparse.eye_array(len(values)), sparse.csr_array([self._to_typical])], "csr"
        )
        score = to_columns.T @ (jacobian.T @ np.concatenate(scores))
        return total, score, (to_columns.T @ information @ to_columns).toarray()

    @cached_property
    def _normal_priors(self) -> tuple[np.ndarray, np.ndarray]:
        return normal_priors(self.model.priors)

    def _prior_precision(self, spatial: np.ndarray) -> np.ndarray:
        _, precisions = self._normal_priors
        return linalg.block_diag(np.diag(precisions), self.model.car.precision(*spatial))

    def _mode(self, values: np.ndarray, spatial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.append(self._normal_priors[0], np.zeros(len(self.model.blocks)))
        precision = self._prior_precision(spatial)
        if self.model.family == "compound_gamma":
            mean += linalg.solve(precision, self._pull_on_powers(values, precision), assume_a="pos")
        return find_mode(self.likelihood, values, mean, precision)

    def _pull_on_powers(self, values: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Return the slope that averaging over the spatial effects adds to each power's posterior.

        Without it the mode has too high a power, since smaller effects then fit the empty events.
        """

        def log_volume(at: np.ndarray) -> float:
            return -np.linalg.slogdet(self.likelihood(at)[2] + precision)[1] / 2

        pull, here, end = np.zeros(len(values)), log_volume(values), len(self.model.priors)
        for index in range(end - len(self.model.gears), end):
            pull[index] = (
                log_volume(values + 0.01 * (np.arange(len(values)) == index)) - here
            ) / 0.01
        return pull

    def _best_spatial(
        self, mode: np.ndarray, information: np.ndarray, spatial: np.ndarray
    ) -> np.ndarray:
        """Return the sd and correlation that maximise the approximate marginal posterior."""
        priors, rows = self.model.spatial_priors, prior_matrix(self.model.spatial_priors)
        weighted_mode = (information + self._prior_precision(spatial)) @ mode

        def bounded(unbounded: np.ndarray) -> np.ndarray:
            return np.array(list(map(from_unbounded, priors, unbounded.clip(-12, 12))))

        def loss(unbounded: np.ndarray) -> float:
            trial = bounded(unbounded)
            root = linalg.cholesky(information + self._prior_precision(trial), lower=True)
            scaled = linalg.solve_triangular(root, weighted_mode, lower=True)
            z_score = (unbounded - rows[:, CENTRE]) / np.maximum(rows[:, SCALE], 0.01)
            fit = scaled @ scaled + self.model.car.log_determinant(*trial) - z_score @ z_score
            return float(np.log(np.diag(root)).sum() - fit / 2)

        start = np.zeros(len(priors))
        for index, prior in enumerate(priors):
            if not prior.is_fixed:
                start[index] = to_unbounded(prior, spatial[index])
        simplex = start + np.array([[0, 0], [-0.3, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.1, "maxfev": 40}
        return bounded(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)

    def stan_data(self) -> dict[str, np.ndarray]:
        model, car = self.model, self.model.car
        values = np.zeros(self.to_density.shape[1])
        for index, (prior, guess) in enumerate(model.scalars):
            if not prior.is_fixed:
                low, high = prior_quantile(prior, np.array([1e-6, 1 - 1e-2]))
                values[index] = to_unbounded(prior, np.clip(guess, low, high))
        spatial = np.array([prior_quantile(prior, np.array(0.5)) for prior in model.spatial_priors])
        for _ in range(_ROUNDS):
            values, information = self._mode(values, spatial)
            spatial = self._best_spatial(values, information, spatial)
        values, information = self._mode(values, spatial)

        is_free = [not prior.is_fixed for prior in model.priors] + [True] * car.size
        diagonal = np.pad(np.diag(car.neighbours), (len(model.priors), 0))
        adjacency = np.pad(car.adjacency, (len(model.priors), 0))
        precision = information + self._prior_precision(spatial)
        return {
            "spatial_prior": started_near(model.spatial_priors, spatial.tolist()),
            "spatial_mode": np.array([1, -spatial[1]]) / spatial[0] ** 2,
            **around_mode(values, precision, is_free, diagonal, [diagonal, adjacency]),
        }
