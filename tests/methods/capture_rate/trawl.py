"""A small simulated trawl fishery with known truth."""

import numpy as np
import pandas as pd

from tests.support import Project

CONFIG = """\
method: capture_rate
simulated: true
inputs:
  effort: {path: effort.csv, unit: tows}
species: {seal: {label: seals}}
model: {captures: poisson, year_effects: none}
sampler: {warmup: 200, draws: 1000}
"""
STRATA = """\
fishing_year,area,net,effort,observed_effort,captures
2015/16,north,closed,1000,400,20
2015/16,south,closed,600,300,6
2016/17,north,closed,500,200,12
2016/17,north,open,900,500,7
2016/17,south,open,400,100,1
"""
EVENTS = {"inputs.effort.layout": "events", "inputs.effort.effort_from": "rows"}
FULL = EVENTS | {
    "model": {
        "captures": "negative_binomial",
        "year_effects": "none",
        "vessel_year_effects": True,
        "terms": {
            "area": {"type": "factor", "reference": "north"},
            "depth": {"type": "log", "centre": 200},
        },
        "devices": {"grid": {"where": {"net": "open"}}},
    },
    "sampler.draws": 500,
}
TRUTH = {
    "base_rate": 0.4,
    "coefficient[area: south]": -0.7,
    "coefficient[depth: slope]": -0.8,
    "retention[grid]": 0.35,
    "capture_shape": 0.8,
    "vessel_shape": 3,
}


def project_of(folder, effort=STRATA, settings=None):
    project = Project(folder, CONFIG, {"effort.csv": effort})
    project.set(settings or {})
    return project


def tows(seed, size=3000, vessels=20, coverage=0.6):
    """With the true `landed` and `met` on every tow. Two thirds of the vessels carry observers."""
    rng = np.random.default_rng(seed)
    vessel, year = rng.integers(0, vessels, size), rng.integers(0, 2, size)
    south, is_open = rng.random((2, size)) < 0.5
    depth = rng.choice([100, 150, 200, 300, 450], size)
    shape = TRUTH["capture_shape"]
    rate = (
        TRUTH["base_rate"]
        * np.exp(TRUTH["coefficient[area: south]"] * south)
        * (depth / 200) ** TRUTH["coefficient[depth: slope]"]
        * rng.gamma(TRUTH["vessel_shape"], 1 / TRUTH["vessel_shape"], (vessels, 2))[vessel, year]
    )
    met = rng.negative_binomial(shape, shape / (shape + rate))
    landed = rng.binomial(met, np.where(is_open, TRUTH["retention[grid]"], 1))
    observed = (vessel % 3 > 0) & (rng.random(size) < coverage)
    first = pd.to_datetime([f"{2015 + each}-02-01" for each in year])
    return pd.DataFrame(
        {
            "date": first + pd.to_timedelta(rng.permutation(size) * (200_000 // size), "min"),
            "vessel": [f"FV Boat {each}" for each in vessel],
            "longitude": rng.uniform(179, 181, size).round(3),
            "latitude": rng.uniform(-46, -45, size).round(3),
            "area": np.where(south, "south", "north"),
            "net": np.where(is_open, "open", "closed"),
            "depth": depth,
            "observed": 1 * observed,
            "captures": pd.Series(landed, dtype="Int64").where(observed),
            "landed": landed,
            "met": met,
        }
    )
