"""An observer sample that shares only its strata with the logbook."""

import numpy as np
import pandas as pd
import pytest

from tests.support import Project, refusal_of

CONFIG = """\
method: capture_rate
simulated: true
inputs:
  effort: {path: logbook.csv, layout: events, columns: {effort: sets}}
  observers: {path: sample.csv, columns: {observed_effort: sets}, link_by: [year, area]}
species: {fish: {}}
model:
  terms: {area: {type: factor}, depth: {type: linear}}
"""


@pytest.fixture
def tables():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame(
        {"year": rng.integers(2020, 2022, 200), "area": rng.choice(["E", "W"], 200)}
    )
    trips = trips.assign(sets=rng.integers(1, 30, 200), depth=rng.integers(10, 90, 200))
    return trips, trips[:40].assign(captures=rng.poisson(2, 40))


def test_each_record_is_fitted_with_its_own_effort_and_covariates(tmp_path, tables):
    logbook, sample = tables
    project = Project(tmp_path, CONFIG, {"logbook.csv": logbook, "sample.csv": sample})
    project.run("groom")
    records = project.table("groom/records")
    observed = records[records["observed_effort"] > 0]
    depth = observed.filter(like="depth").iloc[:, 0]
    found = zip(observed["observed_effort"], depth, observed["captures"], strict=True)
    assert sorted(found) == sorted(sample[["sets", "depth", "captures"]].itertuples(index=False))
    by_year = records.groupby("fishing_year")["effort"].sum()
    assert by_year.tolist() == pytest.approx(logbook.groupby("year")["sets"].sum().tolist())


def test_what_the_records_do_not_say_is_not_made_up(tmp_path, tables):
    logbook, sample = tables
    project = Project(
        tmp_path, CONFIG, {"logbook.csv": logbook, "sample.csv": sample.drop(columns="depth")}
    )
    assert "the model needs each record's depth" in refusal_of(project)
    project.write("sample.csv", sample)
    project.write("caught.csv", "year,area\n2020,E\n")
    project.set({"inputs.captures.path": "caught.csv"})
    assert "this capture matches several observed rows" in refusal_of(project)
