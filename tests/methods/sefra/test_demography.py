"""Populations as breeding pairs, as draws or with correlated errors; and the forms of rmax."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from sefra_cli.methods.sefra.config.keys import BreedingPairs
from sefra_cli.methods.sefra.demography import (
    adults_prior,
    correlated_loadings,
    factors_of,
)
from sefra_cli.methods.sefra.equations import rmax_from_life_history
from tests.monte_carlo import assert_distribution, assert_mean, row
from tests.support import EFFORT

YEARS = ["2014/15", "2015/16", "2016/17"]
DRAWN = {"path": "draws.csv", "distribution": "draws"}


def niel_lebreton(survival, age):
    """The log of lambda, by their equation for it as a fixed point."""

    def gap(growth):
        return np.exp(1 / (age + survival / (growth - survival))) - growth

    return np.log(optimize.brentq(gap, 1 + 1e-9, 3, xtol=1e-14))


def assert_covariance(first, second, expected):
    assert_mean((first - first.mean()) * (second - second.mean()), expected)


def long(logs):
    """From draw × year."""
    wide = pd.DataFrame(np.exp(logs), columns=YEARS).reset_index(names="draw")
    return wide.melt("draw", var_name="fishing_year", value_name="population")


def two_species(project, seal, shag):
    header, *rows = EFFORT.splitlines()
    copies = [f"{name},{line}" for name in ("seal", "shag") for line in rows]
    project.write("effort.csv", "\n".join([f"species,{header}", *copies]))
    project.set({"species": {"seal": seal, "shag": shag}})


def uninformed(project):
    """So little is observed that the posterior of the population is its prior."""
    effort = pd.read_csv(project.folder / "effort.csv")
    effort = effort.assign(observed_effort=1e-6, live_captures=0, dead_captures=0)
    effort.to_csv(project.folder / "effort.csv", index=False)
    project.set({"priors.catchability": 1e-6, "sampler.draws": 500})


def test_adults_from_breeding_pairs():
    source = BreedingPairs(breeding_pairs="lognormal(7, 0.2)", p_breeding="beta(60, 40)", share=0.5)
    meanlog = 7 - (special.digamma(60) - special.digamma(100))
    variance = 0.2**2 + special.polygamma(1, 60) - special.polygamma(1, 100)
    assert adults_prior(source).arguments == pytest.approx((meanlog, np.sqrt(variance)), rel=1e-3)
    exact = adults_prior(BreedingPairs(breeding_pairs=300, p_breeding=0.6))
    assert exact.is_fixed
    assert exact.arguments[0] == pytest.approx(1000)


@pytest.mark.parametrize(("survival", "age"), [(0.95, 10), (0.87, 3), (0.3, 1), (0.999, 30)])
def test_rmax_from_life_history(survival, age):
    (found,) = rmax_from_life_history(np.array([survival]), np.array([age]))
    assert found == pytest.approx(niel_lebreton(survival, age), rel=1e-8)


def test_the_pst_from_each_form(project):
    two_species(
        project,
        {"population": {"breeding_pairs": 1500, "p_breeding": 0.6}, "rmax": {"lambda_max": 1.1}},
        {"population": 8000, "rmax": {"survival": 0.9, "age_at_first_breeding": 4}},
    )
    project.set({"sampler": {"warmup": 100, "draws": 100, "chains": 2}})
    project.run()
    table = project.table("risk/summary").query("quantity == 'pst' and period == 'current'")
    for name, growth in {"seal": 5000 * np.log(1.1), "shag": 8000 * niel_lebreton(0.9, 4)}.items():
        assert row(table, species=name)["mean"] == pytest.approx(0.5 * 0.1 * growth)


@pytest.mark.parametrize("correlation", [0.6, 1])
def test_correlation_falls_with_the_gap_in_years(correlation):
    years, cvs = np.array([2010, 2011, 2014]), np.array([0.1, 0.5, 0.3])
    rows = pd.DataFrame(
        {"population_unit": "seal", "fishing_year": years.astype(str), "mean": 100, "sd": 100 * cvs}
    )
    loadings, sdlog = correlated_loadings(rows, correlation).to_numpy(), np.log(1 + cvs**2) ** 0.5
    expected = np.outer(sdlog, sdlog) * correlation ** abs(np.subtract.outer(years, years))
    assert loadings @ loadings.T == pytest.approx(expected)


def test_correlation_reaches_the_fit(project):
    uninformed(project)
    project.write(
        "population.csv", "fishing_year,mean,sd\n2014/15,5000,1500\n2015/16,4000,0\n2016/17,10,3\n"
    )
    source = {"path": "population.csv", "distribution": "lognormal", "correlation": 0.8}
    project.set({"species.seal.population": source})
    project.run("fit")
    first, second, third = (project.table("fit/draws")[f"population[seal,{y}]"] for y in YEARS)
    variance = np.log(1.09)
    assert_distribution(first, stats.lognorm(variance**0.5, scale=5000 / 1.09**0.5))
    assert set(second) == {4000}
    assert_covariance(np.log(first), np.log(third), 0.8**2 * variance)


def test_a_precise_population_keeps_its_error_beside_vague_ones():
    logs = np.random.default_rng(0).normal(size=(200, 3)) * [2, 0.01, 0] + 8
    means, loadings = factors_of(long(logs).assign(file=0, population_unit="seal"))
    assert means.to_numpy() == pytest.approx(logs.mean(axis=0))
    assert (loadings @ loadings.T).to_numpy() == pytest.approx(np.cov(logs.T), abs=1e-6)


@pytest.mark.parametrize("layout", ["a species column", "a column each"])
def test_draws_keep_their_correlations(project, layout):
    rng = np.random.default_rng(0)
    common = rng.normal(0, 0.3, (300, 1))
    logs = {
        "seal": 8 + common + rng.normal(0, 0.1, (300, 3)),
        "shag": 9 - common + rng.normal(0, 0.1, (300, 3)),
    }
    if layout == "a species column":
        table = pd.concat(long(each).assign(species=name) for name, each in logs.items())
        sources = [DRAWN, DRAWN]
    else:
        table = long(logs["seal"]).rename(columns={"population": "seal"})
        table["shag"] = long(logs["shag"])["population"]
        sources = [DRAWN | {"columns": {"population": name}} for name in logs]
    table.sample(frac=1, random_state=0).to_csv(project.folder / "draws.csv", index=False)
    two_species(project, *({"population": source, "rmax": 0.1} for source in sources))
    uninformed(project)
    given = np.hstack(list(logs.values()))
    project.run("groom")
    _, loadings = factors_of(project.table("groom/population_draws"))
    assert (loadings @ loadings.T).to_numpy() == pytest.approx(np.cov(given.T), abs=1e-6)
    if layout == "a column each":  # from here on, the two are the same
        return
    project.run("fit")
    draws = project.table("fit/draws")
    labels = [f"population[{name},{year}]" for name in logs for year in YEARS]
    fitted = np.log(draws[labels].to_numpy())
    for column in (0, 2, 4):
        assert_mean(fitted[:, column], given[:, column].mean())
        assert_covariance(fitted[:, 0], fitted[:, column], np.cov(given.T)[0, column])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(31), "line 32: 2015/16 has 29 of the file's 30 draws"),
        (lambda rows: rows[rows["draw"] < 5], "there must be at least 20"),
        (lambda rows: pd.concat([rows, rows[:1]]), "line 92: draw 0 of 2014/15 is given again"),
        (lambda rows: rows.assign(population=rows.index), "line 2: this population is 0"),
        (lambda rows: rows[:60], "there is no population of seal for 2016/17"),
        (lambda rows: rows.assign(species="shag"), "there is no population of seal for 2014/15"),
        (lambda rows: rows.drop(columns="draw"), "no column 'draw'"),
    ],
)
def test_bad_draws(project, spoil, message):
    rows = long(np.random.default_rng(0).normal(8, 0.1, (30, 3)))
    spoil(rows).to_csv(project.folder / "draws.csv", index=False)
    project.set({"species.seal.population": DRAWN})
    problems = "\n".join(map(str, project.problems()))
    assert "draws.csv" in problems
    assert message in problems


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("population", {"breeding_pairs": 100}, "population.p_breeding"),
        ("population", {"breeding_pairs": 100, "p_breeding": 60}, "population.p_breeding"),
        ("population", {"path": "population.csv", "correlation": 0.5}, "population.correlation"),
        ("rmax", {"lambda_max": 0.08}, "rmax.lambda_max"),
        ("rmax", {"lambda_max": 1.1, "survival": 0.9, "age_at_first_breeding": 4}, "lambda_max"),
        ("rmax", {"survival": 0.9, "age_at_first_breeding": 0}, "rmax.age_at_first_breeding"),
    ],
)
def test_bad_settings(project, key, value, named):
    project.set({f"species.seal.{key}": value})
    (problem,) = project.problems()
    assert named in problem.where
    assert problem.remedy
