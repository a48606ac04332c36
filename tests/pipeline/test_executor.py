"""Pieces of work, here and on a real Dask scheduler with two worker processes."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.pipeline import executor
from sefra_cli.pipeline.manifest import package_version
from tests.maps.fishery import FRAME, caught, events_on, spatial_project
from tests.pipeline.clusters import At, cluster
from tests.pipeline.files import refused
from tests.support import Project

REPLICATES = 12


def project_of(folder):
    rng = np.random.default_rng(3)
    events = events_on(FRAME, 3000, rng)
    project = spatial_project(folder, events, caught(events, rng.poisson(0.05, 3000)))
    project.set(
        {
            "sampler": {"chains": 2, "warmup": 150, "draws": 200},
            "validation": {"replicates": REPLICATES, "retrospective_years": 1},
            "sensitivities": {"low": {"risk": {"phi": 0.05}}, "other": {"seed": 9}},
        }
    )
    return project


@pytest.mark.slow
def test_finished_pieces_survive_an_interruption(tmp_path):
    project = Project(tmp_path)
    project.set({"validation": {"replicates": 4, "retrospective_years": 0}})

    def interrupt():
        raise KeyboardInterrupt

    options = {"run_dir": project.run_dir, "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        sefra_cli.validate(project.config, listener=At("replicates", 2, interrupt), **options)
    sefra_cli.validate(project.config, listener=(watching := At("", 0, None)), **options)
    assert [done for task, done in watching.seen if task == "replicates" and done] == [3, 4]
    resumed = project.table("validate/replicates")
    sefra_cli.validate(project.config, run_dir=tmp_path / "whole", jobs=1)
    assert resumed.equals(sefra_cli.read_table(tmp_path / "whole", "validate/replicates"))


def test_an_address_that_is_none_is_refused(tmp_path):
    with refused("worker", "no Dask scheduler answers"):
        sefra_cli.validate(Project(tmp_path).config, run_dir=tmp_path / "r", scheduler="what://x")


def test_a_worker_with_a_run_directory_of_its_own_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "_APPEAR_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    (workspace := tmp_path / "run" / ".sefra").mkdir(parents=True)
    with executor._token_in(workspace) as token:
        assert (
            executor._run_in_project_folder(tmp_path, token, package_version(), lambda: "done")
            == "done"
        )
    with refused("worker", "a worker cannot see the run directory"):
        executor._run_in_project_folder(tmp_path, token, package_version(), lambda: "done")


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_when_a_worker_is_killed(tmp_path):
    here, there = project_of(tmp_path / "here"), project_of(tmp_path / "there")
    here.run("report")
    sefra_cli.validate(here.config, run_dir=here.run_dir)
    with cluster(tmp_path) as (client, workers):
        address = client.scheduler.address
        there.run("report", scheduler=address)
        assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
        for project, scheduler in ((here, None), (there, address)):
            models = {"model.candidates": "auto", "sensitivities": None}
            options = {"overrides": models, "scheduler": scheduler}
            sefra_cli.run(project.config, "fit", run_dir=project.folder / "models", **options)
        listener = At("replicates", 3, workers[0].kill)
        sefra_cli.validate(
            there.config, run_dir=there.run_dir, scheduler=address, listener=listener
        )
        assert workers[0].poll() is not None and len(client.scheduler_info()["workers"]) == 1
    mixtures = [sefra_cli.read_table(run.folder / "models", "fit/draws") for run in (here, there)]
    pd.testing.assert_frame_equal(*mixtures, check_exact=True)
    names = ["overlap/overlap", "risk/summary", "validate/replicates", "validate/retrospective"]
    for name in names:
        pd.testing.assert_frame_equal(here.table(name), there.table(name), check_exact=True)
    for name in ("low", "other"):
        ours, theirs = (
            sefra_cli.read_table(each.run_dir / "sensitivities" / name, "risk/summary")
            for each in (here, there)
        )
        assert ours.equals(theirs)
