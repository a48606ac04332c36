"""The config of the `catchability` method."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from sefra_cli.config.maps import LandSource, RegionSource, Surface
from sefra_cli.config.percentages import Proportion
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
from sefra_cli.core.tables import Artefact, Column
from sefra_cli.grooming import tables
from sefra_cli.methods.catchability.tables import CELLS
from sefra_cli.methods.catchability.units import (
    NUMBERS,
    WEIGHT,
    Area,
    CatchUnit,
    Count,
    Duration,
    Hooks,
    Length,
    Measure,
    Speed,
    in_units,
)

# For each type of gear, the sets of measurements that give its area.
_MEASURES: dict[str, list[tuple[str, ...]]] = {
    "trawl": [("width", "speed", "duration"), ("width", "length")],
    "longline": [("width", "length"), ("hooks",)],
    "set_net": [("width", "length")],
    "pot": [("width",), ("width", "pots")],
    "danish_seine": [("length",)],
    "measured": [("area",)],
}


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
    catch_unit: Literal["kg", "t", "numbers"]
    """What the catch is weighed in. With `numbers`, the stock is in numbers too."""


class Inputs(Section):
    effort: Catches
    """A row for each fishing event, whether or not it caught the species."""
    surveys: Catches | None = None
    """The events of the gears that are surveys, if those are not in `effort`."""
    covariates: dict[Word, Surface] = {}
    """Maps such as depth, by name. Where one has no value there is no stock."""


class DoorToWing(Section):
    door_spread: Length
    """The distance between the doors of the trawl, such as `70 m`."""
    wing_spread: Length
    """The distance between its wings, such as `16.7 m`."""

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
    """The length of the line, net, groundrope or tow."""
    speed: Speed | None = None
    """The speed of a trawl."""
    duration: Duration | None = None
    """The duration of a tow."""
    pots: Count | None = None
    """The number of pots in each event. Each pot fishes its own circle. The default is 1."""
    hooks: Hooks | None = None
    """A longline's effort, in place of an area. Hooks alone give only a relative index."""
    area: Area | None = None
    """The area of a `measured` gear. With `door_to_wing`, give the area between the wings."""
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
        if self.hooks and (self.efficiency or self.assumed_efficiency):
            key = "efficiency" if self.efficiency else "assumed_efficiency"
            message = (
                f"`{key}` is a share of the fish in an area, and `hooks` give no area. "
                "Remove it, or give the line's `width` and `length` in place of `hooks`."
            )
            raise CodedValueError(message, "conflicting_keys")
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
    area_range: Proportion = Field(default=0.9, gt=0.5, le=1)
    """The central share of each commercial gear's areas that is fitted."""
    min_catches: int = Field(default=20, ge=3)
    """A gear with fewer events that caught the species is not fitted."""
    catch_quantile: Proportion = Field(default=0.95, gt=0.5, le=1)
    """A commercial catch is large above this quantile of its gear's catches, zeros aside."""
    large_catches: Literal["censor", "drop"] = "censor"
    """What to do with a large catch. `censor` fits only that it was large. `drop` follows Edwards
    (2021), and makes the efficiency too low."""
    catch_share: Proportion = Field(default=0.95, gt=0.5, le=1)
    """The cells outside the fewest that hold this share of the commercial catch have low catch."""
    low_catch_cells: Literal["fit", "drop"] = "fit"
    """What to do with the cells that have low catch. `drop` follows Edwards (2021), and makes their
    density too high."""


class Term(Section):
    type: Literal["linear", "log"] = "linear"
    """`log` takes the log first, and `linear` does not. Either is then a polynomial of `degree`."""
    degree: int = Field(default=2, ge=1, le=4)
    """The highest power: 1 is a straight line, and 2 a quadratic."""


CatchFamily = Literal["lognormal", "gamma", "compound_gamma"]
# What each family estimates for each gear, beside its efficiency and its encounter rate. These are
# the names in `priors` and in the draws. The first is the spread of a catch.
FAMILY_PARAMETERS: dict[CatchFamily, tuple[str, ...]] = {
    "lognormal": ("catch_sd",),
    "gamma": ("catch_cv",),
    "compound_gamma": ("catch_cv", "encounter_power"),
}


class Structure(Section):
    terms: dict[Label, Term] = {}
    """The terms of log density, by covariate: `latitude`, or one of `inputs.covariates`."""
    year_effects: Literal["independent", "trend", "none"] = "independent"
    """How years differ, alike in every cell. Unlike in `capture_rate`, they are never pooled."""
    catches: CatchFamily = "lognormal"
    """The distribution of a catch that is not 0. `compound_gamma` suits fish that school."""


class Priors(Section):
    log_base_density: RealPrior | None = None
    """The log of kg per km² where no term has an effect. The default is vague."""
    coefficients: RealPrior = Field(default="normal(0, 2)", validate_default=True)
    """The prior on each year's effect, and on each coefficient for one sd of its covariate. In
    `capture_rate`, this prior is for one unit."""
    catch_sd: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """The sd of each gear's log catch, when it catches any."""
    catch_cv: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """The sd ÷ the mean of each gear's `gamma` catch, or of one encounter in `compound_gamma`."""
    encounter_power: ProbabilityPrior = Field(default="uniform(0, 1)", validate_default=True)
    """For `compound_gamma`: each gear's encounters rise as density to this power, up to 1."""
    spatial_sd: PositivePrior = Field(default="lognormal(0, 1)", validate_default=True)
    """The sd of a cell's effect given the effect of its neighbour, for a cell with one
    neighbour."""
    spatial_correlation: ProbabilityPrior = Field(default="uniform(0, 1)", validate_default=True)
    """How closely a cell's effect follows the mean of its neighbours'."""


class HeldOut(Section):
    share: Proportion = Field(default=0, ge=0, le=0.9)
    """The share of the fitted events that a second fit leaves out and predicts. 0 is no test."""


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
    held_out: HeldOut = Field(default_factory=HeldOut)
    """The test on held-out catches. It changes no estimate."""
    risk: Risk = Field(default_factory=Risk)
    """The reference rate."""
    maps: Maps = Field(default_factory=Maps)
    """What the report withholds."""

    @property
    def catch_unit(self) -> CatchUnit:
        return NUMBERS if self.inputs.effort.catch_unit == "numbers" else WEIGHT

    @property
    def hook_gears(self) -> list[str]:
        return [name for name, gear in self.gears.items() if gear.hooks]

    @property
    def has_only_hooks(self) -> bool:
        return len(self.hook_gears) == len(self.gears)

    def in_units(self, artefact: Artefact) -> Artefact:
        return in_units(artefact, self.catch_unit, bool(self.hook_gears))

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
        if inputs.surveys and (inputs.surveys.catch_unit == "numbers") != (
            self.catch_unit is NUMBERS
        ):
            cause = "one table has weights and the other has numbers, but the stock has one unit."
            yield (
                ("inputs", "surveys", "catch_unit"),
                cause,
                "Give weights in both, or numbers in both.",
            )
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
    for name in ("catch_sd", "catch_cv", "encounter_power"):
        users = [family for family, names in FAMILY_PARAMETERS.items() if name in names]
        if config.model.catches not in users:
            cause = f"`model.catches` is `{config.model.catches}`"
            yield IdleKey(f"priors.{name}", cause, f"set `model.catches: {users[0]}`")
    if not any(gear.efficiency for gear in config.gears.values()):
        for name in ("reference_rate", "current_years"):
            yield IdleKey(
                f"risk.{name}", "no gear has an `efficiency`, so there is no exploitation rate"
            )
    yield IdleKey("validation.retrospective_years", "this method holds out no years")
