"""Each family's density, draws, variance and derivatives must describe one distribution."""

import numpy as np
import pytest
from scipy import special, stats

from sefra_cli.stats.families import (
    CountFamily,
    CountsByMoments,
    NegativeBinomialByEffort,
    NegativeBinomialByMean,
    Poisson,
    RateFamily,
    fitted_family,
)
from sefra_cli.stats.record_families import MixedCounts, NegativeBinomialByRecord, ShapedCounts
from tests.monte_carlo import assert_distribution

N_DRAWS = 20_000
COUNTS = np.arange(400)
RATE = np.full(len(COUNTS), 1.5)
EFFORT = np.full(len(COUNTS), 4.0)


def subclasses(parent):
    for child in parent.__subclasses__():
        if child not in {RateFamily, ShapedCounts, MixedCounts}:
            yield child
        yield from subclasses(child)


def examples(parent):
    """A new family is tested here with no further work."""
    return [family(*[0.7] * len(family.parameter_names())) for family in subclasses(parent)]


@pytest.mark.parametrize(
    ("family", "exact"),
    [
        (Poisson(), stats.poisson(6)),
        (NegativeBinomialByEffort(0.5), stats.nbinom(2, 0.25)),  # shape 4 × 0.5, mean 6
        (NegativeBinomialByMean(0.5), stats.nbinom(12, 2 / 3)),  # mean 6, variance 9
        (NegativeBinomialByRecord(2.0), stats.nbinom(2, 0.25)),
        (MixedCounts(0.5, 0.0, 0.0), stats.nbinom(2, 0.25)),
        (MixedCounts(0.0, 2.0, 0.0), stats.nbinom(2, 0.25)),
        (MixedCounts(0.0, 0.0, 0.5), stats.nbinom(12, 2 / 3)),
    ],
)
def test_the_released_parameterisations(family, exact):
    assert family.log_pmf(COUNTS, RATE, EFFORT) == pytest.approx(exact.logpmf(COUNTS))


@pytest.mark.parametrize("family", examples(CountFamily), ids=repr)
def test_the_density_has_the_stated_mean_and_variance(family):
    mass = np.exp(family.log_pmf(COUNTS, RATE, EFFORT))
    assert mass == pytest.approx(family.distribution(1.5, 4.0).pmf(COUNTS))
    assert (mass.sum(), mass @ COUNTS) == pytest.approx((1, 6))
    assert mass @ (COUNTS - 6) ** 2 == pytest.approx(family.variance(1.5, 4.0))


@pytest.mark.parametrize("family", examples(CountFamily), ids=repr)
def test_draws_follow_the_density_however_effort_is_split(family):
    parts = 8 if family.adds_up else 1
    rate, effort = np.full((N_DRAWS, parts), 1.5), np.full(parts, 4 / parts)
    totals = family.draw(rate, effort, np.random.default_rng(1)).sum(axis=1)
    assert_distribution(totals, family.distribution(1.5, 4.0))


@pytest.mark.parametrize("family", examples(RateFamily), ids=repr)
def test_derivatives_are_those_of_the_density(family):
    step = 1e-3
    below, middle, above = (
        family.log_pmf(COUNTS[:20], RATE[:20] * np.exp(shift), EFFORT[:20])
        for shift in (-step, 0, step)
    )
    slope, curvature = family.derivatives(COUNTS[:20], RATE[:20], EFFORT[:20])
    assert family.slope(COUNTS[:20], RATE[:20], EFFORT[:20]) == pytest.approx(slope)
    assert slope == pytest.approx((above - below) / (2 * step), abs=1e-4)
    assert curvature == pytest.approx((2 * middle - above - below) / step**2, abs=1e-4)


@pytest.mark.parametrize("family", examples(RateFamily), ids=repr)
def test_the_uncounted_animals_complete_the_counted(family):
    rng = np.random.default_rng(2)
    rate, effort = np.full(N_DRAWS, 1.5), np.full(N_DRAWS, 4.0)
    counted = family.draw(0.25 * rate, effort, rng)
    uncounted = rng.poisson(0.75 * family.draw_intensity_given(counted, 0.25, rate, effort, rng))
    if isinstance(family, NegativeBinomialByMean):  # its parameter is that of the counted animals
        family = NegativeBinomialByMean(family.overdispersion / 0.25)
    assert_distribution(counted + uncounted, family.distribution(1.5, 4.0))


def test_quantile_residuals_are_normal_only_under_the_right_model():
    rng = np.random.default_rng(2)
    effort, rate = rng.integers(1, 9, 5000), rng.uniform(0.05, 1, 5000)
    counts = rng.negative_binomial(0.2 * effort, 0.2 / (0.2 + rate))
    right = NegativeBinomialByEffort(0.2).quantile_residuals(counts, rate, effort, rng)
    wrong = Poisson().quantile_residuals(counts, rate, effort, rng)
    assert stats.kstest(right, "norm").pvalue > 1e-3
    assert stats.kstest(wrong, "norm").pvalue < 1e-9


def test_a_fit_is_of_exactly_one_family():
    families = [Poisson, NegativeBinomialByMean, NegativeBinomialByEffort]
    assert fitted_family(families, ["p_live"]) is Poisson
    assert fitted_family(families, ["p_live", "overdispersion"]) is NegativeBinomialByMean
    with pytest.raises(ValueError, match="0 count families"):
        fitted_family(families, ["overdispersion", "capture_shape"])
    with pytest.raises(ValueError, match="2 count families"):
        fitted_family([Poisson, Poisson], [])


@pytest.mark.parametrize(("excess", "family"), [(0.0, Poisson()), (2.0, NegativeBinomialByMean(2))])
def test_counts_by_moments_are_exact_for_the_released_families(excess, family):
    means = np.array([2.0, 6.0])
    counts, exact = CountsByMoments(means, np.full(2, excess)), family.distribution(means)
    assert counts.p_any() == pytest.approx(exact.sf(0))
    assert counts.p_above(np.array([3, 3])) == pytest.approx(exact.sf(3), rel=1e-5)
    assert np.diff(counts.log_likelihood(np.array(4))) == pytest.approx(np.diff(exact.logpmf(4)))

    rng = np.random.default_rng(3)
    counts = CountsByMoments(np.full(N_DRAWS, 6.0), np.full(N_DRAWS, excess))
    before = family.draw(counts.mean, 1.0, rng)
    assert (counts.redraw(before, counts.mean, rng) == before).all()
    for new_mean in (2.0, 9.0):
        after = counts.redraw(before, np.full(N_DRAWS, new_mean), rng)
        assert_distribution(after, family.distribution(new_mean))


def test_draws_with_no_excess_variance_are_poisson_among_clustered_ones():
    mean, excess, counts = np.full((2, 3), 4.0), np.array([[0.0], [2.0]]), np.array([0, 3, 40])
    exact = np.array([stats.poisson(4).logpmf(counts), stats.nbinom(2, 1 / 3).logpmf(counts)])
    log_pmf = NegativeBinomialByMean(excess).log_pmf(counts, mean, np.ones(3))
    assert log_pmf == pytest.approx(exact, abs=1e-4)
    by_moments = CountsByMoments(mean, excess).log_likelihood(counts)
    assert by_moments - special.gammaln(counts + 1) == pytest.approx(exact, abs=1e-4)
