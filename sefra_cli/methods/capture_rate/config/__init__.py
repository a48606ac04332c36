"""The config of the `capture_rate` method, the columns that it names, and its conflicts."""

import math
from collections.abc import Collection, Iterator
from itertools import chain
from typing import NamedTuple

from pydantic import Field

from sefra_cli.config.maps import Maps
from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import (
    Between,
    Conflict,
    IdleKey,
    KeyPath,
    Label,
    RunConfig,
    Where,
    keys_set,
    unknown_columns,
)
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.grooming.config import EventsOnly, GroupRule, event_conflicts, event_keys_set
from sefra_cli.grooming.tables import POSITION
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.methods.capture_rate.config.estimators import Ratio
from sefra_cli.methods.capture_rate.config.models import idle_model_keys, model_conflicts
from sefra_cli.methods.capture_rate.config.populations import (
    idle_population_keys,
    population_conflicts,
)
from sefra_cli.methods.capture_rate.config.sections import (
    COVARIATE_TYPES,
    FROM_POSITION,
    FROM_SUN,
    FROM_UTC,
    PERIODS,
    WITH_LEVELS,
    YEAR,
    CaptureRateInputs,
    Covariate,
    FisheryGroup,
    Groom,
    Predict,
    Priors,
    Risk,
    Selection,
    Species,
    Structure,
    Term,
)
from sefra_cli.methods.capture_rate.config.species import SeveralSpecies, species_conflicts
from sefra_cli.methods.capture_rate.tables import EFFORT_COLUMNS, RESERVED

_OUTCOMES = ("captures", "live_captures", "dead_captures", "observed", "observed_effort")
_TIMES = ("date", "time", "end", "end_time")
_NOT_NUMBERS = ("vessel", "fishery_group", "cell_id", "event_id", *_TIMES)


class ColumnUse(NamedTuple):
    column: str
    key: str  # the dotted key that names it
    as_number: bool = False
    in_rule: bool = False


class CaptureRateConfig(RunConfig):
    inputs: CaptureRateInputs
    """The input files."""
    species: dict[Label, Species] = Field(min_length=1)
    """The species whose captures are counted, by name. Each is fitted by itself."""
    several_species: SeveralSpecies = Field(default_factory=SeveralSpecies)
    """What to do when there are several."""
    fishery_groups: dict[Label, FisheryGroup] = {}
    """Rules that give each row a `fishery_group`, for terms and breakdowns to use."""
    covariates: dict[Label, Covariate] = {}
    """Columns to derive from each event's time and position."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with rows that are incomplete, repeated or in conflict."""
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
    """For events: the maps of effort and captures. `current` is the last year predicted."""

    def conflicts(self) -> list[Conflict]:
        return [
            *_input_conflicts(self),
            *species_conflicts(self.species, self.inputs, self.risk, self.result_columns),
            *population_conflicts(self.species, self.risk, bool(self.model.catch_weight)),
            *_covariate_conflicts(self),
            *_term_conflicts(self),
            *_column_conflicts(self),
            *_prior_conflicts(self),
            *_result_conflicts(self),
            *_estimator_conflicts(self),
            *model_conflicts(self),
        ]

    @property
    def has_events(self) -> bool:
        return self.inputs.effort.layout == "events"

    @property
    def species_name(self) -> str:
        return next(iter(self.species))

    @property
    def animals(self) -> str:
        return self.label_of(self.species_name)

    def label_of(self, species: str) -> str:
        return self.species[species].label or species.replace("_", " ")

    def mortality_limit_of(self, species: str) -> tuple[str, float | dict[str, float] | None]:
        """Return the key that gives a species' limit, and the limit."""
        if limit := self.species[species].mortality_limit:
            return f"species.{species}.mortality_limit", limit
        return "risk.mortality_limit", self.risk.mortality_limit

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
        return f"per {self.predict.rate_per:,.12g} {self.inputs.effort.unit}"

    @property
    def covariate_types(self) -> dict[str, str]:
        """Return the type of each derived covariate, by the name of its column."""
        return {
            header_key(name): covariate.type or header_key(name)
            for name, covariate in self.covariates.items()
        }

    def column_named(self, written: str) -> str:
        """Return sefra's name for a column, which the config may give by the file's header."""
        name = header_key(written)
        if name in self.covariate_types:
            return name
        return names_by_header(self.inputs.effort).get(name, name)

    @property
    def weight_column(self) -> str | None:
        return self.model.catch_weight and self.column_named(self.model.catch_weight)

    def column_of(self, term: str) -> str:
        return self.column_named(self.all_terms[term].of or term)

    def period_of(self, term: str) -> float | None:
        column = self.column_of(term)
        return self.all_terms[term].period or PERIODS.get(self.covariate_types.get(column, column))

    @property
    def terms_of_year(self) -> list[str]:
        """Return the terms whose value depends on the year alone."""
        names = []
        for name, term in self.all_terms.items():
            written = term.where or ([term.of or name] if term.has_column else [])
            if set(map(self.column_named, written)) in ({"fishing_year"}, {"year"}):
                names.append(name)
        return names

    def is_bins(self, name: str) -> bool:
        return name in self.all_terms and self.all_terms[name].type == "bins"

    def grouping_columns(self, written: list[str]) -> list[str]:
        """Return the columns of a breakdown. A term of bins goes before any column of its name."""
        names = [name if self.is_bins(name) else self.column_named(name) for name in written]
        return list(dict.fromkeys(names))

    @property
    def breakdowns(self) -> list[list[str]]:
        """Return each breakdown once, in whatever order its columns were written."""
        distinct: dict[frozenset[str], list[str]] = {}
        for columns in map(self.grouping_columns, self.predict.breakdowns):
            distinct.setdefault(frozenset(columns), columns)
        return list(distinct.values())

    @property
    def result_columns(self) -> dict[str, str]:
        """Return the columns that results are given by, each with the key that names it."""
        keys = list(self.ratio.columns.items())
        keys += [(name, "predict.breakdowns") for name in chain(*self.predict.breakdowns)]
        return {self.column_named(name): key for name, key in keys if not self.is_bins(name)}

    @property
    def result_bins(self) -> list[str]:
        """Return the terms of bins that results are given by."""
        return sorted(filter(self.is_bins, {*self.ratio.columns, *chain(*self.predict.breakdowns)}))

    @property
    def tow_group_columns(self) -> list[str]:
        groups = self.groom.tow_groups
        return [self.column_named(name) for name in groups.by] if groups else []

    @property
    def column_uses(self) -> list[ColumnUse]:
        """Return each use of a column by a term, a rule, a result or the tow groups."""
        uses = []
        rules: dict[str, Where] = {}
        for name, term in self.all_terms.items():
            key = self.key_of(name)
            if term.has_column:
                uses.append(ColumnUse(self.column_of(name), f"{key}.of", term.type != "factor"))
            if term.type == "field":
                uses += [ColumnUse(column, key, as_number=True) for column in POSITION]
            if term.where:
                rules[f"{key}.where"] = term.where
        for name, device in self.model.devices.items():
            rules[f"model.devices.{name}.where"] = device.where
        for name, mortality in self.predict.mortality.items():
            rules[f"predict.mortality.{name}.where"] = mortality.where
        for key, where in rules.items():
            for written, condition in where.items():
                is_range = isinstance(condition, Between)
                uses.append(ColumnUse(self.column_named(written), key, is_range, in_rule=True))
        uses += [ColumnUse(name, key) for name, key in self.result_columns.items()]
        return uses + [ColumnUse(name, "groom.tow_groups.by") for name in self.tow_group_columns]

    def needs_position(self, columns: Collection[str]) -> bool:
        """Return whether any of these columns is a position, or is derived from one."""
        kinds = {self.covariate_types.get(name) for name in columns}
        return bool({"longitude", "latitude"} & set(columns) or kinds & set(FROM_POSITION))


def idle_keys(config: CaptureRateConfig) -> Iterator[IdleKey]:
    model = config.model
    yield from idle_model_keys(config)
    yield from idle_population_keys(config.species, config.risk)
    if not model.vessel_year_effects:
        cure = "set `model.vessel_year_effects: true`"
        yield IdleKey("priors.vessel_shape", "there are no vessel effects", cure)
    if model.year_effects == "none":
        for name in ("year_sd", "year_variance"):
            yield IdleKey(f"priors.{name}", "there are no year effects", "set `model.year_effects`")
    terms = [term for term in config.all_terms.values() if term.type != "offset"]
    terms = [term for term in terms if not term.is_smooth]
    adds_pooled_terms = model.candidates == "auto" and terms
    if not adds_pooled_terms and not any(term.pooled and term.sd is None for term in terms):
        yield IdleKey("priors.pooled_sd", "no pooled term takes its sd from it")
    if not any(not term.pooled and term.prior is None for term in terms):
        yield IdleKey("priors.coefficients", "no term takes its prior from it")
    if len(config.species) == 1:
        yield IdleKey("several_species", "there is one species")
    if not config.has_events and not any(term.type == "field" for term in model.terms.values()):
        yield IdleKey("maps", "a summed table has no positions to map")
    if not (config.inputs.observers or config.inputs.captures):
        yield IdleKey("groom.link", "there is no table of observers or captures to link")
    used = {use.column for use in config.column_uses}
    for name in config.covariates:
        column = header_key(name)
        # Even if nothing uses it, it may be the reason why events with no position are left out.
        asks_for_position = config.needs_position([column]) and not config.needs_position(used)
        if column not in used and not asks_for_position:
            cause = "no term, rule or breakdown uses it"
            yield IdleKey(f"covariates.{name}", cause, "name it in `model.terms`")


# Keys that are each valid, but do not fit together


def _input_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    inputs, effort = config.inputs, config.inputs.effort
    yield from unknown_columns(effort, EFFORT_COLUMNS, ("inputs", "effort"))
    # The shared check would refuse the columns that only this method has.
    without_columns = effort.model_copy(update={"columns": {}})
    yield from event_conflicts(inputs.model_copy(update={"effort": without_columns}), config.groom)
    if config.groom.unidentified_captures == "model":
        cause = "this method fits each species by itself, so it cannot share a capture."
        remedy = "Set `exclude`; or count them by naming their codes in `captures_where`."
        yield ("groom", "unidentified_captures"), cause, remedy
    if config.has_events:
        return
    sections = {("inputs",): inputs, ("inputs", "effort"): effort, ("groom",): config.groom}
    for keys, section in (*sections.items(), (("ratio",), config.ratio)):
        for name in event_keys_set(section):
            cause = "this is for events, and the effort table is summed."
            yield (*keys, name), cause, "Remove it, or set `inputs.effort.layout: events`."


def _covariate_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    taken_names = {column.name for column in EFFORT_COLUMNS} | set(RESERVED)
    for name, covariate in config.covariates.items():
        keys, kind = ("covariates", name), covariate.type or header_key(name)
        if kind not in COVARIATE_TYPES:
            yield keys, "this needs a `type`.", suggestion(name, COVARIATE_TYPES)
            continue
        if header_key(name) in taken_names and not header_key(name) == kind == "duration":
            yield keys, "sefra has a column of this name.", "Give the covariate another."
        required_key = {"distance_to_colony": "colonies", "region": "regions"}.get(kind)
        allowed = {"type", required_key}
        if kind == "distance_to_shore":
            allowed.add("shore")
        if kind in FROM_SUN:
            allowed.add("sun_below")
        if unused := sorted(keys_set(covariate) - allowed):
            yield keys, f"{kind} has no use for {listing(unused)}.", "Remove it."
        if required_key and required_key not in keys_set(covariate):
            yield keys, f"{kind} needs `{required_key}`.", "Give them, each under its name."
        if kind in FROM_UTC and not config.inputs.effort.time_zone:
            cause = f"{name} needs to know the time zone of the events' times."
            remedy = "Write UTC, a name such as Pacific/Auckland, or an offset such as +12:00."
            yield ("inputs", "effort", "time_zone"), cause, remedy


def _term_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    for name in config.model.terms.keys() & config.candidates.keys():
        yield ("selection", "candidates", name), "this is in `model.terms` too.", "Keep one."
    for name, term in config.all_terms.items():
        keys = tuple(config.key_of(name).split(".", 2))
        if name == YEAR or ":" in name:
            yield keys, "a term cannot be called `year`, nor hold a colon.", "Rename it."
        if term.type == "harmonic" and not config.period_of(name):
            yield keys, "this harmonic needs a period.", "Give `period`, or `of: day_of_year`."
        if term.type == "offset" and name in config.candidates:
            yield keys, "an offset cannot be a candidate.", "Try it as a `log` term."
        if term.type == "bins" and term.reference and term.reference not in term.bin_labels():
            cause = f"there is no bin '{term.reference}'."
            yield (*keys, "reference"), cause, suggestion(term.reference, term.bin_labels())
        terms = config.model.terms if name in config.model.terms else config.all_terms
        cannot_interact = {"interaction", "offset", "smooth", "field"}
        parents = [other for other in terms if terms[other].type not in cannot_interact]
        for parent in term.between:
            if parent not in {*parents, YEAR}:
                cause = f"'{parent}' is not a term that an interaction can be made of."
                yield (*keys, "between"), cause, suggestion(parent, parents)
            elif not term.pooled and (parent == YEAR or terms[parent].pooled):
                yield keys, f"{parent} is pooled, so this must be too.", "Set `pooled: true`."
        yield from _conflict_if_bounded(term.prior, (*keys, "prior"))


def _column_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    for use in config.column_uses:
        name, keys = use.column, tuple(use.key.split("."))
        holds_labels = name in _NOT_NUMBERS or config.covariate_types.get(name) in WITH_LEVELS
        if name in {*_OUTCOMES, config.weight_column}:
            yield keys, f"{name} is known only for observed effort.", "Name another column."
        elif use.in_rule:
            continue
        elif use.as_number and holds_labels:
            yield keys, f"{name} does not hold numbers.", "Make it a factor, or name another."
        elif name in _TIMES:
            yield keys, f"{name} has no levels.", "Use month, or derive a covariate from it."
    for name, key in config.result_columns.items():
        if name in RESERVED:
            remedy = "Leave it out." if name == "fishing_year" else "Rename the column."
            yield tuple(key.split(".")), f"every result already has {name}.", remedy


def _conflict_if_bounded(
    prior: Prior | None, keys: KeyPath, lowest: float = -math.inf
) -> Iterator[Conflict]:
    if prior and (prior.is_fixed or prior.lower > lowest or prior.upper < math.inf):
        names = "gamma, lognormal or exponential" if lowest == 0 else "normal, student_t or cauchy"
        remedy = f"Write a {names}. For a known effect, use a term of type offset."
        yield keys, "this prior cannot be fixed or have limits.", remedy


def _prior_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    priors = config.priors
    yield from _conflict_if_bounded(priors.log_base_rate, ("priors", "log_base_rate"))
    yield from _conflict_if_bounded(priors.coefficients, ("priors", "coefficients"))
    yield from _conflict_if_bounded(priors.base_rate, ("priors", "base_rate"), lowest=0)
    if priors.log_base_rate and priors.base_rate:
        yield ("priors", "base_rate"), "`log_base_rate` is given too.", "Keep one of the two."
    if priors.year_sd and priors.year_variance:
        yield ("priors", "year_variance"), "`year_sd` is given too.", "Keep one of the two."


def _estimator_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    strata = config.grouping_columns(config.ratio.strata)
    reach = 0.0
    for step in config.ratio.pooling:
        if step.over and config.grouping_columns([step.over])[0] not in strata:
            remedy = "Add it there. To pool years, write a step such as `{years: 1}`."
            yield ("ratio", "pooling"), f"'{step.over}' is not in `ratio.strata`.", remedy
        if step.years:
            before, reach = reach, math.inf if step.years == "all" else float(step.years)
            if reach <= before:
                cause = "each step of `years` must be wider than the one before."
                yield ("ratio", "pooling"), cause, "Put them in rising order."
    by_year = config.terms_of_year or any(
        YEAR in (*term.between, term.by) for term in config.all_terms.values()
    )
    if config.predict.index and config.model.year_effects == "none" and not by_year:
        cause = "nothing in the model changes with the year, so the index would be flat."
        remedy = "Set `model.year_effects`, or add a term `of: fishing_year`."
        yield ("predict", "index"), cause, remedy


def _result_conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    if config.predict.mortality and not config.model.devices:
        cause = (
            "this says what becomes of excluded animals, and there is no device to exclude them."
        )
        yield ("predict", "mortality"), cause, "Remove it, or give `model.devices`."
    for key, limit in dict(map(config.mortality_limit_of, config.species)).items():
        for year in limit if isinstance(limit, dict) else ():
            if not parse_fishing_year(year):
                cause = f"'{year}' is not a fishing year."
                yield (*key.split("."), year), cause, "Write 2016/17 or 2017."
    for name in config.result_bins:
        if name in RESERVED:
            yield ("predict", "breakdowns"), f"every result already has {name}.", "Rename the term."
