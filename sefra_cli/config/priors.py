"""Priors: written as in Stan, as a plain number, or as the estimate and error that a paper gives.

In order: the distributions, reading one from a config, and the types of config keys.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.config.percentages import NOT_IN_PERCENT, share_of
from sefra_cli.config.prior_summaries import (
    SUMMARY_KEYS,
    arguments_from_interval,
    arguments_from_sd,
    is_whole_summary,
    lognormal_from_interval,
    lognormal_from_sd,
)
from sefra_cli.config.schema import CodedValueError
from sefra_cli.core.phrases import listing, percent, suggestion

INF = math.inf
# A prior with more than this outside its parameter's range is more likely a slip than a wish.
MAX_MASS_CUT = 0.05
MIN_MASS = 1e-6
MAX_CV = 3


@dataclass(frozen=True)
class Family:
    arguments: tuple[str, ...]
    positive: tuple[str, ...]  # the arguments that must be above 0
    support: tuple[float, float]
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]] = lambda *arguments: arguments


FAMILIES = {
    "normal": Family(("mean", "sd"), ("sd",), (-INF, INF), "norm"),
    "lognormal": Family(
        ("meanlog", "sdlog"),
        ("sdlog",),
        (0, INF),
        "lognorm",
        lambda meanlog, sdlog: (sdlog, 0, math.exp(meanlog)),
    ),
    "beta": Family(("alpha", "beta"), ("alpha", "beta"), (0, 1), "beta"),
    "uniform": Family(
        ("lower", "upper"), (), (-INF, INF), "uniform", lambda lower, upper: (lower, upper - lower)
    ),
    "gamma": Family(
        ("shape", "rate"),
        ("shape", "rate"),
        (0, INF),
        "gamma",
        lambda shape, rate: (shape, 0, 1 / rate),
    ),
    "student_t": Family(("df", "location", "scale"), ("df", "scale"), (-INF, INF), "t"),
    "exponential": Family(("rate",), ("rate",), (0, INF), "expon", lambda rate: (0, 1 / rate)),
    "cauchy": Family(("location", "scale"), ("scale",), (-INF, INF), "cauchy"),
    # The density is median / (median + x)², as in Christiansen & Morris (1997).
    "uniform_shrinkage": Family(
        ("median",), ("median",), (0, INF), "lomax", lambda median: (1, 0, median)
    ),
}


@dataclass(frozen=True)
class Prior:
    """A distribution cut to `lower`..`upper`, or a constant (the family `fixed`)."""

    family: str
    arguments: tuple[float, ...]
    lower: float = -INF
    upper: float = INF
    truncation: str = ""  # as the user wrote it

    @property
    def is_fixed(self) -> bool:
        return self.family == "fixed"

    def is_fixed_at(self, value: float) -> bool:
        return self.is_fixed and self.arguments[0] == value

    def __str__(self) -> str:
        arguments = ", ".join(repr(value).removesuffix(".0") for value in self.arguments)
        return arguments if self.is_fixed else f"{self.family}({arguments}){self.truncation}"

    def uncut(self) -> Any:
        """Return the distribution before truncation, with the methods of one from SciPy."""
        from sefra_cli.config.distributions import Distribution  # imports NumPy

        family = FAMILIES[self.family]
        return Distribution(family.scipy_name, family.scipy_arguments(*self.arguments))

    def within(self, lower: float, upper: float) -> "Prior":
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def mass(self) -> float:
        """Return the share of the uncut distribution that lies within the bounds."""
        return min(self._cdf(self.upper) - self._cdf(self.lower), 1.0)

    def _cdf(self, value: float) -> float:
        # The common cases avoid SciPy, whose import would treble the time of an idle run.
        start, end = _support(self.family, self.arguments)
        if not start < value < end:
            return float(value >= end)
        if self.family in {"normal", "lognormal"}:
            scaled = value if self.family == "normal" else math.log(value)
            return NormalDist(*self.arguments).cdf(scaled)
        return float(self.uncut().cdf(value))


def _support(family: str, arguments: tuple[float, ...]) -> tuple[float, float]:
    return (arguments[0], arguments[1]) if family == "uniform" else FAMILIES[family].support


def fixed(value: float) -> Prior:
    return Prior("fixed", (float(value),))


def make_prior(family: str, *arguments: float) -> Prior:
    if family not in FAMILIES:
        raise ValueError(f"'{family}' is not a known distribution. {suggestion(family, FAMILIES)}")
    names = FAMILIES[family].arguments
    if len(arguments) != len(names):
        raise ValueError(
            f"{family} takes {listing(names)}. "
            f"Write {family}({', '.join(names)}), with a point as the decimal mark."
        )
    for name, value in zip(names, arguments, strict=True):
        if not math.isfinite(value):
            raise ValueError(f"the {name} of {family} is too large to work with. Correct it.")
        if name in FAMILIES[family].positive and value <= 0:
            raise ValueError(
                f"the {name} of {family} must be above 0. For a fixed value, write a plain number."
            )
    if family == "uniform" and arguments[0] >= arguments[1]:
        raise ValueError("uniform needs its lower limit first. Write uniform(lower, upper).")
    if family == "lognormal" and abs(arguments[0]) > 100:
        raise ValueError(
            "lognormal's first argument is the log of the median, "
            f"and {arguments[0]:g} is too far from 0 for that. "
            "Give the log, or a mean and an interval."
        )
    return Prior(family, tuple(map(float, arguments)), *_support(family, arguments))


_STAN_FORM = re.compile(r"(\w+) ?\(([^()]*)\) ?(?:T ?\[([^,\]]*),([^,\]]*)\])?;?")
_HOW_TO_WRITE = (
    "Write a number, a distribution such as normal(0.12, 0.01), "
    "{mean: 0.7, se: 0.1}, {mean: 0.7, interval: [0.5, 0.9]} or {min: 0.5, max: 0.9}."
)


def _parse_number(text: object) -> float:
    try:
        value = float(str(text).replace("−", "-"))
    except ValueError:
        value = math.nan
    if re.fullmatch(r"[+-]?[0-9.]+(,[0-9.]+)+", str(text)):
        raise ValueError(
            f"'{text}' has a comma. Write a point for decimals, and nothing between thousands."
        )
    if not math.isfinite(value):
        raise ValueError(f"'{str(text).strip()}' is not a finite number. {_HOW_TO_WRITE}")
    return value


def _from_text(text: str, may_be_percent: bool) -> Prior:
    match = _STAN_FORM.fullmatch(" ".join(text.split()))
    if not match:
        if "(" in text:
            raise CodedValueError(f"'{text}' is not a prior. {_HOW_TO_WRITE}", "bad_syntax")
        if re.search(r"\.[A-Za-z]{2,}\d?$", text):
            raise CodedValueError(
                f"'{text}' is not a prior. "
                f"Where a table can stand for one, write {{path: {text}}}.",
                "bad_syntax",
            )
        return fixed(_parse_amount(text, may_be_percent))
    family, arguments, lower, upper = match.groups()
    prior = make_prior(family.lower(), *map(_parse_number, filter(str.strip, arguments.split(","))))
    if lower is None:
        return prior
    lower, upper = lower.strip(), upper.strip()
    start, end = _parse_number(lower) if lower else -INF, _parse_number(upper) if upper else INF
    if start >= end:
        raise ValueError("a truncation needs its lower limit first. Write T[lower, upper].")
    prior = prior.within(start, end)
    if not prior.mass() >= MIN_MASS:
        raise ValueError(f"T[{lower}, {upper}] leaves next to nothing of {prior}. Widen it.")
    return replace(prior, truncation=f" T[{lower}, {upper}]")


def _parse_amount(written: object, may_be_percent: bool) -> float:
    """Return a number. 4% is 0.04, but only where a value can be nothing but a share."""
    text = str(written).strip()
    if not text.endswith("%"):
        return _parse_number(written)
    if not may_be_percent:
        raise ValueError(f"'{text}' {NOT_IN_PERCENT}. Write the number itself.")
    return share_of(_parse_number(text[:-1]))


def _from_summary(written: dict[str, Any], allowed: "Range") -> Prior:
    """Return the prior that has a paper's estimate and error, or its two limits."""
    if unknown := sorted(written.keys() - SUMMARY_KEYS):
        remedy = suggestion(unknown[0], SUMMARY_KEYS)
        raise CodedValueError(
            f"the key '{unknown[0]}' is unknown in a prior. {remedy}", "unknown_key"
        )
    ends = written.get("interval", [0, 0])
    if not (is_whole_summary(written) and isinstance(ends, list) and len(ends) == 2):
        raise CodedValueError(
            "this prior needs `mean` or `estimate`, with just one of `sd`, `se`, `cv` and a "
            f"two-number 95% `interval`; or else `min` and `max`. {_HOW_TO_WRITE}",
            "missing_key",
        )
    amount = partial(_parse_amount, may_be_percent=allowed.is_share)
    if "min" in written:
        return make_prior("uniform", amount(written["min"]), amount(written["max"]))
    family = str(written.get("distribution", allowed.family)).lower()
    centre = amount(written.get("mean", written.get("estimate")))
    # Surveys give lognormal intervals around their estimate, which is thus the median.
    is_median = "estimate" in written and family == "lognormal"
    if "interval" in written:
        lower, upper = map(amount, ends)
        if is_median:
            return make_prior(family, *lognormal_from_interval(centre, lower, upper))
        return make_prior(family, *arguments_from_interval(family, centre, lower, upper))
    sd = _sd_of(written, centre, amount)
    if sd == 0:
        return fixed(centre)
    if is_median:
        return make_prior(family, *lognormal_from_sd(centre, sd))
    return make_prior(family, *arguments_from_sd(family, centre, sd))


def _sd_of(written: dict[str, Any], centre: float, amount: Callable[[object], float]) -> float:
    (key,) = written.keys() & {"sd", "se", "cv"}
    centre_in_percent = "%" in str(written.get("mean", written.get("estimate")))
    if key != "cv" and "%" in str(written[key]) and not centre_in_percent:
        raise ValueError(
            f"the {key} is in percent, and so could be a share of the estimate. "
            f"If it is, call it `cv`; if not, write the {key} as a plain number."
        )
    spread = _parse_amount(written[key], True) if key == "cv" else amount(written[key])
    if spread < 0:
        raise ValueError(f"the {key} cannot be negative. Correct it.")
    if key != "cv":
        return spread
    if spread > MAX_CV:
        raise ValueError(f"a cv of {spread:g} looks like a percentage. Write 0.25 for 25%.")
    if centre == 0:
        raise ValueError("a cv says nothing about a value of 0. Give the `sd`.")
    return spread * abs(centre)


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take."""

    lower: float
    upper: float
    words: str
    family: str  # for a prior given by an estimate and its error
    excluded: tuple[float, ...] = ()
    hint: str = ""
    most: float = INF  # a median above this is a slip

    @property
    def is_share(self) -> bool:
        return (self.lower, self.upper) == (0, 1)


def parse_prior(written: Any, allowed: Range) -> Prior:
    """Return the prior that a config gives, cut to the range of its parameter."""
    if isinstance(written, dict):
        try:
            prior = _from_summary(written, allowed)
        except ArithmeticError:
            raise ValueError("these numbers are too extreme to work with. Correct them.") from None
    elif isinstance(written, str | int | float | Prior):
        prior = _from_text(str(written), allowed.is_share)
    else:
        raise ValueError(f"a prior is needed here. {_HOW_TO_WRITE}")
    requirement = f"this parameter must be {allowed.words}{allowed.hint}"
    if prior.family == "lognormal" and prior.arguments[0] > math.log(allowed.most):
        raise ValueError(
            f"{prior} has a median of {math.exp(prior.arguments[0]):.0e}. "
            "Its first argument is the log of the median."
        )
    if prior.is_fixed:
        value = prior.arguments[0]
        if not allowed.lower <= value <= allowed.upper or value in allowed.excluded:
            raise ValueError(f"{requirement}, and it is fixed at {prior}. Correct the value.")
        return prior
    cut = prior.within(allowed.lower, allowed.upper)
    if not cut.mass() >= MIN_MASS:
        raise ValueError(
            f"{requirement}, and {prior} gives that next to no weight. Correct the prior."
        )
    if not prior.truncation and cut.mass() < 1 - MAX_MASS_CUT:
        upper = f"{allowed.upper:g}" if allowed.upper < INF else ""
        raise ValueError(
            f"{requirement}, and {percent(1 - cut.mass(), 0)} of {prior} lies outside that. "
            f"Correct it, or if you mean it to be cut off, "
            f"write {prior} T[{allowed.lower:g}, {upper}]."
        )
    return cut


REAL = Range(-INF, INF, "a number", "normal")
POSITIVE = Range(0, INF, "above 0", "lognormal", excluded=(0,))
PROBABILITY = Range(0, 1, "between 0 and 1", "beta")
NONZERO_PROBABILITY = Range(0, 1, "above 0 and at most 1", "beta", excluded=(0,))
SURVIVAL = Range(0, 1, "above 0 and below 1", "beta", excluded=(0, 1))
ANIMALS = Range(0, INF, "above 0", "lognormal", excluded=(0,), most=1e11)
AT_LEAST_ONE = Range(1, INF, "at least 1", "lognormal")
TWEEDIE_POWER = Range(1.01, 1.99, "between 1.01 and 1.99", "normal")
LAMBDA = Range(1, math.e, "between 1 and 2.7", "lognormal", excluded=(1,))
GROWTH_RATE = Range(
    0, 1, "between 0 and 1", "lognormal", excluded=(0, 1), hint=" (it is the log of lambda max)"
)


def _parser(allowed: Range) -> PlainValidator:
    return PlainValidator(partial(parse_prior, allowed=allowed))


_AS_TEXT = PlainSerializer(str, return_type=str)
_IN_EDITORS = WithJsonSchema({"type": ["string", "number", "object"]})

RealPrior = Annotated[Prior, _parser(REAL), _AS_TEXT, _IN_EDITORS]
PositivePrior = Annotated[Prior, _parser(POSITIVE), _AS_TEXT, _IN_EDITORS]
ProbabilityPrior = Annotated[Prior, _parser(PROBABILITY), _AS_TEXT, _IN_EDITORS]
NonzeroProbabilityPrior = Annotated[Prior, _parser(NONZERO_PROBABILITY), _AS_TEXT, _IN_EDITORS]
SurvivalPrior = Annotated[Prior, _parser(SURVIVAL), _AS_TEXT, _IN_EDITORS]
GrowthRatePrior = Annotated[Prior, _parser(GROWTH_RATE), _AS_TEXT, _IN_EDITORS]
AtLeastOnePrior = Annotated[Prior, _parser(AT_LEAST_ONE), _AS_TEXT, _IN_EDITORS]
LambdaPrior = Annotated[Prior, _parser(LAMBDA), _AS_TEXT, _IN_EDITORS]
TweediePowerPrior = Annotated[Prior, _parser(TWEEDIE_POWER), _AS_TEXT, _IN_EDITORS]
AnimalsPrior = Annotated[Prior, _parser(ANIMALS), _AS_TEXT, _IN_EDITORS]
