"""Risk on expected deaths, against the gamma posterior of a simulated fishery with rare deaths."""

import numpy as np
import pytest
from scipy import stats

import sefra_cli
from tests.monte_carlo import row
from tests.support import Project, check_named

CONFIG = """\
method: sefra
simulated: true
inputs: {effort: {path: effort.csv, unit: sets}}
species: {penguin: {population: 100, rmax: 0.1}}
fishery_groups: {NET: {}}
priors: {p_live: 0}
risk: {phi: 0.1, current_years: 1}
scenarios: {half: {scale: {ALL: 0.5}}, double: {scale: {ALL: 2}}}
planning: {}
sampler: {chains: 2, warmup: 200, draws: 2000}
"""
EFFORT = "fishing_year,effort,observed_effort,dead_captures\n2015,5000,5000,19\n2016,100,50,1\n"
DEATHS = stats.gamma(20, scale=100 / 5050)
PST = 0.5
QUANTILES = {"q2_5": 0.025, "q50": 0.5, "q97_5": 0.975}


def assess(folder, settings):
    project = Project(folder, CONFIG, {"effort.csv": EFFORT})
    project.set(settings)
    project.result = project.run()
    return project


@pytest.fixture(scope="module")
def realised(tmp_path_factory):
    return assess(tmp_path_factory.mktemp("realised"), {})


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return assess(tmp_path_factory.mktemp("expected"), {"risk.deaths": "expected"})


def current(project, quantity, table="risk/summary"):
    return row(project.table(table), quantity=quantity, fishery_group="ALL", period="current")


def quantiles(summary):
    return summary[list(QUANTILES)].to_numpy(float)


def test_expected_risk_is_that_of_the_mean(expected):
    risk = current(expected, "risk")
    assert quantiles(risk) == pytest.approx(DEATHS.ppf(list(QUANTILES.values())) / PST, rel=0.06)
    assert risk["p_exceeds_1"] == pytest.approx(DEATHS.sf(PST), abs=0.03)
    assert "realised_deaths" not in {check.name for check in expected.result.checks}


def test_the_default_counts_whole_animals_and_notes_the_difference(realised):
    assert current(realised, "risk")["q50"] == 0
    note = check_named(realised.result, "realised_deaths")
    assert note.status == "note"
    assert "risk.deaths: expected" in note.remedy


def test_the_outcome_is_always_that_of_expected_deaths(realised, expected):
    by_hand = 1 - 0.1 * quantiles(current(expected, "risk"))[::-1] / 2
    for project in (realised, expected):
        assert quantiles(current(project, "population_outcome")) == pytest.approx(by_hand)


def test_scenarios_and_planning_leave_out_chance_too(expected):
    scenarios, risk = expected.table("risk/scenarios"), quantiles(current(expected, "risk"))
    for name, scale in {"current": 1, "half": 0.5, "double": 2}.items():
        found = row(scenarios, scenario=name, quantity="risk")
        assert quantiles(found) == pytest.approx(scale * risk)
    limit = row(expected.table("risk/effort_limits"), fishery_group="ALL")["multiple"]
    assert limit == pytest.approx(1 / current(expected, "risk")["q95"], rel=1e-3)
    assert row(expected.table("risk/variance_shares"), input="chance in the deaths")["share"] == 0


def test_compare_says_when_runs_differ_in_the_choice(realised, expected):
    sentences = sefra_cli.compare([realised.run_dir, expected.run_dir]).results.sentences
    assert ["realised deaths" in sentences[0], "expected deaths" in sentences[1]] == [True, True]


@pytest.mark.slow
def test_known_captures_are_in_the_expected_risk_and_its_scenarios(tmp_path):
    project = assess(tmp_path, {"risk.deaths": "expected", "predict.observed_captures": "known"})
    deaths = current(project, "deaths")
    assert deaths["mean"] == pytest.approx(1 + DEATHS.mean() / 2, rel=0.01)
    predicted = current(project, "expected_deaths", "predict/summary")
    assert quantiles(deaths) == pytest.approx(quantiles(predicted))
    means = project.table("risk/scenarios").query("quantity == 'deaths'")["mean"]
    by_hand = np.array([1, 0.5, 1]) * deaths["mean"] + [0, 0, DEATHS.mean()]
    assert means.to_numpy() == pytest.approx(by_hand, rel=0.01)
