"""Simulated fisheries in which a model could give a wrong number and not say so."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.core.phrases import number
from sefra_cli.methods.capture_rate import remedies, validate
from sefra_cli.methods.capture_rate.fit.candidates import candidates_of
from sefra_cli.methods.capture_rate.posterior import Posterior
from tests.methods.capture_rate.ocean import ocean_project, sets
from tests.methods.capture_rate.test_models import FLEET, WEIGHED, total_of
from tests.methods.capture_rate.test_several_species import several
from tests.support import check_named

FIELD = {"space": {"type": "field", "knots": 15}}
LINEAR = {"captures": "negative_binomial_linear"}


def with_captures(effort, caught):
    return effort.assign(captures=pd.Series(caught, dtype="Int64").where(effort["observed"] == 1))


def test_a_small_weight_keeps_its_figures(tmp_path):
    effort = sets(1, 200)
    effort["kg"] /= 20_000
    project = ocean_project(tmp_path, effort, WEIGHED, **{"risk.mortality_limit": 0.1})
    captures, limit = project.run("risk").answers
    summary = project.table("predict/summary").query("period == '2020' and quantity == 'captures'")
    assert 0.01 < summary["q50"].item() < 0.1
    median = number(summary["q50"].item(), 3)
    assert f"an estimated {median} " in captures.sentences[0]
    assert captures.rows[2][3].startswith(median)
    assert captures.rows[2][5].startswith("0.0")
    assert limit.rows[2][2].startswith(median)
    project.set({"seed": 5})
    other = sefra_cli.run(project.config, "risk", run_dir=tmp_path / "other", jobs=1)
    assert median in str(sefra_cli.compare([project.run_dir, other.run_dir]))


@pytest.mark.parametrize(("last_observed", "status"), [(177, "warn"), (194, "pass")])
def test_a_field_warns_of_effort_far_from_observers(tmp_path, last_observed, status):
    effort = sets(1, 300)
    east = effort["longitude"] % 360
    effort["observed"] = 1 * ((east < last_observed) & (effort.index % 2 == 0))
    effort = with_captures(effort, np.random.default_rng(0).poisson(effort["effort"]))
    result = ocean_project(tmp_path, effort, LINEAR | {"terms": FIELD}).run("predict")
    check = check_named(result, "extrapolation")
    assert check.status == status
    # The rate is flat, and a tenth of the width is about 2.5° of longitude.
    assert check.value == pytest.approx((east > last_observed + 2.5).mean(), abs=0.1)


def test_auto_keeps_the_term_of_a_large_fleet_with_few_observers(tmp_path):
    effort, rng = sets(1, 2000), np.random.default_rng(1)
    is_large = effort.index >= 500
    effort["fleet"] = np.where(is_large, "b", "a")
    effort["observed"] = 1 * (rng.random(2000) < np.where(is_large, 0.035, 0.9))
    effort = with_captures(effort, rng.poisson(effort["effort"] * np.where(is_large, 0.35, 0.15)))
    project = ocean_project(tmp_path, effort, {"terms": FLEET, "candidates": "auto"})
    project.run("predict")
    assert (project.table("fit/draws")["coefficient[fleet: b]"] != 0).all()
    seen = effort.query("observed == 1").groupby("fleet")[["captures", "effort"]].sum()
    ratio = seen["captures"] / seen["effort"] @ effort.groupby("fleet")["effort"].sum()
    assert total_of(project)["mean"] == pytest.approx(ratio, rel=0.08)


def test_auto_never_drops_a_term_of_the_year(tmp_path):
    terms = FLEET | {"fishing_year": {"type": "factor"}}
    model = {"year_effects": "none", "terms": terms, "candidates": "auto"}
    project = ocean_project(tmp_path, sets(1, 100), model)
    project.run("groom")
    candidates = candidates_of(project.table("groom/records"), load_config(project.config)[1])
    assert {frozenset(each.terms) for each in candidates} == {
        frozenset(terms),
        frozenset(["fishing_year"]),
    }


def test_a_hurdle_with_a_level_that_caught_nothing_has_a_sound_total(tmp_path):
    effort = sets(1, 500).drop(columns="captures")
    effort.loc[:59, ["fleet", "weighed"]] = "c", 0
    effort.loc[:59, "observed"] = [1] * 8 + [0] * 52
    effort["kg"] = effort["weighed"].where(effort["observed"] == 1)
    model = WEIGHED | {"captures": "hurdle_gamma", "terms": FLEET}
    project = ocean_project(tmp_path, effort, model)
    assert "hurdle" in check_named(project.run("predict"), "levels_without_captures").finding
    hurdle = total_of(project)
    project.set({"model.captures": "tweedie"})  # which has no size of catch to leave unknown
    project.run("predict")
    for name in ("mean", "q97_5"):
        assert hurdle[name] == pytest.approx(total_of(project)[name], rel=0.1)


def test_an_approximation_that_gives_impossible_draws_fails(tmp_path):
    effort = sets(1, 150)
    effort["captures"] *= 0
    effort.loc[effort.index[effort["observed"] == 1][:2], "captures"] = 1
    priors = {"base_rate": "gamma(0.5, 0.001)"}
    project = ocean_project(tmp_path, effort, {"terms": FIELD}, priors=priors)
    check = check_named(project.run("fit"), "approximation")
    assert check.status == "fail"
    assert "model.inference: stan" in check.remedy
    assert project.table("fit/draws")["base_rate"].max() < 1e5  # the prior's mean is 500


def test_a_field_by_year_can_have_an_index(tmp_path):
    model = {
        "year_effects": "none",
        "terms": {"space": {"type": "field", "knots": 6, "by": "year"}},
    }
    project = ocean_project(tmp_path, sets(1, 200), model, **{"predict.index": True})
    project.run("predict")
    assert project.table("predict/index").query("quantity == 'index'")["q50"].nunique() == 3


def test_advice_allows_for_a_model_that_is_held_to_stan(tmp_path):
    project = ocean_project(tmp_path, sets(1, 20), {"inference": "stan"})
    remedy = remedies.for_a_wrong_total(load_config(project.config)[1])
    assert remedy.lower().count("remove `model.inference` and set") == 2


def test_validation_simulates_the_overdispersion_of_the_animals_that_are_landed(tmp_path):
    model = LINEAR | {"year_effects": "none", "devices": {"line": {"where": {"fleet": "a"}}}}
    project = ocean_project(tmp_path, sets(1, 50), model)
    project.run("groom")
    config, records = load_config(project.config)[1], project.table("groom/records")
    draw = pd.DataFrame({"base_rate": [8.0], "overdispersion": 4.0, "retention[line]": 0.25})
    with_device = records.query("device == 'line'")["record"].iloc[0]
    fishing = pd.DataFrame({"record": [with_device] * 20_000, "effort": 1, "observed_effort": 1})
    world = SimpleNamespace(rng=np.random.default_rng(0), run=SimpleNamespace(config=config))
    seen = validate._with_animals(fishing, Posterior(records, draw, config), world)["seen"]
    assert seen.var() == pytest.approx(8 * 0.25 * (1 + 4), rel=0.1)


@pytest.mark.slow
def test_validation_scores_a_species_limit_and_no_parameter_that_a_model_lacks(tmp_path):
    settings = {
        "species": {"shark": {"mortality_limit": 50}},
        "validation": {"replicates": 2, "retrospective_years": 1},
    }
    model = LINEAR | {"candidates": [{"captures": "negative_binomial_constant"}]}
    project = ocean_project(tmp_path, sets(6, 200), model, **settings)
    result = sefra_cli.validate(project.config, run_dir=project.run_dir, jobs=1)
    rows = str([answer.rows for answer in result.answers])
    assert "risk in 2020" in rows
    assert "overdispersion" not in rows


@pytest.mark.slow
def test_the_fit_of_one_of_several_species_is_loaded_by_name(tmp_path):
    project, _ = several(tmp_path, {"model.captures": "negative_binomial_linear"})
    project.run("fit", jobs=1)
    with pytest.raises(sefra_cli.InputError) as refused:
        sefra_cli.load_fit(project.run_dir)
    assert "petrel" in refused.value.problems[0].cause
    loaded = sefra_cli.load_fit(project.run_dir, species="petrel").posterior["base_rate"]
    draws = project.table("fit/species/petrel/draws")
    assert float(loaded.mean()) == pytest.approx(draws["base_rate"].mean())
