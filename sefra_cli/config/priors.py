"""Priors: written as in Stan, as a plain number, or by mean and 95% interval."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.core.phrases import listing, number, percent, suggestion

_Z = NormalDist().inv_cdf(0.975)
_SUPPORT = {
    "normal": (-math.inf, math.inf),
    "lognormal": (0, math.inf),
    "gamma": (0, math.inf),
    "beta": (0, 1),
}
# Two arguments cannot meet three numbers: each end may miss by this share of the width.
MAX_MISS = 0.1
# Near zero that share can span orders of magnitude, so the lower end has a limit of its own.
MAX_FACTOR = 3
_STEP = 1.25


def _support_of(family: str) -> tuple[float, float]:
    if family not in _SUPPORT:
        raise ValueError(
            f"'{family}' cannot be given by mean and interval. Use {listing(_SUPPORT, last='or')}."
        )
    return _SUPPORT[family]


def _rounded(arguments: tuple[float, float]) -> tuple[float, float]:
    return float(f"{arguments[0]:.8g}"), float(f"{arguments[1]:.8g}")


def arguments_from_sd(family: str, mean: float, sd: float) -> tuple[float, float]:
    start, end = _support_of(family)
    if not (start < mean < end and sd > 0 and sd**2 < (mean - start) * (end - mean)):
        raise ValueError(
            f"no {family} distribution has the mean {mean:g} and the sd {sd:g}. Correct them, or "
            "name another `distribution`."
        )
    return _rounded(_with_spread(family, mean, sd)[0])


def arguments_from_interval(
    family: str, mean: float, lower: float, upper: float
) -> tuple[float, float]:
    """Keep the mean exactly, and come as near to both ends as the family allows."""
    start, end = _support_of(family)
    if not start < lower < mean < upper < end:
        raise ValueError(
            f"the mean must lie inside the interval, and the interval strictly inside the range "
            f"of a {family} distribution. Correct them, or name another `distribution`."
        )

    def miss(spread: float) -> float:
        ends = _with_spread(family, mean, spread)[1]
        return math.hypot(ends[0] - lower, ends[1] - upper)

    def refine(spread: float) -> float:
        for step in (_STEP ** (0.1**level) for level in range(1, 7)):
            spread = min((spread * step**power for power in range(-10, 11)), key=miss)
        return spread

    def faults(ends: tuple[float, float]) -> tuple[bool, float]:
        """Whether the ends miss by too much, and the factor by which the lower one does."""
        near = max(abs(ends[0] - lower), abs(ends[1] - upper)) <= MAX_MISS * (upper - lower)
        if family == "normal":
            return not near, 1
        factor = max(ends[0] / lower, lower / ends[0]) if ends[0] > 0 else math.inf
        return not (near and factor <= MAX_FACTOR), factor

    # Two very different skewed distributions can share a mean and an upper end, so follow every
    # dip in the miss, and let the lower end choose.
    grid = [(upper - lower) / (2 * _Z) * _STEP**power for power in range(-10, 50)]
    misses = [math.inf, *map(miss, grid), math.inf]
    dips = [each for i, each in enumerate(grid) if misses[i] > misses[i + 1] <= misses[i + 2]]
    fits = [_with_spread(family, mean, refine(each)) for each in dips or grid[:1]]
    arguments, ends = min(fits, key=lambda fit: faults(fit[1]))
    if faults(ends)[0]:
        raise ValueError(
            f"the nearest {family} distribution with that mean has the 95% interval "
            f"{number(ends[0], 3)} to {number(ends[1], 3)}. Name another `distribution`, or write "
            "the prior as in Stan."
        )
    return _rounded(arguments)


def _with_spread(
    family: str, mean: float, sd: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The arguments and the 95% interval of the family's member with this mean and sd."""
    if family == "normal":
        return (mean, sd), (mean - _Z * sd, mean + _Z * sd)
    cv_squared = min(max(sd / mean, 1e-9), 1e9) ** 2
    if family == "lognormal":
        sdlog = math.sqrt(math.log1p(cv_squared))
        median = mean * math.exp(-(sdlog**2) / 2)
        factor = math.exp(_Z * sdlog)
        return (math.log(mean) - sdlog**2 / 2, sdlog), (median / factor, median * factor)

    from scipy import special

    if family == "gamma":
        shape = 1 / cv_squared
        return (shape, shape / mean), tuple(
            special.gammaincinv(shape, [0.025, 0.975]) * mean / shape
        )
    concentration = max((1 - mean) / mean / cv_squared - 1, 1e-3)
    shapes = mean * concentration, (1 - mean) * concentration
    return shapes, tuple(special.betaincinv(*shapes, [0.025, 0.975]))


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
