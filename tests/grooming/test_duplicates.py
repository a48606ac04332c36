import pandas as pd
import pytest

from sefra_cli.grooming import duplicates
from tests.grooming.fleet import events


@pytest.mark.parametrize("ids", [[1, 2, 1, 3, 2], ["a1", "b", "A1", "c", "b"]])
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_repeats_are_dropped_across_chunks(fleet, chunk_rows, monkeypatch, ids, form):
    chunk_rows(2)
    monkeypatch.setattr(duplicates, "_HASHES_AT_ONCE", 3)
    rows = events(event_id=ids, effort=[1, 2, 1, 4, 2], dead_captures=[1, 0, 1, 0, 0])
    rows.to_parquet(fleet.folder / "effort.parquet")
    fleet.give(rows).groom({"inputs.effort.path": f"effort.{form}"})
    assert fleet.used("effort") == [1, 2, 4]
    assert fleet.by_group("dead_captures") == {"TRAWL": 1}
    assert list(fleet.aside()) == ([4, 6] if form == "csv" else [3, 5])


def test_repeats_across_files_and_each_policy(fleet):
    events(2).to_csv(fleet.folder / "part1.csv", index=False)
    events(event_id=[3, 2]).to_parquet(fleet.folder / "part2.parquet")
    fleet.groom({"inputs.effort.path": "part*"})
    assert fleet.read("set_aside")[["source_file", "source_line"]].to_numpy().tolist() == [
        ["part2.parquet", 2]
    ]
    assert "part2.parquet, row 2: this row repeats" in fleet.refusal(
        {"groom.duplicates": "stop"}, code="repeated"
    )
    assert fleet.groom({"groom.duplicates": "keep"}).by_group("effort") == {"TRAWL": 40}


def test_one_id_with_other_values_is_an_error(fleet):
    message = fleet.give(events(event_id=[7, 7], effort=[1, 2])).refusal(code="repeated")
    assert "line 3: the event_id 7 is also at effort.csv, line 2" in message


def test_without_ids_only_rows_with_a_vessel_and_a_time_can_repeat(fleet, chunk_rows):
    chunk_rows(3)
    date = ["2020-03-01 06:00"] * 5 + ["2020-03-02 00:00"] * 2
    vessel = ["Kea", "Kea", "", "KEA", "", "Kea", "Kea"]
    effort = [1, 2, 1, 1, 1, 1, 1]
    fleet.give(events(without=["event_id"], date=date, vessel=vessel, effort=effort)).groom()
    assert fleet.aside() == {5: "duplicates"}
    assert "4 events could not be checked" in fleet.checks["repeats_unchecked"].finding


def test_repeated_records(fleet):
    observers = {"observer_id": ["x", "X"], "event_id": 1, "observed_effort": 4}
    captures = pd.DataFrame({"capture_id": [1, 2, 1], "observer_id": "x"})
    fleet.give(events(2, ["observed"]), observers=observers, captures=captures).groom()
    assert fleet.used("observed_effort") == [4, 0]
    assert fleet.by_group("dead_captures") == {"TRAWL": 2}
    assert {"repeated_observers", "repeated_captures"} <= set(fleet.checks)
