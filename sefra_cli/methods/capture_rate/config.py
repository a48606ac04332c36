"""The config of the `capture_rate` method."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sefra_cli.config.maps import Maps, RegionSource
from sefra_cli.config.priors import (
    NonzeroProbabilityPrior,
    PositivePrior,
    ProbabilityPrior,
    RealPrior,
)
from sefra_cli.config.schema import (
    Between,
    Conflict,
    IdleKey,
    Label,
    RunConfig,
    Section,
    TimeZone,
    Where,
)
from sefra_cli.grooming.config import EffortSource, EventsOnly, Grooming, GroupRule, Inputs
from sefra_cli.methods.capture_rate.config_terms import Covariate, Term

Limit = Annotated[float, Field(gt=0)]


class TimedEffort(EffortSource):
    time_zone: EventsOnly[TimeZone | None] = None
    """Events: the zone of its times, for the sun and moon: `UTC`, `Pacific/Auckland`, `+12:00`."""


class CaptureRateInputs(Inputs):
    effort: TimedEffort
    """All fishing effort, observed or not."""


class Species(Section):
    label: str | None = None
    """The animals, as a plural for the report: `fur seals`."""
    captures_where: Where | None = None
    """Its rows of `inputs.captures`. The default is those whose `species` is its name, or all."""


class FisheryGroup(Section):
    where: Where | None = None
    """The group's rows, by any columns. The default is those whose `fishery_group` is its name."""
    within: RegionSource | None = None
    """A region that the group's rows must also lie in."""


class TowGroups(Section):
    by: list[str] = []
    """Columns that a group's events share, besides vessel, year, device and every factor."""
    days: float = Field(default=5, gt=0, le=366)
    """The most from a group's first event to its last."""
    most: int = Field(default=20, ge=1)
    """The most events in a group."""


class Groom(Grooming):
    incomplete_events: Literal["stop", "drop"] = "stop"
    """What to do with a row whose effort, or a value that the model needs, is missing."""
    unobserved_levels: Literal["stop", "drop"] = "stop"
    """What to do with effort whose rate the observed effort says nothing about."""
    tow_groups: EventsOnly[TowGroups | None] = None
    """Events: joins a vessel's consecutive events into one record, with their mean covariates."""


class Device(Section):
    where: Where = Field(min_length=1)
    """The rows that used it."""
    retention: NonzeroProbabilityPrior | None = None
    """The probability that an animal which meets it is landed. The default is uniform(0, 1)."""


class Structure(Section):
    captures: Literal["poisson", "negative_binomial"] = "negative_binomial"
    """The distribution of captures. The negative binomial's shape is effort × `capture_shape`."""
    terms: dict[Label, Term] = {}
    """The terms of the log capture rate, by name."""
    year_effects: Literal["independent", "random_walk", "none"] = "independent"
    """Normal effects on the log rate: one for each year, or a step from each to the next."""
    vessel_year_effects: bool = False
    """A gamma multiplier with a mean of 1 for each vessel in each year."""
    devices: dict[Label, Device] = {}
    """Exclusion devices, by name."""


class Selection(Section):
    candidates: dict[Label, Term] = {}
    """Further terms, tried one at a time after those of `model.terms` for as long as AIC falls."""
    apply: bool = False
    """Fits the chosen candidates too. Otherwise they are only reported."""
    min_deviance: float = Field(default=0, ge=0, lt=1)
    """The least share of the remaining deviance that a candidate must explain: 0.01 for 1%."""


class Priors(Section):
    log_base_rate: RealPrior | None = None
    """The log rate per unit of effort where no term has an effect. The default is vague."""
    base_rate: PositivePrior | None = None
    """The same prior on the natural scale. Give one of the two."""
    coefficients: RealPrior | None = None
    """The default is normal(0, 5) for a level, and for one sd of a continuous covariate."""
    year_sd: PositivePrior | None = None
    """The sd of the year effects, or of their steps. The default is normal(0, 1) T[0, ]."""
    year_variance: PositivePrior | None = None
    """The same prior on the variance. Give one of the two."""
    pooled_sd: PositivePrior = Field(default="normal(0, 1) T[0, ]", validate_default=True)
    """The sd of a pooled term's effects."""
    capture_shape: PositivePrior | None = None
    """θ per unit of effort. The default is uniform_shrinkage(captures per unit of effort)."""
    vessel_shape: PositivePrior | None = None
    """1 ÷ the vessel effects' variance. The default is uniform_shrinkage(captures per effect)."""


class Mortality(Section):
    where: Where = {}
    """The rows that the share holds for. The default is all."""
    share_of_exclusions: ProbabilityPrior | None = None
    """The probability that an excluded animal counts as dead."""
    share_of_interactions: ProbabilityPrior | None = None
    """Or the probability that an animal is either landed or counts as dead."""

    @model_validator(mode="after")
    def _has_one_share(self) -> Self:
        if (self.share_of_exclusions is None) == (self.share_of_interactions is None):
            raise ValueError(
                "this needs one share. Give `share_of_exclusions` or `share_of_interactions`."
            )
        return self


class Predict(Section):
    years: Between | None = None
    """The fishing years to give totals for. The default is all."""
    breakdowns: list[Annotated[list[str], Field(min_length=1)]] = []
    """Columns, covariates or bins to give each year's totals by: `[[area], [area, target]]`."""
    rate_per: float = Field(default=100, gt=0)
    """Rates are given for this much effort."""
    mortality: dict[Label, Mortality] = {}
    """With a device: how many excluded animals count as dead. Under no rule, all do."""


class Ratio(Section):
    strata: list[str] = []
    """Columns or covariates whose combinations each have a ratio of their own in each year."""
    min_observed_effort: float = Field(default=0, ge=0)
    """A stratum with less observed effort adds only its observed captures."""
    min_coverage: float = Field(default=0, ge=0, le=1)
    """So does one with no more than this share of its effort observed: 0.01 for 1%."""
    resamples: int = Field(default=5000, ge=100, le=100_000)
    """The size of the bootstrap."""


def _limit_form(value: Any) -> str:
    return "<by year>" if isinstance(value, dict) else "<number>"


class Risk(Section):
    mortality_limit: (
        Annotated[
            Annotated[Limit, Tag("<number>")] | Annotated[dict[str, Limit], Tag("<by year>")],
            Discriminator(_limit_form),
        ]
        | None
    ) = None
    """The most animals that may die in a year: one number, or one for each fishing year named."""


class CaptureRateConfig(RunConfig):
    inputs: CaptureRateInputs
    """The input files."""
    species: dict[Label, Species] = Field(min_length=1, max_length=1)
    """The one species whose captures are counted, by name."""
    fishery_groups: dict[Label, FisheryGroup] = {}
    """Rules that give each row a `fishery_group`, for terms and breakdowns to use."""
    covariates: dict[Label, Covariate] = {}
    """Columns to derive from each event's time and position."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with awkward rows."""
    model: Structure = Field(default_factory=Structure)
    """The form of the model."""
    selection: Selection | None = None
    """Ranks the terms, and chooses among candidates, by the AIC of maximum likelihood fits."""
    priors: Priors = Field(default_factory=Priors)
    """The priors that no term or device gives for itself."""
    predict: Predict = Field(default_factory=Predict)
    """Which totals to give."""
    ratio: Ratio = Field(default_factory=Ratio)
    """The ratio estimate, which is given beside the model's."""
    risk: Risk = Field(default_factory=Risk)
    """The mortality limit."""
    maps: EventsOnly[Maps] = Field(default_factory=Maps)
    """Events: the maps of effort and captures. `current` is the last year predicted."""

    def conflicts(self) -> list[Conflict]:
        from sefra_cli.methods.capture_rate.config_conflicts import conflicts

        return list(conflicts(self))

    @property
    def has_events(self) -> bool:
        return self.inputs.effort.layout == "events"

    @property
    def species_name(self) -> str:
        return next(iter(self.species))

    @property
    def animals(self) -> str:
        return self.species[self.species_name].label or self.species_name.replace("_", " ")

    @property
    def candidates(self) -> dict[str, Term]:
        return self.selection.candidates if self.selection else {}

    @property
    def all_terms(self) -> dict[str, Term]:
        return self.model.terms | self.candidates

    def key_of(self, term: str) -> str:
        return f"{'model.terms' if term in self.model.terms else 'selection.candidates'}.{term}"

    @property
    def group_rules(self) -> dict[str, GroupRule]:
        return {
            name: GroupRule.model_construct(**vars(group))
            for name, group in self.fishery_groups.items()
        }

    @property
    def rate_unit(self) -> str:
        return f"per {self.predict.rate_per:,g} {self.inputs.effort.unit}"


def idle_keys(config: CaptureRateConfig) -> Iterator[IdleKey]:
    model = config.model
    if model.captures == "poisson":
        cure = "set `model.captures: negative_binomial`"
        yield IdleKey("priors.capture_shape", "captures are Poisson", cure)
    if not model.vessel_year_effects:
        cure = "set `model.vessel_year_effects: true`"
        yield IdleKey("priors.vessel_shape", "there are no vessel effects", cure)
    if model.year_effects == "none":
        for name in ("year_sd", "year_variance"):
            yield IdleKey(f"priors.{name}", "there are no year effects", "set `model.year_effects`")
    terms = [term for term in config.all_terms.values() if term.type != "offset"]
    if not any(term.pooled and term.sd is None for term in terms):
        yield IdleKey("priors.pooled_sd", "no pooled term takes its sd from it")
    if not any(not term.pooled and term.prior is None for term in terms):
        yield IdleKey("priors.coefficients", "no term takes its prior from it")
    if not config.has_events:
        yield IdleKey("maps", "a summed table has no positions to map")
    if not (config.inputs.observers or config.inputs.captures):
        yield IdleKey("groom.link", "there is no table of observers or captures to link")
