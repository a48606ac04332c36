"""A sixth method needs only its own files, and its name in `METHODS`. Its data are made up."""

import sys
from pathlib import Path

import pytest
from scipy import stats

import sefra_cli
from sefra_cli import methods
from tests.support import ROOT, Project, check_named

FOLDER = Path(__file__).with_name("strandings")
CONFIG = """
method: strandings
simulated: true
inputs:
  searches: {path: searches.csv, columns: {km: metres / 1000, carcasses: found}}
priors: {stranding_rate: "gamma(1, 0.1)"}
coast_km: 500
sampler: {chains: 2, warmup: 300, draws: 1500}
validation: {replicates: 10}
"""
SEARCHES = "metres,found\n10000,9\n20000,23\n5000,4\n15000,14\n0,0\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, "strandings"))
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(FOLDER.parent)])
    yield Project(tmp_path, CONFIG, {"searches.csv": SEARCHES})
    for name in [name for name in sys.modules if name.startswith("sefra_cli.methods.strandings")]:
        del sys.modules[name]
    del methods.strandings


def test_it_runs_from_a_file_to_a_report_with_the_closed_form(project):
    result = project.run("report")
    exact = stats.gamma(1 + 50, scale=500 / (0.1 + 50))
    summary = project.table("predict/summary").iloc[0]
    quantiles = summary[["q2_5", "q50", "q97_5"]].tolist()
    assert quantiles == pytest.approx(exact.ppf([0.025, 0.5, 0.975]), rel=0.04)
    for name in ("r_hat", "prior_sensitivity", "scatter"):
        assert check_named(result, name).status == "pass"
    assert check_named(result, "no_length").status == "warn"
    page = Path(result.report).read_text(encoding="utf-8")
    assert result.answers[0].sentences[0] in page
    assert "Drop searches of 0 km." in page


def test_it_has_every_command_without_more_code(project, tmp_path):
    assert sefra_cli.check(project.config).inputs[0].size == "5 rows"
    project.run("predict")
    longer = tmp_path / "longer"
    sefra_cli.run(project.config, "predict", run_dir=longer, overrides={"coast_km": 1000})
    short, long = sefra_cli.compare([project.run_dir, longer]).results.values
    assert long["q50"] == pytest.approx(2 * short["q50"])

    sefra_cli.validate(project.config, run_dir=project.run_dir, jobs=1)
    summary = project.table("validate/summary")
    assert summary["quantity"].tolist() == ["carcasses", "parameter[stranding_rate]"]
    assert (summary["replicates"] == 10).all()

    project.set({"coast_km": 600})
    states = sefra_cli.status(project.config, run_dir=project.run_dir).stages
    assert [state.stage for state in states if state.state == "fresh"] == ["ingest", "groom", "fit"]

    project.write("searches.csv", SEARCHES + "1000,many\n")
    (problem,) = project.problems()
    assert (problem.code, problem.where) == ("bad_cell", "searches.csv, line 7")


def test_the_manual_walks_through_each_of_its_files():
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    files = [path.name for path in FOLDER.iterdir() if path.is_file()]
    assert len(files) == 12
    assert [name for name in files if f"`{name}`" not in manual] == []
