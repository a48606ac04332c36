"""Pooled catchability, drift and negative binomial captures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.methods.sefra.predict.checks import check_means
from sefra_cli.stats.summaries import summarise
from tests.monte_carlo import Quadrature, assert_distribution, count_limits, row
from tests.recording.cells import how_many
from tests.support import ROOT, check_named
from tools.simulate.seabirds import write_example

HEADER = "fishing_year,fishery_group,effort,observed_effort,dead_captures\n"
FIXED = {"species.seal.population": 1000, "priors": {"p_live": 0}}


def fit(project, captures, settings, stage="fit"):
    rows = "".join(f"{2001 + i},TRAWL,200,100,{n}\n" for i, n in enumerate(captures))
    project.write("effort.csv", HEADER + rows)
    project.set(FIXED)
    project.set(settings)
    result = project.run(stage)
    draws, parameters = project.table("fit/draws"), project.table("fit/parameters")
    return result, lambda **keys: draws[row(parameters, **keys)["label"]].to_numpy()


def test_negative_binomial_captures_against_quadrature(project):
    captures = np.array([0, 14, 2, 31, 5, 1])
    settings = {"model.captures": "negative_binomial", "priors.overdispersion": 4}
    _, draws = fit(project, captures, settings)
    grid = np.linspace(-13, -6, 4000)
    mean = 1000 * 100 * np.exp(grid)[:, np.newaxis]
    density = stats.nbinom(mean / 4, 1 / 5).logpmf(captures).sum(axis=1)
    exact = Quadrature(grid, density + stats.norm(0, 10).logpdf(grid))
    assert_distribution(np.log(draws(parameter="catchability")), exact)


def test_a_step_of_drift_against_quadrature(project):
    """With a flat level, the second year's share of the captures is binomial."""
    _, draws = fit(project, [10, 30], {"model.drift": "by_species", "priors.drift_sd": 0.4})
    first, second = (draws(parameter="year_effect", fishing_year=year) for year in ("2001", "2002"))
    grid = np.linspace(-2, 3, 4000)
    density = stats.binom(40, 1 / (1 + np.exp(-grid))).logpmf(30) + stats.norm(0, 0.4).logpdf(grid)
    assert_distribution(second - first, Quadrature(grid, density))


def test_drift_mends_the_misfit_that_it_is_for(project):
    captures = [5, 8, 15, 30, 40, 72, 75]
    constant, _ = fit(project, captures, {})
    drifting, _ = fit(project, captures, {"model.drift": "by_species"})
    assert check_named(constant, "captures_by_year").status == "fail"
    assert check_named(drifting, "captures_by_year").status == "pass"


def test_a_vague_prior_on_catchability_leaves_the_population_alone(project):
    rows = "".join(f"2001,G{group},200,100,5\n" for group in range(20))
    project.write("effort.csv", HEADER + rows)
    project.set(FIXED | {"species.seal.population": "lognormal(9, 0.5)", "risk.current_years": 1})
    project.run("fit")
    label = row(project.table("fit/parameters"), parameter="population")["label"]
    assert_distribution(project.table("fit/draws")[label], stats.lognorm(0.5, scale=np.exp(9)))


@pytest.mark.slow
def test_pooling_recovers_simulated_seabirds(record, tmp_path):
    config = tmp_path / "seabirds.yaml"
    text = (ROOT / "configs" / "seabirds.yaml").read_text(encoding="utf-8")
    config.write_text(text.replace("../sample_data/seabirds/", ""), encoding="utf-8")
    found = []
    for seed in (2, 3, 4):
        write_example(tmp_path, seed)
        settings = {"sampler.draws": 500, "priors.cryptic_multiplier": 2}
        sefra_cli.run(config, "predict", run_dir=tmp_path / "run", overrides=settings)
        totals = sefra_cli.read_table(tmp_path / "run", "predict/cumulative")
        truth = pd.read_csv(tmp_path / "simulated_truth.csv")
        found.append(totals[totals["quantity"] == "deaths"].merge(truth))
    found = pd.concat(found)
    held = found["deaths"].between(found["q2_5"], found["q97_5"])
    unobserved = found["fishery_group"] == "FISHERY_08"
    what = "Pooled seabirds: 95% intervals, by species and fishery, that hold the truth"
    record("populations", what, "The truth", how_many(held), "")
    what = "The same, in the fishery that has no observers"
    record("populations", what, "The truth", how_many(held[unobserved]), "")
    # The three species of a group share a catchability, and so miss together.
    assert held.sum() >= 3 * count_limits(len(held) // 3, 0.95)[0]
    observed = found[~unobserved]
    assert observed["mean"].sum() == pytest.approx(observed["deaths"].sum(), rel=0.1)


@pytest.mark.slow
def test_the_report_of_many_species_ranks_them(tmp_path):
    result = sefra_cli.run(ROOT / "configs" / "seabirds.yaml", run_dir=tmp_path)
    risk = sefra_cli.read_table(tmp_path, "risk/summary")
    risk = risk.query("quantity == 'risk' and fishery_group == 'ALL' and period == 'current'")
    (answer,) = result.answers
    ranked = risk.sort_values("q50", ascending=False)["species"]
    assert [cells[0].lower() for cells in answer.rows] == list(ranked)
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert "SIMULATED" in page.upper()
    assert "A variant of" not in page


def test_a_mean_that_rests_on_a_few_draws_is_named():
    deaths = np.zeros((1000, 3))
    deaths[:, 0], deaths[0, 1:] = np.arange(1000), [1e6, 5]
    table = summarise(deaths, fishery_group=["TRAWL", "POT", "LINE"]).assign(quantity="deaths")
    (check,) = check_means(table)
    assert check.finding.endswith("for POT.")
