"""The equations, against numbers worked by hand and closed forms."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.methods.population import equations
from sefra_cli.methods.population.config import PopulationConfig, Region

MODEL = PopulationConfig.model_fields["model"].annotation
# Fledglings breed at one year old, and breeders never skip a year.
TWO_STAGES = {"immature_ages": 1, "first_breeding": 1, "non_breeders": False}
RATES = {
    "juvenile_survival": 0.3,
    "adult_survival": 0.8,
    "hatching_1": 0.9,
    "hatching_2": 2 / 3,
    "chick_survival": 0.8,
}


def life_of(regions="a", **life_cycle):
    model = MODEL(life_cycle=life_cycle)
    regions = dict.fromkeys(regions, Region())
    return equations.Life(PopulationConfig.model_construct(regions=regions, model=model))


def constant(shape, **rates):
    return {name: np.full(shape, value) for name, value in (RATES | rates).items()}


def test_the_steps_are_those_of_table_4():
    life = life_of()
    first = {f"first_breeding_{age}": age / 10 for age in (2, 3, 4)}
    rates = constant(1, breeder_breeds=0.9, non_breeder_breeds=0.6, **first)
    table = np.zeros((7, 7))
    table[tuple(life.ends)] = equations.step_chances(life, rates)
    by_hand = [
        [0, 0.3, 0, 0, 0, 0, 0],
        [0, 0, 0.64, 0, 0, 0.16, 0],
        [0, 0, 0, 0.56, 0, 0.24, 0],
        [0, 0, 0, 0, 0.48, 0.32, 0],
        [0, 0, 0, 0, 0, 0.48, 0.32],
        [0, 0, 0, 0, 0, 0.72, 0.08],
        [0, 0, 0, 0, 0, 0.48, 0.32],
    ]
    assert table == pytest.approx(np.array(by_hand))


def test_movers_are_shared_among_the_other_regions():
    rates = constant(4, p_move=0.2, destination_1=0.5, destination_2=0.25)
    moves = life_of("abcd").moves("b")
    chances = {end: equations.product_of(factors, rates, 1) for end, factors in moves}
    assert chances == pytest.approx({"b": 0.8, "a": 0.1, "c": 0.025, "d": 0.075})


def test_numbers_follow_equations_2_4_and_8():
    life, rates = life_of(**TWO_STAGES), constant((1, 3, 1))
    # 30% of nests hatch one chick, and 60% hatch two.
    fecundity = equations.fecundity(life, rates)
    assert fecundity == pytest.approx(0.5 * (0.3 + 2 * 0.6) * 0.8)
    first = equations.with_fledglings(life, np.array([[0, 100.0]]), fecundity[:, 0])
    chances = equations.step_chances(life, rates)
    numbers = equations.numbers_by_year(life, first, chances, fecundity)
    assert numbers[0] == pytest.approx(np.array([[60, 100], [58.8, 98], [57.624, 96.04]]))
    assert equations.adults(life, numbers)[0, :, 0] == pytest.approx([100, 98, 96.04])
    halved = equations.numbers_by_year(life, first, chances, fecundity, np.full((1, 3, 2), 0.5))
    assert halved[0, :, 1] == pytest.approx([100, 49, 24.01])
    growth = equations.log_growth(life, rates, numbers, np.ones(2))
    assert growth == pytest.approx(np.log(0.98))


def test_growth_and_reproductive_value_have_their_closed_forms():
    life = life_of(**TWO_STAGES)
    assert equations.growth_rate(life, constant((1, 1))) == pytest.approx([0.8 + 0.6 * 0.3])
    assert equations.reproductive_values(life, constant(1)) == pytest.approx([0.3 / 0.8, 1])


def test_the_chance_of_being_seen_again_is_that_of_cormack_jolly_seber():
    life = life_of(immature_ages=0, non_breeders=False)
    again = equations.seen_again(life, np.full((1, 3, 1), 0.8), np.full((1, 3, 1), 0.5))
    assert again.ravel() == pytest.approx([0.4 + 0.4 * 0.4, 0.4, 0])


def test_each_likelihood_changes_between_draws_as_scipys_does():
    breeders, nests = np.array([[100.0], [140.0]]), np.array([120])
    variance = equations.count_variance(breeders, 0.1)
    assert variance.ravel() == pytest.approx([200.25, 336.25])
    chance = np.array([[0.2, 0.8], [0.6, 0.4]])
    successes, trials = np.array([3, 7]), np.array([9, 8])
    ours = [
        equations.count_log_likelihood(nests, breeders, variance),
        sum(equations.breeding_log_likelihood(successes, trials, chance)),
        equations.m_array_log_likelihood(successes, chance),
    ]
    scipys = [
        stats.norm.logpdf(nests, breeders, np.sqrt(variance)).ravel(),
        stats.binom.logpmf(successes, trials, chance).sum(axis=1),
        stats.multinomial.logpmf(successes, 10, chance),
    ]
    assert np.diff(ours) == pytest.approx(np.diff(scipys))


def test_a_year_effect_multiplies_the_odds_and_easing_removes_a_share_of_deaths():
    assert equations.yearly_rate(np.log(4), 0, 5, np.log(2)) == pytest.approx(8 / 9)
    assert equations.yearly_rate(np.log(4), np.log(2), -2, 0) == pytest.approx(1 / 2)
    assert equations.eased_survival(0.8, 0.25) == pytest.approx(0.85)


def test_a_mean_over_animals_leaves_out_those_off_the_map():
    values, shares = np.array([2, 10, np.nan]), np.array([0.6, 0.2, 0.2])
    assert equations.mean_over_animals(values, shares) == pytest.approx((4, 0.8))
