"""The approximation against closed forms and sums over a grid."""

import numpy as np
import pytest
from scipy import special, stats

from sefra_cli.config.priors import make_prior
from sefra_cli.fitting.nested_laplace import NestedLaplace
from sefra_cli.fitting.regression import CoefficientPrior, Regression
from sefra_cli.stats.families import Poisson

SHARES = [0.05, 0.5, 0.95]


def test_draws_of_a_skewed_posterior_follow_it_and_not_the_normal_at_its_mode():
    """One capture and a gamma(1, 1) prior, on 3 units of effort, give gamma(2, 4)."""
    prior = CoefficientPrior(*np.array([[0.0], [0], [1], [1]]))
    one = np.ones(1)
    regression = Regression(np.ones((1, 1)), 0 * one, one, 3 * one, Poisson(), prior)
    fit = NestedLaplace(lambda _: regression, [], [], np.zeros(1))
    rates = np.exp(fit.draw(20_000, np.random.default_rng(1)).coefficients[:, 0])
    exact = stats.gamma(2, scale=1 / 4)
    assert exact.cdf(np.quantile(rates, SHARES)) == pytest.approx(SHARES, abs=0.012)


def test_the_sd_of_a_few_effects_has_the_posterior_that_a_grid_gives():
    counts, effort = np.array([12.0, 30, 19, 25, 9]), np.full(5, 18.0)

    def regression_at(values):
        zeros = np.zeros(5)
        prior = CoefficientPrior(zeros, np.full(5, values[0] ** -2), zeros, zeros)
        return Regression(np.eye(5), zeros, counts, effort, Poisson(), prior)

    fit = NestedLaplace(regression_at, [make_prior("exponential", 1)], [1], np.zeros(5))
    drawn = fit.draw(5000, np.random.default_rng(2))
    sds, scores = np.linspace(0.002, 4, 1000), np.linspace(-6, 6, 401)
    means = 18 * np.exp(np.multiply.outer(sds, scores))
    log_density = -sds
    for count in counts:
        log_density += special.logsumexp(count * np.log(means) - means - scores**2 / 2, axis=1)
    below = np.cumsum(special.softmax(log_density))
    assert fit.converged
    found = np.interp(np.quantile(drawn.hyperparameters, SHARES), sds, below)
    assert found == pytest.approx(SHARES, abs=0.025)
