"""A year that the records cover only in part lowers the results, so every method says so."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from tests.maps.fishery import FRAME, events_on, spatial_project
from tests.methods.capture_rate import trawl
from tests.methods.catchability import fishery as fish

NAMES = {"part_first_year", "part_last_year", "last_year"}


def findings(project):
    checks = sefra_cli.check(project.config).checks
    return {c.name: c.finding for c in checks if c.name in NAMES and c.status == "warn"}


def dated(rows, start="2014-07-01"):
    days = np.random.default_rng(1).integers(0, 3 * 365, len(rows))
    rows = rows.drop(columns=["fishing_year", "month"], errors="ignore")
    return rows.assign(date=pd.Timestamp(start) + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize(
    ("kept", "start", "expected"),
    [
        ("effort > 0", 7, {}),
        ("date < '2017-06-01'", 7, {}),
        (
            "date < '2017-04-01'",
            7,
            {"part_last_year": "In 2016/17 there is no row for NET in Apr,"},
        ),
        ("date < '2017-01-01'", 7, {"part_last_year": "Jan, Feb, Mar", "last_year": "2016/17"}),
        ("date > '2014-10-01'", 7, {"part_first_year": "NET in Jul, Aug and Sep, which"}),
        (
            "date < '2017-04-01' or fishery_group == 'NET'",
            7,
            {"part_last_year": "for TRAWL in Apr"},
        ),
        ("date.dt.month < 4", 7, {}),
        (
            "effort > 0",
            1,
            {"part_first_year": "2014", "part_last_year": "2017"},
        ),
    ],
)
def test_months_missing_from_the_events(tmp_path, kept, start, expected):
    events = dated(events_on(FRAME, 3000, np.random.default_rng(0))).query(kept)
    project = spatial_project(tmp_path, events, maps={"seal": None})
    project.set({"groom.fishing_year_start": start})
    found = findings(project)
    assert set(found) == set(expected)
    assert all(words in found[name] for name, words in expected.items()), found


def test_a_small_fleet_may_stop_early_by_chance(tmp_path):
    events = dated(events_on(FRAME, 3000, np.random.default_rng(0)))
    events = events.query("fishery_group == 'NET' or (event_id < 150 and date < '2017-02-01')")
    project = spatial_project(tmp_path, events, maps={"seal": None})
    project.set({"groom.fishing_year_start": 7})
    assert findings(project) == {}


@pytest.mark.parametrize("is_whole", [True, False])
def test_the_other_methods_see_it_too(tmp_path, is_whole):
    def cut(rows):
        rows = dated(rows)
        return rows if is_whole else rows.query("date < '2016-12-01'")

    start = {"groom.fishing_year_start": 7}
    (tmp_path / "fish").mkdir()
    for project in (
        trawl.project_of(tmp_path / "seal", cut(trawl.tows(1)), trawl.EVENTS | start),
        fish.project_of(tmp_path / "fish", settings=start, edit=cut),
    ):
        assert set(findings(project)) == (set() if is_whole else {"part_last_year", "last_year"})
