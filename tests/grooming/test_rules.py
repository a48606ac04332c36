import json

import pandas as pd
import pytest

from tests.grooming.fleet import events

BOX = {"west": 170, "east": -170, "south": -50, "north": -40}


@pytest.mark.parametrize("start", range(1, 13))
def test_fishing_years(fleet, start):
    firsts = pd.date_range("2020-01-01", periods=12, freq="MS")
    dates = firsts.append(firsts + pd.offsets.MonthEnd() + pd.Timedelta("23:59:59"))
    parts = {name: list(getattr(dates, name)) for name in ("year", "month", "day")}
    rows = [
        events(date=list(dates)),
        events(without=["date"], **parts),
        events(without=["date", "day"], **parts),
    ][start % 3]
    fleet.give(rows).groom({"groom.fishing_year_start": start})
    labels = ["2019/20" if month < start else "2020/21" for month in dates.month]
    assert fleet.used("fishing_year") == (labels if start > 1 else ["2020"] * 24)
    assert fleet.used("month") == parts["month"]


def test_years_alone(fleet):
    assert fleet.give(events(2, ["date"], year=2020)).groom().used("fishing_year") == ["2020"] * 2
    assert "no months" in fleet.refusal({"groom.fishing_year_start": 10}, code="missing_column")
    fleet.give(events(fishing_year=["2014/15", "2015-16"])).groom({"groom.years.min": 2016})
    assert (fleet.used("fishing_year"), fleet.aside()) == (["2015/16"], {2: "years"})


def test_study_area_and_chunks_that_are_wholly_dropped(fleet, chunk_rows):
    chunk_rows(2)
    rows = events(longitude=[10, 169.9, 170, 190, -169.9, 0, -180], dead_captures=1)
    fleet.give(rows).groom({"groom.study_area": BOX}, "overlap")
    assert fleet.used("source_line") == [4, 5, 8]
    assert fleet.aside() == dict.fromkeys([2, 3, 6, 7], "study_area")
    assert "4 captures" in fleet.checks["study_area"].finding
    assert "no event is left" in fleet.refusal({"groom.study_area.north": -49}, code="missing_data")


def test_records_of_evenly_spaced_dropped_events_stay_off_the_others(fleet):
    rows = events(without=["observed"], longitude=[175, 10, 175, 10, 175])
    fleet.give(rows, observers={"event_id": [2, 3]}).groom({"groom.study_area": BOX})
    assert fleet.used("observed_effort") == [0, 10, 0]


@pytest.mark.parametrize(
    ("rule", "members"),
    [
        ({"where": {"target": "squ"}}, [2, 3]),
        ({"where": {"target": ["HOK", "LIN"], "depth": {"max": 300}}}, [4]),
        ({"where": {"depth": {"min": 100, "below": 300}}}, [2]),
        ({"where": {"vessel": {"min": 2, "max": 3}}}, [3, 4]),
        ({"where": {"month": ["Jan", 6]}}, [2, 4]),
        ({"where": {"month": {"min": "Nov", "max": "Feb"}}}, [2, 3, 5]),
        ({"where": {"date": {"min": "2020-02-01", "max": "2020-06-30"}}}, [3, 4]),
        ({"where": {"longitude": {"min": 175, "max": -175}}}, [3, 4]),
        ({"where": {"longitude": 185}}, [4]),
        ({"where": {"observed": "no"}}, [5]),
        ({"within": BOX, "where": {"target": "SQU"}}, [3]),
    ],
)
def test_group_rules(fleet, rule, members):
    rows = events(
        target=["SQU", "Squ ", "HOK", "LIN"],
        depth=[100, None, 300, 301],
        vessel=[1, 2, 3, 4],
        date=["2020-01-31 23:00", "2020-02-01 00:00", "2020-06-30 23:00", "2020-11-01 01:00"],
        longitude=[160, 175, -175, -160],
        observed=[1, 1, 1, 0],
    )
    fleet.give(rows).groom({"fishery_groups.G": rule, "groom.unmatched_rows": "drop"})
    assert fleet.used("source_line") == members
    assert fleet.checks["unmatched_rows"].status == "warn"


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"A": {"where": {"vessel": "A"}}, "B": {"within": BOX}}, "fishery groups A and B"),
        ({"A": {"where": {"vessel": "B"}}}, "line 2: this event is in no fishery group"),
        ({"A": {"where": {"month": {"max": 6}}}}, "has no months"),
        ({"A": {"where": {"latitude": {"min": -40, "max": -50}}}}, "ends before it begins"),
        ({"A": {"where": {"vessel": {"min": 1}}}}, "needs a clear number"),
    ],
)
def test_check_finds_bad_groups(fleet, groups, cause):
    fleet.give(events(1, ["date"], year=2020), {"fishery_groups": groups})
    assert cause in "".join(map(str, fleet.problems()))


def test_effort_by_group(fleet):
    rows = events(
        without=["effort"],
        fishery_group=["LINE", "NET", "TRAWL", "LINE"],
        hooks=[1000, None, 5, 500],
        net_km=[None, 2.5, None, 9],
    )
    measures = {"LINE": "hooks", "NET": "net_km", "TRAWL": "rows"}
    fleet.give(rows).groom({f"fishery_groups.{k}.effort_from": v for k, v in measures.items()})
    assert fleet.by_group("effort") == {"LINE": 1500, "NET": 2.5, "TRAWL": 1}


def test_a_groups_spelling_does_not_depend_on_chunks(fleet, chunk_rows):
    chunk_rows(2)
    fleet.give(events(fishery_group=["net", "net", "net", "NET"])).groom()
    assert fleet.by_group("effort") == {"NET": 40}


def test_land(fleet):
    ring = [[171, -46], [172, -46], [172, -45], [171, -45], [171, -46]]
    fleet.write("land.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    rows = events(
        date=[f"2020-03-01 0{hour}:00" for hour in (1, 5, 6)], longitude=[170.5, 171.5, None]
    )
    fleet.give(rows, {"groom.land": {"path": "land.geojson"}, "groom.impute": {"days": 1}})
    assert "line 3: the position -45.5, 171.5 is on land" in fleet.refusal(code="bad_row")
    assert fleet.groom({"groom.on_land": "drop"}).aside() == {3: "on_land"}
    assert fleet.used("longitude") == [170.5] * 2
    assert fleet.groom({"groom.on_land": "impute"}).used("longitude") == [170.5] * 3


def test_partial_observed_effort(fleet):
    rows = events(observed=[1, 0, None, 1, 0], observed_effort=[None, 4, None, 12, None])
    assert "line 5: 12 of this event's effort of 10" in fleet.give(rows).refusal(code="bad_row")
    fleet.groom({"groom.excess_coverage": "raise_effort"})
    assert fleet.used("observed_effort") == [10, 4, 0, 12, 0]
    assert fleet.used("effort") == [10, 10, 10, 12, 10]
