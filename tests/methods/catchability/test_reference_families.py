"""The gammas, numbers and hooks on outside data, against mgcv, glmmTMB and known totals."""

import numpy as np
import pandas as pd
import pytest

from tests.methods.catchability.test_reference import UTM
from tests.recording.cells import how_many
from tests.support import Project, check_named, run_r

pytestmark = pytest.mark.reference
DOGFISH = f"""\
method: catchability
label: spiny dogfish
inputs:
  effort: {{path: tows.csv, catch_unit: kg, columns: {{catch: catch_weight}}}}
  covariates:
    depth: {{path: grid.csv, crs: "{UTM}", columns: {{value: depth}}}}
gears:
  survey: {{type: measured, area: area_swept in km2, survey: true, efficiency: 1}}
grid: {{cell_degrees: 0.16, split: 4}}
model: {{terms: {{depth: {{type: log}}}}}}
sampler: {{chains: 2, warmup: 200, draws: 500}}
"""
MGCV = """
library(mgcv, quietly = TRUE)
tows <- read.csv("tows.csv")
grid <- transform(read.csv("grid.csv"), area_swept = 4)
terms <- ~ factor(year) + s(log(depth), k = 5) + s(X, Y, k = 60) + offset(log(area_swept))
tweedie <- bam(update(terms, catch_weight ~ .), tw(), tows, discrete = TRUE)
any <- bam(update(terms, present ~ .), binomial(), tows, discrete = TRUE)
logs <- bam(update(terms, log(catch_weight) ~ .), data = subset(tows, present == 1))
tonnes <- function(year) {
  at <- function(fit) predict(fit, cbind(grid, year), "response", discrete = FALSE)
  swept <- cbind(transform(grid, area_swept = mean(tows$area_swept)), year)
  chance <- predict(any, swept, "response", discrete = FALSE)
  c(tweedie = sum(at(tweedie)), lognormal = sum(chance * exp(at(logs) + logs$sig2 / 2))) / 1000
}
write.csv(t(sapply(sort(unique(tows$year)), tonnes)), "tonnes.csv")
"""
GLMMTMB = """
fit <- glmmTMB::glmmTMB(catch ~ 0 + factor(fishing_year) + offset(log(gear_area)),
  read.csv("fitted.csv"), Gamma("log"))
write.csv(cbind(coef(summary(fit))$cond, cv = sigma(fit)), "peer.csv")
"""
MARLIN = """\
method: catchability
simulated: true
inputs:
  effort:
    path: trips.csv
    catch_unit: numbers
    columns: {catch: blue_marlin, longitude: lon, latitude: lat}
gears:
  first: {type: longline, hooks: thousand_hooks in thousands, where: {fleet: 1}}
  second: {type: longline, hooks: thousand_hooks in thousands, where: {fleet: 2}}
  third: {type: longline, hooks: thousand_hooks in thousands, where: {fleet: 3}}
groom: {missing_catch: unobserved, area_range: 1, catch_quantile: 1}
grid: {cell_degrees: 10}
model: {catches: gamma}
sampler: {chains: 2, warmup: 150, draws: 250}
"""


@pytest.fixture
def dogfish(tmp_path, reference_data):
    folder = reference_data / "trawl_survey"
    tows, grid = (pd.read_csv(folder / f"{name}.csv") for name in ("dogfish", "wcvi_grid"))
    return Project(tmp_path, DOGFISH, {"tows.csv": tows, "grid.csv": grid})


def test_dogfish_biomass_is_mgcvs_once_the_warnings_are_followed(record, dogfish):
    run_r(MGCV, dogfish.folder)
    peer = pd.read_csv(dogfish.folder / "tonnes.csv", index_col=0)
    tonnes, results = {}, {}
    for family in ("lognormal", "gamma", "compound_gamma"):
        dogfish.set({"model.catches": family})
        results[family] = dogfish.run("predict")
        summary = dogfish.table("predict/summary").query("quantity == 'biomass'")
        tonnes[family] = summary["mean"].to_numpy()
        what = f"Spiny dogfish: mean biomass in tonnes, with `catches: {family}`"
        cells = f"{tonnes[family].mean():,.0f}", f"{peer['tweedie'].mean():,.0f}"
        record("catchability", what, "A Tweedie GAM in mgcv", *cells)

    # The lognormal is as low in mgcv, so the fault is the family's.
    assert tonnes["lognormal"].mean() == pytest.approx(peer["lognormal"].mean(), rel=0.15)
    assert peer["lognormal"].mean() < 0.7 * peer["tweedie"].mean()
    for family, name in {"lognormal": "catch_sizes", "gamma": "size_trend"}.items():
        assert "`model.catches: compound_gamma`" in check_named(results[family], name).remedy
    assert tonnes["compound_gamma"].mean() == pytest.approx(peer["tweedie"].mean(), rel=0.15)
    assert tonnes["compound_gamma"] == pytest.approx(peer["tweedie"].to_numpy(), rel=0.35)
    for name in ("catch_sizes", "size_trend", "recorded_catch", "divergences"):
        assert check_named(results["compound_gamma"], name).status == "pass"


def test_the_gamma_is_that_of_glmmtmb(record, dogfish):
    """With a certain catch and no spatial effect, the model is a gamma GLM."""
    dogfish.write("tows.csv", pd.read_csv(dogfish.folder / "tows.csv").query("present == 1"))
    priors = {"spatial_sd": 1e-4, "spatial_correlation": 0, "coefficients": "normal(0, 20)"}
    settings = {"model": {"catches": "gamma"}, "gears.survey.encounter_rate": 1000}
    dogfish.set(settings | {"priors": priors, "sampler.draws": 1500})
    dogfish.run("fit")
    dogfish.write("fitted.csv", dogfish.table("groom/events").query("is_fitted == 1"))
    run_r(GLMMTMB, dogfish.folder)
    peer, draws = pd.read_csv(dogfish.folder / "peer.csv"), dogfish.table("fit/draws")
    by_year = draws.filter(like="year_effect").add(draws["log_base_density"], axis=0)
    gaps = (by_year.median().to_numpy() - peer["Estimate"]) / peer["Std. Error"]
    widths, cv = by_year.std().to_numpy() / peer["Std. Error"], draws["catch_cv[survey]"].median()
    what = "Dogfish, as a gamma GLM: the largest difference in annual density, in standard errors"
    record("catchability", what, "glmmTMB", f"{gaps.abs().max():.2f}", "")
    record(
        "catchability",
        "The same: the CV of catches",
        "glmmTMB",
        f"{cv:.2f}",
        f"{peer['cv'][0]:.2f}",
    )
    assert gaps.abs().max() < 0.25
    assert widths.between(0.9, 1.1).all()
    assert cv == pytest.approx(peer["cv"][0], rel=0.01)


def annual_errors(record, project, species, family, truth):
    """Record and return the median error of annual catches, and how many intervals hold them."""
    catch = project.table("predict/summary").query("gear == 'ALL' and quantity == 'catch'")
    error = np.median(abs(catch["q50"] / truth - 1))
    held = (catch["q2_5"] < truth) & (truth < catch["q97_5"])
    record("catchability-totals", species, f"`{family}`", f"{error:.1%}", how_many(held))
    return error, held.sum()


def test_marlin_on_hooks_give_the_true_totals_and_no_abundance(record, tmp_path, reference_data):
    folder = reference_data / "llsim_longline"
    project = Project(tmp_path, MARLIN, {"trips.csv": pd.read_csv(folder / "trips.csv.gz")})
    result = project.run()
    expected, summary = (
        pd.read_csv(folder / "expected_annual.csv"),
        project.table("predict/summary"),
    )
    truth = expected["true_blue_marlin"].to_numpy()
    error, held = annual_errors(record, project, "Blue marlin", "gamma", truth)
    assert error < np.median(abs(expected["ratio_estimate"] / truth - 1))
    assert held >= 24  # as many as those of the ratio estimate
    assert set(summary["quantity"]) == {"catch", "relative_abundance"}
    assert check_named(result, "small_counts").status == "warn"
