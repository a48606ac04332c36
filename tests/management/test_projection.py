"""The projection against a numerical solution, its equilibrium, and the goal that phi sets."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sefra_cli.management.config import Recovery
from sefra_cli.management.equations import projected_depletion
from sefra_cli.management.recovery import recovery_table
from sefra_cli.methods.sefra.equations import pst
from tests.monte_carlo import row

SHAPES = pytest.mark.parametrize("shape", [0.1, 1, 2.39, 20])


@SHAPES
@pytest.mark.parametrize("death_rate", [0, 0.03, 0.08, 0.2])
def test_the_path_solves_the_equation(shape, death_rate):
    years = np.arange(0, 60, 5)

    def growth(_, share):
        return 0.08 * share * (1 - share**shape) - death_rate * share

    solved = solve_ivp(growth, (0, 60), [0.3], t_eval=years, rtol=1e-10, atol=1e-13).y[0]
    path = projected_depletion(np.array(0.3), np.array(0.08), death_rate, shape, years)
    assert path == pytest.approx(solved, rel=1e-6)


@SHAPES
def test_it_ends_at_the_equilibrium_or_at_zero(shape):
    rates = np.array([0, 0.02, 0.05, 0.2, 1e4])
    ends = projected_depletion(np.array([[0.01], [1]]), np.array(0.1), rates, shape, np.array(1e5))
    for end in ends:
        assert end == pytest.approx(np.maximum(1 - rates / 0.1, 0) ** (1 / shape))


@pytest.mark.parametrize("phi", [0.1, 0.5, 1])
def test_deaths_at_the_pst_lead_to_the_goal_that_phi_sets(phi):
    rmax, population = np.array([0.05, 0.12]), np.array([[900.0, 1100], [40, 50]])
    deaths = {"current": pst(phi, rmax[:, np.newaxis], population)}
    table = recovery_table(Recovery(years=1000), np.array([0.2, 1]), rmax, population, deaths)
    end = row(table, scenario="current", year=1000)
    assert [end["q2_5"], end["q97_5"]] == pytest.approx([1 - phi / 2] * 2)


def test_the_chance_of_the_goal_is_that_of_starting_high_enough():
    depletion, ones = (np.arange(1000) + 0.5) / 1000, np.ones((1000, 1))
    deaths = {"current": 0.05 * ones}
    table = recovery_table(Recovery(goal=0.8, years=27), depletion, 0.1 * ones[:, 0], ones, deaths)
    # With no deaths, the odds of the logistic grow by exp(rmax × years).
    least = 1 / (1 + np.exp(2.7) / 4)
    assert row(table, scenario="no_deaths", year=27)["p_at_goal"] == pytest.approx(
        1 - least, abs=1e-3
    )
    # Those that start above the goal fall towards 50%, and do not count.
    assert row(table, scenario="current", year=0)["p_at_goal"] == 0.2
    assert row(table, scenario="current", year=27)["p_at_goal"] == 0
