"""All that is drawn for one species. Each stage that asks gets the same draws."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.config.priors import fixed
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.deaths import Fishing, draw_deaths, fishing_of, mean_deaths
from sefra_cli.methods.sefra.demography import draw_rmax
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.map_draws import Overlaps, given_maps, overlaps_by_draw
from sefra_cli.methods.sefra.map_errors import MapErrors, map_errors_of, map_multipliers
from sefra_cli.methods.sefra.posterior import (
    Posterior,
    allocate,
    allocated_to,
    population_by_year,
    posterior_of,
    read_links,
    read_shared,
    read_strata,
)
from sefra_cli.methods.sefra.tables import MAP_SCORES, OVERLAP_DRAWS, PARAMETERS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.tables import DRAWS


@dataclass(frozen=True)
class SpeciesDraws:
    """Arrays are draw × stratum, unless they say otherwise."""

    config: SefraConfig
    name: str
    strata: pd.DataFrame
    links: pd.DataFrame
    draws: pd.DataFrame
    allocated: np.ndarray | None = None  # shared captures, as live and dead × draw × stratum
    maps: pd.DataFrame | None = None  # overlap by draw of the map
    parameters: pd.DataFrame | None = None
    map_errors: MapErrors | None = None  # if the maps were in the fit

    @cached_property
    def fitted(self) -> Posterior:
        """Return the posterior as it was fitted."""
        return posterior_of(self.links, self.draws)

    @cached_property
    def _maps_drawn(self) -> tuple[np.ndarray, np.random.Generator]:
        """Return the order of the maps, and the stream that goes on to redraw catchability."""
        rng = stream(self.config.seed, "map draws", self.name)
        return rng.permutation(len(self.draws)), rng

    @property
    def map_order(self) -> np.ndarray:
        """Return a number for each draw. Modulo the number of maps, it is the draw's map."""
        order = self._maps_drawn[0]
        # The fit has paired the maps of units whose numbers of maps differ.
        return order % len(self.map_errors.scores) if self.map_errors else order

    @cached_property
    def overlaps(self) -> Overlaps | None:
        """Return the overlaps, if they differ between draws."""
        if self.maps is None:
            return None
        total, observed = overlaps_by_draw(self.maps, self.strata, self.map_order)
        if self._corrections is None:
            return Overlaps(total, observed)
        return Overlaps(total * self._corrections.total, observed * self._corrections.observed)

    @cached_property
    def _corrections(self) -> Overlaps | None:
        return self.map_errors.corrections(self.draws, self.map_order) if self.map_errors else None

    @cached_property
    def map_correction(self) -> np.ndarray:
        """Return what multiplies the overlap on each draw's map, for what the fit has learnt."""
        if self._corrections is None:
            return np.broadcast_to(1.0, self.fitted.population.shape)
        return self._corrections.total

    @property
    def has_maps_after_fit(self) -> bool:
        """Return whether the fit was of the mean map, though the map is uncertain."""
        is_pooled = self.parameters is not None and "pooling_sd" in set(
            self.parameters["parameter"]
        )
        return self.maps is not None and self.map_errors is None and not is_pooled

    @cached_property
    def posterior(self) -> Posterior:
        """Return the posterior on each draw's own map."""
        if self.overlaps is None or not self.has_maps_after_fit:
            return self.fitted
        tables = self.strata, self.links, self.parameters
        _, rng = self._maps_drawn
        return given_maps(self.fitted, *tables, self.overlaps.observed, rng, self.allocated)

    @cached_property
    def overlap(self) -> np.ndarray:
        total = self.overlaps.total if self.overlaps else self.strata["overlap"].to_numpy()
        return np.broadcast_to(total, self.fitted.population.shape)

    @cached_property
    def live_release_survival(self) -> np.ndarray:
        """Return a column for each stratum, or one column if all groups have the same prior."""
        groups = self.strata["fishery_group"]
        prior_of = {
            group: self.config.outcome_prior("live_release_survival", self.name, group)
            for group in groups.unique()
        }
        survival = {}
        for chosen in set(prior_of.values()):
            scope = filter(None, [chosen.species_group or self.name, chosen.fishery_group])
            rng = stream(self.config.seed, "live release", *scope)
            # The prior may be absent only when no animal is caught alive: it then plays no part.
            survival[chosen] = draw_prior(chosen.prior or fixed(0), len(self.draws), rng)
        if len(survival) == 1:
            groups = groups[:1]
        return np.column_stack([survival[prior_of[group]] for group in groups])

    @cached_property
    def p_dies(self) -> np.ndarray:
        return equations.p_dies(self.posterior.p_live, self.live_release_survival)

    @cached_property
    def death_rate(self) -> np.ndarray:
        """Return the expected deaths per unit of overlap."""
        return equations.expected_deaths(self.posterior.encounters(1.0), self.p_dies)

    @cached_property
    def mean_deaths(self) -> np.ndarray:
        """Return the `expected_deaths` of `predict`, which start from any known captures."""
        return mean_deaths(self._fishing)

    def draw_quantities(self) -> dict[str, np.ndarray]:
        """Draw the captures and deaths. Every call gives the same ones."""
        return draw_deaths(self._fishing, stream(self.config.seed, "deaths", self.name))

    @cached_property
    def known_deaths(self) -> np.ndarray:
        """Return the part of `mean_deaths` that is of captures taken as known."""
        return self._fishing.known_deaths

    @cached_property
    def _fishing(self) -> Fishing:
        is_known = self.config.predict.observed_captures == "known"
        survival, overlaps = self.live_release_survival, self.overlaps
        return fishing_of(self.strata, self.posterior, survival, is_known, overlaps, self.allocated)

    @cached_property
    def excess_variance_of_deaths(self) -> np.ndarray:
        """Return the variance of deaths ÷ their mean − 1."""
        deaths_per_capture = self.p_dies / self.posterior.p_observable
        return deaths_per_capture * self.posterior.excess_variance()

    @cached_property
    def population(self) -> dict[str, np.ndarray]:
        """Return each unit's population, as draw × year."""
        units = self.links.groupby("population_unit")
        return {name: population_by_year(links, self.draws) for name, links in units}

    @cached_property
    def total_population(self) -> np.ndarray:
        """Return the sum of the units' populations, as draw × year."""
        return np.sum(list(self.population.values()), axis=0)

    @cached_property
    def rmax(self) -> dict[str, np.ndarray]:
        """Return each unit's rmax, as draw × 1. Units with the species' rmax share its draws."""
        of_species = self.config.species[self.name].rmax
        rmax = {}
        for name, unit in self.config.units_of(self.name).items():
            assert unit.rmax
            rng = stream(self.config.seed, "rmax", self.name if unit.rmax == of_species else name)
            rmax[name] = draw_rmax(unit.rmax, len(self.draws), rng)[:, np.newaxis]
        return rmax

    @cached_property
    def pst(self) -> np.ndarray:
        """Return the species' PST, as draw × year."""
        population = [self.population[unit] for unit in self.rmax]
        return equations.species_pst(self.config.risk.phi, list(self.rmax.values()), population)


def of_draws(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return `values[kept]` for draws in order, with the draws still innermost in memory."""
    return values if len(kept) == len(values) else values.T.take(kept, axis=-1).T


@dataclass(frozen=True)
class RecentDraws:
    """One species' draws in the current period. Arrays are kept draw × current stratum."""

    species: SpeciesDraws
    layout: Layout
    kept: np.ndarray  # the draws that the mortality constraint left
    all_deaths: np.ndarray  # the realised deaths of `predict`, in every stratum
    unit: str | None = None  # the one population unit to consider

    def of_unit(self, unit: str) -> "RecentDraws":
        return replace(self, unit=unit)

    @property
    def risk_is_expected(self) -> bool:
        """Return whether risk is that of expected deaths, and not of whole animals."""
        return self.species.config.risk.deaths == "expected"

    @cached_property
    def strata(self) -> pd.DataFrame:
        rows = self.layout.in_current_period(self.species.strata)
        return rows[rows["population_unit"] == self.unit] if self.unit else rows

    def select(self, values: np.ndarray) -> np.ndarray:
        """Return the kept draws and the current strata, from an array of all."""
        values = np.broadcast_to(values, self.species.overlap.shape)
        return np.ascontiguousarray(values[:, self.strata.index])[self.kept]

    @cached_property
    def expected_deaths(self) -> np.ndarray:
        return self.select(self.species.death_rate) * self.select(self.species.overlap)

    @cached_property
    def pst(self) -> np.ndarray:
        """Return the PST, as draw × current year."""
        species, unit, phi = self.species, self.unit, self.species.config.risk.phi
        pst = species.pst
        if unit:
            pst = equations.pst(phi, species.rmax[unit], species.population[unit])
        return pst[self.kept, -len(self.layout.current_years) :]

    @cached_property
    def risk_per_death(self) -> np.ndarray:
        """Return what a death in each stratum adds to current risk, which is a mean over years."""
        n_years = len(self.layout.current_years)
        return equations.risk(1.0, n_years * self.pst[:, self.strata["year"]])

    def current_deaths(self, expected: bool) -> np.ndarray:
        if expected:
            return self.select(self.species.mean_deaths)
        return self.all_deaths[:, self.strata.index]

    def current_risk(self, expected: bool) -> np.ndarray:
        """Return the risk from all fisheries in each draw, on expected or realised deaths."""
        return (self.current_deaths(expected) * self.risk_per_death).sum(axis=1)


class FitTables:
    """The tables from which each species' draws come.

    `all_strata` and `all_links` also have the rows of `groom.other_species`.
    """

    def __init__(self, context: Context[SefraConfig]) -> None:
        self.config = config = context.config
        self.all_strata = read_strata(context)
        self.strata = self.all_strata[self.all_strata["species"].isin(config.species)]
        self.maps = context.read(OVERLAP_DRAWS) if context.has(OVERLAP_DRAWS) else None
        self.map_errors: dict[str, MapErrors] = {}
        if context.has(MAP_SCORES):
            self.map_errors = map_errors_of(self.maps, self.strata, context.read(MAP_SCORES))
        self.parameters = context.read(PARAMETERS).set_index("label")
        self.shared = read_shared(context, self.all_strata)
        self._take_fit(read_links(context), context.read(DRAWS))

    def with_fit(self, links: pd.DataFrame, draws: pd.DataFrame) -> "FitTables":
        """Return these tables, with the links and draws of another model."""
        other = copy(self)
        other._take_fit(links, draws)
        return other

    def _take_fit(self, links: pd.DataFrame, draws: pd.DataFrame) -> None:
        self.all_links, self.links, self.draws = links, links.loc[self.strata.index], draws
        self.allocated: dict[int, np.ndarray] = {}
        if self.config.predict.observed_captures == "known" or self.maps is not None:
            self.allocated = self.allocate(draws, stream(self.config.seed, "shared captures"))

    def allocate(self, draws: pd.DataFrame, rng: np.random.Generator) -> dict[int, np.ndarray]:
        on_map = map_multipliers(self.all_strata, self.shared, self.map_errors, draws)
        return allocate(self.shared, self.all_links, draws, rng, on_map)

    def strata_of(self, species: str) -> pd.DataFrame:
        return self.strata[self.strata["species"] == species].reset_index(drop=True)

    def draws_of(self, species: str) -> SpeciesDraws:
        is_of_species = self.strata["species"] == species
        maps = allocated = None
        if self.maps is not None and (self.maps["species"] == species).any():
            maps = self.maps[self.maps["species"] == species]
        if self.allocated:
            rows = self.strata.index[is_of_species]
            allocated = allocated_to(self.allocated, rows, len(self.draws))
        links = self.links[is_of_species].reset_index(drop=True)
        tables = self.strata_of(species), links, self.draws, allocated, maps, self.parameters
        return SpeciesDraws(self.config, species, *tables, self.map_errors.get(species))
