"""A map's uncertainty where captures differ much from year to year."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.methods.sefra.map_draws import given_maps
from sefra_cli.methods.sefra.map_errors import check_map_shift, map_errors_of
from sefra_cli.methods.sefra.model import map_factor
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.stats.families import NegativeBinomialByMean

CAPTURES = np.array([9, 14, 119, 132, 16, 339])
LOGS = np.linspace(-2, 10, 3000)


def exact_quantiles(shares, overlap, overdispersion, prior):
    shape = np.exp(LOGS)[:, np.newaxis] * overlap / overdispersion
    logs = stats.nbinom(shape, 1 / (1 + overdispersion)).logpmf(CAPTURES).sum(axis=1)
    masses = np.exp(logs + prior.logpdf(LOGS))
    return np.interp(shares, masses.cumsum() / masses.sum(), LOGS)


@pytest.mark.parametrize("sd", [10, 0.3])
@pytest.mark.parametrize("overlap", [np.ones(6), np.array([9.0, 9, 1, 3, 9, 2])])
def test_catchability_on_a_map_has_its_exact_distribution_for_clustered_captures(overlap, sd):
    rng, ones, prior = np.random.default_rng(1), np.ones((4000, 6)), stats.norm(4.5, sd)
    fitted = np.exp(exact_quantiles(rng.random((4000, 1)), np.ones(6), 400, prior))
    posterior = Posterior(fitted * ones, ones, ones, ones, NegativeBinomialByMean(400 * ones))
    strata = pd.DataFrame({"live_captures": 0, "dead_captures": CAPTURES, "observed_overlap": 1.0})
    strata = strata.assign(fishery_group="net", fishing_year=range(6))
    parameters = pd.DataFrame({"prior_scale": "log", "prior": f"normal(4.5, {sd})"}, ["all"])
    links = pd.DataFrame({"catchability": ["all"] * 6})
    drawn = given_maps(posterior, strata, links, parameters, overlap * ones, rng).catchability
    shares = np.array([0.025, 0.5, 0.975])
    below = np.log(drawn[:, :1]) < exact_quantiles(shares, overlap, 400, prior)
    assert np.all(abs(below.mean(axis=0) - shares) < 4 * np.sqrt(shares * (1 - shares) / 4000))


@pytest.mark.parametrize("other", ["all", "known"])
def test_the_units_of_a_species_share_one_cluster_as_in_the_fit(other):
    """On the mean map, the redraw must leave catchability as it was. A `known` one is 2."""
    captures = np.array([[3, 4], [0, 0], [0, 0], [7, 5], [1, 1], [0, 0]])  # year × unit
    first = np.exp(LOGS - 4)[:, np.newaxis]
    mean = first + (first if other == "all" else 2)
    logs = stats.nbinom(mean / 5, 1 / 6).logpmf(captures.sum(axis=1))
    logs += stats.binom(captures.sum(axis=1), first / mean).logpmf(captures[:, 0])
    masses = np.exp(logs.sum(axis=1) + stats.norm(0, 10).logpdf(LOGS - 4))
    exact = partial(np.interp, xp=masses.cumsum() / masses.sum(), fp=first[:, 0])

    rng, ones = np.random.default_rng(1), np.ones((2000, 12))
    links = pd.DataFrame({"catchability": ["all", other] * 6})
    fitted = np.where(links["catchability"] == "all", exact(rng.random((2000, 1))), 2)
    posterior = Posterior(fitted, ones, ones, ones, NegativeBinomialByMean(5 * ones))
    strata = pd.DataFrame({"dead_captures": captures.ravel(), "fishing_year": np.arange(12) // 2})
    strata = strata.assign(live_captures=0, observed_overlap=1.0, fishery_group="net")
    priors = {"prior_scale": ["log", "natural"], "prior": ["normal(0, 10)", "2"]}
    parameters = pd.DataFrame(priors, ["all", "known"])
    drawn = given_maps(posterior, strata, links, parameters, ones, rng).catchability
    shares = np.array([0.025, 0.5, 0.975])
    below = (drawn[:, :1] < exact(shares)).mean(axis=0)
    assert np.all(abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) / 2000))


@pytest.mark.parametrize(("moved", "status"), [(0, "pass"), (2, "warn")])
def test_a_fit_that_moved_the_map_says_by_how_much(moved, status):
    """One factor raises the second year's overlap, which has half of the observed overlap."""
    scores = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    overlap = np.exp(np.outer(scores, [0, 0.5]))
    keys = {"species": "seal", "population_unit": "seal"}
    maps = pd.DataFrame(keys | {"map_draw": np.repeat(np.arange(200) + 1, 2)})
    maps = maps.assign(overlap=10 * overlap.ravel(), observed_overlap=overlap.ravel())
    strata = pd.DataFrame(keys | {"fishery_group": "net", "fishing_year": ["2001", "2002"]})
    mean = overlap.mean(axis=0)
    strata = strata.assign(overlap=10 * mean, observed_overlap=mean)
    errors = map_errors_of(maps, strata.assign(live_captures=0, dead_captures=5))["seal"]
    towards_more = np.sign(errors.loadings.observed[0, 1])
    draws = pd.DataFrame({map_factor("seal", 0).label: towards_more * (scores + moved)})
    (check,) = check_map_shift(errors, draws)
    assert check.status == status
    assert check.value == pytest.approx((1 + np.exp(0.5 * moved)) / 2, rel=0.01)
    assert not moved or "0.54 times as many captures in 2001" in check.finding
