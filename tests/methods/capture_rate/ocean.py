"""A simulated longline fishery across 180°, with a hot spot, a season and a best depth."""

import numpy as np
import pandas as pd

from tests.methods.capture_rate.trawl import project_of

TERMS = {
    "space": {"type": "field", "knots": 25},
    "month": {"type": "smooth", "knots": 6},
    "depth": {"type": "smooth", "knots": 6},
}


def sets(seed, size=1500):
    """With the true `rate`, `caught` and `weighed` of every set. No observer went east of 174°W."""
    rng = np.random.default_rng(seed)
    east, north = rng.uniform([170, -45], [194, -35], (size, 2)).T
    month, depth = rng.integers(1, 13, size), rng.uniform(50, 450, size).round()
    hot_spot = np.exp(-((east - 180) ** 2 + (north + 40) ** 2) / 18)
    rate = np.exp(-1 + 2 * hot_spot + 0.6 * np.cos(month * np.pi / 6) - ((depth - 200) / 200) ** 2)
    effort = rng.uniform(0.5, 4, size).round(2)
    caught = rng.negative_binomial(rate * effort / 1.5, 1 / 2.5)
    weighed = rng.gamma(2 * rng.poisson(rate * effort), 3.5).round(3)
    observed = (east < 186) & (rng.random(size) < 0.6)
    return pd.DataFrame(
        {
            "year": rng.integers(2018, 2021, size),
            "month": month,
            "longitude": ((east + 180) % 360 - 180).round(3),
            "latitude": north.round(3),
            "depth": depth,
            "fleet": rng.choice(["a", "b"], size),
            "effort": effort,
            "observed": 1 * observed,
            "captures": pd.Series(caught, dtype="Int64").where(observed),
            "kg": pd.Series(weighed).where(observed),
            "rate": rate,
            "caught": caught,
            "weighed": weighed,
        }
    )


def ocean_project(folder, effort, model, **settings):
    shared = {
        "inputs.effort.layout": "events",
        "inputs.effort.unit": "thousand hooks",
        "groom.fishing_year_start": 1,
        "maps": {"min_vessels": 0, "cell_degrees": 2, "years": "all"},
        "ratio.resamples": 100,
        "sampler": {"draws": 100},
    }
    return project_of(folder, effort, shared | {"model": model} | settings)
