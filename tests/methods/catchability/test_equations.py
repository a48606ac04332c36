"""The equations, against numbers worked by hand and SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.methods.catchability import equations
from sefra_cli.methods.catchability.equations import gear_area


@pytest.mark.parametrize(
    ("kind", "values", "km2"),
    [
        ("trawl", {"width": 0.02, "speed": 5, "duration": 3}, 0.3),
        ("trawl", {"width": 0.02, "length": 15}, 0.3),
        ("longline", {"width": 1, "length": 7}, 7),
        ("longline", {"hooks": 2.5}, 2.5),
        ("set_net", {"width": 0.5, "length": 3}, 1.5),
        ("pot", {"width": 2}, np.pi),
        ("pot", {"width": 2, "pots": 10}, 10 * np.pi),
        ("danish_seine", {"length": 2 * np.pi * 0.5}, np.pi * 0.5**2),
    ],
)
def test_gear_areas(kind, values, km2):
    assert gear_area(kind, values) == pytest.approx(km2)


def test_density_is_by_draw_and_then_by_cell():
    design = np.array([[1, 0], [1, 1], [1, 2]])
    coefficients = np.log([[10, 2], [100, 0.5]])
    spatial_effect = np.log([[1, 1, 3], [2, 1, 1]])
    density = equations.density(design, coefficients, spatial_effect)
    assert density == pytest.approx(np.array([[10, 20, 120], [200, 50, 25]]))


def test_the_chance_of_a_catch_is_that_of_any_poisson_encounter():
    chances = equations.p_catch(np.array([np.log(2), np.log(10), 1e-20]))
    assert chances == pytest.approx([0.5, 0.9, 1e-20], rel=1e-12, abs=0)


def test_drawn_catches_have_the_stated_mean_share_of_zeros_and_sd():
    ones = np.ones(400_000)
    mean = equations.expected_catch(0.25 * ones, 80 * ones)
    catch = equations.draw_catches(mean, 0.4 * ones, 0.7 * ones, np.random.default_rng(1))
    assert catch.mean() == pytest.approx(20, rel=0.015)
    assert (catch == 0).mean() == pytest.approx(0.6, abs=0.004)
    assert np.log(catch[catch > 0]).std() == pytest.approx(0.7, rel=0.01)


def test_the_likelihood_is_a_bernoulli_and_a_lognormal_whose_product_has_the_expected_mean():
    catch, mean = np.array([3.0, 40.0]), np.array([5.0, 12.0])
    chance, sd = np.array([0.3, 0.8]), np.array([0.5, 1.2])
    size = stats.lognorm(sd, scale=mean / chance * np.exp(-(sd**2) / 2))
    assert chance * size.mean() == pytest.approx(mean)
    residual = equations.standardised_catch(np.log(catch), np.log(mean), np.log(chance), sd)
    constant = -np.log(catch * np.sqrt(2 * np.pi)).sum()
    weighed = equations.catch_log_likelihood(residual, sd) + constant
    assert weighed == pytest.approx(size.logpdf(catch).sum())
    assert equations.censored_log_likelihood(residual) == pytest.approx(size.logsf(catch))
    # Two events with a catch, and two empty ones that had chances of 1/2 and 3/4.
    encounters = equations.encounter_log_likelihood(np.log(chance), np.log([2, 4]))
    assert np.exp(encounters) == pytest.approx(0.3 * 0.8 * 0.5 * 0.25)


def test_gamma_catches_have_the_stated_mean_and_scipys_density():
    ones = np.ones(400_000)
    rng = np.random.default_rng(1)
    catch = equations.draw_catches(20 * ones, 0.4 * ones, 1.5 * ones, rng, "gamma")
    assert catch.mean() == pytest.approx(20, rel=0.02)
    assert (catch == 0).mean() == pytest.approx(0.6, abs=0.004)
    assert stats.variation(catch[catch > 0]) == pytest.approx(1.5, rel=0.02)

    multiple, cv = np.array([0.01, 7]), np.array([0.5, 2])
    size = stats.gamma(cv**-2, scale=cv**2)
    density = equations.gamma_log_likelihood(np.log(multiple), cv)
    assert density == pytest.approx(size.logpdf(multiple) + np.log(multiple))
    assert equations.p_larger(multiple, cv, "gamma") == pytest.approx(size.sf(multiple))


def test_a_compound_catch_has_the_shape_of_its_mean_number_of_encounters():
    # Four times the typical density, to the power 1/2, doubles the encounters.
    encounters = equations.encounters(0.01, np.array([100, 400]), np.array([1, 4]), 0.5)
    assert encounters == pytest.approx([1, 2])
    in_a_catch = [stats.poisson(mean).expect(lb=1, conditional=True) for mean in encounters]
    assert equations.compound_cv(2.0, encounters) ** -2 == pytest.approx(np.array(in_a_catch) / 4)


def test_the_rates_of_one_gear_in_two_cells_and_two_years():
    sea_area, gear_area = np.array([100, 300]), np.array([[10, 0], [5, 30]])
    efficiency, density = np.array([[0.5]]), np.array([[7, 1]])
    stock = equations.biomass(sea_area[np.newaxis], density)
    catch = equations.expected_catch(efficiency, equations.biomass(gear_area, density))
    by_hand = np.array([[[35 / 1000, 32.5 / 1000]]])
    assert equations.exploitation_rate(catch[:, np.newaxis], stock) == pytest.approx(by_hand)
    relative = 0.01 * density[0]
    assert equations.enhanced_safe(efficiency, gear_area, sea_area, relative) == pytest.approx(
        by_hand
    )
    even = equations.basic_safe(efficiency, np.array([[10, 35]]), sea_area)
    assert even == pytest.approx(np.array([[[5 / 400, 17.5 / 400]]]))
