"""Which parameters the model has, their priors, and the strata that each applies to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.config.schema import ALL
from sefra_cli.core.years import end_year
from sefra_cli.management.config import Abundance
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import (
    DEFAULT_CATCHABILITY,
    BreedingPairs,
    ByYear,
    PopulationSource,
)
from sefra_cli.methods.sefra.demography import (
    adults_prior,
    correlated_loadings,
    factors_of,
    lognormal_or_fixed,
    population_prior,
)
from sefra_cli.methods.sefra.equations import FAMILIES
from sefra_cli.stats.families import CountFamily, Poisson
from sefra_cli.stats.random import prior_quantile

UNITS = {
    "catchability": "captures per animal per unit of overlap",
    "population": "animals",
    "p_observable": "probability",
    "p_live": "probability",
    "drift_sd": "log catchability per year",
    **{name: unit for family in FAMILIES.values() for name, unit in family.units.items()},
    "year_effect": "log catchability",
    "mean_log_catchability": "log catchability",
    "pooling_sd": "log catchability",
    "cluster_effect": "log captures",
    "map_factor": "standard deviations",
}
VAGUE_SD = 3  # on the log: a 95% interval of five orders of magnitude
Scale = Literal["natural", "log", "inverse", "joint"]
_JOINT_PRIORS = {
    "catchability": "pooled",
    "year_effect": "random walk",
    "cluster_effect": "log of a gamma",
    "map_factor": "normal(0, 1)",
}


@cache
def _log_spread(prior: Prior, on_log: bool) -> float:
    """Return about the sd of the log."""
    ends = prior_quantile(prior, np.array([0.16, 0.84]))
    return float(np.ptp(ends if on_log else np.log(np.maximum(ends, 1e-300)))) / 2


@dataclass(frozen=True)
class Parameter:
    name: str
    prior: Prior
    species: str | None = None
    applies_to: str | None = None
    fishery_group: str | None = None
    fishing_year: str | None = None
    # `joint`: the model gives it its prior, together with others, and `prior` plays no part.
    scale: Scale = "natural"
    has_own_prior: bool = False  # the config gives one for this very group

    @property
    def on_log(self) -> bool:
        return self.scale == "log"

    @property
    def is_joint(self) -> bool:
        return self.scale == "joint"

    @property
    def is_fixed(self) -> bool:
        return self.prior.is_fixed and not self.is_joint

    @property
    def has_free_prior(self) -> bool:
        return not (self.is_fixed or self.is_joint)

    @property
    def is_vague(self) -> bool:
        return self.has_free_prior and _log_spread(self.prior, self.on_log) > VAGUE_SD

    @property
    def prior_in_words(self) -> str:
        return _JOINT_PRIORS[self.name] if self.is_joint else str(self.prior)

    @property
    def label(self) -> str:
        parts = filter(None, (self.species, self.applies_to, self.fishery_group, self.fishing_year))
        return f"{self.name}[{','.join(parts)}]"


@dataclass(frozen=True)
class Model:
    parameters: dict[str, Parameter]  # by label
    links: pd.DataFrame  # for each stratum, the label of each kind of parameter
    loadings: pd.DataFrame  # by label, for populations given as draws
    family: type[CountFamily]

    def of_kind(self, name: str) -> list[Parameter]:
        return [parameter for parameter in self.parameters.values() if parameter.name == name]

    def without(self, name: str) -> "Model":
        kept = {label: value for label, value in self.parameters.items() if value.name != name}
        return replace(self, parameters=kept, links=self.links.drop(columns=name, errors="ignore"))


_NO_CLUSTER_EFFECT = Parameter("cluster_effect", fixed(0))


def map_factor(species: str, number: int) -> Parameter:
    return Parameter("map_factor", fixed(0), species, f"{number + 1:04}", scale="joint")


def _cluster_effect(species: str, group: str, year: str, is_ambiguous: bool) -> Parameter:
    """Return the log of the gamma multiplier, which only an ambiguous count needs."""
    if not is_ambiguous:
        return _NO_CLUSTER_EFFECT
    return Parameter("cluster_effect", fixed(0), species, None, group, year, "joint")


def build_model(
    strata: pd.DataFrame,
    population: pd.DataFrame,
    config: SefraConfig,
    population_draws: pd.DataFrame | None = None,
    is_ambiguous: pd.Series | None = None,
    map_factors: Mapping[str, int] | None = None,
) -> Model:
    """Return the model. The last two are `posterior.is_ambiguous`, and the factors by species."""
    chooser = _ParameterChooser(config, strata, population, population_draws)
    family = FAMILIES[config.model.captures]
    # For each kind of parameter: the columns that it may differ by, and what gives it for those.
    kinds: dict[str, tuple[list[str], Callable[..., Parameter]]] = {
        "catchability": (["population_unit", "fishery_group"], chooser.catchability),
        "population": (["population_unit", "fishing_year"], chooser.population),
        "p_observable": (["species", "fishery_group"], chooser.p_observable),
        "p_live": (["species", "fishery_group"], chooser.p_live),
    }
    if config.model.drift != "none":
        kinds["drift_sd"] = ["species"], partial(chooser.of_species, "drift_sd")
        kinds["year_effect"] = ["species", "fishery_group", "fishing_year"], chooser.year_effect
    for name in family.parameter_names():
        kinds[name] = ["species"], partial(chooser.of_species, name)
    if family is not Poisson and is_ambiguous is not None and is_ambiguous.any():
        strata = strata.assign(is_ambiguous=is_ambiguous)
        columns = ["species", "fishery_group", "fishing_year", "is_ambiguous"]
        kinds["cluster_effect"] = columns, _cluster_effect

    parameters: set[Parameter] = set()
    if "cluster_effect" in kinds:
        parameters.add(_NO_CLUSTER_EFFECT)  # Stan's first one, whether or not a stratum has it
    for species, n_factors in (map_factors or {}).items():
        parameters.update(map_factor(species, number) for number in range(n_factors))
    links = {}
    for name, (columns, choose) in kinds.items():
        codes, combinations = pd.MultiIndex.from_frame(strata[columns]).factorize()
        chosen = [choose(*combination) for combination in combinations]
        parameters.update(chosen)
        links[name] = np.array([parameter.label for parameter in chosen])[codes]
    joint_labels = [parameter.label for parameter in parameters if parameter.is_joint]
    is_pooled = np.isin(links["catchability"], joint_labels)
    if is_pooled.any():
        parameters.update(_pooling_parameters(config, strata["effort_unit"][is_pooled].unique()))

    def place_in_order(parameter: Parameter) -> tuple[int, bool, str]:
        return list(UNITS).index(parameter.name), parameter.is_joint, parameter.label

    labels = [chooser.population(unit, year).label for unit, year in chooser.loadings.index]
    return Model(
        {parameter.label: parameter for parameter in sorted(parameters, key=place_in_order)},
        pd.DataFrame(links, strata.index),
        chooser.loadings.set_axis(labels),
        family,
    )


def _pooling_parameters(config: SefraConfig, effort_units: Sequence[str]) -> list[Parameter]:
    priors = config.priors
    level = priors.log_catchability or DEFAULT_CATCHABILITY[0]
    return [
        *(Parameter("mean_log_catchability", level, applies_to=unit) for unit in effort_units),
        Parameter("pooling_sd", priors.fishery_sd, applies_to="fishery"),
        Parameter("pooling_sd", priors.interaction_sd, applies_to="interaction"),
        Parameter("pooling_sd", priors.species_sd, applies_to="species"),
    ]


class _ParameterChooser:
    """Gives the parameter of each kind that applies to a stratum."""

    def __init__(
        self,
        config: SefraConfig,
        strata: pd.DataFrame,
        population: pd.DataFrame,
        draws: pd.DataFrame | None,
    ) -> None:
        self.config, self.units, self.strata = config, config.units, strata
        self.population_rows = {
            (row.population_unit, row.fishing_year): row for row in population.itertuples()
        }
        self.meanlogs, self.loadings = pd.Series(), pd.DataFrame()
        if draws is not None:
            self.meanlogs, self.loadings = factors_of(draws)
        correlated = []
        for name, rows in population.groupby("population_unit"):
            source = self.units[name].population
            if isinstance(source, PopulationSource) and source.correlation:
                correlated.append(correlated_loadings(rows, source.correlation))
        self.adults = {
            name: adults_prior(unit.population)
            for name, unit in self.units.items()
            if isinstance(unit.population, BreedingPairs)
        }
        correlated += self._shares_of_one_count()
        if correlated:
            drawn = [] if draws is None else [self.loadings]
            self.loadings = pd.concat([*correlated, *drawn]).fillna(0.0)

    def _shares_of_one_count(self) -> list[pd.DataFrame]:
        """Return loadings that give one error to units with shares of the same breeding pairs."""
        loadings = []
        for name, prior in self.adults.items():
            source = self.units[name].population
            assert isinstance(source, BreedingPairs)
            if source.share < 1 and not prior.is_fixed:
                species, sdlog = self.config.species_of(name), prior.arguments[1]
                factor = f"{species} {source.breeding_pairs} {source.p_breeding}"
                index = pd.MultiIndex.from_tuples([(name, "")])
                loadings.append(pd.DataFrame({factor: sdlog}, index))
        return loadings

    def _owner(self, group: str) -> str:
        """Return the fishery group whose catchability this one has."""
        rule = self.config.fishery_groups.get(group)
        return (rule and rule.shares_catchability_with) or group

    def of_species(self, name: str, species: str) -> Parameter:
        """Return a species' own parameter, whose prior has the same name under `priors`."""
        return Parameter(name, vars(self.config.priors)[name], species)

    def catchability(self, unit: str, group: str) -> Parameter:
        config, owner = self.config, self._owner(group)
        if unit not in self.units:  # per unit of effort, for one of `groom.other_species`
            return Parameter(
                "catchability", DEFAULT_CATCHABILITY[0], unit, None, owner, scale="log"
            )
        species, unit_class = config.species_of(unit), self.units[unit].catchability_class
        rule = config.fishery_groups.get(owner)
        group_prior = rule.catchability_prior() if rule else None
        if config.model.catchability == "pooled" and not group_prior:
            pool_label = ",".join(filter(None, [config.group_of(species), unit_class]))
            return Parameter("catchability", fixed(1), None, pool_label, owner, scale="joint")
        prior, on_log = group_prior or config.priors.catchability_prior() or DEFAULT_CATCHABILITY
        return Parameter(
            "catchability",
            prior,
            species,
            applies_to=unit_class,
            fishery_group=owner,
            scale="log" if on_log else "natural",
            has_own_prior=group_prior is not None,
        )

    def population(self, unit: str, year: str) -> Parameter:
        if unit not in self.units:
            return Parameter("population", fixed(1), unit)
        source, species = self.units[unit].population, self.config.species_of(unit)
        unit_name = None if unit == species else unit.rpartition("/")[2]
        if isinstance(source, BreedingPairs):
            return Parameter("population", self.adults[unit], species, unit_name)
        if isinstance(source, Abundance):
            return Parameter("population", source.prior, species, unit_name)
        if not isinstance(source, ByYear):
            assert source
            return Parameter("population", source, species, unit_name)
        if source.distribution == "draws":
            meanlog = self.meanlogs[unit, year]
            sdlog = float(np.linalg.norm(self.loadings.loc[unit, year]))
            prior = lognormal_or_fixed(meanlog, round(sdlog, 7) if sdlog > 1e-7 else 0)
        else:
            row = self.population_rows[unit, year]
            prior = population_prior(source, row.mean, row.sd)
        return Parameter("population", prior, species, unit_name, fishing_year=year)

    def p_observable(self, species: str, group: str) -> Parameter:
        if species not in self.config.species:
            return Parameter("p_observable", fixed(1), species)
        rule = self.config.fishery_groups.get(group)
        owner = (rule and rule.shares_p_observable_with) or group
        chosen = self.config.outcome_prior("p_observable", species, owner)
        assert chosen.prior
        if self.config.model.p_observable == "shared":
            owner = chosen.fishery_group or ALL
        scale: Scale = "inverse" if chosen.is_multiplier else "natural"
        return Parameter(
            "p_observable", chosen.prior, None, chosen.species_group, owner, scale=scale
        )

    def p_live(self, species: str, group: str) -> Parameter:
        """Return the species' own p_live, unless the prior is a species group's."""
        if species not in self.config.species:
            # Where every capture counts as dead, being dead says nothing of the species.
            n_alive = self.strata["live_captures"][self.strata["species"] == species].sum()
            prior = fixed(0) if self.config.all_dead and not n_alive else make_prior("beta", 1, 1)
            return Parameter("p_live", prior, species)
        chosen = self.config.outcome_prior("p_live", species, group)
        assert chosen.prior
        of_species = None if chosen.species_group else species
        return Parameter(
            "p_live", chosen.prior, of_species, chosen.species_group, chosen.fishery_group
        )

    def year_effect(self, species: str, group: str, year: str) -> Parameter:
        series = self._owner(group) if self.config.model.drift == "by_group" else None
        return Parameter("year_effect", fixed(0), species, None, series, year, "joint")


def random_walks(model: Model) -> tuple[list[tuple[str | None, int]], dict[str, int]]:
    """Return the species and length of each random walk, and each year effect's place in all.

    A walk goes on through years with no effort, so that a longer gap allows a greater change.
    """
    series: dict[tuple[str | None, str | None], dict[str, int]] = {}
    for effect in model.of_kind("year_effect"):
        years = series.setdefault((effect.species, effect.fishery_group), {})
        years[effect.label] = end_year(effect.fishing_year or "")
    places: dict[str, int] = {}
    walks, start = [], 0
    for (species, _), years in series.items():
        first = min(years.values())
        places |= {label: start + year - first for label, year in years.items()}
        length = max(years.values()) - first + 1
        walks.append((species, length))
        start += length
    return walks, places
