"""Gear areas, cells, and the events that are fitted."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from sefra_cli.methods.catchability.units import parse_measure
from tests.methods.catchability.fishery import AREA, project_of, shelf_of
from tests.support import check_named


@pytest.mark.parametrize(
    ("written", "dimension", "source", "factor"),
    [
        ("16.7 m", "length", 16.7, 0.001),
        ("Net Length in km", "length", "Net Length", 1),
        ("3kn", "speed", 3, 1.852),
        ("time in water in minutes", "duration", "time in water", 1 / 60),
        ("0.05 km²", "area", 0.05, 1),
        (40, "count", 40, 1),
        ("pot_lifts", "count", "pot_lifts", 1),
    ],
)
def test_measures_are_read_with_their_units(written, dimension, source, factor):
    measure = parse_measure(written, dimension)
    assert (measure.source, measure.factor) == (source, factor)
    assert parse_measure(str(measure), dimension) == measure


@pytest.fixture(scope="module")
def groomed(tmp_path_factory):
    project = project_of(tmp_path_factory.mktemp("fish"))
    project.run("overlap")
    return project


def test_cells_have_their_true_areas_across_180_degrees(groomed):
    cells, earth = groomed.table("groom/cells"), pyproj.Geod(ellps="WGS84")
    lon, lat = np.linspace(179.4, 180.6, 200), np.repeat([-46, -45], 200)
    km2 = earth.polygon_area_perimeter(np.append(lon, lon[::-1]), lat)[0] / 1e6
    assert len(cells) == 30 and cells["sea_area"].sum() == pytest.approx(km2, rel=1e-6)
    assert len(groomed.table("groom/neighbours")) == 5 * 5 + 4 * 6


def test_every_event_is_predicted_and_the_ledger_accounts_for_the_fit(groomed):
    events, ledger = groomed.table("groom/events"), groomed.table("groom/ledger")
    assert len(events) == len(shelf_of(1).fished)
    assert groomed.table("overlap/effort")["gear_area"].sum() == pytest.approx(
        events["gear_area"].sum()
    )
    assert ledger["rows_dropped"].sum() == (events["is_fitted"] == 0).sum()
    assert set(events.query("is_fitted == 1")["gear"]) == {"BT", "BLL", "SN", "DS", "survey"}
    surveyed = events.query("gear == 'survey'")
    assert surveyed["is_fitted"].all() and surveyed["censored_at"].isna().all()


def test_the_reports_trimming_fits_what_the_trimmed_rate_sums(tmp_path, groomed):
    project = project_of(
        tmp_path, settings={"groom": {"large_catches": "drop", "low_catch_cells": "drop"}}
    )
    assert check_named(project.run("groom"), "biased_trimming").status == "warn"
    events, usual = project.table("groom/events"), groomed.table("groom/events")
    assert events["is_fitted"].equals(usual["passes_trimming"].rename("is_fitted"))
    small = usual.query("is_fitted == 1 and gear != 'survey' and censored_at.isna()")
    assert 0.95 <= small.query("passes_trimming == 1")["catch"].sum() / small["catch"].sum() < 0.97


def test_surveys_may_have_a_table_and_a_unit_of_their_own(tmp_path, groomed):
    project = project_of(tmp_path, edit=lambda events: events[events["gear"] != "survey"])
    tows = shelf_of(1).fished.query("gear == 'survey'").drop(columns="gear")
    project.write("tows.csv", tows.assign(catch=tows["catch"] / 1000))
    project.set({"inputs.surveys": {"path": "tows.csv", "catch_unit": "t"}})
    project.run("overlap")
    pd.testing.assert_frame_equal(project.table("overlap/totals"), groomed.table("overlap/totals"))


def with_an_empty_catch(events):
    return events["catch"].mask(events.index == 3)


def in_the_north(events):
    return -events["latitude"]


@pytest.mark.parametrize(
    ("settings", "change", "code", "where", "said"),
    [
        ({"gears.BT.width": "wing_spread in km"}, {}, "bad_value", "gears.BT.width", "25 km"),
        ({"gears.BT.speed": "speed in m"}, {}, "bad_value", "gears.BT.speed", "not a speed"),
        ({"gears.BLL.width": 1}, {}, "bad_value", "gears.BLL.width", "not a length"),
        ({"gears.BLL.width": None}, {}, "conflicting_keys", "gears.BLL", "longline"),
        ({"gears.BLL.length": "line in m"}, {}, "missing_column", "e.csv", "line"),
        ({"gears.CP": None}, {}, "unmatched", "e.csv, line", "(CP)"),
        ({}, {"catch": with_an_empty_catch}, "bad_cell", "e.csv, line 5", "catch is empty"),
        ({}, {"latitude": in_the_north}, "missing_data", "grid.area", "at sea"),
        ({}, {"event_id": 1}, "repeated", "e.csv, line 3", "event 1"),
        ({"groom.min_catches": 250}, {}, "not_estimable", "gears.survey.efficiency", "too few"),
        ({"groom.min_catches": 9999}, {}, "missing_data", "groom.min_catches", "9999"),
        ({"gears.survey.width": "70 m"}, {}, "contradiction", "gears.survey.width", "door spread"),
        ({"model.terms.slope": {}}, {}, "conflicting_keys", "model.terms.slope", "no such"),
        ({"grid.cell_degrees": 0.02, "grid.split": 1}, {}, "too_large", "grid", "2,500"),
    ],
)
def test_bad_input_is_named(tmp_path, settings, change, code, where, said):
    project = project_of(tmp_path, None, settings, lambda events: events.assign(**change))
    problem = project.problems()[0]
    assert problem.code == code
    assert where in problem.where and said in problem.cause


def test_the_catch_that_is_left_out_is_reported(tmp_path):
    def edit(events):
        away = events.query("gear == 'BT'").dropna(subset="latitude").head(3)
        return pd.concat(
            [events, away.assign(longitude=178.0, catch=1), away.assign(gear="PS", catch=2e6)]
        )

    project = project_of(tmp_path, settings={"groom.unmatched_rows": "drop"}, edit=edit)
    result = project.run("groom")
    outside, unmatched = check_named(result, "outside_range"), check_named(result, "unmatched_rows")
    assert outside.status == "note" and "3 events, with 3" in outside.finding
    assert unmatched.status == "warn" and "3 events, with 6,000,000 kg" in unmatched.finding


def test_a_covariate_that_shrinks_the_range_is_reported(tmp_path):
    project = project_of(tmp_path, settings={"grid.area": AREA | {"east": 181.8}})
    check = check_named(project.run("groom"), "unmapped_depth")
    assert check.status == "warn" and "50.0%" in check.finding


def test_events_with_no_position_count_as_far_as_the_fleet_fishes_the_range(tmp_path):
    def edit(events):
        placed = events[events["latitude"].notna()]
        own = placed[placed["gear"] == "CP"]
        away = own.assign(longitude=178.0)
        return pd.concat([placed, away, away, away, own.assign(latitude=np.nan)])

    project = project_of(tmp_path, edit=edit)
    project.run("groom")
    pots = project.table("groom/events").query("gear == 'CP'")
    area = pots.groupby(pots["cell"] >= 0)["gear_area"].sum()
    assert area[False] == pytest.approx(area[True] / 4)
