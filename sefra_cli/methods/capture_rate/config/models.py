"""The conflicts and idle keys of smooth terms, families, candidates and ways of fitting."""

from collections.abc import Iterator
from typing import Protocol

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import Conflict, IdleKey, KeyPath
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.methods.capture_rate.config.sections import (
    FAMILY_PARAMETERS,
    STAN_FAMILIES,
    WEIGHT_FAMILIES,
    YEAR,
    CaptureRateInputs,
    Priors,
    Selection,
    Structure,
    Term,
)
from sefra_cli.methods.capture_rate.tables import EFFORT_COLUMNS


class Config(Protocol):
    """What these need of `CaptureRateConfig`, which imports them."""

    @property
    def inputs(self) -> CaptureRateInputs: ...

    @property
    def model(self) -> Structure: ...

    @property
    def priors(self) -> Priors: ...

    @property
    def selection(self) -> Selection | None: ...

    @property
    def all_terms(self) -> dict[str, Term]: ...

    @property
    def weight_column(self) -> str | None: ...

    def column_of(self, term: str) -> str: ...

    def period_of(self, term: str) -> float | None: ...


def model_conflicts(config: Config) -> Iterator[Conflict]:
    yield from _smooth_conflicts(config)
    yield from _weight_conflicts(config)
    yield from _candidate_conflicts(config)
    yield from _inference_conflicts(config)


def _smooth_conflicts(config: Config) -> Iterator[Conflict]:
    terms = config.model.terms
    seasons = [
        name
        for name, term in terms.items()
        if term.has_levels or (term.type in {"harmonic", "smooth"} and config.period_of(name))
    ]
    for name, term in terms.items():
        if term.by and term.by not in {YEAR, *seasons}:
            cause = f"'{term.by}' is not `year`, nor a term with levels or a period."
            yield ("model", "terms", name, "by"), cause, suggestion(term.by, [YEAR, *seasons])
        if term.type == "smooth" and config.column_of(name) == "longitude" and not term.period:
            cause = "a curve of longitude would break at 180°."
            yield ("model", "terms", name), cause, "Use a `field`, or give `period: 360`."
    has_smooths = any(term.is_smooth for term in config.all_terms.values())
    if config.selection and (has_smooths or config.model.catch_weight or config.model.candidates):
        cause = "AIC cannot choose with smooth terms, a catch in weight or `model.candidates`."
        remedy = "Move its terms to `model.terms`, and let `model.candidates` weigh them."
        yield ("selection",), cause, remedy


def _weight_conflicts(config: Config) -> Iterator[Conflict]:
    model = config.model
    for family in model.families:
        keys = ("model", "captures" if family == model.captures else "candidates")
        if family in WEIGHT_FAMILIES and not model.catch_weight:
            cause = f"{family} is for a catch that is weighed."
            yield keys, cause, "Name the column of weights in `model.catch_weight`."
        if model.catch_weight and family not in WEIGHT_FAMILIES:
            cause = f"{family} is for counts, and `model.catch_weight` names a column of weights."
            yield keys, cause, f"Use {listing(WEIGHT_FAMILIES, last='or')}."
    if not model.catch_weight:
        return
    if config.inputs.effort.layout != "events":
        cause = "a catch in weight needs a row for each event, and the effort table is summed."
        yield ("model", "catch_weight"), cause, "Set `inputs.effort.layout: events`."
    if config.weight_column in {column.name for column in EFFORT_COLUMNS}:
        cause = f"sefra reads {config.weight_column} as something other than a weight."
        remedy = "Rename the column, or take it out of `inputs.effort.columns`."
        yield ("model", "catch_weight"), cause, remedy
    if model.devices:
        cause = "a device lets out whole animals, and the catch is a weight."
        yield ("model", "devices"), cause, "Use a term of type `indicator`."
    for name in ("observers", "captures"):
        if vars(config.inputs)[name]:
            cause = "the weights of `model.catch_weight` must be a column of the effort table."
            yield ("inputs", name), cause, "Join the tables first, and remove this key."


def _candidate_conflicts(config: Config) -> Iterator[Conflict]:
    model = config.model
    for candidate in model.candidates if isinstance(model.candidates, list) else []:
        for name in candidate.terms or []:
            if name not in model.terms:
                cause = f"'{name}' is not in `model.terms`."
                yield ("model", "candidates"), cause, suggestion(name, model.terms)
            elif lacking := sorted(
                set(model.terms[name].between) - {YEAR, *(candidate.terms or [])}
            ):
                cause = f"a candidate has the interaction {name}, but not {listing(lacking)}."
                yield ("model", "candidates"), cause, "List those terms too."


def _inference_conflicts(config: Config) -> Iterator[Conflict]:
    model, priors = config.model, config.priors
    if model.inference == "stan" and (model.candidates or model.captures not in STAN_FAMILIES):
        cause = f"Stan fits one model, whose captures are {listing(STAN_FAMILIES, last='or')}."
        yield ("model", "inference"), cause, "Remove this key."
    if model.uses_stan:
        return
    normal: dict[KeyPath, Prior | None] = {
        ("priors", name): vars(priors)[name] for name in ("log_base_rate", "coefficients")
    }
    normal |= {("model", "terms", name, "prior"): term.prior for name, term in model.terms.items()}
    allowed = [(keys, prior, ["normal"]) for keys, prior in normal.items()]
    allowed.append(
        (("priors", "base_rate"), priors.base_rate, ["gamma", "lognormal", "exponential"])
    )
    for keys, prior, families in allowed:
        if prior and prior.family not in families:
            cause = f"this model is fitted by a Laplace approximation, which cannot take {prior}."
            yield keys, cause, f"Write a {listing(families, last='or')}."


def idle_model_keys(config: Config) -> Iterator[IdleKey]:
    model = config.model
    for family, names in FAMILY_PARAMETERS.items():
        cause = "captures are Poisson" if model.families == ["poisson"] else f"no model is {family}"
        for name in () if family in model.families else names:
            yield IdleKey(f"priors.{name}", cause, f"set `model.captures: {family}`")
    if not any(term.is_smooth and term.sd is None for term in model.terms.values()):
        yield IdleKey("priors.smooth_sd", "no smooth term takes its sd from it")
    if not model.candidates:
        for name in ("headline", "hold_out"):
            yield IdleKey(f"model.{name}", "there is one model", "set `model.candidates: auto`")
    if not model.uses_stan:
        for name in ("engine", "warmup", "adapt_delta", "max_treedepth"):
            yield IdleKey(f"sampler.{name}", "this model is fitted by a Laplace approximation")
