"""Each family against known truth, and the warnings when the family is wrong."""

import numpy as np
import pytest

from sefra_cli.methods.catchability.held_out import choose
from sefra_cli.stats.random import stream
from tests.methods.catchability.survey import (
    holds,
    survey_of,
    tows,
    true_stock,
    with_gamma_catches,
    with_schools,
)
from tests.support import check_named

OF_SIZES = ("catch_sizes", "size_trend", "catch_spread")


def stock_of(project):
    return project.table("predict/summary").query("quantity == 'biomass'")


def test_the_lognormal_is_blamed_for_gamma_catches_and_its_remedy_works(tmp_path):
    project = survey_of(tmp_path, with_gamma_catches(tows(), cv=1.3))
    result = project.run("predict")
    assert not holds(stock_of(project), true_stock(project) / 1000)
    sizes = check_named(result, "catch_sizes")
    assert "The lognormal does not" in sizes.finding and "The biomass is" in sizes.finding
    assert "`model.catches: gamma`" in sizes.remedy and "catch_quantile" not in sizes.remedy
    for name in ("mean_catch", "recorded_catch"):
        remedy = check_named(result, name).remedy
        assert "sizes of catches" in remedy and "exploitation" not in remedy

    project.set({"model.catches": "gamma"})
    result = project.run("predict")
    assert holds(stock_of(project), true_stock(project) / 1000)
    assert holds(project.table("fit/parameters").query("label == 'catch_cv[survey]'"), 1.3)
    assert {check_named(result, name).status for name in OF_SIZES} == {"pass"}
    assert project.table("fit/residuals")["residual"].std() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_schools_flatten_the_gamma_and_not_the_compound_gamma(tmp_path):
    project = survey_of(tmp_path, with_schools(tows(2000)), {"model.catches": "gamma"})
    trend = check_named(project.run("predict"), "size_trend")
    assert trend.value > 1.25 and "`model.catches: compound_gamma`" in trend.remedy
    assert not holds(stock_of(project), true_stock(project) / 1000)

    project.set({"model.catches": "compound_gamma"})
    result = project.run("report")
    assert holds(stock_of(project), true_stock(project) / 1000)
    assert holds(project.table("fit/parameters").query("label == 'encounter_power[survey]'"), 0.3)
    assert {check_named(result, name).status for name in OF_SIZES} == {"pass"}


@pytest.mark.slow
def test_a_long_tail_beyond_the_censoring_limit_is_named(tmp_path):
    events = with_gamma_catches(tows(), cv=0.7)
    events.loc[::40, "catch"] *= 40
    project = survey_of(tmp_path, events, {"model.catches": "gamma", "gears.survey.survey": False})
    remedy = check_named(project.run("fit"), "catch_sizes").remedy
    assert "`groom.catch_quantile: 1`" in remedy and "`model.catches: gamma`" not in remedy
    project.set({"groom.catch_quantile": 1})
    result = project.run("fit")
    assert check_named(result, "catch_sizes").status == "pass"
    assert "too narrow" in check_named(result, "catch_spread").finding


def test_each_gear_and_year_keeps_events_in_the_fit():
    events = with_gamma_catches(tows(300), cv=1).rename(columns={"year": "fishing_year"})
    events = events.assign(gear="trawl", censored_at=np.nan)
    events.loc[0, "fishing_year"] = 2000
    events.loc[1:10, ["gear", "fishing_year", "catch"]] = "pot", 2019, 5.0
    is_held_out = choose(events, 0.9, np.random.default_rng(1))
    assert not is_held_out[:11].any()
    shares = is_held_out[11:].groupby(events["fishing_year"]).mean()
    assert shares.between(0.88, 0.9).all()


@pytest.mark.slow
def test_held_out_catches_are_predicted_without_being_seen(tmp_path):
    events = with_gamma_catches(tows(), cv=0.7)
    project = survey_of(tmp_path, events, {"model.catches": "gamma", "held_out.share": 0.5})
    assert check_named(project.run("predict"), "held_out_catch").status == "pass"
    before = project.table("predict/held_out")
    totals = before.query("period == 'ALL'")
    assert totals["observed"].sum() == pytest.approx(events["catch"].sum())
    assert totals["events"].tolist() == pytest.approx([450, 450], abs=2)

    rng = stream(1, "held out")
    events.loc[choose(project.table("groom/events"), 0.5, rng), "catch"] *= 2
    project.write("events.csv", events)
    check = check_named(project.run("predict"), "held_out_catch")
    assert check.status == "warn" and check.value == pytest.approx(2, rel=0.2)
    assert project.table("predict/held_out")["q50"].equals(before["q50"])


@pytest.mark.slow
def test_the_held_out_test_changes_no_estimate_and_withholds_thin_years(tmp_path):
    events = with_gamma_catches(tows(), cv=0.7)
    project = survey_of(tmp_path, events, {"model.catches": "gamma", "maps.min_vessels": 3})
    project.run("predict")
    summary = project.table("predict/summary")
    project.set({"held_out.share": 0.02})
    result = project.run("report")
    assert "fit" not in [stage.stage for stage in result.stages if stage.ran]
    assert project.table("predict/summary").equals(summary)
    report = project.run_dir / "report"
    assert "Held-out catches" in (report / "index.html").read_text("utf-8")
    assert not list(report.rglob("held_out*.svg"))
    assert "2019," not in (report / "tables" / "held_out.csv").read_text("utf-8")


def test_a_prior_of_another_family_is_idle(tmp_path):
    settings = {"model.catches": "gamma", "priors.catch_sd": 1, "priors.encounter_power": 0.5}
    project = survey_of(tmp_path, with_gamma_catches(tows(100), cv=1), settings)
    idle = [each.finding for each in project.run("ingest").checks if each.name == "idle_key"]
    assert [each.split("`")[1] for each in idle] == ["priors.catch_sd", "priors.encounter_power"]
