"""What a draft proposes, and where it leaves a blank."""

import json

import pandas as pd
import pytest

import sefra_cli
from sefra_cli.drafting import files

HAULS = """Trip,Haul No,Set date,Hooks,Observed
T1,1,2021-01-11,1000,Y
T1,2,2021-01-12,2000,N
T2,1,2021-02-11,3000,Y
T2,2,2021-02-12,4000,N
"""


def gridded(header, cells):
    rows = (f"2021,{latitude},{longitude},1000,100,0" for latitude, longitude in cells)
    return "\n".join([f"year,{header},hooks,observed hooks,dead birds", *rows])


def test_a_key_of_two_columns_and_codes_give_the_right_sums(draft_of):
    draft = draft_of(log=HAULS, birds="trip_id,set_id,condition\nT1,1,A1\nT2,1,D\nT2,1,D\n")
    assert draft.inputs["effort"]["columns"]["event_id"] == ["Trip", "Haul No"]
    assert draft.inputs["captures"]["columns"]["event_id"] == ["trip_id", "set_id"]
    assert draft.sums(A1="alive", D="dead") == [10000, 4000, 1, 2]


def test_check_names_the_blanks_that_are_left_and_nothing_else(draft_of):
    draft = draft_of(log=HAULS, birds="Trip,Haul No,fate\nT1,1,R\nT2,1,dead\n")
    left = [
        "inputs.captures.values.alive.R",
        "species.animal.population",
        "species.animal.rmax",
        "priors.p_observable",
        "priors.live_release_survival",
        "risk.phi",
        "risk.current_years",
    ]
    assert draft.blanks == left
    with pytest.raises(sefra_cli.InputError) as error:
        sefra_cli.check(draft.result.config, overrides={"risk.current_years": 1})
    assert [problem.where.rpartition(", ")[2] for problem in error.value.problems] == left[:-1]
    assert error.value.problems[0].remedy == "Replace it with alive, dead or unknown."


@pytest.mark.parametrize(
    "captures",
    [
        "Trip,Haul No,alive\nX8,1,no\nX9,1,no\n",
        "Haul No,alive\n1,no\n",
        "Trip,Haul No,date,alive\nT1,1,2021-07-01,no\nT2,1,2021-08-01,no\n",
    ],
    ids=["no match", "not unique", "other dates"],
)
def test_a_key_is_not_trusted_for_its_header(draft_of, captures):
    assert "inputs.captures.link_by" in draft_of(log=HAULS, birds=captures).blanks


@pytest.mark.parametrize(
    ("header", "codes", "meanings"),
    [
        ("Dead?", "YN", {"Y": "dead", "N": "alive"}),
        ("dead", "10", {"1": "dead", "0": "alive"}),
        ("alive", "YN", {}),
        ("status", "10", {"1": "blank", "0": "blank"}),
        ("alive code", "12", {"1": "blank", "2": "blank"}),
        ("fate", "DR", {"D": "blank", "R": "blank"}),
    ],
)
def test_a_status_is_read_only_where_its_header_gives_the_sense(draft_of, header, codes, meanings):
    birds = f"Trip,Haul No,{header}\nT1,1,{codes[0]}\nT2,1,{codes[1]}\n"
    found = draft_of(log=HAULS, birds=birds).inputs["captures"].get("values", {}).get("alive", {})
    assert {code: "blank" if "FILL" in text else text for code, text in found.items()} == meanings


def test_unknown_headers_that_may_be_a_count_or_a_species_are_asked_about(draft_of):
    birds = "Trip,Haul No,Art,Antall,alive\nT1,1,Nise,1,no\nT2,1,Sel,3,no\n"
    blanks = draft_of(log=HAULS, birds=birds).blanks
    assert {"inputs.captures.columns.count", "species.animal.captures_where"} <= set(blanks)


def test_a_sample_is_linked_by_strata_in_one_unit(draft_of):
    draft = draft_of(
        logbook="Year,Zone,Hooks (hundreds)\n2021,N,500\n2021,S,300\n",
        sampled="Zone,Year,Hooks,Birds dead\nN,2021,4000,3\nS,2021,1000,1\n",
    )
    assert draft.inputs["observers"]["link_by"] == ["year", "Zone"]
    assert draft.sums() == [80000, 5000, 0, 4]


@pytest.mark.parametrize("observed", ["Sets\n2021,4", "Hooks\n2021,90000", "Hooks\n2021,4.5"])
def test_observed_effort_in_another_unit_is_a_blank(draft_of, observed):
    draft = draft_of(logbook="Year,Hooks\n2021,8000\n", observers=f"Year,{observed}\n")
    assert "inputs.observers.columns.observed_effort" in draft.blanks


@pytest.mark.parametrize(
    ("south", "west", "sides", "size", "position"),
    [
        (-47.5, -137.5, (5, 5), "5", "centre"),
        (-50, -140, (5, 5), "5", None),
        (-49.75, -139.5, (1, 0.5), ["1", "0.5"], "centre"),
    ],
)
def test_a_grid_shows_its_size_but_never_its_corner(draft_of, south, west, sides, size, position):
    cells = [(south + sides[1] * step, west + sides[0] * step) for step in range(5)]
    draft = draft_of(effort=gridded("lat,lon", cells))
    assert draft.inputs["effort"]["cell_size"] == size
    assert ("inputs.effort.position" in draft.blanks) == (position is None)
    assert position in {None, draft.inputs["effort"]["position"]}


def test_signs_come_from_the_header_or_are_asked_for(draft_of):
    cells = [(41.37, 75.11), (43.52, 76.93)]
    named = draft_of(effort=gridded("Lat (S),Lon (W)", cells))
    assert named.inputs["effort"]["columns"]["latitude"] == "-`Lat (S)`"
    named.result.config.unlink()
    assert "inputs.effort.columns.latitude" in draft_of(effort=gridded("Lat,Lon", cells)).blanks


def test_numbered_quadrants_and_unclear_dates_are_blanks(draft_of):
    draft = draft_of(effort="date,quadrant,lat,lon,hooks\n03/04/2021,2,30,15,900\n")
    assert {"inputs.effort.date_order", "inputs.effort.values.quadrant.2"} <= set(draft.blanks)


def test_polygons_are_cells_if_the_effort_names_them(draft_of, tmp_path):
    ring = [[170, -45], [171, -45], [171, -44], [170, -44], [170, -45]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"name": "A7"}, "geometry": shape}
    areas = tmp_path / "areas.geojson"
    areas.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    draft = draft_of(areas, effort="year,area,hooks\n2021,A7,900\n")
    assert draft.inputs["effort"]["cells"] == {"path": areas.name, "columns": {"cell_id": "name"}}
    draft.result.config.unlink()
    assert "groom.study_area" in draft_of(areas, effort="year,hooks\n2021,900\n").blanks


def test_files_of_one_series_are_joined_and_others_are_never_dropped_quietly(draft_of):
    draft = draft_of(log_2020=HAULS.replace("2021", "2020"), log_2021=HAULS)
    assert draft.inputs["effort"]["path"] == "log_*.csv"
    draft.result.config.unlink()
    assert "inputs.effort.path" in draft_of(north=HAULS, south=HAULS.replace("T", "S")).blanks


def test_one_workbook_serves_several_roles(draft_of, tmp_path):
    book = tmp_path / "request.xlsx"
    with pd.ExcelWriter(book) as writer:
        log = pd.DataFrame({"SET_ID": [1, 2], "YEAR": 2021, "HOOKS": 900, "CREW": 4})
        log.to_excel(writer, sheet_name="Log", index=False, startrow=2)
        writer.sheets["Log"]["A1"] = "Extract for the science team"
        log[:1].to_excel(writer, sheet_name="Observed", index=False)
        takes = pd.DataFrame({"SET_ID": [1], "STATUS": "dead"})
        takes.to_excel(writer, sheet_name="Takes", index=False)
    draft = draft_of(book)
    sheets = {role: table["sheet"] for role, table in draft.inputs.items()}
    assert sheets == {"effort": "Log", "observers": "Observed", "captures": "Takes"}
    assert draft.result.unused_columns[f"{book}, sheet Log"] == ["CREW"]


def test_a_named_layout_is_recognised(draft_of):
    draft = draft_of(public="yy,mm,lat_short,lon_short,hhooks\n2020,3,35S,170W,12.5\n")
    assert draft.inputs["effort"]["layout"] == "wcpfc_effort"
    assert draft.inputs["effort"]["columns"]["month"] == "mm"


def test_hostile_headers_and_codes_stay_text(draft_of):
    hooks, codes = "hooks: {a} #1 \\ 'x'", ["*a", "!b: c", "\x1b[0m", "~"]
    log = f'event_id,year,{hooks},observed,"notes\nmethod: other"\n1,2021,900,1,x\n2,2021,800,0,y\n'
    birds = "event_id,fate\n" + "".join(f"1,{code}\n" for code in codes)
    draft = draft_of(log=log, birds=birds)
    assert draft.config["method"] == "sefra"
    assert draft.inputs["effort"]["columns"]["effort"] == hooks
    assert set(draft.inputs["captures"]["values"]["alive"]) == set(codes)


def test_a_large_file_is_sampled(draft_of, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS", 20)
    monkeypatch.setattr(files, "_ROWS_AT_ONCE", 10)
    log = "set_id,year,hooks,observed\n" + "".join(f"{row},2021,900,1\n" for row in range(100))
    draft = draft_of(log=log, birds="set_id,alive\n3,no\n50,no\n90,no\n")
    assert "Only 20 rows" in draft.text
    assert draft.inputs["captures"]["columns"]["event_id"] == "set_id"
