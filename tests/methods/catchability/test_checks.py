"""Events that carry the mark of a known mistake."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from tests.support import Project, check_named

CONFIG = """\
method: catchability
inputs:
  effort: {path: events.csv, catch_unit: kg}
gears:
  trawl: {type: measured, area: area in km2, efficiency: "gamma(200, 400)"}
grid: {area: {west: 174, east: 174.6, south: -44.6, north: -44}}
"""


def hauls(size=80):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "date": pd.date_range("2021-01-01", "2021-12-30", size).floor("min"),
            "longitude": rng.uniform(174.06, 174.54, size).round(2),
            "latitude": rng.uniform(-44.54, -44.06, size).round(2),
            "area": 0.2,
            "catch": rng.lognormal(3, 0.5, size).round() * (np.arange(size) % 2),
        }
    )


def names(project):
    return [check.name for check in project.run("groom").checks]


def test_rows_doubled_by_a_join(tmp_path):
    events = hauls()
    doubled = events.merge(pd.DataFrame({"permit": ["a", "b"]}), how="cross")
    project = Project(tmp_path, CONFIG, {"events.csv": doubled})
    check = check_named(project.run("groom"), "repeated_events")
    assert check.status == "warn"
    assert "80 rows" in check.finding
    for rule, copies in {"keep": 2, "drop": 1}.items():
        project.set({"groom.duplicates": rule})
        assert names(project) == []
        totals = project.table("groom/events")[["gear_area", "catch"]].sum()
        assert totals.tolist() == pytest.approx(copies * events[["area", "catch"]].sum().to_numpy())
    assert project.table("groom/ledger").set_index("rule").loc["duplicates", "rows_dropped"] == 80


def test_coarse_records_that_are_alike_by_chance_are_not_questioned(tmp_path):
    events = hauls(400).round({"longitude": 1, "latitude": 1, "catch": -1})
    events = events.drop(columns="date").assign(year=2021)
    assert events[events["catch"] > 0].duplicated().mean() > 0.1
    assert names(Project(tmp_path, CONFIG, {"events.csv": events})) == []


def test_a_gear_with_no_empty_haul(tmp_path):
    project = Project(tmp_path, CONFIG, {"events.csv": hauls().query("catch > 0")})
    assert "trawl (40 events)" in check_named(project.run("groom"), "no_empty_hauls").finding
    project.set({"gears.trawl.always_catches": True})
    assert names(project) == []


def test_a_year_in_the_future(tmp_path):
    events = hauls()
    events.loc[5, "date"] = pd.Timestamp(pd.Timestamp.now().year + 1, 3, 1)
    project = Project(tmp_path, CONFIG, {"events.csv": events})
    assert "events.csv, line 7" in check_named(project.run("groom"), "future_years").finding
    project.set({"groom.years.max": 2021})
    assert names(project) == []


@pytest.mark.slow
def test_a_linear_term_says_that_it_is_a_quadratic(tmp_path):
    project = Project(tmp_path, CONFIG, {"events.csv": hauls()})
    project.set({"model.terms.latitude.type": "linear"})
    check = check_named(sefra_cli.check(project.config), "quadratic_terms")
    assert "a quadratic in latitude" in check.finding
    project.set({"model.terms.latitude.degree": 1})
    assert sefra_cli.check(project.config).checks == []
