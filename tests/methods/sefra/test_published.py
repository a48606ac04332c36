"""The shipped sea lion example against Large et al. (2019)."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from tests.monte_carlo import Z, assert_distribution, row
from tests.recording.cells import how_many, of_draws, of_summary
from tests.support import ROOT, check_named

# They kept 6000 draws, thinned; ours must be worth 4000.
DRAWS = 1 / (1 / 6000 + 1 / 4000)
# The standard error of a normal quantile, in sd ÷ √draws.
QUANTILE_ERRORS = {"q2_5": 2.67, "q50": 1.25, "q97_5": 2.67}
TRAWLS = {"ALL": "all trawls", "SQU": "squid", "SCI": "scampi", "OTH": "other trawls"}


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
def test_current_medians(record, table, quantity):
    ours = table("risk/summary").fillna({"phi": 0.1})
    for name, trawls in TRAWLS.items():
        found = row(ours, quantity=quantity, phi=0.1, fishery_group=name, period="current")
        theirs = row(published("current"), quantity=quantity, phi=0.1, fishery=name)
        median, style = found["q50"], ".1f" if quantity == "deaths" else ".2f"
        cells = of_summary(found, style), of_summary(theirs, style)
        record("sea-lion", f"Current {quantity}, {trawls}", *cells)
        assert theirs["q2_5"] <= median <= theirs["q97_5"]
        if name == "ALL":
            assert median == pytest.approx(theirs["q50"], rel=0.15)


@pytest.mark.parametrize("quantity", ["deaths", "risk"])
def test_annual_medians_are_within_the_published_intervals(record, table, quantity):
    ours = table("risk/summary").fillna({"phi": 0.1}).query("phi == 0.1")
    ours = ours.set_index(["quantity", "fishery_group", "period"])["q50"].rename("ours")
    theirs = published("annual").query("quantity == @quantity")
    both = theirs.join(ours, on=["quantity", "fishery_group", "fishing_year"])
    total = both[both["fishery_group"] == "ALL"]
    gap = abs(total["ours"] / total["q50"] - 1)
    inside = how_many(both["ours"].between(both["q2_5"], both["q97_5"]))
    what = f"Annual medians of {quantity}, by group and in total, inside the published interval"
    record("sea-lion", what, inside, "")
    what = (
        f"Annual total {quantity}: the typical and the largest difference from the published median"
    )
    record("sea-lion", what, f"{gap.median():.0%} and {gap.max():.0%}", "")
    assert len(both) == 9 * 25
    assert both["ours"].between(both["q2_5"], both["q97_5"]).all()


def test_p_live_is_the_beta_posterior_of_the_printed_captures(record, table):
    draws = table("fit/draws")["p_live[female_sea_lion]"]
    theirs = row(published("parameters"), label="p_live_capture")
    record("sea-lion", "`p_live`", of_draws(draws, ".3f"), of_summary(theirs, ".3f"))
    assert_distribution(draws, stats.beta(1 + 7, 3 + 152))


def test_total_deaths(record, table):
    ours = (
        table("predict/cumulative").query("quantity == 'deaths'").set_index("fishery_group")["mean"]
    )
    theirs = published("total_deaths").set_index("fishery")["mean_deaths"].to_dict()
    theirs["ALL"] = sum(theirs.values())
    for name, trawls in TRAWLS.items():
        record(
            "sea-lion", f"Mean deaths over all years, {trawls}", f"{ours[name]:.0f}", theirs[name]
        )
    assert ours["ALL"] == pytest.approx(theirs["ALL"], rel=0.05)


def test_the_sampler_converged(record, table):
    parameters = table("fit/parameters")
    record("sea-lion", "The largest R-hat", f"{parameters['r_hat'].max():.3f}", "")
    record(
        "sea-lion", "The smallest effective sample size", f"{parameters['ess_bulk'].min():,.0f}", ""
    )
    assert parameters["r_hat"].count() == 8 + 25 + 2 + 1
    assert parameters["r_hat"].max() < 1.01
    assert parameters["ess_bulk"].min() > 4000
    assert not table("fit/draws")["diverging"].any()


def test_pst(record, table):
    ours = table("risk/summary").query("quantity == 'pst' and phi == 0.1 and period != 'current'")
    theirs = published("annual").query("quantity == 'pst'")
    last = row(ours, period="2016/17"), row(theirs, fishing_year="2016/17")
    record("sea-lion", "PST in 2016/17", *(of_summary(each, ".1f") for each in last))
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


def test_the_checks_find_what_the_validation_page_says(record, sea_lion):
    for check in sea_lion.checks:
        if check.status in ("warn", "fail"):
            record("sea-lion-warnings", f"`{check.name}`", check.finding)
    for name, words in {
        "captures_by_year": "2000/01",
        "captures_by_group_and_year": "SQUMW_NONSTAND_SLED",
        "live_captures": "SCI",
    }.items():
        assert check_named(sea_lion, name).status == "warn"
        assert words in check_named(sea_lion, name).finding
