"""The estimators and checks on LLSIM's fisheries, against BycatchEstimator and the true totals."""

import numpy as np
import pandas as pd
import pytest

from tests.methods.capture_rate.trawl import project_of
from tests.support import check_named, run_r

pytestmark = pytest.mark.reference

QUICK = {"sampler": {"chains": 2, "warmup": 300, "draws": 500}, "ratio.resamples": 1000}
FIVE_TERMS = {name: {"type": "factor"} for name in ("fleet", "area", "season", "light")} | {
    "hbf": {"type": "log"}
}


def marlin(folder, reference_data, settings):
    effort = {
        "path": str(reference_data / "llsim_longline" / "trips.csv.gz"),
        "layout": "events",
        "columns": {"fishing_year": "year", "effort": "thousand_hooks", "captures": "blue_marlin"},
    }
    base = {"inputs.effort": effort, "groom.duplicates": "keep"}
    project = project_of(folder, settings=base | QUICK | settings)
    project.run("predict")
    path = reference_data / "llsim_longline" / "expected_annual.csv"
    return project, pd.read_csv(path, dtype={"year": "str"}, index_col="year")


def against_truth(record, estimator, table, truth):
    """Record and return the median error, and the number of intervals that hold the truth."""
    table = table.set_index("period").loc[truth.index]
    error = (table["estimate"] / truth - 1).abs().median()
    held = truth.between(table["q2_5"], table["q97_5"]).sum()
    record("rate-totals", "Blue marlin", estimator, f"{error:.1%}", f"{held} of {len(truth)}")
    return error, held


def test_the_delta_estimate_is_the_one_published(record, tmp_path, reference_data):
    settings = {"ratio.strata": ["fleet", "area"], "ratio.delta": True}
    project, published = marlin(tmp_path, reference_data, settings)
    ours = project.table("predict/delta").set_index("period").loc[published.index]
    expected = published["delta_lognormal_estimate"]
    assert ours["rate_times_effort"].to_numpy() == pytest.approx(expected, rel=1e-4)
    # That package has no correction for the share that was observed, which is about 5%.
    shares = ours["sd"] / published["delta_lognormal_se"]
    cells = f"{ours['rate_times_effort'].sum():,.0f}", f"{expected.sum():,.0f}"
    record(
        "rate-peers",
        "LLSIM blue marlin: the sum of the annual delta estimates",
        "BycatchEstimator",
        *cells,
    )
    what = "The same: sefra's standard error ÷ the published one"
    record("rate-peers", what, "BycatchEstimator", f"{shares.min():.3f} to {shares.max():.3f}", 1)
    assert shares.between(0.94, 1).all()
    table, truth = project.table("predict/delta"), published["true_blue_marlin"]
    assert against_truth(record, "The delta estimate, by fleet and area", table, truth)[1] >= 25


def test_pooled_strata_by_month_agree_with_sums_in_pandas(record, tmp_path, reference_data):
    steps = [{"years": 2}, {"over": "area"}, {"over": "fleet"}]
    ratio = {"strata": ["area", "fleet", "month"], "min_observed_events": 5, "pooling": steps}
    project, published = marlin(tmp_path, reference_data, {"ratio": ratio | {"delta": True}})
    trips = pd.read_csv(reference_data / "llsim_longline" / "trips.csv.gz")
    seen, total = trips[trips["observed"] == 1], 0
    for (area, fleet, month), stratum in trips.query("year == 2000").groupby(ratio["strata"]):
        widest = seen[(seen["month"] == month) & seen["year"].between(1998, 2002)]
        of_fleet = widest[widest["fleet"] == fleet]
        of_area = of_fleet[of_fleet["area"] == area]
        pools = [of_area[of_area["year"] == 2000], of_area, of_fleet, widest]
        pool = next(pool for pool in pools if len(pool) >= 5)
        rate = pool["blue_marlin"].sum() / pool["thousand_hooks"].sum()
        total += rate * stratum["thousand_hooks"].sum()
    ours = project.table("predict/ratio")
    assert ours.set_index("period")["rate_times_effort"]["2000"] == pytest.approx(total)
    for name in ("ratio", "delta"):
        estimator = f"The {name} estimate, by fleet, area and month, with thin strata pooled"
        against_truth(
            record, estimator, project.table(f"predict/{name}"), published["true_blue_marlin"]
        )


def swordfish(folder, reference_data, settings):
    data = reference_data / "llsim_swordfish"
    inputs = {
        "effort": {
            "path": str(data / "logbook.csv.gz"),
            "layout": "events",
            "columns": {"effort": "hooks", "event_id": "trip"},
        },
        "observers": {
            "path": str(data / "observer.csv.gz"),
            "columns": {"event_id": "trip", "captures": "SWO"},
        },
    }
    base = {"inputs": inputs, "ratio.strata": ["fleet"], "model.terms": FIVE_TERMS}
    project = project_of(folder, settings=QUICK | base | settings)
    return project, project.run("predict")


@pytest.mark.parametrize(("first_year", "of_ratio"), [(1990, "warn"), (2016, "fail")])
def test_swordfish_totals_that_are_too_high_are_found(
    record, tmp_path, reference_data, first_year, of_ratio
):
    settings = {
        "groom.years": {"min": first_year},
        "model.captures": "negative_binomial",
        "model.year_effects": "independent",
    }
    _, result = swordfish(tmp_path, reference_data, settings)
    total, ratio = check_named(result, "total_captures"), check_named(result, "against_ratio")
    for check in (total, ratio):
        record("rate-too-high", first_year, f"`{check.name}`", check.status, check.finding)
    assert total.value > 0.05
    assert ratio.status == of_ratio


GLM = """
read <- function(name) {{
  d <- read.csv(paste0("{folder}/", name, ".csv.gz"))
  for (column in c("Year", "fleet", "area", "season", "light")) d[[column]] <- factor(d[[column]])
  d
}}
d <- read("observer")
fit <- glm(SWO ~ Year + fleet + area + season + light + log(hbf) + offset(log(hooks)), poisson, d)
usual <- d[rep(1, nlevels(d$Year)), ]
usual$Year <- factor(levels(d$Year))
all <- transform(read("logbook"), Year = usual$Year[1])
write.csv(data.frame(rate = predict(fit, usual, type = "response"),
  standard = sum(predict(fit, all, type = "response")) / sum(all$hooks)), "index.csv")
"""


def test_the_index_is_that_of_a_glm_with_its_covariates_held_fixed(
    record, tmp_path, reference_data
):
    terms = FIVE_TERMS | {"fishing_year": {"type": "factor"}}
    project, _ = swordfish(tmp_path, reference_data, {"model.terms": terms, "predict.index": True})
    run_r(GLM.format(folder=reference_data / "llsim_swordfish"), tmp_path)
    found = pd.read_csv(tmp_path / "index.csv")
    peer = found["rate"]
    ours = project.table("predict/index").query("quantity == 'index'")["q50"].to_numpy()
    gap = np.abs(ours / (peer / peer.mean()) - 1).max()
    what = "LLSIM swordfish: the largest difference in the annual index"
    record("rate-peers", what, "A Poisson GLM in R", f"{gap:.2%}", "")
    assert gap < 0.005
    # The standard effort is all the logbook's, though only a sample of it is worked out.
    rates = project.table("predict/index").query("quantity == 'standardised_rate'")
    assert rates["q50"].iloc[0] == pytest.approx(100 * found["standard"][0], rel=0.005)
