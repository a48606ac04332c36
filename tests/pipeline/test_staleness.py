import os
import shutil

import pytest

import sefra_cli
from sefra_cli.core.shipped import PACKAGE, STAN_MODELS
from sefra_cli.core.stages import STAGES
from sefra_cli.methods.sefra import METHOD, ingest
from sefra_cli.pipeline import staleness
from sefra_cli.pipeline.progress import Listener
from tests.pipeline.files import contents, ran, refused, tables
from tests.support import EFFORT, POPULATION

MORE_DEATHS = EFFORT.replace("800,600,1,5", "800,600,1,9")


def status(project, **options):
    return sefra_cli.status(project.config, run_dir=project.run_dir, **options)


def reasons(project, **options):
    stages = status(project, **options).stages
    return {each.stage: each.reasons for each in stages if each.state != "fresh"}


def median(project, quantity):
    rows = project.table("risk/summary").query(
        "fishery_group == 'ALL' and period == 'current' and quantity == @quantity"
    )
    return rows["q50"].item()


def test_every_stage_is_missing_before_the_first_run(project):
    found = status(project)
    assert [(each.stage, each.state) for each in found.stages] == [(s, "missing") for s in STAGES]
    assert found.verdict is None
    assert not project.run_dir.exists()


def test_a_second_run_changes_nothing_and_gives_the_same_answer(project):
    first = project.run()
    before = contents(project.run_dir)
    second = project.run()
    assert ran(first) == list(STAGES)[:-1]
    assert ran(second) == []
    assert (second.answers, second.checks) == (first.answers, first.checks)
    assert contents(project.run_dir) == before


def test_a_new_section_is_named_without_its_defaults(done):
    done.set({"scenarios.less": {"scale": {"ALL": 0.5}, "mitigate": {"net": {"p_dies": 0.5}}}})
    assert reasons(done)["risk"] == ["config scenarios changed"]


def test_changing_phi_reruns_only_risk_and_report(done):
    risk = median(done, "risk")
    done.set({"risk.phi": 0.2})
    assert reasons(done) == {
        "risk": ["config risk.phi changed"],
        "report": ["config risk.phi changed", "risk must run first"],
    }
    assert ran(done.run("report")) == ["risk", "report"]
    assert median(done, "risk") == pytest.approx(risk / 2)


@pytest.mark.parametrize(
    ("setting", "first"),
    [
        ("seed=2", "overlap"),
        ("sampler.draws=1001", "fit"),
        ("priors.log_catchability=normal(0, 10.0000001)", "fit"),
        ("fishery_groups={TRAWL: {}, NET: {p_observable: 0.5}}", "ingest"),
        ("groom.excess_coverage=raise_effort", "groom"),
        ("priors.live_release_survival=uniform(0.5, 0.90000001)", "predict"),
        ("risk.current_years=3", "predict"),
        ("species.seal.rmax=normal(0.12, 0.02)", "risk"),
        ("title=Seals", "report"),
        ("simulated=false", "ingest"),
    ],
)
def test_a_setting_makes_stale_the_first_stage_that_reads_it(finished, setting, first):
    assert next(iter(reasons(finished, overrides=[setting]))) == first


def test_a_rewritten_config_with_the_same_meaning_is_fresh(done):
    done.set({"risk.phi": "1e-1", "sampler.chains": 4, "species.seal.rmax": "normal(.12,.010)"})
    assert reasons(done) == {}


def test_changed_data_reach_the_answer(done):
    deaths = median(done, "deaths")
    done.write("effort.csv", MORE_DEATHS)
    found = reasons(done)
    assert list(found) == list(STAGES)
    assert found["ingest"] == ["input effort.csv changed"]
    assert found["overlap"] == ["ingest and groom must run first"]
    assert status(done).verdict is None
    result = done.run()
    assert ran(result) == list(STAGES)[:-1]
    assert result.stages[2].reasons == ["the result of ingest and groom changed"]
    assert median(done, "deaths") > 1.05 * deaths


def test_an_edit_that_keeps_size_and_time_is_seen(done):
    before = (done.folder / "effort.csv").stat()
    os.utime(done.write("effort.csv", MORE_DEATHS), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reasons(done)["ingest"] == ["input effort.csv changed"]


def test_touching_or_moving_inputs_reruns_nothing(done):
    os.utime(done.folder / "population.csv", (2e9, 2e9))
    (done.folder / "new place").mkdir()
    (done.folder / "effort.csv").rename(done.folder / "new place" / "effort.csv")
    done.set({"inputs.effort.path": "new place/effort.csv"})
    assert ran(done.run("report")) == []


def test_a_renamed_input_is_named_as_such(done):
    done.write("other.csv", EFFORT)
    done.set({"inputs.effort.path": "other.csv"})
    assert reasons(done)["ingest"] == ["input effort.csv was replaced by other.csv"]


def test_a_file_that_two_species_share_is_one_reason(project):
    other = {"population": {"path": "population.csv"}, "rmax": 0.1}
    project.set({"species.other": other})
    project.run("ingest")
    project.write("population.csv", POPULATION.replace("5000", "5001"))
    assert reasons(project)["ingest"] == ["input population.csv changed"]


def test_the_resolved_config_describes_the_run(finished):
    found = sefra_cli.status(finished.run_dir / "config.yaml", run_dir=finished.run_dir)
    assert {each.state for each in found.stages} == {"fresh"}


@pytest.mark.parametrize("how", ["was altered", "is missing"])
def test_a_damaged_output_is_remade_and_nothing_else(done, finished, how):
    path = done.run_dir / "overlap" / "overlap.parquet"
    if how == "is missing":
        path.unlink()
    else:
        shutil.copy(done.run_dir / "risk" / "summary.parquet", path)
    assert reasons(done)["overlap"] == [f"overlap/overlap.parquet {how}"]
    with refused("stale_run", "altered or deleted"):
        done.table("overlap/overlap")
    assert ran(done.run("report")) == ["overlap"]
    assert tables(done.run_dir) == tables(finished.run_dir)


def test_a_deleted_stage_folder_is_remade(done, finished):
    shutil.rmtree(done.run_dir / "fit")
    assert status(done).stages[3].state == "missing"
    assert ran(done.run("report")) == ["fit"]
    assert tables(done.run_dir) == tables(finished.run_dir)


def test_a_table_from_before_its_data_changed_is_not_handed_out(done):
    done.write("effort.csv", MORE_DEATHS)
    done.run("groom")
    with pytest.raises(
        sefra_cli.InputError, match="out of date: the result of ingest and groom has changed"
    ):
        done.table("risk/summary")


def test_an_input_saved_during_ingest_is_refused(project, monkeypatch):
    def edit_and_run(context, run=ingest.run):
        project.write("effort.csv", MORE_DEATHS)
        run(context)

    monkeypatch.setattr(ingest, "run", edit_and_run)
    with refused("stale_run", "changed while sefra was reading"):
        project.run()
    assert not (project.run_dir / "ingest").exists()


def test_an_input_saved_during_the_fit_makes_the_run_stale(project):
    class Editor(Listener):
        def started(self, state):
            if state.stage == "fit":
                project.write("population.csv", POPULATION.replace("5000", "5001"))

    assert ran(project.run("fit", listener=Editor()))[-1] == "fit"
    assert reasons(project)["ingest"] == ["input population.csv changed"]


def test_changed_code_is_a_reason(finished, monkeypatch):
    monkeypatch.setattr(staleness, "_code_version", lambda *args: "other")
    assert reasons(finished)["ingest"] == ["sefra's code changed"]


@pytest.mark.parametrize(
    ("file", "fit", "report"),
    [
        ("stan_models/sefra.stan", True, True),
        ("stan_models/functions/priors.stan", True, True),
        ("sefra_cli/methods/sefra/fit.py", True, True),
        ("sefra_cli/fitting/diagnostics.py", True, True),
        ("sefra_cli/reporting/page.css", False, True),
        ("sefra_cli/methods/sefra/report/__init__.py", False, True),
        ("sefra_cli/cli/main.py", False, False),
        ("sefra_cli/methods/other.py", False, False),
    ],
)
def test_which_code_a_stage_depends_on(tmp_path, monkeypatch, file, fit, report):
    for name, folder in {"PACKAGE": PACKAGE, "STAN_MODELS": STAN_MODELS}.items():
        copy = shutil.copytree(folder, tmp_path / folder.name, ignore=lambda *_: ["__pycache__"])
        monkeypatch.setattr(staleness, name, copy)

    def version(with_report):
        return staleness._code_version.__wrapped__(METHOD.package, METHOD.stan_files, with_report)

    before = version(False), version(True)
    (tmp_path / file).write_text("changed")
    assert (version(False) != before[0], version(True) != before[1]) == (fit, report)
