"""`sefra validate` passes each method as it is, and fails it with a bug in any of its stages.

The fisheries are simulated, and large, so that a few replicates show a bug.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import sefra_cli
from sefra_cli.fitting import embedded
from tests.support import Project, check_named

slow = pytest.mark.slow
EFFORT = """\
fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures
2015/16,TRAWL,1200,400,60,240
2016/17,TRAWL,800,600,100,350
2015/16,NET,200,100,30,110
2016/17,NET,400,200,50,220
"""
TOWS = """\
fishing_year,net,effort,observed_effort,captures
2015/16,closed,3000,1000,300
2015/16,open,6000,2000,200
2016/17,closed,3000,1000,300
2016/17,open,9000,2000,200
"""
RATE_CONFIG = """\
method: capture_rate
simulated: true
inputs:
  effort: {path: tows.csv, unit: tows}
species: {seal: {}}
model:
  captures: negative_binomial
  year_effects: none
  devices:
    grid: {where: {net: open}}
priors: {capture_shape: 1}
predict:
  breakdowns: [[net]]
  mortality:
    through_grid: {where: {net: open}, share_of_exclusions: "beta(200, 300)"}
risk: {mortality_limit: 2000}
"""


def sefra_project(folder):
    project = Project(folder)
    project.write("effort.csv", EFFORT)
    project.set({"species.seal.population": "normal(50000, 1000) T[0, ]"})
    return project


def capture_rate_project(folder):
    return Project(folder, RATE_CONFIG, {"tows.csv": TOWS})


def catchability_project(folder):
    from tests.methods.catchability import fishery

    project = fishery.project_of(folder, fishery.shelf_of(1, 1500))
    project.set({"risk.reference_rate": 0.2})
    return project


def population_project(folder):
    from tests.methods.population import colony

    return colony.hoiho(folder, settings={"model.rates": colony.CONSTANT})


PROJECTS = {
    "sefra": sefra_project,
    "capture_rate": capture_rate_project,
    "catchability": catchability_project,
    "population": population_project,
}


def validated(project, replicates):
    project.set({"validation": {"replicates": replicates, "retrospective_years": 0}})
    project.set({"sampler": {"chains": 2, "warmup": 250, "draws": 500}})
    return sefra_cli.validate(project.config, run_dir=project.run_dir, jobs=1)


def assert_recovers(project, replicates, n_results):
    assert check_named(validated(project, replicates), "recovery").status == "pass"
    found = project.table("validate/replicates")
    results = found[~found["quantity"].str.contains("[", regex=False)]
    assert len(results) == replicates * n_results
    errors = ((found["median"] - found["truth"]) / found["sd"])[found["sd"] > 0]
    assert 0.5 < np.sqrt(np.mean(errors**2)) < 1.5


@slow
@pytest.mark.parametrize(
    ("method", "n_results"),
    [("sefra", 6), ("capture_rate", 6), ("catchability", 4), ("population", 7)],
)
def test_each_method_recovers_what_it_simulates(tmp_path, method, n_results):
    assert_recovers(PROJECTS[method](tmp_path), 4, n_results)


@slow
def test_known_captures_cryptic_deaths_clusters_and_a_life_history_are_recovered(tmp_path):
    project = sefra_project(tmp_path)
    project.set(
        {
            "predict": {"observed_captures": "known", "mortality_constraint": "impose"},
            "risk.deaths": "expected",
            "model.captures": "negative_binomial",
            "priors.overdispersion": 2,
            "priors.p_observable": "beta(600, 400)",
            "species.seal.adult_survival": "beta(80, 20)",
            "species.seal.rmax": {"survival": 0.93, "age_at_first_breeding": 6},
        }
    )
    assert_recovers(project, 8, 6)


@slow
def test_truths_with_impossible_deaths_are_left_out_as_such_draws_are(tmp_path):
    project = sefra_project(tmp_path)
    # All causes kill 0 to 2,000 a year, and fishing about 1,100 of them.
    project.set({"species.seal.adult_survival": "uniform(0.96, 1)"})
    project.set({"predict.mortality_constraint": "impose"})
    validated(project, 8)
    sizes = project.table("validate/summary").set_index("quantity")["replicates"]
    assert 0 < sizes["all deaths of seal"] < sizes["p_live[seal]"] == 8


@slow
def test_a_mixture_of_models_is_recovered(tmp_path):
    project = sefra_project(tmp_path)
    project.set({"model.candidates": [{"captures": "poisson"}, {"captures": "negative_binomial"}]})
    assert_recovers(project, 3, 6)


def scaled(factor):
    return lambda result: factor * result


def with_entry(name, change):
    return lambda result: {**result, name: change(result[name])}


@pytest.mark.parametrize(
    ("method", "function", "bug", "named", "not_named"),
    [
        pytest.param(
            "sefra",
            "species_draws.draw_deaths",
            with_entry("deaths", lambda deaths: deaths // 2),
            "all deaths",
            "PST",
            id="every death is halved",
        ),
        pytest.param("sefra", "equations.pst", scaled(2), "current risk", "deaths", marks=slow),
        pytest.param("sefra", "equations.p_dies", scaled(0.5), "expected", "PST", marks=slow),
        pytest.param(
            "capture_rate", "equations.exclusions", scaled(0.5), "inter", "capt", marks=slow
        ),
        pytest.param("capture_rate", "equations.risk", scaled(0.5), "risk", "capt", marks=slow),
        pytest.param(
            "catchability", "equations.exploitation_rate", scaled(0.1), "rate", "catch", marks=slow
        ),
        pytest.param(
            "population", "risk.adults", scaled(0.2), "half", "growth", marks=pytest.mark.study
        ),
    ],
)
def test_a_bug_in_predict_or_risk_fails(
    tmp_path, monkeypatch, method, function, bug, named, not_named
):
    module_name, name = function.split(".")
    module = import_module(f"sefra_cli.methods.{method}.{module_name}")
    correct = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **options: bug(correct(*given, **options)))
    result = validated(PROJECTS[method](tmp_path), 3)
    recovery = check_named(result, "recovery")
    assert recovery.status == "fail" and result.verdict == "fail"
    assert named in recovery.finding and not_named not in recovery.finding


def test_a_bug_in_the_fit_fails(tmp_path, monkeypatch):
    def with_half_the_overlap(job, sample=embedded.sample):
        data = {**job.data, "observed_overlap": job.data["observed_overlap"] / 2}
        return sample(replace(job, data=data))

    monkeypatch.setattr(embedded, "sample", with_half_the_overlap)
    recovery = check_named(validated(sefra_project(tmp_path), 3), "recovery")
    assert recovery.status == "fail" and "all deaths" in recovery.finding
