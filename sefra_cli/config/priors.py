"""Priors: written as in Stan, as a plain number, or by mean and 95% interval."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.config.prior_intervals import arguments_from_interval
from sefra_cli.phrases import listing, percent, suggestion

INF = math.inf
# A prior with more than this outside its parameter's range is more likely a slip than a wish.
MAX_MASS_CUT = 0.05
MIN_MASS = 1e-6


@dataclass(frozen=True)
class Family:
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    support: tuple[float, float]
    scipy: Callable[..., tuple[str, tuple[float, ...]]]  # SciPy's name and arguments


FAMILIES = {
    "normal": Family(("mean", "sd"), ("sd",), (-INF, INF), lambda m, s: ("norm", (m, s))),
    "lognormal": Family(
        ("meanlog", "sdlog"), ("sdlog",), (0, INF), lambda m, s: ("lognorm", (s, 0, math.exp(m)))
    ),
    "beta": Family(("alpha", "beta"), ("alpha", "beta"), (0, 1), lambda a, b: ("beta", (a, b))),
    "uniform": Family(("lower", "upper"), (), (-INF, INF), lambda a, b: ("uniform", (a, b - a))),
    "gamma": Family(
        ("shape", "rate"), ("shape", "rate"), (0, INF), lambda a, b: ("gamma", (a, 0, 1 / b))
    ),
    "student_t": Family(
        ("df", "location", "scale"), ("df", "scale"), (-INF, INF), lambda *a: ("t", a)
    ),
    "exponential": Family(("rate",), ("rate",), (0, INF), lambda b: ("expon", (0, 1 / b))),
    "cauchy": Family(("location", "scale"), ("scale",), (-INF, INF), lambda *a: ("cauchy", a)),
    # The density is median / (median + x)², as in Christiansen & Morris (1997).
    "uniform_shrinkage": Family(("median",), ("median",), (0, INF), lambda m: ("lomax", (1, 0, m))),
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
        """SciPy's distribution, before truncation."""
        from scipy import stats

        name, arguments = FAMILIES[self.family].scipy(*self.arguments)
        return getattr(stats, name)(*arguments)

    def within(self, lower: float, upper: float) -> "Prior":
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def mass(self) -> float:
        """The share of the uncut distribution that lies within the bounds."""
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
            f"{family} takes {listing(names)}. Write {family}({', '.join(names)}), with a "
            "point as the decimal mark."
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
            f"lognormal's first argument is the log of the median, and {arguments[0]:g} is too "
            "far from 0 for that. Give the log, or a mean and an interval."
        )
    return Prior(family, tuple(map(float, arguments)), *_support(family, arguments))


_STAN = re.compile(r"(\w+) ?\(([^()]*)\) ?(?:T ?\[([^,\]]*),([^,\]]*)\])?;?")
_FORMS = (
    "Write a number, a distribution such as normal(0.12, 0.01), or {mean: 0.7, interval: "
    "[0.5, 0.9]}."
)


def _number(text: object) -> float:
    try:
        value = float(str(text).replace("−", "-"))
    except ValueError:
        value = math.nan
    if re.fullmatch(r"[+-]?[0-9.]+(,[0-9.]+)+", str(text)):
        raise ValueError(
            f"'{text}' has a comma. Write a point for decimals, and nothing between thousands."
        )
    if not math.isfinite(value):
        raise ValueError(f"'{str(text).strip()}' is not a finite number. {_FORMS}")
    return value


def _from_text(text: str) -> Prior:
    match = _STAN.fullmatch(" ".join(text.split()))
    if not match:
        if "(" in text:
            raise ValueError(f"'{text}' is not a prior. {_FORMS}")
        if re.search(r"\.[A-Za-z]{2,}\d?$", text):
            raise ValueError(
                f"'{text}' is not a prior. Where a table can stand for one, write {{path: {text}}}."
            )
        return fixed(_number(text))
    family, arguments, lower, upper = match.groups()
    prior = make_prior(family.lower(), *map(_number, filter(str.strip, arguments.split(","))))
    if lower is None:
        return prior
    lower, upper = lower.strip(), upper.strip()
    start, end = _number(lower) if lower else -INF, _number(upper) if upper else INF
    if start >= end:
        raise ValueError("a truncation needs its lower limit first. Write T[lower, upper].")
    prior = prior.within(start, end)
    if not prior.mass() >= MIN_MASS:
        raise ValueError(f"T[{lower}, {upper}] leaves next to nothing of {prior}. Widen it.")
    return replace(prior, truncation=f" T[{lower}, {upper}]")


def _from_interval(written: dict[str, Any], default_family: str) -> Prior:
    keys = ["mean", "interval", "distribution"]
    for key in sorted(written.keys() - keys):
        raise ValueError(f"the key '{key}' is unknown in a prior. {suggestion(key, keys)}")
    ends = written.get("interval")
    if "mean" not in written or not isinstance(ends, list) or len(ends) != 2:
        raise ValueError(f"this prior needs a mean and a two-number 95% interval. {_FORMS}")
    family = str(written.get("distribution", default_family)).lower()
    mean, lower, upper = map(_number, [written["mean"], *ends])
    try:
        return make_prior(family, *arguments_from_interval(family, mean, lower, upper))
    except ArithmeticError:
        raise ValueError("these numbers are too extreme to work with. Correct them.") from None


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take."""

    lower: float
    upper: float
    words: str
    family: str  # for a prior given by mean and interval
    excluded: tuple[float, ...] = ()
    hint: str = ""
    most: float = INF  # a median above this is a slip


def parse_prior(written: Any, allowed: Range) -> Prior:
    if isinstance(written, dict):
        prior = _from_interval(written, allowed.family)
    elif isinstance(written, str | int | float | Prior):
        prior = _from_text(str(written))
    else:
        raise ValueError(f"a prior is needed here. {_FORMS}")
    must = f"this parameter must be {allowed.words}{allowed.hint}"
    if prior.family == "lognormal" and prior.arguments[0] > math.log(allowed.most):
        raise ValueError(
            f"{prior} has a median of {math.exp(prior.arguments[0]):.0e}. Its first argument is "
            "the log of the median."
        )
    if prior.is_fixed:
        value = prior.arguments[0]
        if not allowed.lower <= value <= allowed.upper or value in allowed.excluded:
            raise ValueError(f"{must}, and it is fixed at {prior}. Correct the value.")
        return prior
    cut = prior.within(allowed.lower, allowed.upper)
    if not cut.mass() >= MIN_MASS:
        raise ValueError(f"{must}, and {prior} gives that next to no weight. Correct the prior.")
    if not prior.truncation and cut.mass() < 1 - MAX_MASS_CUT:
        upper = f"{allowed.upper:g}" if allowed.upper < INF else ""
        raise ValueError(
            f"{must}, and {percent(1 - cut.mass(), 0)} of {prior} lies outside that. Correct it, "
            f"or if you mean it to be cut off, write {prior} T[{allowed.lower:g}, {upper}]."
        )
    return cut


REAL = Range(-INF, INF, "a number", "normal")
POSITIVE = Range(0, INF, "above 0", "lognormal", excluded=(0,))
PROBABILITY = Range(0, 1, "between 0 and 1", "beta")
NONZERO_PROBABILITY = Range(0, 1, "above 0 and at most 1", "beta", excluded=(0,))
SURVIVAL = Range(0, 1, "above 0 and below 1", "beta", excluded=(0, 1))
ANIMALS = Range(0, INF, "above 0", "lognormal", excluded=(0,), most=1e11)
AT_LEAST_ONE = Range(1, INF, "at least 1", "lognormal")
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
AnimalsPrior = Annotated[Prior, _parser(ANIMALS), _AS_TEXT, _IN_EDITORS]
