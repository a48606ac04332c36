"""A table on several sheets, or in parts that are laid out differently. The data are simulated."""

import pandas as pd
import pytest

import sefra_cli
from tests.grooming.fleet import events
from tests.pipeline.clusters import cluster

TRAWL, LINE = "inputs.effort.parts.trawl", "inputs.effort.parts.line"


def write_book(path, sheets, hidden=()):
    with pd.ExcelWriter(path) as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title, index=False)
            book.sheets[title].sheet_state = "hidden" if title in hidden else "visible"


def lines(ids, hooks):
    rows = events(without=["fishery_group"], event_id=ids, effort=hooks, vessel="B")
    return rows.rename(columns={"effort": "Hooks Set", "date": "Day"})


@pytest.fixture
def fleets(fleet):
    """Three tows in a text file, and 700 hooks on two sheets."""
    tows = events(3, ["effort", "fishery_group"], dead_captures=[1, 0, 2])
    fleet.write("trawl.csv", tows.to_csv(index=False, sep=";", decimal=","))
    sheets = {"2019": lines([4, 5], [100, 200]), "2020": lines([6, 6], [400, 400])}
    write_book(fleet.folder / "line.xlsx", sheets | {"Notes": pd.DataFrame({"note": ["x"]})})
    parts = {
        "trawl": {"path": "trawl.csv", "constants": {"fishery_group": "TRAWL", "effort": 1}},
        "line": {
            "path": "line.xlsx",
            "sheet": "20*",
            "columns": {"effort": "Hooks Set", "date": "Day"},
            "constants": {"fishery_group": "LINE"},
        },
    }
    fleet.set({"inputs.effort.path": None, "inputs.effort.parts": parts})
    return fleet


def test_each_part_keeps_its_own_effort_and_the_run_s_config_reads_them_again(fleets):
    assert fleets.groom().by_group("effort") == {"TRAWL": 3, "LINE": 700}
    assert fleets.by_group("dead_captures") == {"TRAWL": 3, "LINE": 0}
    aside = fleets.read("set_aside")[["source_file", "source_line"]]
    assert aside.to_numpy().tolist() == [["line.xlsx, sheet 2020", 3]]
    assert fleets.read("ledger").query("rule == 'constant'")["rows_changed"].tolist() == [3, 3, 4]
    again = sefra_cli.run(fleets.run_dir / "config.yaml", "groom", run_dir=fleets.run_dir)
    assert not any(stage.ran for stage in again.stages)
    write_book(fleets.folder / "line.xlsx", {"2019": lines([4], [50])})
    assert fleets.groom().by_group("effort") == {"TRAWL": 3, "LINE": 50}


def test_a_constant_has_a_decimal_point_whatever_the_file_has(fleets):
    fleets.groom(
        {f"{TRAWL}.constants.effort": "1.500", f"{TRAWL}.decimal": "comma", f"{LINE}.sheet": [2019]}
    )
    assert fleets.by_group("effort") == {"TRAWL": 4.5, "LINE": 300}


def test_a_rule_s_column_can_have_another_header_or_be_empty(fleets):
    settings = {
        f"{TRAWL}.constants": {"Gear": None, "effort": 1},
        f"{LINE}.constants": {},
        f"{LINE}.columns.Gear": "vessel",
        f"{LINE}.columns.vessel": "vessel",
        "fishery_groups": {"T": {"where": {"Gear": ""}}, "L": {"where": {"Gear": "B"}}},
    }
    assert fleets.groom(settings).by_group("effort") == {"T": 3, "L": 700}


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({f"{TRAWL}.constants.effort": None}, "missing_column", f"`{TRAWL}.constants`"),
        ({f"{LINE}.ignore": ["observed"]}, "missing_column", f"`{LINE}.constants`"),
        ({f"{TRAWL}.constants.vessel": "C"}, "contradiction", "column 'vessel' already"),
        ({f"{TRAWL}.where": {"vessel": "C"}}, "missing_data", "gives no rows"),
        ({f"{TRAWL}.path": "line.xlsx", f"{TRAWL}.sheet": 2020}, "repeated", "both read"),
        ({f"{LINE}.sheet": [2019, 2021]}, "unknown_name", "no sheet '2021'"),
        ({f"{LINE}.sheet": "*"}, "missing_column", "line.xlsx, sheet Notes, row 1"),
        ({"inputs.effort.path": "trawl.csv"}, "conflicting_keys", "both `path` and `parts`"),
        ({f"{TRAWL}.where": {"vessel": None}}, "bad_value", 'write ""'),
    ],
)
def test_what_is_not_clear_is_refused(fleets, settings, code, words):
    assert words in fleets.refusal(settings, code)


def test_a_pattern_does_not_decide_on_a_hidden_sheet(fleets):
    sheets = {"2019": lines([4], [100]), "2019 old": lines([5], [200])}
    write_book(fleets.folder / "line.xlsx", sheets, hidden=["2019 old"])
    assert "2019 old, which the workbook hides" in fleets.refusal()


def test_a_pattern_does_not_take_the_copy_of_a_sheet(fleets):
    sheets = {"2019": lines([4], [100]), "2019 (2)": lines([5], [200])}
    write_book(fleets.folder / "line.xlsx", sheets)
    assert "may be a copy of the sheet 2019" in fleets.refusal()
    assert fleets.groom({f"{LINE}.sheet": list(sheets)}).by_group("effort")["LINE"] == 300


def in_parts(fleet, table, keys, **parts):
    for name, rows in parts.items():
        fleet.write(f"{name}.csv", pd.DataFrame(rows))
    parts = {name: {"path": f"{name}.csv"} | keys for name in parts}
    fleet.set({f"inputs.{table}": {"parts": parts}})


@pytest.mark.parametrize("written", ["effort", "Hooks Set"])
def test_the_codes_of_a_part_add_to_those_of_the_table(fleets, written):
    write_book(fleets.folder / "line.xlsx", {"2019": lines([4, 5, 6, 7], [100, 999, "s/i", "x"])})
    settings = {
        "inputs.effort.values": {"effort": {999: None, "X": 5}},
        f"{LINE}.values": {written: {"s/i": None, "x": 7}},
        "groom.incomplete_events": "drop",
    }
    assert fleets.groom(settings).by_group("effort") == {"TRAWL": 3, "LINE": 107}


def test_the_rule_of_a_part_replaces_the_table_s_however_it_is_spelled(fleets):
    settings = {"inputs.effort.where": {"vessel": "A"}, f"{LINE}.where": {"Vessel": "B"}}
    assert fleets.groom(settings).by_group("effort") == {"TRAWL": 3, "LINE": 700}


def test_one_part_does_not_hide_a_doubtful_number_in_another(fleet):
    hours, hooks = events(effort=[2, 3, 4, 5, 6, 999]), events(event_id=[7], effort=3000)
    in_parts(fleet, "effort", {}, trawl=hours, line=hooks)
    check = fleet.groom({"inputs.effort.layout": "events"}).checks["missing_value_code"]
    assert f"`{TRAWL}.values`" in check.remedy


def test_one_part_does_not_hide_the_missing_signs_of_another(fleet):
    unsigned = events(event_id=[2], latitude=45.5, NS="S")
    in_parts(fleet, "effort", {}, trawl=events(1), line=unsigned)
    assert f"`{LINE}.columns`" in fleet.refusal({"inputs.effort.layout": "events"}, "contradiction")


def test_a_misspelt_column_of_every_part_is_questioned(fleet):
    fleet.give(events(2, ["dead_captures"]))
    caught = {"a": {"event_id": [1], "n": 4}, "b": {"event_id": [2], "n": 3}}
    in_parts(fleet, "captures", {"columns": {"cuont": "n"}}, **caught)
    findings = [check.finding for check in fleet.run("groom").checks]
    assert any("columns.cuont` has no effect" in finding for finding in findings)


def test_the_repeats_of_a_part_do_not_take_their_captures_with_them(fleet):
    fleet.give(events(2, ["dead_captures", "observed"], area="N"))
    sample = {"year": 2020, "area": ["N", "N"], "observed_effort": 10, "captures": 1}
    in_parts(fleet, "observers", {"columns": {"observer_id": ["year", "area"]}}, a=sample)
    assert "would be lost" in fleet.refusal({"inputs.observers.link_by": ["area"]}, "repeated")


def test_the_corner_is_questioned_for_a_part_with_quadrants(fleet):
    in_parts(fleet, "effort", {"columns": {"quadrant": "Q"}}, a=events(1, latitude=45, Q=2))
    keys = {"layout": "events", "cell_size": 5, "position": "south_west"}
    fleet.groom({f"inputs.effort.{key}": value for key, value in keys.items()})
    assert "quadrant_corner" in fleet.checks


def test_a_word_is_reported_once_with_a_remedy_that_works(fleets):
    sheets = {"2019": lines([4, 5, 6], [100, "s/i", "s/i"]), "2020": lines([7, 8], ["S/I", "?"])}
    write_book(fleets.folder / "line.xlsx", sheets)
    first, second = fleets.problems()
    assert first.where == "line.xlsx, sheet 2019, row 3"
    assert "`values: {Hooks Set: {s/i: null}}`" in first.remedy
    assert '`values: {Hooks Set: {"?": null}}`' in second.remedy
    values = {"Hooks Set": {"s/i": None, "?": None}}
    fleets.groom({f"{LINE}.values": values, "groom.incomplete_events": "drop"})
    assert fleets.by_group("effort") == {"TRAWL": 3, "LINE": 100}


@pytest.mark.parametrize("settings", [{}, {"inputs.effort.columns": {"effort": "effort"}}])
def test_unlike_files_of_one_pattern_are_sent_to_parts(fleet, settings):
    fleet.write("log_a.csv", events(2, ["effort"]))
    fleet.write("log_b.csv", events(2))
    refusal = fleet.refusal({"inputs.effort.path": "log_*"} | settings, "missing_column")
    assert all(words in refusal for words in ("log_a.csv", "log_b.csv", "`inputs.effort.parts`"))


def test_captures_come_in_parts_from_files_of_one_name(fleet):
    for folder, rows in {"a": {"event_id": [1, 1]}, "b": {"tow": [2], "n": 3, "x": 0}}.items():
        (fleet.folder / folder).mkdir()
        fleet.write(f"{folder}/caught.csv", pd.DataFrame(rows))
    parts = {
        "a": {"path": "a/caught.csv", "constants": {"count": 1}},
        "b": {
            "path": "b/caught.csv",
            "columns": {"event_id": "tow", "count": "n"},
            "ignore": ["x"],
        },
    }
    fleet.give(events(2, ["dead_captures"]), {"inputs.captures.parts": parts}).groom()
    by_file = fleet.read("captures").groupby("source_file")["dead_captures"].sum()
    assert by_file.to_dict() == {"a: caught.csv": 2, "b: caught.csv": 3}


def test_parts_must_write_their_years_in_one_way(project):
    header = "fishing_year,effort,observed_effort,live_captures,dead_captures\n"
    project.write("a.csv", header + "2016/17,100,50,0,1\n")
    project.write("b.csv", header + "2017,200,50,0,1\n")
    parts = {name: {"path": f"{name}.csv", "constants": {"fishery_group": name}} for name in "ab"}
    project.set({"inputs.effort": {"parts": parts}, "risk.current_years": 1})
    assert "`inputs.effort.parts.b.year_is`" in str(project.problems()[0])
    project.set({"inputs.effort.parts.b.year_is": "end"})
    project.run("groom")
    strata = project.table("groom/strata")
    assert strata.groupby("fishing_year")["effort"].sum().to_dict() == {"2016/17": 300}


@pytest.mark.parametrize(("rule", "effort"), [("", 20), (["", "5"], 30), ("5", 10)])
def test_a_rule_chooses_the_empty_cells_of_a_column_of_numbers(fleet, rule, effort):
    rows = events(effort=[10, 20, 40], observed_effort=[5, None, 0])
    fleet.give(rows, {"inputs.effort.where": {"observed_effort": rule}}).groom()
    assert fleet.by_group("effort") == {"TRAWL": effort}


@pytest.mark.slow
def test_workers_read_the_parts_as_one_process_does(fleets, tmp_path):
    tables = ["ingest/events", "ingest/inputs", "groom/ledger"]
    fleets.groom()
    alone = list(map(fleets.table, tables))
    with cluster(tmp_path) as (client, _):
        fleets.run_dir = tmp_path / "on_workers"
        fleets.run("groom", scheduler=client.scheduler.address)
    for name, expected in zip(tables, alone, strict=True):
        pd.testing.assert_frame_equal(fleets.table(name), expected)
