"""Runs and configs that earlier releases wrote still open, and still give their results."""

import json
import tarfile
from pathlib import Path

import pytest

import sefra_cli
from sefra_cli.methods import METHODS
from sefra_cli.pipeline.manifest import FORMAT_VERSION
from sefra_cli.pipeline.stored import StoredRun

HERE = Path(__file__).parent
ARCHIVES = sorted(HERE.glob("format_*/*.tar.xz"))
HEADLINE = {
    "sefra": "risk/summary",
    "capture_rate": "predict/summary",
    "distribution": "predict/cells",
    "catchability": "risk/summary",
    "population": "predict/summary",
}


@pytest.fixture(params=ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.name}")
def folder(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "old", filter="data")
    return tmp_path / "old"


def tables_of(run_dir):
    return {name: sefra_cli.read_table(run_dir, name) for name in StoredRun(run_dir).tables}


def test_the_present_format_is_stored_for_each_method():
    stored = {path.name for path in (HERE / f"format_{FORMAT_VERSION}").iterdir()}
    assert stored == {f"{method}.tar.xz" for method in METHODS}


def test_a_stored_run_opens_whole(folder):
    run_dir = folder / "run"
    assert len(tables_of(run_dir)) == len(list(run_dir.glob("*/**/*.parquet"))) > 5
    assert sefra_cli.load_fit(run_dir).posterior.sizes["chain"] == 2
    assert "missing" not in {
        each.state for each in sefra_cli.status(folder / "seal.yaml", run_dir=run_dir).stages
    }


@pytest.mark.slow
def test_a_stored_config_reruns_in_its_directory_with_every_column(folder):
    run_dir = folder / "run"
    before, name = tables_of(run_dir), HEADLINE[StoredRun(run_dir).manifest.method]
    sefra_cli.run(folder / "seal.yaml", run_dir=run_dir, force=True)
    after = tables_of(run_dir)
    for each, table in before.items():
        assert set(table) <= set(after[each]), each
    old, new = before[name], after[name]
    if "q50" in old:  # another sampler or platform may differ by Monte Carlo error
        assert not ((new["q50"] - old["q50"]).abs() > (old["q97_5"] - old["q2_5"]) / 3 + 1e-9).any()
    else:
        assert old["relative_density"].corr(new["relative_density"]) > 0.95


def test_a_newer_format_is_refused(folder):
    path = folder / "run" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": 99}))
    with pytest.raises(sefra_cli.InputError, match="format 99"):
        sefra_cli.read_table(path.parent, "fit/draws")
