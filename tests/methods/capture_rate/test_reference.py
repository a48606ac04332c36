"""Against other programs, and against a fishery whose true totals are known."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.capture_rate_jags import run_jags
from sefra_cli.methods.capture_rate.results import rows_by
from tests.methods.capture_rate.trawl import FULL, project_of, tows
from tests.monte_carlo import Z, standard_error
from tests.support import run_r

pytestmark = pytest.mark.reference

GLMMTMB = """
d <- subset(read.csv("effort.csv"), observed == 1)
d$x <- log(d$depth / 200)
fit <- glmmTMB::glmmTMB(captures ~ area + x + net, d, glmmTMB::nbinom2)
found <- summary(fit)$coefficients$cond
steps <- sapply(c("1", "x", "x + net", "x + net + area"), function(terms)
  AIC(MASS::glm.nb(as.formula(paste("captures ~", terms)), d)))
write.csv(data.frame(value = c(found[, 1], log(sigma(fit))),
  se = sqrt(diag(vcov(fit, full = TRUE)))), "glmmtmb.csv")
write.csv(data.frame(aic = steps), "aic.csv")
"""


def test_coefficients_dispersion_and_aic_agree_with_glmmtmb_and_mass(record, tmp_path):
    terms = FULL["model"]["terms"] | {"net": {"type": "factor", "reference": "closed"}}
    model = {"captures": "negative_binomial", "year_effects": "none", "terms": terms}
    settings = FULL | {"model": model, "selection": {}, "sampler.draws": 2000}
    project = project_of(tmp_path, tows(3, 12_000), settings)
    project.run("fit")
    run_r(GLMMTMB, tmp_path)
    peer, draws = pd.read_csv(tmp_path / "glmmtmb.csv"), project.table("fit/draws")
    ours = draws[[f"coefficient[{n}]" for n in ("area: south", "depth: slope", "net: open")]]
    ours = pd.concat([np.log(draws["base_rate"]), ours, np.log(draws["capture_shape"])], axis=1)
    gaps = (ours.mean().to_numpy() - peer["value"]) / peer["se"]
    widths = ours.std().to_numpy() / peer["se"]
    cells = f"{gaps.abs().max():.2f}", f"{widths.min():.2f} to {widths.max():.2f}"
    record("rate-families", "`negative_binomial`", "Simulated tows", *cells)
    assert gaps.abs().max() < 0.2
    assert ours.std().to_numpy() == pytest.approx(peer["se"], rel=0.06)
    aic, peer_aic = project.table("fit/selection")["aic"], pd.read_csv(tmp_path / "aic.csv")["aic"]
    record(
        "rate-peers",
        "The AIC of the chosen terms",
        "MASS",
        f"{aic.iloc[-1]:.2f}",
        f"{peer_aic.iloc[-1]:.2f}",
    )
    assert aic.iloc[[0, -1]].tolist() == pytest.approx(peer_aic.iloc[[0, -1]].tolist(), abs=0.01)


def test_the_full_model_agrees_with_jags(record, tmp_path):
    settings = FULL | {"model.year_effects": "independent", "sampler.draws": 1500}
    project = project_of(tmp_path, tows(4, 1500), settings)
    project.run("fit")
    run_r("library(rjags)", tmp_path)
    peer = run_jags(project.config, project.run_dir, tmp_path, burn_in=500, draws=2500)
    draws, gaps = project.table("fit/draws"), {}
    for label in peer.columns.drop(peer.filter(like="vessel_effect").columns):
        for level in (0.1, 0.5, 0.9):
            ours, theirs = (each[label] < draws[label].quantile(level) for each in (draws, peer))
            error = np.hypot(standard_error(ours), standard_error(theirs))
            gaps[label, level] = abs(ours.mean() - theirs.mean()) / error
    what = f"The largest difference at {len(gaps)} quantiles, in Monte Carlo standard errors"
    record("rate-peers", what, "JAGS", f"{max(gaps.values()):.1f}", "")
    assert len(gaps) == 27
    assert max(gaps.values()) < Z


def llsim(folder, reference_data, settings):
    effort = {
        "path": str(reference_data / "llsim_longline" / "trips.csv.gz"),
        "layout": "events",
        "unit": "thousand hooks",
        "columns": {"fishing_year": "year", "effort": "thousand_hooks", "captures": "blue_marlin"},
    }
    project = project_of(
        folder, settings={"inputs.effort": effort, "groom.duplicates": "keep"} | settings
    )
    assert project.run().verdict != "fail"
    path = reference_data / "llsim_longline" / "expected_annual.csv"
    return project, pd.read_csv(path, dtype={"year": "str"}, index_col="year")


def test_the_ratio_estimate_is_the_one_published_for_llsim(record, tmp_path, reference_data):
    settings = {
        "ratio": {"strata": ["fleet", "area"], "resamples": 500},
        "model": {"year_effects": "independent"},
        "sampler.draws": 500,
    }
    project, published = llsim(tmp_path, reference_data, settings)
    ours = project.table("predict/ratio").set_index("period").loc[published.index]
    assert ours["estimate"].to_numpy() == pytest.approx(published["ratio_estimate"], rel=1e-4)
    cells = f"{ours['estimate'].sum():,.0f}", f"{published['ratio_estimate'].sum():,.0f}"
    record(
        "rate-peers",
        "LLSIM blue marlin: the sum of the annual ratio estimates",
        "BycatchEstimator",
        *cells,
    )
    what = "The same: sefra's bootstrap sd ÷ the published standard error, as a median"
    record(
        "rate-peers",
        what,
        "BycatchEstimator",
        f"{(ours['sd'] / published['ratio_se']).median():.2f}",
        1,
    )
    assert (ours["sd"] / published["ratio_se"]).median() == pytest.approx(1, abs=0.15)


def test_terms_chosen_from_observed_trips_give_llsims_true_totals(record, tmp_path, reference_data):
    """Every column is offered, and AIC chooses."""
    candidates = {
        "fleet": {"type": "factor"},
        "area": {"type": "factor"},
        "season": {"type": "harmonic", "of": "month"},
        "habitat": {"type": "log", "of": "habitat_blue_marlin", "plus": 1e-9, "degree": 2},
        "hooks_between_floats": {"type": "linear", "degree": 2},
        "north": {"type": "linear", "of": "lat", "degree": 2},
        "east": {"type": "linear", "of": "lon", "degree": 2},
        "season_by_area": {"type": "interaction", "between": ["season", "area"]},
        "habitat_by_fleet": {"type": "interaction", "between": ["habitat", "fleet"]},
    }
    settings = {
        "model": {"captures": "negative_binomial", "year_effects": "independent"},
        "selection": {"candidates": candidates, "apply": True},
        "ratio.resamples": 100,
        "sampler.draws": 500,
    }
    project, published = llsim(tmp_path, reference_data, settings)
    totals = rows_by(project.table("predict/summary"), []).query("quantity == 'captures'")
    totals, truth = totals.set_index("period").loc[published.index], published["true_blue_marlin"]
    error = (totals["q50"] / truth - 1).abs().median()
    held = truth.between(totals["q2_5"], totals["q97_5"]).sum()
    record(
        "rate-totals",
        "Blue marlin",
        "A model with terms chosen by AIC",
        f"{error:.1%}",
        f"{held} of {len(truth)}",
    )
    assert error <= 0.116 / 2
    assert held >= 26
