"""Keys that are each valid, but do not fit together."""

import math
from collections.abc import Iterator

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import Conflict, keys_set, unknown_columns
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.grooming.config import event_conflicts, event_keys_set
from sefra_cli.inputs.headers import header_key
from sefra_cli.methods.capture_rate import columns
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config_terms import (
    DERIVED,
    FROM_SUN,
    FROM_UTC,
    LABELLED,
    YEAR,
)
from sefra_cli.methods.capture_rate.tables import RESERVED

_OUTCOMES = ("captures", "live_captures", "dead_captures", "observed", "observed_effort")
_NOT_NUMBERS = ("vessel", "fishery_group", "cell_id", "event_id", "date", "time", "end", "end_time")
_KEY_OF_DERIVED = {"distance_to_colony": "colonies", "region": "regions"}


def conflicts(config: CaptureRateConfig) -> Iterator[Conflict]:
    for check in (_inputs, _covariates, _terms, _columns, _priors, _results):
        yield from check(config)


def _inputs(config: CaptureRateConfig) -> Iterator[Conflict]:
    inputs, effort = config.inputs, config.inputs.effort
    yield from unknown_columns(effort, columns.EFFORT_COLUMNS, ("inputs", "effort"))
    checked = inputs.model_copy(update={"effort": effort.model_copy(update={"columns": {}})})
    yield from event_conflicts(checked, config.groom)
    if config.groom.unidentified_captures == "model":
        yield (
            ("groom", "unidentified_captures"),
            "this method has no other species to share a capture with.",
            "Set `exclude`; or count them by naming their codes in `captures_where`.",
        )
    if config.species[config.species_name].captures_where and not inputs.captures:
        yield (
            ("species", config.species_name, "captures_where"),
            "this rule picks rows of `inputs.captures`, and there is no such table.",
            "Remove the rule, or give the table.",
        )
    if config.has_events:
        return
    sections = {("inputs",): inputs, ("inputs", "effort"): effort, ("groom",): config.groom}
    for keys, section in sections.items():
        for name in event_keys_set(section):
            yield (
                (*keys, name),
                "this is for events, and the effort table is summed.",
                "Remove it, or set `inputs.effort.layout: events`.",
            )


def _covariates(config: CaptureRateConfig) -> Iterator[Conflict]:
    taken = {each.name for each in columns.EFFORT_COLUMNS} | set(RESERVED)
    for name, covariate in config.covariates.items():
        keys, kind = ("covariates", name), covariate.type or header_key(name)
        if kind not in DERIVED:
            yield keys, "this needs a `type`.", suggestion(name, DERIVED)
            continue
        if header_key(name) in taken and not header_key(name) == kind == "duration":
            yield keys, "sefra has a column of this name.", "Give the covariate another."
        allowed = {"type", _KEY_OF_DERIVED.get(kind), "shore" * (kind == "distance_to_shore")}
        if stray := sorted(keys_set(covariate) - allowed - {"sun_below" * (kind in FROM_SUN)}):
            yield keys, f"{kind} has no use for {listing(stray)}.", "Remove it."
        if (key := _KEY_OF_DERIVED.get(kind)) and not getattr(covariate, key):
            yield keys, f"{kind} needs `{key}`.", "Give them, each under its name."
        if kind in FROM_UTC and not config.inputs.effort.time_zone:
            yield (
                ("inputs", "effort", "time_zone"),
                f"{name} needs to know the time zone of the events' times.",
                "Write UTC, a name such as Pacific/Auckland, or an offset such as +12:00.",
            )


def _terms(config: CaptureRateConfig) -> Iterator[Conflict]:
    for name in config.model.terms.keys() & config.candidates.keys():
        yield ("selection", "candidates", name), "this is in `model.terms` too.", "Keep one."
    for name, term in config.all_terms.items():
        keys = tuple(config.key_of(name).split(".", 2))
        if name == YEAR or ":" in name:
            yield keys, "a term cannot be called `year`, nor hold a colon.", "Rename it."
        if term.type == "harmonic" and not columns.period_of(name, config):
            yield keys, "this harmonic needs a period.", "Give `period`, or `of: day_of_year`."
        if term.type == "offset" and name in config.candidates:
            yield keys, "an offset cannot be a candidate.", "Try it as a `log` term."
        if term.type == "bins" and term.reference not in {None, *term.bin_labels()}:
            cause = f"there is no bin '{term.reference}'."
            yield (*keys, "reference"), cause, suggestion(term.reference or "", term.bin_labels())
        known = config.model.terms if name in config.model.terms else config.all_terms
        parents = [each for each in known if known[each].type not in {"interaction", "offset"}]
        for parent in term.between:
            if parent not in {*parents, YEAR}:
                cause = f"'{parent}' is not a term that an interaction can be made of."
                yield (*keys, "between"), cause, suggestion(parent, parents)
            elif not term.pooled and (parent == YEAR or known[parent].pooled):
                yield keys, f"{parent} is pooled, so this must be too.", "Set `pooled: true`."
        yield from _unbounded(term.prior, (*keys, "prior"), -math.inf)


def _columns(config: CaptureRateConfig) -> Iterator[Conflict]:
    derived = columns.derivations(config)
    for name, numeric, key in columns.uses(config):
        keys, is_rule = tuple(key.split(".")), key.endswith(".where")
        if name in _OUTCOMES:
            yield keys, f"{name} is known only for observed effort.", "Name another column."
        elif is_rule:
            continue
        elif numeric and (name in _NOT_NUMBERS or derived.get(name) in LABELLED):
            yield keys, f"{name} does not hold numbers.", "Make it a factor, or name another."
        elif name in {"date", "time", "end", "end_time"}:
            yield keys, f"{name} has no levels.", "Use month, or derive a covariate from it."
    for name, key in columns.labels_wanted(config).items():
        if name in RESERVED:
            remedy = "Leave it out." if name == "fishing_year" else "Rename the column."
            yield tuple(key.split(".")), f"every result already has {name}.", remedy


def _unbounded(prior: Prior | None, keys: tuple[str, ...], lowest: float) -> Iterator[Conflict]:
    if prior and (prior.is_fixed or prior.lower > lowest or prior.upper < math.inf):
        choices = (
            "gamma, lognormal or exponential" if lowest == 0 else "normal, student_t or cauchy"
        )
        yield (
            keys,
            "this prior cannot be fixed or have limits.",
            f"Write a {choices}. For a known effect, use a term of type offset.",
        )


def _priors(config: CaptureRateConfig) -> Iterator[Conflict]:
    priors, model = config.priors, config.model
    yield from _unbounded(priors.log_base_rate, ("priors", "log_base_rate"), -math.inf)
    yield from _unbounded(priors.coefficients, ("priors", "coefficients"), -math.inf)
    yield from _unbounded(priors.base_rate, ("priors", "base_rate"), 0)
    for first, second in [("log_base_rate", "base_rate"), ("year_sd", "year_variance")]:
        if getattr(priors, first) and getattr(priors, second):
            yield ("priors", second), f"`{first}` is given too.", "Keep one of the two."
    if config.predict.mortality and not model.devices:
        yield (
            ("predict", "mortality"),
            "this says what becomes of excluded animals, and there is no device to exclude them.",
            "Remove it, or give `model.devices`.",
        )


def _results(config: CaptureRateConfig) -> Iterator[Conflict]:
    if isinstance(limits := config.risk.mortality_limit, dict):
        for year in limits:
            if not parse_fishing_year(year):
                cause = f"'{year}' is not a fishing year."
                yield ("risk", "mortality_limit", year), cause, "Write 2016/17 or 2017."
    for name in (*config.ratio.strata, *(n for by in config.predict.breakdowns for n in by)):
        if columns.bins_named(name, config) and name in RESERVED:
            yield ("predict", "breakdowns"), f"every result already has {name}.", "Rename the term."
