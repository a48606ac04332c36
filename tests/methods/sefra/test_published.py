"""The shipped sea lion example against Large et al. (2019)."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from tests.monte_carlo import Z, assert_distribution, row
from tests.support import ROOT, check_named

# They kept 6000 draws, thinned; ours must be worth 4000.
DRAWS = 1 / (1 / 6000 + 1 / 4000)
# The standard error of a normal quantile, in sd ÷ √draws.
QUANTILE_ERRORS = {"q2_5": 2.67, "q50": 1.25, "q97_5": 2.67}


def published(name):
    table = pd.read_csv(ROOT / "sample_data" / "sea_lion" / f"published_{name}.csv")
    return table.rename(columns={"q2.5": "q2_5", "q97.5": "q97_5"})


@pytest.fixture
def table(sea_lion):
    return partial(sefra_cli.read_table, sea_lion.run_dir)


def assert_same_quantiles(ours, theirs, rounding):
    assert sorted(ours.index) == sorted(theirs.index)
    sd = (theirs["q97_5"] - theirs["q2_5"]) / 3.92
    for name, error in QUANTILE_ERRORS.items():
        excess = abs(ours[name] - theirs[name]) - Z * error * sd / np.sqrt(DRAWS) - rounding
        assert (excess <= 0).all(), (name, excess.idxmax())


@pytest.mark.parametrize("quantity", ["deaths", "risk"])
def test_current_medians(table, quantity):
    ours = table("risk/summary").fillna({"phi": 0.1})
    for name in ("ALL", "SQU", "SCI", "OTH"):
        median = row(ours, quantity=quantity, phi=0.1, fishery_group=name, period="current")["q50"]
        theirs = row(published("current"), quantity=quantity, phi=0.1, fishery=name)
        assert theirs["q2_5"] <= median <= theirs["q97_5"]
        if name == "ALL":
            assert median == pytest.approx(theirs["q50"], rel=0.15)


@pytest.mark.parametrize("quantity", ["deaths", "risk"])
def test_annual_medians_are_within_the_published_intervals(table, quantity):
    ours = table("risk/summary").fillna({"phi": 0.1}).query("phi == 0.1")
    ours = ours.set_index(["quantity", "fishery_group", "period"])["q50"].rename("ours")
    theirs = published("annual").query("quantity == @quantity")
    both = theirs.join(ours, on=["quantity", "fishery_group", "fishing_year"])
    total = both[both["fishery_group"] == "ALL"]
    gap = abs(total["ours"] / total["q50"] - 1)
    print(f"\nannual {quantity}: median gap {gap.median():.0%}, largest {gap.max():.0%}")
    assert len(both) == 9 * 25
    assert both["ours"].between(both["q2_5"], both["q97_5"]).all()


def test_p_live_is_the_beta_posterior_of_the_printed_captures(table):
    draws = table("fit/draws")["p_live[female_sea_lion]"]
    assert_distribution(draws, stats.beta(1 + 7, 3 + 152))


def test_total_deaths(table):
    ours = row(table("predict/cumulative"), quantity="deaths", fishery_group="ALL")["mean"]
    assert ours == pytest.approx(published("total_deaths")["mean_deaths"].sum(), rel=0.05)


def test_the_sampler_converged(table):
    parameters = table("fit/parameters")
    assert parameters["r_hat"].count() == 8 + 25 + 2 + 1
    assert parameters["r_hat"].max() < 1.01
    assert parameters["ess_bulk"].min() > 4000
    assert not table("fit/draws")["diverging"].any()


def test_pst(table):
    ours = table("risk/summary").query("quantity == 'pst' and phi == 0.1 and period != 'current'")
    theirs = published("annual").query("quantity == 'pst'")
    assert_same_quantiles(ours.set_index("period"), theirs.set_index("fishing_year"), 0.05)


@pytest.mark.parametrize(
    ("name", "their_name", "key", "rounding"),
    [
        ("population", "female_population", "fishing_year", 0.5),
        ("p_observable", "p_observable", "fishery_group", 0.0005),
    ],
)
def test_parameters(table, name, their_name, key, rounding):
    ours, theirs = table("fit/parameters"), published("parameters")
    assert_same_quantiles(
        ours[ours["parameter"] == name].set_index(key),
        theirs[theirs["parameter"] == their_name].set_index(key),
        rounding,
    )


def test_the_checks_find_what_the_validation_page_says(sea_lion):
    for name, words in {
        "captures_by_year": "2000/01",
        "captures_by_group_and_year": "SQUMW_NONSTAND_SLED",
        "live_captures": "SCI",
    }.items():
        assert check_named(sea_lion, name).status == "warn"
        assert words in check_named(sea_lion, name).finding
