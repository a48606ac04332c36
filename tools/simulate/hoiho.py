"""Simulated hoiho, set nets and trawls off southern New Zealand.

Only the monthly availability and the priors on `p_observable` are the published ones.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.maps.regions import read_region
from sefra_cli.stats.random import stream
from tools.simulate.files import write_tables

GRID = Grid("EPSG:4326", 167.0, -44.5, 0.05, 0.05, 100, 64)
YEARS = np.arange(2007, 2024)
SEXES = ("female", "male")
# Longitude, latitude, and the adults of one sex in the first year.
COLONIES = {
    "north_otago_1": (170.98, -45.13, 25),
    "north_otago_2": (170.87, -45.39, 45),
    "otago_peninsula": (170.72, -45.89, 230),
    "catlins": (169.70, -46.55, 170),
    "stewart_island": (168.20, -46.88, 180),
}
P_OBSERVABLE = {"SET_NET": (10.28773, 3.429245), "TRAWL": (13.86152, 4.022151)}
CATCHABILITY = {
    ("SET_NET", "adult"): 0.1,
    ("SET_NET", "juvenile"): 0.08,
    ("TRAWL", "adult"): 0.001,
    ("TRAWL", "juvenile"): 0.001,
}
MOULTING = {3: 0.4, 4: 0.4}
ON_NEST = {9: 0.25, 10: 0.5, 11: 0.5, 12: 0.25}
_REACH_KM = {"breeders": 14, "non_breeders": 22, "juveniles": 40}
_SHARE = {"breeders": 0.8, "non_breeders": 0.2, "juveniles": 0.25}  # of the adults
_EVENTS_A_YEAR, _COVERAGE, _DECLINE, _N_DRAWS = 700, 0.2, 0.06, 100


def _units() -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each unit's share by cell, and its animals of one sex in the first year."""
    lon, lat = GRID.centres()
    at_sea = np.where(read_region("coastline", "").contains(lon, lat), np.nan, 1)
    maps, sizes = {"juveniles": 0 * at_sea}, {"juveniles": 0.0}
    for colony, (east, north, adults) in COLONIES.items():
        km = earth.distance_km(lon, lat, np.full(lon.shape, east), np.full(lon.shape, north))
        for kind, reach in _REACH_KM.items():
            name = kind if kind == "juveniles" else f"{colony}_{kind}"
            near = at_sea * np.exp(-km / reach)
            maps[name] = maps.get(name, 0) + adults * near / np.nansum(near)
            sizes[name] = sizes.get(name, 0) + adults * _SHARE[kind]
    return {name: each / np.nansum(each) for name, each in maps.items()}, sizes


def _population(sizes: dict[str, float], rng: np.random.Generator) -> np.ndarray:
    """Draw × unit × year. Errors in level and trend are shared, as in a population model."""
    shape, time = (_N_DRAWS + 1, len(sizes), 1), YEARS - YEARS[0]
    common, trend = rng.normal(size=(2, shape[0], 1, 1))
    logs = (0.004 * trend - _DECLINE) * time + 0.04 * common + 0.06 * rng.normal(size=shape)
    return np.array(list(sizes.values()))[:, np.newaxis] * np.exp(logs)


def _events(shares: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    n = 2 * _EVENTS_A_YEAR * len(YEARS)
    cell = rng.choice(GRID.size, n, p=np.nan_to_num(shares**1.5) / np.nansum(shares**1.5))
    lon, lat = (each[cell] + rng.uniform(-0.02, 0.02, n) for each in GRID.centres())
    is_net, month = np.arange(n) % 2 == 0, rng.integers(1, 13, n)
    return pd.DataFrame(
        {
            "event_id": np.arange(n) + 1,
            "vessel": [f"SIM{each:02d}" for each in rng.integers(1, 25, n)],
            "year": YEARS.repeat(n // len(YEARS)) - (month >= 10),
            "month": month,
            "longitude": lon,
            "latitude": lat,
            "fishery_group": np.where(is_net, "SET_NET", "TRAWL"),
            "effort": np.where(is_net, rng.uniform(2, 10, n).round(1), 1),
            "observed": (rng.random(n) < _COVERAGE).astype(int),
        }
    )


def write_example(folder: Path, seed: int) -> None:
    rng = stream(seed, "simulated hoiho")
    maps, sizes = _units()
    population = _population(sizes, rng)  # the first draw is the truth, and is not given out
    events = _events(maps["juveniles"], rng)
    cell = GRID.cell_of(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    year = (events["year"] + (events["month"] >= 10)).to_numpy() - YEARS[0]
    labels = np.array([f"{each - 1}/{each % 100:02d}" for each in YEARS])
    group, month = events["fishery_group"], events["month"]
    p_observable = group.map({name: rng.beta(*shapes) for name, shapes in P_OBSERVABLE.items()})

    truth, captures = [], []
    for index, (unit, shares) in enumerate(maps.items()):
        age = "juvenile" if unit == "juveniles" else "adult"
        nests = age == "adult" and "non_breeders" not in unit
        at_sea = (1 - month.map(MOULTING).fillna(0)) * (1 - nests * month.map(ON_NEST).fillna(0))
        overlap = events["effort"] * at_sea * (shares / GRID.areas.ravel())[cell]
        catchability = group.map({name: CATCHABILITY[name, age] for name in P_OBSERVABLE})
        rate = overlap * population[0, index, year] * catchability
        for sex in SEXES:
            deaths = rng.poisson(rate)
            seen = rng.binomial(deaths, p_observable) * events["observed"]
            captures.append(
                events.loc[events.index.repeat(seen), ["event_id"]].assign(sex=sex, age=age)
            )
            own = events.assign(fishing_year=labels[year], expected_deaths=rate, deaths=deaths)
            own = own.groupby(["fishing_year", "fishery_group"])[["expected_deaths", "deaths"]]
            truth.append(own.sum().reset_index().assign(species=sex, unit=unit))
    caught = pd.concat(captures).sort_values("event_id", kind="stable", ignore_index=True)
    # As in the paper's Table D.1: 3 of 24 were not sexed, and 2 of those 3 were not aged.
    not_sexed = rng.random(len(caught)) < 0.12
    not_aged = not_sexed & (rng.random(len(caught)) < 2 / 3)
    caught.loc[not_sexed, "sex"] = "unknown"
    caught.loc[not_aged, "age"] = "unknown"

    names = [[f"{sex}/{unit}" for unit in maps] for sex in SEXES]
    draws = pd.concat(
        pd.Series(
            population[1:].round(2).ravel(),
            pd.MultiIndex.from_product(
                [range(1, _N_DRAWS + 1), each, labels], names=["draw", "species", "fishing_year"]
            ),
            name="population",
        )
        for each in names
    )
    tables = {
        "simulated_effort.csv.gz": events,
        "simulated_captures.csv": caught,
        "simulated_population.csv.gz": draws.reset_index(),
        "simulated_truth.csv": pd.concat(truth),
    }
    write_tables(folder, tables)
    write_geotiff(folder / "simulated_density.tif", GRID, maps, {"data": "simulated"})
