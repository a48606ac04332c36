"""The config of the `population` method."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sefra_cli.config.maps import Surface
from sefra_cli.config.percentages import Proportion
from sefra_cli.config.priors import AnimalsPrior, PositivePrior, ProbabilityPrior, RealPrior
from sefra_cli.config.schema import (
    Between,
    Conflict,
    Label,
    LinkedRun,
    RunConfig,
    Section,
    TableSource,
    Where,
    Word,
    fold,
    unknown_columns,
)
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.grooming.tables import NECROPSY_COLUMNS
from sefra_cli.methods.population.tables import TABLES

Seen = Literal["chick", "juvenile", "immature", "breeder", "non_breeder"]
Vital = Literal["hatching", "chick_survival", "juvenile_survival", "adult_survival"]
_MOST_STATES = 120


class Sightings(TableSource):
    stages: dict[Label, Seen] = {}
    """What the file's own words for stages mean."""


class Code(Section):
    region: Word | None = None
    """The region where the animal was seen. It is needed if there are several regions."""
    stage: Seen = "breeder"
    """What the animal was seen as."""


class Histories(TableSource):
    first_year: str | None = None
    """The year of the first character, such as `1990/91`. Required unless the headers are years."""
    format: Literal["live", "live_dead"] | None = None
    """`live` has a character for each year, as by default. `live_dead` has MARK's pairs."""
    codes: dict[Label, Code] = {}
    """What each character means. By default, 1 is a breeder in the first region, and so on."""
    groups: list[Annotated[int, Field(ge=1)]] = []
    """For MARK's `.inp` with several columns after the history: those whose animals are meant."""


class Inputs(Section):
    markings: Sightings | None = None
    """A row for each animal, when it was marked. Not needed if `sightings` has those."""
    sightings: Sightings | None = None
    """A row for each time that a marked animal was seen alive."""
    histories: Histories | None = None
    """Encounter histories, as a table or as MARK's `.inp`."""
    animals_where: Where = {}
    """The marked animals to use, such as one sex: by columns of `markings`, if there are any."""
    counts: TableSource | None = None
    """Nests by site and year."""
    hatching: TableSource | None = None
    """Nests by the number that hatched."""
    fledging: TableSource | None = None
    """Chicks hatched and fledged, by nest or in sum."""
    chick_necropsies: TableSource | None = None
    """Causes of death of chicks, to split the chicks' deaths by. It does not affect the fit."""


class Animals(Surface):
    per: Literal["km2", "cell"]
    """Whether a value is animals per km², or the number or share in its cell."""


class Region(Section):
    not_searched: list[str] = []
    """Years in which no marked animal could have been seen again here."""
    initial_breeders: AnimalsPrior | None = None
    """The breeders in the first year. Needed for numbers only where there are no counts."""
    at_sea: Animals | None = None
    """Where its animals are, for threats at sea and for `series`."""
    on_land: Animals | None = None
    """The same on land; by default, the nests. Unrelated to other methods' `groom.on_land`."""


class LifeCycle(Section):
    immature_ages: int = Field(default=5, ge=0, le=30)
    """The age by which all are mature. With 0 there are only adults, and no numbers."""
    first_breeding: int = Field(default=2, ge=1)
    """The youngest age at which any breed."""
    non_breeders: bool = True
    """Whether adults can skip a year."""
    most_hatched: int = Field(default=2, ge=1, le=10)
    """The most chicks that hatch in one nest. It is 1 for albatrosses and seals."""
    sex_share: Proportion = Field(default=0.5, gt=0, le=1)
    """The share of chicks that are of the sex modelled."""


class Movement(Section):
    who: Literal["immatures", "all", "none"] = "immatures"
    """The animals that can change region between years."""
    routes: dict[Word, list[Word]] | None = None
    """From each region, those that can be reached. The default is all."""


# A rate that by default is alike in all regions and years. A `Varying` one by default is not.
class Steady(Section):
    prior: ProbabilityPrior = Field(default="beta(1, 1)", validate_default=True)
    """The prior on the rate in a typical year."""
    by_region: bool = False
    """Whether each region has its own value of the rate."""
    year_effects: Literal["none", "shared", "by_region"] = "none"
    """Normal effects on the logit. In other methods, `year_effects` are on the log."""
    year_sd: PositivePrior = Field(default="lognormal(-0.7, 0.7)", validate_default=True)
    """The sd of the year effects, on the logit. `priors.year_sd` in `capture_rate` is on the
    log."""
    changes_in: list[str] = []
    """Years from which it has a new typical value."""
    trend: Literal["none", "shared", "by_region"] = "none"
    """A straight line through the years, on the logit. `prior` is then for the middle year."""
    trend_prior: RealPrior = Field(default="normal(0, 0.25)", validate_default=True)
    """The prior on the slope of that line, which is the change in the logit in one year."""


class Varying(Steady):
    by_region: bool = True
    """Whether each region has its own value of the rate."""
    year_effects: Literal["none", "shared", "by_region"] = "shared"
    """On the logit (in other methods, the log). With a fixed `prior`, the default is `none`."""

    @model_validator(mode="after")
    def _stays_fixed(self) -> Self:
        if self.prior.is_fixed and "year_effects" not in self.model_fields_set:
            object.__setattr__(self, "year_effects", "none")
        return self


class Rates(Section):
    hatching: Varying = Field(default_factory=Varying)
    """The chance that a nest hatches a chick; and given that, a second; and so on."""
    chick_survival: Varying = Field(default_factory=Varying)
    """Survival from hatching to fledging."""
    juvenile_survival: Varying = Field(default_factory=Varying)
    """Survival from fledging to age 1."""
    adult_survival: Varying = Field(default_factory=Varying)
    """Annual survival after age 1."""
    first_breeding: Steady = Field(default_factory=Steady)
    """The chance of beginning to breed, at each age before the last."""
    breeder_breeds: Steady = Field(default_factory=Steady)
    """The chance that a breeder breeds the next year."""
    non_breeder_breeds: Steady = Field(default_factory=Steady)
    """The chance that a non-breeder, or one of the oldest immatures, breeds the next year."""
    breeder_seen: Varying = Field(default_factory=Varying)
    """The chance that a marked breeder is seen in a year."""
    non_breeder_seen: Varying = Field(default_factory=Varying)
    """The chance that a marked non-breeder or immature is seen in a year."""
    p_move: ProbabilityPrior = Field(default="beta(1, 2)", validate_default=True)
    """The chance of leaving each region in a year. Its destinations have a flat prior."""


class Structure(Section):
    life_cycle: LifeCycle = Field(default_factory=LifeCycle)
    """The stages."""
    movement: Movement = Field(default_factory=Movement)
    """Between regions."""
    rates: Rates = Field(default_factory=Rates)
    """How each rate varies."""
    count_cv: Proportion = Field(default=0, ge=0, le=2)
    """A count's variance is its mean, plus the square of this times its mean."""


class Groom(Section):
    years: Between | None = None
    """The years to model. The default is from the first record to the last."""
    fishing_year_start: int = Field(default=1, ge=1, le=12)
    """The month in which a breeding season begins, for dates."""
    impossible_histories: Literal["stop", "drop"] = "stop"
    """`drop` leaves out the step that cannot happen, or the animal if its age is in doubt."""
    min_counted: Proportion = Field(default=0.5, gt=0, le=1)
    """A region's total is not used in a year when less than this share of it was counted."""


class Projection(Section):
    years: int = Field(default=22, ge=1, le=200)
    """The number of years to project."""
    recent_years: int = Field(default=5, ge=1)
    """Future rates are those of this many years, the last in which each is known."""
    reference: dict[Vital, Between] = {}
    """In place of that: the years from which each future rate is taken."""
    year_variation: bool = True
    """Draws one of those years for each to come. Otherwise every year has their mean."""


class Fishing(Section):
    run: LinkedRun
    """A `sefra` run that took its population from this one."""
    species: str | None = None
    """Which of its species, if several did."""


class AddedRun(Section):
    run: LinkedRun
    """A `population` run of the other sex, or of other regions, that ends in the same year."""
    without_fishing: Fishing | None = None
    """The `sefra` run of those animals. Required if this config has `risk.without_fishing`."""


class Total(Section):
    label: Label
    """All the animals together, as a plural for the report: `hoiho`."""
    add: list[AddedRun] = Field(min_length=1)
    """The runs to add to this one."""
    errors: Literal["shared", "independent"] = "shared"
    """`shared` adds high draws to high draws, as suits runs that use the same counts of nests."""
    threshold: float | None = Field(default=None, gt=0)
    """As `risk.threshold`, for all the adults together."""


class Risk(Section):
    threshold: float | None = Field(default=None, gt=0)
    """A number of adults, for the chance of falling below it. The default is half of the last."""
    without_fishing: Fishing | None = None
    """Also projects the population with that run's deaths removed."""
    total: Total | None = None
    """Also gives numbers, deaths and projections summed over this run and others."""


class Threat(Surface):
    on_land: bool = False
    """Whether it meets the animals on land. Unrelated to other methods' `groom.on_land`."""

    @property
    def habitat(self) -> str:
        return "on_land" if self.on_land else "at_sea"


class Series(Surface):
    first_year: str | None = None
    """For maps that state no dates: the year of the first. The rest follow, a year apart."""


class PopulationConfig(RunConfig):
    inputs: Inputs
    """The input files. Any may be absent."""
    label: Label = "animals"
    """The animals modelled, as a plural for the report: `female hoiho`."""
    regions: dict[Word, Region] = Field(default={"population": {}}, min_length=1)  # type: ignore[dict-item]
    """The sub-populations, by name."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with records that are incomplete or impossible."""
    model: Structure = Field(default_factory=Structure)
    """The form of the model."""
    projection: Projection = Field(default_factory=Projection)
    """The years to come."""
    risk: Risk = Field(default_factory=Risk)
    """The threshold, and fishing."""
    threats: dict[Word, Threat] = {}
    """Maps of the intensity of threats, by name."""
    series: dict[Word, Series] = {}
    """Stacks of maps by year or month, such as sea temperature, by name."""

    def habitats(self) -> set[str]:
        """Return which of a region's maps are needed, of `at_sea` and `on_land`."""
        habitats = {threat.habitat for threat in self.threats.values()}
        return habitats | {"at_sea"} if self.series else habitats

    def conflicts(self) -> list[Conflict]:
        of_data = [*self._input_conflicts(), *self._model_conflicts(), *self._map_conflicts()]
        return [*of_data, *self._total_conflicts()]

    def _input_conflicts(self) -> Iterator[Conflict]:
        inputs, regions = self.inputs, list(self.regions)
        sources = {key: source for key, source in inputs if key in TABLES and source}
        if not sources:
            yield ("inputs",), "there are no data.", "Give sightings, histories or counts."
        for key, source in sources.items():
            yield from unknown_columns(source, TABLES[key], ("inputs", key))
        if inputs.chick_necropsies:
            place = "inputs", "chick_necropsies"
            yield from unknown_columns(inputs.chick_necropsies, NECROPSY_COLUMNS, place)
        if inputs.markings and not inputs.sightings:
            cause = "with no sightings, every marked animal would seem to have died."
            yield ("inputs", "markings"), cause, "Give `inputs.sightings`."
        if not self.model.life_cycle.immature_ages:
            for key in sources.keys() & {"counts", "hatching", "fledging"}:
                cause = "a model of adults alone has no births to fit this to."
                yield ("inputs", key), cause, "Raise `model.life_cycle.immature_ages`."
        if len(set(map(fold, regions))) < len(regions):
            yield ("regions",), "two names differ only in case.", "Rename one."
        if histories := inputs.histories:
            first_year = histories.first_year
            if first_year is not None and not parse_fishing_year(first_year, histories.year_is):
                yield ("inputs", "histories", "first_year"), "this is not a year.", "Write 1990."
            for character, code in histories.codes.items():
                keys = "inputs", "histories", "codes", character
                if len(character) != 1 or character in "0.":
                    yield keys, "a code is one character, and not 0 or a dot.", "Correct it."
                if code.region not in regions and (code.region or len(regions) > 1):
                    remedy = suggestion(str(code.region), regions)
                    yield keys, "this needs one of `regions`.", remedy

    def _model_conflicts(self) -> Iterator[Conflict]:
        life, regions = self.model.life_cycle, list(self.regions)
        if 0 < life.immature_ages < life.first_breeding:
            cause = "this is above `immature_ages`, when all are mature."
            yield ("model", "life_cycle", "first_breeding"), cause, "Correct one of them."
        for name, region in self.regions.items():
            if region.initial_breeders and not life.immature_ages:
                cause = "a model of adults alone has no numbers."
                yield ("regions", name, "initial_breeders"), cause, "Remove it."
        if len(regions) * (life.immature_ages + 2) > _MOST_STATES:
            cause = f"regions × stages is over {_MOST_STATES}."
            yield ("regions",), cause, "Join regions, or model them in separate runs."
        for start, ends in (self.model.movement.routes or {}).items():
            for name in {start, *ends} - set(regions):
                keys = "model", "movement", "routes", start
                yield keys, f"there is no region {name}.", suggestion(name, regions)

    def _map_conflicts(self) -> Iterator[Conflict]:
        for name in self.threats.keys() & self.series.keys():
            yield ("series", name), "a threat has this name.", "Rename one."
        for name, region in self.regions.items():
            if "at_sea" in self.habitats() and not region.at_sea:
                cause = "threats at sea, and `series`, need a map of this region's animals."
                yield ("regions", name, "at_sea"), cause, "Give one."
        for name, series in self.series.items():
            if series.first_year and not parse_fishing_year(series.first_year):
                yield ("series", name, "first_year"), "this is not a year.", "Write 1990/91."

    def _total_conflicts(self) -> Iterator[Conflict]:
        added = self.risk.total.add if self.risk.total else []
        if any(bool(part.without_fishing) != bool(self.risk.without_fishing) for part in added):
            cause = "only some of the animals would be projected with no fishing."
            remedy = "Give `without_fishing` under `risk` and for each added run, or for none."
            yield ("risk", "total", "add"), cause, remedy
