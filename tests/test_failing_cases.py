"""The folders of `cases/`, beside the reference data: each once gave a wrong number or no result.

Each folder's EXPECTED.md works out its right value. The everyday tests have small inputs of the
same kinds, so that they need no outside file.
"""

import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import sefra_cli
from tests.monte_carlo import CHAINS, assert_mean

pytestmark = pytest.mark.reference


@pytest.fixture
def case(reference_data, tmp_path, monkeypatch):
    """Goes into a copy of the named folder."""

    def enter(name):
        monkeypatch.chdir(
            shutil.copytree(reference_data.parents[1] / "cases" / name, tmp_path / name)
        )

    return enter


def run(stage=None, settings=None, config="config.yaml", run_dir="R"):
    return sefra_cli.run(config, stage, run_dir=run_dir, overrides=settings or {})


def table(name, run_dir="R"):
    return sefra_cli.read_table(run_dir, name)


def warnings_of(result):
    return {check.name for check in result.checks if check.status == "warn"}


CORNER = {"inputs.effort.position": "south_west"}
QUADRANT = {"inputs.effort.columns.quadrant": "QuadID", "inputs.effort.position": "nearest_origin"}
MEAN_DEATHS = {
    "bands_sorted_as_text": (800, {}),
    "cells_not_square": (90, {"inputs.effort.cell_size": [1, 0.5]}),
    "corner_read_as_centre": (132, CORNER),
    "gfw_year_month": (4 * 4.015, {}),
    "haul_within_trip": (6, {}),
    "iccat_quadrants": (150, QUADRANT),
    "netcdf_time_bounds": (480, {}),
    "observed_effort_by_cell": (100, {}),
    "positive_no_data": (90, {"species.animal.density.no_data": 65535}),
}
REFUSED = {
    "capture_counts_ignored": "the column 'dead' holds numbers of dead animals",
    "excel_xlsxwriter_formula_zero": "This formula has no stored result",
    "flag_means_dead": "the wrong way round",
    "huge_draws": "sampler.draws",
    "iccat_quadrants": "its column 'QuadID'",
    "mark_live_dead": "live/dead pairs",
    "netcdf3_cut_short": "is cut short",
    "one_row_per_animal": "other values in specimen",
    "positive_no_data": "some cells hold 65535",
    "status_codes": "`inputs.captures.values`",
    "year_typo": "line 9: the year 2071",
}
WARNED = {
    "corner_read_as_centre": "corner_positions",
    "degrees_dot_minutes": "degrees_and_minutes",
    "many_groups": "slow_fit",
    "nest_fixes": "colony_fixes",
    "overlapping_downloads": "repeated_rows",
    "rows_doubled_by_join": "repeated_events",
    "zero_catches_absent": "no_empty_hauls",
}
SUMS = {
    "excel_hidden_sheet_wins": ("dead_captures", 10),
    "excel_merged_observed": ("observed_effort", 400),
    "gfw_year_month": ("effort", 401.5),
    "observed_effort_by_cell": ("observed_effort", 2000),
    "parquet_dataset_glob": ("effort", 2000),
    "parquet_zone_labels_differ": ("observed_effort", 38),
}


@pytest.mark.parametrize("name", MEAN_DEATHS)
def test_the_mean_deaths_are_those_worked_out_by_hand(case, name):
    case(name)
    expected, settings = MEAN_DEATHS[name]
    run("predict", settings | {"sampler.chains": CHAINS})
    assert_mean(table("predict/draws").groupby("draw")["deaths"].sum(), expected)


@pytest.mark.parametrize("name", REFUSED)
def test_the_mistake_is_refused_by_name(case, name):
    case(name)
    with pytest.raises(sefra_cli.InputError) as error:
        sefra_cli.check("config.yaml")
    assert REFUSED[name] in str(error.value)


@pytest.mark.parametrize("name", WARNED)
def test_the_mistake_is_questioned(case, name):
    case(name)
    checks = sefra_cli.check("config.yaml").checks
    assert WARNED[name] in {check.name for check in checks if check.status != "pass"}


def test_no_clean_input_is_questioned(reference_data):
    doubts = {*WARNED.values(), "unused_counts", "unused_species", "unused_hemisphere"}
    doubts |= {"missing_value_code", "unused_cell_size", "future_years", "idle_key"}
    configs = sorted((reference_data.parents[1] / "cases").glob("*/clean.yaml"))
    found = {path.parent.name: warnings_of(sefra_cli.check(path)) & doubts for path in configs}
    assert len(found) > 15 and not any(found.values()), found


@pytest.mark.parametrize("name", SUMS)
def test_the_sums_are_those_of_the_file(case, name):
    case(name)
    run("groom")
    column, expected = SUMS[name]
    assert table("groom/strata")[column].sum() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["netcdf_one_file_per_month", "netcdf_seasonal_climatology"])
def test_each_month_has_its_map(case, name):
    case(name)
    run("overlap")
    sums = table("overlap/overlap")[["overlap", "observed_overlap"]].sum()
    assert sums["overlap"] / sums["observed_overlap"] == pytest.approx(17)


def test_monthly_files_are_as_one_file(case):
    case("netcdf_monthly_files_read_as_years")
    run("ingest")
    run("ingest", {"series.sst.path": "sst.nc"}, run_dir="one")
    pd.testing.assert_frame_equal(
        table("ingest/surface_values"), table("ingest/surface_values", "one")
    )


def test_days_are_counted_from_1904(case):
    case("excel_1904_day_numbers")
    run("groom")
    assert set(table("groom/strata")["fishing_year"]) == {"2015/16", "2016/17"}


def test_status_codes(case):
    case("status_codes")
    meanings = dict.fromkeys(["A0", "A1", "A2", "A3"], "alive") | {"D": "dead"}
    run("groom", {"inputs.captures.values.alive": meanings})
    assert table("groom/strata")[["live_captures", "dead_captures"]].sum().tolist() == [4, 3]


def test_fixes_outside_a_deployment(case):
    case("movebank_undeployed")
    run("groom")
    run("groom", config="clean.yaml", run_dir="clean")
    fixes, clean = (
        table("groom/fixes", each).filter(regex="^(?!source_)") for each in ("R", "clean")
    )
    pd.testing.assert_frame_equal(fixes, clean)
    assert 12 in set(table("groom/ledger")["rows_dropped"])


def test_a_closure_across_180_degrees(case):
    case("closure_web_mercator_wrapped")
    run("risk")
    assert table("risk/scenario_effort")["closed"].sum() == pytest.approx(800)


def test_a_prior_per_raw_unit_is_questioned(case):
    case("given_prior_per_raw_unit")
    before = warnings_of(run("fit"))
    after = warnings_of(run("fit", {"priors.coefficients": "normal(0, 5)"}))
    assert after - before == {"prior_sensitivity"}


def test_empty_columns_are_not_read(case):
    case("wide_table")
    run("ingest")
    assert table("ingest/effort").shape[0] == 6 and table("ingest/effort").shape[1] < 50


def test_a_map_that_is_too_large_is_found_before_the_fit(case):
    case("old_report_after_late_failure")
    stray = {"inputs.effort.path": "effort_corrected.csv"}
    with pytest.raises(sefra_cli.InputError, match="map"):
        sefra_cli.check("config.yaml", overrides=stray)
    before = Path(run().report)
    assert "out of date" not in before.read_text(encoding="utf-8").lower()
    with pytest.raises(sefra_cli.InputError):
        run(settings=stray)
    assert "out of date" in before.read_text(encoding="utf-8").lower()


def test_a_users_config_is_not_overwritten(case, tmp_path):
    case("run_config_overwritten")
    shutil.move("config.yaml", "study.yaml")
    run("groom", config="study.yaml", run_dir=".")
    (mine := tmp_path / "run_config_overwritten" / "config.yaml").write_text("# mine\n")
    with pytest.raises(sefra_cli.InputError, match=r"config\.yaml"):
        sefra_cli.run("study.yaml", "groom", run_dir=".", force=True)
    assert mine.read_text() == "# mine\n"


def test_a_stale_or_varied_upstream_run_is_named(case):
    case("stale_upstream")
    sefra_cli.run("upstream.yaml", "predict")
    before = warnings_of(run("risk"))
    shutil.copy("counts_corrected.csv", "counts.csv")
    assert warnings_of(run("risk")) - before == {"stale_linked_run"}
    sefra_cli.run("upstream.yaml", "predict", overrides=["inputs.counts.path=counts_corrected.csv"])
    assert "counts_corrected.csv" in run("risk").variant_of


def test_a_lone_tow_is_not_found_from_its_overlap(case, monkeypatch, capsys):
    case("positions_from_overlap")
    run()
    monkeypatch.setattr(sys, "argv", ["recover.py", "R/report"])
    runpy.run_path("recover.py")
    printed = capsys.readouterr().out
    assert "POT" in printed and "(" not in printed


def test_placeholders_are_not_vessels(case):
    case("vessel_na_counts")
    run()
    cells = pd.read_parquet("R/report/maps/effort.parquet")
    shown = set(zip(cells["longitude"], cells["latitude"], strict=True))
    assert shown and not shown & {(171.25, -47.25), (171.25, -47.75), (172.25, -47.25)}


def test_a_withheld_cell_is_not_found_by_subtraction(case):
    case("withheld_by_subtraction")
    assert "Secret Star" not in Path(run().report).read_text(encoding="utf-8")
    total = pd.read_csv("R/report/tables/overlap.csv")["effort"].sum()
    assert total - 3 * pd.read_parquet("R/report/maps/effort.parquet")["effort"].sum() > 17.5
