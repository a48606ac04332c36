import pandas as pd
import pytest

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.config.layers import named_layouts
from sefra_cli.reporting.confidentiality.names import PrivateColumns
from tests.grooming.fleet import Fleet

WATCHED = {"observed_effort": "watched", "dead_captures": "dead"}
FILES = {
    "gfw_effort": {
        "Lat": [-45.5],
        "Lon": 170.5,
        "Time Range": "2021-02",
        "Apparent Fishing Hours": 120.5,
    },
    "gfw_fleet_daily": {
        "date": ["2021-02-03"],
        "cell_ll_lat": -45.505,
        "cell_ll_lon": 170.495,
        "hours": 999,
        "fishing_hours": 120.5,
    },
    "wcpfc_effort": {
        "yy": [2021],
        "month": 2,
        "lat_short": "48S",
        "lon_short": "168E",
        "hhooks": "1.2050",
    },
}


@pytest.fixture
def fleet(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.set({"fishery_groups.longline": {}, "inputs.effort.columns": WATCHED})
    return fleet


@pytest.mark.parametrize("layout", FILES)
def test_a_named_layout_reads_its_agency_s_file(fleet, layout):
    rows = pd.DataFrame(FILES[layout] | {"watched": 60, "dead": 3})
    event = fleet.give(rows, {"inputs.effort.layout": layout}).groom().read("events").iloc[0]
    assert (event["fishing_year"], event["month"], event["observed_effort"]) == ("2021", 2, 60)
    assert event[["longitude", "latitude", "effort"]].tolist() == pytest.approx(
        [170.5, -45.5, 120.5]
    )


def test_a_layout_of_the_user_s_own_lies_under_the_config_and_is_an_input(fleet):
    fleet.write(
        "agency.yaml", "layout: events\ncolumns: {year: Yr, effort: km * 2, dead_captures: x}"
    )
    rows = pd.DataFrame({"Yr": [2021], "km": 50, "watched": 60, "dead": 3})
    assert fleet.give(rows, {"inputs.effort.layout": "agency.yaml"}).groom().used("effort") == [100]
    assert (
        sefra_cli.status(fleet.run_dir / "config.yaml", run_dir=fleet.run_dir).stages[1].state
        == "fresh"
    )
    fleet.write("agency.yaml", "layout: events\ncolumns: {year: Yr, effort: km * 3}")
    assert fleet.groom().used("effort") == [150]
    fleet.write("agency.yaml", "layout: events\ncolums: {year: Yr}")
    assert "agency.yaml, line 2, inputs.effort.colums" in fleet.refusal()


def test_a_mistyped_layout_is_refused(fleet):
    assert "Did you mean 'wcpfc_effort'?" in fleet.refusal({"inputs.effort.layout": "wcpfc_efort"})
    assert "there is no file" in fleet.refusal({"inputs.effort.layout": "absent.yaml"})


def test_the_manual_lists_every_layout():
    manual = (sefra_cli.core.shipped.PACKAGE.parent / "docs/tables.md").read_text(encoding="utf-8")
    assert [name for name in named_layouts() if f"`{name}`" not in manual] == []


def test_a_layout_serves_the_parts_of_a_table_and_their_constant_vessel_is_private(fleet):
    rows = pd.DataFrame(FILES["gfw_effort"] | {"watched": 60, "dead": 3})
    fleet.give(rows, {"inputs.effort.layout": "gfw_effort"})
    part = {"path": "effort.csv", "constants": {"vessel": "940101"}}
    fleet.set({"inputs.effort.path": None, "inputs.effort.parts": {"one": part}})
    assert fleet.groom().read("events")["effort"].tolist() == [120.5]
    settings = {"parts": {"one": part}}
    columns = PrivateColumns(load_config(fleet.config)[1])
    assert [rule[name] for rule, name in columns.rules_in(settings)] == ["940101"]
