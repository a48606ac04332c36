"""Which parameters the model has, their priors, and the strata that each applies to."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.methods.sefra.config import (
    DEFAULT_CATCHABILITY,
    PopulationSource,
    SefraConfig,
)

UNITS = {
    "catchability": "captures per animal per unit of overlap",
    "population": "animals",
    "p_observable": "probability",
    "p_live": "probability",
}


@dataclass(frozen=True)
class Parameter:
    name: str
    prior: Prior
    species: str | None = None
    fishery_group: str | None = None
    fishing_year: str | None = None
    on_log: bool = False
    has_own_prior: bool = False  # the config gives one for this very group

    @property
    def label(self) -> str:
        parts = filter(None, (self.species, self.fishery_group, self.fishing_year))
        return f"{self.name}[{','.join(parts)}]"


@dataclass(frozen=True)
class Model:
    parameters: dict[str, Parameter]  # by label
    links: pd.DataFrame  # for each stratum, the label of each kind of parameter

    def of_kind(self, name: str) -> list[Parameter]:
        return [each for each in self.parameters.values() if each.name == name]


def population_prior(source: PopulationSource, mean: float, sd: float) -> Prior:
    if sd == 0:
        return fixed(mean)
    if source.distribution == "normal":
        return make_prior("normal", mean, sd).within(0, math.inf)
    variance = math.log1p((sd / mean) ** 2)
    return make_prior("lognormal", math.log(mean) - variance / 2, math.sqrt(variance))


def build_model(strata: pd.DataFrame, population: pd.DataFrame, config: SefraConfig) -> Model:
    numbers = {
        (row.species, row.fishing_year): (row.mean, row.sd) for row in population.itertuples()
    }
    chosen = [_parameters_of(row, numbers, config) for row in strata.itertuples()]
    links = pd.DataFrame([{each.name: each.label for each in row} for row in chosen], strata.index)
    ordered = sorted(
        {each for row in chosen for each in row},
        key=lambda each: (list(UNITS).index(each.name), each.label),
    )
    return Model({each.label: each for each in ordered}, links)


def _parameters_of(
    stratum: Any, numbers: dict[tuple[str, str], tuple[float, float]], config: SefraConfig
) -> list[Parameter]:
    species, name, year = stratum.species, stratum.fishery_group, stratum.fishing_year
    priors, group = config.priors, config.fishery_groups.get(name)

    owner = (group and group.shares_catchability_with) or name
    own = config.fishery_groups[owner].catchability_prior() if group else None
    prior, on_log = own or priors.catchability_prior() or DEFAULT_CATCHABILITY
    catchability = Parameter("catchability", prior, species, owner, None, on_log, own is not None)

    source = config.species[species].population
    if isinstance(source, PopulationSource):
        prior = population_prior(source, *numbers[species, year])
        population = Parameter("population", prior, species, fishing_year=year)
    else:
        population = Parameter("population", source, species)

    p_observable = (group and group.p_observable) or priors.p_observable
    if group and group.p_live:
        p_live = Parameter("p_live", group.p_live, species, name)
    else:
        p_live = Parameter("p_live", priors.p_live, species)
    return [catchability, population, Parameter("p_observable", p_observable, None, name), p_live]
