"""Observer samples and captures whose links could lose, move or double something."""

import pandas as pd
import pytest

from tests.grooming.fleet import events

PLACE = {"year": 2020, "area": "N", "latitude": -45.1}
LOGBOOK = pd.DataFrame(PLACE | {"longitude": [175.1, -175.1], "effort": 1000})
BY_AREA = {"inputs.observers.link_by": ["area"], "fishery_groups": {"longline": {}}}
WEST = {"groom.study_area": {"west": 170, "east": 179, "south": -50, "north": -40}}
WIDE = {"groom.study_area": {"west": 170, "east": -170, "south": -50, "north": -40}}


def effort_by(fleet, column):
    return fleet.read("events").groupby(column)["effort"].sum().to_dict()


def total(fleet, column):
    return fleet.read("strata")[column].sum()


@pytest.mark.parametrize("chunk", [1, 100])
def test_a_sample_does_not_move_the_fishery(fleet, chunk_rows, chunk):
    chunk_rows(chunk)
    sample = PLACE | {"longitude": [175.1], "observed_effort": 900, "captures": 9}
    fleet.give(LOGBOOK, BY_AREA | WIDE, observers=sample).groom()
    assert effort_by(fleet, "longitude") == pytest.approx({175.1: 1000, -175.1: 1000})
    assert "observers_unlike_effort" not in fleet.checks
    fleet.give(LOGBOOK, observers=sample | {"longitude": [178.1]}).groom()
    assert total(fleet, "effort") == pytest.approx(2000)
    assert "900 (45.0% of the effort" in fleet.checks["observers_unlike_effort"].finding


def test_only_the_stratum_of_a_record_with_no_position_is_spread(fleet):
    logbook = pd.concat([LOGBOOK, LOGBOOK.assign(area="S")])
    sample = PLACE | {"area": ["N", "S"], "observed_effort": [100, 40], "captures": [1, 2]}
    sample |= {"longitude": [175.1, 0], "latitude": [-45.1, 0]}
    fleet.give(logbook, BY_AREA | WIDE, observers=sample).groom()
    assert fleet.used("observed_effort") == pytest.approx([0, 0, 20, 20, 100])
    assert total(fleet, "effort") == pytest.approx(4000)
    assert total(fleet, "dead_captures") == 3
    assert "In 1 stratum" in fleet.checks["observers_spread"].finding


def test_a_spread_capture_avoids_a_row_with_no_effort(fleet):
    logbook = pd.DataFrame(PLACE | {"month": [1, 2], "effort": [0, 100], "longitude": 175})
    sample = {"year": [2020], "area": "N", "observed_effort": 10, "captures": 3}
    assert total(fleet.give(logbook, BY_AREA, observers=sample).groom(), "dead_captures") == 3


def test_captures_use_the_observers_link_under_its_header(fleet):
    logbook = LOGBOOK.assign(area=["N", "S"])
    zones = {"year": 2020, "zone": ["N", "S"]}
    settings = BY_AREA | WEST | {"inputs.observers.link_by": {"area": "zone"}}
    sample, caught = zones | {"observed_effort": 100}, zones | {"count": [1, 20]}
    fleet.give(logbook, settings, observers=sample, captures=caught).groom()
    assert total(fleet, "dead_captures") == 1
    fleet.give(logbook, captures={"year": [2020], "count": 21}).groom()
    assert "captures_in_partial_strata" in fleet.checks


def test_a_record_needs_effort_to_have_captures(fleet):
    logbook, sample = LOGBOOK.assign(area=["N", "S"]), {"year": 2020, "area": ["N", "S"]}
    sample |= {"captures": [1, 40]}
    fleet.give(logbook, BY_AREA, observers=sample | {"observed_effort": [10, 0]})
    assert "line 3: this capture matches no observed event" in fleet.refusal(code="unmatched")
    fleet.give(logbook, observers=sample | {"observed_effort": [10, None]})
    assert "line 3: this record does not say how much" in fleet.refusal(code="missing_data")


def test_a_record_links_only_to_its_own_group(fleet):
    logbook = LOGBOOK.assign(area=["N", "S"], gear=["LL", "PS"])
    groups = {"fishery_groups": {name: {"where": {"gear": name}} for name in ("LL", "PS")}}
    sample = {"year": 2020, "area": "N", "gear": ["LL", "PS"], "observed_effort": [10, 500]}
    fleet.give(logbook, BY_AREA | groups, observers=sample | {"captures": 0}).groom()
    assert fleet.by_group("observed_effort") == {"LL": 10, "PS": 0}
    assert fleet.aside("observers") == {3: "unlinked"}


def test_a_cell_is_in_the_study_area_with_all_its_captures(fleet):
    cell = pd.DataFrame(PLACE | {"longitude": [177.5], "latitude": -47.5, "effort": 1000})
    sample = {"year": [2020], "area": "N", "observed_effort": 100}
    caught = PLACE | {"longitude": [176, 179.5], "count": [1, 2]}
    settings = BY_AREA | WEST | {"inputs.effort.cell_size": 5}
    fleet.give(cell, settings, observers=sample, captures=caught).groom()
    assert total(fleet, "dead_captures") == 3


def test_a_record_links_to_a_cell_of_its_own_size(fleet):
    cells = {"year": 2020, "longitude": 2.5, "latitude": 2.5, "fishery_group": "longline"}
    effort = pd.DataFrame(cells | {"cell_size": ["5x5", "1x1"], "effort": [1000, 50]})
    sample = cells | {"cell_size": ["5x5"], "observed_effort": 100, "captures": 1}
    fleet.give(effort, observers=sample).groom()
    assert effort_by(fleet, "cell_width") == pytest.approx({5: 1000, 1: 50})
    fleet.give(effort[1:], observers=sample)
    assert "the cell size is 5x5, which no cell of effort has" in fleet.refusal(
        code="contradiction"
    )


def test_years_that_are_not_read_are_not_pooled(fleet):
    sample = {"yr": [2020, 2010], "area": "N", "observed_effort": 10, "captures": [1, 20]}
    assert "'yr' looks like years" in fleet.give(LOGBOOK, BY_AREA, observers=sample).refusal()


def test_repeats_do_not_take_their_captures_with_them(fleet):
    sample = {"year": 2020, "area": ["N", "N"], "observed_effort": 10, "captures": 1}
    settings = BY_AREA | {"inputs.observers.columns.observer_id": ["year", "area"]}
    assert "captures would be lost" in fleet.give(LOGBOOK, settings, observers=sample).refusal(
        code="repeated"
    )


def test_totals_go_by_the_groups_of_the_config_and_keep_units_apart(fleet):
    effort = events(fishery_group=["L1", "L2", "TR"], effort=[500, 500, 10], dead_captures=1)
    groups = {"LL": {"where": {"fishery_group": ["L1", "L2"]}}, "TR": {"effort_unit": "hours"}}
    totals = {"year": 2020, "fishery_group": ["LL", "TR", "PS"], "effort": [1500, 20, 99]}
    fleet.give(effort, {"fishery_groups": groups}, effort_totals=totals).groom()
    assert fleet.by_group("effort") == pytest.approx({"LL": 1500, "TR": 20})
    fleet.give(effort, effort_totals={"year": [2020], "effort": 1500})
    assert "different units" in fleet.refusal(code="contradiction")


def test_beside_a_key_the_columns_of_strata_are_not_judged(fleet):
    effort = events(2, without=["observed"])
    observers = {"event_id": [1], "month": "Jan-Feb"}
    caught = {"event_id": [1], "year": "2019/20"}
    fleet.give(effort, {"inputs.effort.cell_size": 1}, observers=observers, captures=caught)
    assert total(fleet.groom(), "dead_captures") == 1


def test_where_takes_the_year_and_month_of_a_date(fleet):
    effort = events(date=["2019-03-01", "2020-03-01", "2020-04-01"], effort=[1, 2, 4])
    fleet.give(effort, {"inputs.effort.where": {"year": {"min": 2020}, "month": "Mar"}}).groom()
    assert fleet.used("effort") == [2]
