"""Reading fixes, and the rules that drop them."""

import numpy as np
import pandas as pd
import pytest

from tests.methods.distribution.tags import project_of, straight
from tests.support import check_named, refusal_of

FINE = {"density.cell_km": 1}


def dropped(project):
    project.run("groom")
    ledger = project.table("groom/ledger")
    assert ledger["rows_dropped"].sum() == len(project.table("groom/set_aside_fixes"))
    assert ledger["rows_in"].iloc[0] - ledger["rows_dropped"].sum() == len(
        project.table("groom/fixes")
    )
    return dict(ledger.query("rows_dropped > 0")[["rule", "rows_dropped"]].to_numpy())


def test_each_rule_drops_its_own_fix_and_the_ledger_has_it(tmp_path):
    fixes = straight(40)
    fixes.loc[4, "location_class"] = "Z"
    fixes.loc[8, ["longitude", "latitude"]] = np.nan
    fixes.loc[12, ["longitude", "latitude"]] = 170.5, -45.0  # inland Otago
    fixes.loc[16, "latitude"] = -20
    fixes.loc[22, "latitude"] = -50.9
    fixes.loc[36:, "date"] += pd.Timedelta(days=6)
    fixes = pd.concat([fixes.iloc[[30]].assign(location_class="B"), fixes])
    area = {"west": 160, "east": 180, "south": -60, "north": -40}
    project = project_of(tmp_path, fixes, FINE | {"groom.study_area": area})
    once = ("no_position", "duplicates", "classes", "study_area", "on_land", "speed")
    assert dropped(project) == dict.fromkeys(once, 1) | {"short_tracks": 4}
    assert set(project.table("groom/fixes")["location_class"]) == {"1"}


def test_a_long_gap_starts_a_new_track(tmp_path):
    fixes = straight(30)
    fixes.loc[15:, "date"] += pd.Timedelta(days=5)
    project = project_of(tmp_path, fixes.sample(frac=1, random_state=1), FINE)
    assert dropped(project) == {}
    assert project.table("groom/fixes")["track"].tolist() == ["a/1"] * 15 + ["a/2"] * 15


def test_gps_fixes_are_not_filtered_by_speed(tmp_path):
    fixes = straight().drop(columns="location_class")
    fixes.loc[10, "latitude"] = -50.9
    project = project_of(tmp_path, fixes, FINE)
    assert "no location class" in refusal_of(project)
    project.set({"inputs.fixes.location_class": "G"})
    assert dropped(project) == {}


def test_crossing_180_degrees_is_no_leap(tmp_path):
    fixes = straight()
    fixes["longitude"] = (fixes["longitude"] + 9.5 + 180) % 360 - 180
    project = project_of(tmp_path, fixes, FINE)
    assert dropped(project) == {}
    assert project.table("groom/grid")["columns"].item() < 100


def test_movebanks_layout_with_its_outliers_and_two_kinds_of_fix(tmp_path):
    fixes = straight(24, visible="true", sex="f").rename(
        columns={
            "animal": "individual-local-identifier",
            "date": "timestamp",
            "longitude": "location-long",
            "latitude": "location-lat",
            "location_class": "argos:lc",
        }
    )
    fixes["sensor-type"] = ["argos-doppler-shift", "gps"] * 12
    fixes.loc[1::2, "argos:lc"] = ""
    fixes.loc[6, "visible"] = "false"
    settings = {"inputs.fixes.layout": "movebank", "groups.females.where": {"sex": "f"}}
    project = project_of(tmp_path, fixes, FINE | settings)
    assert dropped(project) == {"flagged": 1}
    classes = project.table("groom/fixes")["location_class"]
    assert classes.value_counts().to_dict() == {"G": 12, "1": 11}


@pytest.mark.parametrize(
    ("columns", "settings", "code", "where", "said"),
    [
        ({"location_class": ["1"] * 19 + ["7"]}, {}, "bad_cell", "line 21", "'7'"),
        ({"location_class": "Z"}, {}, "missing_data", "fixes.csv", "class Z"),
        (
            {"colony": "Enderby"},
            {"colonies.Dundas": {"longitude": 170, "latitude": -50}},
            "unknown_name",
            "line 2",
            "Enderby",
        ),
        ({}, {"density.cell_km": 0.01}, "too_large", "density.cell_km", "300,000"),
        ({}, {"movement.step_days": 0.02}, "not_estimable", "density", "1 animal, and needs 3"),
        ({}, {"movement.step_days": 5}, "bad_value", "movement.step_days", "20 to 1,000,000"),
    ],
)
def test_bad_input_is_named(tmp_path, columns, settings, code, where, said):
    problem = project_of(tmp_path, straight(**columns), FINE | settings).problems()[0]
    assert problem.code == code
    assert problem.where.endswith(where)
    assert said in problem.cause


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"groups": {"a": {}, "b": {}}}, "tags are no guide to their sizes"),
        ({"density.random_slope": "depth"}, "no such covariate"),
    ],
)
def test_keys_that_conflict_are_named(tmp_path, settings, said):
    assert said in refusal_of(project_of(tmp_path, straight(), FINE | settings))


@pytest.mark.parametrize("zone", ["+13:00", " NZDT"])
def test_a_stated_time_zone_must_be_the_configs_and_times_become_utc(tmp_path, zone):
    fixes = straight()
    fixes["date"] = fixes["date"].dt.strftime(f"%Y-%m-%d %H:%M:%S{zone}")
    project = project_of(tmp_path, fixes, FINE)
    assert "not in the time zone UTC" in refusal_of(project)
    project.set({"inputs.fixes.time_zone": "Pacific/Auckland"})
    project.run("groom")
    assert project.table("groom/fixes")["date"][0] == pd.Timestamp("2019-12-31 11:00")


def test_losing_most_fixes_as_repeats_is_a_warning(tmp_path):
    fixes = straight(400)
    fixes["date"] = fixes["date"].dt.date
    result = project_of(tmp_path, fixes, {"density.cell_km": 10}).run("groom")
    assert check_named(result, "duplicates").status == "warn"


def test_a_wild_gps_fix_does_not_set_the_extent(tmp_path):
    fixes, grids = straight(location_class="G"), []
    for name, latitude in [("tame", -50), ("wild", -55)]:
        fixes.loc[10, "latitude"] = latitude
        project = project_of(tmp_path / name, fixes, FINE)
        project.run("groom")
        grids.append(project.table("groom/grid")["rows"].item())
    assert grids[1] == pytest.approx(grids[0], abs=1)


def test_colonies_come_from_the_fixes_and_a_shared_map_is_a_warning(tmp_path):
    fixes = pd.concat([straight(colony="A"), straight(colony="B", animal="b")])
    places = {name: {"longitude": 170, "latitude": -50} for name in "AB"}
    settings = FINE | {"colonies": places, "inputs.animals.path": "animals.csv"}
    project = project_of(tmp_path, fixes, settings)
    project.write("animals.csv", "animal,sex\na,f\nb,f\n")
    assert check_named(project.run("groom"), "mixed_colonies").status == "warn"
    assert project.table("groom/animals")["colony"].tolist() == ["A", "B"]
    project.write("animals.csv", "animal,colony\na,A\nb,A\n")
    assert "the colony of b is B here" in refusal_of(project)


MOVEBANK = {
    "animal": "individual-local-identifier",
    "date": "timestamp",
    "longitude": "location-long",
    "latitude": "location-lat",
}


@pytest.mark.parametrize("columns", [{}, {"animal": "tag-local-identifier"}])
def test_movebank_rows_outside_a_deployment_are_set_aside(tmp_path, columns):
    fixes = straight(24, animal=["", "", "NA"] + ["a"] * 20 + [""]).rename(columns=MOVEBANK)
    fixes["tag-local-identifier"] = "a"
    fixes.loc[0, "location_class"] = ""
    settings = {"inputs.fixes.layout": "movebank", "inputs.fixes.columns": columns}
    project = project_of(tmp_path, fixes, FINE | settings)
    assert dropped(project) == {"undeployed": 4}
    assert project.table("groom/fixes")["source_line"].tolist() == list(range(5, 25))
    assert project.table("groom/animals")["animal"].tolist() == ["a"]


def commuter():
    """Three times over: ten hours on a nest at 170°E, and a trip of nine fixes."""
    trip = 170 + 0.05 * np.array([1, 2, 3, 4, 5, 4, 3, 2, 1])
    longitude = np.tile(np.append(np.full(10, 170.001), trip), 3)
    return straight(57, longitude=longitude, location_class="G")


def test_fixes_on_the_colony_are_questioned_and_can_be_left_out(tmp_path):
    project = project_of(tmp_path, commuter(), {"density.cell_km": 0.5})
    assert "one spot" in check_named(project.run("groom"), "colony_fixes").finding
    project.set({"groom.colony_radius_km": 1})
    assert "no colony to measure" in refusal_of(project)

    project.set({"colonies.home": {"longitude": 170, "latitude": -50}})
    assert dropped(project) == {"at_colony": 30}
    assert project.run("groom").checks == []
    assert project.table("groom/fixes")["track"].tolist() == sorted(["a/1", "a/2", "a/3"] * 9)

    project.set({"groom.colony_radius_km": None})
    finding = check_named(project.run("groom"), "colony_fixes").finding
    assert "53% of the fixes lie within 1 km of a colony" in finding
    project.set({"groom.colony_radius_km": 0})
    assert project.run("groom").checks == []


def test_hidden_geolocators_and_future_years_are_questioned(tmp_path):
    fixes = straight(24, tag=["GLS"] * 4 + ["GPS"] * 20)
    fixes["date"] += pd.DateOffset(years=pd.Timestamp.now().year + 1 - 2020)
    project = project_of(tmp_path, fixes, FINE)
    result = project.run("groom")
    assert "GLS for 4 fixes" in check_named(result, "geolocators").finding
    assert "24 records" in check_named(result, "future_years").finding
    project.set({"inputs.fixes.columns.device": "tag"})
    assert [check.name for check in project.run("groom").checks] == ["future_years"]
    assert project.table("groom/fixes")["location_class"].tolist() == ["GLS"] * 4 + ["1"] * 20
