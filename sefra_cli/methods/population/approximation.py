"""A Laplace approximation, around which Stan samples. It changes only the sampler's speed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sefra_cli.fitting.laplace import Likelihood, around_mode, find_mode, normal_priors
from sefra_cli.fitting.stan_priors import from_unbounded, prior_matrix, started_near
from sefra_cli.methods.population import equations
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.stats.random import prior_quantile

_NUDGE, _ROUNDS, _AT_ONCE = 1e-6, 3, 150


@dataclass(frozen=True)
class Approximation:
    """The values are the scalars, on their unbounded scales, and then the year effects."""

    model: Model

    def _terms(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row: its log likelihood, and terms whose slopes and weights give information."""
        model, priors = self.model, list(self.model.parameters.scalars.values())
        scalars = np.column_stack(list(map(from_unbounded, priors, values.T)))
        drawn = Demography(model, scalars, values[:, len(priors) :])
        cells, animals = drawn.m_array_chances()
        mean, variance = drawn.expected_counts()
        chance = drawn.trial_chances()
        trials, successes = model.trials[["trials", "successes"]].to_numpy(float).T
        nests = model.counts["nests"].to_numpy(float)
        of_successes, of_failures = equations.breeding_log_likelihood(successes, trials, chance)
        total = equations.m_array_log_likelihood(animals, cells) + of_successes + of_failures
        return (
            total + equations.count_log_likelihood(nests, mean, variance),
            np.hstack([np.log(cells), special.logit(chance), mean]),
            np.concatenate([animals, trials * chance[0] * (1 - chance[0]), 1 / variance[0]]),
        )

    def likelihood(self, values: np.ndarray) -> Likelihood:
        nudged = values + _NUDGE * np.eye(len(values) + 1, len(values), -1)
        parts = [self._terms(nudged[at : at + _AT_ONCE]) for at in range(0, len(nudged), _AT_ONCE)]
        total, terms = (np.concatenate([each[at] for each in parts]) for at in (0, 1))
        slopes = (terms[1:] - terms[0]) / _NUDGE * np.sqrt(parts[0][2])
        return total[0], (total[1:] - total[0]) / _NUDGE, slopes @ slopes.T

    @cached_property
    def members(self) -> np.ndarray:
        """Sd × value: 1 for its effects."""
        known = self.model.parameters
        owners = [""] * len(known.scalars) + list(known.effects.values())
        return 1.0 * np.array([np.array(owners) == each for each in known.sds]).reshape(
            -1, len(owners)
        )

    def stan_data(self) -> dict[str, Any]:
        known, members = self.model.parameters, self.members
        priors, sd_priors = list(known.scalars.values()), list(known.sds.values())
        mean, precision = (np.pad(each, (0, len(known.effects))) for each in normal_priors(priors))
        sds = np.array([prior_quantile(each, np.array(0.5)) for each in sd_priors])
        limits = np.reshape([prior_quantile(p, np.array([0.01, 0.99])) for p in sd_priors], (-1, 2))

        def prior_precision() -> np.ndarray:
            return np.diag(precision + sds**-2.0 @ members)

        # Counts come in last: from a poor start, a projection runs far from them.
        uncounted = replace(self.model, all_counts=self.model.all_counts[:0])
        vars(uncounted).update(parameters=known, layers=self.model.layers)
        values = find_mode(Approximation(uncounted).likelihood, mean, mean, prior_precision())[0]
        for _ in range(_ROUNDS if len(sds) else 0):
            values, information = find_mode(self.likelihood, values, mean, prior_precision())
            pull = (information + prior_precision()) @ values - precision * mean
            for _ in range(8):  # MacKay's update, on the quadratic model
                covariance = np.linalg.inv(information + prior_precision())
                values = covariance @ (pull + precision * mean)
                learnt = members.sum(axis=1) - members @ np.diag(covariance) / sds**2
                # Two effects' worth of the last value keep an uninformed sd where its prior is.
                sds = np.sqrt((members @ values**2 + 2 * limits.prod(axis=1)) / (learnt + 2))
                sds = sds.clip(*limits.T)
        values, information = find_mode(self.likelihood, values, mean, prior_precision())
        is_free = [not each.is_fixed for each in priors] + [True] * len(known.effects)
        # Unequal weights keep the effects of different sds apart.
        apart = np.diag((1 + np.arange(len(sds))) / sds**2 @ members)
        return {
            "scalar_prior": prior_matrix(priors),
            "sd_prior": started_near(sd_priors, sds.tolist()).reshape(-1, 9),
            "precision_mode": sds**-2.0,
            **around_mode(values, information + prior_precision(), is_free, apart, list(members)),
        }
