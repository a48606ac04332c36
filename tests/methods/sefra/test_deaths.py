"""A species with many strata is drawn in blocks. Each stratum must keep its own distribution."""

import numpy as np
import pandas as pd
import pytest

from sefra_cli.methods.sefra import deaths
from sefra_cli.methods.sefra.map_draws import Overlaps
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.stats.families import NegativeBinomialByMean
from tests.monte_carlo import assert_mean

DRAWS = 30_000  # so a block has two strata, and the last has one


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("survival", [[0.6], [0.9, 0.1, 0.6, 0.3, 0.5]])
def test_blocks_give_each_stratum_its_own_means_and_clusters(monkeypatch, known, survival):
    monkeypatch.setattr(deaths, "MANY_COUNTS", 0)
    overlap, rate = np.array([1, 4, 10, 30, 200]), np.array([0.1, 0.05, 0.2, 0.1, 0.3])
    p_observable, p_live = np.array([0.9, 0.5, 0.7, 0.6, 0.8]), np.array([0.2, 0.7, 0.5, 0.9, 0.3])
    excess, live, dead = np.array([1, 0.5, 2, 0.2, 3]), np.arange(5), np.arange(5)[::-1]

    def by_draw(values):
        return np.tile(values, (DRAWS, 1))

    parameters = map(by_draw, (rate / 100, np.full(5, 100), p_observable, p_live))
    fishing = deaths.fishing_of(
        pd.DataFrame({"live_captures": live, "dead_captures": dead}),
        Posterior(*parameters, NegativeBinomialByMean(by_draw(excess))),
        by_draw(survival),
        known,
        Overlaps(by_draw(overlap), by_draw(overlap / 4)),
    )
    drawn = deaths.draw_deaths(fishing, np.random.default_rng(1))

    p_dies = 1 - p_live * survival
    captures = overlap * rate * p_observable * (0.75 if known else 1)
    expected = (captures + overlap * rate * (1 - p_observable)) * p_dies
    expected += known * (dead + live * (1 - np.array(survival)))
    for means in (drawn["expected_deaths"], deaths.mean_deaths(fishing)):
        np.testing.assert_allclose(means, by_draw(expected))
    for stratum in range(5):
        assert_mean(drawn["deaths"][:, stratum], expected[stratum])
        scatter = drawn["captures"][:, stratum] - (captures + known * (live + dead))[stratum]
        assert_mean(scatter**2, (captures * (1 + excess))[stratum])
