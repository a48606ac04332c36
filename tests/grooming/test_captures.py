import pandas as pd
import pytest

from tests.grooming.fleet import events

LIVE = {"priors.p_live": "beta(1, 3)"}


def test_each_route_and_unknown_status(fleet):
    rows = events(without=["observed"], fishery_group=list("XYZ"), vessel=list("ABC"))
    observers = {"observer_id": ["p", "q", "r"], "event_id": [1, 2, 3]}
    captures = {
        "observer_id": ["P", "", ""],
        "event_id": [3, 2, None],
        "vessel": "c",
        "date": "2020-03-01 07:00",
        "alive": ["alive", "dead", ""],
        "count": [1, 2, 4],
    }
    fleet.give(rows, LIVE, observers=observers, captures=captures)
    assert "line 4: this capture is not marked" in fleet.refusal(code="bad_row")
    fleet.groom({"groom.unknown_status": "dead"})
    assert fleet.by_group("live_captures") == {"X": 1, "Y": 0, "Z": 0}
    assert fleet.by_group("dead_captures") == {"X": 0, "Y": 2, "Z": 4}
    assert "4 captures" in fleet.checks["unknown_status"].finding


def test_other_species(fleet):
    captures = {"event_id": 1, "species": ["Seal", "shag"], "count": [1, 3], "month": ["03", "Jul"]}
    assert "'shag' is not in the config" in fleet.give(events(1), captures=captures).refusal(
        code="unmatched"
    )
    fleet.groom({"species.seal.captures_where": {"month": {"min": 2, "max": 4}}})
    assert fleet.aside("captures") == {3: "other_species"}
    assert "(3)" in fleet.checks["other_captures"].finding


def test_captures_only_on_unobserved_events(fleet):
    fleet.give(events(observed=[1, 0]), captures={"event_id": [2, 9]})
    message = fleet.refusal(code="unmatched")
    assert "line 2: this capture matches no observed event with the event_id 2." in message
    assert "line 3: this capture matches no observed event with the event_id 9." in message
    assert "groom.link`" not in message
    fleet.groom({"groom.unlinked_captures": "drop"}, "overlap")
    assert fleet.aside("captures") == dict.fromkeys([2, 3], "unlinked_captures")
    assert fleet.by_group("dead_captures") == {"TRAWL": 0}


def test_captures_counted_in_the_effort_table(fleet):
    rows = events(observed=[1, 0, 0], dead_captures=[2, None, 1], live_captures=[1, None, None])
    assert "line 4: this event has captures" in fleet.give(rows, LIVE).refusal(code="unmatched")
    fleet.groom({"groom.unlinked_captures": "drop"})
    assert fleet.read("captures")[["live_captures", "dead_captures"]].sum().tolist() == [1, 2]
    assert "its captures are empty" in fleet.give(rows.assign(observed=1)).refusal(code="bad_row")


def test_counts_under_the_effort_tables_names_are_not_read_as_one_each(fleet):
    fleet.give(events(1), captures={"event_id": [1], "dead_captures": 5})
    assert fleet.groom().by_group("dead_captures") == {"TRAWL": 5}


@pytest.mark.parametrize(
    "captures",
    [
        {"event_id": [1], "count": 0},
        pd.DataFrame(columns=["event_id", "species"]),
    ],
)
def test_a_survey_that_saw_none(fleet, captures):
    fleet.give(events(2), LIVE, captures=captures).groom(stage="overlap")
    assert fleet.by_group("dead_captures") == {"TRAWL": 0}
    assert fleet.problems() == []


def test_captures_at_zero_density(fleet):
    pd.DataFrame(
        [(lon, lat, lon - 170.5) for lon in (170.5, 171.5) for lat in (-45.5, -44.5)],
        columns=["longitude", "latitude", "density"],
    ).to_csv(fleet.folder / "map.csv", index=False)
    captures = {"event_id": [1, 2, 3, 9], "note": "text", "month": "March"}
    settings = {
        "species.seal.density": {"path": "map.csv", "per": "km2", "crs": "EPSG:4326"},
        "groom.unlinked_captures": "drop",
    }
    fleet.give(events(longitude=[170.5, 171.5, 100]), settings, captures=captures)
    assert fleet.refusal(code="contradiction").count("density is zero or unknown") == 2
    fleet.groom({"groom.zero_density_captures": "drop"}, "overlap")
    assert fleet.by_group("dead_captures") == {"TRAWL": 1}
    rule = "zero_density_captures"
    assert fleet.aside("captures") == {5: "unlinked_captures", 2: rule, 4: rule}
    fleet.groom({"groom.zero_density_captures": "floor"}, "overlap")
    assert fleet.by_group("dead_captures") == {"TRAWL": 3}
    assert fleet.checks[rule].status == "warn"
