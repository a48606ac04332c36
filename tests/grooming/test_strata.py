"""Observer records, captures and totals that are linked to effort on named columns."""

import numpy as np
import pandas as pd
import pytest

from tests.grooming.fleet import events
from tests.monte_carlo import assert_mean, death_draws

LOGBOOK = pd.DataFrame(
    {
        "year": [2020, 2020, 2020, 2021, 2021],
        "area": ["N", "N", "S", "N", "S"],
        "fishery_group": ["TRAWL", "TRAWL", "NET", "TRAWL", "NET"],
        "effort": [30, 70, 50, 200, 40],
        "habitat": [1, 3, 2, 2, 2],
    }
)
SAMPLE = {"year": [2020, 2020, 2021], "area": ["n", "N", "S"], "observed_effort": [4, 6, 10]}
BY_AREA = {"inputs.observers.link_by": ["year", "area"]}
CELLS = {"inputs.effort.cell_size": 5}


def by_stratum(fleet, column):
    return fleet.read("strata").sort_values(["fishery_group", "fishing_year"])[column].tolist()


def assert_ledger_adds_up(fleet, effort_read):
    ledger = fleet.read("ledger")
    lost = ledger["effort_lost"][ledger["table"] == "effort"].sum()
    assert effort_read - lost == pytest.approx(sum(fleet.used("effort")))


@pytest.mark.parametrize("chunk", [1, 100])
def test_a_sample_with_no_key_counts_once(fleet, chunk_rows, chunk):
    chunk_rows(chunk)
    fleet.give(LOGBOOK, BY_AREA, observers=SAMPLE | {"captures": [1, 2, 4]}).groom()
    assert by_stratum(fleet, "effort") == pytest.approx([50, 40, 100, 200])
    assert by_stratum(fleet, "observed_effort") == [0, 10, 10, 0]
    assert by_stratum(fleet, "dead_captures") == [0, 4, 3, 0]
    assert_ledger_adds_up(fleet, 390)


def test_a_sample_meets_its_own_density_or_else_that_of_its_stratum(fleet):
    settings = BY_AREA | {"species.seal.density": {"column": "habitat"}}

    def share_observed(sample):
        fleet.give(LOGBOOK, settings, observers=sample | {"captures": 1}).groom(stage="overlap")
        row = fleet.table("overlap/overlap").query("fishery_group == 'TRAWL'").iloc[0]
        return row["observed_overlap"] / row["overlap"]

    assert share_observed(SAMPLE) == pytest.approx(0.1)
    assert fleet.read("captures")["is_spread"].tolist() == [1, 1, 0]
    observed = 4 * 1 + 6 * 5
    expected = observed / (observed + 90 / 96 * (26 + 70 * 3))  # the first has a row like it
    assert share_observed(SAMPLE | {"habitat": [1, 5, 2]}) == pytest.approx(expected)


def test_headers_may_differ_and_the_year_is_always_told_apart(fleet):
    sample = pd.DataFrame(SAMPLE).rename(columns={"area": "zone"})
    caught = {"date": ["2020-03-04", "2021-12-31"], "zone": ["N", "S"], "count": [3, 4]}
    links = {f"inputs.{table}.link_by": {"area": "zone"} for table in ("observers", "captures")}
    fleet.give(LOGBOOK, links, observers=sample, captures=caught).groom()
    assert by_stratum(fleet, "dead_captures") == [0, 4, 3, 0]


def test_a_link_that_matches_two_groups_is_refused(fleet):
    fleet.give(LOGBOOK, {"inputs.observers.link_by": ["year"]}, observers=SAMPLE | {"captures": 0})
    assert (
        "line 2: on year, this record matches effort of more than one fishery group"
        in fleet.refusal(code="ambiguous")
    )


def test_a_link_that_matches_nothing_loses_no_capture_in_silence(fleet):
    sample = SAMPLE | {"area": ["N", "W", "S"], "captures": [1, 2, 4]}
    fleet.give(LOGBOOK, BY_AREA, observers=sample)
    assert "line 3: this capture matches no observed event" in fleet.refusal(code="unmatched")
    fleet.groom({"groom.unlinked_captures": "drop"})
    assert "2 captures" in fleet.checks["unlinked_captures"].finding
    assert fleet.aside("observers") == {3: "unlinked"}
    assert sum(by_stratum(fleet, "dead_captures")) == 5


def test_records_outside_the_assessment_are_set_aside_with_their_captures(fleet):
    sample = SAMPLE | {"year": [2020, 2019, 2021], "observer_id": list("abc")}
    caught = {"observer_id": list("abc"), "count": [1, 2, 4]}
    settings = BY_AREA | {"groom.years": {"min": 2020, "max": 2020}}
    fleet.give(LOGBOOK, settings, observers=sample, captures=caught).groom()
    assert fleet.aside("observers") == fleet.aside("captures") == {3: "outside", 4: "outside"}
    assert fleet.read("ledger").query("table == 'captures'")["captures_lost"].sum() == 6


def test_more_observed_than_reported(fleet):
    sample = SAMPLE | {"observed_effort": [4, 6, 65], "captures": 1}
    fleet.give(LOGBOOK, BY_AREA, observers=sample)
    assert (
        "65 was observed in this record's stratum (year and area), whose effort is 40"
        in fleet.refusal(code="contradiction")
    )
    fleet.groom({"groom.excess_coverage": "raise_effort"})
    assert by_stratum(fleet, "effort") == pytest.approx([50, 65, 100, 200])
    assert_ledger_adds_up(fleet, 390)


def test_a_record_with_no_amount_must_say_what_it_stands_for(fleet):
    fleet.give(LOGBOOK, BY_AREA, observers={"year": [2020], "area": "N", "captures": 1})
    assert "does not say how much of its stratum's effort was seen" in fleet.refusal(
        code="missing_data"
    )
    for meaning, observed in {"rows": 1, "stratum": 100}.items():
        fleet.groom({"inputs.observers.effort_from": meaning})
        assert by_stratum(fleet, "observed_effort") == [0, 0, observed, 0]


def test_effort_repeated_for_each_species_is_questioned_or_counted_once(fleet):
    sample = {
        "year": [2020, 2020, 2021, 2021],
        "area": list("NNSS"),
        "observed_effort": [9, 9, 7, 7],
    }
    fleet.give(LOGBOOK, BY_AREA, observers=sample, captures={"year": [2020], "area": "N"}).groom()
    assert "observer_id" in fleet.checks["summed_observers"].remedy
    fleet.groom({"inputs.observers.columns.observer_id": ["year", "area"]})
    assert by_stratum(fleet, "observed_effort") == [0, 7, 9, 0]


def gridded(**columns):
    cells = {"longitude": [177.5, -177.5, 177.5], "latitude": -47.5, "effort": [8000, 12000, 500]}
    return pd.DataFrame({"fishery_group": "AA", "year": 2021, "month": [3, 4, 4]} | cells | columns)


def test_gridded_tables_link_by_period_and_cell(fleet):
    observed = gridded()[:2].assign(observed_effort=1000).drop(columns="effort")
    caught = {"date": ["2021-03-10", "2021-04-02"], "longitude": [175, 180], "latitude": -45}
    settings = CELLS | {"inputs.captures.position": "centre"}
    fleet.give(gridded(), settings, observers=observed, captures=caught | {"count": [4, 6]})
    fleet.groom(stage="predict")
    assert fleet.read("captures")["longitude"].tolist() == [177.5, -177.5]
    assert by_stratum(fleet, "observed_effort") == [2000]
    assert_mean(death_draws(fleet.run_dir).sum(axis=1), 10 * 20500 / 2000)


def test_corners_link_to_their_own_cell(fleet):
    corners = {"longitude": ["175E", "180W", "175E"], "latitude": "50S"}
    observed = gridded(**corners)[1:].assign(observed_effort=[10, 20], captures=[1, 2])
    fleet.give(gridded(), CELLS, observers=observed.drop(columns="effort"))
    assert "every position lies on a corner" in fleet.refusal(code="ambiguous")
    fleet.give(gridded(**corners), {"inputs.effort.position": "south_west"}).groom()
    found = fleet.read("captures")[["longitude", "latitude", "dead_captures"]]
    assert found.to_numpy().tolist() == [[-177.5, -47.5, 1], [177.5, -47.5, 2]]


def test_an_observed_cell_that_the_effort_lacks_is_added_on_request(fleet):
    observed = gridded(longitude=161.2)[:1].assign(observed_effort=70, captures=3)
    settings = CELLS | {"groom.excess_coverage": "raise_effort"}
    fleet.give(gridded(), settings, observers=observed.drop(columns="effort")).groom()
    added = fleet.read("events").iloc[-1]
    assert added[["longitude", "latitude", "effort", "observed_effort"]].tolist() == [
        162.5,
        -47.5,
        70,
        70,
    ]
    assert_ledger_adds_up(fleet, 20500)


def test_a_capture_that_fits_several_observed_rows_counts_once(fleet):
    effort = events(4, area=list("NNSS"), fishery_group=["A", "A", "A", "B"])
    fleet.give(effort, {"inputs.captures.link_by": ["area"]}, captures={"area": ["N"], "count": 5})
    assert fleet.groom().by_group("dead_captures") == {"A": 5, "B": 0}
    assert fleet.read("ledger").set_index("rule").loc["linked_by_strata", "rows_changed"] == 1
    fleet.give(effort, captures={"area": ["S"]})
    assert "this capture matches effort of more than one fishery group" in fleet.refusal(
        code="ambiguous"
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_capture_or_effort_vanishes_or_doubles(fleet, chunk_rows, seed):
    chunk_rows(70)
    rng, keys = np.random.default_rng(seed), ["year", "month", "area"]

    def rows(n):
        return pd.DataFrame(
            {
                "year": rng.integers(2019, 2022, n),
                "month": rng.integers(1, 13, n),
                "area": rng.integers(3, size=n),
            }
        )

    effort = rows(150).assign(fishery_group="A", effort=rng.uniform(0, 9, 150))
    sample = rows(80).assign(observed_effort=rng.uniform(1, 6, 80), captures=rng.poisson(1, 80))
    groom = {
        "fishing_year_start": 10,
        "excess_coverage": "raise_effort",
        "unlinked_captures": "drop",
    }
    settings = {"inputs.observers.link_by": keys, "groom": groom, "fishery_groups.A": {}}
    fleet.give(effort, settings, observers=sample).groom()
    sums = (
        pd.concat([effort, sample]).groupby(keys)[["effort", "observed_effort", "captures"]].sum()
    )
    sums = sums.assign(effort=sums[["effort", "observed_effort"]].max(axis=1)).reset_index()
    expected = sums.groupby(sums["year"] + (sums["month"] >= 10)).sum()
    for name, column in {
        "effort": "effort",
        "observed_effort": "observed_effort",
        "captures": "dead_captures",
    }.items():
        assert by_stratum(fleet, column) == pytest.approx(expected[name].tolist())
    assert_ledger_adds_up(fleet, effort["effort"].sum())


def test_effort_is_raised_to_the_totals_of_the_whole_table(fleet):
    effort = events(
        date=["2020-03-01"] * 3 + ["2021-03-01"],
        latitude=[-45, -45, -10, -45],
        observed=[1, 0, 0, 1],
    )
    box = {"west": 160, "east": 180, "south": -50, "north": -40}
    totals = {"year": [2020, 2022], "effort": [45, 7]}
    fleet.give(effort, {"groom.study_area": box}, effort_totals=totals).groom()
    assert fleet.used("effort") == [15, 15, 10]
    assert fleet.used("observed_effort") == [10, 0, 10]
    assert "10 in 2021" in fleet.checks["effort_without_total"].finding
    assert "line 3" in fleet.checks["total_without_effort"].finding
    assert_ledger_adds_up(fleet, 40)


def test_totals_by_group(fleet):
    effort = events(fishery_group=["A", "A", "B"])
    fleet.give(effort, effort_totals={"fishery_group": ["a", "b"], "effort": [30, 50]}).groom()
    assert fleet.by_group("effort") == {"A": 30, "B": 50}
    assert fleet.checks["effort_totals"].status == "warn"
    for totals, message in [
        ({"year": [2020], "effort": 3}, "this total is 3, but 30 was reported"),
        ({"year": [2020, 2020], "effort": 40}, "line 3: this total is of the same effort as"),
        ({"year": [2002], "effort": 40}, "none of these totals matches"),
    ]:
        assert message in fleet.give(effort, effort_totals=totals).refusal()


def test_hauls_numbered_within_trips(fleet):
    effort = events(
        4, ["event_id"], trip=["T1", "T1", "T2", "T2"], haul=[1, 2, 1, 2], effort=[1, 2, 3, 4]
    )
    key = {f"inputs.{table}.columns.event_id": ["trip", "haul"] for table in ("effort", "captures")}
    fleet.give(
        effort.assign(fishery_group=list("ABCD")),
        key,
        captures={"trip": ["T2", "T1", "T2"], "haul": [1, 2, 1]},
    )
    assert fleet.groom().by_group("dead_captures") == {"A": 0, "B": 1, "C": 2, "D": 0}
    assert fleet.read("ledger")[["table", "rule"]][:2].to_numpy().tolist() == [
        ["captures", "joined"],
        ["effort", "joined"],
    ]


ALIVE = {"priors.p_live": "beta(1, 1)"}
COUNTS = {"all": [5, 2], "lived": [1, 0], "died": [3, 2]}
NAMES = {"captures": "all", "live_captures": "lived", "dead_captures": "died"}


@pytest.mark.parametrize("table", ["effort", "observers", "captures"])
def test_counts_of_alive_dead_and_all(fleet, table):
    def give(counts):
        effort = events(2, ["dead_captures"], **(counts if table == "effort" else {}))
        records = {} if table == "effort" else {table: {"event_id": [1, 2]} | counts}
        return fleet.give(effort, ALIVE | {f"inputs.{table}.columns": NAMES}, **records)

    assert "`groom.unknown_status: dead`" in give(COUNTS).refusal(code="bad_row")
    fleet.groom({"groom.unknown_status": "dead"})
    assert (by_stratum(fleet, "live_captures"), by_stratum(fleet, "dead_captures")) == ([1], [6])
    assert "1 capture." in fleet.checks["unknown_status"].finding
    assert "4 captures were alive or dead, of 3 in all" in give(COUNTS | {"all": [3, 2]}).refusal(
        code="bad_row"
    )


def test_counts_of_all_in_a_summed_table(project):
    project.write(
        "effort.csv", "fishing_year,effort,observed_effort,all,lived,died\n2016/17,9,3,5,1,3\n"
    )
    settings = {"inputs.effort.columns": NAMES, "fishery_groups.any": {}, "risk.current_years": 1}
    project.set(settings | {"groom.unknown_status": "dead"})
    project.run("groom")
    row = project.table("groom/strata").iloc[0]
    assert row[["fishery_group", "live_captures", "dead_captures"]].tolist() == ["any", 1, 4]


def test_one_group_with_no_rule_takes_every_row(fleet):
    one = {"fishery_groups.longline": {}}
    assert fleet.give(events(2, ["fishery_group"]), one).groom().by_group("effort") == {
        "longline": 20
    }
    assert fleet.give(events(fishery_group=["JP", "NZ"])).groom().by_group("effort") == {
        "longline": 20
    }
    assert "JP and NZ" in fleet.checks["one_group"].finding
    assert "in no fishery group" in fleet.give(events(fishery_group=["longline", "NZ"])).refusal(
        code="unmatched"
    )
