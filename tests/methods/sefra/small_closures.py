"""Small simulated choices of closure, and their answers by brute force.

The brute force is written from the manual, and shares no code with the search.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from sefra_cli.methods.sefra.decisions.closure_places import Places
from sefra_cli.methods.sefra.decisions.closure_risk import Population
from sefra_cli.methods.sefra.decisions.closure_search import Search
from sefra_cli.methods.sefra.decisions.rates import DeathRates

GROUPS, MONTHS, MAPS, DRAWS = 2, 3, 4, 400
SPECIES = ("petrel", "seal")
TARGET = 0.1


@dataclass
class SmallCase:
    rows: pd.DataFrame  # place, group, year, month and effort
    overlap: dict[str, np.ndarray]  # row × map
    rate: dict[str, np.ndarray]  # draw × group
    pst: dict[str, np.ndarray]  # by draw
    displaced: bool
    realised: bool

    @property
    def cost(self):
        return np.bincount(self.rows["place"], self.rows["effort"]) / self.rows["effort"].sum()

    def multiples(self, closed):
        """Return what multiplies each row's effort, or None if a group has nowhere to go."""
        place, group, month, effort = self.rows[["place", "group", "month", "effort"]].to_numpy().T
        is_open = ~closed[place.astype(int)]
        new = effort * is_open
        for row in np.flatnonzero(~is_open) if self.displaced else []:
            takers = is_open & (group == group[row])
            if not takers.any():
                return None
            if (takers & (month == month[row])).any():
                takers &= month == month[row]
            new += effort[row] * effort * takers / (effort @ takers)
        return new / effort

    def probability(self, closed):
        multiples = self.multiples(closed)
        if multiples is None:
            return 1
        chances = []
        for name in SPECIES:
            on_its_map = self.overlap[name].T[np.arange(DRAWS) % MAPS]
            deaths = (self.rate[name][:, self.rows["group"]] * on_its_map) @ multiples
            pst = self.pst[name]
            chances.append(
                (stats.poisson.sf(pst, deaths) if self.realised else deaths > pst).mean()
            )
        return max(chances)

    def least_cost(self):
        closures = np.array(list(product([False, True], repeat=len(self.cost))))
        for closed in closures[np.argsort(closures @ self.cost)]:
            if self.probability(closed) <= TARGET:
                return self.cost @ closed
        return None

    def search(self):
        month = self.rows.groupby("place")["month"].first().to_numpy()
        places = Places(self.cost, month, self.rows, self.overlap, (GROUPS, 1), self.displaced)
        now, populations = places.overlap_left(np.zeros(len(month), bool)), []
        for name in SPECIES:
            rate, pst = self.rate[name].reshape(DRAWS, 1, GROUPS, 1), self.pst[name][:, None]
            before = rate * np.moveaxis(now[name], 2, 0)[np.arange(DRAWS) % MAPS, None]
            counts = np.random.default_rng(0).poisson(before) if self.realised else None
            arrays = np.arange(DRAWS), 0 * before, before, before, counts, pst, pst[:, None]
            populations.append(Population(DeathRates(name, [name], 1, rate, *arrays), 1))
        return Search(places, populations)


def small_case(seed, n_places, displaced, realised=False):
    """Two species with their own uncertain maps. Each is over the target by 10% to 60%."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(product(range(n_places), range(GROUPS)), columns=["place", "group"])
    rows = rows[(rows["group"] == rows["place"] % GROUPS) | (rng.random(len(rows)) < 0.5)]
    effort = rng.lognormal(0, 0.7, len(rows))
    rows = rows.assign(year=0, month=1 + rows["place"] % MONTHS, effort=effort)
    case = SmallCase(rows.reset_index(drop=True), {}, {}, {}, displaced, realised)
    for name in SPECIES:
        density = rng.lognormal(0, 1, (n_places, 1)) * rng.lognormal(0, 0.2, (n_places, MAPS))
        case.overlap[name] = effort[:, None] * density[rows["place"]]
        case.rate[name] = rng.lognormal(rng.normal(0, 0.5, GROUPS), [0.2, 0.5], (DRAWS, GROUPS))
        deaths = case.rate[name][:, rows["group"]] @ case.overlap[name].mean(axis=1)
        typical = np.quantile(deaths, 1 - TARGET) / rng.uniform(1.1, 1.6)
        case.pst[name] = typical * rng.lognormal(0, 0.1, DRAWS)
    return case
