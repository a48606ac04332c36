"""A Laplace approximation, around which Stan samples. It changes only the sampler's speed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse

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
        gears = sparse.csr_array((len(strata), 3 * len(model.gears)))
        return sparse.hstack([sparse.csr_array(terms), gears, blocks], format="csr")

    def _gear_logs(self, values: np.ndarray) -> np.ndarray:
        """Return the log of each efficiency, then each encounter rate, and then each catch sd."""
        first, priors = self.model.n_coefficients, self.model.priors
        return np.log(list(map(from_unbounded, priors[first:], values[first : len(priors)])))

    def _jacobian(self, values: np.ndarray) -> sparse.csr_array:
        """Return how each stratum's log mean, log encounters and log sd follow the parameters."""
        model, gear = self.model, self.model.strata["gear"].to_numpy()
        slopes = (self._gear_logs(values + _STEP) - self._gear_logs(values)) / _STEP
        parts = []
        for index in np.arange(len(slopes)).reshape(3, -1)[:, gear]:
            places = np.arange(len(gear)), model.n_coefficients + index
            parts.append(sparse.csr_array((slopes[index], places), self.to_density.shape))
        mean, encounters, sd = parts
        return sparse.vstack([mean + self.to_density, encounters + self.to_density, sd], "csr")

    def likelihood(self, values: np.ndarray) -> Likelihood:
        """Return the log likelihood, its gradient and its expected information."""
        model, strata, caught = self.model, self.model.strata, self.model.caught
        gear, stratum = strata["gear"].to_numpy(), caught["stratum"].to_numpy()
        censored = caught["is_censored"].to_numpy()
        log_efficiency, log_encounter_rate, log_sd = self._gear_logs(values).reshape(3, -1)[:, gear]
        log_density = self.to_density @ values
        sd = np.exp(log_sd)[stratum]
        per_km2 = np.exp(log_density + log_encounter_rate)
        encounters = np.clip(per_km2[stratum] * caught["gear_area"].to_numpy(), 1e-300, 500)
        empty = per_km2 * strata["empty_area"].to_numpy()
        log_p_catch = np.log(equations.p_catch(encounters))
        log_mean = (log_density + log_efficiency + np.log(model.multiplier)[gear])[stratum]
        residual = equations.standardised_catch(
            caught["log_rate"].to_numpy(), log_mean, log_p_catch, sd
        )
        log_tail = equations.censored_log_likelihood(residual[censored])
        total = equations.encounter_log_likelihood(log_p_catch, empty) + log_tail.sum()
        total += equations.catch_log_likelihood(residual[~censored], sd[~censored])

        def summed(by_event: np.ndarray) -> np.ndarray:
            return np.bincount(stratum, by_event, len(strata))

        p_slope = encounters / np.expm1(encounters)  # of log ω on log encounters
        hazard = residual.copy()  # minus the slope of the log likelihood on the residual
        hazard[censored] = np.exp(-(residual[censored] ** 2) / 2 - log_tail) / np.sqrt(2 * np.pi)
        # Each list is by the log of a stratum's mean catch rate, of its encounters, and of its sd.
        scores = [
            summed(hazard / sd),
            summed(p_slope - hazard * p_slope / sd) - empty,
            summed(hazard * (residual - sd) - ~censored),
        ]
        residual_slopes = [-1 / sd, p_slope / sd, sd]
        weights = []
        for slope in residual_slopes:
            weights.append([summed(slope * other_slope) for other_slope in residual_slopes])
        weights[1][1] += empty + summed(p_slope * (p_slope + encounters - 1))
        weights[2][2] += summed(2.0 * ~censored)
        diagonals = [list(map(sparse.diags_array, row)) for row in weights]
        jacobian = self._jacobian(values)
        information = jacobian.T @ sparse.block_array(diagonals, format="csr") @ jacobian
        return total, jacobian.T @ np.concatenate(scores), information.toarray()

    @cached_property
    def _normal_priors(self) -> tuple[np.ndarray, np.ndarray]:
        return normal_priors(self.model.priors)

    def _prior_precision(self, spatial: np.ndarray) -> np.ndarray:
        _, precisions = self._normal_priors
        return linalg.block_diag(np.diag(precisions), self.model.car.precision(*spatial))

    def _mode(self, values: np.ndarray, spatial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.append(self._normal_priors[0], np.zeros(len(self.model.blocks)))
        return find_mode(self.likelihood, values, mean, self._prior_precision(spatial))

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
