"""`pacific_turtles`, from the published files. Its sums are worked out again here in pandas."""

import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import sefra_cli
from tests.support import ROOT

CONFIG = yaml.safe_load((ROOT / "configs" / "pacific_turtles.yaml").read_bytes())
CAUGHT_AS = {name: keys["captures_where"]["species"] for name, keys in CONFIG["species"].items()}
CELL = ["year", "latitude", "longitude"]
WORKBOOK = "data/BDEP_Tables_11-2024.xlsx"


def with_real_data(test):
    return pytest.mark.reference(pytest.mark.xdist_group("turtles")(test))


def test_each_missing_file_is_named_with_its_publisher(tmp_path):
    config, *_ = sefra_cli.init("pacific_turtles", tmp_path)
    assert "BDEP_Tables" in (tmp_path / "data/README.md").read_text(encoding="utf-8")
    with pytest.raises(sefra_cli.InputError) as error:
        sefra_cli.check(config)
    assert all("www.wcpfc.int" in problem.remedy for problem in error.value.problems)


@pytest.fixture(scope="module")
def folder(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("turtles")
    sefra_cli.init("pacific_turtles", folder)
    for path in reference_data.glob("pacific_longline/*"):
        shutil.copyfile(path, folder / "data" / path.name)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    """One model for each species in place of the mixture, since that takes minutes."""
    one_model = {"model.candidates": None, "model.captures": "negative_binomial_linear"}
    overrides = one_model | {"sampler.draws": 250}
    config, run_dir = folder / "pacific_turtles.yaml", folder / "run"
    return sefra_cli.run(config, "predict", run_dir=run_dir, overrides=overrides, jobs=1)


@pytest.fixture(scope="module")
def cells(folder):
    """All hooks, observed hooks and each species' captures, by cell and year."""
    sheet = pd.read_excel(folder / WORKBOOK, "Table 4", engine="calamine")
    sheet = sheet.iloc[:, [0, 2, 3, 5, 7, 8]].set_axis(
        [*CELL, "species", "captures", "rate"], axis=1
    )
    hooks = (1000 * sheet["captures"] / sheet["rate"]).round()
    sheet["observed"] = hooks.mask(sheet.duplicated(CELL), 0)
    # Only now, since one cell has separate records, with their own hooks, at −177.5 and at 182.5.
    sheet["longitude"] %= 360
    effort = pd.read_csv(folder / "data/WCPFC_L_PUBLIC_BY_FLAG_YR.CSV.gz")

    def centres(corners, negative):
        return corners.str[:-1].astype(float) * np.where(corners.str[-1] == negative, -1, 1) + 2.5

    totals = pd.read_excel(folder / WORKBOOK, header=1, engine="calamine")
    totals = totals[totals["Fishery"] == "L"].set_index("Calendar Year").iloc[:, 1]
    share_of_year = effort["hhooks"] / effort.groupby("yy")["hhooks"].transform("sum")
    effort = effort.assign(
        year=effort["yy"],
        latitude=centres(effort["lat_short"], "S"),
        longitude=centres(effort["lon_short"], "W") % 360,
        hooks=share_of_year * effort["yy"].map(totals),
    )
    parts = [
        effort.groupby(CELL)["hooks"].sum(),
        sheet.groupby(CELL)["observed"].sum(),
        sheet.pivot_table("captures", CELL, "species", "sum")[list(CAUGHT_AS.values())],
    ]
    table = pd.concat(parts, axis=1).fillna(0).reset_index().query("2013 <= year <= 2020")
    return table.assign(hooks=table[["hooks", "observed"]].max(axis=1))


@with_real_data
def test_each_species_has_its_own_captures_on_the_same_hooks(folder, result, cells):
    found = sefra_cli.read_table(folder / "run", "predict/ratio_strata")
    by_year = cells.groupby("year").sum()
    for species, caught_as in CAUGHT_AS.items():
        sums = found[found["species"] == species].groupby("fishing_year").sum(numeric_only=True)
        assert sums["effort"].tolist() == pytest.approx(by_year["hooks"].tolist(), rel=1e-6)
        assert sums["observed_effort"].tolist() == by_year["observed"].tolist()
        assert sums["observed_captures"].tolist() == by_year[caught_as].tolist()


@with_real_data
def test_the_pooled_ratio_estimates(folder, result, cells):
    ranking = sefra_cli.read_table(folder / "run", "predict/ranking").set_index("species")
    for species, caught_as in CAUGHT_AS.items():
        sums = cells[[caught_as, "observed"]]
        rate = pd.Series(sums[caught_as].sum() / sums["observed"].sum(), cells.index)
        for by in (["latitude"], ["latitude", "longitude"], CELL):  # from the widest pool
            pool = sums.groupby([cells[name] for name in by]).transform("sum")
            rate = rate.mask(pool["observed"] >= 100_000, pool[caught_as] / pool["observed"])
        total = (cells[caught_as] + rate * (cells["hooks"] - cells["observed"])).sum()
        assert ranking["ratio_estimate"][species] == pytest.approx(total, rel=1e-6)


@with_real_data
def test_the_ranking_has_every_species_and_comes_with_its_limits(folder, result):
    ranking = sefra_cli.read_table(folder / "run", "predict/ranking").set_index("species")
    print(ranking.round().to_string())
    assert ranking.index[ranking["rank"].isna()].tolist() == ["flatback"]
    assert ranking["q50"].dropna().is_monotonic_decreasing
    warnings = {check.name: check for check in result.checks if check.status == "warn"}
    assert warnings["not_modelled"].species == "flatback"
    assert "three vessels" in warnings["stated_limits"].finding
