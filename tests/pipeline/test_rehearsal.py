"""While a config is wrong, `check` says of its tables only what is known to be true."""

import pytest

import sefra_cli
from tests.support import EFFORT, Project

TOWS = """\
date,longitude,latitude,gear,catch,km,depth,weather
2020-03-01,166.5,-50.5,BT,1,3,90,fair
"""
FIXES = "animal,time,longitude,latitude\nA,2021-01-01 03:00:00,172.1,-45.2\n"


def accounts_of(project):
    with pytest.raises(sefra_cli.InputError) as error:
        sefra_cli.check(project.config)
    return error.value.inputs


@pytest.mark.parametrize(
    ("config", "keys", "column"),
    [
        ("method: catchability\ngears: {BT: {length: km in km}}", "catch_unit: kg", "km"),
        ("method: capture_rate\nmodel: {terms: {depth: {type: linear}}}", "unit: tows", "depth"),
    ],
)
def test_a_column_that_the_config_names_is_not_called_unused(tmp_path, config, keys, column):
    config += f"\ninputs: {{effort: {{path: tows.csv, {keys}}}}}\nbogus: 1"
    (account,) = accounts_of(Project(tmp_path, config, {"tows.csv": TOWS}))
    assert "weather" in account.ignored
    assert column not in account.ignored


def test_a_table_whose_rows_cannot_be_read_is_not_said_to_have_none(tmp_path):
    config = "method: distribution\ninputs: {fixes: {path: fixes.csv}}"
    assert accounts_of(Project(tmp_path, config, {"fixes.csv": FIXES})) == []


def test_no_column_is_called_unused_in_a_layout_that_the_method_reads_itself(tmp_path):
    config = "method: distribution\ninputs: {fixes: {path: f.csv, layout: movebank}}\nbogus: 1"
    fixes = "individual-local-identifier,timestamp\nA,2021-01-01 03:00:00\n"
    accounts = accounts_of(Project(tmp_path, config, {"f.csv": fixes}))
    assert [header for account in accounts for header in account.ignored] == []


def test_a_count_that_leaves_out_refused_rows_says_so(project):
    project.write("effort.csv", EFFORT.replace("1200", "many"))
    assert accounts_of(project)[0].size == "5 rows (not counting any rows that were refused)"
