"""All that is drawn for one species. Each stage that asks gets the same draws."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.config.priors import fixed
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.demography import draw_rmax
from sefra_cli.methods.sefra.map_draws import given_maps, overlaps_by_draw
from sefra_cli.methods.sefra.posterior import (
    Posterior,
    allocate,
    allocated_to,
    population_by_year,
    posterior_of,
    read_shared,
)
from sefra_cli.methods.sefra.tables import LINKS, OVERLAP, OVERLAP_DRAWS, PARAMETERS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import poisson
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.tables import DRAWS


@dataclass(frozen=True)
class SpeciesDraws:
    """Arrays are draw × stratum, unless they say otherwise."""

    config: SefraConfig
    name: str
    strata: pd.DataFrame
    links: pd.DataFrame
    draws: pd.DataFrame = field(kw_only=True)
    allocated: np.ndarray | None = field(default=None, kw_only=True)
    maps: pd.DataFrame | None = field(default=None, kw_only=True)  # overlap by draw of the map
    parameters: pd.DataFrame | None = field(default=None, kw_only=True)

    @cached_property
    def fitted(self) -> Posterior:
        """On the mean map."""
        return posterior_of(self.links, self.draws)

    @cached_property
    def _mapped(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray] | None, Posterior]:
        rng = stream(self.config.seed, "map draws", self.name)
        order = rng.permutation(len(self.draws))
        if self.maps is None:
            return order, None, self.fitted
        overlaps = overlaps_by_draw(self.maps, self.strata, order)
        given = self.strata, self.links, self.parameters, overlaps[1], rng, self.allocated
        return order, overlaps, given_maps(self.fitted, *given)

    @property
    def map_order(self) -> np.ndarray:
        """A draw's map is this, modulo the number of maps."""
        return self._mapped[0]

    @property
    def overlaps(self) -> tuple[np.ndarray, np.ndarray] | None:
        """All and observed overlap, where they differ between draws."""
        return self._mapped[1]

    @property
    def posterior(self) -> Posterior:
        return self._mapped[2]

    @cached_property
    def overlap(self) -> np.ndarray:
        whole = self.overlaps[0] if self.overlaps else self.strata["overlap"].to_numpy()
        return np.broadcast_to(whole, self.fitted.population.shape)

    @cached_property
    def live_release_survival(self) -> np.ndarray:
        """With one column, unless fishery groups differ."""
        groups = self.strata["fishery_group"]
        chosen = {
            n: self.config.fate("live_release_survival", self.name, n) for n in groups.unique()
        }
        drawn = {}
        for each in set(chosen.values()):
            scope = filter(None, [each.species_group or self.name, each.fishery_group])
            # The prior may be absent only when no animal is caught alive: it then plays no part.
            rng = stream(self.config.seed, "live release", *scope)
            drawn[each] = draw_prior(each.prior or fixed(0), len(self.draws), rng)
        return np.column_stack([drawn[chosen[n]] for n in groups[: 1 if len(drawn) == 1 else None]])

    @cached_property
    def p_dies(self) -> np.ndarray:
        return 1 - self.posterior.p_live * self.live_release_survival

    @cached_property
    def death_rate(self) -> np.ndarray:
        """Expected deaths per unit of overlap."""
        return self.posterior.at_risk * self.posterior.catchability * self.p_dies

    @cached_property
    def population(self) -> dict[str, np.ndarray]:
        """By unit: draw × year."""
        units = self.links.groupby("population_unit")
        return {name: population_by_year(own, self.draws) for name, own in units}

    @cached_property
    def rmax(self) -> dict[str, np.ndarray]:
        """By unit and draw. Units with the species' rmax have the same draws of it."""
        found, shared = {}, self.config.species[self.name].rmax
        for name, unit in self.config.units_of(self.name).items():
            assert unit.rmax
            rng = stream(self.config.seed, "rmax", self.name if unit.rmax == shared else name)
            found[name] = draw_rmax(unit.rmax, len(self.draws), rng)
        return found

    @cached_property
    def pst(self) -> np.ndarray:
        """Draw × year: the sum of its units'."""
        growth = [each[:, np.newaxis] * self.population[name] for name, each in self.rmax.items()]
        return self.config.risk.phi / 2 * np.sum(growth, axis=0)


class Fit:
    """The tables from which each species' draws come."""

    def __init__(self, context: Context[SefraConfig]) -> None:
        self.config = config = context.config
        self.strata, self.links, self.draws = map(context.read, (OVERLAP, LINKS, DRAWS))
        self.maps = context.read(OVERLAP_DRAWS) if context.has(OVERLAP_DRAWS) else None
        self.parameters = context.read(PARAMETERS).set_index("label")
        self.shared, self.allocated = read_shared(context, self.strata), {}
        if config.predict.observed_captures == "known" or self.maps is not None:
            rng = stream(config.seed, "shared captures")
            self.allocated = allocate(self.shared, self.links, self.draws, rng)

    def of(self, species: str) -> SpeciesDraws:
        own, size = self.strata["species"] == species, len(self.draws)
        maps = None if self.maps is None else self.maps[self.maps["species"] == species]
        return SpeciesDraws(
            self.config,
            species,
            *(each[own].reset_index(drop=True) for each in (self.strata, self.links)),
            draws=self.draws,
            allocated=allocated_to(self.allocated, own.index[own], size)
            if self.allocated
            else None,
            maps=None if maps is None or maps.empty else maps,
            parameters=self.parameters,
        )


def draw_deaths(
    strata: pd.DataFrame,
    posterior: Posterior,
    live_release_survival: np.ndarray,
    observed_known: bool,
    rng: np.random.Generator,
    overlaps: tuple[np.ndarray, np.ndarray] | None = None,
    allocated: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Draw the parts separately, so that they add up in every draw.

    Each is a thinning of one Poisson process, so deaths are Poisson (or, with clustering,
    negative binomial) with the mean
    overlap × population × catchability × (1 − p_live × live_release_survival).
    `overlaps` are all and observed overlap, where those differ between draws.
    `allocated` are the live and dead captures that each draw gives to a stratum from shared ones.
    """
    survival = live_release_survival.reshape(len(posterior.p_live), -1)
    p_live, p_observable = posterior.p_live, posterior.p_observable
    whole, observed = overlaps or strata[["overlap", "observed_overlap"]].to_numpy().T
    overlap, known_live, known_dead = whole, 0, 0
    if observed_known:
        overlap = np.maximum(whole - observed, 0)
        known_live, known_dead = strata[list(CAPTURES)].to_numpy().T
        if allocated is not None:
            known_live, known_dead = known_live + allocated[0], known_dead + allocated[1]

    observable = posterior.encounters(overlap) * p_observable
    # Cryptic deaths happen on observed effort too, and nobody counts them there.
    cryptic_mean = posterior.encounters(whole) * (1 - p_observable) * (1 - p_live * survival)
    clustering = cryptic_clustering = posterior.clustering(overlap, rng)
    if observed_known:
        cryptic_clustering = posterior.clustering(whole, rng)
    dead = known_dead + poisson(rng, observable * clustering * (1 - p_live))
    live = known_live + poisson(rng, observable * clustering * p_live)
    cryptic = poisson(rng, cryptic_mean * cryptic_clustering)
    released = rng.binomial(live, 1 - survival)
    known_mean = known_dead + known_live * (1 - survival)
    return {
        "captures": live + dead,
        "live_captures": live,
        "dead_captures": dead,
        "live_release_deaths": released,
        "cryptic_deaths": cryptic,
        "deaths": dead + released + cryptic,
        "expected_deaths": known_mean + observable * (1 - p_live * survival) + cryptic_mean,
    }
