"""Smooth terms, the further families and the mixture of candidates, on a known truth."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.methods.capture_rate.config.sections import FAMILY_PARAMETERS
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.posterior import Posterior
from tests.methods.capture_rate.ocean import TERMS, ocean_project, sets
from tests.methods.capture_rate.trawl import project_of
from tests.support import check_named, refusal_of

FLEET = {"fleet": {"type": "factor"}}
WEIGHED = {"captures": "tweedie", "catch_weight": "kg"}


def total_of(project):
    return (
        project.table("predict/summary").query("period == 'ALL' and quantity == 'captures'").iloc[0]
    )


@pytest.fixture(scope="module")
def smoothed(tmp_path_factory):
    model = {"captures": "negative_binomial_linear", "terms": TERMS}
    project = ocean_project(tmp_path_factory.mktemp("smooth"), sets(1), model)
    assert check_named(project.run("predict"), "approximation").status == "pass"
    return project


def test_smooth_terms_recover_the_rates_and_the_total(smoothed):
    config = load_config(smoothed.config)[1]
    posterior = Posterior(smoothed.table("groom/records"), smoothed.table("fit/draws"), config)
    events, truth = smoothed.table("groom/events"), sets(1)
    true_rate = truth["rate"].to_numpy()[events["source_line"] - 2]
    low, middle, high = np.quantile(
        posterior.capture_rate(events["record"].to_numpy()), [0.025, 0.5, 0.975], axis=0
    )
    assert np.corrcoef(np.log(middle), np.log(true_rate))[0, 1] > 0.9
    assert ((low < true_rate) & (true_rate < high)).mean() > 0.9
    assert total_of(smoothed)["q2_5"] < truth["caught"].sum() < total_of(smoothed)["q97_5"]


def test_the_map_has_the_hot_spot_on_180_and_its_cv_grows_away_from_the_observers(smoothed):
    rates = smoothed.table("predict/rates")
    east = rates["longitude"] % 360
    assert abs(east[rates["q50"].idxmax()] - 180) <= 1
    cv = rates["cv"].groupby(pd.cut(east, [174, 184, 186, 190, 194])).mean()
    assert cv.is_monotonic_increasing
    assert cv.iloc[-1] > 1.5 * cv.iloc[0]
    cells = smoothed.table("predict/cells")
    expected = rates["mean"] / 100 * rates["effort"]
    assert expected.to_numpy() == pytest.approx(cells["expected_captures"])


def test_a_constant_shape_keeps_alike_records_apart(tmp_path):
    """The sum of n records has a variance of n × (mean + mean² ÷ shape)."""
    effort = pd.DataFrame({"fishing_year": 2020, "effort": 1, "observed": [1] * 300 + [0] * 50})
    effort["captures"] = pd.Series([4] * 300, dtype="Int64")
    settings = {
        "inputs.effort.layout": "events",
        "model.captures": "negative_binomial_constant",
        "priors": {"record_shape": 0.5, "log_base_rate": f"normal({np.log(4)}, 0.001)"},
        "sampler": {"draws": 1000},
    }
    project = project_of(tmp_path, effort, settings)
    project.run("predict")
    assert project.table("predict/draws")["captures"].var() == pytest.approx(50 * 36, rel=0.1)


def test_listed_candidates_are_weighed_and_mixed(tmp_path):
    candidates = [{"captures": "negative_binomial_linear"}, {"terms": []}]
    model = {"captures": "poisson", "terms": {"space": TERMS["space"]}, "candidates": candidates}
    project = ocean_project(tmp_path, sets(2), model)
    result = project.run("predict")
    weights = project.table("fit/candidates").set_index("candidate")["weight"]
    assert weights.idxmax() == "all terms, negative_binomial_linear"
    assert project.table("fit/candidates")["elpd"].argmin() == 2
    share = (project.table("fit/draws")["overdispersion"] > 0).mean()
    assert share == pytest.approx(weights.max(), abs=0.005)
    totals = project.table("predict/candidates").set_index("candidate")["q50"]
    assert totals["the mixture"] == total_of(project)["q50"]
    assert totals["no terms, poisson"] > 1.1 * totals["the mixture"]  # the unseen east is poor
    assert "The 3 models that were tried" in result.answers[0].sentences[-1]


@pytest.mark.slow
def test_auto_on_weights_holds_the_truth_and_makes_a_report(tmp_path):
    terms = {"space": TERMS["space"], "month": TERMS["month"]}
    model = WEIGHED | {"terms": terms, "candidates": "auto"}
    project = ocean_project(tmp_path, sets(3, 700), model, **{"species.seal.label": "kg of tuna"})
    assert project.run("report").verdict != "fail"
    truth = sets(3, 700)
    assert total_of(project)["q2_5"] < truth["weighed"].sum() < total_of(project)["q97_5"]
    seen = project.table("predict/observed").set_index("period")["observed_captures"]
    assert seen["ALL"] == pytest.approx(truth["kg"].sum())
    # The hot spot and the season are beyond doubt, so each model that lacks one is discarded.
    tried = project.table("fit/candidates")["candidate"].str.partition(", ")[0]
    assert tried.value_counts().to_dict() == {"all terms": 3, "yearly change": 3}
    page = (project.run_dir / "report" / "index.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("rate by place", "Smooth terms", "that were tried"))
    assert "smooth[" not in (project.run_dir / "report/tables/parameters.csv").read_text("utf-8")


@pytest.mark.slow
def test_an_approximate_fit_can_be_validated_and_opened_in_arviz(tmp_path):
    model = {"captures": "negative_binomial_constant", "terms": {"space": TERMS["space"]}}
    validation = {"replicates": 2, "retrospective_years": 1}
    project = ocean_project(tmp_path, sets(6, 300), model, validation=validation)
    result = sefra_cli.validate(project.config, run_dir=project.run_dir, jobs=1)
    assert "captures in all years" in str([answer.rows for answer in result.answers])
    assert sefra_cli.load_fit(project.run_dir).posterior["record_shape"].size == 400


@pytest.mark.slow
def test_the_stated_model_can_stay_the_headline(tmp_path):
    model = {"terms": {"space": TERMS["space"] | {"by": "fleet"}} | FLEET, "headline": "stated"}
    model["candidates"] = [{"captures": "negative_binomial_linear"}]
    project = ocean_project(tmp_path, sets(4, 600), model)
    assert "their mixture gives" in project.run("predict").answers[0].sentences[-1]
    draws = project.table("fit/draws")
    assert (draws["effect_sd[space by fleet]"] > 0).all()
    assert not draws["overdispersion"].any()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"captures": "tweedie"}, "model.catch_weight"),
        ({"catch_weight": "kg"}, "is for counts"),
        (WEIGHED | {"catch_weight": "mass"}, "mass"),
        (WEIGHED | {"devices": {"line": {"where": {"fleet": "a"}}}}, "whole animals"),
        ({"terms": {"space": {"type": "field", "by": "season"}}}, "'season' is not"),
        ({"terms": {"year_trend": {"type": "smooth", "of": "fishing_year"}}}, "too few to smooth"),
        ({"terms": FLEET, "candidates": [{"terms": ["flet"]}]}, "fleet"),
        ({"candidates": "auto", "inference": "stan"}, "Stan fits one model"),
        (
            {"terms": {"fleet": {"type": "factor", "prior": "cauchy(0, 1)"}}, "candidates": "auto"},
            "Write a normal",
        ),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(tmp_path, model, words):
    assert words in refusal_of(ocean_project(tmp_path, sets(5, 40), model))


def test_the_config_names_each_familys_parameters():
    named = {name: family.parameter_names() for name, family in FAMILIES.items()}
    assert named == {"poisson": (), **FAMILY_PARAMETERS}
