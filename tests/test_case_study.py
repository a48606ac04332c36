"""`tasman_albatrosses`, from the published files. Its sums are worked out again here in pandas."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.warp
import yaml

import sefra_cli
from tests.monte_carlo import row

CELL = ["year", "latitude", "longitude"]
CAUGHT_AS = {
    "bullers": ["BULLER'S ALBATROSS"],
    "white_capped": ["WHITE-CAPPED ALBATROSS", "SHY-TYPE ALBATROSSES"],
}
MAPS = {"bullers": "density_bullers.csv", "white_capped": "density_shy_type.csv"}
EFFORT = "WCPFC_L_PUBLIC_BY_FLAG_YR.CSV"


def with_real_data(test):
    return pytest.mark.reference(pytest.mark.xdist_group("tasman")(test))


def test_each_missing_file_is_named_with_its_publisher(tmp_path):
    sefra_cli.init("tasman_albatrosses", tmp_path)
    assert "BDEP_Tables" in (tmp_path / "data/README.md").read_text(encoding="utf-8")
    assert "run albatross_counts.yaml" in (tmp_path / "Makefile").read_text(encoding="utf-8")
    (tmp_path / "runs/albatross_counts").mkdir(parents=True)
    (tmp_path / "runs/albatross_counts/manifest.json").touch()
    remedies = {}
    for name in ("albatross_counts", "tasman_albatrosses"):
        with pytest.raises(sefra_cli.InputError) as error:
            sefra_cli.check(tmp_path / f"{name}.yaml")
        remedies |= {each.cause.rpartition("/")[2]: each.remedy for each in error.value.problems}
    assert len(remedies) == 5
    assert "www.wcpfc.int" in remedies["BDEP_Tables_11-2024.xlsx."]
    assert all(remedy.startswith("It comes from") for remedy in remedies.values())


@pytest.fixture(scope="module")
def folder(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tasman")
    config, *_ = sefra_cli.init("tasman_albatrosses", folder)
    for path in [
        *reference_data.glob("pacific_longline/*"),
        *reference_data.glob("at_sea_counts/*"),
    ]:
        shutil.copyfile(path, folder / "data" / path.name)
    shutil.copyfile(config, folder / "from_counts.yaml")
    # With maps in 5° cells, as it was first released, its sums can be worked out exactly.
    settings = yaml.safe_load(config.read_text(encoding="utf-8"))
    for species, name in MAPS.items():
        settings["species"][species]["density"] = {"path": f"data/{name}", "per": "km2"}
    del settings["sensitivities"]["captures_move_the_maps"]
    config.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return sefra_cli.run(folder / "tasman_albatrosses.yaml", run_dir=folder / "run")


def in_box(rows):
    inside = rows["latitude"].between(-50, -30) & rows["longitude"].between(140, 180)
    return rows[inside & rows["year"].between(2013, 2020)]


@pytest.fixture(scope="module")
def sheet(folder):
    table = pd.read_excel(folder / "data/BDEP_Tables_11-2024.xlsx", "Table 4", engine="calamine")
    names = [*CELL, "species", "captures", "rate", "alive"]
    return in_box(table.iloc[:, [0, 2, 3, 5, 7, 8, 11]].set_axis(names, axis=1))


@pytest.fixture(scope="module")
def cells(folder, sheet):
    """Hooks as published and as raised, and observed hooks, by cell and year."""
    effort = pd.read_csv(folder / "data" / f"{EFFORT}.gz")

    def centres(corners, negative):
        return corners.str[:-1].astype(float) * np.where(corners.str[-1] == negative, -1, 1) + 2.5

    effort = effort.assign(
        year=effort["yy"],
        latitude=centres(effort["lat_short"], "S"),
        longitude=centres(effort["lon_short"], "W"),
        published=100 * effort["hhooks"],
    )
    totals = pd.read_excel(folder / "data/BDEP_Tables_11-2024.xlsx", header=1, engine="calamine")
    totals = totals[totals["Fishery"] == "L"].set_index("Calendar Year").iloc[:, 1]
    factors = totals / effort.groupby("year")["published"].sum()
    effort["raised"] = effort["published"] * effort["year"].map(factors)
    table = in_box(effort).groupby(CELL)[["published", "raised"]].sum()
    observed = (1000 * sheet["captures"] / sheet["rate"]).round().groupby([sheet[n] for n in CELL])
    table = table.join(observed.first().rename("observed"), how="outer").fillna(0)
    return table.clip(lower=table["observed"], axis=0).reset_index()


@with_real_data
@pytest.mark.parametrize("species", CAUGHT_AS)
@pytest.mark.parametrize(
    ("run", "hooks"), [(".", "raised"), ("sensitivities/effort_as_published", "published")]
)
def test_the_sums_by_year(folder, result, sheet, cells, species, run, hooks):
    found = sefra_cli.read_table(folder / "run" / run, "overlap/overlap")
    found = found[found["species"] == species].sort_values("fishing_year")
    density = pd.read_csv(folder / "data" / MAPS[species])
    south, north = (np.sin(np.radians(density["latitude"] + step)) for step in (-2.5, 2.5))
    km2 = 6371**2 * np.radians(5) * (north - south)  # on a sphere, which is good to 0.5%
    density["share"] = density["density"] / (density["density"] * km2).sum()
    table = cells.merge(density, how="left").fillna(0)
    caught = sheet[sheet["species"].isin(CAUGHT_AS[species])].groupby("year")

    def by_year(values):
        return values.groupby(table["year"]).sum().tolist()

    assert found["effort"].tolist() == pytest.approx(by_year(table[hooks]), rel=1e-9)
    assert found["observed_effort"].tolist() == by_year(table["observed"])
    for column, effort in {"overlap": hooks, "observed_overlap": "observed"}.items():
        expected = by_year(table[effort] * table["share"])
        assert found[column].tolist() == pytest.approx(expected, rel=0.005)
    counts = caught[["alive", "captures"]].sum().reindex(range(2013, 2021), fill_value=0)
    assert found["live_captures"].tolist() == counts["alive"].tolist()
    assert (found["live_captures"] + found["dead_captures"]).tolist() == counts["captures"].tolist()


@with_real_data
def test_the_result_comes_with_its_limits_and_its_maps(folder, result, cells):
    strata = sefra_cli.read_table(folder / "run", "groom/strata").query("species == 'bullers'")
    assert strata["observed_effort"].sum() == 5_298_087
    assert strata[["live_captures", "dead_captures"]].sum(axis=None) == 629
    assert strata["fishing_year"][strata["observed_effort"] == 0].tolist() == ["2018", "2020"]
    checks = {check.name: check for check in result.checks}
    assert result.verdict == "warn"
    assert "541 captures" in checks["unidentified_captures"].finding
    assert "three vessels" in checks["stated_limits"].finding
    assert "three vessels" in (folder / "run/report/index.html").read_text(encoding="utf-8")

    summary = sefra_cli.read_table(folder / "run", "predict/summary")
    for number, species in enumerate(CAUGHT_AS, 1):
        maps = f"{folder}/run/report/maps/species_{number}"
        with rasterio.open(f"{maps}_expected_deaths.tif") as raster:
            assert raster.res == (5, 5)
            mapped = np.nansum(raster.read(1))
        years = summary[summary["period"].isin(strata["fishing_year"])]
        years = years[(years["species"] == species) & (years["fishery_group"] == "ALL")]
        assert mapped == pytest.approx(
            years.query("quantity == 'expected_deaths'")["mean"].mean(), rel=1e-5
        )
        risk = sefra_cli.read_table(folder / "run", "risk/summary")
        risk = risk[risk["period"].isin(strata["fishing_year"]) & (risk["species"] == species)]
        with rasterio.open(f"{maps}_risk.tif") as raster:
            expected = risk.query("fishery_group == 'ALL' and quantity == 'risk'")["mean"].mean()
            assert np.nansum(raster.read(1)) == pytest.approx(expected, rel=0.02)


@with_real_data
def test_a_poisson_fit_gives_the_ratio_estimate_and_fails_its_checks(folder, result):
    """With a vague prior, expected captures are observed captures × overlap ÷ observed overlap."""
    overrides = {"model.captures": "poisson", "sensitivities": None}
    overrides |= {"groom.unidentified_captures": "exclude", "groom.other_species": None}
    config, run_dir = folder / "tasman_albatrosses.yaml", folder / "poisson"
    assert sefra_cli.run(config, "predict", run_dir=run_dir, overrides=overrides).verdict == "fail"
    strata = sefra_cli.read_table(run_dir, "overlap/overlap").query("species == 'bullers'")
    captures = 1.42 * 629 * strata["overlap"][-3:].mean() / strata["observed_overlap"].sum()
    summary = sefra_cli.read_table(run_dir, "predict/summary")
    found = row(
        summary, species="bullers", fishery_group="ALL", period="current", quantity="deaths"
    )
    assert found["mean"] == pytest.approx(captures * (1 - 0.5 * 14 / 629), rel=0.01)


@with_real_data
def test_the_unidentified_are_shared_about_as_the_identified_are(folder, result, sheet):
    """In 2016, which has most of them. Their cells and the maps move the shares a little."""
    caught = sheet[(sheet["year"] == 2016) & sheet["species"].str.contains("ALBATROSS")]
    unidentified = caught["captures"][caught["species"] == "ALBATROSSES NEI"].sum()
    identified = caught["captures"].sum() - unidentified
    predictive = sefra_cli.read_table(folder / "run", "fit/predictive")
    for species, names in CAUGHT_AS.items():
        known = caught["captures"][caught["species"].isin(names)].sum()
        counted = row(predictive, species=species, fishery_group="ALL", fishing_year="2016")
        share = (counted["observed"] - known) / unidentified
        assert share == pytest.approx(known / identified, abs=0.12)


@with_real_data
def test_the_effort_file_may_be_plain_but_not_both(folder, result, tmp_path):
    copy = shutil.copytree(folder / "data", tmp_path / "data")
    config = shutil.copy(folder / "tasman_albatrosses.yaml", tmp_path)
    (copy / EFFORT).write_bytes(gzip.decompress((copy / f"{EFFORT}.gz").read_bytes()))
    with pytest.raises(sefra_cli.InputError, match="again, compressed or unpacked"):
        sefra_cli.run(config, "ingest", run_dir=tmp_path / "run")
    (copy / f"{EFFORT}.gz").unlink()
    sefra_cli.run(config, "groom", run_dir=tmp_path / "run")
    plain, packed = (sefra_cli.read_table(at / "run", "groom/strata") for at in (tmp_path, folder))
    assert plain.equals(packed)


@with_real_data
def test_raw_counts_lead_to_risk(folder, cells):
    maps, run_dir = folder / "runs/albatross_counts", folder / "from_counts"
    fewer = {"density.draws": 20}
    sefra_cli.run(folder / "albatross_counts.yaml", "predict", run_dir=maps, overrides=fewer)
    config, alone = folder / "from_counts.yaml", {"sensitivities": None}
    assert sefra_cli.run(config, "risk", run_dir=run_dir, overrides=alone).verdict == "warn"

    # The overlap again, from points in each 5° cell of the four seasons' GeoTIFFs.
    steps = np.linspace(-2.45, 2.45, 50)
    east, north = (each.ravel() for each in np.meshgrid(steps, steps))
    lon, lat = cells[["longitude"]].to_numpy() + east, cells[["latitude"]].to_numpy() + north
    found = sefra_cli.read_table(run_dir, "overlap/overlap").sort_values("fishing_year")
    for species, group in {"bullers": "bullers", "white_capped": "shy_type"}.items():
        seasons = []
        for path in maps.glob(f"predict/density_{group}_*.tif"):
            with rasterio.open(path) as raster:
                points = rasterio.warp.transform("EPSG:4326", raster.crs, lon.ravel(), lat.ravel())
                seasons.append(raster.read(1)[rasterio.transform.rowcol(raster.transform, *points)])
        assert len(seasons) == 4
        density = pd.DataFrame(np.mean(seasons, axis=0).reshape(lon.shape)).mean(axis=1)
        expected = (cells["raised"] * density).groupby(cells["year"]).sum()
        overlap = found["overlap"][found["species"] == species]
        assert overlap.tolist() == pytest.approx(expected.tolist(), rel=0.03)
