"""What `check` and the report say was read."""

from pathlib import Path

import pytest

import sefra_cli
from tests.grooming.fleet import Fleet, events

TOWS = events(
    date=["2019-11-30", "2020-03-01", "2020-04-02"],
    longitude=[178.2, -177.4, 179],
    effort=[10, 20, 40],
    dead_captures=[1, 0, 2],
    gear=["net", "net", "pot"],
    weather="fair",
).rename(columns={"effort": "Hours"})
FACTS = {
    "Read": "effort.csv: 2 rows, and 1 left out by `where`",
    "Not used": "weather",
    "Dates": "2019-11-30 to 2020-03-01",
    "Positions": "46°S to 45°S, 178°E to 177°W",
    "In total": "dead captures 1; effort 30",
}


@pytest.fixture
def fleet(tmp_path):
    settings = {"inputs.effort.columns.effort": "Hours", "inputs.effort.where.gear": "net"}
    return Fleet(tmp_path).give(TOWS, settings)


def assert_facts(inputs):
    facts = inputs[0].facts()
    assert "Hours as effort" in facts["Columns used"] and "gear" in facts["Columns used"]
    facts["In total"] = "; ".join(sorted(facts["In total"].split("; ")))
    assert {heading: facts[heading] for heading in FACTS} == FACTS


def test_check_says_what_it_read(fleet):
    assert_facts(sefra_cli.check(fleet.config).inputs)


@pytest.mark.parametrize("fault", ["risk.phi=-1", "species.seal.density.path=absent.tif"])
def test_it_does_so_while_the_config_is_wrong(fleet, fault):
    with pytest.raises(sefra_cli.InputError) as error:
        sefra_cli.check(fleet.config, overrides=[fault])
    assert_facts(error.value.inputs)


def test_the_report_says_it_with_less_exact_positions(sea_lion, fleet):
    assert "What was read from inputs.effort" in Path(sea_lion.report).read_text("utf-8")
    facts = fleet.groom().table("ingest/inputs").set_index("subject")["text"]
    assert facts["Positions"] == "50°S to 45°S, 175°E to 175°W"


def test_the_rule_of_one_table_does_not_use_a_column_of_another(fleet):
    fleet.give(TOWS, captures={"event_id": [1], "gear": ["net"]})
    fleet.set({"groom.unknown_status": "dead"})
    accounts = {account.key: account for account in sefra_cli.check(fleet.config).inputs}
    assert accounts["inputs.captures"].ignored == ["gear"]
