"""Other people's tables load as they are."""

import pandas as pd
import pytest

pytestmark = pytest.mark.reference


def assert_sums(fleet, expected):
    strata = fleet.read("strata").set_index(["fishery_group", "fishing_year"])
    expected = expected.rename(index=str)
    assert sorted(strata.index) == sorted(expected.index)
    for name in expected:
        assert list(strata[name][expected.index]) == pytest.approx(list(expected[name]), rel=1e-9)


def test_southern_longline(fleet, reference_data):
    folder = reference_data / "southern_longline"
    rows = pd.read_csv(folder / "effort.csv.gz")
    caught = rows[rows["observed_effort"] > 0].sample(40, random_state=1)
    rows["dead_captures"] = rows.index.isin(caught.index)
    caught = caught.merge(pd.read_csv(folder / "grid.csv"))
    caught.assign(
        date=pd.to_datetime(caught[["year", "month"]].assign(day=20)),
        longitude=caught["lon"] + 2,
        latitude=caught["lat"] - 2,
    )[["date", "longitude", "latitude", "fishery_group"]].to_csv(
        fleet.folder / "simulated_captures.csv", index=False
    )
    cells = {"cell_id": "grid_id", "longitude": "lon", "latitude": "lat"}
    fleet.groom(
        {
            "inputs.effort.path": str(folder / "effort.csv.gz"),
            "inputs.effort.columns.cell_id": "grid_id",
            "inputs.effort.cell_size": 5,
            "inputs.effort.cells": {"path": str(folder / "grid.csv"), "columns": cells},
            "inputs.captures.path": "simulated_captures.csv",
        },
        "overlap",
    )
    measures = ["effort", "observed_effort", "dead_captures"]
    assert_sums(fleet, rows.groupby(["fishery_group", "year"])[measures].sum())


def test_llsim_longline(fleet, reference_data):
    path = reference_data / "llsim_longline" / "trips.csv.gz"
    columns = {
        "fishery_group": "fleet",
        "longitude": "lon",
        "latitude": "lat",
        "effort": "thousand_hooks",
        "dead_captures": "blue_marlin",
    }
    fleet.groom(
        {
            "inputs.effort.path": str(path),
            "inputs.effort.columns": columns,
            "species.seal.density": {"column": "habitat_blue_marlin"},
            "groom.zero_density_captures": "floor",
        },
        "overlap",
    )
    rows = pd.read_csv(path).rename(columns={header: name for name, header in columns.items()})
    rows["observed_effort"] = rows["effort"] * rows["observed"]
    measures = ["effort", "observed_effort", "dead_captures"]
    assert_sums(fleet, rows.groupby(["fishery_group", "year"])[measures].sum())
    assert "29 captures" in fleet.checks["zero_density_captures"].finding
