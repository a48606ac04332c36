"""One species' deaths from any fishing in the current years, paired with its current deaths.

Arrays are draw × unit × group × current year, since a scenario may give a group effort in a year
when it had none.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.stats.families import CountsByMoments
from sefra_cli.stats.random import stream

_ROUNDING = 1e-9  # sums in another order differ by this much
_OUT_OF_REACH = 3.5  # between the roots of two counts: about 7 standard deviations
ByUnit = dict[str, np.ndarray]


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return part ÷ whole, or 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def p_risk_above_1(deaths: np.ndarray, risk: np.ndarray, variance: np.ndarray) -> float:
    """Return P(risk > 1), allowing for the chance in the number of deaths.

    The arrays are by draw: expected deaths, their risk, and their variance beyond Poisson's.
    """
    deaths, risk, variance = np.maximum([deaths, risk, variance], 1e-100)
    bearable, excess = np.floor(np.minimum(deaths / risk, 1e15)), variance / deaths
    chances = (deaths > bearable).astype(float)
    near = abs(np.sqrt(bearable + 1) - np.sqrt(deaths)) < _OUT_OF_REACH * np.sqrt(1 + excess)
    chances[near] = CountsByMoments(deaths[near], excess[near]).p_above(bearable[near])
    return float(chances.mean())


@dataclass(frozen=True)
class DeathRates:
    species: str
    units: list[str]
    seed: int
    per_overlap: np.ndarray  # expected deaths for each unit of overlap on the draw's map
    map_number: np.ndarray  # by draw. Modulo the number of maps, it is the draw's map
    excess_variance: np.ndarray
    before: np.ndarray  # the current expected deaths, from the fitted rates
    mean_before: np.ndarray  # the same, but starting from any captures that are taken as known
    realised_before: np.ndarray | None  # None if risk is that of expected deaths
    pst: np.ndarray  # draw × current year
    unit_pst: np.ndarray  # draw × unit × current year

    def expected(self, overlap: ByUnit) -> np.ndarray:
        """Return the expected deaths from each unit's overlap, as group × year × map."""
        after = np.empty(self.before.shape)
        for place, unit in enumerate(self.units):
            by_map = np.moveaxis(overlap[unit], 2, 0)
            on_its_map = by_map if len(by_map) == 1 else by_map[self.map_number % len(by_map)]
            after[:, place] = self.per_overlap[:, place] * on_its_map
        return np.where(abs(after - self.before) <= _ROUNDING * self.before, self.before, after)

    def mean_deaths(self, after: np.ndarray) -> np.ndarray:
        """Return the mean of `deaths`. It is `after`, unless captures are taken as known."""
        if self.mean_before is self.before:
            return after
        share_kept = np.where(after < self.before, share(after, self.before), 1)
        return self.mean_before * share_kept + (after - self.before).clip(0)

    def deaths(self, after: np.ndarray) -> np.ndarray:
        """Return the deaths that are set against the PST, if the expected ones are `after`."""
        if self.realised_before is None:
            return self.mean_deaths(after)
        rng = stream(self.seed, "scenario", self.species)
        counts = CountsByMoments(self.before, self.excess_variance)
        return counts.redraw(self.realised_before, after, rng)

    def risk(self, deaths: np.ndarray) -> np.ndarray:
        """Return the species' current risk in each draw."""
        return equations.risk(deaths.sum(axis=(1, 2)), self.pst).mean(axis=1)

    def unit_risk(self, deaths: np.ndarray) -> np.ndarray:
        """Return each unit's current risk, as draw × unit."""
        return equations.risk(deaths.sum(axis=2), self.unit_pst).mean(axis=2)


def death_rates(recent: RecentDraws) -> DeathRates:
    species, units = recent.species, list(recent.species.population)
    before = mean_before = _in_full(recent, recent.expected_deaths)
    if species.config.predict.observed_captures == "known":
        mean_before = _in_full(recent, recent.select(species.mean_deaths))
    realised = None
    if not recent.risk_is_expected:
        realised = _in_full(recent, recent.all_deaths[:, recent.strata.index].astype(int))
    rate, stratum = _rates_and_strata(recent)

    def of_strata(values: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(values, species.overlap.shape)
        return values[np.ix_(recent.kept, stratum.ravel())].reshape(before.shape)

    excess_variance = np.broadcast_to(0.0, before.shape)
    if species.excess_variance_of_deaths.any():
        excess_variance = of_strata(species.excess_variance_of_deaths)
    return DeathRates(
        species=species.name,
        units=units,
        seed=species.config.seed,
        per_overlap=rate * of_strata(species.map_correction),
        map_number=species.map_order[recent.kept],
        excess_variance=excess_variance,
        before=before,
        mean_before=mean_before,
        realised_before=realised,
        pst=recent.pst,
        unit_pst=np.stack([recent.of_unit(unit).pst for unit in units], axis=1),
    )


def _in_full(recent: RecentDraws, values: np.ndarray) -> np.ndarray:
    """Spread draw × current stratum out to draw × unit × group × current year."""
    units, layout, rows = pd.Index(recent.species.population), recent.layout, recent.strata
    shape = len(recent.kept), len(units), len(layout.groups), len(layout.current_years)
    full = np.zeros(shape, values.dtype)
    full[:, units.get_indexer(rows["population_unit"]), rows["group"], rows["year"]] = values
    return full


def _rates_and_strata(recent: RecentDraws) -> tuple[np.ndarray, np.ndarray]:
    """Return deaths per unit of overlap, had each group fished each year; and a stratum of each."""
    species, layout, rows = recent.species, recent.layout, recent.species.strata
    rate = _in_full(recent, recent.select(species.death_rate))
    stratum = _in_full(recent, np.tile(recent.strata.index + 1, (len(recent.kept), 1)))[0] - 1
    per_animal = equations.expected_deaths(species.posterior.catchability, species.p_dies)
    for unit, group, year in np.argwhere(stratum < 0):
        of_unit = rows["population_unit"] == list(species.population)[unit]
        of_group = (of_unit & (rows["fishery_group"] == layout.groups[group])).argmax()
        of_year = (of_unit & (rows["fishing_year"] == layout.current_years[year])).argmax()
        animals = species.posterior.at_risk[recent.kept, of_year]
        rate[:, unit, group, year] = per_animal[recent.kept, of_group] * animals
        stratum[unit, group, year] = of_group
    return rate, stratum
