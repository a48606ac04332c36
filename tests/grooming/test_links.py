import math

import numpy as np
import pandas as pd
import pytest

from tests.grooming.fleet import events

START = pd.Timestamp("2020-03-01")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_by_key(fleet, chunk_rows, form):
    chunk_rows(2)
    rows = events(without=["observed"], event_id=[5, 3, 9, 4], effort=[1, 2, 4, 8])
    rows.to_parquet(fleet.folder / "effort.parquet")
    observers = {"event_id": ["9.0", "3", "3", "x"], "observed_effort": [None, 0.5, 1, 1]}
    observers |= {"vessel": "A", "date": "2020-03-01 06:00"}
    fleet.give(rows, observers=observers).groom({"inputs.effort.path": f"effort.{form}"})
    assert fleet.used("observed_effort") == [0, 1.5, 4, 0]
    assert fleet.aside("observers") == {5: "unlinked"}
    assert {"unlinked_observers", "summed_observers"} <= set(fleet.checks)


def test_a_record_overrules_its_event_only_with_an_amount_and_says_so(fleet):
    observers = {"event_id": [1, 2, 3], "observed_effort": [None, 5, None]}
    fleet.give(events(without=["observed"], observed_effort=[3, 3, 0]), observers=observers).groom()
    assert fleet.used("observed_effort") == [3, 5, 10]
    changes = fleet.read("changes")[["source_line", "old_value", "new_value"]]
    assert changes.to_numpy().tolist() == [[3, 3, 5], [4, 0, 10]]


def scattered(rng, n):
    rows = pd.DataFrame(
        {
            "vessel": rng.choice(["Kea", "KEA", "Tui", ""], n),
            "date": START + pd.to_timedelta(rng.integers(1, 3 * 86_400, n), "s"),
            "longitude": (rng.uniform(179.8, 180.2, n).round(4) + 180) % 360 - 180,
            "latitude": rng.uniform(-45.1, -45, n).round(4),
        }
    )
    rows.loc[rng.random(n) < 0.15, ["longitude", "latitude"]] = np.nan
    rows["date"] = rows["date"].mask(rng.random(n) < 0.15, rows["date"].dt.normalize())
    return rows


def km(a, b):
    x, y, u, v = map(math.radians, (a.longitude, a.latitude, b.longitude, b.latitude))
    half = math.sin((y - v) / 2) ** 2 + math.cos(y) * math.cos(v) * math.sin((x - u) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(half))


@pytest.mark.parametrize("seed", range(2))
def test_by_nearness_against_brute_force(fleet, chunk_rows, seed):
    rng = np.random.default_rng(seed)
    rows, records = scattered(rng, 90), scattered(rng, 60)
    pairs = []
    for a in records.itertuples():
        for b in rows.itertuples():
            late = abs((a.date - b.date).total_seconds()) / 7200
            if a.date == a.date.normalize() or b.date == b.date.normalize():
                late = 1 if a.date.date() == b.date.date() else 2
            far = 1 if math.isnan(km(a, b)) else km(a, b) / 20
            if a.vessel and a.vessel.upper() == b.vessel.upper() and max(late, far) <= 1:
                pairs.append((late + far, a.Index, b.Index))
    expected = [0] * len(rows)
    for _, record, event in sorted(pairs):
        if not expected[event] and record + 1 not in expected:
            expected[event] = record + 1
    chunk_rows(31)
    effort = events(without=["observed"], effort=100, **rows.to_dict("list"))
    fleet.give(effort, observers=records.assign(observed_effort=records.index + 1)).groom()
    assert fleet.used("observed_effort") == expected
    assert 20 < len(set(expected)) - 1 == 60 - len(fleet.aside("observers"))


def test_an_event_at_0_0_links_and_takes_its_observers_position(fleet):
    observers = events(1, longitude=171)[["vessel", "date", "longitude", "latitude"]]
    fleet.give(events(1, ["observed"], longitude=0, latitude=0), observers=observers)
    fleet.groom({"groom.study_area": {"west": 160, "east": 180, "south": -50, "north": -40}})
    assert (fleet.used("longitude"), fleet.used("observed_effort")) == ([171], [10])


def test_a_link_that_could_go_either_way_is_reported(fleet):
    captures = {"vessel": ["A"], "date": "2020-03-01"}
    fleet.give(events(fishery_group=["X", "Y"]), captures=captures).groom()
    assert "captures.csv, line 2" in fleet.checks["tied_captures"].finding


def test_half_a_position_is_refused(fleet):
    captures = {"vessel": ["A"], "date": "2020-03-01", "latitude": -45}
    assert "half of the position" in fleet.give(events(1), captures=captures).refusal(
        code="missing_column"
    )


@pytest.mark.parametrize(
    "when",
    [{"year": 2019}, {"fishing_year": "2019/20"}, {"date": ["2019-11-01"] * 3 + ["2019-12-01"]}],
)
def test_by_cell(fleet, chunk_rows, when):
    chunk_rows(3)
    rows = events(
        without=["event_id", "vessel"] + ["date"] * ("date" not in when),
        month=[11, 11, 11, 12],
        longitude=[177.5, -177.5, -177.5, 177.5],
        latitude=-47.5,
        gear=["a", "a", "b", "b"],
        **when,
    )
    captures = {
        "date": ["2019-11-30", "2019-11-02", "2019-12-01", "2019-11-02", "2019-11-02"],
        "longitude": [175, 180, 179, -179, 179],
        "latitude": [-45, -46, -46, -46, -50],
        "fishery_group": ["", "b", "", "", ""],
        "count": [1, 2, 4, 8, 16],
    }
    settings = {f"fishery_groups.{gear.upper()}.where.gear": gear for gear in "ab"}
    settings |= {"inputs.effort.cell_size": 5, "groom.fishing_year_start": 10}
    message = fleet.give(rows, settings, captures=captures).refusal()
    assert "line 5: more than one fishery group" in message
    assert "line 6: this capture matches no observed event" in message
    fleet.groom({"groom.unlinked_captures": "drop"})
    assert fleet.by_group("dead_captures") == {"A": 1, "B": 6}
