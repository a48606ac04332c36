"""The summaries that papers give, such as a mean and its se, and the distributions they imply."""

import math
from collections.abc import Collection, Mapping
from statistics import NormalDist

from sefra_cli.core.phrases import listing, number

CENTRES = ("mean", "estimate")
SPREADS = ("interval", "sd", "se", "cv")
LIMITS = ("min", "max")
SUMMARY_KEYS = (*CENTRES, *SPREADS, *LIMITS, "distribution")
_Z_95 = NormalDist().inv_cdf(0.975)
_SUPPORTS = {
    "normal": (-math.inf, math.inf),
    "lognormal": (0, math.inf),
    "gamma": (0, math.inf),
    "beta": (0, 1),
}
# Two arguments cannot meet three numbers: each end may miss by this share of the width.
MAX_MISS = 0.1
# Near zero that share can span orders of magnitude, so the lower end has a limit of its own.
MAX_FACTOR = 3
_SD_STEP = 1.25  # the ratio between one trial sd and the next


def _support_of(family: str) -> tuple[float, float]:
    if family not in _SUPPORTS:
        choices = listing(_SUPPORTS, last="or")
        raise ValueError(f"'{family}' cannot be found from a mean and its error. Use {choices}.")
    return _SUPPORTS[family]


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


def lognormal_from_sd(median: float, sd: float) -> tuple[float, float]:
    """Return the arguments that keep the median, with a CV of sd ÷ median."""
    if median <= 0:
        raise ValueError("the estimate must be above 0. Correct it.")
    return math.log(median), math.sqrt(math.log1p((sd / median) ** 2))


def lognormal_from_interval(median: float, lower: float, upper: float) -> tuple[float, float]:
    """Return the arguments that keep the median, and the ratio of the interval's ends."""
    if not 0 < lower < median < upper:
        raise ValueError(
            "the estimate must lie inside the interval, and the interval above 0. Correct them."
        )
    factor = math.sqrt(upper / lower)
    ends = median / factor, median * factor
    if max(abs(ends[0] - lower), abs(ends[1] - upper)) > MAX_MISS * (upper - lower):
        raise ValueError(
            f"the nearest lognormal distribution with that median has the 95% interval "
            f"{number(ends[0], 3)} to {number(ends[1], 3)}. If your interval is even on both "
            "sides, add `distribution: normal`; or if the estimate is a mean, call it `mean`."
        )
    return _rounded((math.log(median), math.log(factor) / _Z_95))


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


def is_whole_summary(keys: Collection[str]) -> bool:
    """Return whether these keys are one centre with one spread, or else the two limits."""
    stated = set(keys) - {"distribution"}
    has_both = bool(stated.intersection(CENTRES) and stated.intersection(SPREADS))
    return set(keys) == set(LIMITS) or (has_both and len(stated) == 2)


def is_estimate_and_cv(written: Mapping[str, object]) -> bool:
    """Return whether a population is a stock assessment's two numbers, which PBR uses directly."""
    has_percent = str(written.get("cv")).strip().endswith("%")
    return bool(written) and written.keys() <= {"estimate", "cv"} and not has_percent
