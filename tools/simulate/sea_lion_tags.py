"""Simulated sea lions that forage from three colonies, each at a haunt of its own.

They do not move as the movement model assumes, and their density is no GAM. The sea floor is
made up too.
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
from tools.simulate.walks import fixes_of

COLONIES = {
    "Sandy Bay": (166.30, -50.50),
    "Dundas Island": (166.32, -50.58),
    "Figure of Eight Island": (166.02, -50.77),
}
# Colony and age class; the animals tagged; and the mean km and bearing to their haunts.
GROUPS = {
    "sandy_bay": ("Sandy Bay", "lactating", 12, 70, 10),
    "dundas": ("Dundas Island", "lactating", 12, 70, 80),
    "figure_of_eight": ("Figure of Eight Island", "lactating", 4, 50, 170),
    "juveniles": ("Sandy Bay", "juvenile", 10, 40, 30),
}
SEA_FLOOR = Grid(earth.LON_LAT, 163.5, -48.5, 0.02, 0.02, 300, 200)
_HOURS, _KM_AN_HOUR = 24, 3


def depth(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    reach = np.hypot((lon - 166.6) / 1.3, (lat + 50.5) / 0.9)
    ripples = 1 + 0.2 * np.sin(5 * lon) * np.cos(7 * lat)
    return (80 + 900 * reach**4 / (1 + reach**4)) * ripples


def path(group: str, days: float, rng: np.random.Generator) -> np.ndarray:
    """Km east and north of the colony at each hour: out, a spell of foraging, and back."""
    *_, reach, bearing = GROUPS[group]
    haunt = rng.gamma(7, reach / 7) * 1j * np.exp(-1j * rng.vonmises(np.radians(bearing), 1))
    places = [np.zeros(1, complex)]
    while sum(map(len, places)) < days * _HOURS + 1:
        target = haunt + 18 * complex(*rng.normal(size=2))
        hours = int(rng.gamma(4, 14)) + 1
        spell = target + np.cumsum(rng.normal(0, 0.9, (hours, 2)) @ [1, 1j])
        out, back = (np.linspace(0, end, int(abs(end) / _KM_AN_HOUR) + 2) for end in spell[[0, -1]])
        places += [out[1:], spell, back[-2::-1]]
    joined = np.concatenate(places)[: int(days * _HOURS) + 1]
    return np.column_stack([joined.real, joined.imag])


def true_shares(group: str, grid: Grid, animals: int = 2000) -> np.ndarray:
    """By cell, from far more animals than are tagged."""
    rng = stream(0, "all animals", group)
    km = np.concatenate([path(group, 30, rng)[::3] for _ in range(animals)])
    lon, lat = earth.from_plane(COLONIES[GROUPS[group][0]], km)
    return np.bincount(grid.cell_of(lon, lat), minlength=grid.size + 1)[:-1] / len(km)


def simulate(
    seed: int, tagged: dict[str, int] | None = None, days: float = 20, fixes_a_day: float = 9
) -> dict[str, pd.DataFrame]:
    fixes, animals = [], []
    for group, (colony, age_class, size, *_) in GROUPS.items():
        for number in range(size if tagged is None else tagged.get(group, 0)):
            rng, name = stream(seed, group, str(number)), f"SIM-{group}-{number + 1}"
            length = days * rng.uniform(0.6, 1.4)
            km = path(group, length, rng)
            times = np.sort(rng.uniform(0, length, rng.poisson(fixes_a_day * length)))
            along = np.column_stack([np.interp(times * _HOURS, range(len(km)), v) for v in km.T])
            own = fixes_of(times + rng.uniform(0, 25), along, COLONIES[colony], rng)
            invalid = rng.random(len(own)) < 0.01
            own.loc[invalid, "location_class"] = "Z"
            own.loc[invalid, "longitude"] += rng.normal(0, 1, invalid.sum())
            fixes.append(pd.concat([own, own.sample(2, random_state=rng)]).assign(animal=name))
            animals.append({"animal": name, "colony": colony, "age_class": age_class})
    table = pd.concat(fixes).sort_values(["animal", "date"], kind="stable")
    return {"simulated_fixes.csv.gz": table, "simulated_animals.csv": pd.DataFrame(animals)}


def write_example(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    write_tables(folder, tables)
    lon, lat = SEA_FLOOR.centres()
    metres = np.where(read_region("coastline", "").contains(lon, lat), np.nan, depth(lon, lat))
    bands = {"depth": metres.round()}
    write_geotiff(folder / "simulated_depth.tif", SEA_FLOOR, bands, {"data": "simulated"})
