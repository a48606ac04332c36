"""A simulated Auckland Islands fishery with known truth: `make sample-data`.

The numbers of tows, observed tows and animals are the published ones. Positions, times, vessels,
the map and the captures are all made up. Observers are sent away from the animals, so that an
assessment which ignores the map goes wrong.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.core.shipped import SAMPLE_DATA
from sefra_cli.core.years import end_year
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.maps.regions import read_region
from sefra_cli.stats.random import stream
from tools.simulate.files import write_tables

GRID = Grid("EPSG:32758", 450_000, 4_540_000, 2000, 2000, 150, 150)
COLONY = 166.32, -50.58
SUMMER = (12, 1, 2, 3, 4, 5)
P_LIVE, LIVE_RELEASE_SURVIVAL = 0.05, 0.7
_REACH_KM = (28, 40)  # how fast density falls from the colony, in summer and in winter
_TOWS_A_TRIP, _HOURS_A_TOW, _VESSELS = 40, 6, 30
_SQUID = ((166.45, -50.08), (166.85, -50.95))


@dataclass(frozen=True)
class Fishery:
    target: str
    gear: str
    sled: str
    grounds: tuple[tuple[float, float], ...]
    catchability: float
    p_observable: float = 1


FISHERIES = {
    "SQUBT_NO_SLED": Fishery("SQU", "BT", "none", _SQUID, 0.06),
    "SQUBT_NONSTAND_SLED": Fishery("SQU", "BT", "non-standard", _SQUID, 0.06),
    "SQUBT_STAND_SLED": Fishery("SQU", "BT", "standard", _SQUID, 0.02, 0.87),
    "SQUMW_NO_SLED": Fishery("SQU", "MW", "none", _SQUID, 0.08),
    "SQUMW_NONSTAND_SLED": Fishery("SQU", "MW", "non-standard", _SQUID, 0.08),
    "SQUMW_STAND_SLED": Fishery("SQU", "MW", "standard", _SQUID, 0.02, 0.65),
    "SCI": Fishery("SCI", "BT", "none", ((167.15, -50.8),), 0.04),
    "OTH": Fishery("HOK", "BT", "none", ((167.2, -50.2), (165.6, -50.3)), 0.03),
}


@dataclass(frozen=True)
class Simulation:
    tows: pd.DataFrame  # with the truth about each
    density: np.ndarray  # season × cell, as shares of the population


def simulate(seed: int) -> Simulation:
    rng = stream(seed, "simulated fishery")
    published = pd.read_csv(SAMPLE_DATA / "sea_lion" / "effort_and_captures.csv")
    population = pd.read_csv(SAMPLE_DATA / "sea_lion" / "female_population_prior.csv", index_col=0)
    density = _density()
    tows = pd.concat(
        (_tows(year, rows, rng) for year, rows in published.groupby("fishing_year")),
        ignore_index=True,
    )
    cell = GRID.cell_of(tows["longitude"].to_numpy(), tows["latitude"].to_numpy())
    season = np.where(tows["start"].dt.month.isin(SUMMER), 0, 1)
    tows["density"] = (density / GRID.areas.ravel())[season, cell]

    # Sampling without replacement, with weights of 1 ÷ density³.
    rank = (
        (rng.gumbel(size=len(tows)) - 3 * np.log(tows["density"]))
        .groupby([tows["fishing_year"], tows["fishery_group"]])
        .rank(ascending=False)
    )
    tows["observed"] = (
        rank <= tows.merge(published, "left", ["fishing_year", "fishery_group"])["observed_tows"]
    )

    animals = pd.Series(rng.normal(population["mean"], population["sd"]), population.index)
    about = pd.DataFrame(map(vars, FISHERIES.values()), list(FISHERIES)).drop(columns="grounds")
    tows = tows.join(about, on="fishery_group")
    rate = tows["density"] * tows["fishing_year"].map(animals) * tows["catchability"]
    caught = rng.poisson(rate)
    alive = rng.binomial(caught, P_LIVE)
    tows["live_captures"] = rng.binomial(alive, tows["p_observable"]) * tows["observed"]
    tows["dead_captures"] = rng.binomial(caught - alive, tows["p_observable"]) * tows["observed"]
    tows["deaths"] = caught - rng.binomial(alive, LIVE_RELEASE_SURVIVAL)
    tows["expected_deaths"] = rate * (1 - P_LIVE * LIVE_RELEASE_SURVIVAL)
    tows = tows.sort_values(["start", "vessel"], ignore_index=True)
    return Simulation(tows.assign(event_id=tows.index + 1), density)


def _from_colony(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return earth.distance_km(lon, lat, np.full(lon.shape, COLONY[0]), np.full(lon.shape, COLONY[1]))


def _density() -> np.ndarray:
    lon, lat = GRID.centres()
    density = np.exp(-_from_colony(lon, lat) / np.array(_REACH_KM)[:, np.newaxis])
    density[:, read_region("coastline", "").contains(lon, lat)] = np.nan
    return density / np.nansum(density, axis=1, keepdims=True)


def _tows(year: str, strata: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Trips of evenly spaced tows round a spot on a fishing ground. No vessel is on two at once."""
    trip_hours = _TOWS_A_TRIP * _HOURS_A_TOW
    slots = 365 * 24 // trip_hours
    free = np.ones((_VESSELS, slots), dtype=bool)
    in_squid_season = (np.arange(slots) >= 12) & (np.arange(slots) < 24)
    trips = []
    for group, n_tows in zip(strata["fishery_group"], strata["tows"], strict=True):
        fishery = FISHERIES[group]
        for done in range(0, n_tows, _TOWS_A_TRIP):
            n = min(_TOWS_A_TRIP, n_tows - done)
            vessel, slot = rng.choice(
                np.argwhere(free & (in_squid_season | (fishery.target != "SQU")))
            )
            free[vessel, slot] = False
            spot = rng.choice(fishery.grounds) + np.clip(rng.normal(size=2), -2.5, 2.5) * [
                0.2,
                0.13,
            ]
            position = spot + np.clip(rng.normal(size=(n, 2)), -3, 3) * [0.07, 0.045]
            minutes = 60 * (slot * trip_hours + _HOURS_A_TOW * np.arange(n)) + rng.integers(
                5, 90, n
            )
            start = np.datetime64(f"{end_year(year) - 1}-10-01T00:00") + minutes.astype(
                "timedelta64[m]"
            )
            columns = {"fishery_group": group, "vessel": f"SIM{vessel + 1:02d}", "start": start}
            trips.append(
                pd.DataFrame(columns | {"longitude": position[:, 0], "latitude": position[:, 1]})
            )
    tows = pd.concat(trips, ignore_index=True).assign(fishing_year=year)
    # Fishing is closed near the islands, so those tows move out to the edge of the closure.
    offset = (tows[["longitude", "latitude"]] - [166.1, -50.72]) / [0.5, 0.42]
    inward = np.minimum(np.hypot(offset["longitude"], offset["latitude"]), 1).to_numpy()[
        :, np.newaxis
    ]
    tows[["longitude", "latitude"]] = (offset / inward * [0.5, 0.42] + [166.1, -50.72]).round(3)
    return tows


def write_example(folder: Path, seed: int) -> None:
    """The simulation as a user's files, with the blemishes that real ones have."""
    simulation, rng = simulate(seed), stream(seed, "blemishes")
    tows = simulation.tows
    watched = tows[tows["observed"]].reset_index(drop=True)
    watched["observer_id"] = watched.index + 1
    observers = watched[
        ["observer_id", "event_id", "vessel", "start", "longitude", "latitude"]
    ].assign(
        event_id=watched["event_id"].astype("Int64").mask(rng.random(len(watched)) < 0.2),
        start=watched["start"] + pd.to_timedelta(rng.integers(-20, 20, len(watched)), "min"),
    )
    observers[["longitude", "latitude"]] += rng.normal(0, 0.01, (len(watched), 2))

    effort = tows[
        ["event_id", "vessel", "start", "longitude", "latitude", "target", "gear", "sled"]
    ].copy()
    spoiled = rng.choice(len(effort), 300, replace=False)
    effort.loc[spoiled[:220], ["longitude", "latitude"]] = np.nan
    effort.loc[spoiled[220:240], ["longitude", "latitude"]] = 166.06, -50.74  # on the main island
    effort = pd.concat([effort, effort.loc[spoiled[240:]]]).sort_values("event_id", kind="stable")

    parts = [
        watched.loc[watched.index.repeat(counts), ["observer_id"]].assign(
            species="HSL", sex=sex, status=status
        )
        for counts, sex, status in [
            (watched["live_captures"], "F", "alive"),
            (watched["dead_captures"], "F", "dead"),
            (rng.poisson(0.004, len(watched)), "M", "dead"),
        ]
    ]
    truth = tows.groupby(["fishing_year", "fishery_group"], as_index=False)[
        ["expected_deaths", "deaths"]
    ].sum()

    tables = {
        "simulated_tows.csv.gz": effort,
        "simulated_observers.csv.gz": observers,
        "simulated_captures.csv": pd.concat(parts).sort_values("observer_id", kind="stable"),
        "simulated_truth.csv": truth,
    }
    write_tables(folder, tables)
    bands = dict(zip(("summer", "winter"), simulation.density, strict=True))
    write_geotiff(folder / "simulated_density.tif", GRID, bands, {"data": "simulated"})
