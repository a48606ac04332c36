"""Each family's density, draws, variance, distribution function and slopes must agree."""

import numpy as np
import pytest
from scipy import integrate, stats

from sefra_cli.stats.weight_families import GammaWeights, Hurdle, LognormalWeights, Tweedie

FITTED = [Tweedie(1.3, 1.4), Tweedie(0.002, 1.8), GammaWeights(0.7), LognormalWeights(0.6)]
WHOLE = [*FITTED[:2], *(Hurdle(family, np.array(0.4)) for family in FITTED[2:])]


def at(seen):
    return seen, np.full(len(seen), 1.5), np.full(len(seen), 4.0)


@pytest.mark.parametrize("family", WHOLE, ids=repr)
def test_the_density_has_the_stated_mean_variance_and_distribution_function(family):
    catch = np.geomspace(1e-6, 600, 6000)
    density, none = np.exp(family.log_pmf(*at(catch))), np.exp(family.log_pmf(*at(np.zeros(1))))
    mass, mean, square = (integrate.simpson(density * catch**power, x=catch) for power in range(3))
    assert (none[0] + mass, mean) == pytest.approx((1, 6), rel=1e-4)
    assert square - 36 == pytest.approx(family.variance(1.5, 4.0), rel=1e-3)
    below = none + integrate.cumulative_simpson(density, x=catch, initial=0)
    assert family.cdf(*at(catch[::50])) == pytest.approx(below[::50], abs=1e-4)


@pytest.mark.parametrize("family", WHOLE, ids=repr)
def test_the_residuals_of_its_own_draws_are_normal(family):
    rng = np.random.default_rng(1)
    rate, effort = rng.uniform(0.2, 2, (2, 3000))
    residuals = family.quantile_residuals(family.draw(rate, effort, rng), rate, effort, rng)
    assert stats.kstest(residuals, "norm").pvalue > 1e-3


@pytest.mark.parametrize("family", FITTED, ids=repr)
def test_derivatives_are_those_of_the_density(family):
    (seen, rate, effort), step = at(np.linspace(0.5, 20, 9)), 1e-3
    below, middle, above = (
        family.log_pmf(seen, rate * np.exp(n * step), effort) for n in (-1, 0, 1)
    )
    slope, curvature = family.derivatives(seen, rate, effort)
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-4, abs=1e-4)
    assert curvature == pytest.approx((2 * middle - above - below) / step**2, rel=1e-4)
