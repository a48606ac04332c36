"""Whole runs on simulated data whose posterior is known exactly."""

import numpy as np
import pytest
from scipy import stats

from tests.monte_carlo import (
    Quadrature,
    assert_distribution,
    assert_mean,
    death_draws,
    row,
)
from tests.support import EFFORT, check_named

HEADER = EFFORT.splitlines()[0] + "\n"
ONE_GROUP = "".join(EFFORT.splitlines(keepends=True)[:4])
N, TOWS, OBSERVED, LIVE, DEAD = 5000, 3000, 1500, 3, 12
SHAPE, RATE = 2, 1e6
NO_CAPTURES = EFFORT + "".join(f"{y}/{y - 1999},POT,300,100,0,0\n" for y in (2014, 2015, 2016))


def run_one_group(project, effort=ONE_GROUP, stage="risk", **settings):
    project.write("effort.csv", effort)
    project.set({"species.seal.population": N, "sampler.draws": 2500} | settings)
    project.run(stage)
    return project.table("fit/draws")


def negative_binomial(shape, rate, exposure, plus=0):
    return stats.nbinom(shape, rate / (rate + exposure), loc=plus)


@pytest.mark.parametrize("observed", ["simulated", "known"])
def test_conjugate_priors(record, project, observed):
    draws = run_one_group(
        project,
        **{
            "priors.catchability": f"gamma({SHAPE}, {RATE})",
            "priors.live_release_survival": 0,
            "predict.observed_captures": observed,
            "species.seal.rmax": 0.12,
            "risk.current_years": 3,
        },
    )
    shape, rate = SHAPE + LIVE + DEAD, RATE + N * OBSERVED
    deaths = (
        negative_binomial(shape, rate, N * (TOWS - OBSERVED), plus=LIVE + DEAD)
        if observed == "known"
        else negative_binomial(shape, rate, N * TOWS)
    )
    totals = death_draws(project.run_dir).sum(axis=1)
    differences = (
        assert_distribution(draws["catchability[seal,TRAWL]"], stats.gamma(shape, scale=1 / rate)),
        assert_distribution(draws["p_live[seal]"], stats.beta(1 + LIVE, 3 + DEAD)),
        assert_distribution(totals, deaths),
    )
    exact = {"Catchability": "Gamma", "`p_live`": "Beta", "Deaths": "Negative binomial"}
    for (quantity, posterior), difference in zip(exact.items(), differences, strict=True):
        case = f"A gamma prior, and `observed_captures: {observed}`"
        record("exact", case, quantity, posterior, f"{difference:.3f}")
    risk = row(
        project.table("risk/summary"), fishery_group="ALL", period="current", quantity="risk"
    )
    assert risk["mean"] == pytest.approx(totals.mean() / 3 / (0.5 * 0.1 * 0.12 * N))


@pytest.mark.parametrize("observed", ["simulated", "known"])
def test_cryptic_deaths_and_live_releases(project, observed):
    seen, alive, survival = 0.4, 0.3, 0.6
    run_one_group(
        project,
        stage="predict",
        **{
            "priors.catchability": f"gamma({SHAPE}, {RATE})",
            "priors.p_observable": seen,
            "priors.p_live": alive,
            "priors.live_release_survival": survival,
            "predict.observed_captures": observed,
        },
    )
    shape, rate = SHAPE + LIVE + DEAD, RATE + N * OBSERVED * seen
    exact = negative_binomial(shape, rate, N * TOWS * (1 - alive * survival))
    if observed == "known":
        rest = negative_binomial(shape, rate, N * (TOWS - OBSERVED * seen) * (1 - alive * survival))
        released = stats.binom.pmf(range(LIVE + 1), LIVE, 1 - survival)
        mass = np.convolve(rest.pmf(range(1000)), released)
        exact = stats.rv_discrete(values=(DEAD + np.arange(len(mass)), mass))
    deaths = death_draws(project.run_dir).sum(axis=1)
    assert_distribution(deaths, exact)
    assert_mean(deaths, exact.mean())


WIDE = ("log_catchability", "normal(0, 10)", stats.norm(0, 10).logpdf)


@pytest.mark.parametrize(
    ("captures", "key", "prior", "log_prior"),
    [
        (7, *WIDE),
        (0, *WIDE),
        (0, "log_catchability", "uniform(-30, 0)", stats.uniform(-30, 30).logpdf),
        (0, "catchability", "gamma(0.1, 0.1)", stats.loggamma(0.1, np.log(10)).logpdf),
        (7, "log_catchability", "normal(-12, 0.3)", stats.norm(-12, 0.3).logpdf),
    ],
    ids=["default", "default, none", "uniform, none", "gamma, none", "conflict"],
)
def test_against_quadrature(record, project, captures, key, prior, log_prior):
    draws = run_one_group(
        project,
        HEADER + f"2016/17,TRAWL,{TOWS},{OBSERVED},0,{captures}\n",
        "fit",
        **{"risk.current_years": 1, f"priors.{key}": prior},
    )
    grid = np.linspace(-250, -5, 200_001)
    exact = Quadrature(grid, log_prior(grid) + captures * grid - N * OBSERVED * np.exp(grid))
    difference = assert_distribution(np.log(draws["catchability[seal,TRAWL]"]), exact)
    case = f"`{key}: {prior}`, and {captures} captures"
    record("exact", case, "Catchability", "Numerical integration", f"{difference:.3f}")


@pytest.mark.parametrize("captures", [0, 7])
def test_an_uncertain_population_against_quadrature(project, captures):
    draws = run_one_group(
        project,
        HEADER + f"2016/17,TRAWL,{TOWS},{OBSERVED},0,{captures}\n",
        "fit",
        **{
            "risk.current_years": 1,
            "species.seal.population": "lognormal(8.5, 1.5)",
            "priors.log_catchability": "normal(-10, 2.5)",
        },
    )
    log_v, log_n = np.linspace(-30, 0, 1501), np.linspace(-2, 18, 1001)
    log_mean = log_v[:, None] + log_n + np.log(OBSERVED)
    joint = stats.norm.logpdf(log_v[:, None], -10, 2.5) + stats.norm.logpdf(log_n, 8.5, 1.5)
    joint += captures * log_mean - np.exp(log_mean)
    for label, grid, axis in [
        ("catchability[seal,TRAWL]", log_v, 1),
        ("population[seal]", log_n, 0),
    ]:
        exact = Quadrature(grid, np.logaddexp.reduce(joint, axis=axis))
        assert_distribution(np.log(draws[label]), exact)


AWKWARD = {
    "no captures": (NO_CAPTURES, {}),
    "no captures, uniform": (NO_CAPTURES, {"priors.log_catchability": "uniform(-30, 0)"}),
    "no captures, gamma": (NO_CAPTURES, {"priors.catchability": "gamma(0.1, 0.1)"}),
    "uncertain population": (EFFORT, {"species.seal.population": "lognormal(8.5, 1.5)"}),
    "population near zero": (EFFORT, {"species.seal.population": "normal(5000, 3000)"}),
    "pooled": (
        EFFORT,
        {
            "fishery_groups.TRAWL.p_observable": "beta(2, 2)",
            "fishery_groups.NET.shares_catchability_with": "TRAWL",
        },
    ),
    "tight prior": (
        EFFORT,
        {
            "priors.log_catchability": "normal(-13, 0.01)",
            "species.seal.population": "lognormal(8.5, 1)",
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_posteriors_sample_cleanly(project, case):
    effort, settings = AWKWARD[case]
    project.write("effort.csv", effort)
    project.set(settings | {"sampler": None})
    for seed in range(1, 6):
        result = project.run("fit", overrides={"seed": seed})
        for name in ("divergences", "r_hat", "ess_bulk", "ess_tail", "energy"):
            assert check_named(result, name).status == "pass", (seed, name)
