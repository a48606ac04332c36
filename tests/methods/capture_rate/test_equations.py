"""The equations against numbers worked by hand."""

from typing import get_args

import numpy as np
import pytest
from scipy import sparse, stats

from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.config.sections import Structure
from tests.monte_carlo import assert_distribution


def test_the_rate_is_a_product_of_effects_with_the_draw_first():
    design = sparse.csr_array([[1, 0], [1, 1], [1, 2]])
    coefficients = np.log([[0.01, 3], [0.02, 0.5]])
    log_rate = equations.linear_predictor(design, coefficients, offset=np.log([1, 1, 10]))
    rate = equations.interaction_rate(log_rate, vessel_effect=np.array([[1], [2]]))
    assert rate == pytest.approx(np.array([[0.01, 0.03, 0.9], [0.04, 0.02, 0.1]]))


def test_a_wild_draw_does_not_overflow():
    assert np.isfinite(equations.interaction_rate(np.array([1e4]), 1.0)).all()


def test_vessel_effects_are_gamma_with_a_mean_of_one():
    effects = equations.draw_vessel_effect(np.full(20_000, 4.0), np.random.default_rng(1))
    assert_distribution(effects, stats.gamma(4, scale=0.25))


def test_what_a_device_does_to_200_animals():
    assert equations.captures(200, retention=0.25) == 50
    assert equations.exclusions(200, retention=0.25) == 150
    assert equations.attributed_mortality(200, 0.25, share_of_exclusions=0.8) == pytest.approx(170)
    assert equations.strike_rate(200, effort=2500, per=100) == 8


@pytest.mark.parametrize(("retention", "dead"), [(0.25, 160), (0.8, 160), (0.9, 180), (1, 200)])
def test_smith_and_baird_count_four_fifths_of_interactions_and_all_that_are_landed(retention, dead):
    share = equations.share_of_exclusions(0.8, retention)
    assert equations.attributed_mortality(200, retention, share) == pytest.approx(dead)


def test_the_mortality_limit():
    assert equations.risk(deaths=93, mortality_limit=62) == 1.5
    assert equations.effort_at_limit(62, effort=3000, expected_deaths=93) == 2000


def test_the_config_offers_each_family():
    assert get_args(Structure.model_fields["captures"].annotation) == tuple(equations.FAMILIES)
