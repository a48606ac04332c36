"""Messages that must count the right rows, and must not add one unit of effort to another."""

import pytest

import sefra_cli
from tests.grooming.fleet import events

GROUPS = {
    "net": {"where": {"gear": "GNS"}},
    "trawl": {"where": {"gear": "OTB"}, "effort_from": "Tow (h)", "effort_unit": "hours"},
}
WORLD = {"groom.study_area": {"west": -20, "east": 20, "south": 30, "north": 50}}


def test_each_unit_of_effort_has_its_own_total(fleet):
    amounts = {"Net (km)": [2, 2, 3, None, None, None], "Tow (h)": [None] * 3 + [5, 5, 7]}
    gear, ids = ["GNS"] * 3 + ["OTB"] * 3, [1, 1, 2, 3, 3, 4]
    rows = events(without=["effort"], event_id=ids, gear=gear, **amounts)
    fleet.give(rows, {"inputs.effort.effort_from": "Net (km)", "inputs.effort.unit": "km"})
    finding = fleet.groom({"fishery_groups": GROUPS}).checks["duplicates"].finding
    assert "with 2 km, 5 hours and 0 captures." in finding
    assert "the results use 5 km and 12 hours." in finding
    totals = sefra_cli.check(fleet.config).inputs[0].totals
    assert (totals["effort in Net (km)"], totals["effort in Tow (h)"]) == (7, 17)


def test_a_unit_that_lost_no_effort_is_not_named(fleet):
    amounts = {"Net (km)": [2, 2, 3, None], "Tow (h)": [None] * 3 + [5]}
    rows = events(without=["effort"], event_id=[1, 1, 2, 3], gear=["GNS"] * 3 + ["OTB"], **amounts)
    fleet.give(rows, {"inputs.effort.effort_from": "Net (km)", "inputs.effort.unit": "km"})
    finding = fleet.groom({"fishery_groups": GROUPS}).checks["duplicates"].finding
    assert finding.endswith("with 2 km and 0 captures. For comparison, the results use 5 km.")


def test_each_kind_of_gap_has_its_own_count(fleet):
    rows = events(effort=[None] * 13 + [1] * 16, longitude=[-10] * 13 + [None] * 16, latitude=40)
    said = fleet.give(rows).refusal(WORLD)
    assert "no effort. The same is true of 2 later rows" in said
    assert "no usable position. The same is true of 5 later rows" in said


@pytest.mark.parametrize(("inland", "near_the_coast"), [(0, 10), (3, 0)])
def test_positions_well_inland_are_kept_with_a_warning(fleet, inland, near_the_coast):
    longitudes = [-7.5] * inland + [-8.85] * near_the_coast + [-10] * (10 - inland - near_the_coast)
    fleet.give(events(longitude=longitudes, latitude=40.2)).groom(WORLD)
    assert fleet.used("longitude") == longitudes
    check = fleet.checks.get("positions_on_land")
    assert (check.value if check else 0) == inland / 10


def test_a_row_with_no_latitude_does_not_put_the_others_outside_the_area(fleet):
    fleet.give(events(longitude=-10, latitude=[40, None, 41]))
    fleet.groom(WORLD | {"groom.incomplete_events": "drop"})
    assert fleet.aside() == {3: "incomplete_events"}
