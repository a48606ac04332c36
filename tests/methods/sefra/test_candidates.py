"""`model.candidates`: the scores, the mixture, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.core.phrases import number
from sefra_cli.pipeline.caveats import idle_key_checks
from sefra_cli.stats.summaries import estimate
from tests.methods.sefra import worlds
from tests.monte_carlo import assert_distribution, row
from tests.support import Project, check_named

HEADER = "fishing_year,fishery_group,effort,observed_effort,dead_captures\n"
RISING = [5, 8, 15, 30, 40, 72, 75]
CONSTANT = "constant catchability and Poisson captures"
DRIFTING = "drift by species and Poisson captures"
AUTO = [
    CONSTANT,
    "constant catchability and clustered captures",
    DRIFTING,
    "drift by species and clustered captures",
    "the mixture",
]
TWO = [{"drift": "none"}, {"drift": "by_species"}]


def fishery(folder, captures, settings):
    rows = "".join(f"{2001 + i},TRAWL,200,100,{n}\n" for i, n in enumerate(captures))
    project = Project(folder, files={"effort.csv": HEADER + rows})
    project.set({"species.seal.population": 10000, "priors": {"p_live": 0}} | settings)
    return project


@pytest.fixture(scope="module")
def rising(tmp_path_factory):
    project = fishery(tmp_path_factory.mktemp("rising"), RISING, {"model.candidates": TWO})
    project.result = project.run()
    return project


def test_a_trend_gives_the_weight_to_drift_and_the_answer_says_so(rising):
    weights = rising.table("fit/candidates").set_index("candidate")["weight"]
    assert weights[DRIFTING] > 0.9
    shares = rising.table("fit/draws")["candidate"].value_counts(normalize=True)
    assert shares[DRIFTING] == pytest.approx(weights[DRIFTING], abs=1e-3)
    assert check_named(rising.result, "captures_by_year").status == "pass"
    deaths = rising.table("risk/candidates").query("quantity == 'deaths'").set_index("candidate")
    # Twice the mean of all years' captures, and about twice that of the last two.
    assert deaths["mean"][CONSTANT] == pytest.approx(70, rel=0.02)
    assert deaths["mean"][DRIFTING] == pytest.approx(145, rel=0.04)
    headline = row(
        rising.table("risk/summary"), fishery_group="ALL", period="current", quantity="deaths"
    )
    assert deaths["q50"]["the mixture"] == headline["q50"]
    spread = f"from {number(deaths['q50'][CONSTANT])} to {number(deaths['q50'][DRIFTING])} deaths"
    said = " ".join(rising.result.answers[0].sentences)
    assert spread in said and "means that catchability changes from year to year" in said


def test_scores_are_the_exact_predictions_of_held_out_years(tmp_path):
    """With a gamma prior, the other years predict a negative binomial count."""
    captures = np.array([4, 6, 3, 5, 12, 4])
    candidates = [{}, {"captures": "negative_binomial"}]
    settings = {"model.candidates": candidates, "priors.catchability": "gamma(2, 400000)"}
    project = fishery(tmp_path, captures, settings)
    project.run("fit")
    rate = 0.4 + len(captures) - 1  # in years of exposure
    exact = stats.nbinom(2 + captures.sum() - captures, rate / (rate + 1)).logpmf(captures)
    scores = row(project.table("fit/candidates"), candidate=CONSTANT)
    assert scores["elpd"] == pytest.approx(exact.sum(), abs=0.2)


@pytest.mark.slow
def test_a_stated_headline_is_the_run_without_candidates(rising, tmp_path):
    plain = fishery(tmp_path / "plain", RISING, {})
    stated = fishery(
        tmp_path / "stated", RISING, {"model": {"candidates": TWO, "headline": "stated"}}
    )
    remedy = check_named(plain.run(), "captures_by_year").remedy
    result = stated.run("report")
    assert "`model.candidates: auto`" in remedy
    assert "Remove `model.headline" in check_named(result, "captures_by_year").remedy
    for table in ("fit/draws", "predict/summary", "risk/summary"):
        pd.testing.assert_frame_equal(plain.table(table), stated.table(table))
    mixture, reported = (
        row(project.table("risk/candidates"), candidate="the mixture", quantity="deaths")
        for project in (stated, rising)
    )
    assert mixture["mean"] == pytest.approx(reported["mean"], rel=0.02)
    beside = f"their mixture gives {estimate(mixture)}"
    assert beside in " ".join(result.answers[0].sentences)
    assert beside in (stated.run_dir / "report/index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_processes_side_by_side_give_the_same_tables(rising, tmp_path):
    sefra_cli.run(rising.config, "fit", run_dir=tmp_path, jobs=2)
    for table in ("fit/draws", "fit/candidates", "fit/parameters"):
        pd.testing.assert_frame_equal(rising.table(table), sefra_cli.read_table(tmp_path, table))


class _Mixture:
    def __init__(self, weights, distributions):
        self.parts = list(zip(weights, distributions, strict=True))

    def cdf(self, value):
        return sum(weight * part.cdf(value) for weight, part in self.parts)

    def ppf(self, level):
        return np.searchsorted(self.cdf(np.arange(1000)), level)


@pytest.mark.slow
def test_deaths_and_scenarios_are_the_mixture_of_poisson_and_clustered_counts(tmp_path):
    """One year can be held out of nothing, so the weights are equal."""
    settings = {
        "model.candidates": [{}, {"captures": "negative_binomial"}],
        "priors": {"p_live": 0, "catchability": 1e-5, "overdispersion": 9},
        "species.seal.population": "normal(10000, 0.01)",
        "risk.current_years": 1,
        "scenarios": {"twice": {"scale": {"ALL": 2}}},
        "planning": {},
    }
    project = fishery(tmp_path, [10], settings)
    result = project.run("report")
    assert check_named(result, "few_blocks").status == "warn"

    def exact(mean):
        return _Mixture([0.5, 0.5], [stats.poisson(mean), stats.nbinom(mean / 9, 0.1)])

    assert_distribution(project.table("predict/draws")["deaths"], exact(20))
    twice = row(project.table("risk/scenarios"), scenario="twice", quantity="deaths")
    assert [twice["q5"], twice["q95"]] == pytest.approx(exact(40).ppf([0.05, 0.95]), abs=4)


@pytest.mark.slow
def test_a_walk_by_species_keeps_its_draws_beside_walks_by_group(project):
    project.set({"model.candidates": [{"drift": "by_species"}, {"drift": "by_group"}]})
    project.run("fit")
    draws = project.table("fit/candidate_draws")
    net, trawl = (draws[f"year_effect[seal,{group},2016/17]"] for group in ("NET", "TRAWL"))
    assert ((net == trawl) & (net != 0))[draws["candidate"] == DRIFTING].all()
    assert (net != trawl)[draws["candidate"] == "drift by group and Poisson captures"].all()


@pytest.mark.parametrize(
    ("model", "place"),
    [
        ({"candidates": "all"}, "model.candidates"),
        ({"candidates": [{}]}, "model.candidates"),
        ({"candidates": [{}, {"drift": "none"}]}, "model.candidates"),
        ({"candidates": [{}, {"drift": "linear"}]}, "drift"),
        ({"catchability": "pooled", "map_error": "after_fit"}, "model.map_error"),
    ],
)
def test_bad_keys_are_refused(project, model, place):
    project.set({"model": model})
    (problem,) = project.problems()
    assert place in str(problem)


@pytest.mark.parametrize(
    ("model", "idle"),
    [
        ({"headline": "stated"}, ["model.headline", "priors.drift_sd"]),
        ({"candidates": "auto", "captures": "negative_binomial"}, ["model.captures"]),
        ({"candidates": "auto", "drift": "by_group"}, []),
        ({"candidates": "auto", "drift": "by_species", "headline": "stated"}, []),
        ({"candidates": TWO, "captures": "negative_binomial"}, []),
    ],
)
def test_keys_that_the_candidates_leave_unread(project, model, idle):
    project.set({"model": model, "priors.drift_sd": 0.1})
    checks = idle_key_checks(*load_config(project.config))
    assert sorted(check.finding.split("`")[1] for check in checks) == idle


def scores_in_worlds(folder, seeds):
    """Return the error of each model's current deaths, and whether its interval holds the truth."""
    project = Project(folder, yaml.safe_dump(worlds.CONFIG), {"effort.csv": ""})
    tables = []
    for seed in seeds:
        for world in worlds.MATCHED + worlds.UNMATCHED:
            records, truth = worlds.simulate(world, seed)
            project.write("effort.csv", records)
            project.run()
            deaths = project.table("risk/candidates").query("quantity == 'deaths'")
            error = abs(deaths["q50"] / truth - 1)
            holds = (deaths["q2_5"] <= truth) & (truth <= deaths["q97_5"])
            tables.append(deaths.assign(world=world, error=error, holds=holds))
    return pd.concat(tables)


@pytest.mark.study
def test_the_mixture_is_near_the_best_model_in_every_kind_of_world(record, tmp_path):
    scores = scores_in_worlds(tmp_path, range(1, 13))

    def add_row(title, rows, column, style):
        means = rows.groupby("candidate")[column].mean()
        record("candidates", title, *(f"{means[name]:{style}}" for name in AUTO))

    for world, rows in scores.groupby("world", sort=False):
        add_row(f"Mean error: {world}", rows, "error", ".0%")
    add_row(f"**Mean error in all {len(scores) // len(AUTO)} fisheries**", scores, "error", ".1%")
    add_row("**95% intervals that hold the truth**", scores, "holds", ".0%")
    for names in (worlds.MATCHED, worlds.UNMATCHED):
        of_kind = scores[scores["world"].isin(names)]
        errors = of_kind.groupby("candidate")["error"].mean()
        assert errors["the mixture"] <= 1.2 * errors.min()
    holds = scores.query("candidate == 'the mixture'")["holds"]
    assert holds.mean() >= 0.9
