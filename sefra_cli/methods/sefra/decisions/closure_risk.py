"""The probability that a population's risk exceeds a limit, and how a closure moves it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.decisions.closure_places import Places
from sefra_cli.methods.sefra.decisions.rates import ByUnit, DeathRates, p_risk_above_1, share

_BRACKET = 0.2  # in the log of a multiple of risk
_WIDEST_BRACKET = 50


@dataclass(frozen=True)
class Population:
    """A species, or one of its units, that must meet the target."""

    rates: DeathRates
    risk_limit: float
    unit: int | None = None

    @property
    def name(self) -> str:
        return self.rates.species if self.unit is None else self.rates.units[self.unit]

    @property
    def units(self) -> slice:
        return slice(None) if self.unit is None else slice(self.unit, self.unit + 1)

    @cached_property
    def per_death(self) -> np.ndarray:
        """Return what a death adds to risk ÷ its limit, as draw × current year."""
        pst = self.rates.pst if self.unit is None else self.rates.unit_pst[:, self.unit]
        return equations.risk(1.0, pst * pst.shape[1]) / self.risk_limit

    def risk(self, deaths: np.ndarray) -> np.ndarray:
        if self.unit is None:
            return self.rates.risk(deaths)
        return self.rates.unit_risk(deaths)[:, self.unit]

    def under(self, overlap: ByUnit) -> "Prospect":
        after = self.rates.expected(overlap)
        mean = self.rates.mean_deaths(after)[:, self.units]
        by_year = np.einsum("dugy->dy", mean)
        variance = np.einsum("dugy,dugy->d", mean, self.rates.excess_variance[:, self.units])
        against_limit = np.einsum("dy,dy->d", by_year, self.per_death)
        return Prospect(self, after, by_year.sum(axis=1), against_limit, variance)


class Tangent(NamedTuple):
    """A target, in a linear form that holds near one closure."""

    harm: np.ndarray  # of each row's current effort. Under that closure, the sum is about 1
    bearable: float  # the greatest sum that meets the target


@dataclass(frozen=True)
class Prospect:
    """One population under one closure. Arrays are by draw."""

    population: Population
    after: np.ndarray  # expected deaths, as in rates.py
    deaths: np.ndarray  # their mean in all the current years
    against_limit: np.ndarray  # their risk ÷ its limit
    variance: np.ndarray  # of deaths, beyond Poisson's

    @property
    def _is_expected(self) -> bool:
        return self.population.rates.realised_before is None

    def probability(self, multiple: float = 1) -> float:
        """Return the probability of passing the limit, with no deaths drawn at random."""
        if self._is_expected:
            return float((multiple * self.against_limit > 1).mean())
        parts = self.deaths, self.against_limit, self.variance
        return p_risk_above_1(*(multiple * part for part in parts))

    @cached_property
    def scenario_risk(self) -> np.ndarray:
        """Return the risk that a scenario gives, which draws any realised deaths."""
        return self.population.risk(self.population.rates.deaths(self.after))

    @property
    def scenario_probability(self) -> float:
        return float((self.scenario_risk > self.population.risk_limit).mean())

    def _bearable_multiple(self, target: float) -> float:
        """Return the greatest multiple of these deaths that meets the target."""
        ranked = np.sort(self.against_limit)[::-1]
        deciding = ranked[int(target * len(ranked) + 1e-9)]
        if not deciding > 0:
            return np.inf
        if self._is_expected:
            return float(1 / deciding)

        def excess(log_multiple: float) -> float:
            return self.probability(np.exp(log_multiple) / deciding) - target

        width = _BRACKET
        while excess(-width) > 0 or excess(width) < 0:
            width *= 3
            if width > _WIDEST_BRACKET:
                return np.inf
        return float(np.exp(optimize.brentq(excess, -width, width, xtol=1e-4)) / deciding)

    def tangent(self, places: Places, target: float) -> Tangent | None:
        """Return the linear form of the target here, or None if no deaths are left to shape it.

        The draws that lie near the limit decide the probability, so harm is their mean.
        """
        bearable = self._bearable_multiple(target)
        if not np.isfinite(bearable):
            return None
        from_limit = np.log((bearable * self.against_limit).clip(1e-300))
        near, far = np.quantile(from_limit, [1 - 1.5 * target, 1 - 0.5 * target])
        spread = np.full(len(from_limit), ((far - near) / 2) ** 2 + 1e-12)
        if not self._is_expected:  # chance in the deaths lets more draws reach the limit
            spread += share(
                self.against_limit * (1 + share(self.variance, self.deaths)), self.deaths
            )
        weight = np.exp(-0.5 * from_limit**2 / spread) / np.sqrt(spread)
        weight = share(weight / weight.sum(), self.against_limit)
        return Tangent(self._harm(places, weight), bearable)

    def _harm(self, places: Places, weight: np.ndarray) -> np.ndarray:
        """Return the weighted sum over draws of what each row adds to risk ÷ its limit."""
        population, rates = self.population, self.population.rates
        per_death = (weight[:, np.newaxis] * population.per_death)[:, np.newaxis]
        harm = np.zeros(len(places.rows))
        for number in range(len(rates.units))[population.units]:
            overlap = places.overlap[rates.units[number]]
            per_overlap = rates.per_overlap[:, number] * per_death
            if rates.mean_before is not rates.before:
                per_overlap *= share(rates.mean_before[:, number], rates.before[:, number])
            n_maps = overlap.shape[1]
            its_map = rates.map_number % n_maps
            by_map = [
                np.bincount(its_map, each, n_maps)
                for each in per_overlap.reshape(len(weight), -1).T
            ]
            harm += np.einsum("rm,rm->r", overlap, np.array(by_map)[places.group_year])
        return harm
