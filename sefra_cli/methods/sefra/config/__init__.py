"""The config of the `sefra` method: its keys, those that go unread, and those that conflict."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from sefra_cli.config.maps import DENSITY_CELL_COLUMNS, DENSITY_COLUMNS, Maps, Month, RegionSource
from sefra_cli.config.priors import PositivePrior, Prior, RealPrior, fixed, make_prior
from sefra_cli.config.schema import (
    ALL,
    Conflict,
    IdleKey,
    KeyPath,
    Label,
    RunConfig,
    Section,
    TableSource,
    fold,
    unknown_columns,
)
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.grooming.config import (
    EventsOnly,
    Grooming,
    GroupRule,
    Inputs,
    event_conflicts,
    event_keys_set,
)
from sefra_cli.methods.sefra.config.species import (
    Fate,
    PopulationSource,
    Species,
    SpeciesGroup,
    SpeciesSource,
    Unit,
    inherit,
)
from sefra_cli.methods.sefra.tables import EFFORT_COLUMNS, NECROPSY_COLUMNS, population_columns


class Closure(Section):
    within: RegionSource | None = None
    """The region to close. The default is everywhere."""
    months: list[Month] = []
    """The months in which it is closed. The default is all."""
    fishery_groups: list[Label] = []
    """The fishery groups or totals that it binds. The default is all."""
    effort: Literal["removed", "displaced"]
    """`displaced` effort goes where its group fishes in that month, or else in that year."""


class Scenario(Section):
    close: Closure | None = None
    """Closes a region, some months, or both."""
    scale: dict[Label, Annotated[float, Field(ge=0, le=1000)]] = {}
    """Then multiplies the effort of fishery groups, totals or `ALL`."""
    move: dict[Label, Label] = {}
    """Then gives all of a group's effort, where and when it was, to another: `{BARE: DEVICE}`."""

    @model_validator(mode="after")
    def _moves_once(self) -> Self:
        if self.move.keys() & set(self.move.values()):
            raise ValueError("a group both gives and takes effort. Name where each ends up.")
        return self


class Planning(Section):
    max_p_exceeds_1: float = Field(default=0.05, ge=0.005, le=0.5)
    """The effort limit keeps the probability that risk exceeds 1 under this."""
    coverage: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        default=[0.01, 0.05, 0.1, 0.2, 0.5, 1], min_length=1
    )
    """The levels of observer coverage to weigh."""
    years: int = Field(default=1, ge=1, le=100)
    """The years of such coverage, on effort like the current."""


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


class FisheryGroup(Fate, Catchability, GroupRule):
    shares_catchability_with: Label | None = None
    """Another group, whose catchability this one has too."""
    shares_p_observable_with: Label | None = None
    """Another group, whose `p_observable` or `cryptic_multiplier` this one has too."""


class Priors(Fate, Catchability):
    drift_sd: PositivePrior = Field(default="normal(0, 0.3) T[0, ]", validate_default=True)
    """With `model.drift`: the sd of the change in log catchability from one year to the next."""
    overdispersion: PositivePrior = Field(default="lognormal(0, 2)", validate_default=True)
    """For negative binomial captures, whose variance is their mean × (1 + this)."""
    fishery_sd: PositivePrior = Field(default="normal(0, 2) T[0, ]", validate_default=True)
    """For pooling: the sd of log catchability between fishery groups with one effort unit."""
    species_sd: PositivePrior = Field(default="normal(0, 2) T[0, ]", validate_default=True)
    """For pooling: its sd between species groups."""
    interaction_sd: PositivePrior = Field(default="normal(0, 1) T[0, ]", validate_default=True)
    """For pooling: the sd of what those two effects leave."""


@dataclass(frozen=True)
class ChosenPrior:
    prior: Prior | None
    species_group: str | None  # each is None unless the prior was given for it
    fishery_group: str | None
    is_multiplier: bool = False


_DEFAULT_FATE = {"p_observable": fixed(1), "p_live": make_prior("beta", 1, 3)}


class SefraInputs(Inputs):
    necropsies: TableSource | None = None
    """Causes of the deaths that were not in fishing gear, to split the other deaths by."""
    species: SpeciesSource | None = None
    """The species to assess and their priors, with a row for each species or for each value."""


class Structure(Section):
    catchability: Literal["separate", "pooled"] = "separate"
    """`pooled` is a species-group effect × a fishery-group effect × a shrunken interaction."""
    drift: Literal["none", "by_species", "by_group"] = "none"
    """Lets catchability wander through the years: in all of a species' groups alike, or in each."""
    captures: Literal["poisson", "negative_binomial"] = "poisson"
    """`negative_binomial` is for captures that come in clusters."""
    p_observable: Literal["by_group", "shared"] = "by_group"
    """`shared` gives one `p_observable` to all the fishery groups that take the same prior."""


class Groom(Grooming):
    zero_density_captures: Literal["stop", "floor", "drop"] = "stop"
    """What to do with captures where the density, or the observed overlap, is zero."""
    density_floor: float = Field(default=0.01, gt=0, le=1)
    """For `floor`: the least density, as a share of the species' mean density."""


class Predict(Section):
    observed_captures: Literal["simulated", "known"] = "simulated"
    """`known` takes the observed captures as they are, and predicts only the rest."""
    mortality_constraint: Literal["monitor", "impose"] = "monitor"
    """`impose` keeps only the draws whose deaths are possible in every year."""


class Risk(Section):
    phi: Phi
    """The calibration of the PST. At a risk of 1 the population settles at 1 − phi / 2."""
    phi_sensitivities: list[Phi] = []
    """Other values of phi at which to give the results."""
    current_years: int = Field(default=3, ge=1)
    """The current period is the last this many years."""


class Report(Section):
    catchability_ratios: list[Annotated[list[Label], Field(min_length=2, max_length=2)]] = []
    """Pairs `[group, reference]` to plot. The default sets each against the most captured."""


class SefraConfig(RunConfig):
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
    model: Structure = Field(default_factory=Structure)
    """The form of the model."""
    priors: Priors = Field(default_factory=Priors)
    """By default, `log_catchability` normal(0, 10), `p_observable` 1, `p_live` beta(1, 3)."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with awkward rows."""
    predict: Predict = Field(default_factory=Predict)
    """How deaths are predicted."""
    risk: Risk
    """The threshold, and the current period."""
    scenarios: dict[Label, Scenario] = {}
    """Changes to current effort, by name, to weigh with the same fit."""
    planning: Planning | None = None
    """Asks where to act, how much effort is bearable, and what to learn next. `{}` will do."""
    maps: EventsOnly[Maps] = Field(default_factory=Maps)
    """Events: the maps of effort, deaths and risk."""
    report: Report = Field(default_factory=Report)
    """What the report shows."""

    _from_table: tuple[KeyPath, ...] = PrivateAttr(default=())  # keys under `species`

    def with_keys_from_table(self, keys: Iterable[KeyPath]) -> Self:
        copy = self.model_copy()
        copy._from_table = tuple(keys)
        return copy

    @model_serializer(mode="wrap")
    def _without_keys_from_table(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Written out, they would hide later edits of the table from the run's own config."""
        data: dict[str, Any] = dump(self)
        for *parents, key in self._from_table if "species" in data else ():
            reduce(getitem, parents, data["species"]).pop(key, None)
        return data

    def conflicts(self) -> list[Conflict]:
        return _conflicts(self)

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
        return {f"{name}/{key}": inherit(unit, species) for key, unit in species.units.items()}

    def species_of(self, unit: str) -> str:
        return unit if unit in self.species else unit.rpartition("/")[0]

    def place_of(self, unit: str, key: str) -> KeyPath:
        """Return where a unit's key is written, or else would be."""
        name, unit_name = self.species_of(unit), unit.rpartition("/")[2]
        if unit == name or (
            vars(self.species[name].units[unit_name]).get(key) is None
            and vars(self.species[name]).get(key)
        ):
            return "species", name, key
        return "species", name, "units", unit_name, key

    def key_of(self, unit: str, key: str) -> str:
        return ".".join(self.place_of(unit, key))

    def group_of(self, species: str) -> str:
        return self.species[species].group or species

    def effort_unit(self, group: str) -> str:
        unit = self.fishery_groups[group].effort_unit if group in self.fishery_groups else None
        return unit or self.inputs.effort.unit

    def fate(self, key: str, species: str, fishery_group: str) -> "ChosenPrior":
        """Return the most particular prior of `p_observable`, `p_live` or survival on release."""
        name = self.group_of(species)
        group = self.species_groups.get(name)
        levels: list[tuple[Fate | None, str | None, str | None]] = [
            (group and group.fishery_groups.get(fishery_group), name, fishery_group),
            (self.fishery_groups.get(fishery_group), None, fishery_group),
            (group, name, None),
            (self.priors, None, None),
        ]
        for level, *scope in levels:
            if level and key == "p_observable" and level.cryptic_multiplier:
                return ChosenPrior(level.cryptic_multiplier, scope[0], scope[1], is_multiplier=True)
            if level and (prior := getattr(level, key)):
                return ChosenPrior(prior, scope[0], scope[1])
        return ChosenPrior(_DEFAULT_FATE.get(key), None, None)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Return each species with each fishery group that the config knows, or with any other."""
        named = {name for group in self.species_groups.values() for name in group.fishery_groups}
        groups = list(self.fishery_groups) or [*sorted(named), ""]
        return [(species, group) for species in self.species for group in groups]

    def is_all_dead(self, species: str, fishery_group: str) -> bool:
        prior = self.fate("p_live", species, fishery_group).prior
        return prior is not None and prior.is_fixed_at(0)

    @property
    def all_dead(self) -> bool:
        return all(self.is_all_dead(*pair) for pair in self.pairs)


def idle_keys(config: SefraConfig) -> Iterator[IdleKey]:
    model = config.model
    if model.captures == "poisson":
        cure = "set `model.captures: negative_binomial`"
        yield IdleKey("priors.overdispersion", "captures are Poisson", cure)
    if model.drift == "none":
        yield IdleKey("priors.drift_sd", "catchability does not drift", "set `model.drift`")
    if model.catchability != "pooled":
        for name in ("fishery_sd", "species_sd", "interaction_sd"):
            cure = "set `model.catchability: pooled`"
            yield IdleKey(f"priors.{name}", "catchability is not pooled", cure)
    if config.groom.zero_density_captures != "floor":
        cure = "set `groom.zero_density_captures: floor`"
        yield IdleKey("groom.density_floor", "no density is floored", cure)
    if not (config.inputs.observers or config.inputs.captures):
        yield IdleKey("groom.link", "there is no table of observers or captures to link")
    yield from _overridden_priors(config)


def _overridden_priors(config: SefraConfig) -> Iterator[IdleKey]:
    groups = config.fishery_groups.values()
    if groups and all(
        group.catchability_prior() or group.shares_catchability_with for group in groups
    ):
        for name in ("log_catchability", "catchability"):
            yield IdleKey(f"priors.{name}", "every fishery group has a prior of its own")
    for name in ("p_observable", "cryptic_multiplier", "p_live", "live_release_survival"):
        if getattr(config.priors, name) is None:
            continue
        fate = "p_observable" if name == "cryptic_multiplier" else name
        chosen = (config.fate(fate, *pair) for pair in config.pairs)
        if all(prior.species_group or prior.fishery_group for prior in chosen):
            yield IdleKey(f"priors.{name}", "every group has a prior of its own")
        elif name == "live_release_survival" and config.all_dead:
            yield IdleKey(f"priors.{name}", "`p_live` is 0, so no animal is caught alive")


_KEEP_ONE = "Keep one. To remove an inherited key, set it to null."


def _conflicts(config: SefraConfig) -> list[Conflict]:
    if any("/" in keys[-1] for keys in _species_sections(config)):
        cause = "a name cannot hold '/', which joins a species to its unit."
        return [
            (keys, cause, "Choose another.")
            for keys in _species_sections(config)
            if "/" in keys[-1]
        ]
    return [
        *(_event_conflicts(config) if config.has_events else _summed_conflicts(config)),
        *_name_conflicts(config),
        *_species_conflicts(config),
        *_prior_conflicts(config),
        *_fate_conflicts(config),
        *_shared_p_observable_conflicts(config),
        *_group_references(config),
        *_scenario_conflicts(config),
    ]


def _scenario_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for name, scenario in config.scenarios.items():
        if fold(name) == "current":
            yield ("scenarios", name), "this name is that of no change.", "Choose another."
        if (
            scenario.close
            and (scenario.close.within or scenario.close.months)
            and not config.has_events
        ):
            cause = "a summed table has no places or months to close."
            yield ("scenarios", name, "close"), cause, "Give events, or `scale` a group."


def _summed_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    sections: dict[KeyPath, Section] = {
        (): config,
        ("inputs",): config.inputs,
        ("inputs", "effort"): config.inputs.effort,
        ("groom",): config.groom,
        **_species_sections(config),
        **{("fishery_groups", name): group for name, group in config.fishery_groups.items()},
    }
    stray = [(*keys, name) for keys in sections for name in event_keys_set(sections[keys])]
    if stray:
        for keys in stray:
            remedy = "If each row is an event or a cell, set `inputs.effort.layout: events`."
            yield keys, "this key has no effect on a summed table.", remedy
    else:
        yield from unknown_columns(config.inputs.effort, EFFORT_COLUMNS, ("inputs", "effort"))


def _event_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    yield from event_conflicts(config.inputs, config.groom)
    for name, unit in config.units.items():
        if unit.density:
            keys = config.place_of(name, "density")
            yield from unknown_columns(unit.density, DENSITY_COLUMNS, keys)
            if cells := unit.density.cells:
                yield from unknown_columns(cells, DENSITY_CELL_COLUMNS, (*keys, "cells"))
        elif unit.unavailable:
            cause = "availability scales a density, and there is none."
            yield config.place_of(name, "unavailable"), cause, "Give `density`."
        if unit.captures_where is not None and not config.inputs.captures:
            cause = "there is no captures table for this rule to pick from."
            yield config.place_of(name, "captures_where"), cause, "Give `inputs.captures`."
    for name in config.species:
        kinds = {
            unit.density and (unit.density.column or "map")
            for unit in config.units_of(name).values()
        }
        if len(kinds) > 1:
            cause = "these units' overlaps would be on different scales."
            yield (
                ("species", name, "units"),
                cause,
                "Give each a density map, or all the same column, or none.",
            )
    kinds = {unit.density and (unit.density.column or "map") for unit in config.units.values()}
    if config.model.catchability == "pooled" and len(kinds) > 1:
        cause = "pooling needs the species' overlaps on one scale."
        yield ("model", "catchability"), cause, "Give every species a density map."
    if (config.maps.cell_degrees or 90) < max(config.inputs.effort.cell_sides or [0]):
        cause = "a map cannot be finer than the cells of effort."
        yield ("maps", "cell_degrees"), cause, "Raise it, or leave it out."


def _name_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for sections in (["species"], ["fishery_groups", "totals"]):
        seen = {fold(ALL): "the total over everything"}
        for section in sections:
            for name in getattr(config, section):
                if fold(name) in seen:
                    cause = f"the name '{name}' is taken by {seen[fold(name)]}."
                    yield (section, name), cause, "Choose another."
                seen[fold(name)] = f"{section}.{name}"


def _species_sections(config: SefraConfig) -> dict[KeyPath, Section]:
    sections: dict[KeyPath, Section] = {}
    for name, species in config.species.items():
        sections["species", name] = species
        sections |= {("species", name, "units", key): unit for key, unit in species.units.items()}
    return sections


def _species_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for name, species in config.species.items():
        if species.from_table and not config.inputs.species:
            cause = "there is no species table to take this from."
            yield ("species", name, "from_table"), cause, "Give `inputs.species`."
        if (
            species.units
            and species.population
            and not isinstance(species.population, PopulationSource)
        ):
            yield (
                ("species", name, "population"),
                "each unit would have this whole population.",
                "Give each its own, or give a table with a `species` column.",
            )
        lacking = [key for key, unit in config.units_of(name).items() if not unit.has_survival]
        if 0 < len(lacking) < len(species.units):
            yield (
                config.place_of(lacking[0], "adult_survival"),
                "other units of this species have a survival, and this has none.",
                "Add it, here or for the species.",
            )
        if (
            species.group in config.species
            and config.group_of(species.group or "") != species.group
        ):
            yield (
                ("species", name, "group"),
                "a species of another group has this name.",
                "Choose another.",
            )
    needs_survival = {
        "`predict.mortality_constraint: impose`": config.predict.mortality_constraint == "impose",
        "`inputs.necropsies`": config.inputs.necropsies,
    }
    for name, unit in config.units.items():
        for key in ("population", "rmax"):
            if getattr(unit, key) is None:
                yield (
                    config.place_of(name, key),
                    "this key is required.",
                    f"Add it. {Unit.model_fields[key].description}".replace("Required. ", ""),
                )
        if isinstance(unit.population, PopulationSource):
            if unit.population.correlation and unit.population.distribution != "lognormal":
                keys: KeyPath = *config.place_of(name, "population"), "correlation"
                yield keys, "this is for lognormal priors.", "Set `distribution: lognormal`."
            yield from unknown_columns(
                unit.population,
                population_columns(unit.population.distribution),
                config.place_of(name, "population"),
            )
        for need, is_asked in needs_survival.items():
            if is_asked and not unit.has_survival:
                keys = config.place_of(name, "adult_survival")
                yield keys, f"{need} needs this key.", "Give a prior for annual survival."
        if unit.necropsies_where and not config.inputs.necropsies:
            yield (
                config.place_of(name, "necropsies_where"),
                "there is no table for this rule to pick from.",
                "Give `inputs.necropsies`.",
            )
    if config.inputs.necropsies:
        yield from unknown_columns(
            config.inputs.necropsies, NECROPSY_COLUMNS, ("inputs", "necropsies")
        )


def _fate_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    levels: dict[KeyPath, Fate] = {("priors",): config.priors}
    levels |= {("fishery_groups", name): group for name, group in config.fishery_groups.items()}
    used = {config.group_of(name) for name in config.species}
    for name, group in config.species_groups.items():
        levels["species_groups", name] = group
        if name not in used:
            yield ("species_groups", name), "no species has this `group`.", suggestion(name, used)
        for fishery, fate in group.fishery_groups.items():
            keys = "species_groups", name, "fishery_groups", fishery
            levels[keys] = fate
            if fishery not in config.fishery_groups:
                yield (
                    keys,
                    f"'{fishery}' is not in `fishery_groups`.",
                    "List the fishery groups there.",
                )
        for fishery, fishery_priors in config.fishery_groups.items():
            both = _priors_set(group) & _priors_set(fishery_priors) - _priors_set(
                group.fishery_groups.get(fishery, Fate())
            )
            if both:
                yield (
                    ("species_groups", name),
                    f"this and the fishery group {fishery} each have a prior for "
                    f"{listing(sorted(both))}.",
                    f"Say which holds, under `species_groups.{name}.fishery_groups.{fishery}`.",
                )
    for place, level in levels.items():
        if level.p_observable and level.cryptic_multiplier:
            yield (*place, "cryptic_multiplier"), "`p_observable` says this already.", _KEEP_ONE
    if any(
        not config.is_all_dead(*pair) and not config.fate("live_release_survival", *pair).prior
        for pair in config.pairs
    ):
        yield (
            ("priors", "live_release_survival"),
            "this key is required, because animals may be caught alive.",
            "Give a prior such as uniform(0.5, 0.9); or 0 to count every capture as a death.",
        )


def _shared_p_observable_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    groups = config.fishery_groups
    for name, group in groups.items():
        if not (owner := group.shares_p_observable_with):
            continue
        keys = "fishery_groups", name, "shares_p_observable_with"
        if owner not in groups:
            yield keys, f"'{owner}' is not a fishery group.", suggestion(owner, groups)
        elif groups[owner].shares_p_observable_with:
            cause = f"{owner} has no `p_observable` of its own to share."
            yield keys, cause, "Name the same one group in each of those that share."
        fates: dict[str, Fate] = {f"fishery_groups.{name}": group}
        for label, species_group in config.species_groups.items():
            if fate := species_group.fishery_groups.get(name):
                fates[f"species_groups.{label}.fishery_groups.{name}"] = fate
        for place, fate in fates.items():
            if "p_observable" in _priors_set(fate):
                yield keys, f"`{place}` gives this group a `p_observable` already.", _KEEP_ONE


def _priors_set(fate: Fate) -> set[str]:
    keys = {key for key in Fate.model_fields if getattr(fate, key)}
    return {key.replace("cryptic_multiplier", "p_observable") for key in keys}


def _prior_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    groups = {("fishery_groups", name): group for name, group in config.fishery_groups.items()}
    sections: list[tuple[KeyPath, Catchability]] = [(("priors",), config.priors), *groups.items()]
    for keys, section in sections:
        ways = ["log_catchability", "catchability", "shares_catchability_with"]
        written = [way for way in ways if getattr(section, way, None) is not None]
        if len(written) > 1:
            yield (
                (*keys, written[1]),
                f"`{written[0]}` sets catchability already.",
                _KEEP_ONE,
            )
    if config.model.catchability == "pooled" and config.priors.catchability:
        yield (
            ("priors", "catchability"),
            "pooling needs this prior on the log.",
            "Use `log_catchability`.",
        )


def _group_references(config: SefraConfig) -> Iterator[Conflict]:
    groups = config.fishery_groups
    references = [
        (("fishery_groups", name, "shares_catchability_with"), [group.shares_catchability_with])
        for name, group in groups.items()
        if group.shares_catchability_with
    ]
    for keys, (other,) in references:
        if other in groups and groups[other].shares_catchability_with:
            cause = f"{other} has no catchability of its own to share."
            yield keys, cause, "Name the same one group in each of those that share."
        elif other in groups and config.effort_unit(other) != config.effort_unit(keys[1]):
            cause = f"{other} counts effort in another unit."
            yield keys, cause, "Groups that share a catchability need one effort unit."
    lists: list[tuple[KeyPath, list[str]]] = [
        *references,
        *((("totals", name), members) for name, members in config.totals.items()),
        *((("report", "catchability_ratios"), pair) for pair in config.report.catchability_ratios),
    ]
    for path, names in lists:
        for name in names:
            # Groups that come from the data are checked when it has been read.
            if groups and name not in groups:
                hint = (
                    f"{suggestion(name, groups)} Once `fishery_groups` lists any, it must list all."
                )
                yield path, f"'{name}' is not a fishery group.", hint
            elif names.count(name) > 1:
                yield path, f"'{name}' is listed twice.", "List it once."
