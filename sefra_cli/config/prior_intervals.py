"""The distribution that has a given mean, and a given sd or 95% interval."""

import math
from statistics import NormalDist

from sefra_cli.phrases import listing, number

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
