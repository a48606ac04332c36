"""Terms, levels and tow groups, up to the design matrix."""

import numpy as np
import pandas as pd
import pytest

from sefra_cli.api import load_config
from sefra_cli.methods.capture_rate.design import build_design
from sefra_cli.methods.capture_rate.groom import number_tow_groups
from sefra_cli.pipeline.caveats import idle_key_checks
from tests.methods.capture_rate.trawl import EVENTS, FULL, STRATA, project_of, tows
from tests.monte_carlo import row
from tests.support import check_named

UNSEEN = STRATA + "2016/17,east,closed,3000,0,0\n"
AREA = {"model.terms.area": {"type": "factor"}}


def design_of(project):
    project.run("groom")
    config, records = load_config(project.config)[1], project.table("groom/records")
    design = build_design(records, config, list(config.model.terms))
    table = pd.DataFrame(design.matrix.toarray(), columns=design.columns["label"])
    table.columns = table.columns.str.removeprefix("coefficient[").str.removesuffix("]")
    return table.assign(offset=design.offset).set_index(records["effort"]).sort_index()


def test_each_type_of_term_gives_its_columns(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "fishing_year": 2015,
            "effort": np.arange(1.0, 61),
            "observed_effort": 1,
            "captures": 1,
            "area": rng.choice(["a", "b", "c"], 60),
            "depth": rng.choice([10, 25, 26, 90, 300], 60),
            "month": rng.integers(1, 13, 60),
            "mesh": rng.uniform(1, 2, 60),
        }
    ).set_index("effort", drop=False)
    terms = {
        "area": {"type": "factor", "reference": "A", "merge": {"rest": ["b", "c"]}},
        "zone": {"type": "bins", "of": "depth", "breaks": [25, 90], "reference": "up to 25"},
        "depth": {"type": "log", "centre": 49, "plus": 1},
        "mesh": {"type": "linear", "centre": 1.5, "degree": 2},
        "season": {"type": "harmonic", "of": "month"},
        "both": {"type": "interaction", "between": ["area", "depth"]},
        "deep_b": {"type": "indicator", "where": {"area": "b", "depth": {"min": 90}}},
        "size": {"type": "offset", "of": "mesh"},
    }
    log_depth = np.log((rows["depth"] + 1) / 50)
    expected = {
        "base_rate": 1,
        "area: rest": rows["area"] != "a",
        "zone: over 25 to 90": rows["depth"].isin([26, 90]),
        "zone: over 90": rows["depth"] == 300,
        "depth: slope": log_depth,
        "mesh: slope": rows["mesh"] - 1.5,
        "mesh: squared": (rows["mesh"] - 1.5) ** 2,
        "season: sin": np.sin(np.pi * rows["month"] / 6),
        "season: cos": np.cos(np.pi * rows["month"] / 6),
        "both: rest × slope": log_depth * (rows["area"] != "a"),
        "deep_b: yes": (rows["area"] == "b") & (rows["depth"] >= 90),
        "offset": np.log(rows["mesh"]),
    }
    found = design_of(project_of(tmp_path, rows, {"model.terms": terms}))
    assert list(found) == list(expected)
    assert found.to_numpy() == pytest.approx(pd.DataFrame(expected).to_numpy(float), abs=1e-9)


def test_a_level_never_observed_is_refused_by_name(tmp_path):
    (problem,) = project_of(tmp_path, UNSEEN, AREA).problems()
    assert (problem.code, problem.where) == ("not_estimable", "model.terms.area")
    assert "area: east occurs only in unobserved effort (3,000 tows)" in problem.cause


def test_a_level_never_observed_can_be_left_out_through_the_ledger(tmp_path):
    project = project_of(tmp_path, UNSEEN, AREA | {"groom.unobserved_levels": "drop"})
    assert "46.9%" in check_named(project.run("groom"), "unobserved_levels").finding
    assert row(project.table("groom/ledger"), rule="unobserved_levels")["effort_lost"] == 3000
    assert project.table("groom/records")["effort"].sum() == 3400


def test_a_pooled_level_never_observed_is_as_uncertain_as_its_prior(tmp_path):
    term = {"type": "factor", "pooled": True, "sd": 0.7}
    project = project_of(tmp_path, UNSEEN, {"model.terms.area": term})
    assert any("east" in check.finding for check in project.run("fit").checks)
    assert project.table("fit/draws")["coefficient[area: east]"].std() == pytest.approx(0.7, 0.1)


def test_levels_seen_only_together_cannot_be_predicted_apart(tmp_path):
    strata = "fishing_year,area,net,effort,observed_effort,captures\n" + (
        "2015,north,closed,100,50,5\n2015,south,open,100,50,9\n2015,north,open,100,0,0\n"
    )
    project = project_of(tmp_path, strata, AREA | {"model.terms.net": {"type": "factor"}})
    (problem,) = project.problems()
    assert (problem.code, problem.where) == ("not_estimable", "model.terms.net")
    assert "cannot tell net" in problem.cause


@pytest.mark.parametrize(
    ("key", "value", "code", "named"),
    [
        ("model.terms.area", {"type": "factor", "reference": "nrth"}, "unknown_name", "'north'?"),
        ("model.terms.area", {"type": "factor", "breaks": [1]}, "bad_value", "no use for breaks"),
        ("model.terms.area", {"type": "factor", "merge": {"x": ["est"]}}, "unknown_name", "'est'"),
        ("model.terms.area", {"type": "linear"}, "bad_cell", "north"),
        ("model.terms.depth", {"type": "linear"}, "missing_column", "depth"),
        ("model.terms.captures", {"type": "linear"}, "conflicting_keys", "only for observed"),
        ("model.terms.x", {"type": "bins", "breaks": [2, 1]}, "bad_value", "that rise"),
        ("model.vessel_year_effects", True, "missing_column", "'vessel'"),
        ("model.devices.grid", {"where": {"net": "opn"}}, "missing_data", "grid.where"),
        ("risk.mortality_limit", {"2019/20": 5}, "missing_data", "mortality_limit.2019/20"),
        ("priors.coefficients", "uniform(-1, 1)", "conflicting_keys", "priors.coefficients"),
    ],
)
def test_a_slip_in_the_config_is_named(tmp_path, key, value, code, named):
    problem = project_of(tmp_path, settings={key: value}).problems()[0]
    assert problem.code == code
    assert named in str(problem)


@pytest.mark.parametrize(
    ("covariate", "settings", "is_idle"),
    [
        ("day_of_year", {}, True),
        ("day_of_year", {"model.terms.season": {"type": "harmonic", "of": "day_of_year"}}, False),
        ("day_of_year", {"model.devices.grid.where.day_of_year": {"min": 100}}, False),
        ("day_of_year", {"predict.breakdowns": [["day_of_year"]]}, False),
        ("distance_to_shore", {"model.terms.distance_to_shore": {"type": "linear"}}, False),
        ("distance_to_shore", {"model.terms.latitude": {"type": "linear"}}, True),
        # It alone makes the run refuse, or leave out, the events that have no position.
        ("distance_to_shore", {}, False),
    ],
)
def test_a_covariate_that_nothing_uses_is_named(tmp_path, covariate, settings, is_idle):
    project = project_of(tmp_path, tows(1, 20), EVENTS | {"covariates": {covariate: {}}} | settings)
    keys = [check.finding.split("`")[1] for check in idle_key_checks(*load_config(project.config))]
    assert keys == ([f"covariates.{covariate}"] if is_idle else [])


def test_a_group_ends_at_a_change_or_a_limit():
    hours = [0, 1, 2, 3, 4, 30, 31, 80, 81]
    events = pd.DataFrame(
        {"date": pd.to_datetime(hours, unit="h").as_unit("ms"), "vessel": list("AAAAAAAAB")}
    )
    assert number_tow_groups(events, ["vessel"], 2, 4).tolist() == [0, 0, 0, 0, 1, 1, 1, 2, 3]


def test_groups_keep_every_tow_and_capture(tmp_path):
    fishery = tows(1, 600, vessels=2).assign(area="north", net="closed")
    settings = EVENTS | {"model.terms.depth": {"type": "linear"}, "groom.tow_groups": {}}
    project = project_of(tmp_path, fishery, settings)
    project.run("groom")
    records = project.table("groom/records")
    assert len(records) < 450
    totals = records[["effort", "observed_effort", "captures"]].sum().tolist()
    assert totals == [600, fishery["observed"].sum(), fishery["captures"].sum()]
    assert records.filter(like="depth").iloc[:, 0] @ records["effort"] == pytest.approx(
        fishery["depth"].sum()
    )


def test_the_order_of_rows_changes_no_record(tmp_path):
    fishery, found = tows(2, 400), []
    for name, rows in {"a": fishery, "b": fishery.sample(frac=1, random_state=0)}.items():
        project = project_of(tmp_path / name, rows, FULL)
        project.run("groom")
        found.append(project.table("groom/records"))
    pd.testing.assert_frame_equal(*found)


def test_covariates_use_the_time_zone_and_cross_midnight(tmp_path):
    events = (
        "start,end_time,longitude,latitude,observed,captures\n"
        "2015-03-21 11:00,13:30,180,-50,1,1\n2015-03-21 23:00,01:00,-179.5,-50,1,0\n"
    )
    covariates = {name: {} for name in ("duration", "light", "night_hours")}
    covariates["distance_to_colony"] = {"colonies": {"a": {"longitude": 179.5, "latitude": -50}}}
    project = project_of(
        tmp_path,
        events,
        EVENTS
        | {
            "inputs.effort.columns": {"date": "start"},
            "inputs.effort.time_zone": "+12:00",
            "covariates": covariates,
            "selection.candidates": {
                name: {"type": "factor" if name == "light" else "linear"} for name in covariates
            },
        },
    )
    project.run("groom")
    records = project.table("groom/records").sort_values("captures", ascending=False)
    found = {name: records.filter(like=name).iloc[:, 0].tolist() for name in covariates}
    assert found["duration"] == [2.5, 2]
    assert found["light"] == ["day", "night"]
    assert found["night_hours"] == pytest.approx([0, 2])
    # A degree along 50°S is 71.7 km.
    assert found["distance_to_colony"] == pytest.approx([35.85, 71.7], rel=0.005)
