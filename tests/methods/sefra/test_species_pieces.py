"""The species of `predict` and `risk` give the same results wherever they are made."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.pipeline import executor
from tests.pipeline.test_executor import At, cluster
from tests.support import Project

CONFIG = """\
method: sefra
simulated: true
inputs: {effort: {path: effort.csv}}
species_totals: {pair: [bird_0, bird_1]}
priors: {live_release_survival: "beta(4, 4)", p_observable: "beta(4, 4)"}
predict: {mortality_constraint: impose}
risk: {phi: 0.5, current_years: 2, pbr: {recovery_factor: 0.5}}
sampler: {chains: 2, warmup: 100, draws: 300}
"""


def fitted_project(folder, n_species):
    """One fishery is hardly observed, so there are limits on records, and impossible draws."""
    names = [f"bird_{number}" for number in range(n_species)]
    levels = {"species": names, "fishery_group": ["NET", "LINE"], "fishing_year": [2001, 2002]}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    table = table.assign(effort=1000, observed_effort=np.where(table.fishery_group == "NET", 99, 2))
    for name in ("live_captures", "dead_captures"):
        table[name] = np.random.default_rng(1).poisson(table["observed_effort"] // 10)
    project = Project(folder, CONFIG, {"effort.csv": table})
    bird = {"population": 6000, "rmax": 0.1, "adult_survival": 0.9, "depletion": 0.5}
    project.set({"species": {name: dict(bird) for name in names}})
    project.run("fit")
    return project


def results_of(project, name, **options):
    run_dir = shutil.copytree(project.run_dir, project.folder / name)
    result = sefra_cli.run(project.config, "risk", run_dir=run_dir, **options)
    files = [*run_dir.glob("predict/*"), *run_dir.glob("risk/*")]
    tables = {str(file.relative_to(run_dir)): file.read_bytes() for file in files}
    return tables, result.checks, result.answers


def test_species_that_are_sent_away_give_the_local_results(tmp_path, monkeypatch):
    project, sent = fitted_project(tmp_path, 2), []

    def last_first(address, workspace, jobs):
        for index in reversed(range(len(jobs))):
            sent.append(index)
            yield index, pickle.loads(pickle.dumps(jobs[index]))()

    monkeypatch.setattr(executor, "_on_cluster", last_first)
    here = results_of(project, "here")
    assert results_of(project, "there", scheduler="stand-in") == here and sent == [1, 0, 1, 0]
    made = {"record_limits", "limits", "recovery", "species_totals"}
    assert {f"risk/{name}.parquet" for name in made} <= set(here[0])
    assert sefra_cli.read_table(tmp_path / "here", "predict/draws")["draw"].size < 2 * 4 * 600


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_when_a_worker_is_killed(tmp_path):
    project = fitted_project(tmp_path / "birds", 10)
    here = results_of(project, "here", jobs=1)
    with cluster(tmp_path) as (client, workers):
        address = client.scheduler.address
        assert results_of(project, "two workers", scheduler=address) == here
        assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
        listener = At("species", 2, workers[0].kill)
        assert results_of(project, "one is lost", scheduler=address, listener=listener) == here
        assert workers[0].poll() is not None and len(client.scheduler_info()["workers"]) == 1
