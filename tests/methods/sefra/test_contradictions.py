"""The table and the map of where captures contradict a density map."""

import numpy as np
import pandas as pd
import pytest

from tests.maps.fishery import FRAME, SLOPE, caught, events_on, spatial_project

STRATUM = ["fishery_group", "fishing_year"]
PLACE = ["longitude", "latitude"]


def wrong_map(folder):
    """Most captures are where the map is lowest. One vessel is observed where it is highest."""
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 1500, rng)
    events["density"] = SLOPE[FRAME.cells(*events[PLACE].to_numpy().T)]
    is_densest = events["density"] == events["density"].max()
    events.loc[is_densest & events["observed"], "vessel"] = "BOAT0"
    rate = events["effort"] / events["density"]
    events["captures"] = rng.poisson(300 * rate / rate.sum()) * events["observed"]
    project = spatial_project(
        folder, events.drop(columns=["density", "captures"]), caught(events, events["captures"])
    )
    project.set({"maps": {"years": "all", "cell_degrees": 1}, "sampler.draws": 100})
    project.set({"sampler.warmup": 100, "sampler.chains": 2})
    return project, events


@pytest.mark.slow
def test_implied_captures_are_each_stratums_captures_shared_by_observed_overlap(tmp_path):
    project, events = wrong_map(tmp_path)
    project.run("predict")
    events = events[events["observed"]].eval("overlap = effort * density")
    totals = events.groupby(STRATUM)[["captures", "overlap"]].transform("sum")
    events["implied"] = totals["captures"] * events["overlap"] / totals["overlap"]
    events[PLACE] = np.floor((events[PLACE] + 180) % 360 - 180) + 0.5
    by_hand = events.groupby(PLACE)[["captures", "implied"]].sum()
    cells = project.table("predict/capture_cells").set_index(PLACE).sort_index()
    assert len(cells) > 1 and cells.index.tolist() == by_hand.index.tolist()
    found = cells[["observed_captures", "implied_captures"]].to_numpy(float)
    assert found == pytest.approx(by_hand.to_numpy(), rel=1e-5)


@pytest.mark.slow
def test_the_report_shows_where_and_withholds_cells_with_few_observed_vessels(tmp_path):
    project, _ = wrong_map(tmp_path)
    project.set({"maps.cell_degrees": 0.25})
    project.run("report")
    report = project.run_dir / "report"
    page = (report / "index.html").read_text(encoding="utf-8")
    assert "too few animals" in page and (report / "maps/captures_against_map.tif").exists()
    cells = project.table("predict/capture_cells")
    shown = pd.read_parquet(report / "maps/captures_against_map.parquet")
    assert (cells["observed_vessels"] < 3).any() and "observed_vessels" not in shown
    assert len(shown) and (shown[PLACE].merge(cells)["observed_vessels"] >= 3).all()
    assert all(float(f"{value:.1e}") == value for value in shown["implied_captures"])
