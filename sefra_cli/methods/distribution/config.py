"""The config of the `distribution` method."""

from calendar import month_abbr
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

from pydantic import Field, field_validator

from sefra_cli.config.maps import LandSource, Month, Place, RegionSource, Surface
from sefra_cli.config.percentages import OR_PERCENT
from sefra_cli.config.schema import (
    ALL,
    Conflict,
    Label,
    RunConfig,
    Section,
    TableSource,
    TimeZone,
    Where,
    Word,
    fold,
    or_named_layout,
    unknown_columns,
)
from sefra_cli.core.phrases import suggestion
from sefra_cli.methods.distribution.counts.config import Counts, Species, Surveys
from sefra_cli.methods.distribution.counts.tables import COUNT_COLUMNS, SIGHTING_COLUMNS
from sefra_cli.methods.distribution.ranges.config import Range
from sefra_cli.methods.distribution.sources.config import Source
from sefra_cli.methods.distribution.tables import (
    ANIMAL_COLUMNS,
    CELLS,
    FIX_COLUMNS,
    GEOLOCATOR,
    GEOLOCATORS,
)

TRACKS = "tracks"
RANGES = "ranges"
COUNTS = "counts"
SOURCES = "sources"
_GIVE_A_SOURCE = "Give `inputs.fixes`, `inputs.counts`, `range` or `sources`."
DISTANCE = "distance_to_colony"
FEWEST_FIXES = 4  # that the movement model can take in a track
Positive = Annotated[float, Field(gt=0)]
LocationClass = Literal["G", "3", "2", "1", "0", "A", "B", "Z", "GLS"]


class Fixes(TableSource):
    layout: Annotated[
        Literal["movebank", "wildlife_computers"] | None,
        or_named_layout("movebank", "wildlife_computers"),
    ] = None
    """Names the columns as that service exports them."""
    location_class: LocationClass | None = None
    """The class of fixes that have none: `G` for a GPS tag, or `GLS` for a light geolocator."""
    time_zone: TimeZone = "UTC"
    """The zone of its times, such as `Pacific/Auckland` or `+12:00`."""

    @field_validator("location_class", mode="before")
    @classmethod
    def _any_name_of_a_geolocator(cls, written: object) -> object:
        return GEOLOCATOR if fold(str(written)) in GEOLOCATORS else written


class Inputs(Section):
    fixes: Fixes | None = None
    """Fixes of Argos, GPS or light geolocators, or tracks that are already clean."""
    animals: TableSource | None = None
    """A row for each animal, with its colony and any columns that `groups` use."""
    counts: Counts | None = None
    """In place of fixes: a row for each survey at sea or from the air, with its effort."""
    sightings: TableSource | None = None
    """What each of `counts` saw, as a second table. A species with no row was not seen."""
    covariates: dict[Word, Surface] = {}
    """Maps such as depth, by name. Each gets a smooth, and a cell with no value has no density."""

    @property
    def tag_fixes(self) -> Fixes:
        """Return the fixes of a config whose source is tracks."""
        assert self.fixes
        return self.fixes

    @property
    def survey_counts(self) -> Counts:
        """Return the surveys of a config whose source is counts."""
        assert self.counts
        return self.counts


class Spike(Section):
    degrees: float = Field(gt=0, lt=180)
    """The widest angle between the way out and the way back."""
    km: float = Field(ge=0)
    """Both legs must be longer than this."""


class Groom(Section):
    duplicates: Literal["drop", "keep"] = "drop"
    """Of an animal's fixes at one time, `drop` keeps that of the best class."""
    drop_classes: list[LocationClass] = ["Z"]
    """The location classes to leave out."""
    study_area: RegionSource | None = None
    """Fixes outside it are taken for errors."""
    land: LandSource = "coastline"
    """The built-in `coastline`, or polygons. Land has no density."""
    on_land: Literal["drop", "keep"] = "drop"
    """What to do with tag fixes on `land`. In other methods, this key is about fishing effort."""
    colony_radius_km: float | None = Field(default=None, ge=0, le=100)
    """Fixes this near a colony are left out, and tracks are cut into trips there. 0 keeps all."""
    max_speed: float = Field(default=3.5, gt=0)
    """In m/s. Argos fixes that need more are dropped. 3.5 suits sea lions, and not birds."""
    spare_within_km: float = Field(default=5, ge=0)
    """A fix this near the last is kept, whatever its speed."""
    spikes: list[Spike] = []
    """Drops out-and-back fixes. argosfilter's are 15° with 2.5 km, and 25° with 5 km."""
    equinox_days: float | None = Field(default=None, ge=0, le=45)
    """Geolocator fixes this near an equinox are dropped: their latitude is poor. 0 keeps all."""
    max_gap_days: float = Field(default=5, gt=0)
    """A track is split where it has no fix for longer."""
    min_fixes: int = Field(default=41, ge=FEWEST_FIXES)
    """A track with fewer is dropped."""


class GeolocatorError(Section):
    east: Positive = 100
    """From west to east."""
    north: Positive = 200
    """From south to north."""


class Movement(Section):
    model: Literal["switching", "none"] = "switching"
    """`none` is for tracks that are already clean. Their fixes count as true, and need no class."""
    argos_errors: Literal["classes", "ellipses"] = "classes"
    """With `ellipses`, an Argos fix has the error of its own ellipse, where the file gives one."""
    geolocator_sd_km: GeolocatorError = Field(default_factory=GeolocatorError)
    """The usual error of a geolocator's fix. The model then adjusts it for each tag."""
    step_days: float = Field(default=0.3, ge=0.001, le=30)
    """The time between estimated locations. Each step should have a few fixes."""
    max_thin: int = Field(default=16, ge=1, le=1000)
    """The chains double in length until they converge, or have this many sweeps for each draw."""
    travel_below: float = Field(default=1.3, gt=1, le=1.5)
    """A location whose b is under this is travel."""
    resident_above: float = Field(default=1.7, ge=1.5, lt=2)
    """One whose b is over this is resident."""


class Group(Section):
    where: Where = {}
    """Its animals, by any of their columns."""
    weight: Positive | None = None
    """Its size against the other groups of its part, such as its pups. Required for several."""
    part: Word | None = None
    """One of `parts`."""


class Density(Section):
    area: RegionSource | None = None
    """The extent of the map. The default is that of the fixes, with a margin."""
    cell_km: float | None = Field(default=None, ge=0.01, le=1000)
    """The side of a cell. The default gives about 70 across."""
    knots: int = Field(default=8, ge=3, le=20)
    """The size of the tensor smooth, along each side of the map."""
    covariate_knots: int = Field(default=4, ge=3, le=20)
    """The size of the smooth of each covariate, and of distance to colony."""
    random_slope: Word | None = None
    """The covariate, or `distance_to_colony`, on which each animal has its own slope."""
    max_days_from_fix: float = Field(default=1, gt=0)
    """A location further in time from any fix does not count: the animal may be ashore."""
    seasons: dict[Word, Annotated[list[Month], Field(min_length=1)]] = {}
    """A map for each of these lists of months."""
    by_month: bool = False
    """Or a map for each month that has fixes."""
    draws: int = Field(default=100, ge=20, le=2000)
    """How many maps to draw, by resampling animals."""
    uncertainty: Literal["tagged_animals", "full"] | None = None
    """`full` adds untagged animals and location errors to the draws of a map of tags. The default
    is `tagged_animals` for Argos classes and GPS, and `full` for other tracks."""
    folds: int = Field(default=5, ge=2, le=1000)
    """The cross-validation leaves out each of this many sets of animals."""

    def periods(self, tagged_months: Iterable[int]) -> dict[str, list[int] | None]:
        """Return the months of each period that has a map; None for the whole year."""
        if self.by_month:
            return {month_abbr[month].lower(): [month] for month in sorted(set(tagged_months))}
        return dict(self.seasons) or {ALL: None}

    def period_of_month(self, tagged_months: Iterable[int]) -> dict[int, str]:
        periods = self.periods(tagged_months)
        return {month: name for name, months in periods.items() for month in months or range(1, 13)}


class Utilisation(Section):
    levels: list[Annotated[float, Field(gt=0, lt=1), OR_PERCENT]] = Field(
        default=[0.5, 0.8], min_length=1
    )
    """The shares of use that the kernel contours enclose."""
    bandwidth_km: Positive | None = None
    """The sd of the kernel. The default is the reference bandwidth of Worton (1989)."""


class DistributionConfig(RunConfig):
    inputs: Inputs = Field(default_factory=Inputs)
    """The input files."""
    range: Range | None = None
    """An assumed map, in place of data: a range polygon, or colonies with a foraging range."""
    label: Label = "animals"
    """The animals, as a plural for the report: `female sea lions`."""
    colonies: dict[Label, Place] = {}
    """Their positions. With these, density depends on the distance to an animal's own."""
    groups: dict[Word, Group] = {}
    """Animals that get a map of their own. By default all are one group."""
    parts: dict[Word, Positive] = {}
    """The relative sizes of sets of groups, such as `{lactating: 3, juvenile: 1}`."""
    species: dict[Word, Species] = {}
    """With counts: the species that each get a map. By default all counts are of one."""
    surveys: Surveys = Field(default_factory=Surveys)
    """With counts: which surveys to use, and how far the map goes from them."""
    sources: dict[Word, Source] = {}
    """In place of `inputs`: the runs whose maps to join."""
    groom: Groom = Field(default_factory=Groom)
    """Which fixes to leave out."""
    movement: Movement = Field(default_factory=Movement)
    """The movement model. Of `sampler`, it reads `chains`, `warmup` and `draws`."""
    density: Density = Field(default_factory=Density)
    """The density model."""
    utilisation: Utilisation = Field(default_factory=Utilisation)
    """The kernel utilisation distributions."""

    def _sources_given(self) -> dict[str, str]:
        """Return the key of each kind of source that is given, by the name of the kind."""
        kinds = {
            TRACKS: ("inputs.fixes", self.inputs.fixes),
            RANGES: ("range", self.range),
            COUNTS: ("inputs.counts", self.inputs.counts),
            SOURCES: ("sources", self.sources),
        }
        return {kind: key for kind, (key, value) in kinds.items() if value}

    @property
    def source(self) -> str:
        """Return what the map is made from. But for tracks, it names the folder of the stages."""
        return next(iter(self._sources_given()))

    @property
    def assumed_range(self) -> Range:
        """Return the range of a config whose source is that."""
        assert self.range
        return self.range

    def has_full_uncertainty(self, classes: Iterable[str]) -> bool:
        """Return whether a map of fixes of these classes has `density.uncertainty: full`."""
        if self.density.uncertainty:
            return self.density.uncertainty == "full"
        movement = self.movement
        return (
            movement.model == "none" or movement.argos_errors == "ellipses" or GEOLOCATOR in classes
        )

    @property
    def group_names(self) -> list[str]:
        return list(self.groups) or [ALL]

    @property
    def species_names(self) -> list[str]:
        return list(self.species) or [ALL]

    def label_of(self, species: str) -> str:
        return self.label if species == ALL else self.species[species].label or species

    def shares(self) -> dict[str, float]:
        """Return each group's share of the population."""
        shares: dict[str, float] = {}
        for name, group in self.groups.items():
            fellows = [other for other in self.groups.values() if other.part == group.part]
            shares[name] = (group.weight or 1) / sum(other.weight or 1 for other in fellows)
            if group.part in self.parts:
                shares[name] *= self.parts[group.part] / sum(self.parts.values())
        return shares or {ALL: 1}

    def conflicts(self) -> list[Conflict]:
        keys = list(self._sources_given().values())
        if not keys:
            return [(("inputs",), "there is nothing to make a map from.", _GIVE_A_SOURCE)]
        if len(keys) > 1:
            cause = f"`{keys[0]}` is given too, and a run fits one kind of source."
            remedy = "Give each its own config, and join their runs with `sources`."
            return [(tuple(keys[1].split(".")), cause, remedy)]
        return [*self._of_inputs(), *self._of_counts(), *self._of_groups(), *self._of_density()]

    def _of_inputs(self) -> Iterator[Conflict]:
        if self.inputs.fixes:
            yield from unknown_columns(self.inputs.fixes, FIX_COLUMNS, ("inputs", "fixes"))
        if self.inputs.animals:
            yield from unknown_columns(self.inputs.animals, ANIMAL_COLUMNS, ("inputs", "animals"))
        if self.range and self.inputs.covariates:
            yield ("inputs", "covariates"), "an assumed map uses no covariate.", "Remove them."
        if self.range and (self.density.seasons or self.density.by_month):
            cause = "an assumed map holds for the whole year."
            yield ("density",), cause, "Remove `seasons` and `by_month`."
        if self.groom.colony_radius_km and not self.colonies:
            cause = "there is no colony to measure this from."
            yield ("groom", "colony_radius_km"), cause, "Give `colonies`."
        taken = {DISTANCE, *(column.name for column in CELLS.columns)}
        for name in sorted(taken & self.inputs.covariates.keys()):
            yield ("inputs", "covariates", name), "sefra has a column of this name.", "Rename it."
        for key in ("colonies", "groups", "species", "sources"):
            names = getattr(self, key)
            if len(set(map(fold, names))) < len(names):
                yield (key,), "two names differ only in case or spacing.", "Rename one."

    def _of_counts(self) -> Iterator[Conflict]:
        inputs = self.inputs
        if inputs.sightings:
            yield from unknown_columns(inputs.sightings, SIGHTING_COLUMNS, ("inputs", "sightings"))
        if len(self.sources) == 1:
            yield ("sources",), "there is nothing to join this one to.", "Give two or more."
        if not inputs.counts:
            return
        yield from unknown_columns(inputs.counts, COUNT_COLUMNS, ("inputs", "counts"))
        is_wide = any(species.column for species in self.species.values())
        for name, species in self.species.items():
            if species.column and (inputs.sightings or species.where):
                cause = "this is for one table with a column for each species."
                yield ("species", name, "column"), cause, "Pick rows with `where`, or columns."
            elif is_wide and not species.column:
                yield ("species", name), "another species has a `column`.", "Give this one too."
            elif len(self.species) > 1 and not (species.column or species.where):
                cause = "this does not say which counts are of this species."
                yield ("species", name), cause, "Give `where` or `column`."

    def _of_groups(self) -> Iterator[Conflict]:
        sizes = Counter(group.part for group in self.groups.values())
        for name, group in self.groups.items():
            if (self.parts or group.part) and group.part not in self.parts:
                remedy = suggestion(group.part or "", self.parts)
                yield ("groups", name, "part"), "this must name one of `parts`.", remedy
            if group.weight is None and sizes[group.part] > 1:
                cause = "this is needed to combine the groups: tags are no guide to their sizes."
                yield ("groups", name, "weight"), cause, "Give a count, such as of pups or nests."
        for name in self.parts:
            if not sizes[name]:
                yield ("parts", name), "no group is in this part.", "Set a group's `part`."

    def _of_density(self) -> Iterator[Conflict]:
        density, known = self.density, list(self.inputs.covariates)
        if self.colonies:
            known.append(DISTANCE)
        if density.random_slope not in {None, *known}:
            remedy = suggestion(density.random_slope or "", known)
            yield ("density", "random_slope"), "there is no such covariate.", remedy
        if density.seasons and density.by_month:
            yield ("density", "by_month"), "`seasons` is given too.", "Keep one of the two."
        months = [month for season in density.seasons.values() for month in season]
        if len(set(months)) < len(months):
            yield ("density", "seasons"), "a month is listed twice.", "Give each one season."
