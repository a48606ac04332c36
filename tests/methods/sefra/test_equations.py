"""The equations against numbers worked by hand, or published."""

from typing import get_args

import numpy as np
import pytest

from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config.keys import Structure


def test_from_overlap_to_deaths():
    captures = equations.expected_captures(overlap=100, population=500, catchability=0.001)
    p_dies = equations.p_dies(p_live=0.25, live_release_survival=0.6)
    assert (captures, p_dies) == pytest.approx((50, 0.85))
    assert equations.observable_captures(captures, p_observable=0.8) == pytest.approx(40)
    assert equations.expected_deaths(captures, p_dies) == pytest.approx(42.5)
    assert equations.cryptic_deaths(captures, 0.8, p_dies) == pytest.approx(8.5)
    assert equations.cryptic_multiplier(0.8) == pytest.approx(1.25)
    assert equations.with_drift(500, np.log(1.2)) == pytest.approx(600)
    assert equations.deaths_from_all_causes(0.9, 500) == pytest.approx(50)


def test_the_pst_and_risk():
    assert equations.pst(phi=0.1, rmax=0.12, population=4500) == pytest.approx(27)
    assert equations.risk(deaths=6.75, pst=27) == pytest.approx(0.25)


def test_the_pst_of_a_species_is_the_sum_of_its_units():
    rmax = [np.array([[0.1]]), np.array([[0.2]])]
    population = [np.array([[1000, 2000]]), np.array([[3000, 2000]])]
    assert equations.species_pst(0.5, rmax, population)[0] == pytest.approx([25 + 150, 50 + 100])
    assert equations.species_rmax(rmax, population)[0] == pytest.approx([0.175, 0.15])


@pytest.mark.parametrize(("phi", "published"), [(0.05, 0.975), (0.1, 0.95), (0.2, 0.9)])
def test_a_risk_of_one_gives_the_goals_of_large_et_al(phi, published):
    assert equations.population_outcome(phi, risk=1) == pytest.approx(published)


def test_the_outcome_is_the_equilibrium_of_logistic_growth():
    phi, rmax, risk, population = 0.2, 0.12, 3, 1.0
    for _ in range(2000):
        deaths = risk * equations.pst(phi, rmax, population)
        population += rmax * population * (1 - population) - deaths
    assert equations.population_outcome(phi, risk) == pytest.approx(population)
    assert equations.population_outcome(phi, risk=11) == 0


def test_rmax():
    assert equations.rmax_from_lambda(1.15) == pytest.approx(0.139762, abs=1e-6)
    # At an rmax of 0.1, a generation must last 10 years: 0.9 ÷ (1.105171 − 0.9) = 4.386587.
    age = np.array([10 - 4.386587])
    assert equations.rmax_from_life_history(np.array([0.9]), age) == pytest.approx(0.1, abs=1e-7)


def test_the_config_offers_each_family():
    assert get_args(Structure.model_fields["captures"].annotation) == tuple(equations.FAMILIES)
