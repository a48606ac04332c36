"""Runs and configs that earlier releases wrote still open, and still give their results."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import sefra_cli
from sefra_cli.methods import METHODS
from sefra_cli.pipeline.manifest import FORMAT_VERSION
from sefra_cli.pipeline.stored import StoredRun
from tests.compatibility.figures import HEADLINE, departures, record_of, rerun

HERE = Path(__file__).parent
ARCHIVES = sorted(HERE.glob("format_*/*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.name}")
def archive(request):
    return request.param


def unpacked(archive, folder):
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture
def folder(archive, tmp_path):
    return unpacked(archive, tmp_path / "old")


def tables_of(run_dir):
    return {name: sefra_cli.read_table(run_dir, name) for name in StoredRun(run_dir).tables}


@pytest.mark.parametrize("number", range(1, FORMAT_VERSION + 1))
def test_every_format_is_stored_for_each_method(number):
    stored = {path.name for path in (HERE / f"format_{number}").iterdir()}
    assert stored == {f"{method}.{kind}" for method in METHODS for kind in ("tar.xz", "csv")}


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
    before = tables_of(run_dir)
    sefra_cli.run(folder / "seal.yaml", run_dir=run_dir, force=True)
    after = tables_of(run_dir)
    for name, table in before.items():
        assert set(table) <= set(after[name]), name
    headline = HEADLINE[StoredRun(run_dir).manifest.method]
    assert len(after[headline]) >= len(before[headline]) > 0


@pytest.mark.slow
def test_a_stored_config_gives_its_released_figures(archive, folder):
    table = rerun(folder, archive.name.partition(".")[0], seed=1)
    missed = departures(table, record_of(archive))
    assert missed.empty, missed.to_string()


def test_a_result_that_moved_or_went_missing_is_noticed(tmp_path):
    archive = HERE / "format_1" / "sefra.tar.xz"
    table, record = rerun(unpacked(archive, tmp_path), "sefra", seed=1), record_of(archive)
    assert departures(table, record).empty
    is_risk = table["quantity"] == "risk"
    for column, factor in [("q50", 1.1), ("mean", 0.9), ("q97_5", 1.2), ("q50", np.nan)]:
        moved = table.assign(**{column: table[column].mask(is_risk, table[column] * factor)})
        assert set(departures(moved, record).index.unique("column")) == {column}
    assert len(departures(table[:0], record)) == len(record.read_text().splitlines()) - 1


def test_a_newer_format_is_refused(folder):
    path = folder / "run" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": 99}))
    with pytest.raises(sefra_cli.InputError, match="format 99"):
        sefra_cli.read_table(path.parent, "fit/draws")
