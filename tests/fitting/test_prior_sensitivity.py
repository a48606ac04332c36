"""The shared check, on posteriors that are known exactly and on whole runs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sefra_cli.config.priors import fixed, make_prior
from sefra_cli.fitting.parameters import SampledParameter, sensitivity_check, sensitivity_table
from tests.support import Project, check_named

LEVELS = (np.arange(4000) + 0.5) / 4000
STANDARD = make_prior("normal", 0, 1)


def posterior(estimate, error, power=1):
    """Return that of a standard normal prior to this power, and a normal likelihood."""
    precision = power + error**-2
    return stats.norm(estimate / error**2 / precision, precision**-0.5)


def table_of(draws, prior=STANDARD, **fields):
    return sensitivity_table([SampledParameter("x", draws.reshape(4, -1), "", prior, **fields)])


def exact_sensitivity(estimate, error):
    """Return the measure of Kallioinen et al. from the exact posteriors, with no weighting."""
    plain = posterior(estimate, error)
    grid = np.linspace(*plain.ppf(LEVELS[[0, -1]]), 5000)

    def distance(p, q):
        divergence = p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))
        return np.sqrt(divergence.sum() / (p + q).sum())

    distances = []
    for power in (1 / 1.01, 1.01):
        scaled = posterior(estimate, error, power)
        from_below = distance(plain.cdf(grid), scaled.cdf(grid))
        distances.append(max(from_below, distance(plain.sf(grid), scaled.sf(grid))))
    return np.mean(distances) / np.log2(1.01)


@pytest.mark.parametrize(("estimate", "error"), [(0.5, 0.1), (1, 1), (-4, 0.5), (7, 0.8), (0, 2)])
def test_both_measures_match_the_closed_form(estimate, error):
    row = table_of(posterior(estimate, error).ppf(LEVELS)).iloc[0]
    assert row["sensitivity"] == pytest.approx(exact_sensitivity(estimate, error), rel=0.02)
    assert row["conflict"] == pytest.approx(estimate / np.hypot(1, error), abs=0.01)


@pytest.mark.parametrize(
    ("estimate", "error", "may_rest_on_prior", "status"),
    [
        (0.5, 0.1, False, "pass"),
        (3, 0.01, False, "pass"),  # the data disagree, and they win
        (0, 100, False, "warn"),
        (0, 100, True, "note"),
        (4, 0.5, True, "warn"),
        (-4, 0.5, True, "warn"),
    ],
)
def test_an_intended_prior_warns_only_in_conflict(estimate, error, may_rest_on_prior, status):
    table = table_of(posterior(estimate, error).ppf(LEVELS), may_rest_on_prior=may_rest_on_prior)
    assert sensitivity_check(table).status == status


def test_a_lognormal_prior_is_judged_as_a_normal_on_the_log():
    logs = posterior(1, 1).ppf(LEVELS)
    on_log = table_of(np.exp(logs), prior_is_on=logs)[["sensitivity", "conflict"]]
    natural = table_of(np.exp(logs), make_prior("lognormal", 0, 1))[["sensitivity", "conflict"]]
    pd.testing.assert_frame_equal(natural, on_log)


def test_draws_that_round_to_a_bound_are_still_measured():
    draws = special.expit(stats.norm(40, 10).ppf(LEVELS))
    assert np.mean(draws == 1) > 0.5
    assert sensitivity_check(table_of(draws, make_prior("beta", 1, 0.02))).status == "warn"


@pytest.mark.parametrize("prior", [None, fixed(1)])
def test_a_model_with_no_prior_to_scale_passes(prior):
    check = sensitivity_check(table_of(np.ones(40), prior))
    assert (check.status, check.value) == ("pass", None)


def test_a_given_prior_is_per_raw_unit_and_is_questioned(tmp_path):
    """The default is normal(0, 5) per sd of the covariate. Written out, it is 35 times tighter."""
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 0.1, 600)
    effort = pd.DataFrame({"x": x, "captures": rng.poisson(0.05 * np.exp(35 * x))})
    config = """\
method: capture_rate
inputs: {effort: {path: effort.csv, unit: tows}}
species: {seal: {}}
model: {captures: poisson, year_effects: none, terms: {x: {type: linear}}}
sampler: {warmup: 300, draws: 500}
"""
    files = {"effort.csv": effort.assign(fishing_year=2020, effort=1, observed_effort=1)}
    project = Project(tmp_path, config, files)
    assert check_named(project.run("fit"), "prior_sensitivity").status == "pass"

    project.set({"priors.coefficients": "normal(0, 5)"})
    check = check_named(project.run("fit"), "prior_sensitivity")
    assert check.status == "warn"
    assert "coefficient[x: slope] (prior normal(0, 5)" in check.finding
    assert "base_rate" not in check.finding
    assert project.table("fit/prior_sensitivity")["conflict"].iloc[0] > 3

    diagnostics = json.loads((project.run_dir / "fit" / "diagnostics.json").read_text())
    manifest = json.loads((project.run_dir / "manifest.json").read_text())
    assert diagnostics["checks"] == manifest["stages"]["fit"]["checks"]
