"""The keys of a `sefra` config: first those of species, then the rest."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import Discriminator, Field, PrivateAttr, Tag, model_serializer

from sefra_cli.config.maps import Density, Maps, Month
from sefra_cli.config.percentages import OR_PERCENT, Proportion
from sefra_cli.config.prior_summaries import CENTRES, LIMITS, SPREADS, is_estimate_and_cv
from sefra_cli.config.priors import (
    AnimalsPrior,
    AtLeastOnePrior,
    GrowthRatePrior,
    LambdaPrior,
    NonzeroProbabilityPrior,
    PositivePrior,
    Prior,
    ProbabilityPrior,
    RealPrior,
    SurvivalPrior,
    fixed,
    make_prior,
)
from sefra_cli.config.schema import (
    CodedValueError,
    KeyPath,
    Label,
    LinkedRun,
    RunConfig,
    Section,
    TableSource,
    Where,
)
from sefra_cli.grooming.config import EventsOnly, Grooming, GroupRule, Inputs
from sefra_cli.management.config import Abundance, LimitKeys
from sefra_cli.methods.sefra.config.remedies import CheapestClosure, Scenario
from sefra_cli.methods.sefra.config.structure import Structure
from sefra_cli.pipeline.tables import LifeStage

Share = Annotated[float, Field(ge=0, le=1), OR_PERCENT]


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
    share: Proportion = Field(default=1, gt=0, le=1)
    """The share of those adults that are meant, such as 0.5 for one sex."""


def _population_form(value: Any) -> str:
    if not isinstance(value, dict | Section):
        return "<prior>"
    keys = dict(value).keys()
    if "run" in keys:
        return "<PopulationRun>"
    if is_estimate_and_cv(dict(value)):
        return "<Abundance>"
    if keys & {"breeding_pairs", "p_breeding"}:
        return "<BreedingPairs>"
    return "<prior>" if keys & {*CENTRES, *SPREADS, *LIMITS} else "<PopulationSource>"


Population = Annotated[
    Annotated[AnimalsPrior, Tag("<prior>")]
    | Annotated[Abundance, Tag("<Abundance>")]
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
    keys = set(dict(value)) if isinstance(value, dict | Section) else set()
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
    """Required. The number of animals, as a prior, an estimate and CV, breeding pairs, a table by
    year, or a run."""
    rmax: Rmax | None = None
    """Required. The greatest growth rate of the population, per year."""
    depletion: NonzeroProbabilityPrior | None = None
    """The population now, as a share of its carrying capacity. With it, recovery is projected."""
    adult_survival: ProbabilityPrior | None = None
    """Annual survival from all causes. Deaths are checked against (1 − survival) × population."""
    density: EventsOnly[Density | None] = None
    """For events: where the animals are. Without it, effort stands in for overlap."""
    unavailable: EventsOnly[dict[Label, dict[Month, Share]] | None] = None
    """For events: for each reason, such as `moult`, the share away from fishing, by month."""
    captures_where: EventsOnly[Where | None] = None
    """For events: its rows of `inputs.captures`. The default is those whose `species` is its
    name."""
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


class CaptureOutcome(Section):
    p_observable: NonzeroProbabilityPrior | None = None
    """The probability that an observer would see a capture."""
    cryptic_multiplier: AtLeastOnePrior | None = None
    """Captures for each one that an observer would see: 1 ÷ `p_observable`, in place of it."""
    p_live: ProbabilityPrior | None = None
    """The probability that a captured animal is alive."""
    live_release_survival: ProbabilityPrior | None = None
    """The probability that an animal caught alive survives."""


class SpeciesGroup(CaptureOutcome):
    fishery_groups: dict[Label, CaptureOutcome] = {}
    """Priors for this species group in one fishery group."""


def _with_species_keys(unit: Unit, species: Species) -> Unit:
    """Return the unit with its species' keys filled in, even from a stage's partial view."""
    update = {}
    for key, of_unit in vars(unit).items():
        of_species = vars(species)[key]
        if key.endswith("_where") and of_unit and of_species:
            update[key] = of_species | of_unit
        elif of_unit is None and key != "label":
            update[key] = of_species
    return unit.model_copy(update=update)


class Planning(Section):
    max_p_exceeds_1: Proportion = Field(default=0.05, ge=0.005, le=0.5)
    """The effort limit keeps the probability that risk exceeds 1 under this."""
    coverage: list[Annotated[float, Field(gt=0, le=1), OR_PERCENT]] = Field(
        default=[0.01, 0.05, 0.1, 0.2, 0.5, 1], min_length=1
    )
    """The levels of observer coverage to compare."""
    years: int = Field(default=1, ge=1, le=100)
    """The years of such coverage, on effort like the current effort."""


Phi = Annotated[float, Field(gt=0, le=1)]


class Catchability(Section):
    log_catchability: RealPrior | None = None
    """The log of captures per animal per unit of overlap, cryptic ones included."""
    catchability: PositivePrior | None = None
    """The same prior on the natural scale. Give one of the two."""

    def catchability_prior(self) -> tuple[Prior, bool] | None:
        """Return the prior, and whether it is on the log."""
        if self.catchability is not None:
            return self.catchability, False
        return None if self.log_catchability is None else (self.log_catchability, True)


DEFAULT_CATCHABILITY = (make_prior("normal", 0, 10), True)


class FisheryGroup(CaptureOutcome, Catchability, GroupRule):
    shares_catchability_with: Label | None = None
    """Another group, whose catchability this one has too."""
    shares_p_observable_with: Label | None = None
    """Another group, whose `p_observable` or `cryptic_multiplier` this one has too."""


class Priors(CaptureOutcome, Catchability):
    drift_sd: PositivePrior = Field(default="normal(0, 0.3) T[0, ]", validate_default=True)
    """With `model.drift`: the sd of the change in log catchability from one year to the next."""
    overdispersion: PositivePrior = Field(default="lognormal(0, 2)", validate_default=True)
    """For negative binomial captures, whose variance is their mean × (1 + this)."""
    fishery_sd: PositivePrior = Field(default="normal(0, 2) T[0, ]", validate_default=True)
    """For pooling: the sd of log catchability between fishery groups with one effort unit."""
    species_sd: PositivePrior = Field(default="normal(0, 2) T[0, ]", validate_default=True)
    """For pooling: the sd of log catchability between species groups."""
    interaction_sd: PositivePrior = Field(default="normal(0, 1) T[0, ]", validate_default=True)
    """For pooling: the sd of the variation that those two effects do not explain."""


@dataclass(frozen=True)
class ChosenPrior:
    prior: Prior | None
    species_group: str | None  # each is None unless the prior was given for it
    fishery_group: str | None
    is_multiplier: bool = False


_DEFAULT_OUTCOME = {"p_observable": fixed(1), "p_live": make_prior("beta", 1, 3)}


class SefraInputs(Inputs):
    necropsies: TableSource | None = None
    """Causes of the deaths that were not in fishing gear, to split the other deaths by."""
    species: SpeciesSource | None = None
    """The species to assess and their priors, with a row for each species or for each value."""


class Groom(Grooming):
    zero_density_captures: Literal["stop", "floor", "drop"] = "stop"
    """What to do with captures where the density, or the observed overlap, is zero."""
    density_floor: Proportion = Field(default=0.01, gt=0, le=1)
    """For `floor`: the least density, as a share of the species' mean density."""
    other_species: EventsOnly[dict[Label, Annotated[list[str], Field(min_length=1)]]] = {}
    """For events: by name, the codes of species not assessed that an unidentified capture could
    be."""
    value_column: EventsOnly[Label | None] = None
    """For events: a column of the effort table with each row's value, such as its catch or
    revenue."""


class Predict(Section):
    observed_captures: Literal["simulated", "known"] = "simulated"
    """`known` takes the observed captures as they are, and predicts only the rest."""
    mortality_constraint: Literal["monitor", "impose"] = "monitor"
    """`impose` keeps only the draws whose deaths are possible in every year."""


class Risk(LimitKeys):
    phi: Phi
    """Sets the PST. A risk of 1 holds the population at 1 − phi / 2 of its unimpacted size. It is
    optional with a PBR."""
    phi_sensitivities: list[Phi] = []
    """Other values of phi at which to give the results."""
    current_years: int = Field(default=3, ge=1)
    """The number of years in the current period, which ends with the last year."""
    deaths: Literal["realised", "expected"] = "realised"
    """What is compared with the PST: whole animals, with the chance in their number, or its
    mean."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _phi_from_recovery_factor(cls, written: Any) -> Any:
        """Fill in a missing phi, whose place in the PST is that of F in the PBR."""
        if not isinstance(written, dict) or "phi" in written:
            return written
        limits = {key: value for key, value in written.items() if key in LimitKeys.model_fields}
        settings = LimitKeys.model_validate(limits)
        if settings.least_recovery_factor:
            return written | {"phi": settings.least_recovery_factor}
        if settings.share_of_abundance:
            raise CodedValueError(
                "`phi` is required, since maps, scenarios and planning use the PST. "
                "To make the PST that same share, set `phi` to 2 × `share_of_abundance` ÷ rmax, "
                "or to 1 if that is more.",
                "missing_key",
            )
        return written

    @property
    def phi_is_recovery_factor(self) -> bool:
        return self.phi == self.least_recovery_factor


class Report(Section):
    catchability_ratios: list[Annotated[list[Label], Field(min_length=2, max_length=2)]] = []
    """Pairs `[group, reference]` to plot. By default, each group is compared with the group that
    has most captures."""
    fishery_labels: dict[Label, Label] = {}
    """Words to show beside the code of a fishery group or a total: `{SCI: scampi trawls}`."""


class SefraKeys(RunConfig):
    inputs: SefraInputs
    """The input files."""
    species: dict[Label, Species] = Field(min_length=1)
    """The populations to assess, by name. With `inputs.species`: only what is added or replaced."""
    species_groups: dict[Label, SpeciesGroup] = {}
    """Priors for the species of a group."""
    fishery_groups: dict[Label, FisheryGroup] = {}
    """Fisheries with one catchability each. The default is each value of `fishery_group`."""
    totals: dict[Label, Annotated[list[Label], Field(min_length=1)]] = {}
    """Sums over fishery groups to report, by name. `ALL` is always reported."""
    species_totals: dict[Label, Annotated[list[Label], Field(min_length=2)]] = {}
    """Sums of deaths over species to report, by name, such as that of two sexes."""
    model: Structure = Field(default_factory=Structure)
    """The form of the model."""
    priors: Priors = Field(default_factory=Priors)
    """By default, `log_catchability` normal(0, 10), `p_observable` 1, `p_live` beta(1, 3)."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with rows that are incomplete, repeated or in conflict."""
    predict: Predict = Field(default_factory=Predict)
    """How deaths are predicted."""
    risk: Risk
    """The threshold, and the current period."""
    scenarios: dict[Label, Scenario] = {}
    """Changes to current effort, by name, to compare using the same fit."""
    planning: Planning | None = None
    """Asks where to act, how much effort is bearable, and what to learn next. Write `{}` for the
    default settings."""
    cheapest_closure: EventsOnly[CheapestClosure | None] = None
    """For events: finds the map cells and months whose closure meets a target at the least cost."""
    maps: EventsOnly[Maps] = Field(default_factory=Maps)
    """For events: the maps of effort, deaths and risk."""
    report: Report = Field(default_factory=Report)
    """What the report shows."""

    _from_table: tuple[KeyPath, ...] = PrivateAttr(default=())  # keys under `species`

    def with_keys_from_table(self, keys: Iterable[KeyPath]) -> Self:
        copy = self.model_copy()
        copy._from_table = tuple(keys)
        return copy

    @model_serializer(mode="wrap")
    def _without_keys_from_table(
        self, dump: pydantic.SerializerFunctionWrapHandler
    ) -> dict[str, Any]:
        """Leave out the species table's values, which would hide later edits of the table."""
        data: dict[str, Any] = dump(self)
        if "species" in data:
            for *parents, key in self._from_table:
                reduce(getitem, parents, data["species"]).pop(key, None)
        return data

    @property
    def has_events(self) -> bool:
        return self.inputs.effort.layout == "events"

    @property
    def units(self) -> dict[str, Unit]:
        """Return every population unit, as `species/unit`. A species without units is its own."""
        return {key: unit for name in self.species for key, unit in self.units_of(name).items()}

    def units_of(self, name: str) -> dict[str, Unit]:
        species = self.species[name]
        if not species.units:
            return {name: species}
        units = species.units.items()
        return {f"{name}/{key}": _with_species_keys(unit, species) for key, unit in units}

    def species_of(self, unit: str) -> str:
        return unit if unit in self.species else unit.rpartition("/")[0]

    def place_of(self, unit: str, key: str) -> KeyPath:
        """Return where a unit's key is written, or else would be."""
        name, unit_name = self.species_of(unit), unit.rpartition("/")[2]
        species = self.species[name]
        if unit == name:
            return "species", name, key
        if vars(species).get(key) and vars(species.units[unit_name]).get(key) is None:
            return "species", name, key
        return "species", name, "units", unit_name, key

    def key_of(self, unit: str, key: str) -> str:
        return ".".join(self.place_of(unit, key))

    def group_of(self, species: str) -> str:
        return self.species[species].group or species

    def effort_unit(self, group: str) -> str:
        rule = self.fishery_groups.get(group)
        return (rule and rule.effort_unit) or self.inputs.effort.unit

    def outcome_prior(self, key: str, species: str, fishery_group: str) -> ChosenPrior:
        """Return the most particular prior of `p_observable`, `p_live` or survival on release."""
        name = self.group_of(species)
        species_group = self.species_groups.get(name, SpeciesGroup())
        levels: list[tuple[CaptureOutcome | None, str | None, str | None]] = [
            (species_group.fishery_groups.get(fishery_group), name, fishery_group),
            (self.fishery_groups.get(fishery_group), None, fishery_group),
            (species_group, name, None),
            (self.priors, None, None),
        ]
        for level, of_species, of_fishery in levels:
            if level and key == "p_observable" and level.cryptic_multiplier:
                return ChosenPrior(level.cryptic_multiplier, of_species, of_fishery, True)
            if level and getattr(level, key):
                return ChosenPrior(getattr(level, key), of_species, of_fishery)
        return ChosenPrior(_DEFAULT_OUTCOME.get(key), None, None)

    @property
    def species_and_groups(self) -> list[tuple[str, str]]:
        """Return each species with each fishery group that the config knows, or with any other."""
        named = {name for group in self.species_groups.values() for name in group.fishery_groups}
        groups = list(self.fishery_groups) or [*sorted(named), ""]
        return [(species, group) for species in self.species for group in groups]

    def is_all_dead(self, species: str, fishery_group: str) -> bool:
        prior = self.outcome_prior("p_live", species, fishery_group).prior
        return prior is not None and prior.is_fixed_at(0)

    @property
    def all_dead(self) -> bool:
        return all(self.is_all_dead(*pair) for pair in self.species_and_groups)
