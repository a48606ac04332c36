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


@dataclass
class Approximation:
    """Parameters are on their unbounded scales, where each prior is taken as normal."""

    model: Model

    @cached_property
    def to_density(self) -> sparse.csr_array:
        """From the parameters to each stratum's log density."""
        model, strata = self.model, self.model.strata
        blocks = sparse.eye_array(len(model.blocks), format="csr")[strata["block"].to_numpy()]
        terms = np.hstack([model.by_cell.to_numpy()[strata["cell"]], model.by_year[strata["year"]]])
        gears = sparse.csr_array((len(strata), 3 * len(model.gears)))
        return sparse.hstack([sparse.csr_array(terms), gears, blocks], format="csr")

    def _gear_logs(self, values: np.ndarray) -> np.ndarray:
        first, priors = self.model.n_coefficients, self.model.priors
        return np.log([from_unbounded(priors[at], values[at]) for at in range(first, len(priors))])

    def likelihood(self, values: np.ndarray) -> Likelihood:
        """Return the log likelihood, its gradient and its expected information."""
        model, strata, caught = self.model, self.model.strata, self.model.caught
        gear, stratum = strata["gear"].to_numpy(), caught["stratum"].to_numpy()
        censored = caught["is_censored"].to_numpy()
        logs = self._gear_logs(values)
        log_efficiency, log_encounter_rate, log_sd = logs.reshape(3, -1)[:, gear]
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

        rise = encounters / np.expm1(encounters)  # the slope of log ω on log encounters
        pull = residual.copy()  # minus the slope of the log likelihood on the residual
        pull[censored] = np.exp(-(residual[censored] ** 2) / 2 - log_tail) / np.sqrt(2 * np.pi)
        # By the log of each stratum's mean catch rate, its encounters, and its sd.
        slopes = -1 / sd, rise / sd, sd
        scores = [summed(pull / sd), summed(rise - pull * rise / sd) - empty]
        scores.append(summed(pull * (residual - sd) - ~censored))
        more = 0, empty + summed(rise * (rise + encounters - 1)), summed(2.0 * ~censored)
        steepness = (self._gear_logs(values + 1e-6) - logs) / 1e-6
        links = []
        for part in range(3):
            own = part * len(model.gears) + gear
            places = np.arange(len(strata)), model.n_coefficients + own
            direct = sparse.csr_array((steepness[own], places), self.to_density.shape)
            links.append(direct + self.to_density if part < 2 else direct)
        weights = [
            [
                sparse.diags_array(summed(slopes[a] * slopes[b]) + (a == b) * more[a])
                for b in range(3)
            ]
            for a in range(3)
        ]
        link = sparse.vstack(links, format="csr")
        information = link.T @ sparse.block_array(weights, format="csr") @ link
        return total, link.T @ np.concatenate(scores), information.toarray()

    @cached_property
    def _normal_priors(self) -> tuple[np.ndarray, np.ndarray]:
        return normal_priors(self.model.priors)

    def _prior_precision(self, spatial: np.ndarray) -> np.ndarray:
        return linalg.block_diag(
            np.diag(self._normal_priors[1]), self.model.car.precision(*spatial)
        )

    def _mode(self, values: np.ndarray, spatial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.append(self._normal_priors[0], np.zeros(len(self.model.blocks)))
        return find_mode(self.likelihood, values, mean, self._prior_precision(spatial))

    def _spatial(self, values: np.ndarray, information: np.ndarray, now: np.ndarray) -> np.ndarray:
        """The sd and correlation that maximise the marginal posterior of the quadratic model."""
        priors, rows = self.model.spatial_priors, prior_matrix(self.model.spatial_priors)
        pull = (information + self._prior_precision(now)) @ values

        def natural(unbounded: np.ndarray) -> np.ndarray:
            return np.array(list(map(from_unbounded, priors, unbounded.clip(-12, 12))))

        def loss(unbounded: np.ndarray) -> float:
            spatial = natural(unbounded)
            root = linalg.cholesky(information + self._prior_precision(spatial), lower=True)
            scaled = linalg.solve_triangular(root, pull, lower=True)
            surprise = (unbounded - rows[:, CENTRE]) / np.maximum(rows[:, SCALE], 0.01)
            fit = scaled @ scaled + self.model.car.log_determinant(*spatial) - surprise @ surprise
            return float(np.log(np.diag(root)).sum() - fit / 2)

        start = np.array(
            [0 if p.is_fixed else to_unbounded(p, v) for p, v in zip(priors, now, strict=True)]
        )
        simplex = start + np.array([[0, 0], [-0.3, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.1, "maxfev": 40}
        return natural(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)

    def stan_data(self) -> dict[str, np.ndarray]:
        model, car, ends = self.model, self.model.car, np.array([1e-6, 1 - 1e-2])
        values = np.zeros(self.to_density.shape[1])
        for at, (prior, guess) in enumerate(model.scalars):
            if not prior.is_fixed:
                values[at] = to_unbounded(prior, np.clip(guess, *prior_quantile(prior, ends)))
        spatial = np.array([prior_quantile(each, np.array(0.5)) for each in model.spatial_priors])
        for _ in range(_ROUNDS):
            values, information = self._mode(values, spatial)
            spatial = self._spatial(values, information, spatial)
        values, information = self._mode(values, spatial)

        is_free = [not each.is_fixed for each in model.priors] + [True] * car.size
        parts = [
            np.pad(v, (len(model.priors), 0)) for v in (np.diag(car.neighbours), car.adjacency)
        ]
        precision = information + self._prior_precision(spatial)
        return {
            "spatial_prior": started_near(model.spatial_priors, spatial.tolist()),
            "spatial_mode": np.array([1, -spatial[1]]) / spatial[0] ** 2,
            **around_mode(values, precision, is_free, parts[0], parts),
        }
