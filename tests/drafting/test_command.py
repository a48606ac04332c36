"""`sefra init --from`: its arguments, its file and its refusals."""

import json

import pytest
from click.testing import CliRunner

import sefra_cli
from sefra_cli.cli.main import main

LOG = "set_id,year,hooks,observed\n1,2021,900,1\n"


def test_the_command_takes_several_files_and_writes_relative_paths(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(LOG)
    (tmp_path / "b.csv").write_text("set_id,alive\n1,no\n")
    (tmp_path / "README.md").write_text("Notes")
    words = ["init", "--from", "a.csv", "b.csv", "README.md", "--to", "new/mine.yaml", "--json"]
    monkeypatch.chdir(tmp_path)
    result = json.loads(CliRunner().invoke(main, words).stdout)
    assert result["roles"] == {"a.csv": ["effort"], "b.csv": ["captures"]}
    assert list(result["unused_files"]) == ["README.md"]
    assert "path: ../a.csv" in (tmp_path / result["config"]).read_text(encoding="utf-8")


def test_a_file_is_never_overwritten(draft_of, tmp_path):
    (tmp_path / "draft.yaml").write_text("mine")
    with pytest.raises(sefra_cli.InputError, match="would be overwritten"):
        draft_of(log=LOG)
    assert (tmp_path / "draft.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"log": LOG, "method": "population"}, "drafts no config for 'population'"),
        ({"tags": "animal,date,lat,lon\nA,2021-01-01,-50,166\n"}, "tag fixes"),
        ({"log": "a,b\n1,2\n"}, "none of these files is a table of fishing effort"),
        ({"log": LOG, "birds": ""}, "this file is empty"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(draft_of, tmp_path, arguments, message):
    with pytest.raises(sefra_cli.InputError, match=message):
        draft_of(**arguments)
    assert not (tmp_path / "draft.yaml").exists()


@pytest.mark.parametrize("others", [{}, {"observers": "year,observed_tows\n2019,100\n"}])
def test_a_row_of_totals_is_named_as_the_cause(draft_of, others):
    with pytest.raises(sefra_cli.InputError) as error:
        draft_of(log="Year,Tows\n2019,1000\n2020,1200\nTotal,2200\n", **others)
    (problem,) = error.value.problems
    assert problem.code == "bad_cell"
    assert problem.where.endswith("log.csv, column Year")
    assert "'Total'" in problem.cause


def test_a_missing_file_is_named(draft_of, tmp_path):
    with pytest.raises(sefra_cli.InputError, match=r"gone\.csv: there is no such file"):
        draft_of(tmp_path / "gone.csv", log=LOG)
