import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import sefra_cli
from sefra_cli.cli.main import main
from sefra_cli.core.results import Check
from sefra_cli.core.stages import STAGES
from sefra_cli.methods.sefra import ingest
from tests.pipeline.files import contents
from tests.support import EFFORT, POPULATION, SEA_LION, SEFRA

TOO_SHORT = ("--set", "sampler.warmup=10", "--set", "sampler.draws=10")


@pytest.fixture
def sefra(project, monkeypatch):
    """Runs a command in the project's folder."""
    monkeypatch.chdir(project.folder)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


def test_help_lists_the_stages_in_order(sefra):
    commands = re.findall(r"^  (\w+)  ", sefra("--help").stdout.split("Commands:")[1], flags=re.M)
    assert commands[:12] == ["run", *STAGES, "validate", "check", "status", "init"]
    assert sefra("--version").stdout == f"sefra, version {sefra_cli.__version__}\n"


def test_results_go_to_stdout_and_progress_to_stderr(sefra):
    first = sefra("run", "seal.yaml")
    assert re.findall(r"^(\w+) +done in", first.stderr, flags=re.M) == list(STAGES)
    assert "Effort stands in for overlap" in first.stderr
    assert "done in" not in first.stdout
    assert "SIMULATED DATA" in first.stdout
    assert first.stdout.endswith(f"Report:  {Path('runs/seal/report/index.html')}\n")
    assert Path("runs/seal/report/index.html").is_file()

    summary = sefra_cli.read_table("runs/seal", "risk/summary").set_index("quantity")
    current = summary.query("fishery_group == 'ALL' and period == 'current'")
    printed = float(re.search(r"killed an estimated ([\d.]+)", first.stdout)[1])
    assert printed == pytest.approx(current.loc["deaths", "q50"], rel=0.05)

    again = sefra("run", "seal.yaml")
    assert again.stderr.startswith("Nothing to do: every stage is up to date.")
    assert again.stdout == first.stdout
    quiet = sefra("run", "seal.yaml", "--quiet")
    assert (quiet.stdout, quiet.stderr) == (first.stdout, "")


def test_an_early_stage_claims_nothing_about_later_ones(sefra):
    sefra("groom", "seal.yaml")
    result = sefra("groom", "seal.yaml")
    assert result.stderr.startswith("Nothing to do: groom is up to date.")
    assert "Verdict" not in result.stdout


def test_a_failed_fit_exits_with_3_every_time_and_writes_everything(sefra):
    first = sefra("run", "seal.yaml", *TOO_SHORT, code=3)
    assert first.stdout.index("FAILED its checks") < first.stdout.index("killed an estimated")
    assert "FAILED its checks" in Path("runs/seal/report/index.html").read_text(encoding="utf-8")
    idle = sefra("run", "seal.yaml", *TOO_SHORT, "--quiet", "--json", code=3)
    assert idle.stderr.startswith("FAILED: ")
    result = json.loads(idle.stdout)
    assert result["verdict"] == "fail"
    assert not any(stage["ran"] for stage in result["stages"])
    sefra("fit", "seal.yaml", *TOO_SHORT, code=3)
    assert "FAILED its checks" in sefra("status", "seal.yaml", *TOO_SHORT).stdout


@pytest.mark.parametrize("command", ["run", "check", "status"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.yaml"], "absent.yaml"),
        (["."], "error: ."),
        (["seal.yaml", "--set", "risk.phy=1"], "'phy' is unknown"),
        (["seal.yaml", "--set", "risk.phi"], "key.path=value"),
        (["seal.yaml", "--set", "method=other"], "'other' is not a method"),
    ],
)
def test_a_bad_config_exits_with_2(sefra, command, arguments, message):
    result = sefra(command, *arguments, code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert not Path("runs").exists()


@pytest.mark.parametrize("run_dir", ["", "effort.csv", "effort.csv/run"])
def test_an_unusable_run_dir_exits_with_2(sefra, project, run_dir):
    before = sorted(project.folder.rglob("*"))
    sefra("ingest", "seal.yaml", "--run-dir", run_dir, code=2)
    assert sorted(project.folder.rglob("*")) == before


def test_a_bug_is_not_passed_off_as_bad_input(sefra, monkeypatch):
    monkeypatch.setattr(ingest, "run", lambda context: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sefra("run", "seal.yaml")


def test_check_writes_nothing(sefra, project, monkeypatch):
    (project.folder / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(project.folder / "tmp"))
    before = contents(project.folder), sorted(project.folder.rglob("*"))
    assert sefra("check", "seal.yaml").stdout == "The config and inputs of seal are valid.\n"
    assert json.loads(sefra("check", "seal.yaml", "--json").stdout)["problems"] == []
    assert (contents(project.folder), sorted(project.folder.rglob("*"))) == before


def test_check_says_what_it_read_on_stderr_and_in_json(sefra):
    assert "inputs.effort\n  Read: effort.csv" in sefra("check", "seal.yaml").stderr
    assert "Read:" not in sefra("check", "seal.yaml", "--quiet").stderr
    for fault, code in [([], 0), (["--set", "risk.phi=-1"], 2)]:
        result = sefra("check", "seal.yaml", "--json", *fault, code=code)
        assert json.loads(result.stdout)["inputs"][0]["key"] == "inputs.effort"


def test_check_lists_every_problem_of_the_config(sefra, project):
    project.set({"risk.phi": -1, "sampler.chain": 2, "inputs.effort.path": "absent.csv"})
    result = sefra("check", "seal.yaml", "--json", code=2)
    keys = [problem["where"].split(", ")[-1] for problem in json.loads(result.stdout)["problems"]]
    assert sorted(keys) == ["inputs.effort.path", "risk.phi", "sampler.chain"]
    assert result.stderr.endswith("3 problems found.\n")


def test_check_lists_the_problems_of_every_file_and_stage(sefra, project):
    project.write("effort.csv", EFFORT.replace("1200", "many").replace("300,100", "300,900"))
    project.write("population.csv", POPULATION.replace("5200", "lots"))
    errors = sefra("check", "seal.yaml", code=2).stderr
    assert [text for text in ("many", "lots", "900") if text not in errors] == []


def test_status_says_what_is_stale_and_why(sefra):
    sefra("overlap", "seal.yaml")
    Path("runs/seal/groom/ledger.parquet").unlink()
    assert sefra("status", "seal.yaml").stdout.splitlines() == [
        "ingest   fresh",
        "groom    stale: groom/ledger.parquet is missing",
        "overlap  stale: groom must run first",
        *(f"{stage:<8} missing" for stage in list(STAGES)[3:]),
    ]
    status = json.loads(sefra("status", "seal.yaml", "--json").stdout)
    assert [each["state"] for each in status["stages"][:4]] == ["fresh", *["stale"] * 2, "missing"]
    assert status["verdict"] is None


def test_brackets_in_names_survive(sefra, project):
    project.write("effort.csv", EFFORT.replace("NET", "[red]net[/b] :fish:"))
    project.set({"species.seal.label": "[bold]seals"})
    output = sefra("risk", "seal.yaml", "--run-dir", "[i]run").stdout
    assert re.search(r"^\[red\]net\[/b\] :fish: +\d", output, flags=re.M)
    assert "[bold]seals a year" in output
    assert "Results: [i]run" in output
    assert "[/b]" in sefra("check", "seal.yaml", "--set", "[/b]=1", code=2).stderr


def test_control_codes_in_a_users_text_are_shown_and_not_obeyed(sefra):
    errors = sefra("check", "\x1b[31mred.yaml", code=2).stderr
    assert "\\x1b[31mred.yaml" in errors


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_json_holds_no_number_that_json_lacks(sefra, monkeypatch, value):
    def run(context):
        context.checks.append(Check(name="a", title="A", status="fail", finding="", value=value))

    monkeypatch.setattr(ingest, "run", run)
    result = json.loads(sefra("ingest", "seal.yaml", "--json", code=3).stdout)
    assert result["checks"][0]["value"] is None


def test_init_lists_the_examples(sefra):
    assert re.search(r"^sea_lion +New Zealand sea lions", sefra("init").stdout, flags=re.M)
    assert "sea_lion" in json.loads(sefra("init", "--json").stdout)["examples"]
    assert "sea_lion" in sefra("init", "sealion", code=2).stderr


def test_init_copies_an_example_that_stands_alone(sefra):
    assert "sefra run 'my x/sea_lion.yaml'" in sefra("init", "sea_lion", "my x").stdout
    data = contents(SEA_LION.parent.parent / "sample_data" / "sea_lion")
    assert contents(Path("my x/data/sea_lion")) == data
    assert "sea_lion.yaml" in Path("my x/Makefile").read_text()
    sefra("check", "my x/sea_lion.yaml")
    sefra("init", "sea_lion", "my x")


def test_init_overwrites_nothing(sefra, project):
    project.write("Makefile", "mine")
    before = contents(project.folder)
    assert "Makefile: this would be overwritten" in sefra("init", "sea_lion", ".", code=2).stderr
    assert contents(project.folder) == before


def test_schema_prints_json(sefra):
    assert "fishery_groups" in json.loads(sefra("schema").stdout)["properties"]


def heavy_imports(project, *arguments):
    command = [sys.executable, "-X", "importtime", *SEFRA[1:], *arguments]
    result = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)$", result.stderr, flags=re.M))
    assert "click" in imported
    return imported & {"numpy", "pandas", "pyarrow", "scipy", "matplotlib", "arviz", "stanli"}


@pytest.mark.parametrize("arguments", [["status"], ["status", "--json"], ["groom"]])
def test_a_closed_pipe_does_not_fail_the_command(project, arguments):
    read, write = os.pipe()
    os.close(read)
    with os.fdopen(write, "wb") as pipe:
        command = [*SEFRA, *arguments, "seal.yaml"]
        assert subprocess.call(command, cwd=project.folder, stdout=pipe, stderr=pipe) == 0
    assert (project.folder / "runs" / "seal" / "groom").exists() == ("groom" in arguments)


def test_help_imports_nothing_heavy(project):
    assert heavy_imports(project, "--help") == set()


def test_a_piped_run_is_clean_and_an_idle_one_imports_nothing_heavy(project, monkeypatch):
    # A real process, since Stan and other C code write past `sys.stdout`.
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [*SEFRA, "run", "seal.yaml"]
    first, second = (
        subprocess.run([*command, *more], cwd=project.folder, capture_output=True, check=True)
        for more in (["--json"], [])
    )
    assert [each["stage"] for each in json.loads(first.stdout)["stages"]] == list(STAGES)
    assert b"Warning" not in first.stderr
    assert b"killed an estimated" in second.stdout
    everything = first.stdout + first.stderr + second.stdout + second.stderr
    assert re.findall(rb"[\x00-\x09\x0b-\x1f]", everything.replace(b"\r\n", b"\n")) == []
    assert heavy_imports(project, "run", "seal.yaml") == set()
    assert heavy_imports(project, "status", "seal.yaml") == set()


def test_a_table_that_a_warning_names_can_be_written_as_csv(sefra, project):
    project.set({"fishery_groups": {"NET": {}}, "groom.unmatched_rows": "drop"})
    project.set({"fishery_groups.NET.where": {"fishery_group": "NET"}})
    command = "sefra table runs/seal groom/set_aside"
    assert command in sefra("check", "seal.yaml").stderr
    assert "not a run directory" in sefra("table", "runs/seal", code=2).stderr
    assert command in sefra("groom", "seal.yaml").stderr.replace("\\", "/").replace("'", "")
    assert "groom/set_aside" in sefra("table", "runs/seal").stdout.split()
    assert "confidential" in sefra(*command.split()[1:]).stderr
    written = pd.read_csv("groom_set_aside.csv")
    stored = sefra_cli.read_table("runs/seal", "groom/set_aside")
    assert list(written["source_line"]) == list(stored["source_line"]) != []
    assert list(written) == [*stored, "data"]
    assert "would be overwritten" in sefra(*command.split()[1:], code=2).stderr
    assert "groom/changes" in sefra("table", "runs/seal", "groom/chnges", code=2).stderr
