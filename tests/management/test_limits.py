"""The limits against published figures and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.config.priors import fixed, make_prior
from sefra_cli.management.answers import recovery_answer
from sefra_cli.management.config import Abundance, LimitKeys, Recovery
from sefra_cli.management.limits import annual_table, stock_of
from sefra_cli.management.recovery import recovery_table
from tests.monte_carlo import row


def limits(population, rmax, species="porpoise", **keys):
    stock = stock_of(species, population, fixed(rmax), 1)
    return {name: limit.item() for name, limit in stock.limits(LimitKeys(**keys)).items()}


@pytest.mark.parametrize(("estimate", "rmax", "published"), [(3760, 0.058, 35), (4191, 0.096, 65)])
def test_noaas_harbour_porpoises_of_2022(estimate, rmax, published):
    ours = limits(Abundance(estimate=estimate, cv=0.561), rmax, pbr={"recovery_factor": 0.5})
    assert round(ours["pbr"]) == published
    assert ours["tenth_of_pbr"] == pytest.approx(ours["pbr"] / 10)


def test_ospars_harbour_porpoises():
    ours = limits(Abundance(estimate=44261, cv=0.139), 0.04, modified_pbr={})
    assert {name: math.floor(limit) for name, limit in ours.items()} == {"modified_pbr": 78}


def test_an_estimate_is_the_median_of_a_lognormal_with_its_cv():
    population = Abundance(estimate=3760, cv=0.561)
    lognormal = population.prior.uncut()
    assert lognormal.median() == pytest.approx(3760)
    assert lognormal.std() / lognormal.mean() == pytest.approx(0.561)
    assert limits(population, 0.04, share_of_abundance=0.017) == {
        "share_of_abundance": pytest.approx(63.92)
    }
    assert Abundance(estimate=50, cv=0).prior == fixed(50)


def test_any_other_population_has_its_twentieth_percentile():
    keys = {"pbr": {"recovery_factor": 1, "by_species": {"seal": 0.1}}}
    exact = stats.gamma(4, scale=500).ppf(0.2) * 0.05
    prior = make_prior("gamma", 4, 1 / 500)
    assert limits(prior, 0.1, **keys)["pbr"] == pytest.approx(exact)
    assert limits(prior, 0.1, "seal", **keys)["pbr"] == pytest.approx(exact / 10)
    draws = np.linspace(1000, 2000, 101)[:, np.newaxis]
    assert limits(draws, 0.1, **keys)["pbr"] == pytest.approx(1200 * 0.05)


def test_the_current_ratio_is_the_mean_of_annual_ones_and_a_tie_does_not_exceed():
    deaths = np.array([[9, 2, 4], [9, 1, 8]])[:, :, np.newaxis]
    table = annual_table(deaths, {"pbr": np.array([1.0, 2, 4])}, ["ALL"], ["1", "2", "3"], 2)
    current = row(table, quantity="pbr_ratio", period="current")
    assert (current["mean"], current["p_exceeds_1"]) == (1.125, 0.5)
    assert row(table, quantity="pbr", period="current")["q50"] == 3


def test_recovery_names_the_populations_that_fall_short_and_counts_none_twice():
    settings, ones = Recovery(), np.ones((4, 1))
    tables = [
        recovery_table(settings, ones[:, 0] / 2, ones[:, 0] / 10, 100 * ones, {"current": deaths})
        for deaths in (ones, 5 * ones)
    ]
    table = pd.concat(
        [
            rows.assign(species="seal", population_unit=unit)
            for rows, unit in zip(tables, ("ALL", "seal/north"), strict=True)
        ],
        ignore_index=True,
    )
    said = recovery_answer(table, settings, {"seal": "seals"}).sentences[0]
    assert said.endswith("in 100 years is under 50% for seals (north).")
