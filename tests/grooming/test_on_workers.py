"""Effort in many files, read and groomed here and on a cluster."""

import pandas as pd
import pytest

import sefra_cli
from sefra_cli.pipeline.manifest import read_manifest
from tests.grooming.fleet import Fleet, events
from tests.pipeline.clusters import At, cluster

FILES, ROWS = 8, 30
pytestmark = pytest.mark.slow


def write_files(fleet, edit=None):
    """The last file repeats an event of the first, and holds the neighbour of another."""
    for number in range(FILES):
        ids = range(number * ROWS + 1, (number + 1) * ROWS + 1)
        rows = events(ROWS, ["dead_captures"], event_id=ids, effort=10.1, gear="trawl", note="x")
        rows.loc[3, "gear"] = "pot"
        rows.loc[4, "longitude"] = 100
        if number == 0:
            rows.loc[5, ["vessel", "longitude", "latitude"]] = "LONE", None, None
        if number == FILES - 1:
            rows.loc[5, "vessel"], rows.loc[6, "event_id"] = "LONE", 1
        rows = rows.astype(object)
        if edit:
            edit(number, rows)
        rows.to_csv(fleet.folder / f"tows_{number}.csv", index=False)


def fleet_in(folder):
    fleet = Fleet(folder)
    fleet.write("captures.csv", pd.DataFrame({"event_id": [2, 100, FILES * ROWS]}))
    fleet.set(
        {
            "inputs.effort.path": "tows_*.csv",
            "inputs.effort.where": {"gear": ["trawl", "dredge"]},
            "inputs.captures.path": "captures.csv",
            "groom.impute": {},
            "groom.duplicates": "drop",
            "groom.study_area": {"west": 160, "east": 175, "south": -50, "north": -40},
        }
    )
    return fleet


def problems_of(fleet, scheduler):
    with pytest.raises(sefra_cli.InputError) as error:
        fleet.run("groom", scheduler=scheduler)
    return error.value.problems


def bad_cells(number, rows):
    rows.loc[10 + number, "effort"] = "10 or so"
    if number == 5:
        rows["method"] = rows.pop("gear")


def bad_events(number, rows):
    rows.loc[10:11, ["vessel", "effort"]] = "IDLE", None


@pytest.fixture
def workers(tmp_path):
    with cluster(tmp_path) as (client, processes):
        yield client, processes


def test_a_cluster_gives_the_same_files_and_problems_even_when_a_worker_is_killed(
    tmp_path, workers
):
    (client, processes), fleet = workers, fleet_in(tmp_path / "fleet")
    address = client.scheduler.address
    for edit, last_place in [(bad_cells, "tows_5.csv"), (bad_events, "tows_5.csv, line 12")]:
        write_files(fleet, edit)
        problems = problems_of(fleet, address)
        assert last_place in problems[-1].where and len(problems) > 5
        assert problems == problems_of(fleet, None)
    assert "5 later rows" in problems[-1].cause
    assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0

    write_files(fleet)
    fleet.run("groom")
    listener, there = At("files", 2, processes[0].kill), tmp_path / "there"
    sefra_cli.run(fleet.config, "groom", run_dir=there, scheduler=address, listener=listener)
    assert processes[0].poll() is not None
    assert {("files", FILES), ("events", FILES)} <= set(listener.seen)
    for stage in ("ingest", "groom"):
        ours, theirs = (read_manifest(run).stages[stage] for run in (fleet.run_dir, there))
        assert (ours.outputs, ours.checks) == (theirs.outputs, theirs.checks)  # by their hashes
    ledger = fleet.read("ledger").query("table == 'effort'").set_index("rule")
    dropped = ledger.loc[["where", "duplicates", "study_area"], "rows_dropped"]
    assert dropped.tolist() == [FILES, 1, FILES]
    assert ledger.loc["impute_position", "rows_changed"] == 1
    assert len(fleet.read("captures")) == 3
