"""Unused columns that would change the answer, and the marks of known mistakes."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.grooming.fleet import events

ALIVE = {"priors.p_live": "beta(1, 1)"}
IDS = {"event_id": [1, 2, 3, 4, 5]}


def warned(fleet, settings=None):
    checks = fleet.groom(settings).checks.values()
    found = {check.name: check.finding for check in checks if check.status == "warn"}
    found.pop("idle_key", None)  # the fleet has a prior on live releases, and mostly none of them
    return found


@pytest.mark.parametrize("header", ["NumBirds", "Anzahl"])
def test_counts_beside_rows_taken_as_one(fleet, header):
    fleet.give(events(5), captures=IDS | {header: [1, 1, 1, 2, 7]})
    assert f"'{header}' looks like numbers of animals, up to 7" in warned(fleet)["unused_counts"]
    assert warned(fleet, {"inputs.captures.ignore": [header]}) == {}


def test_other_numbers_beside_captures_are_not_questioned(fleet):
    others = {"no": [1, 2, 3, 4, 5], "sex": [1, 1, 2, 1, 3], "x": [1, 2, 1, 2, 1], "size": 80}
    status = {"alive": [1, 0, 0, 1, 0], "dead": [0, 1, 1, 0, 1]}
    assert warned(fleet.give(events(5), ALIVE, captures=IDS | others | status)) == {}


def test_counts_read_as_a_flag_are_refused_until_they_are_named(fleet):
    fleet.give(events(2), ALIVE, captures={"event_id": [1, 2], "alive": [0, 1], "dead": [9, 6]})
    assert "the column 'dead' holds numbers of dead animals" in fleet.refusal()
    fleet.groom({"inputs.captures.columns": {"live_captures": "alive", "dead_captures": "dead"}})
    assert fleet.read("strata")[["live_captures", "dead_captures"]].sum().tolist() == [1, 15]


def test_unused_counts_in_the_effort_table(fleet):
    assert "'released'" in warned(fleet.give(events(released=[0, 2])))["unused_counts"]
    fleet.give(events(2, ["effort"], n_sets=[1, 4]), {"inputs.effort.effort_from": "rows"})
    assert "'n_sets' goes up to 4" in warned(fleet)["unused_counts"]


@pytest.mark.parametrize(
    ("header", "names"), [("Sp", ["DIX", "PRO"]), ("what", ["Fur seal", "Sea lion"])]
)
def test_an_unused_column_of_species(fleet, header, names):
    fleet.give(events(2), captures={"event_id": [1, 2], header: names})
    assert " and ".join(names) in warned(fleet)["unused_species"]
    assert "unused_species" not in warned(
        fleet, {"species.seal.captures_where": {header: names[0]}}
    )


def test_the_target_of_a_fishery_is_not_a_species_caught(fleet):
    assert warned(fleet.give(events(dead_captures=1, target_species=["SQU", "HOK"]))) == {}
    assert "unused_species" in warned(fleet.give(events(dead_captures=1, species=["FUR", "HSL"])))


@pytest.mark.parametrize(
    "column", [{"QuadID": [1, 3]}, {"hemisphere": ["S", "S"]}, {"E/W": ["E", "W"]}]
)
def test_positions_that_lack_their_signs(fleet, column):
    fleet.give(events(2, latitude=45.5, **column))
    if "E/W" in column:  # only its values say so
        assert "'E/W'" in warned(fleet)["unused_hemisphere"]
    else:
        assert f"its column '{min(column)}' seems to say" in fleet.refusal()
    assert warned(fleet.give(events(2, longitude=-170.5, **column))) == {}
    assert warned(fleet.give(events(2, latitude=45.5, wind=["SW", "NE"]))) == {}


def test_a_flag_for_deaths_is_not_read_as_alive(fleet):
    caught = {"event_id": [1, 1, 1], "DeadAtHaulback": ["Y", "Y", "N"]}
    fleet.give(
        events(1), ALIVE | {"inputs.captures.columns.alive": "DeadAtHaulback"}, captures=caught
    )
    assert "wrong way round" in fleet.refusal()
    fleet.groom({"inputs.captures.values.alive": {"Y": "dead", "N": "alive"}})
    assert fleet.by_group("dead_captures") == {"TRAWL": 2}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_repeats_that_differ_in_an_unused_column(fleet, suffix):
    def give(dead):
        rows = events(event_id=[1, 1, 2], dead_captures=dead, specimen=["S1", "S2", ""])
        getattr(rows, f"to_{suffix}")(fleet.folder / f"hauls.{suffix}", index=False)
        fleet.set({"inputs.effort.path": f"hauls.{suffix}"})

    give(0)
    assert "differ in specimen: 1 row" in warned(fleet)["unlike_repeats"]
    give(1)
    assert "with captures and with other values in specimen" in fleet.refusal(code="repeated")
    assert "1 capture" in warned(fleet, {"inputs.effort.ignore": ["specimen"]})["duplicates"]


def test_a_rule_that_loses_a_capture_is_a_warning(fleet):
    box = {"groom.study_area": {"west": 160, "east": 180, "south": -50, "north": -40}}
    for dead, status in enumerate(["note", "warn"]):
        fleet.give(events(latitude=[-45.5] * 30 + [-10], dead_captures=dead), box)
        assert fleet.groom().checks["study_area"].status == status


CELLS = events(
    3, ["event_id", "vessel"], date="2020-03-01", longitude=[172.5, 177.5, 177.5], latitude=-47.5
)


def test_gridded_rows_that_repeat_in_every_column(fleet):
    fleet.give(CELLS.assign(flag=list("AAB")), {"inputs.effort.cell_size": 5})
    assert warned(fleet) == {}
    fleet.give(CELLS.assign(flag="A"))
    assert "1 row, with effort of 10: effort.csv, line 4" in warned(fleet)["repeated_rows"]
    assert warned(fleet, {"groom.duplicates": "keep"}) == {}


def test_downloads_that_overlap(fleet):
    fleet.write("part_1.csv", CELLS)  # two alike tows of one day are no repeat
    fleet.write("part_2.csv", CELLS[:1].assign(effort=7))
    assert warned(fleet, {"inputs.effort.path": "part_*.csv"}) == {}
    fleet.write("part_3.csv", CELLS[:1])
    assert "part_3.csv, line 2" in warned(fleet)["repeated_rows"]


def test_corners_read_as_centres(fleet):
    fleet.give(
        CELLS[:2].assign(longitude=["165E", "170E"], latitude="40S"), {"inputs.effort.cell_size": 5}
    )
    assert list(warned(fleet)) == ["corner_positions"]
    assert "position:" not in (fleet.run_dir / "config.yaml").read_text().partition("species:")[0]
    assert warned(fleet, {"inputs.effort.position": "centre"}) == {}


def test_degrees_and_minutes_read_as_decimals(fleet):
    rng = np.random.default_rng(1)
    minutes = {
        "latitude": -rng.integers(44 * 60, 46 * 60, 40),
        "longitude": rng.integers(179 * 60, 182 * 60, 40),
    }
    decimal = {name: list(values / 60) for name, values in minutes.items()}
    assert warned(fleet.give(events(**decimal))) == {}
    written = {
        n: [f"{int(v / 60)}.{abs(v) % 60:02d}" for v in values] for n, values in minutes.items()
    }
    assert list(warned(fleet.give(events(**written)))) == ["degrees_and_minutes"]
    assert warned(fleet, {"inputs.effort.coordinates": "degrees_minutes"}) == {}
    assert fleet.used("latitude") == pytest.approx(decimal["latitude"])
    assert np.mod(fleet.used("longitude"), 360) == pytest.approx(decimal["longitude"])


def test_a_year_in_the_future(fleet):
    today = date.today().year
    fleet.give(events(3, ["date"], fishing_year=[2016, 2017, today + 45]))
    assert f"line 4: the year {today + 45} lies far in the future" in fleet.refusal(code="bad_row")
    assert warned(fleet, {"groom.years": {"max": 2017}}) == {}
    fleet.give(events(2, ["date"], fishing_year=[today, today + 1]), {"groom.years": None})
    assert "future_years" in warned(fleet, {"simulated": False})


@pytest.mark.parametrize("as_text", [False, True])
def test_records_in_another_time_zone_link_to_their_own_instants(fleet, as_text):
    times = pd.date_range("2020-06-01 06:00", periods=4, freq="12h", tz="Pacific/Auckland")
    tables = {
        "effort": events(4, ["event_id", "observed"], date=list(times), effort=[1, 2, 4, 8]),
        "observers": pd.DataFrame({"vessel": "A", "date": times[1::2].tz_convert("UTC")}),
    }
    for name, rows in tables.items():
        (rows.astype({"date": "str"}) if as_text else rows).to_parquet(
            fleet.folder / f"{name}.parquet"
        )
        fleet.set({f"inputs.{name}.path": f"{name}.parquet"})
    assert fleet.groom().used("observed_effort") == [0, 2, 0, 8]


def test_unused_columns_are_not_kept_past_a_limit_unless_a_rule_names_them(project):
    rows = pd.read_csv(project.folder / "effort.csv")
    wide = pd.concat(
        [rows, pd.DataFrame("x", rows.index, [f"note_{n}" for n in range(3000)])], axis=1
    )
    project.write("effort.csv", wide.assign(gear=rows["fishery_group"]))
    project.set(
        {"fishery_groups": {"A": {"where": {"gear": "TRAWL"}}, "B": {"where": {"gear": "NET"}}}}
    )
    project.run("groom")
    assert len(project.table("ingest/effort").columns) < 220
    assert project.table("groom/strata").groupby("fishery_group")["effort"].sum().tolist() == [
        3000,
        900,
    ]


def test_a_code_for_a_missing_value_among_the_counts(fleet):
    fleet.give(events(effort=[8, 9, 10, 11, 12, 9999]))
    assert "effort is 9999 in some rows" in warned(fleet)["missing_value_code"]
    assert warned(fleet.give(events(effort=[800, 900, 1000, 1100, 1200, 9999]))) == {}


def test_all_captures_beside_a_summed_table_that_does_not_name_them(project):
    rows = pd.read_csv(project.folder / "effort.csv").assign(captures=500)
    project.write("effort.csv", rows)
    assert "unused_counts" in {check.name for check in project.run("groom").checks}
