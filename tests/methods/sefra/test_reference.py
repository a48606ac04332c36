"""Other people's simulated data, with answers to check against."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.monte_carlo import assert_distribution, death_draws
from tests.recording.cells import how_many
from tests.support import check_named

pytestmark = pytest.mark.reference


def test_a_falling_stock_held_constant_is_a_misfit(record, project, reference_data):
    folder = reference_data / "llsim_longline"
    trips = pd.read_csv(folder / "trips.csv.gz")
    overlap = trips["thousand_hooks"] * trips["habitat_blue_marlin"]
    columns = {
        "fishing_year": trips["year"],
        "fishery_group": "FLEET_" + trips["fleet"].astype(str),
        "effort": trips["thousand_hooks"],
        "observed_effort": trips["thousand_hooks"] * trips["observed"],
        "overlap": overlap,
        "observed_overlap": overlap * trips["observed"],
        "dead_captures": trips["blue_marlin"].fillna(0).astype(int),
    }
    strata = pd.DataFrame(columns).groupby(["fishing_year", "fishery_group"]).sum()
    project.write("effort.csv", strata.to_csv())
    project.set({"species.seal.population": 1e6, "priors": {"p_live": 0}})
    result = project.run("predict")

    truth = pd.read_csv(folder / "expected_annual.csv", index_col="year")["true_blue_marlin"]
    ours = death_draws(project.run_dir).T.groupby("fishing_year").sum().T.median()
    error = pd.Series(ours.to_numpy() / truth.to_numpy() - 1, truth.index)
    check = check_named(result, "captures_by_year")
    draws = death_draws(project.run_dir).T.groupby("fishing_year").sum()
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    cells = f"{error.abs().median():.1%}", how_many(truth.between(low, high))
    record("falling-stock", "Constant catchability and Poisson captures", *cells)
    assert error.abs().median() == pytest.approx(0.46, abs=0.01)
    assert check.status == "fail"
    assert str(error.idxmin()) in check.finding
    assert str(error.idxmax()) in check.finding
    assert "too high" in check_named(result, "captures_trend").finding


def test_rare_bycatch_is_negative_binomial(project, reference_data):
    (path,) = (reference_data / "rare_bycatch").glob("*.csv")
    sets = pd.read_csv(path)
    columns = {
        "fishing_year": sets["year"],
        "fishery_group": "LINE",
        "effort": sets["observed_sets"] + sets["unobserved_sets"],
        "observed_effort": sets["observed_sets"],
        "dead_captures": sets["observed_captures"],
    }
    project.write("effort.csv", pd.DataFrame(columns).to_csv(index=False))
    project.set(
        {
            "species.seal.population": 1000,
            "priors": {"p_live": 0, "catchability": "gamma(0.5, 1000)"},
            "predict.observed_captures": "known",
        }
    )
    project.run("predict")
    seen, watched, unwatched = sets[["observed_captures", "observed_sets", "unobserved_sets"]].sum()
    exact = stats.nbinom(0.5 + seen, (1 + watched) / (1 + watched + unwatched), loc=seen)
    assert_distribution(death_draws(project.run_dir).sum(axis=1), exact)


def test_drift_and_clustering_follow_the_falling_stock(record, project, reference_data):
    """The limits are the published peer's results."""
    folder = reference_data / "llsim_longline"
    columns = {"fishery_group": "fleet", "effort": "thousand_hooks", "dead_captures": "blue_marlin"}
    project.set(
        {
            "inputs.effort": {
                "path": str(folder / "trips.csv.gz"),
                "layout": "events",
                "columns": columns | {"latitude": "lat", "longitude": "lon"},
            },
            "species.seal.population": 1e6,
            "species.seal.density": {"column": "habitat_blue_marlin"},
            "groom.zero_density_captures": "floor",
            "priors": {"p_live": 0},
            "predict.observed_captures": "known",
        }
    )
    assert check_named(project.run("fit"), "captures_by_year").status == "fail"

    project.set({"model": {"drift": "by_species", "captures": "negative_binomial"}})
    assert not [each for each in project.run("predict").checks if each.status == "fail"]
    annual = project.table("predict/summary").query(
        "fishery_group == 'ALL' and quantity == 'captures' and period != 'current'"
    )
    truth = pd.read_csv(folder / "expected_annual.csv")["true_blue_marlin"].to_numpy()
    error = (annual["q50"] / truth - 1).abs().median()
    held = ((annual["q2_5"] <= truth) & (truth <= annual["q97_5"])).sum()
    model = "`drift: by_species` and `captures: negative_binomial`"
    record("falling-stock", model, f"{error:.1%}", f"{held} of {len(truth)}")
    published = pd.read_csv(folder / "expected_annual.csv")
    for name in ("ratio", "delta_lognormal"):
        gap = abs(published[f"{name}_estimate"] - truth)
        cells = f"{(gap / truth).median():.1%}", how_many(gap <= 1.96 * published[f"{name}_se"])
        record("falling-stock", f"BycatchEstimator's {name.replace('_', '-')} estimate", *cells)
    assert error < 0.116
    assert held >= 26
