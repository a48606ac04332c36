"""Confidence limits, against their definition and against known truth."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.stats.limits import upper_limit, upper_limit_of_sum

COUNTS = np.array([0, 1, 4, 300])


def test_a_count_this_low_has_the_tail_probability_at_its_limit():
    limits = upper_limit(COUNTS, np.zeros(4))
    assert limits[0] == pytest.approx(np.log(40))
    assert stats.poisson.cdf(COUNTS, limits) == pytest.approx(0.025)
    for excess in (1e-5, 0.5, 30):
        limits = upper_limit(COUNTS, np.full(4, excess))
        tail = stats.nbinom.cdf(COUNTS, limits / excess, 1 / (1 + excess))
        assert tail == pytest.approx(0.025, rel=1e-4)


@pytest.mark.parametrize("counts", [[0, 0, 0], [1, 0, 2]])
def test_splitting_records_evenly_leaves_their_limit(counts):
    whole = upper_limit(np.array(sum(counts)), np.array(0.0))
    parts = upper_limit_of_sum(np.array(counts), np.full(3, 7.0), np.zeros(3))
    assert parts == pytest.approx(7 * whole, rel=1e-5)


@pytest.mark.parametrize("excess", [1e-9, 3])
@pytest.mark.parametrize("means", [[4, 0.1, 0.1], [2, 2, 2], [0.1, 3, 20]])
def test_the_limit_of_a_sum_is_seldom_below_the_truth(means, excess):
    means, weights, n = np.array(means), np.array([5.0, 3, 1]), 1000
    rng = np.random.default_rng(0)
    samples = rng.poisson(rng.gamma(means / excess, excess, (n, 3)))
    limits = [upper_limit_of_sum(counts, weights, np.full(3, excess)) for counts in samples]
    assert np.sum(np.array(limits) < weights @ means) <= stats.binom.isf(0.001, n, 0.025)
