"""Simulated female hoiho in three regions over 33 years, as in the paper's southern model.

The rates are invented, near those of Roberts & Webber (2025). Survival falls in warm years. No code
is shared with the model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sefra_cli.core.years import split_year
from sefra_cli.stats.random import stream

# Longitude, latitude, and breeders in the first year.
REGIONS = {
    "otago_peninsula": (170.72, -45.87, 230),
    "catlins": (169.70, -46.53, 170),
    "stewart_island": (168.17, -46.88, 170),
}
YEARS = [split_year(each) for each in range(1991, 2024)]
# The typical value in each region, the sd of the year effects, and their correlation with warmth.
VARYING = {
    "hatching_1": ([0.87, 0.87, 0.85], 0.4, 0),
    "hatching_2": ([0.8, 0.8, 0.8], 0.4, 0),
    "chick_survival": ([0.72, 0.82, 0.7], 0.6, -0.5),
    "juvenile_survival": ([0.34, 0.32, 0.32], 0.7, -0.6),
    "adult_survival": ([0.85, 0.87, 0.84], 0.4, -0.6),
    "breeder_seen": ([0.85, 0.75, 0.6], 0.4, 0),
    "non_breeder_seen": ([0.3, 0.25, 0.2], 0.4, 0),
}
# The chance of breeding next year, for ages 0 to 4, breeders and non-breeders.
BREEDS = np.array([0, 0.3, 0.4, 0.45, 0.4, 0.85, 0.4])
MOVES = np.array([[0.97, 0.03, 0], [0.1, 0.9, 0], [0, 0, 1]])
_BREEDER, _OTHERWISE = 5, np.array([1, 2, 3, 4, 6, 6, 6])
# With `regional_share`, the Catlins hardly feel the sea's warmth, as in the paper's Table 9.
_FEELS_WARMTH = np.array([1, 0.2, 0.7])
_SITES, _CHICKS_MARKED, _ADULTS_MARKED, _NESTS_WATCHED = 4, 36, 4, 45


@dataclass(frozen=True)
class Colonies:
    seed: int
    marking: float = 1  # scales the animals marked
    regional_share: float = 0  # of the variance of survival's year effects, besides the sea's

    @cached_property
    def warmth(self) -> np.ndarray:
        """By year, in sd."""
        return np.linspace(-1, 1, len(YEARS)) + stream(self.seed, "sea").normal(0, 0.8, len(YEARS))

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        """Year × region."""
        rates = {}
        for name, (typical, sd, correlation) in VARYING.items():
            link = np.full(len(REGIONS), correlation)
            noise = stream(self.seed, name).normal(size=(len(YEARS), 1))
            if correlation and self.regional_share:
                own = stream(self.seed, name, "regions").normal(size=(len(YEARS), len(REGIONS)))
                noise = (
                    np.sqrt(1 - self.regional_share) * noise + np.sqrt(self.regional_share) * own
                )
                link = link * _FEELS_WARMTH
            effect = sd * (link * self.warmth[:, np.newaxis] + np.sqrt(1 - link**2) * noise)
            rates[name] = expit(logit(typical) + effect)
        return rates

    def _survival(self, year: int) -> np.ndarray:
        young, old = (
            self.rates[f"{n}_survival"][year, :, np.newaxis] for n in ("juvenile", "adult")
        )
        return np.where(np.arange(7) == 0, young, old)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Year × region × state."""
        rates = self.rates
        young = rates["hatching_1"] * (1 + rates["hatching_2"]) * rates["chick_survival"] / 2
        now = np.outer([each[2] for each in REGIONS.values()], [0, 0.2, 0.13, 0.08, 0.05, 1, 0.3])
        found = []
        for year in range(len(YEARS)):
            now[:, 0] = now[:, _BREEDER] * young[year]
            found.append(now)
            alive = now * self._survival(year)
            alive[:, :_BREEDER] = MOVES.T @ alive[:, :_BREEDER]
            now = alive * (1 - BREEDS) @ np.eye(7)[_OTHERWISE]
            now[:, _BREEDER] = alive @ BREEDS
        return np.array(found)

    def sightings(self, marked: str = "marked") -> pd.DataFrame:
        """Another name gives other animals, with the same rates."""
        rng, tables = stream(self.seed, marked), list[pd.DataFrame]()
        animal, region, state = np.zeros((3, 0), int)
        for year in range(len(YEARS)):
            chance = [self.rates[f"{n}breeder_seen"][year, region] for n in ("", "non_")]
            seen = rng.random(len(animal)) < np.where(state == _BREEDER, *chance)
            sizes = rng.poisson(self.marking * np.tile([_CHICKS_MARKED, _ADULTS_MARKED], 3))
            new = np.repeat([[0, 0], [0, 5], [1, 0], [1, 5], [2, 0], [2, 5]], sizes, axis=0)
            first = 1 + (tables[-1]["animal"].max() if tables else 0)
            animal = np.append(animal, first + np.arange(len(new)))
            region, state = np.append(region, new[:, 0]), np.append(state, new[:, 1])
            # An observer cannot tell an immature from an adult that is not breeding.
            stage = np.select([state == 0, state == _BREEDER], ["chick", "breeder"], "non_breeder")
            table = pd.DataFrame({"animal": animal, "fishing_year": YEARS[year]})
            table = table.assign(region=np.array(list(REGIONS))[region], stage=stage)
            tables.append(table[np.append(seen, np.ones(len(new), bool))])
            alive = rng.random(len(animal)) < self._survival(year)[region, state]
            moved = (rng.random((len(animal), 1)) > MOVES.cumsum(axis=1)[region]).sum(axis=1)
            region = np.where(state < _BREEDER, moved, region)
            state = np.where(rng.random(len(animal)) < BREEDS[state], _BREEDER, _OTHERWISE[state])
            animal, region, state = animal[alive], region[alive], state[alive]
        rows = pd.concat(tables).sort_values(["animal", "fishing_year"])
        return rows.assign(animal="SIM" + rows["animal"].astype("str"))

    def _nests(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        rng, counts, nests = stream(self.seed, "nests"), [], []
        for place, (region, (lon, lat, _)) in enumerate(REGIONS.items()):
            for year, label in enumerate(YEARS):
                keys = {"region": region, "fishing_year": label}
                # Stewart Island is counted whole only now and then.
                missed = rng.random(_SITES) < (0.9 * (year % 9 > 0) if place == 2 else 0.04)
                for site in np.flatnonzero(~missed):
                    found = rng.poisson(self.numbers[year, place, _BREEDER] / _SITES)
                    where = {"longitude": lon - 0.03 * site, "latitude": lat - 0.01 * site}
                    counts.append({"site": f"{region} {site + 1}", **keys, "nests": found, **where})
                first, second, fledging = (self.rates[n][year, place] for n in list(VARYING)[:3])
                hatched = rng.binomial(1, first, _NESTS_WATCHED) * (
                    1 + rng.binomial(1, second, _NESTS_WATCHED)
                )
                nests.append(
                    pd.DataFrame(
                        keys | {"hatched": hatched, "fledged": rng.binomial(hatched, fledging)}
                    )
                )
        return pd.DataFrame(counts), pd.concat(nests)

    def truth(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([YEARS, list(REGIONS)], names=["fishing_year", "region"])
        columns = self.rates | {
            "breeders": self.numbers[..., _BREEDER],
            "adults": self.numbers[..., _BREEDER:].sum(axis=2),
        }
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)

    def tables(self) -> dict[str, pd.DataFrame]:
        counts, nests = self._nests()
        return {
            "simulated_sightings.csv.gz": self.sightings(),
            "simulated_counts.csv": counts,
            "simulated_nests.csv.gz": nests,
            "simulated_truth.csv": self.truth().round(4).reset_index(),
        }
