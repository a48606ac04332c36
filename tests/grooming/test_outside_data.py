"""Other people's tables load as they are."""

import numpy as np
import pandas as pd
import pytest

from tests.monte_carlo import row
from tests.support import Project, run_r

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


def test_southern_longline_with_its_demography_and_its_codes(fleet, reference_data):
    """The template has no captures and no maps, so those are simulated, by its own cells."""
    folder = reference_data / "southern_longline"
    effort, grid = pd.read_csv(folder / "effort.csv.gz"), pd.read_csv(folder / "grid.csv")
    codes = ["DAM", "DBN", "DIP", "DIQ", "DIW", "DIX", "DQS"]
    caught = effort[effort["observed_effort"] > 0].sample(90, random_state=1)
    caught = caught[["fishery_group", "year", "month", "grid_id"]]
    fleet.write("simulated_captures.csv", caught.assign(species=[*codes, "ROY", "DIO"] * 10))
    grid["density"] = 1 + grid["grid_id"] % 3
    fleet.write("simulated_density.csv", grid[["grid_id", "density"]])
    by_cell = {"cell_id": "grid_id"}
    cells = {
        "path": str(folder / "grid.csv"),
        "columns": by_cell | {"longitude": "lon", "latitude": "lat"},
    }
    names = {
        "population_total": "population",
        "breeding_probability": "p_breeding",
        "age_first_breeding": "age_at_first_breeding",
        "survival_optimal": "optimal_survival",
        "survival_current": "adult_survival",
    }
    density = {"path": "simulated_density.csv", "per": "km2", "columns": by_cell}
    inputs = {
        "effort": {
            "path": str(folder / "effort.csv.gz"),
            "layout": "events",
            "cell_size": 5,
            "columns": by_cell,
            "cells": cells,
        },
        "captures": {"path": "simulated_captures.csv", "columns": by_cell},
        "species_codes": {"path": str(folder / "species.csv")},
        "species": {
            "path": str(folder / "demography.csv"),
            "columns": {"meanlog": "mean_log", "sdlog": "sd_log"},
            "values": {"parameter": names},
            "where": {"species": codes},
        },
    }
    species = {code: {"density": density} for code in codes}
    settings = {"inputs": inputs, "species": species, "groom.unidentified_captures": "model"}
    fleet.groom(settings | {"sampler": {"warmup": 300, "draws": 300, "chains": 2}}, "risk")
    assert fleet.read("captures")["capture"].nunique() == 90
    effort = effort.merge(grid).eval("overlap = effort * density")
    # A density per km² holds over its whole cell. The file's `area_km2` leaves out the land.
    north, south = np.radians(grid["lat"] + 2.5), np.radians(grid["lat"] - 2.5)
    whole_area = 6371**2 * np.radians(5) * (np.sin(north) - np.sin(south))
    animals = (grid["density"] * whole_area).sum()
    expected = effort.groupby("fishery_group")["overlap"].sum() / animals
    found = fleet.table("overlap/overlap").query("species == 'DIX'").groupby("fishery_group")
    assert found["overlap"].sum().tolist() == pytest.approx(expected.tolist(), rel=0.01)
    assert set(fleet.table("risk/summary")["species"]) >= set(codes)


def test_reef_fish_whose_observers_have_no_key(reference_data, tmp_path):
    folder = reference_data / "reef_fish"
    config = f"""\
method: capture_rate
inputs:
  effort: {{path: {folder}/examplelog.csv, layout: events, columns: {{effort: sets}}}}
  observers:
    path: {folder}/exampleobs.csv
    columns: {{observed_effort: sampled.sets, captures: Catch}}
    link_by: [year, season, EW]
species: {{fish: {{}}}}
model: {{terms: {{season: {{type: factor}}, EW: {{type: factor}}}}}}
"""
    project = Project(tmp_path, config)
    project.run("predict")
    logbook, sample = (pd.read_csv(folder / f"example{name}.csv") for name in ("log", "obs"))
    records = project.table("groom/records")
    by_year = records.groupby("fishing_year")
    assert by_year["effort"].sum().tolist() == pytest.approx(
        logbook.groupby("Year")["sets"].sum().tolist()
    )
    assert by_year["captures"].sum().tolist() == sample.groupby("Year")["Catch"].sum().tolist()
    assert (records["observed_effort"] > 0).sum() == len(sample)
    run_r(
        f"""
        sample <- read.csv("{folder}/exampleobs.csv"); sample$sets <- sample$sampled.sets
        fit <- glmmTMB::glmmTMB(Catch ~ factor(Year) + factor(season) + EW + offset(log(sets)),
                                sample, family = glmmTMB::nbinom2)
        logbook <- read.csv("{folder}/examplelog.csv")
        cat(sum(predict(fit, logbook, type = "response")), file = "total.txt")
        """,
        tmp_path,
    )
    total = row(project.table("predict/summary"), period="ALL", quantity="captures")
    # The two negative binomials differ in form, so they agree only to a part of the interval.
    peer = float((tmp_path / "total.txt").read_text())
    assert abs(total["mean"] - peer) < (total["q97_5"] - total["q2_5"]) / 8


@pytest.mark.parametrize(
    "link",
    [
        "columns: {event_id: trip, captures: SWO}",
        "columns: {observed_effort: hooks * 1000, captures: SWO}, link_by: [year, fleet]",
    ],
    ids=["key", "strata"],
)
def test_llsim_swordfish(reference_data, tmp_path, link):
    folder = reference_data / "llsim_swordfish"
    config = f"""\
method: capture_rate
simulated: true
inputs:
  effort:
    path: {folder}/logbook.csv.gz
    layout: events
    columns: {{effort: hooks * 1000, event_id: trip}}
  observers: {{path: {folder}/observer.csv.gz, {link}}}
species: {{swordfish: {{}}}}
model: {{terms: {{fleet: {{type: factor}}}}}}
"""
    project = Project(tmp_path, config)
    project.run("groom")
    logbook, sample = (pd.read_csv(folder / f"{name}.csv.gz") for name in ("logbook", "observer"))
    found = project.table("groom/records").groupby("fishing_year")
    for column, expected in {
        "effort": 1000 * logbook.groupby("Year")["hooks"].sum(),
        "observed_effort": 1000 * sample.groupby("Year")["hooks"].sum(),
        "captures": sample.groupby("Year")["SWO"].sum(),
    }.items():
        assert found[column].sum().tolist() == pytest.approx(expected.tolist())
