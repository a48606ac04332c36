"""A simulated survey of nine cells in three years, whose catches a test draws as it likes."""

import numpy as np
import pandas as pd

from tests.support import Project

CONFIG = """\
method: catchability
simulated: true
inputs:
  effort: {path: events.csv, catch_unit: kg}
gears:
  survey: {type: measured, area: area in km2, survey: true, efficiency: 1}
grid: {area: {west: 174, east: 174.6, south: -44.6, north: -44}}
sampler: {chains: 2, warmup: 150, draws: 200}
maps: {min_vessels: 0}
"""
BY_YEAR = np.array([2.0, 0.75, 0.25])
BY_CELL = np.array([60, 100, 250, 150, 400, 900, 200, 700, 1500])


def tows(size=900):
    """Return the tows, with the `mean` catch of each."""
    rng = np.random.default_rng(1)
    cell, year = rng.integers(9, size=size), rng.integers(3, size=size)
    area = rng.uniform(0.05, 0.15, size)
    return pd.DataFrame(
        {
            "year": 2019 + year,
            "longitude": 174 + 0.2 * (cell % 3 + rng.uniform(0.1, 0.9, size)),
            "latitude": -44 - 0.2 * (cell // 3 + rng.uniform(0.1, 0.9, size)),
            "area": area,
            "mean": area * BY_CELL[cell] * BY_YEAR[year],
        }
    )


def with_gamma_catches(events, cv):
    rng = np.random.default_rng(2)
    chance = -np.expm1(-0.08 * events["mean"])
    size = rng.gamma(cv**-2, cv**2 * events["mean"] / chance)
    return events.assign(catch=size * (rng.random(len(events)) < chance))


def with_schools(events):
    """Draw a true Tweedie: a Poisson number of schools, each of a gamma weight."""
    rng = np.random.default_rng(3)
    schools = 15 * events["area"] * (events["mean"] / events["area"] / 300) ** 0.3
    return events.assign(
        catch=rng.gamma(0.5 * rng.poisson(schools), events["mean"] / schools / 0.5)
    )


def survey_of(folder, events, settings=None):
    project = Project(folder, CONFIG, {"events.csv": events})
    project.set(settings or {})
    return project


def true_stock(project):
    """Return the stock in each year, in the unit of one catch."""
    return BY_YEAR * (BY_CELL @ project.table("groom/cells")["sea_area"])


def holds(summary, truth):
    """Return whether each truth is within about four sd of its median."""
    log_sd = np.log(summary["q97_5"] / summary["q2_5"]) / 4
    return (abs(np.log(summary["q50"] / truth)) < 4 * log_sd).all()
