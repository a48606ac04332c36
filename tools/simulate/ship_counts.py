"""Counts of two invented seabirds from ships, across 180°.

The counts of a voyage are alike in two ways. Its observer sees more or fewer birds than others,
which the model knows of. And the birds lie in patches along its track, which the model does not.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from tools.simulate.files import write_tables

AREA = {"west": 177, "east": 189, "south": -53, "north": -45}
SEASONS = {"summer": [10, 11, 12, 1, 2, 3], "winter": [4, 5, 6, 7, 8, 9]}
# By species and season, each haunt: its longitude, latitude, radius in km, and birds per km².
HAUNTS: dict[tuple[str, str], list[tuple[float, float, float, float]]] = {
    ("petrel", "summer"): [(180, -47, 130, 3), (186, -51, 170, 1)],
    ("petrel", "winter"): [(181.5, -47.5, 160, 1), (186, -51, 170, 2)],
    ("prion", "summer"): [(185, -47, 200, 1.5)],
    ("prion", "winter"): [(183, -49, 250, 1)],
}
_ELSEWHERE = 0.05  # birds per km²
_STRIP_KM = 0.3
_STEP_DEGREES = 0.12
_PATCH_SURVEYS = 6  # the surveys over which the correlation of patches falls to 0.37


def density(species: str, season: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the true birds per km²."""
    birds = np.full(len(lon), _ELSEWHERE)
    for east, north, radius, peak in HAUNTS[species, season]:
        km = 111 * np.hypot((lon % 360 - east) * np.cos(np.radians(lat)), lat - north)
        birds += peak * np.exp(-((km / radius) ** 2) / 2)
    return birds


def _track(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a wandering track that turns back at the edges. More start in the north-west."""
    heading = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.2, size).cumsum()
    sides = np.array([AREA["east"] - AREA["west"], AREA["north"] - AREA["south"]])
    steps = _STEP_DEGREES * np.column_stack([1.5 * np.cos(heading), np.sin(heading)])
    way = rng.beta(1, 1.5, 2) + steps.cumsum(axis=0) / sides
    east, south = (sides * (1 - abs(way % 2 - 1))).T
    return AREA["west"] + east, AREA["north"] - south


def simulate(
    seed: int, voyages: int = 60, size: int = 40, voyage_sd: float = 0.5, patch_sd: float = 0.8
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the surveys and their sightings. Each voyage has `size` surveys."""
    rng, surveys, sightings = np.random.default_rng(seed), [], []
    kept = np.exp(-1 / _PATCH_SURVEYS)
    for voyage in range(voyages):
        start = pd.Timestamp(2001 + voyage // 12, voyage % 12 + 1, 5)
        season = "summer" if start.month in SEASONS["summer"] else "winter"
        lon, lat = _track(rng, size)
        rows = pd.DataFrame(
            {
                "survey": voyage * size + np.arange(size) + 1,
                "voyage": f"V{voyage + 1:02}",
                "date": start + pd.to_timedelta(np.arange(size), "h"),
                "longitude": (lon + 180) % 360 - 180,
                "latitude": lat,
                "length_km": rng.uniform(3, 9, size).round(1),
                "width_km": _STRIP_KM,
                "detection": rng.choice([0.5, 0.7, 0.9]),
            }
        )
        surveys.append(rows)
        searched = rows["length_km"] * _STRIP_KM * rows["detection"]
        for species in ("petrel", "prion"):
            shocks = rng.normal(0, np.sqrt(1 - kept**2), size)
            shocks[0] = rng.normal()
            patches = patch_sd * signal.lfilter([1], [1, -kept], shocks) - patch_sd**2 / 2
            luck = np.exp(patches + rng.normal(-(voyage_sd**2) / 2, voyage_sd))
            mean = searched * density(species, season, lon, lat) * luck
            seen = rows[["survey"]].assign(species=species)
            seen["count"] = rng.poisson(mean * rng.gamma(2, 1 / 2, size))
            sightings.append(seen[seen["count"] > 0])
    return pd.concat(surveys, ignore_index=True), pd.concat(sightings, ignore_index=True)


def write_example(folder: Path, seed: int) -> None:
    surveys, sightings = simulate(seed)
    tables = {"simulated_surveys.csv.gz": surveys, "simulated_sightings.csv.gz": sightings}
    write_tables(folder, tables)
