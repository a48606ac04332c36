"""The config of the `catchability` method, with the units that a gear is measured in."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from sefra_cli.config.maps import LandSource, RegionSource, Surface
from sefra_cli.config.priors import PositivePrior, ProbabilityPrior, RealPrior
from sefra_cli.config.schema import (
    Between,
    CodedValueError,
    Conflict,
    IdleKey,
    Label,
    RunConfig,
    Section,
    TableSource,
    Where,
    Word,
    fold,
    unknown_columns,
)
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.tables import Column
from sefra_cli.grooming import tables
from sefra_cli.methods.catchability.tables import CELLS

# To km and hours. Messages use the first unit of each dimension.
UNITS: dict[str, dict[str, float]] = {
    "length": {"km": 1, "m": 0.001, "nmi": 1.852, "fathoms": 0.0018288, "feet": 0.0003048},
    "speed": {"km/h": 1, "knots": 1.852, "m/s": 3.6},
    "duration": {"hours": 1, "minutes": 1 / 60},
    "area": {"km2": 1, "m2": 1e-6, "ha": 0.01},
    "count": {"": 1},
}
_SPELLINGS = {"h": "hours", "hour": "hours", "min": "minutes", "kn": "knots", "ft": "feet"}
# Digits can match in one way only, or a long run of them would take minutes to refuse.
_CONSTANT = re.compile(r"([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d{1,2})?) ?([^\d\s,.]\S*)?")

# For each type of gear, the sets of measurements that give its area.
_MEASURES: dict[str, list[tuple[str, ...]]] = {
    "trawl": [("width", "speed", "duration"), ("width", "length")],
    "longline": [("width", "length")],
    "set_net": [("width", "length")],
    "pot": [("width",), ("width", "pots")],
    "danish_seine": [("length",)],
    "measured": [("area",)],
}


@dataclass(frozen=True)
class Measure:
    """A constant, such as `16.7 m`; or a column, such as `wing_spread in m`."""

    source: float | str
    unit: str
    dimension: str

    @property
    def factor(self) -> float:
        return UNITS[self.dimension][self.unit]

    @property
    def constant(self) -> float:
        """Return the value in km and hours, for a measure that is not a column."""
        return float(self.source) * self.factor

    def __str__(self) -> str:
        joint = " in " if isinstance(self.source, str) else " "
        return f"{self.source}{joint}{self.unit}" if self.unit else str(self.source)


def parse_measure(written: Any, dimension: str) -> Measure:
    text, units = " ".join(str(written).replace("²", "2").split()), UNITS[dimension]
    source: float | str
    if constant := _CONSTANT.fullmatch(text):
        source, unit = float(constant[1]), constant[2] or ""
        if not 0 < source < math.inf:
            raise ValueError("this must be above 0. Correct it.")
    elif dimension == "count":
        source, unit = text, ""
    else:
        source, _, unit = text.rpartition(" in ")
    unit = _SPELLINGS.get(unit.lower(), unit.lower())
    if unit not in units or not source or isinstance(written, dict | list):
        remedy = "Write a number or a column"
        if dimension != "count":
            usual, choices = next(iter(units)), listing(units, last="or")
            remedy += f" with its unit, as `2 {usual}` or `COLUMN in {usual}`: {choices}"
        raise ValueError(f"'{text}' is not a {dimension}. {remedy}.")
    return Measure(source, unit, dimension)


def _parser(dimension: str) -> PlainValidator:
    return PlainValidator(partial(parse_measure, dimension=dimension))


_AS_TEXT = PlainSerializer(str, return_type=str)
_IN_EDITORS = WithJsonSchema({"type": ["string", "number"]})
Length = Annotated[Measure, _parser("length"), _AS_TEXT, _IN_EDITORS]
Speed = Annotated[Measure, _parser("speed"), _AS_TEXT, _IN_EDITORS]
Duration = Annotated[Measure, _parser("duration"), _AS_TEXT, _IN_EDITORS]
Area = Annotated[Measure, _parser("area"), _AS_TEXT, _IN_EDITORS]
Count = Annotated[Measure, _parser("count"), _AS_TEXT, _IN_EDITORS]


_WHEN = ("event_id", "date", "year", "month", "fishing_year")
EVENT_COLUMNS = (
    Column("gear", "label", "Not needed for one gear, or if each has a rule.", required=False),
    *(column for column in tables.EVENT_COLUMNS if column.name in _WHEN),
    Column(
        "vessel",
        "label",
        "Needed to show where fishing was.",
        required=False,
        may_be_empty=True,
        is_identifier=True,
    ),
    Column("longitude", "longitude", "WGS84.", "degrees", may_be_empty=True),
    Column("latitude", "latitude", "WGS84.", "degrees", may_be_empty=True),
    Column(
        "catch",
        "amount",
        "Of the one species. Write 0 for none.",
        "`catch_unit`",
        may_be_empty=True,
    ),
)


class Catches(TableSource):
    catch_unit: Literal["kg", "t"]
    """What the catch is weighed in."""


class Inputs(Section):
    effort: Catches
    """A row for each fishing event, whether or not it caught the species."""
    surveys: Catches | None = None
    """The events of the gears that are surveys, if those are not in `effort`."""
    covariates: dict[Word, Surface] = {}
    """Maps such as depth, by name. Where one has no value there is no stock."""


class DoorToWing(Section):
    door_spread: Length
    """Such as `70 m`."""
    wing_spread: Length
    """Such as `16.7 m`."""

    @property
    def ratio(self) -> float:
        return self.door_spread.constant / self.wing_spread.constant

    @model_validator(mode="after")
    def _are_constants(self) -> Self:
        if isinstance(self.door_spread.source, str) or isinstance(self.wing_spread.source, str):
            raise ValueError("these cannot be columns. Give each as a number with its unit.")
        if not 1 <= self.ratio <= 20:
            raise ValueError("the doors must be 1 to 20 times as wide as the wings. Check both.")
        return self


class Gear(Section):
    type: Literal["trawl", "longline", "set_net", "pot", "danish_seine", "measured"]
    """Which formula gives the area that it affects."""
    where: Where | None = None
    """Its rows, by any columns. The default is those whose `gear` is its name."""
    survey: bool = False
    """A research survey, whose events are not trimmed."""
    always_catches: bool = False
    """Says that it truly has no event with a catch of zero, so that none is missing."""
    width: Length | None = None
    """A trawl's wing spread, or the width over which bait or a net draws fish."""
    length: Length | None = None
    """Of the line, net, groundrope or tow."""
    speed: Speed | None = None
    """Of a trawl."""
    duration: Duration | None = None
    """Of a tow."""
    pots: Count | None = None
    """In each event, each with a circle of its own. The default is 1."""
    area: Area | None = None
    """For `measured`. With `door_to_wing`, it is that between the wings."""
    efficiency: PositivePrior | None = None
    """Catch ÷ the biomass in that area. Only an informative prior gives absolute density."""
    door_to_wing: DoorToWing | None = None
    """Says that `efficiency` is stated between a trawl's doors, and converts it."""
    encounter_rate: PositivePrior | None = None
    """Per kg in that area: P(catch) = 1 − exp(−rate × kg). The default is vague."""
    assumed_efficiency: float | None = Field(default=None, gt=0)
    """For the basic SAFE estimate only. The default is the estimated efficiency."""

    @property
    def measures(self) -> dict[str, Measure]:
        return {name: value for name, value in self if isinstance(value, Measure)}

    @model_validator(mode="after")
    def _has_an_area(self) -> Self:
        if set(self.measures) not in map(set, _MEASURES[self.type]):
            ways = [listing(f"`{name}`" for name in names) for names in _MEASURES[self.type]]
            cause = f"these measurements do not give the area of a {self.type} gear."
            raise CodedValueError(f"{cause} Give {'; or '.join(ways)}.", "conflicting_keys")
        if self.door_to_wing and not self.efficiency:
            message = "`door_to_wing` converts a prior. Give `efficiency`."
            raise CodedValueError(message, "missing_key")
        return self


class Grid(Section):
    area: RegionSource | None = None
    """The range of the stock. The default is the cells that were fished."""
    cell_degrees: float = Field(default=0.2, ge=0.005, le=10)
    """The side of a cell. Each has a spatial effect."""
    split: int = Field(default=1, ge=1, le=20)
    """Cuts each side of a cell into this many, so that covariates can vary within it."""


class Groom(Section):
    years: Between | None = None
    """The fishing years to keep. The default is all."""
    fishing_year_start: int = Field(default=1, ge=1, le=12)
    """The month in which a fishing year begins."""
    land: LandSource = "coastline"
    """The built-in `coastline`, or polygons."""
    unmatched_rows: Literal["stop", "drop"] = "stop"
    """What to do with a row that is of no gear."""
    duplicates: Literal["warn", "drop", "keep"] = "warn"
    """What to do with rows that have the gear, time, position, area and catch of another."""
    missing_catch: Literal["stop", "zero", "unobserved"] = "stop"
    """What an empty catch means. An `unobserved` event is predicted, and not fitted."""
    area_range: float = Field(default=0.9, gt=0.5, le=1)
    """The central share of each commercial gear's areas that is fitted."""
    min_catches: int = Field(default=20, ge=3)
    """A gear with fewer events that caught the species is not fitted."""
    catch_quantile: float = Field(default=0.95, gt=0.5, le=1)
    """A commercial catch is large above this quantile of its gear's catches, zeros aside."""
    large_catches: Literal["censor", "drop"] = "censor"
    """`censor` fits only that it was large. `drop`, as in the report, biases efficiency low."""
    catch_share: float = Field(default=0.95, gt=0.5, le=1)
    """The cells outside the fewest that hold this share of the commercial catch have low catch."""
    low_catch_cells: Literal["fit", "drop"] = "fit"
    """`drop`, as in the report, biases their density high."""


class Term(Section):
    type: Literal["linear", "log"] = "linear"
    """`log` takes the log first, and `linear` does not. Either is then a polynomial of `degree`."""
    degree: int = Field(default=2, ge=1, le=4)
    """The highest power: 1 is a straight line, and 2 a quadratic."""


class Structure(Section):
    terms: dict[Label, Term] = {}
    """The terms of log density, by covariate: `latitude`, or one of `inputs.covariates`."""
    year_effects: Literal["independent", "trend", "none"] = "independent"
    """How years differ, alike in every cell. Unlike in `capture_rate`, they are never pooled."""


class Priors(Section):
    log_base_density: RealPrior | None = None
    """The log of kg per km² where no term has an effect. The default is vague."""
    coefficients: RealPrior = Field(default="normal(0, 2)", validate_default=True)
    """For each year contrast, and each power of a covariate in sd. `capture_rate`'s is per unit."""
    catch_sd: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """The sd of each gear's log catch, when it catches any."""
    spatial_sd: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """The sd of a cell's effect given its neighbours', were there one neighbour."""
    spatial_correlation: ProbabilityPrior = Field(default="uniform(0, 1)", validate_default=True)
    """How closely a cell's effect follows the mean of its neighbours'."""


class Risk(Section):
    reference_rate: PositivePrior | None = None
    """The exploitation rate that the stock can bear. Risk is the rate over this."""
    current_years: int = Field(default=3, ge=1)
    """The last years, whose mean is `current`."""


class Maps(Section):
    min_vessels: int = Field(default=3, ge=0)
    """The report does not show that a cell with fewer vessels was fished. 0 means public data."""


class CatchabilityConfig(RunConfig):
    inputs: Inputs
    """The input files."""
    label: Label = "fish"
    """The species, as the report names it."""
    gears: dict[Word, Gear] = Field(min_length=1)
    """Each fleet with an efficiency of its own, by name."""
    grid: Grid = Field(default_factory=Grid)
    """The cells."""
    groom: Groom = Field(default_factory=Groom)
    """Which events to fit. The rest are still predicted."""
    model: Structure = Field(default_factory=Structure)
    """The form of the model."""
    priors: Priors = Field(default_factory=Priors)
    """The priors that no gear gives for itself."""
    risk: Risk = Field(default_factory=Risk)
    """The reference rate."""
    maps: Maps = Field(default_factory=Maps)
    """What the report withholds."""

    def conflicts(self) -> list[Conflict]:
        return list(self._conflicts())

    def _conflicts(self) -> Iterator[Conflict]:
        inputs = self.inputs
        for key, source in {"effort": inputs.effort, "surveys": inputs.surveys}.items():
            if source:
                yield from unknown_columns(source, EVENT_COLUMNS, ("inputs", key))
        if inputs.surveys and len({gear.survey for gear in self.gears.values()}) < 2:
            cause = "this needs gears that are surveys, and gears that are not."
            yield ("inputs", "surveys"), cause, "Set `survey: true` on the gears of its rows."
        if len(set(map(fold, self.gears))) < len(self.gears):
            yield ("gears",), "two names differ only in case.", "Rename one."
        known = [*inputs.covariates, "latitude"]
        for name in self.model.terms.keys() - known:
            yield ("model", "terms", name), "there is no such covariate.", suggestion(name, known)
        for name in inputs.covariates:
            if name in {column.name for column in CELLS.columns}:
                yield ("inputs", "covariates", name), "sefra has a column so named.", "Rename it."
        if self.priors.spatial_correlation.is_fixed_at(1):
            yield ("priors", "spatial_correlation"), "this must be below 1.", "Try 0.99."


def idle_keys(config: CatchabilityConfig) -> Iterator[IdleKey]:
    if not config.model.terms and config.model.year_effects == "none":
        cause = "the model has no terms and no year effects"
        yield IdleKey("priors.coefficients", cause, "give `model.terms`")
    if all(gear.survey for gear in config.gears.values()):
        for name in ("area_range", "catch_quantile", "large_catches"):
            yield IdleKey(f"groom.{name}", "every gear is a survey, and surveys are not trimmed")
    yield IdleKey("validation.retrospective_years", "this method holds out no years")
