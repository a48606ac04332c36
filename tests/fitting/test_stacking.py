"""Stacking weights, against closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from sefra_cli.fitting.stacking import best_weights, choose_models, mixed, stacking_weights


def test_the_best_weights_are_those_that_a_general_optimiser_finds():
    data = np.random.default_rng(1).standard_t(3, 60)
    scores = np.array([stats.norm(0, sd).logpdf(data) for sd in (0.8, 3)])
    best = optimize.minimize_scalar(
        lambda weight: -np.log([weight, 1 - weight] @ np.exp(scores)).sum(), bounds=(0, 1)
    )
    assert 0.1 < best.x < 0.9
    assert best_weights(scores, np.ones((1, 60)))[0, 0] == pytest.approx(best.x, abs=1e-3)


def test_models_that_each_predict_their_own_blocks_get_the_share_of_those_blocks():
    scores = np.where([np.arange(40) < 10, np.arange(40) >= 10], 0, -np.inf)
    rng = np.random.default_rng(1)
    assert stacking_weights(scores, rng) == pytest.approx([0.25, 0.75], abs=0.02)


def test_twins_share_a_weight_and_a_hopeless_model_has_none():
    rng = np.random.default_rng(1)
    scores = rng.normal(size=30)
    weights = stacking_weights(np.array([scores, scores, scores - 3]), rng)
    assert list(weights) == pytest.approx([0.5, 0.5, 0])


def test_with_no_blocks_the_weights_are_equal():
    assert list(stacking_weights(np.zeros((4, 0)), np.random.default_rng(1))) == [0.25] * 4


def test_each_model_gives_its_share_of_the_draws_and_keeps_their_places():
    chosen = choose_models(np.array([0.25, 0, 0.75]), (4, 100), np.random.default_rng(1))
    assert list(np.bincount(chosen.ravel())) == [100, 0, 300]
    draws = np.arange(1.0, 401).reshape(4, 100)
    assert (mixed([draws, -draws, 0.0], chosen) == np.where(chosen == 0, draws, 0)).all()
