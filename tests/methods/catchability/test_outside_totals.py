"""Each family of catches on LLSIM's longlines, whose true totals are known."""

import pandas as pd
import pytest

from tests.methods.catchability.test_reference_families import MARLIN, annual_errors
from tests.support import Project

pytestmark = pytest.mark.study  # they also need SEFRA_REFERENCE_DATA
ERROR_OF_RATIO = {"Blue marlin": 0.116, "Swordfish": 0.059}


def marlin(reference_data):
    folder = reference_data / "llsim_longline"
    trips = pd.read_csv(folder / "trips.csv.gz").rename(columns={"blue_marlin": "caught"})
    return trips, pd.read_csv(folder / "expected_annual.csv")["true_blue_marlin"]


def swordfish(reference_data):
    folder = reference_data / "llsim_swordfish"
    seen = pd.read_csv(folder / "observer.csv.gz").set_index("trip")["SWO"]
    trips = pd.read_csv(folder / "logbook.csv.gz")
    trips = trips.assign(
        caught=trips["trip"].map(seen), year=trips["Year"], thousand_hooks=trips["hooks"]
    )
    columns = ["year", "lon", "lat", "fleet", "thousand_hooks", "caught"]
    return trips[columns], pd.read_csv(folder / "expected_annual.csv")["true_total"]


@pytest.mark.parametrize(
    ("species", "family"),
    [
        ("Blue marlin", "lognormal"),
        ("Blue marlin", "compound_gamma"),
        ("Swordfish", "lognormal"),
        ("Swordfish", "gamma"),
        ("Swordfish", "compound_gamma"),
    ],
)
def test_annual_catches_beat_the_ratio_estimate(record, tmp_path, reference_data, species, family):
    trips, truth = (swordfish if species == "Swordfish" else marlin)(reference_data)
    project = Project(tmp_path, MARLIN, {"trips.csv": trips})
    project.set({"model.catches": family, "inputs.effort.columns.catch": "caught"})
    project.run("predict")
    error, _ = annual_errors(record, project, species, family, truth.to_numpy())
    assert error < ERROR_OF_RATIO[species]
