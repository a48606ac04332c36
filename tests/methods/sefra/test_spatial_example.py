"""The simulated example, whose observers are away from the animals."""

import gzip

import numpy as np
import pandas as pd
import pytest
import rasterio

import sefra_cli
from tests.monte_carlo import count_limits, row
from tests.recording.cells import how_many, interval
from tests.reporting.test_report import browser, open_alone  # noqa: F401
from tests.support import ROOT, check_named
from tools.simulate.sea_lion import write_example

CONFIG = ROOT / "configs" / "sea_lion_spatial.yaml"
DATA = ROOT / "sample_data" / "sea_lion_spatial"
QUICK = {"sampler.warmup": 200, "sampler.draws": 250}
NO_MAP = {"species.female_sea_lion.density": None}


def total_deaths(run_dir):
    table = sefra_cli.read_table(run_dir, "predict/cumulative")
    total = row(table, fishery_group="ALL", quantity="deaths")
    return total["q2_5"], total["q50"], total["q97_5"]


def true_deaths(folder):
    return pd.read_csv(folder / "simulated_truth.csv")["deaths"].sum()


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return sefra_cli.run(CONFIG, run_dir=tmp_path_factory.mktemp("example"), overrides=QUICK)


def test_the_map_recovers_the_true_deaths(record, example):
    lower, median, upper = total_deaths(example.run_dir)
    record(
        "observers", "The example, with the map", interval(median, lower, upper), true_deaths(DATA)
    )
    assert lower < true_deaths(DATA) < upper
    assert check_named(example, "representativeness").status == "warn"


def test_effort_alone_does_not(record, tmp_path):
    sefra_cli.run(CONFIG, "predict", run_dir=tmp_path, overrides=QUICK | NO_MAP)
    lower, median, upper = total_deaths(tmp_path)
    record(
        "observers",
        "The example, with effort alone",
        interval(median, lower, upper),
        true_deaths(DATA),
    )
    assert upper < true_deaths(DATA)


def test_the_report_opens_offline_with_its_maps(browser, example, tmp_path):  # noqa: F811
    page, faults = open_alone(browser, example.report, tmp_path)
    assert faults == []
    assert all(page.evaluate("[...document.images].map(image => image.naturalWidth)"))
    # The fourth shows where captures contradict the map, which this seed's do by chance.
    assert page.locator("section:has(h2:has-text('Maps')) img").count() == 4


@pytest.mark.slow
def test_the_shipped_files_are_what_the_simulator_writes(tmp_path):
    def content(path):
        if path.suffix == ".tif":
            with rasterio.open(path) as raster:
                return raster.crs, raster.transform, raster.read().tobytes()
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    write_example(tmp_path, seed=1)
    names = sorted(path.name for path in DATA.glob("simulated_*"))
    assert names == sorted(path.name for path in tmp_path.iterdir())
    assert [name for name in names if content(tmp_path / name) != content(DATA / name)] == []


@pytest.mark.study
def test_recovery_over_many_simulations(record, tmp_path):
    seeds, results = range(1, 21), []
    config = tmp_path / "configs" / CONFIG.name
    config.parent.mkdir()
    data = tmp_path / DATA.relative_to(ROOT)
    text = CONFIG.read_text("utf-8")
    config.write_text(text.replace("../sample_data/sea_lion/", f"{DATA.parent}/sea_lion/"), "utf-8")
    for seed in seeds:
        write_example(data, seed)
        for model, overrides in (("map", {}), ("effort", NO_MAP)):
            run = sefra_cli.run(
                config, "predict", run_dir=tmp_path / "run", overrides=QUICK | overrides
            )
            lower, median, upper = total_deaths(run.run_dir)
            truth = true_deaths(data)
            alarm = any(c.name == "captures_by_density" and c.status == "warn" for c in run.checks)
            results.append((model, median / truth, lower <= truth <= upper, alarm))
    table = pd.DataFrame(results, columns=["model", "ratio", "covered", "alarm"]).groupby("model")
    spatial, plain = table.get_group("map"), table.get_group("effort")
    for model, rows in {"With the map": spatial, "With effort alone": plain}.items():
        ratios = interval(*rows["ratio"].agg(["mean", "min", "max"]), ".2f")
        record("observers-study", model, ratios, how_many(rows["covered"]))
    what = "1: the right map, in simulations of the sea lion example"
    record("density-test", what, how_many(spatial["alarm"]))
    assert spatial["covered"].sum() >= count_limits(len(seeds), 0.95)[0]
    assert abs(spatial["ratio"].mean() - 1) < 3 * spatial["ratio"].std() / np.sqrt(len(seeds))
    assert plain["covered"].sum() < count_limits(len(seeds), 0.95)[0]
    assert plain["ratio"].max() < 1
