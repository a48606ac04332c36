"""Clean tracks of animals that each keep to a home range, and the true map of their population.

A home is drawn from a mixture of two normals. An animal wanders about its home (an autoregression),
with a range size and a track length of its own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal

from sefra_cli.geo import earth

CENTRE = 179.5, -30.0
_GROUNDS = np.array([[-120.0, -40], [160, 80]])  # km from the centre
_FIRST_GROUND = 0.65  # its share of the animals


@dataclass(frozen=True)
class World:
    between_km: float  # the sd of homes about their ground
    within_km: float  # the typical sd of an animal about its home
    unevenness: float  # the sd of the logs of range sizes, and of track lengths
    keeps_to_a_ground: bool = True  # or else all have one ground
    days: int = 100
    memory: float = 0.8  # the correlation of places a day apart

    def _homes_and_sizes(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        ground = (rng.random(size) > _FIRST_GROUND) & self.keeps_to_a_ground
        homes = _GROUNDS[ground.astype(int)] + rng.normal(0, self.between_km, (size, 2))
        return homes, self.within_km * rng.lognormal(0, self.unevenness, (size, 1))

    def population(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes and latitudes of many animals at one moment."""
        homes, sizes = self._homes_and_sizes(size, rng)
        return earth.from_plane(CENTRE, homes + sizes * rng.normal(size=(size, 2)))

    def tracks(self, animals: int, rng: np.random.Generator) -> pd.DataFrame:
        """A fix a day, with no error and no class."""
        tracks = []
        for number, (home, size) in enumerate(
            zip(*self._homes_and_sizes(animals, rng), strict=True)
        ):
            days = max(10, round(self.days * rng.lognormal(0, self.unevenness)))
            shocks = rng.normal(size=(days, 2))
            shocks[1:] *= np.sqrt(1 - self.memory**2)
            away = signal.lfilter([1], [1, -self.memory], shocks, axis=0)
            lon, lat = earth.from_plane(CENTRE, home + size * away)
            dates = pd.date_range("2010-01-01", periods=days)
            track = {"animal": f"SIM{number:03d}", "date": dates, "longitude": lon, "latitude": lat}
            tracks.append(pd.DataFrame(track))
        return pd.concat(tracks, ignore_index=True)


ALIKE = World(between_km=0, within_km=120, unevenness=0, keeps_to_a_ground=False)
DIFFERENT = World(between_km=70, within_km=70, unevenness=0.4)
FAITHFUL = World(between_km=100, within_km=30, unevenness=0.4)
