import numpy as np
import pytest
from scipy import stats

from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.predictive import scatter, tail_probability
from sefra_cli.stats.summaries import summarise
from tests.monte_carlo import Z


def test_tail_probabilities_count_ties_on_both_sides():
    replicated = np.tile(np.arange(100)[:, None], 5)
    observed = np.array([-1, 0, 50, 97, 100])
    assert tail_probability(observed, replicated) == pytest.approx([0, 0.02, 1, 0.06, 0])


def test_scatter_of_large_counts_is_chi_squared():
    n_draws, mean = 20_000, 1e6
    expected = np.full((n_draws, 10), mean)
    observed = mean + 1300 * np.resize([1, -1], 10)
    result = scatter(observed, expected, draw_poisson(expected, np.random.default_rng(1)))
    exact = stats.chi2(10).sf(16.9)
    assert result.p_value == pytest.approx(exact, abs=Z * np.sqrt(exact * (1 - exact) / n_draws))
    assert result.ratio == pytest.approx(1.69, rel=Z * np.sqrt(2 / 10 / n_draws))


def test_summaries_are_numpys_quantiles():
    draws = np.random.default_rng(1).gamma(2, size=(101, 2, 3))
    cell = summarise(draws, a=["x", "y"], b=["p", "q", "r"]).set_index(["a", "b"]).loc["y", "p"]
    values = draws[:, 1, 0]
    expected = [values.mean(), *np.quantile(values, [0.025, 0.05, 0.5, 0.95, 0.975])]
    assert cell.tolist() == pytest.approx(expected)
