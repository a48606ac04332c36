"""The cheapest closure in whole runs: fed back as a scenario, in the report, and when it fails."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from sefra_cli.core.phrases import number
from tests.maps.fishery import FRAME, SLOPE, caught, events_on, spatial_project
from tests.support import check_named, refusal_of

SETTINGS = {
    "sampler": {"chains": 2, "warmup": 150, "draws": 300},
    "risk.current_years": 2,
    "maps.cell_degrees": 0.5,
    "groom.value_column": "Catch Value",
    "species.seal.population": 12000,
}
REMOVED = {"effort": "removed", "curve": []}


def fishery(folder, maps=None):
    rng = np.random.default_rng(5)
    events = events_on(FRAME, 900, rng)
    events[["longitude", "latitude"]] = (events[["longitude", "latitude"]] - [0.05, -0.05]).round(1)
    events["Catch Value"] = events["effort"] * np.where(events["month"] <= 6, 100, 1)
    is_west = events["longitude"].between(179, 179.6)
    captures = caught(events, rng.poisson(0.15 * (1 + 3 * is_west)))
    captures["sex"] = rng.choice(["F", "M"], len(captures))
    project = spatial_project(folder, events, captures, maps)
    project.set(SETTINGS)
    return project, events


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    project, events = fishery(tmp_path_factory.mktemp("closure"))
    project.run()
    return project, events


def closing(project, closure, stage="risk"):

    project.set({"cheapest_closure": closure, "scenarios": {}})
    result = project.run(stage)
    answer = next(each for each in result.answers if each.subject == "Cheapest closure")
    return result, " ".join(answer.sentences)


def assert_a_scenario_agrees(project, closure):
    """Feed the GeoJSON back. That also reruns the search, which must give the same bytes."""
    written = project.run_dir / "risk" / "closure.geojson"
    copy = shutil.copy(written, project.folder / "closure.geojson")
    close = {key: closure[key] for key in ("effort", "fishery_groups") if key in closure}
    project.set({"scenarios": {"closure": {"close": close | {"cells": {"path": copy.name}}}}})
    result = project.run("risk")
    assert written.read_bytes() == copy.read_bytes()
    assert "stranded_effort" not in [check.name for check in result.checks]
    ours, theirs = (
        project.table(name).set_index(["scenario", "species", "quantity"]).sort_index()
        for name in ("risk/closure_risk", "risk/scenarios")
    )
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, rtol=1e-8)
    chances = theirs.xs("risk", level="quantity")["p_exceeds_1"]
    assert chances["closure"].max() <= 0.05 < chances["current"].max()
    return theirs


@pytest.mark.parametrize(
    "closure", [REMOVED, pytest.param(REMOVED | {"effort": "displaced"}, marks=pytest.mark.slow)]
)
def test_the_geojson_gives_the_same_result_as_a_scenario(fitted, closure):
    project = fitted[0]
    result, said = closing(project, closure)
    assert [each.stage for each in result.stages if each.ran] == ["risk"]
    assert "A cheaper closure may exist" in said
    assert "the same draws that chose the closure" in said
    assert "may miss the target" not in said and "Limits on deaths" not in said
    assert_a_scenario_agrees(project, closure)
    cost = project.table("risk/closure_curve")["cost"].iloc[-1]
    assert f"(about {float(f'{cost:.2g}'):.0f} tows a year)" in said
    assert cost == pytest.approx(project.table("risk/scenario_effort")["closed"].sum())


def test_a_closure_by_value_spares_the_valuable_months(fitted):
    project, events = fitted
    closing(project, REMOVED | {"cost": "value"})
    cells = project.table("risk/closure_cells")
    assert (cells["month"] > 6).mean() > 0.9
    value = events.query("fishing_year > '2015'")["Catch Value"].sum() / 2
    assert cells["cost"].sum() / cells["cost_share"].sum() == pytest.approx(value)


def test_a_target_that_is_met_or_out_of_reach_gives_no_closure(fitted):
    project = fitted[0]
    assert "No closure is needed" in closing(project, REMOVED | {"risk_limit": 100})[1]
    for limited in ({"fishery_groups": ["NET"]}, {"min_vessels": 99}):
        result, said = closing(project, REMOVED | {"risk_limit": 0.1} | limited)
        assert "No closure can meet the target" in said
        assert check_named(result, "no_closure").status == "warn"
        assert not (project.run_dir / "risk" / "closure.geojson").exists()


@pytest.mark.slow
def test_the_report_shows_no_closed_cell_with_few_vessels(fitted, monkeypatch):
    from sefra_cli.methods.sefra.report import closure_section

    project, drawn, draw = fitted[0], [], closure_section.draw_maps
    monkeypatch.setattr(closure_section, "draw_maps", lambda maps: draw(drawn.extend(maps) or maps))
    project.set({"maps.min_vessels": 5})
    closing(project, REMOVED | {"cost": "value"}, "report")
    report, cells = project.run_dir / "report", project.table("risk/closure_cells")
    assert 0 < np.nansum(drawn[0].values) == (cells["vessels"] >= 5).sum() < len(cells)
    assert not list(report.rglob("closure*.geojson"))
    assert pd.read_csv(report / "tables" / "closure_curve.csv")["cost"].isna().all()
    closing(project, REMOVED | {"min_vessels": 5, "risk_limit": 1.2}, "report")
    assert project.table("risk/closure_cells")["vessels"].min() >= 5
    whole = (project.run_dir / "risk" / "closure.geojson").read_text()
    assert json.loads((report / "maps" / "closure.geojson").read_text()) == json.loads(whole)
    closing(project, REMOVED | {"by_month": False}, "report")
    assert drawn[-1].title == "Closed all year"
    assert "Months closed" not in (report / "figures" / "closure_map.svg").read_text()


@pytest.mark.slow
def test_a_closure_says_when_it_cuts_the_cells_of_gridded_effort(tmp_path):
    rng = np.random.default_rng(5)
    events = events_on(FRAME, 600, rng).assign(latitude=-43.5, cell_size=1)
    events["longitude"] = np.floor(events["longitude"]) + 0.5
    project = spatial_project(tmp_path, events, caught(events, rng.poisson(0.3, len(events))))
    project.set({"sampler": SETTINGS["sampler"], "species.seal.population": 8000})
    project.set({"inputs.effort.columns": {"cell_size": "cell_size"}})
    result, said = closing(project, REMOVED)
    assert "cell of 1°" in said
    assert "overhanging_effort" not in [check.name for check in result.checks]
    project.set({"maps.cell_degrees": 0.25})
    result, said = closing(project, REMOVED)
    finding = check_named(result, "overhanging_effort").finding
    assert "Of what is closed, 100% is" in finding and finding in said


@pytest.mark.slow
def test_an_uncertain_unit_is_named_though_another_has_the_higher_median(tmp_path):
    project, _ = fishery(tmp_path)
    project.set(UNITS | {"risk.deaths": "expected"})
    project.set({"species.seal.units.male.rmax": "lognormal(-1.8, 1)"})
    result, said = closing(project, REMOVED | {"risk_limit": 2.5})
    now = project.table("risk/units").query("quantity == 'risk' and period == 'current'")
    now = now[now["fishery_group"] == "ALL"].set_index("population_unit")
    assert now["q50"].idxmax() == "seal/female"
    assert now["q95"]["seal/female"] < 2.5 < now["q95"]["seal/male"]
    assert "No closure is needed" in said
    finding = check_named(result, "unit_over_target").finding
    assert "seal/male" in finding and "seal/female" not in finding


@pytest.mark.slow
def test_few_records_are_judged_against_the_limit_of_the_closure(tmp_path):
    events = events_on(FRAME, 600, np.random.default_rng(5))
    project = spatial_project(tmp_path, events.assign(observed=events["event_id"] % 30 == 0))
    project.set({"sampler": SETTINGS["sampler"], "species.seal.population": 1500})
    project.set({"risk.phi": 1, "risk.pbr.recovery_factor": 0.5})
    said = closing(project, REMOVED | {"risk_limit": 0.3})[1]
    allowed = project.table("risk/record_limits")["risk_limit"].iloc[-1]
    assert 0.3 < allowed < 0.95
    assert "too few to rule out a current risk above 0.3" in said
    assert 'not one of the "Limits on deaths"' in said
    assert "too few" not in closing(project, REMOVED | {"risk_limit": 0.95})[1]


UNITS = {
    "species.seal.population": None,
    "species.seal.units": {
        "female": {"population": 4500, "captures_where": {"sex": "F"}},
        "male": {"population": 7500, "captures_where": {"sex": "M"}},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "closure"),
    [
        (UNITS | {"model.map_error": "after_fit"}, {"each_unit": True, "effort": "displaced"}),
        ({"model.map_error": "in_fit", "risk.deaths": "expected"}, {"by_month": False}),
        (
            {"model.candidates": [{"captures": "poisson"}, {"captures": "negative_binomial"}]},
            {"fishery_groups": ["NET"]},
        ),
        ({"predict.observed_captures": "known"}, {}),
    ],
    ids=["units", "map in the fit", "candidates", "known captures"],
)
def test_a_scenario_agrees_under_each_form_of_the_model(tmp_path, settings, closure):
    maps = SLOPE * np.random.default_rng(1).lognormal(0, 0.3, (10, len(SLOPE)))
    project, _ = fishery(tmp_path, {"seal": maps})
    project.set(settings)
    closing(project, REMOVED | closure)
    results = assert_a_scenario_agrees(project, REMOVED | closure)
    if "each_unit" in closure:
        assert results["p_exceeds_1"]["closure", "seal", "unit_risk"] <= 0.05
        result, _ = closing(project, REMOVED)
        assert "seal/female" in check_named(result, "unit_over_target").finding


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"cheapest_closure.fishery_groups": ["POT"]}, "'POT' is not a fishery group"),
        ({"cheapest_closure.cost": "value", "groom.value_column": None}, "no value of fishing"),
        ({"groom.value_column": "revenue"}, "revenue"),
    ],
)
def test_a_bad_closure_is_refused_before_the_fit(tmp_path, settings, said):
    project, _ = fishery(tmp_path)
    project.set({"cheapest_closure": REMOVED})
    project.set(settings)
    assert said in refusal_of(project)


def test_a_closure_of_some_groups_gives_their_own_share_and_names_each_total(fitted):
    project = fitted[0]
    closing(project, REMOVED | {"risk_limit": 100})
    limit = 0.9 * float(project.table("risk/closure_risk").set_index("quantity")["q95"]["risk"])
    _, said = closing(project, REMOVED | {"fishery_groups": ["TRAWL"], "risk_limit": limit})
    point = project.table("risk/closure_curve").iloc[-1]
    events = project.table("groom/events")
    yearly = events[events["fishing_year"].astype(str) > "2015"].groupby("fishery_group")["effort"]
    effort = yearly.sum() / 2
    own, of_all = point["cost"] / effort["TRAWL"], point["cost"] / effort.sum()
    assert 0 < of_all < own
    assert list(point[["own_cost_share", "cost_share"]]) == pytest.approx([own, of_all])
    assert f"hold {number(100 * own)}% of the effort of TRAWL (about" in said
    assert f"That is {number(100 * of_all)}% of the effort of all fishery groups." in said


@pytest.mark.slow
def test_a_closure_and_its_scenario_give_the_same_share_of_each_unit_and_group(tmp_path):
    project, _ = fishery(tmp_path)
    project.set({"fishery_groups": {"NET": {"effort_unit": "km"}, "TRAWL": {}}})
    _, said = closing(project, REMOVED | {"max_probability": "5%"})
    assert_a_scenario_agrees(project, REMOVED)
    scenarios = next(each for each in project.run("risk").answers if each.subject == "Scenarios")
    effort = project.table("risk/scenario_effort")
    assert len(effort) == 2
    for group in effort.itertuples():
        share = f"{group.closed / group.effort:.0%}"
        assert f"{share} of the {group.effort_unit} (about" in said
        assert f"{share} for {group.fishery_group}" in said
        assert f"{group.effort_unit} ({share})" in scenarios.rows[1][1]
