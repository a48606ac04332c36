"""What an earlier run left is not taken for new, and what a user wrote is not replaced."""

import errno
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import sefra_cli
from sefra_cli.cli.main import main
from sefra_cli.methods.sefra import fit, ingest, report
from sefra_cli.pipeline.manifest import MANIFEST, read_manifest
from sefra_cli.pipeline.progress import Listener
from tests.methods.population import colony
from tests.pipeline.files import contents, ran, refused
from tests.support import EFFORT, refusal_of

USERS_CONFIG = "# mine\nmethod: sefra\n"
EVENTS = """\
date,longitude,latitude,vessel,fishery_group,effort,observed_effort,live_captures,dead_captures
2015-03-01,166.5,-50.5,A,TRAWL,1,1,0,1
2016-03-01,166.6,-50.4,A,TRAWL,1,1,0,0
2016-03-02,100.0,-10.0,A,TRAWL,1,0,0,0
"""


def page_of(project):
    return (project.run_dir / "report" / "index.html").read_text("utf-8")


def raising(error):
    def run(context):
        raise error

    return run


def test_a_report_is_marked_before_the_work_and_stands_again_if_the_change_is_undone(
    done, monkeypatch
):
    before, during = page_of(done), []

    def stopped(context):
        during.append(page_of(done))
        raise KeyboardInterrupt

    monkeypatch.setattr(fit, "run", stopped)
    with pytest.raises(KeyboardInterrupt):
        done.run(None, overrides={"sampler.draws": 999})
    assert "<title>OUT OF DATE: " in during[0]
    assert "this report is from an earlier run" in page_of(done)
    assert (done.run_dir / "report" / "OUT_OF_DATE.txt").exists()
    assert ran(done.run(None)) == []
    assert page_of(done) == before
    assert not (done.run_dir / "report" / "OUT_OF_DATE.txt").exists()


def test_a_failure_in_the_report_says_that_the_page_is_old(done, monkeypatch):
    monkeypatch.setattr(report, "run", raising(OSError(errno.ENOSPC, "No space left on device")))
    done.set({"risk.phi": 0.2})
    result = CliRunner().invoke(main, ["run", str(done.config), "--run-dir", str(done.run_dir)])
    assert result.exit_code == 2
    assert "index.html is from an earlier run" in result.stderr
    assert "OUT OF DATE" in page_of(done)


@pytest.mark.parametrize("fault", ["risk.phi=-1", "inputs.effort.path=typo.csv", "risk.phi=["])
@pytest.mark.parametrize("options", [["--run-dir", "runs/seal"], []], ids=["named", "default"])
def test_an_invalid_config_says_that_the_report_is_old(done, monkeypatch, fault, options):
    monkeypatch.chdir(done.folder)
    (done.folder / "runs").mkdir()
    done.run_dir = done.run_dir.rename(done.folder / "runs" / "seal")
    stored = done.run_dir / "config.yaml"
    stored.write_text(stored.read_text("utf-8").replace("../", "../../"), "utf-8")
    result = CliRunner().invoke(main, ["run", "seal.yaml", "--set", fault, *options])
    assert result.exit_code == 2
    assert "index.html is from an earlier run." in result.stderr
    assert "OUT OF DATE" not in page_of(done)


def test_a_report_is_marked_while_an_input_is_gone(done):
    moved = (done.folder / "effort.csv").rename(done.folder / "moved.csv")
    with pytest.raises(sefra_cli.InputError) as error:
        done.run(None)
    assert [problem.code for problem in error.value.problems] == ["missing_file"]
    assert "marked as out of date" in error.value.__notes__[0]
    assert "OUT OF DATE" in page_of(done)
    moved.rename(done.folder / "effort.csv")
    assert ran(done.run(None)) == []
    assert "OUT OF DATE" not in page_of(done)


@pytest.mark.parametrize(
    "name", ["report/index.html", "report", "risk/summary.parquet", "sensitivities/low/config.yaml"]
)
def test_a_users_file_in_the_way_is_refused_before_any_work(project, name):
    project.set({"sensitivities.low.risk.phi": 0.05})
    (project.run_dir / name).parent.mkdir(parents=True)
    (project.run_dir / name).write_text("mine")
    with pytest.raises(sefra_cli.InputError) as error:
        project.run(None, force=True)
    (problem,) = error.value.problems
    assert (problem.code, problem.where) == ("would_overwrite", str(project.run_dir / name))
    assert contents(project.run_dir) == {name: b"mine"}


def test_a_stage_run_alone_marks_the_report_only_if_it_leaves_it_behind(done):
    (done.run_dir / "overlap" / "overlap.parquet").unlink()
    done.run("overlap")
    assert "OUT OF DATE" not in page_of(done)
    done.write("effort.csv", EFFORT.replace("600,1,5", "600,1,9"))
    done.run("ingest")
    assert "OUT OF DATE" in page_of(done)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "capture_rate", "species": {"seal": {}}, "priors": None, "risk": None},
    ],
    ids=["sefra", "capture_rate"],
)
def test_check_finds_a_map_that_is_too_large(project, settings):
    project.write("effort.csv", EVENTS)
    project.set({"inputs.effort.layout": "events", "species.seal.population": 5000})
    project.set({"maps": {"cell_degrees": 0.01, "min_vessels": 0}} | settings)
    assert "maps.cell_degrees: at 0.01°, a map of the fishery would have" in refusal_of(project)


def test_check_finds_that_a_projection_has_no_numbers(tmp_path):
    sightings = "animal,fishing_year,stage\n1,2000,breeder\n1,2001,breeder\n2,2002,breeder\n"
    project = colony.project_of(
        tmp_path, colony.ADULTS | {"risk.threshold": 9}, sightings=sightings
    )
    assert "a projection needs numbers" in refusal_of(project)


@pytest.mark.parametrize("has_hash", [True, False])
def test_a_users_config_in_the_run_directory_is_never_replaced(done, has_hash):
    if not has_hash:
        older = read_manifest(done.run_dir).model_dump_json(exclude={"config_file_sha256"})
        (done.run_dir / MANIFEST).write_text(older)
    path = done.run_dir / "config.yaml"
    resolved = path.read_text("utf-8")
    for config, text in [(done.config, USERS_CONFIG), (path, f"# a note\n{resolved}")]:
        path.write_text(text, "utf-8")
        assert ran(sefra_cli.run(config, run_dir=done.run_dir)) == []
        with refused("would_overwrite", r"config\.yaml: sefra did not write this"):
            sefra_cli.run(config, "ingest", run_dir=done.run_dir, force=True)
        assert path.read_text("utf-8") == text
    path.write_text(resolved, "utf-8")
    assert ran(done.run("ingest", force=True)) == ["ingest"]


def test_a_config_saved_while_a_stage_runs_is_kept(done, monkeypatch):
    path = done.run_dir / "config.yaml"
    monkeypatch.setattr(ingest, "run", lambda context: path.write_text(USERS_CONFIG))
    with refused("would_overwrite", "sefra did not write this"):
        done.run("ingest", force=True)
    assert path.read_text() == USERS_CONFIG


def test_another_method_replaces_a_run_only_with_force(done):
    (done.run_dir / "risk" / "notes.txt").write_text("mine")
    before = contents(done.run_dir)
    done.set({"method": "capture_rate", "species": {"seal": {}}, "priors": None, "risk": None})
    with refused("would_overwrite", "a run of the sefra method"):
        done.run("ingest")
    assert contents(done.run_dir) == before
    done.run("ingest", force=True)
    assert list(read_manifest(done.run_dir).stages) == ["ingest"]
    kept = {name for name in contents(done.run_dir) if not name.startswith("ingest/")}
    assert kept == {"manifest.json", "config.yaml", "risk/notes.txt"}


def test_a_bad_piece_does_not_outlive_force(project, monkeypatch):
    seen = []

    def piece_of(value):
        def run(context):
            pieces = context.pieces("sums", list, lambda *_: {"sum": np.array(value)}, 1, True)
            seen.append(next(pieces)["sum"])
            raise KeyboardInterrupt

        return run

    for value, force in [("bad", False), ("good", False), ("good", True)]:
        monkeypatch.setattr(ingest, "run", piece_of(value))
        with pytest.raises(KeyboardInterrupt):
            project.run("ingest", force=force)
    assert seen == ["bad", "bad", "good"]


def test_a_bad_compiled_model_does_not_outlive_force(done, monkeypatch):
    stanli = pytest.importorskip("stanli")
    from sefra_cli.fitting import embedded, engine

    program = engine.stan_program("sefra.stan")
    sound, identity = embedded._compiled(program, False), f"{stanli.__version__} {program}"
    monkeypatch.setenv("SEFRA_CACHE", str(done.folder / "cache"))
    monkeypatch.setattr(embedded, "_programs", {})
    monkeypatch.setattr(stanli, "stan_to_mir", lambda program: sound)
    engine.cached_text("embedded", identity, lambda: "not a model")
    done.set({"sampler": {"chains": 2, "warmup": 10, "draws": 10}})
    done.run("fit", force=True)
    assert engine.cached_text("embedded", identity, str) == sound


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_a_disk_with_no_locks_is_refused(project, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    class Impatient(Listener):
        def waiting(self, run_dir):
            pytest.fail("it would wait for ever")

    monkeypatch.setattr("fcntl.flock", flock)
    with refused("file_access", "this disk has no file locks"):
        project.run("ingest", listener=Impatient())
