"""Deaths and risk on simulated data, recomputed from the draws."""

import numpy as np
import pandas as pd
import pytest

from sefra_cli.methods.sefra.deaths import draw_deaths, fishing_of
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.stats.families import Poisson
from tests.monte_carlo import Z, assert_mean, death_draws, row, standard_error
from tests.support import EFFORT, Project

YEARS = ["2014/15", "2015/16", "2016/17"]
QUANTILES = {"q2_5": 0.025, "q5": 0.05, "q50": 0.5, "q95": 0.95, "q97_5": 0.975}
RMAX = 0.12
THREE_GROUPS = EFFORT + "2014/15,POT,500,100,0,2\n2016/17,POT,100,50,1,1\n"
SETTINGS = {
    "fishery_groups": {"TRAWL": {"p_observable": "beta(8, 4)"}, "POT": {}, "NET": {}},
    "totals": {"STATIC": ["POT", "NET"]},
    "species.seal.rmax": RMAX,
    "risk.phi_sensitivities": [0.05, 0.2],
}
MEMBERS = {"ALL": ["TRAWL", "POT", "NET"], "STATIC": ["POT", "NET"], "POT": ["POT"]}
# Far apart, so that a mean of ratios is not a ratio of means.
POPULATION = "fishing_year,mean,sd\n2014/15,5000,500\n2015/16,6000,600\n2016/17,3000,300\n"


def three_groups(folder, effort=THREE_GROUPS, population=POPULATION, **settings):
    project = Project(folder)
    project.write("effort.csv", effort)
    project.write("population.csv", population)
    project.set(SETTINGS | settings)
    project.run()
    return project


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return three_groups(tmp_path_factory.mktemp("predictions"))


def annual_deaths(project, name):
    deaths = death_draws(project.run_dir)[MEMBERS[name]].T.groupby("fishing_year").sum()
    return deaths.reindex(YEARS, fill_value=0).T.to_numpy()


def assert_summarises(summary, values):
    expected = [values.mean(), *np.quantile(values, list(QUANTILES.values()))]
    assert summary[["mean", *QUANTILES]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("known", [False, True])
def test_parts_add_up_in_every_draw_and_have_the_right_means(known):
    n = 20_000
    strata = pd.DataFrame(
        {"overlap": [100], "observed_overlap": 40, "live_captures": 3, "dead_captures": 9}
    )
    posterior = Posterior(*(np.full((n, 1), value) for value in (1e-3, 500, 0.8, 0.25)), Poisson())
    fishing = fishing_of(strata, posterior, np.full(n, 0.6), known)
    parts = draw_deaths(fishing, np.random.default_rng(1))
    assert (parts["captures"] == parts["live_captures"] + parts["dead_captures"]).all()
    fates = parts["dead_captures"] + parts["live_release_deaths"] + parts["cryptic_deaths"]
    assert (parts["deaths"] == fates).all()
    assert (parts["live_release_deaths"] <= parts["live_captures"]).all()
    # 50 animals meet the gear, 10 of them unseen. Of the 40 others, 24 are on unobserved effort.
    live, dead = (3 + 6, 9 + 18) if known else (10, 30)
    assert_mean(parts["live_captures"], live)
    assert_mean(parts["dead_captures"], dead)
    assert_mean(parts["live_release_deaths"], 0.4 * live)
    assert_mean(parts["cryptic_deaths"], 8.5)
    assert parts["expected_deaths"] == pytest.approx(dead + 0.4 * live + 8.5)


def test_full_coverage_leaves_nothing_to_predict(project):
    project.write("effort.csv", EFFORT.splitlines()[0] + "\n2016/17,NET,50,50,0,7\n")
    project.set({"predict.observed_captures": "known", "risk.current_years": 1, "priors.p_live": 0})
    project.run("predict")
    assert (death_draws(project.run_dir) == 7).all(axis=None)


@pytest.mark.parametrize("name", MEMBERS)
def test_totals_are_sums_within_draws(done, name):
    deaths, keys = annual_deaths(done, name), {"fishery_group": name, "quantity": "deaths"}
    periods = dict(zip(YEARS, deaths.T, strict=True)) | {"current": deaths[:, 1:].mean(axis=1)}
    for table in map(done.table, ["predict/summary", "risk/summary"]):
        for period, values in periods.items():
            assert_summarises(row(table, period=period, **keys), values)
    assert_summarises(row(done.table("predict/cumulative"), **keys), deaths.sum(axis=1))


@pytest.mark.parametrize("phi", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("name", MEMBERS)
def test_risk_follows_its_formula(done, name, phi):
    population = done.table("fit/draws")[[f"population[seal,{year}]" for year in YEARS]].to_numpy()
    table = done.table("risk/summary").query("phi == @phi")
    pst = phi * RMAX * population / 2
    annual = annual_deaths(done, name) / pst
    assert_summarises(row(table, quantity="pst", period=YEARS[1]), pst[:, 1])
    for period, risk in {YEARS[0]: annual[:, 0], "current": annual[:, 1:].mean(axis=1)}.items():
        keys = {"fishery_group": name, "period": period}
        assert_summarises(row(table, quantity="risk", **keys), risk)
        assert row(table, quantity="risk", **keys)["p_exceeds_1"] == pytest.approx(
            np.mean(risk > 1)
        )


def test_risk_scales_as_one_over_phi(sea_lion):
    table = pd.read_parquet(f"{sea_lion.run_dir}/risk/summary.parquet").query("quantity == 'risk'")
    at = {phi: rows[list(QUANTILES)].to_numpy() for phi, rows in table.groupby("phi")}
    assert at[0.05] == pytest.approx(2 * at[0.1])
    assert at[0.2] == pytest.approx(at[0.1] / 2)


def test_the_order_of_rows_and_groups_changes_no_number(done, tmp_path):
    def backwards(text):
        header, *lines = text.splitlines()
        return "\n".join([header, *reversed(lines)]) + "\n"

    other = three_groups(
        tmp_path,
        backwards(THREE_GROUPS),
        backwards(POPULATION),
        fishery_groups=dict(reversed(SETTINGS["fishery_groups"].items())),
        totals={"STATIC": ["NET", "POT"]},
    )
    keys = ["fishery_group", "period", "quantity", "phi"]
    pd.testing.assert_frame_equal(
        *(each.table("risk/summary").set_index(keys).sort_index() for each in (done, other)),
        check_exact=True,
    )


@pytest.mark.slow
def test_two_species_are_as_each_alone(tmp_path_factory):
    header, *seal = EFFORT.splitlines()
    lines = {"seal": seal, "petrel": [line + "0" for line in seal]}  # ten times the dead
    about = {
        "seal": {"population": {"path": "population.csv"}, "rmax": "normal(0.12, 0.01)"},
        "petrel": {"population": "lognormal(11, 0.3)", "rmax": "normal(0.06, 0.005)"},
    }

    def run(*names):
        project = Project(tmp_path_factory.mktemp("species"))
        rows = [f"{name},{line}" for name in names for line in lines[name]]
        project.write("effort.csv", "\n".join([f"species,{header}", *rows]))
        project.set({"species": {name: about[name] for name in names}})
        project.set({"priors.p_observable": "beta(8, 4)"})
        project.run()
        return project

    together = run("seal", "petrel")
    for name in about:
        pair = together, run(name)
        deaths = [death_draws(each.run_dir, name).sum(axis=1) for each in pair]
        p_live = [each.table("fit/draws")[f"p_live[{name}]"] for each in pair]
        for first, second in (deaths, p_live):
            error = np.hypot(standard_error(first), standard_error(second))
            assert abs(first.mean() - second.mean()) < Z * error
        keys = {"species": name, "quantity": "risk", "fishery_group": "ALL", "period": "current"}
        first, second = (row(each.table("risk/summary"), **keys) for each in pair)
        # The sd from the 95% interval, and a quarter of the 4000 draws as effective.
        error = (first["q97_5"] - first["q2_5"]) / 3.92 * np.sqrt(2 / 1000)
        assert abs(first["mean"] - second["mean"]) < Z * error
