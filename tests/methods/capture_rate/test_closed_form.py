"""Posteriors and totals against exact results."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tests.methods.capture_rate.trawl import EVENTS, project_of
from tests.monte_carlo import Quadrature, assert_distribution, assert_mean, row

HEADER = "fishing_year,effort,observed_effort,captures\n"


def annual(project, quantity="captures"):
    return project.table("predict/draws").pivot(index="draw", columns="fishing_year")[quantity]


def unobserved_captures(shape, rate, effort):
    """Poisson captures at a gamma rate."""
    return stats.nbinom(shape, rate / (rate + effort))


@pytest.fixture(scope="module")
def one_rate(tmp_path_factory):
    settings = {"priors.base_rate": "gamma(2, 100)", "risk.mortality_limit": 40}
    effort = HEADER + "2015,1000,400,9\n2016,2000,500,14\n2017,300,300,2\n"
    project = project_of(tmp_path_factory.mktemp("one_rate"), effort, settings)
    project.run()
    return project


def test_one_poisson_rate_is_gamma(one_rate):
    assert_distribution(one_rate.table("fit/draws")["base_rate"], stats.gamma(27, scale=1 / 1300))


def test_a_total_is_the_observed_captures_and_a_negative_binomial(one_rate):
    totals = annual(one_rate)
    assert_distribution(totals["2016"] - 14, unobserved_captures(27, 1300, 1500))
    assert_distribution(totals.sum(axis=1) - 25, unobserved_captures(27, 1300, 2100))
    assert (totals["2017"] == 2).all()


def test_the_chance_of_passing_the_limit_and_the_effort_that_reaches_it(one_rate):
    risk = one_rate.table("risk/summary").query("period == '2016'")
    passed = annual(one_rate)["2016"] > 40
    assert_mean(passed, unobserved_captures(27, 1300, 1500).sf(40 - 14))
    assert row(risk, quantity="risk")["p_exceeds_1"] == passed.mean()
    exact = 40 / stats.gamma(27, scale=1 / 1300).median()
    assert row(risk, quantity="effort_at_limit")["q50"] == pytest.approx(exact, rel=0.02)


def test_dic_counts_one_parameter_and_loo_is_that_of_exact_refits(one_rate):
    value = one_rate.table("fit/criteria").set_index("criterion")["value"]
    captures, effort = np.array([9, 14, 2]), np.array([400, 500, 300])
    # The mean deviance less that at the mean log rate, for a gamma posterior.
    p_d = 2 * effort.sum() * (27 - np.exp(special.digamma(27))) / 1300
    assert value["p_d"] == pytest.approx(p_d, abs=0.15)
    left_out = unobserved_captures(27 - captures, 1300 - effort, effort).logpmf(captures)
    assert value["elpd_loo"] == pytest.approx(left_out.sum(), abs=0.3)


def test_the_negative_binomial_shape_matches_a_quadrature(tmp_path):
    rng = np.random.default_rng(1)
    effort = rng.integers(1, 9, 150)
    captures = rng.negative_binomial(0.3 * effort, 0.3 / (0.3 + 0.4))
    table = pd.DataFrame({"effort": effort, "observed_effort": effort, "captures": captures})
    priors = {"base_rate": "gamma(1, 1)", "capture_shape": "uniform_shrinkage(0.5)"}
    project = project_of(
        tmp_path,
        table.assign(fishing_year=2015),
        {"model.captures": "negative_binomial", "priors": priors},
    )
    project.run("fit")
    rate, shape = np.meshgrid(np.linspace(0.2, 0.7, 90), np.linspace(0.08, 1.6, 200))
    density = np.exp(
        stats.nbinom.logpmf(
            captures, effort * shape[..., None], (shape / (shape + rate))[..., None]
        ).sum(axis=-1)
        - rate
        - 2 * np.log(0.5 + shape)
    )
    draws = project.table("fit/draws")
    assert_distribution(draws["capture_shape"], Quadrature(shape[:, 0], np.log(density.sum(1))))
    assert_distribution(draws["base_rate"], Quadrature(rate[0], np.log(density.sum(0))))


@pytest.mark.parametrize("rows", [1, 40])
def test_a_total_does_not_depend_on_how_its_tows_are_grouped(tmp_path, rows):
    effort = HEADER + "2015,100,100,30\n" + f"2015,{200 / rows},0,0\n" * rows
    priors = {"base_rate": "lognormal(-1, 0.00001)", "capture_shape": 0.05}
    project = project_of(
        tmp_path, effort, {"model.captures": "negative_binomial", "priors": priors}
    )
    project.run()
    exact = stats.nbinom(200 * 0.05, 0.05 / (0.05 + np.exp(-1)))
    assert_distribution(annual(project)["2015"] - 30, exact)


def test_a_vessel_never_observed_has_one_fresh_effect_for_all_its_tows(tmp_path):
    tows = pd.DataFrame(
        {
            "date": pd.date_range("2015-02-01", periods=300, freq="6h"),
            "vessel": ["A"] * 100 + ["B"] * 200,
            "observed": [1] * 100 + [0] * 200,
            "captures": [1] * 50 + [0] * 50 + [None] * 200,
        }
    )
    priors = {"base_rate": "lognormal(-1, 0.00001)", "vessel_shape": 2}
    project = project_of(
        tmp_path, tows, EVENTS | {"model.vessel_year_effects": True, "priors": priors}
    )
    project.run()
    rate = np.exp(-1)
    effect = project.table("fit/draws")["vessel_effect[0]"]
    assert_distribution(effect, stats.gamma(52, scale=1 / (2 + 100 * rate)))
    assert_distribution(annual(project).iloc[:, 0] - 50, unobserved_captures(2, 2, 200 * rate))


@pytest.mark.parametrize(
    ("rule", "dying"), [("share_of_exclusions", 0.8), ("share_of_interactions", 0.55 / 0.75)]
)
def test_exclusions_and_attributed_mortality_with_a_known_retention(tmp_path, rule, dying):
    project = project_of(
        tmp_path,
        "fishing_year,net,effort,observed_effort,captures\n2015,open,1000,400,10\n",
        {
            "model.devices.grid": {"where": {"net": "open"}, "retention": 0.25},
            "priors.base_rate": "gamma(2, 20)",
            "predict.mortality.all": {rule: 0.8},
        },
    )
    project.run()
    draws = project.table("predict/draws")
    assert_distribution(draws["exclusions"], unobserved_captures(12, 120, 750))
    assert_distribution(draws["captures"] - 10, unobserved_captures(12, 120, 150))
    dead = unobserved_captures(12, 120, 150 + 750 * dying)
    assert_distribution(draws["attributed_mortality"] - 10, dead)
    strike_rate = row(project.table("predict/summary"), period="2015", quantity="strike_rate")
    assert strike_rate["mean"] == pytest.approx(100 * 12 / 120, rel=0.03)


@pytest.mark.reference
def test_rare_bycatch_matches_its_closed_form(record, tmp_path, reference_data):
    takes = pd.read_csv(reference_data / "rare_bycatch" / "takes.csv")
    columns = {"fishing_year": "year", "observed_effort": "observed_sets"}
    project = project_of(
        tmp_path,
        takes.assign(effort=takes["observed_sets"] + takes["unobserved_sets"]),
        {
            "inputs.effort.columns": columns | {"captures": "observed_captures"},
            "priors.base_rate": "gamma(0.5, 0.001)",
            "sampler.draws": 5000,
        },
    )
    project.run()
    totals, watched = annual(project), takes["observed_sets"].sum() + 0.001
    gaps = [
        assert_distribution(
            totals[str(each.year)] - each.observed_captures,
            unobserved_captures(4.5, watched, each.unobserved_sets),
        )
        for each in takes.itertuples()
    ]
    exact = unobserved_captures(4.5, watched, takes["unobserved_sets"].sum())
    gaps.append(assert_distribution(totals.sum(axis=1) - 4, exact))
    cells = f"{totals.sum(axis=1).mean():.1f}", f"{4 + exact.mean():.1f}"
    record("rate-peers", "Rare bycatch: mean captures", "The exact posterior", *cells)
    what = "The same: the largest difference in probability"
    record("rate-peers", what, "The exact posterior", f"{max(gaps):.3f}", "")
