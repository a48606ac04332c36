"""The counts for arrays of mostly zeros, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.stats.sparse_counts import sparse_binomial, sparse_poisson

DRAWS = 50_000


def assert_follows(counts, distribution):
    values = np.arange(counts.max() + 1)
    seen = np.searchsorted(np.sort(counts), values, side="right") / len(counts)
    # A right sampler passes this limit once in 100,000 times (Dvoretzky, Kiefer & Wolfowitz).
    assert np.abs(seen - distribution.cdf(values)).max() < np.sqrt(np.log(2e5) / 2 / len(counts))


@pytest.mark.parametrize("order", ["C", "F"])
def test_counts_are_poisson_with_the_mean_of_their_own_stratum(order):
    means = [0, 0.03, 0.7, 4, 300]
    mean = np.array(np.tile(means, (DRAWS, 1)), order=order)
    counts = sparse_poisson(mean, np.random.default_rng(1))
    assert not counts[:, 0].any()
    for column, value in enumerate(means):
        assert_follows(counts[:, column], stats.poisson(value))


def test_a_missing_mean_is_not_taken_for_zero():
    with pytest.raises(ValueError, match="lam"):
        sparse_poisson(np.array([[1, np.nan]]), np.random.default_rng(1))


@pytest.mark.parametrize("by_stratum", [[1], [1, 0.5, 0.25]])
def test_counts_are_binomial_with_the_chance_of_their_own_draw_and_stratum(by_stratum):
    trials, by_draw = np.tile([0, 1, 9], (DRAWS, 1)), np.resize([0.2, 0.9], DRAWS)
    chance = np.outer(by_draw, by_stratum)
    counts = sparse_binomial(trials, chance, np.random.default_rng(1))
    for draw, column in np.ndindex(2, 3):
        exact = stats.binom(trials[0, column], np.broadcast_to(chance, trials.shape)[draw, column])
        assert_follows(counts[draw::2, column], exact)
