"""Known truth, projections against the matrix, threats, and the chain to a risk assessment."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.methods.population.equations import sens_slope
from tests.methods.population.colony import CONSTANT, hoiho, project_of
from tests.monte_carlo import row
from tests.recording.cells import how_many
from tests.support import Project, check_named, refusal_of
from tools.simulate.colonies import BREEDS, MOVES, Colonies

FIXED = {
    "hatching": 0.8,
    "chick_survival": 0.7,
    "juvenile_survival": 0.4,
    "adult_survival": 0.85,
    "first_breeding": 0.5,
    "breeder_breeds": 0.9,
    "non_breeder_breeds": 0.6,
}
RISK = """\
method: sefra
simulated: true
inputs:
  effort: {path: effort.csv}
  necropsies: {path: necropsies.csv}
species:
  bird: {population: {run: ../birds/run}, rmax: 0.1}
priors: {p_live: 0}
risk: {phi: 0.5, current_years: 1}
sampler: {warmup: 200, draws: 500}
"""


def held(project, seed):
    """By quantity: whether each 95% interval holds the truth."""
    truth = Colonies(seed).truth().rename_axis(["period", "region"])
    summary = project.table("predict/summary").query("quantity == 'population'")
    rows = pd.concat(
        [
            project.table("predict/rates").query("is_informed == 1"),
            summary.assign(rate=summary["stage"] + "s"),
        ]
    ).merge(truth.melt(ignore_index=False, var_name="rate").reset_index())
    found = dict(list(rows["value"].between(rows["q2_5"], rows["q97_5"]).groupby(rows["rate"])))
    steady = {
        "p_move[otago_peninsula]": MOVES[0, 1],
        "p_move[catlins]": MOVES[1, 0],
        **{f"first_breeding_{age}": BREEDS[age - 1] for age in (2, 3, 4)},
        "breeder_breeds": BREEDS[5],
        "non_breeder_breeds": BREEDS[6],
    }
    rows = project.table("fit/parameters").set_index("label").loc[list(steady)]
    inside = pd.Series(steady).between(rows["q2_5"], rows["q97_5"])
    return found | {"movement": inside[:2], "breeding": inside[2:]}


@pytest.mark.slow
def test_rates_movement_and_numbers_are_recovered_at_the_reports_size(record, tmp_path):
    project = hoiho(tmp_path, 2, {"sampler.draws": 300})
    assert check_named(project.run("predict"), "divergences").status == "pass"
    found = held(project, 2)
    for name, each in found.items():
        record("population-coverage", name.replace("_", " ").capitalize(), how_many(each))
    assert len(found) == 9
    assert pd.concat(found).mean() > 0.9
    assert min(each.mean() for each in found.values()) >= 0.5


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """Every rate is fixed, so only the first numbers are estimated."""
    rates = {name: {"prior": each, "year_effects": "none"} for name, each in FIXED.items()}
    settings = {
        "model": {"life_cycle": {"immature_ages": 3}, "rates": rates},
        "projection": {"years": 80, "year_variation": False},
        "sampler.draws": 1000,
    }
    counts = "fishing_year,nests\n2000,1000\n2001,1000\n2002,1000\n"
    project = project_of(tmp_path_factory.mktemp("chain") / "birds", settings, counts=counts)
    project.run("report")
    return project


def eigenvalue(chick=0.7, juvenile=0.4, adult=0.85):
    """Of a matrix written out by hand, for ages 1 and 2, breeders and non-breeders."""
    yearlings = 0.5 * (0.8 + 0.8 * 0.8) * chick * juvenile
    matrix = adult * np.array(
        [[0, 0, 0, 0], [0.5, 0, 0, 0], [0.5, 0.6, 0.9, 0.6], [0, 0.4, 0.1, 0.4]]
    )
    matrix[0, 2] = yearlings
    return abs(np.linalg.eigvals(matrix)).max()


def growth(project, mortality, share):
    rows = project.table("risk/alleviation").query("region == 'ALL'")
    means = rows[(rows["mortality"] == mortality) & (rows["share_removed"] == share)]["mean"]
    return means.iloc[-1] / means.iloc[-2]


def test_with_constant_rates_the_projection_grows_at_the_dominant_eigenvalue(steady):
    summary = steady.table("predict/summary").query("region == 'ALL'")
    assert row(summary, quantity="growth_rate")["q50"] == pytest.approx(eigenvalue())
    assert growth(steady, "chick", 0) == pytest.approx(eigenvalue())
    assert growth(steady, "chick", 0.5) == pytest.approx(eigenvalue(chick=0.85))
    assert growth(steady, "juvenile", 0.5) == pytest.approx(eigenvalue(juvenile=0.7))
    assert growth(steady, "adult", 1) == pytest.approx(eigenvalue(adult=1))


def test_the_share_that_holds_the_population_steady_gives_an_eigenvalue_of_1(steady):
    assert eigenvalue() < 1
    share = row(steady.table("risk/steady"), region="ALL", mortality="adult")["q50"]
    assert eigenvalue(adult=0.85 + 0.15 * share) == pytest.approx(1, abs=0.002)


def test_deaths_and_recruits_account_for_the_change_in_numbers(steady):
    rows = steady.table("predict/summary").query("region == 'ALL' and period < '2003'")
    mean = rows.pivot_table("mean", "period", ["quantity", "stage"])
    later = mean["population", "ALL"] - mean["population", "fledgling"]
    left = mean["population", "ALL"] - mean["deaths", "ALL"]
    assert later[1:].to_numpy() == pytest.approx(left[:-1])


def test_numbers_and_survival_reach_a_risk_assessment_and_its_deaths_come_back(steady):
    effort = "fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures\n"
    files = {"effort.csv": effort + "2002,NET,100,100,0,50\n", "necropsies.csv": "cause\nshark\n"}
    risk = Project(steady.folder.parent / "risk", RISK, files)
    risk.run()
    numbers = steady.table("predict/numbers").query(
        "fishing_year == '2002' and stage != 'fledgling'"
    )
    animals = numbers.groupby("draw")["population"].sum().mean()
    pst = row(risk.table("risk/summary"), quantity="pst", period="current")["mean"]
    assert pst == pytest.approx(0.5 * 0.5 * 0.1 * animals, rel=0.01)
    deaths = risk.table("predict/causes").query("period == 'current'")["mean"].sum()
    assert deaths == pytest.approx(0.15 * animals, rel=0.01)

    link = {"risk.without_fishing.run": str(risk.run_dir)}
    result = steady.run("report", overrides=link)
    assert [each.stage for each in result.stages if each.ran] == ["risk", "report"]
    assert "population fledgling" in check_named(result, "unfished_stages").finding
    assert growth(steady, "fishing", 1) == pytest.approx(
        eigenvalue(adult=0.85 + 50 / animals), abs=0.003
    )
    states = sefra_cli.status(risk.config, run_dir=risk.run_dir).stages
    assert {each.state for each in states[:-1]} == {"fresh"}

    assert "other_numbers" not in {each.name for each in result.checks}
    refit = sefra_cli.run(
        steady.config, "risk", run_dir=risk.folder / "refit", overrides=link | {"seed": 99}
    )
    assert check_named(refit, "other_numbers").status == "warn"

    risk.set({"species.bird.population.regions": ["north"]})
    assert "no region 'north'" in refusal_of(risk)


@pytest.mark.parametrize("without", [["sightings"], ["counts"], ["hatching", "fledging"]])
@pytest.mark.slow
def test_any_source_may_be_absent(tmp_path, without):
    settings = {"model.rates": CONSTANT, "groom.years.max": "1998/99", "sampler.draws": 50}
    project = hoiho(tmp_path, 1, settings, without)
    result = project.run("report")
    quantities = set(project.table("predict/summary")["quantity"])
    assert ("population" in quantities) == (without != ["counts"])
    assert (check_named(result, "vague_rates").status == "warn") == (without != ["counts"])


def test_the_rate_that_varied_is_the_one_that_drove_change(tmp_path):
    rates = {name: {"prior": each, "year_effects": "none"} for name, each in FIXED.items()}
    rates["chick_survival"] = {"year_effects": "shared"}
    fledging = pd.DataFrame({"fishing_year": range(2000, 2012), "hatched": 500})
    fledging["fledged"] = np.repeat([450, 150], 6)
    settings = {"model.rates": rates, "regions.population.initial_breeders": 100}
    project = project_of(tmp_path, settings, fledging=fledging)
    project.run("predict")
    drivers = project.table("predict/drivers").query("rate == 'chick_survival'")
    assert row(drivers, quantity="share_of_variance")["q50"] == pytest.approx(1, abs=0.15)
    assert row(drivers, quantity="shift")["q97_5"] < -0.05


def test_sens_slope_is_scipys():
    rng, years = np.random.default_rng(1), np.array([1990, 1991, 1993, *range(1995, 2010)])
    values = rng.standard_t(2, (len(years), 6)) + 0.1 * years[:, np.newaxis]
    values[:4, 1] = values[2:, 5] = np.nan
    expected = [
        stats.theilslopes(each[known], years[known])[0]
        for each in values.T[:5]
        for known in [np.isfinite(each)]
    ]
    assert sens_slope(years, values) == pytest.approx([*expected, np.nan], nan_ok=True)


def test_overlap_is_the_reports_sum_of_products(tmp_path):
    rng, grid = np.random.default_rng(1), Grid("EPSG:4326", 179, -45, 0.5, 0.5, 4, 3)
    maps, years = rng.random((3, grid.size)).astype(np.float32), range(2000, 2008)
    warmth = rng.normal(size=len(years))
    write_geotiff(tmp_path / "maps.tif", grid, dict(zip("abt", maps, strict=True)), {})
    write_geotiff(
        tmp_path / "sst.tif", grid, {str(n): v * maps[2] for n, v in enumerate(warmth)}, {}
    )
    rows = pd.DataFrame([(y, r) for r in "ab" for y in years], columns=["fishing_year", "region"])
    sites = rows.assign(nests=50, longitude=np.repeat([179.2, -179.2], 8), latitude=-45.2)
    fledging = rows.assign(hatched=1000, fledged=np.tile(500 - 100 * warmth, 2).round())
    settings = {
        "regions": {
            n: {"at_sea": {"path": "maps.tif", "band": b, "per": "cell"}}
            for b, n in enumerate("ab", 1)
        },
        "threats": {
            n: {"path": "maps.tif", "band": 3, "on_land": n == "dogs"} for n in ("oil", "dogs")
        },
        "series.sst": {"path": "sst.tif", "first_year": "2000"},
        "model.rates": CONSTANT | {"chick_survival": {}},
    }
    project = project_of(tmp_path, settings, counts=sites, fledging=fledging)
    assert "`chick_survival`," in check_named(project.run("predict"), "shared_years").finding
    found = project.table("overlap/threats").groupby("threat")["relative_overlap"].agg(list)
    at_sea = (maps[:2] / maps[:2].sum(axis=1, keepdims=True)) @ (maps[2] / maps[2].sum())
    assert found["oil"] == pytest.approx(at_sea / at_sea.max())
    assert found["dogs"] == pytest.approx(maps[2, [0, 3]] / maps[2, [0, 3]].max())
    linked = row(project.table("predict/correlations"), rate="chick_survival", region="a")
    survival = project.table("predict/rates").query("rate == 'chick_survival' and region == 'a'")
    peer = stats.pearsonr(warmth, survival["q50"])
    assert linked[["correlation", "lower", "upper"]].tolist() == pytest.approx(
        [peer.statistic, *peer.confidence_interval()], abs=1e-5
    )
