"""Simulated fisheries, of which only some match one of `model.candidates: auto`."""

import numpy as np
import pandas as pd

YEARS, CURRENT_YEARS = 16, 3
MATCHED = ["steady", "clustered", "falling", "step"]
UNMATCHED = ["late rise", "one group changes", "good and bad years", "cycle", "rare disasters"]
CONFIG = {
    "method": "sefra",
    "simulated": True,
    "inputs": {"effort": {"path": "effort.csv", "unit": "tows"}},
    "species": {"seal": {"population": 20000, "rmax": 0.1}},
    "priors": {"p_live": 0},
    "risk": {"phi": 0.5, "current_years": CURRENT_YEARS},
    "model": {"candidates": "auto"},
    "sampler": {"chains": 2, "warmup": 300, "draws": 700},
}


def _trend(world, rng):
    """Return what multiplies the capture rate, as group × year."""
    year, trend = np.arange(YEARS), np.ones((3, YEARS))
    if world == "falling":
        trend *= np.exp(-rng.uniform(0.05, 0.12) * (year - YEARS / 2))
    elif world == "step":
        trend[:, rng.integers(6, 12) :] *= rng.uniform(0.3, 0.5)
    elif world == "late rise":
        trend[:, -rng.integers(2, 5) :] *= rng.uniform(1.7, 2.5)
    elif world == "one group changes":
        trend[0, rng.integers(6, 12) :] *= rng.uniform(0.2, 0.4)
    elif world == "good and bad years":
        trend *= rng.lognormal(0, 0.5, YEARS)
    elif world == "cycle":
        trend *= np.exp(0.6 * np.sin(2 * np.pi * (year / rng.uniform(5, 9) + rng.random())))
    return trend


def _captures(world, mean, rng):
    if world == "clustered":
        return rng.negative_binomial(mean / 3, 1 / 4)
    if world == "rare disasters":  # one incident in thirty kills about fifteen animals
        return rng.poisson(mean * 2 / 3) + rng.poisson(15 * rng.poisson(mean / 45))
    return rng.poisson(mean)


def simulate(world, seed):
    """Return the observers' table, and the true deaths a year in the current period."""
    rng = np.random.default_rng([seed, (MATCHED + UNMATCHED).index(world)])
    effort = np.round(rng.uniform(1000, 4000, (3, 1)) * rng.lognormal(0, 0.2, (3, YEARS)))
    observed = np.round(effort * rng.uniform(0.05, 0.3, effort.shape))
    rate = rng.lognormal(np.log(0.008), 0.6) * rng.lognormal(0, 0.4, (3, 1)) * _trend(world, rng)
    seen = _captures(world, rate * observed, rng)
    deaths = seen + _captures(world, rate * (effort - observed), rng)
    table = {
        "fishery_group": np.repeat(["A", "B", "C"], YEARS),
        "fishing_year": np.tile(2001 + np.arange(YEARS), 3),
        "effort": effort.ravel(),
        "observed_effort": observed.ravel(),
        "dead_captures": seen.ravel(),
    }
    return pd.DataFrame(table), deaths[:, -CURRENT_YEARS:].sum() / CURRENT_YEARS
