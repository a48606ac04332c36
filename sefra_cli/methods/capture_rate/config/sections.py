"""The sections of the `capture_rate` config: covariates and terms first, and then the rest."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, Tag, model_validator

from sefra_cli.config.maps import LandSource, Place, RegionSource
from sefra_cli.config.percentages import Proportion
from sefra_cli.config.prior_summaries import is_estimate_and_cv
from sefra_cli.config.priors import (
    AnimalsPrior,
    GrowthRatePrior,
    NonzeroProbabilityPrior,
    PositivePrior,
    ProbabilityPrior,
    RealPrior,
    TweediePowerPrior,
)
from sefra_cli.config.schema import Between, Label, Section, TimeZone, Where, fold, keys_set
from sefra_cli.core.phrases import listing
from sefra_cli.grooming.config import EffortSource, EventsOnly, Grooming, Inputs
from sefra_cli.management.config import Abundance, LimitKeys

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
    "smooth": {"of", "period", "knots"},
    "field": {"by", "knots", "range_km"},
}
FamilyName = Literal[
    "poisson",
    "negative_binomial",
    "negative_binomial_constant",
    "negative_binomial_linear",
    "tweedie",
    "hurdle_gamma",
    "hurdle_lognormal",
]
# The keys of `priors` that each family reads. The classes are in `equations.FAMILIES`.
FAMILY_PARAMETERS: dict[FamilyName, tuple[str, ...]] = {
    "negative_binomial": ("capture_shape",),
    "negative_binomial_constant": ("record_shape",),
    "negative_binomial_linear": ("overdispersion",),
    "tweedie": ("tweedie_dispersion", "tweedie_power"),
    "hurdle_gamma": ("gamma_cv",),
    "hurdle_lognormal": ("lognormal_sd",),
}
STAN_FAMILIES = get_args(FamilyName)[:2]
NEGATIVE_BINOMIALS = get_args(FamilyName)[1:4]
WEIGHT_FAMILIES = get_args(FamilyName)[4:]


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
        "factor",
        "bins",
        "linear",
        "log",
        "harmonic",
        "indicator",
        "interaction",
        "offset",
        "smooth",
        "field",
    ]
    """The form of the term."""
    of: str | None = None
    """Its column or derived covariate. The default is the term's name."""
    reference: Label | None = None
    """The level with which the others are compared. The default is the level with most captures."""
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
    """For a harmonic, or a cyclic smooth. Known for `day_of_year`, `hour_of_day` and `month`."""
    where: Where | None = None
    """For an indicator: the rows that have the effect."""
    between: list[Label] = []
    """For an interaction: two or more other terms. A pooled one may name `year`."""
    knots: int | None = Field(default=None, ge=4, le=600)
    """How much detail a smooth or a field can have. The defaults are 10 and 100."""
    by: Label | None = None
    """Lets a field change: `year`, or a term with levels or a period, such as a season."""
    range_km: float | None = Field(default=None, ge=0.1, le=100_000)
    """The distance at which a field's correlation is 0.14. The default is the effort's width."""
    pooled: bool = False
    """Draws the levels' effects from one normal distribution, so that a level with few data is
    informed by the others."""
    prior: RealPrior | None = None
    """Replaces `priors.coefficients`. For a `linear` term, it is per unit of the covariate."""
    sd: PositivePrior | None = None
    """Replaces `priors.pooled_sd`; or for a smooth or a field, `priors.smooth_sd`."""

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        allowed = {"type", *_KEYS_OF_TYPE[self.type]}
        if self.type != "offset":
            allowed.add("sd" if self.pooled or self.is_smooth else "prior")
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
        return self.type not in {"indicator", "interaction", "field"}

    @property
    def is_smooth(self) -> bool:
        return self.type in {"smooth", "field"}


class TimedEffort(EffortSource):
    time_zone: EventsOnly[TimeZone | None] = None
    """For events: the zone of its times, for the sun and moon: `UTC`, `Pacific/Auckland`,
    `+12:00`."""


class CaptureRateInputs(Inputs):
    effort: TimedEffort
    """All fishing effort, observed or not."""


def _limit_form(value: Any) -> str:
    return "<by year>" if isinstance(value, dict) else "<number>"


MortalityLimit = Annotated[
    Annotated[Limit, Tag("<number>")] | Annotated[dict[str, Limit], Tag("<by year>")],
    Discriminator(_limit_form),
]


def _population_form(value: Any) -> str:
    is_section = isinstance(value, dict | Section)
    return "<Abundance>" if is_section and is_estimate_and_cv(dict(value)) else "<prior>"


Population = Annotated[
    Annotated[AnimalsPrior, Tag("<prior>")] | Annotated[Abundance, Tag("<Abundance>")],
    Discriminator(_population_form),
]


class Species(Section):
    label: str | None = None
    """The animals, as a plural for the report: `fur seals`."""
    captures_where: Where | None = None
    """Its rows of `inputs.captures`. The default is those whose `species` is its name, or all."""
    mortality_limit: MortalityLimit | None = None
    """Its own limit, in the form of `risk.mortality_limit`. Several species each need their own."""
    population: Population | None = None
    """For limits such as PBR, and for recovery. Animals: a prior, or an estimate and CV."""
    rmax: GrowthRatePrior | None = None
    """For PBR and for recovery: the greatest growth rate of the population, per year."""
    depletion: NonzeroProbabilityPrior | None = None
    """The population now, as a share of its carrying capacity. With it, recovery is projected."""


class FisheryGroup(Section):
    where: Where | None = None
    """The group's rows, by any columns. The default is those whose `fishery_group` is its name."""
    within: RegionSource | None = None
    """A region that the group's rows must also lie in."""


class TowGroups(Section):
    by: list[str] = []
    """Columns that a group's events share, besides vessel, year, device and every factor."""
    days: float = Field(default=5, gt=0, le=366)
    """The longest time from the first event of a group to its last."""
    most: int = Field(default=20, ge=1)
    """The most events in a group."""


class Groom(Grooming):
    incomplete_events: Literal["stop", "drop"] = "stop"
    """What to do with a row whose effort, or a value that the model needs, is missing."""
    unobserved_levels: Literal["stop", "drop"] = "stop"
    """What to do with effort whose rate the observed effort says nothing about."""
    tow_groups: EventsOnly[TowGroups | None] = None
    """For events: joins a vessel's consecutive events into one record, with their mean
    covariates."""


class Device(Section):
    where: Where = Field(min_length=1)
    """The rows of effort that used the device."""
    retention: NonzeroProbabilityPrior | None = None
    """The probability that an animal which meets the device is landed. The default is uniform(0,
    1)."""


class Candidate(Section):
    captures: FamilyName | None = None
    """The distribution of captures in this model. The default is `model.captures`."""
    terms: list[Label] | None = None
    """Which of `model.terms` it has. The default is all. Every candidate has the offsets."""


def _candidates_form(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<word>"


class Structure(Section):
    captures: FamilyName = "negative_binomial"
    """The distribution of captures. The default's shape is effort × `capture_shape`."""
    catch_weight: str | None = None
    """The effort table's column of catch in weight, to model in place of a count of captures."""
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
    candidates: Annotated[
        Annotated[Literal["auto"], Tag("<word>")] | Annotated[list[Candidate], Tag("<list>")],
        Discriminator(_candidates_form),
    ] = []
    """Other models to weigh against this one. `auto` tries several families and sets of terms."""
    headline: Literal["mixture", "stated"] = "mixture"
    """With `candidates`: the results are from their mixture, or from the model stated here."""
    hold_out: Literal["auto", "space", "time"] = "auto"
    """With `candidates`: the blocks that score them. `auto` is `space` if there are positions."""
    inference: Literal["auto", "stan", "laplace"] = "auto"
    """`auto` is `stan` for one model with no smooth term and one of the first two families."""

    @property
    def families(self) -> list[FamilyName]:
        """Return those of all the models, with the stated one first."""
        if isinstance(self.candidates, list):
            others = [candidate.captures or self.captures for candidate in self.candidates]
        else:
            others = list(WEIGHT_FAMILIES if self.catch_weight else NEGATIVE_BINOMIALS)
        return list(dict.fromkeys([self.captures, *others]))

    @property
    def uses_stan(self) -> bool:
        if self.inference != "auto":
            return self.inference == "stan"
        has_smooths = any(term.is_smooth for term in self.terms.values())
        return self.captures in STAN_FAMILIES and not (self.candidates or has_smooths)


class Selection(Section):
    candidates: dict[Label, Term] = {}
    """Further terms, tried one at a time after those of `model.terms` for as long as AIC falls."""
    apply: bool = False
    """Fits the chosen candidates too. Otherwise they are only reported."""
    min_deviance: Proportion = Field(default=0, ge=0, lt=1)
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
    record_shape: PositivePrior | None = None
    """θ of `negative_binomial_constant`. The default is uniform_shrinkage(captures per record)."""
    overdispersion: PositivePrior = Field(default="lognormal(0, 2)", validate_default=True)
    """For `negative_binomial_linear`, whose variance is the mean × (1 + this)."""
    tweedie_dispersion: PositivePrior | None = None
    """Tweedie's φ, on one unit of effort. The default is vague, about the data's own spread."""
    tweedie_power: TweediePowerPrior = Field(default="uniform(1.05, 1.95)", validate_default=True)
    """Tweedie's variance is in proportion to the rate to this power."""
    gamma_cv: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """For `hurdle_gamma`: the sd ÷ the mean of a catch above 0."""
    lognormal_sd: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """For `hurdle_lognormal`: the sd of the log of a catch above 0."""
    smooth_sd: PositivePrior = Field(default="normal(0, 2) T[0, ]", validate_default=True)
    """The sd of a smooth's or a field's effect on the log rate, over the values of all effort."""
    vessel_shape: PositivePrior | None = None
    """1 ÷ the vessel effects' variance. The default is uniform_shrinkage(captures per effect)."""


class Mortality(Section):
    where: Where = {}
    """The rows that the share holds for. The default is all."""
    share_of_exclusions: ProbabilityPrior | None = None
    """The probability that an excluded animal counts as dead."""
    share_of_interactions: ProbabilityPrior | None = None
    """In place of that: the probability that an animal is either landed or counts as dead."""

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
    """With a device: how many excluded animals count as dead. For rows that meet no rule, all
    excluded animals count as dead."""
    index: bool = False
    """Gives a standardised index: the rate that the same fishing would have had in each year."""


class Risk(LimitKeys):
    mortality_limit: MortalityLimit | None = None
    """The most animals that may die in a year: one number, or one for each fishing year named."""
    current_years: int = Field(default=3, ge=1)
    """For limits such as PBR, and for recovery: the current period is at most this many years."""
