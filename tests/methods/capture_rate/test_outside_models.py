"""`model.candidates: auto` on outside data whose true totals are known."""

import pandas as pd
import pytest

from benchmarks.capture_rate_pacific import MGCV, SETTINGS, cell_years, with_half_hidden
from sefra_cli.methods.capture_rate.results import rows_by
from tests.methods.capture_rate.trawl import project_of
from tests.recording.cells import how_many, of_summary
from tests.support import run_r

pytestmark = pytest.mark.study  # they also need SEFRA_REFERENCE_DATA

FACTOR = {"type": "factor"}


def annual_errors(record, species, folder, trips, truth, terms):
    """Return the median error of the annual totals, and how many intervals hold the truth."""
    settings = {
        "inputs.effort": {"path": "effort.csv", "layout": "events", "unit": "thousand hooks"},
        "groom.duplicates": "keep",
        "model": {"terms": terms, "candidates": "auto"},
        "ratio": {"strata": ["fleet"], "resamples": 500},
        "sampler": {"draws": 250},
    }
    project = project_of(folder, trips, settings)
    project.run("predict")
    totals = rows_by(project.table("predict/summary"), []).query("quantity == 'captures'")
    totals, truth = totals.set_index("period").drop("ALL"), truth.rename(str)
    truth = truth[totals.index]
    error = (totals["q50"] / truth - 1).abs().median()
    held = truth.between(totals["q2_5"], totals["q97_5"]).sum()
    record("rate-auto", species, "`candidates: auto`", f"{error:.1%}", f"{held} of {len(truth)}")
    ratio = project.table("predict/ratio").set_index("period").loc[truth.index]
    cells = (
        f"{(ratio['estimate'] / truth - 1).abs().median():.1%}",
        how_many(truth.between(ratio["q2_5"], ratio["q97_5"])),
    )
    record("rate-auto", species, "The ratio estimate, by fleet", *cells)
    return error, held


def swordfish(reference_data):
    folder = reference_data / "llsim_swordfish"
    seen = pd.read_csv(folder / "observer.csv.gz").set_index("trip")["SWO"]
    trips = pd.read_csv(folder / "logbook.csv.gz")
    trips["captures"] = trips["trip"].map(seen).astype("Int64")
    names = {"Year": "fishing_year", "hooks": "effort", "lat": "latitude", "lon": "longitude"}
    trips = trips.assign(observed=1 * trips["captures"].notna()).rename(columns=names)
    terms = dict.fromkeys(["fleet", "area", "season", "light"], FACTOR) | {"hbf": {"type": "log"}}
    truth = pd.read_csv(folder / "expected_annual.csv", index_col="Year")["true_total"]
    return trips.drop(columns="trip"), truth, terms


def test_swordfish_with_five_covariates(record, tmp_path, reference_data):
    error, held = annual_errors(record, "LLSIM swordfish", tmp_path, *swordfish(reference_data))
    assert error <= 0.045
    assert held >= 25


def test_blue_marlin_with_five_covariates(record, tmp_path, reference_data):
    folder = reference_data / "llsim_longline"
    names = {"year": "fishing_year", "thousand_hooks": "effort", "blue_marlin": "captures"}
    trips = pd.read_csv(folder / "trips.csv.gz", dtype={"blue_marlin": "Int64"})
    trips = trips.rename(columns=names | {"lat": "latitude", "lon": "longitude"})
    terms = {
        "fleet": FACTOR,
        "area": FACTOR,
        "season": {"type": "harmonic", "of": "month"},
        "habitat": {"type": "log", "of": "habitat_blue_marlin", "plus": 1e-9, "degree": 2},
        "hooks_between_floats": {"type": "log"},
    }
    truth = pd.read_csv(folder / "expected_annual.csv", index_col="year")["true_blue_marlin"]
    error, held = annual_errors(record, "LLSIM blue marlin", tmp_path, trips, truth, terms)
    assert error <= 0.116 / 2  # half that of BycatchEstimator's ratio estimate
    assert held >= 26


def test_hidden_pacific_cells_against_mgcv(record, tmp_path, reference_data):
    """The twelve species that were caught in most cell-years, each with a mask of its own."""
    cells, rows, names = cell_years(reference_data), {}, {}
    named = cells.filter(regex="^[A-Z]").drop(columns=cells.filter(regex="NEI|OTHERS").columns)
    for number, species in zip(range(0, 24, 2), (named > 0).sum().nlargest(12).index, strict=True):
        effort = with_half_hidden(cells, species, seed=number)
        settings = SETTINGS | {"model.candidates": "auto", "sampler": {"draws": 250}}
        project = project_of(tmp_path / str(number), effort, settings)
        project.run("predict")
        total = project.table("predict/summary").query("period == 'ALL' and quantity == 'captures'")
        seen, hidden = effort["captures"].sum(), effort["truth"][effort["observed"] == 0].sum()
        ends = (total.iloc[0][["q50", "q2_5", "q97_5"]] - seen) / hidden
        rows["sefra", number] = ends.to_dict() | {"hidden": hidden}
        names[number] = species.capitalize()
    run_r(MGCV.replace("KNOTS", "30"), tmp_path)
    for (_, number), row in list(rows.items()):
        peer = pd.read_csv(tmp_path / str(number) / "mgcv.csv", index_col=0).iloc[0]
        rows["mgcv", number] = (peer / row["hidden"]).to_dict()
    table = pd.DataFrame(rows).T
    errors = (table["q50"] - 1).abs().groupby(level=0)
    held = ((table["q2_5"] <= 1) & (table["q97_5"] >= 1)).groupby(level=0)
    for way in ("sefra", "mgcv"):
        worst = errors.get_group(way).idxmax()
        ratio = f"{names[worst[1]]}: {of_summary(table.loc[worst], '.2f')}"
        typical = f"{errors.median()[way]:.1%}", f"{errors.mean()[way]:.1%}"
        record("rate-pacific", way, *typical, how_many(held.get_group(way)), ratio)
    assert errors.median()["sefra"] <= errors.median()["mgcv"]
    assert held.mean()["sefra"] >= 0.9
