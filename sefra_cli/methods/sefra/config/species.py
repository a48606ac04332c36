"""The config of species, their population units, and what capture does to them."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from sefra_cli.config.maps import Density, Month
from sefra_cli.config.priors import (
    AnimalsPrior,
    AtLeastOnePrior,
    GrowthRatePrior,
    LambdaPrior,
    NonzeroProbabilityPrior,
    ProbabilityPrior,
    SurvivalPrior,
)
from sefra_cli.config.schema import Label, LinkedRun, Section, TableSource, Where
from sefra_cli.grooming.config import EventsOnly
from sefra_cli.pipeline.tables import LifeStage

Share = Annotated[float, Field(ge=0, le=1)]


class PopulationSource(TableSource):
    distribution: Literal["normal", "lognormal", "draws"] = "normal"
    """The prior that each year's mean and sd describe; or `draws`, for a table of draws."""
    correlation: float = Field(default=0, ge=0, le=1)
    """For `lognormal`: the correlation of one year's error with the next's."""


class PopulationRun(Section):
    run: LinkedRun
    """The directory of a `population` run. Its survival serves too, unless the unit has its own."""
    stages: list[LifeStage] = Field(default=["immature", "breeder", "non_breeder"], min_length=1)
    """The stages to sum."""
    regions: list[str] = []
    """The regions to sum. The default is all."""

    distribution: ClassVar[str] = "draws"

    @property
    def path(self) -> Path:
        return self.run


ByYear = PopulationSource | PopulationRun


class BreedingPairs(Section):
    breeding_pairs: AnimalsPrior
    """The pairs that breed in a year."""
    p_breeding: NonzeroProbabilityPrior
    """The probability that an adult breeds in a year. Adults are 2 × pairs ÷ this."""
    share: float = Field(default=1, gt=0, le=1)
    """The share of those adults that are meant, such as 0.5 for one sex."""


def _population_form(value: Any) -> str:
    if isinstance(value, PopulationRun) or (isinstance(value, dict) and "run" in value):
        return "<PopulationRun>"
    if isinstance(value, BreedingPairs) or (
        isinstance(value, dict) and value.keys() & {"breeding_pairs", "p_breeding"}
    ):
        return "<BreedingPairs>"
    is_table = isinstance(value, dict) and not value.keys() & {"mean", "interval"}
    return "<PopulationSource>" if is_table or isinstance(value, Section) else "<prior>"


Population = Annotated[
    Annotated[AnimalsPrior, Tag("<prior>")]
    | Annotated[PopulationSource, Tag("<PopulationSource>")]
    | Annotated[PopulationRun, Tag("<PopulationRun>")]
    | Annotated[BreedingPairs, Tag("<BreedingPairs>")],
    Discriminator(_population_form),
]


class FromLambda(Section):
    lambda_max: LambdaPrior
    """The greatest factor by which the population can grow in a year. rmax is its log."""


class FromLifeHistory(Section):
    survival: SurvivalPrior
    """Annual adult survival in the best conditions."""
    age_at_first_breeding: AtLeastOnePrior
    """In years."""


def _rmax_form(value: Any) -> str:
    if isinstance(value, Section):
        value = vars(value)
    keys = set(value) if isinstance(value, dict) else set()
    if keys & {"survival", "age_at_first_breeding"}:
        return "<FromLifeHistory>"
    return "<FromLambda>" if "lambda_max" in keys else "<prior>"


Rmax = Annotated[
    Annotated[GrowthRatePrior, Tag("<prior>")]
    | Annotated[FromLambda, Tag("<FromLambda>")]
    | Annotated[FromLifeHistory, Tag("<FromLifeHistory>")],
    Discriminator(_rmax_form),
]


class Unit(Section):
    label: Label | None = None
    """The animals in words, in the plural, for the report."""
    population: Population | None = None
    """Required. Animals: one prior for every year, breeding pairs, a table by year, or a run."""
    rmax: Rmax | None = None
    """Required. The greatest growth rate of the population, per year."""
    adult_survival: ProbabilityPrior | None = None
    """Annual survival from all causes. Deaths are checked against (1 − survival) × population."""
    density: EventsOnly[Density | None] = None
    """Events: where the animals are. Without it, effort stands in for overlap."""
    unavailable: EventsOnly[dict[Label, dict[Month, Share]] | None] = None
    """Events: for each reason, such as `moult`, the share away from fishing, by month."""
    captures_where: EventsOnly[Where | None] = None
    """Events: its rows of `inputs.captures`. The default is those whose `species` is its name."""
    necropsies_where: Where | None = None
    """Its rows of `inputs.necropsies`. The default is all."""
    catchability_class: Label | None = None
    """Units of one class, such as `juvenile`, share their catchabilities."""

    @property
    def has_survival(self) -> bool:
        return bool(self.adult_survival) or isinstance(self.population, PopulationRun)


class Species(Unit):
    from_table: Label | Annotated[list[Label], Field(min_length=1)] | None = None
    """Its name in `inputs.species`, if that differs; or a list of those whose sum it is."""
    group: Label | None = None
    """Its species group, for `species_groups` and for pooling. By default it is alone in one."""
    units: dict[Label, Unit] = {}
    """Sexes, age classes or colonies. Each takes the species' keys, and adds to its rules."""


class SpeciesSource(TableSource):
    percent: list[Literal["p_breeding", "optimal_survival", "adult_survival", "rmax"]] = []
    """The rates that the table gives in percent."""
    adult_survival_is_optimal: bool = False
    """Takes `adult_survival` for `optimal_survival`. If fishing lowers it, rmax is too high."""
    unused: list[str] = []
    """The values that the config replaces or does not need. sefra fills this in, for the ledger."""


class Fate(Section):
    p_observable: NonzeroProbabilityPrior | None = None
    """The probability that an observer would see a capture."""
    cryptic_multiplier: AtLeastOnePrior | None = None
    """Captures for each one that an observer would see: 1 ÷ `p_observable`, in place of it."""
    p_live: ProbabilityPrior | None = None
    """The probability that a captured animal is alive."""
    live_release_survival: ProbabilityPrior | None = None
    """The probability that an animal caught alive survives."""


class SpeciesGroup(Fate):
    fishery_groups: dict[Label, Fate] = {}
    """Priors for this species group in one fishery group."""


def inherit(unit: Unit, species: Species) -> Unit:
    """Return the unit with its species' keys filled in, even from a stage's partial view."""
    update = {}
    for key, of_unit in vars(unit).items():
        of_species = vars(species)[key]
        if key.endswith("_where") and of_unit and of_species:
            update[key] = of_species | of_unit
        elif of_unit is None and key != "label":
            update[key] = of_species
    return unit.model_copy(update=update)
