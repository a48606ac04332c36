"""A draft of several fleets: sheets for each year, several logbooks, and a group for each gear."""

import re

import pandas as pd
import pytest
import yaml

import sefra_cli


def hauls(fleet, year, **columns):
    trips = [f"{fleet}{year}{trip}" for trip in "aabb"]
    dates = [f"{year}-{month:02}-{15 if fleet == 'T' else 20}" for month in (1, 4, 8, 12)]
    return pd.DataFrame({"Trip": trips, "Haul No": [1, 2, 1, 2], "Date": dates, **columns})


TRAWL = hauls("T", 2021)
LINES = {str(year): hauls("L", year, Gear="LL", Hooks=1000) for year in (2020, 2021)}
BOTH = pd.concat([TRAWL.assign(Gear="OTB"), *LINES.values()]).astype({"Hooks": "Int64"})
WATCHED = pd.concat([TRAWL[:2], LINES["2021"][:2]])[["Trip", "Haul No", "Date"]].to_csv(index=False)
BIRDS = "Trip,Haul No,alive\nT2021a,1,no\nL2021a,2,no\n"


def workbook(path, sheets):
    with pd.ExcelWriter(path) as writer:
        for name, rows in sheets.items():
            rows.to_excel(writer, sheet_name=name, index=False)
    return path


def comments(draft):
    return " ".join(draft.text.replace("#", "").split())


def test_each_gear_is_a_group_and_a_gear_with_no_hooks_is_asked_for_its_effort(draft_of):
    draft = draft_of(logbook=BOTH.to_csv(index=False), observers=WATCHED, birds=BIRDS)
    groups = draft.config["fishery_groups"]
    assert groups["LL"] == {"where": {"Gear": "LL"}} and groups["OTB"]["where"] == {"Gear": "OTB"}
    assert "Hooks is empty or 0 in most rows of OTB" in draft.text
    assert "not used" not in draft.text and "groom.incomplete_events" not in draft.blanks
    assert draft.sums(effort_from="rows", effort_unit="tows") == [8004, 2002, 0, 2]


@pytest.mark.parametrize("code", ["", "ll", "ALL"])
def test_groups_are_a_blank_if_a_code_cannot_name_one(draft_of, code):
    logbook = BOTH.replace({"OTB": code}).to_csv(index=False)
    assert "fishery_groups" in draft_of(logbook=logbook, observers=WATCHED, birds=BIRDS).blanks


def test_sheets_for_each_year_are_one_table(draft_of, tmp_path):
    sheets = {name: rows.assign(Observed="Y") for name, rows in LINES.items()}
    birds = "Trip,Haul No,alive\nL2020a,1,no\nL2021a,2,no\n"
    draft = draft_of(workbook(tmp_path / "log.xlsx", sheets), birds=birds)
    assert draft.inputs["effort"]["sheet"] == ["2020", "2021"]
    assert draft.sums() == [8000, 8000, 0, 2]


def test_other_sheets_with_the_same_headers_are_asked_about(draft_of, tmp_path):
    sheets = dict(zip(["Sheet1", "Sheet2"], LINES.values(), strict=True))
    draft = draft_of(workbook(tmp_path / "log.xlsx", sheets))
    assert "inputs.effort.path" in draft.blanks and "`sheet: [Sheet1, Sheet2]`" in comments(draft)


def test_a_key_spans_logbooks_and_the_advice_reads_them_all(draft_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where the paths of an override start
    book = workbook(tmp_path / "line_log.xlsx", LINES)
    draft = draft_of(book, trawl_log=TRAWL.to_csv(index=False), observers=WATCHED, birds=BIRDS)
    assert draft.inputs["observers"]["columns"]["event_id"] == ["Trip", "Haul No"]
    said = comments(draft)
    assert "50% of these rows are found by it in line_log, and 50% in trawl_log" in said
    assert "link_by" not in said and "part_2 lacks Gear and Hooks." in said
    parts = yaml.load(re.search("`(parts: .*?)`", said)[1], yaml.BaseLoader)["parts"]
    parts["part_2"]["constants"] = {"Gear": "OTB", "Hooks": None}
    trawl = {"where": {"Gear": "OTB"}, "effort_from": "rows", "effort_unit": "tows"}
    groups = {"line": {"where": {"Gear": "LL"}}, "trawl": trawl}
    answers = draft.filled(path=None, fishery_groups=groups)
    answers |= {"inputs.effort.sheet": None, "inputs.effort.parts": parts}
    assert sefra_cli.check(draft.result.config, overrides=answers).inputs[0].size == "12 rows"


def test_a_key_that_matches_half_of_the_rows_points_to_missing_effort(draft_of):
    draft = draft_of(trawl_log=TRAWL.to_csv(index=False), observers=WATCHED)
    assert "inputs.observers.link_by" in draft.blanks
    assert "50% of these rows are found in trawl_log by Trip and Haul No." in comments(draft)
    assert "year and month" not in comments(draft)
