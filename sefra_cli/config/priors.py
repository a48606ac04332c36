"""Priors: written as in Stan, as a plain number, or by mean and 95% interval.

In order: the distributions, finding one from a mean and its spread, reading one from a config,
and the types of config keys.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.config.schema import CodedValueError
from sefra_cli.core.phrases import listing, number, percent, suggestion

INF = math.inf
# A prior with more than this outside its parameter's range is more likely a slip than a wish.
MAX_MASS_CUT = 0.05
MIN_MASS = 1e-6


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


_Z_95 = NormalDist().inv_cdf(0.975)
_INTERVAL_FAMILIES = ("normal", "lognormal", "gamma", "beta")
# Two arguments cannot meet three numbers: each end may miss by this share of the width.
MAX_MISS = 0.1
# Near zero that share can span orders of magnitude, so the lower end has a limit of its own.
MAX_FACTOR = 3
_SD_STEP = 1.25  # the ratio between one trial sd and the next


def _support_of(family: str) -> tuple[float, float]:
    if family not in _INTERVAL_FAMILIES:
        choices = listing(_INTERVAL_FAMILIES, last="or")
        raise ValueError(f"'{family}' cannot be given by mean and interval. Use {choices}.")
    return FAMILIES[family].support


def _rounded(arguments: tuple[float, float]) -> tuple[float, float]:
    return float(f"{arguments[0]:.8g}"), float(f"{arguments[1]:.8g}")


def arguments_from_sd(family: str, mean: float, sd: float) -> tuple[float, float]:
    start, end = _support_of(family)
    if not (start < mean < end and sd > 0 and sd**2 < (mean - start) * (end - mean)):
        raise ValueError(
            f"no {family} distribution has the mean {mean:g} and the sd {sd:g}. "
            "Correct them, or name another `distribution`."
        )
    return _rounded(_arguments_and_interval(family, mean, sd)[0])


def arguments_from_interval(
    family: str, mean: float, lower: float, upper: float
) -> tuple[float, float]:
    """Return the arguments that keep the mean, and come nearest to both ends of the interval."""
    start, end = _support_of(family)
    if not start < lower < mean < upper < end:
        raise ValueError(
            "the mean must lie inside the interval, "
            f"and the interval strictly inside the range of a {family} distribution. "
            "Correct them, or name another `distribution`."
        )

    def miss(sd: float) -> float:
        ends = _arguments_and_interval(family, mean, sd)[1]
        return math.hypot(ends[0] - lower, ends[1] - upper)

    def refine(sd: float) -> float:
        for step in (_SD_STEP ** (0.1**level) for level in range(1, 7)):
            sd = min((sd * step**power for power in range(-10, 11)), key=miss)
        return sd

    def misfit(ends: tuple[float, float]) -> tuple[bool, float]:
        """Return whether the ends miss by too much, and the factor by which the lower one does."""
        is_near = max(abs(ends[0] - lower), abs(ends[1] - upper)) <= MAX_MISS * (upper - lower)
        if family == "normal":
            return not is_near, 1
        factor = max(ends[0] / lower, lower / ends[0]) if ends[0] > 0 else math.inf
        return not (is_near and factor <= MAX_FACTOR), factor

    # Two very different skewed distributions can share a mean and an upper end, so follow every
    # dip in the miss, and let the lower end choose.
    trial_sds = [(upper - lower) / (2 * _Z_95) * _SD_STEP**power for power in range(-10, 50)]
    misses = [math.inf, *map(miss, trial_sds), math.inf]
    dips = []
    for index, sd in enumerate(trial_sds):
        before, here, after = misses[index : index + 3]
        if here < before and here <= after:
            dips.append(sd)
    fits = [_arguments_and_interval(family, mean, refine(sd)) for sd in dips or trial_sds[:1]]
    arguments, ends = min(fits, key=lambda fit: misfit(fit[1]))
    if misfit(ends)[0]:
        raise ValueError(
            f"the nearest {family} distribution with that mean has the 95% interval "
            f"{number(ends[0], 3)} to {number(ends[1], 3)}. "
            f"If that is near enough, write {family}({arguments[0]:.4g}, {arguments[1]:.4g}). "
            "If not, name another `distribution`."
        )
    return _rounded(arguments)


def _arguments_and_interval(
    family: str, mean: float, sd: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the arguments and the 95% interval of the distribution with this mean and sd."""
    if family == "normal":
        return (mean, sd), (mean - _Z_95 * sd, mean + _Z_95 * sd)
    cv_squared = min(max(sd / mean, 1e-9), 1e9) ** 2
    if family == "lognormal":
        sdlog = math.sqrt(math.log1p(cv_squared))
        median = mean * math.exp(-(sdlog**2) / 2)
        factor = math.exp(_Z_95 * sdlog)
        return (math.log(mean) - sdlog**2 / 2, sdlog), (median / factor, median * factor)

    from scipy import special

    if family == "gamma":
        shape = 1 / cv_squared
        ends = special.gammaincinv(shape, [0.025, 0.975]) * mean / shape
        return (shape, shape / mean), tuple(ends)
    concentration = max((1 - mean) / mean / cv_squared - 1, 1e-3)
    shapes = mean * concentration, (1 - mean) * concentration
    return shapes, tuple(special.betaincinv(*shapes, [0.025, 0.975]))


_STAN_FORM = re.compile(r"(\w+) ?\(([^()]*)\) ?(?:T ?\[([^,\]]*),([^,\]]*)\])?;?")
_HOW_TO_WRITE = (
    "Write a number, a distribution such as normal(0.12, 0.01), "
    "or {mean: 0.7, interval: [0.5, 0.9]}."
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


def _from_text(text: str) -> Prior:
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
        return fixed(_parse_number(text))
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


def _from_interval(written: dict[str, Any], default_family: str) -> Prior:
    keys = ["mean", "interval", "distribution"]
    if unknown := sorted(written.keys() - keys):
        message = f"the key '{unknown[0]}' is unknown in a prior. {suggestion(unknown[0], keys)}"
        raise CodedValueError(message, "unknown_key")
    ends = written.get("interval")
    if "mean" not in written or not isinstance(ends, list) or len(ends) != 2:
        raise CodedValueError(
            f"this prior needs a mean and a two-number 95% interval. {_HOW_TO_WRITE}", "missing_key"
        )
    family = str(written.get("distribution", default_family)).lower()
    mean, lower, upper = map(_parse_number, [written["mean"], *ends])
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
    """Return the prior that a config gives, cut to the range of its parameter."""
    if isinstance(written, dict):
        prior = _from_interval(written, allowed.family)
    elif isinstance(written, str | int | float | Prior):
        prior = _from_text(str(written))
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
