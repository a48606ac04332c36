"""The maps, the contours, and the link to a risk assessment."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import sefra_cli
from sefra_cli.config.maps import Surface
from sefra_cli.geo import earth
from sefra_cli.geo.grid import grid_of
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.maps.surfaces import read_surface
from sefra_cli.methods.distribution.predict import contours
from tests.methods.distribution.tags import project_of
from tests.recording.cells import how_many
from tests.support import ROOT, Project, check_named
from tools.simulate import sea_lion_tags as sea_lion
from tools.simulate import walks

PLACE = ["longitude", "latitude"]
RISK = """\
method: sefra
simulated: true
inputs:
  effort: {path: tows.csv, layout: events, unit: tows, effort_from: rows}
species:
  seal:
    population: 5000
    rmax: 0.12
    density: {run: ../tags/run}
priors: {live_release_survival: 0.5}
risk: {phi: 0.1, current_years: 1}
sampler: {warmup: 200, draws: 500}
"""


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    fixes = walks.simulate(1, 9, 150, 300)[0]
    fixes["kind"] = fixes["animal"].str[-1].astype(int) % 3
    groups = {
        "a": {"where": {"kind": 0}, "part": "adults", "weight": 100},
        "b": {"where": {"kind": 1}, "part": "adults", "weight": 300},
        "c": {"where": {"kind": 2}, "part": "young"},
    }
    settings = {"groups": groups, "parts": {"adults": 4, "young": 1}, "density.cell_km": 50}
    project = project_of(
        tmp_path_factory.mktemp("grouped"), fixes, settings | {"density.by_month": True}
    )
    project.run("report")
    return project


def test_groups_combine_by_their_weights_and_each_map_holds_everyone(grouped):
    cells = grouped.table("predict/cells")
    maps = cells.pivot(index=["period", "cell"], columns="group", values="relative_density")
    assert maps["ALL"].to_numpy() == pytest.approx(maps[["a", "b", "c"]] @ [0.2, 0.6, 0.2])
    totals = maps.groupby("period").sum() * 50**2
    assert totals.index.tolist() == ["feb", "jan"]
    assert totals.to_numpy() == pytest.approx(1, rel=1e-5)


def test_the_geotiff_has_the_tables_values_at_its_positions(grouped):
    cells = grouped.table("predict/cells").query("group == 'b' and period == 'jan'")
    for band, column in [(1, "relative_density"), (2, "cv")]:
        source = Surface.model_construct(
            path=grouped.run_dir / "predict" / "density_b_jan.tif", band=band
        )
        found = read_surface(source, "", ReadingLog()).at(
            *cells[["longitude", "latitude"]].to_numpy().T
        )
        assert found == pytest.approx(cells[column].to_numpy(), rel=1e-5, abs=1e-30)


def test_contours_are_valid_geojson_cut_at_180_degrees(grouped):
    features = json.loads((grouped.run_dir / "predict" / "contours.geojson").read_text())[
        "features"
    ]
    shapes = [shapely.geometry.shape(each["geometry"]) for each in features]
    assert len(shapes) == 8 and all(each.is_valid for each in shapes)
    assert shapely.total_bounds(shapes)[[0, 2]].tolist() == [-180, 180]
    assert max(each.area for each in shapes) < 200
    assert {each["properties"]["data"] for each in features} == {"simulated"}


def test_a_contour_of_normal_locations_has_the_area_of_the_closed_form():
    km = np.random.default_rng(1).normal(0, 30, (200_000, 2))
    lon, lat = earth.from_plane((180, -60), km)
    locations = pd.DataFrame({"longitude": lon, "latitude": lat, "weight": 1})
    for found in contours(locations, [0.5, 0.8], 10):
        exact = -2 * np.pi * (30**2 + 10**2) * np.log(1 - found["level"])
        assert found["area"] == pytest.approx(exact, rel=0.01)


def sea_lion_tags(folder, seed, tagged):
    """The shipped config on new simulated tags, all from one colony."""
    text = (ROOT / "configs" / "sea_lion_distribution.yaml").read_text(encoding="utf-8")
    tables = sea_lion.simulate(seed, {"dundas": tagged}, days=12, fixes_a_day=7)
    sea_lion.write_example(folder, tables)
    text = text.replace("../sample_data/sea_lion_distribution/", "")
    project = Project(folder, text, {"README": "Simulated."})
    sampler = {"chains": 2, "warmup": 60, "draws": 60}
    project.set({"groups": None, "parts": None, "sampler": sampler, "movement.max_thin": 1})
    project.set({"density.cell_km": 8, "density.draws": 40})
    project.run("predict")
    return project


def test_the_true_density_is_recovered(record, tmp_path):
    project = sea_lion_tags(tmp_path, 1, 60)
    cells, grid = project.table("predict/cells"), grid_of(project.table("groom/grid"))
    truth = sea_lion.true_shares("dundas", grid, 1000)[cells["cell"]]
    truth, shares = truth / truth.sum(), cells["relative_density"].to_numpy() * 64
    shared, correlation = np.minimum(truth, shares).sum(), np.corrcoef(truth, shares)[0, 1]
    record(
        "tracks-truth",
        "A map from 60 tags: its correlation with the true map",
        f"{correlation:.2f}",
        "",
    )
    counts = project.table("fit/cells")["locations"]
    assert shared > np.minimum(truth, counts / counts.sum()).sum()

    # A fishery's overlap is a sum over a region, so that is what the draws must cover.
    drawn = project.table("fit/map_draws")["value"].to_numpy().reshape(-1, len(cells))
    east, north = earth.to_plane(sea_lion.COLONIES["Dundas Island"], *cells[PLACE].to_numpy().T).T
    regions = np.eye(8)[(east > 0) + 2 * (north > 0) + 4 * (np.hypot(east, north) > 50)]
    gaps = (shares - truth) @ regions / (drawn @ regions).std(axis=0)
    worst = abs(gaps).argmax()
    record(
        "tracks-truth",
        "The same: regions whose share is within 2 sd of the truth",
        how_many(abs(gaps) < 2),
        "",
    )
    worst_shares = (f"{(each @ regions)[worst]:.1%}" for each in (shares, truth))
    record(
        "tracks-truth", "The same: the worst region's share, against its true share", *worst_shares
    )
    assert np.median(abs(gaps)) < 2
    # Resampling cannot show a place that the tagged animals happened to miss, so the worst error
    # is held only to that of a sample of this size.
    assert (abs((shares - truth) @ regions) < 3 * np.sqrt(truth @ regions / 60)).all()


@pytest.mark.slow
def test_fewer_tags_widen_the_risk_interval_and_a_new_map_makes_the_risk_stale(record, tmp_path):
    rng, size = np.random.default_rng(1), 4000
    # Observers work near the colony, and the rest of the fleet far to the north-east.
    observed = np.arange(size) < size // 2
    tows = pd.DataFrame(
        {
            "date": pd.date_range("2010-01-01", periods=size, freq="10min"),
            "longitude": np.where(observed, 166.6, 167.1) + rng.normal(0, 0.08, size),
            "latitude": np.where(observed, -50.6, -50.2) + rng.normal(0, 0.05, size),
            "fishery_group": "SQU",
            "observed": 1 * observed,
            "live_captures": 0,
            "dead_captures": observed * rng.poisson(0.2, size),
        }
    )
    risk, widths = Project(tmp_path / "risk", RISK, {"tows.csv": tows}), []
    for tagged in (48, 6):
        sea_lion_tags(tmp_path / "tags", 2, tagged)
        if widths:
            stages = sefra_cli.status(risk.config, run_dir=risk.run_dir).stages
            assert {each.state for each in stages if each.stage != "report"} == {"stale"}
        result = risk.run()
        # These short chains fail their checks, and so must what rests on them.
        assert check_named(result, "linked_run").status == result.verdict == "fail"
        rows = risk.table("risk/summary").query("period == 'current' and quantity == 'risk'")
        widths.append(np.log(rows["q97_5"] / rows["q2_5"]).iloc[0])
    what = "The upper ÷ the lower limit of risk, with 6 tags against 48"
    record("tracks-truth", what, f"{np.exp(widths[1]):.2f}", f"{np.exp(widths[0]):.2f}")
    assert widths[1] > 1.15 * widths[0]
