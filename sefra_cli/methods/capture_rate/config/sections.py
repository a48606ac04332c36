"""The sections of the `capture_rate` config: covariates and terms first, and then the rest."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, Tag, model_validator

from sefra_cli.config.maps import LandSource, Place, RegionSource
from sefra_cli.config.priors import (
    NonzeroProbabilityPrior,
    PositivePrior,
    ProbabilityPrior,
    RealPrior,
)
from sefra_cli.config.schema import Between, Label, Section, TimeZone, Where, fold, keys_set
from sefra_cli.core.phrases import listing
from sefra_cli.grooming.config import EffortSource, EventsOnly, Grooming, Inputs

YEAR = "year"  # the name of the year effects among the terms
Limit = Annotated[float, Field(gt=0)]
CovariateType = Literal[
    "distance_to_colony",
    "distance_to_shore",
    "region",
    "duration",
    "day_of_year",
    "hour_of_day",
    "light",
    "night_hours",
    "daylight",
    "moon_illumination",
]
COVARIATE_TYPES = get_args(CovariateType)
WITH_LEVELS = ("region", "light")
# The types of covariate, by what they are derived from.
FROM_DURATION = ("duration", "light", "night_hours")
FROM_SUN = ("light", "night_hours", "daylight")
FROM_POSITION = ("distance_to_colony", "distance_to_shore", "region", *FROM_SUN)
FROM_UTC = (*FROM_SUN, "moon_illumination")
PERIODS = {"day_of_year": 365.25, "hour_of_day": 24, "month": 12}
_KEYS_OF_TYPE = {
    "factor": {"of", "reference", "merge", "pooled"},
    "bins": {"of", "reference", "breaks", "labels", "pooled"},
    "linear": {"of", "degree", "centre"},
    "log": {"of", "degree", "centre", "plus"},
    "harmonic": {"of", "degree", "period"},
    "indicator": {"where"},
    "interaction": {"between", "pooled"},
    "offset": {"of", "plus"},
}


class Covariate(Section):
    type: CovariateType | None = None
    """What to derive. The default is the covariate's name."""
    colonies: dict[Label, Place] = {}
    """For `distance_to_colony`: their positions. The nearest counts."""
    shore: LandSource | None = None
    """For `distance_to_shore`: polygons of land. The default is the built-in `coastline`."""
    regions: dict[Label, RegionSource] = {}
    """For `region`: polygons or a box for each level."""
    sun_below: float | None = Field(default=None, ge=0, le=18)
    """Night is when the sun is this many degrees down. The default is 12 for `light`, or else 6."""


class Term(Section):
    type: Literal[
        "factor", "bins", "linear", "log", "harmonic", "indicator", "interaction", "offset"
    ]
    """The form of the term."""
    of: str | None = None
    """Its column or derived covariate. The default is the term's name."""
    reference: Label | None = None
    """The level that the others are set against. The default is the one with most captures."""
    merge: dict[Label, Annotated[list[str], Field(min_length=1)]] = {}
    """For a factor: levels that each stand for several values."""
    breaks: list[float] = []
    """For bins: where one ends and the next begins. A value on a break is in the lower bin."""
    labels: list[Label] = []
    """For bins: their names, one more than the breaks."""
    degree: int = Field(default=1, ge=1, le=6)
    """The highest power of a linear or log term, or the number of harmonics."""
    centre: float | None = None
    """The value at which the term has no effect. The default is its mean, or geometric mean."""
    plus: float = Field(default=0, ge=0)
    """Added before the log is taken, for a covariate that can be 0."""
    period: float | None = Field(default=None, gt=0)
    """For a harmonic. Known for `day_of_year`, `hour_of_day` and `month`."""
    where: Where | None = None
    """For an indicator: the rows that have the effect."""
    between: list[Label] = []
    """For an interaction: two or more other terms. A pooled one may name `year`."""
    pooled: bool = False
    """Draws the levels' effects from one normal, so that those with few data borrow strength."""
    prior: RealPrior | None = None
    """Replaces `priors.coefficients`. For a `linear` term, it is per unit of the covariate."""
    sd: PositivePrior | None = None
    """With `pooled`: replaces `priors.pooled_sd`."""

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        allowed = {"type", *_KEYS_OF_TYPE[self.type]}
        if self.type != "offset":
            allowed.add("sd" if self.pooled else "prior")
        if self.pooled:
            allowed.discard("reference")
        if unused := sorted(keys_set(self) - allowed):
            kind = f"pooled {self.type}" if self.pooled else self.type
            raise ValueError(f"a term of type {kind} has no use for {listing(unused)}. Remove it.")
        if self.type == "bins":
            self._check_bins()
        if self.type == "indicator" and not self.where:
            raise ValueError("an indicator needs a rule. Give `where`.")
        if self.type == "interaction" and len(set(self.between)) < max(len(self.between), 2):
            raise ValueError("an interaction needs two or more different terms. Give `between`.")
        if self.type == "log" and self.centre is not None and self.centre + self.plus <= 0:
            raise ValueError("the centre of a log term must be above 0. Give it before the log.")
        merged = [fold(value) for values in self.merge.values() for value in values]
        if len(set(merged)) < len(merged):
            raise ValueError("a value is merged into more than one level. List each once.")
        return self

    def _check_bins(self) -> None:
        if not self.breaks or any(low >= high for low, high in pairwise(self.breaks)):
            raise ValueError("bins need `breaks` that rise. Write them as [25, 90, 180].")
        n_bins = len(self.breaks) + 1
        if self.labels and not len(set(self.labels)) == len(self.labels) == n_bins:
            raise ValueError(f"these breaks make {n_bins} bins. Give as many different `labels`.")

    def bin_labels(self) -> list[str]:
        if self.labels:
            return self.labels
        middle = [f"over {low:g} to {high:g}" for low, high in pairwise(self.breaks)]
        return [f"up to {self.breaks[0]:g}", *middle, f"over {self.breaks[-1]:g}"]

    @property
    def has_levels(self) -> bool:
        return self.type in {"factor", "bins"}

    @property
    def has_column(self) -> bool:
        return self.type not in {"indicator", "interaction"}


class TimedEffort(EffortSource):
    time_zone: EventsOnly[TimeZone | None] = None
    """Events: the zone of its times, for the sun and moon: `UTC`, `Pacific/Auckland`, `+12:00`."""


class CaptureRateInputs(Inputs):
    effort: TimedEffort
    """All fishing effort, observed or not."""


def _limit_form(value: Any) -> str:
    return "<by year>" if isinstance(value, dict) else "<number>"


MortalityLimit = Annotated[
    Annotated[Limit, Tag("<number>")] | Annotated[dict[str, Limit], Tag("<by year>")],
    Discriminator(_limit_form),
]


class Species(Section):
    label: str | None = None
    """The animals, as a plural for the report: `fur seals`."""
    captures_where: Where | None = None
    """Its rows of `inputs.captures`. The default is those whose `species` is its name, or all."""
    mortality_limit: MortalityLimit | None = None
    """Its own limit, in the form of `risk.mortality_limit`. Several species each need their own."""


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
    year_effects: Literal["independent", "random_walk", "none"] = Field(
        default="independent",
        description="Normal effects on the log rate: one for each year, or a step to the next. "
        "Here `independent` effects are pooled, with an sd; in `catchability` they are not.",
    )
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
    coefficients: RealPrior | None = Field(
        default=None,
        description="A prior that you give is per unit of a covariate; in `catchability`, per sd. "
        "The default is normal(0, 5) for a level, and for one sd of a continuous covariate.",
    )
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
    index: bool = False
    """Gives a standardised index: the rate that the same fishing would have had in each year."""


class Risk(Section):
    mortality_limit: MortalityLimit | None = None
    """The most animals that may die in a year: one number, or one for each fishing year named."""
