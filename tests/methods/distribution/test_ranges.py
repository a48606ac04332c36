"""Assumed maps: their shapes against closed forms, their stated error, and their mark."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from sefra_cli import InputError
from sefra_cli.geo import earth
from sefra_cli.geo.grid import grid_of
from tests.methods.distribution.test_maps import RISK
from tests.support import Project, check_named

CONFIG = "method: distribution\nsimulated: true\ndensity: {draws: 20}\n"
BOX = {"west": 175, "east": -175, "south": -60, "north": -55}  # all sea
WEST = {"longitude": -150, "latitude": -50, "size": 100}
EAST = {"longitude": -135, "latitude": -50, "size": 300}


def assumed(folder, settings, **keys):
    project = Project(folder, CONFIG, {"README": "Simulated."})
    project.set({"range": keys} | settings)
    return project


def shares_of(project):
    project.run("predict")
    cells = project.table("predict/cells")
    return cells.assign(share=cells["relative_density"] / cells["relative_density"].sum())


def test_a_range_across_180_degrees_is_even_inside_and_has_its_stated_cv(tmp_path):
    settings = {"density": {"draws": 150, "cell_km": 25}}
    cells = shares_of(assumed(tmp_path, settings, area=BOX, cv=0.5, correlation_km=30))
    is_inside = (cells["longitude"].abs() > 175) & cells["latitude"].between(-60, -55)
    km2 = 10 * (earth.zone_area(np.array(-55)) - earth.zone_area(np.array(-60)))
    assert cells["share"][~is_inside].sum() == 0
    assert cells["relative_density"][is_inside].mean() == pytest.approx(1 / km2, rel=0.02)
    assert cells["cv"][is_inside].mean() == pytest.approx(0.5, rel=0.05)


def test_a_range_with_a_detailed_coast_keeps_its_open_sea(tmp_path):
    coast = [(-150 + 0.002 * (n % 2), lat) for n, lat in enumerate(np.linspace(-55, -45, 60_000))]
    project = assumed(tmp_path, {}, area={"path": "range.geojson"})
    project.write("range.geojson", shapely.to_geojson(shapely.Polygon([*coast, (-130, -50)])))
    project.run("groom")
    assert project.table("groom/cells")["longitude"].max() > -130


def test_a_range_round_the_world_is_mapped_whole(tmp_path):
    project = assumed(tmp_path, {}, area={"west": -180, "east": 180, "south": -30, "north": 30})
    project.run("groom")
    grid = grid_of(project.table("groom/grid"))
    assert grid.cell_of(np.arange(-179.0, 180), np.ones(359)).max() < grid.size


@pytest.mark.parametrize(
    ("keys", "east", "share"),
    [({"area": BOX}, 178, 70), ({"colonies": {"a": WEST}, "foraging_km": 200}, -150, 50)],
)
def test_an_area_that_cuts_a_range_is_warned_of(tmp_path, keys, east, share):
    area = {"west": east - 10, "east": east, "south": -61, "north": -45}
    result = assumed(tmp_path, {"density.area": area}, **keys).run("groom")
    found = check_named(result, "cut_range").finding.removeprefix("About ").partition("%")[0]
    assert int(found) == pytest.approx(share, abs=2)


def test_colonies_count_by_size_and_hold_95_percent_within_the_foraging_range(tmp_path):
    keys = {"foraging_km": 200, "foraging_cv": 0, "cv": 1e-3}
    colonies = {"west": WEST, "east": EAST}
    cells = shares_of(assumed(tmp_path, {"density.cell_km": 20}, colonies=colonies, **keys))
    for colony in colonies.values():
        centre = colony["longitude"], colony["latitude"]
        km = np.hypot(*earth.to_plane(centre, cells["longitude"], cells["latitude"]).T)
        near = cells["share"][km < 200].sum()
        assert near == pytest.approx(0.95 * colony["size"] / 400, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cv": 1}, "needs `area`"),
        ({"colonies": {"a": WEST}}, "go together"),
        ({"area": BOX, "colonies": {"a": WEST}, "foraging_km": 100}, "only 0 cells"),
    ],
)
def test_a_range_that_gives_no_map_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        assumed(tmp_path, {}, **keys).run("predict")


@pytest.mark.slow
def test_the_mark_of_an_assumption_goes_into_a_risk_assessment(tmp_path):
    source = assumed(tmp_path / "tags", {}, area=BOX)
    assert check_named(source.run("report"), "assumed_map").status == "warn"
    rng, size = np.random.default_rng(1), 400
    tows = {"longitude": rng.uniform(176, 179, size), "latitude": rng.uniform(-59, -56, size)}
    tows |= {"date": pd.date_range("2010-01-01", periods=size, freq="h"), "fishery_group": "SQU"}
    observed = np.arange(size) % 2
    tows |= {"observed": observed, "dead_captures": observed * rng.poisson(0.2, size)}
    risk = Project(
        tmp_path / "risk", RISK, {"tows.csv": pd.DataFrame(tows).assign(live_captures=0)}
    )
    risk.set({"maps.min_vessels": 0})
    assert "CV of 1" in check_named(risk.run("report"), "assumed_map").finding
    assert risk.table("overlap/draws").groupby("map_draw")["overlap"].sum().nunique() == 20
    page = (risk.run_dir / "report" / "index.html").read_text(encoding="utf-8")
    assert "The density of seal is an assumption" in page
    for path in (source.run_dir / "predict/density.tif", risk.run_dir / "report/maps/density.tif"):
        with rasterio.open(path) as raster:
            assert "assumption" in raster.tags()


@pytest.mark.slow
def test_a_joined_map_keeps_the_mark_of_an_assumed_source(tmp_path):
    sources = {}
    for name, colony in {"west": WEST, "east": EAST}.items():
        source = assumed(tmp_path / name, {}, colonies={name: colony}, foraging_km=colony["size"])
        source.run("predict")
        sources[name] = {"run": str(source.run_dir), "weight": 1}
    joined = Project(tmp_path / "joined", CONFIG, {"README": "Simulated."})
    joined.set({"sources": sources})
    assert [check.name for check in joined.run("predict").checks].count("assumed_map") == 2
    with rasterio.open(joined.run_dir / "predict/density.tif") as raster:
        assert "assumption" in raster.tags()
