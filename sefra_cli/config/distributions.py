"""The density, CDF and quantiles of each family of priors, under SciPy's names for them.

`scipy.stats` has these too, but its import takes longer than a small fit. The tests hold the two
together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


class _Standard(NamedTuple):
    """A distribution at location 0 and scale 1. Each function takes a value, then any shapes."""

    lower: float
    upper: float
    logpdf: Callable[..., Any]
    cdf: Callable[..., Any]
    ppf: Callable[..., Any]


def _normal_logpdf(value: np.ndarray) -> np.ndarray:
    return -(value**2 + np.log(2 * np.pi)) / 2


def _lognormal_logpdf(value: np.ndarray, sdlog: float) -> np.ndarray:
    log_density = _normal_logpdf(np.log(value) / sdlog) - np.log(value) - np.log(sdlog)
    return np.where(value == 0, -np.inf, log_density)


def _beta_logpdf(value: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    kernel = special.xlogy(alpha - 1, value) + special.xlog1py(beta - 1, -value)
    return kernel - special.betaln(alpha, beta)


def _student_logpdf(value: np.ndarray, df: float) -> np.ndarray:
    return -(df + 1) / 2 * np.log1p(value**2 / df) - np.log(df) / 2 - special.betaln(df / 2, 0.5)


_STANDARD = {
    "norm": _Standard(-np.inf, np.inf, _normal_logpdf, special.ndtr, special.ndtri),
    "lognorm": _Standard(
        0,
        np.inf,
        _lognormal_logpdf,
        lambda value, sdlog: special.ndtr(np.log(value) / sdlog),
        lambda share, sdlog: np.exp(sdlog * special.ndtri(share)),
    ),
    "beta": _Standard(
        0,
        1,
        _beta_logpdf,
        lambda value, alpha, beta: special.betainc(alpha, beta, value),
        lambda share, alpha, beta: special.betaincinv(alpha, beta, share),
    ),
    "uniform": _Standard(0, 1, lambda value: 0 * value, lambda value: value, lambda share: share),
    "gamma": _Standard(
        0,
        np.inf,
        lambda value, shape: special.xlogy(shape - 1, value) - value - special.gammaln(shape),
        lambda value, shape: special.gammainc(shape, value),
        lambda share, shape: special.gammaincinv(shape, share),
    ),
    "t": _Standard(
        -np.inf,
        np.inf,
        _student_logpdf,
        lambda value, df: special.stdtr(df, value),
        lambda share, df: special.stdtrit(df, share),
    ),
    "expon": _Standard(
        0, np.inf, np.negative, lambda value: -np.expm1(-value), lambda share: -np.log1p(-share)
    ),
    "cauchy": _Standard(
        -np.inf,
        np.inf,
        lambda value: _student_logpdf(value, 1),
        lambda value: np.arctan2(1, -value) / np.pi,
        lambda share: np.sign(share - 0.5) / np.tan(np.pi * np.minimum(share, 1 - share)),
    ),
    "lomax": _Standard(
        0,
        np.inf,
        lambda value, shape: np.log(shape) - (shape + 1) * np.log1p(value),
        lambda value, shape: -np.expm1(-shape * np.log1p(value)),
        lambda share, shape: np.expm1(-np.log1p(-share) / shape),
    ),
}
_N_SHAPES = {"lognorm": 1, "beta": 2, "gamma": 1, "t": 1, "lomax": 1}


@dataclass(frozen=True)
class Distribution:
    """Stands for `scipy.stats.NAME(*arguments)`: any shapes, then the location and the scale."""

    name: str
    arguments: tuple[float, ...]

    def _parts(self) -> tuple[_Standard, tuple[float, ...], float, float]:
        n_shapes = _N_SHAPES.get(self.name, 0)
        location, scale = self.arguments[n_shapes:] or (0, 1)
        return _STANDARD[self.name], self.arguments[:n_shapes], location, scale

    def logpdf(self, value: ArrayLike) -> Any:
        standard, shapes, location, scale = self._parts()
        with np.errstate(all="ignore"):
            scaled = (np.asarray(value, float) - location) / scale
            log_density = standard.logpdf(scaled, *shapes) - np.log(scale)
        is_outside = (scaled < standard.lower) | (scaled > standard.upper) | np.isinf(scaled)
        return np.where(is_outside, -np.inf, log_density)[()]

    def pdf(self, value: ArrayLike) -> Any:
        return np.exp(self.logpdf(value))

    def cdf(self, value: ArrayLike) -> Any:
        standard, shapes, location, scale = self._parts()
        with np.errstate(all="ignore"):
            scaled = (np.asarray(value, float) - location) / scale
            return standard.cdf(np.clip(scaled, standard.lower, standard.upper), *shapes)

    def ppf(self, probability: ArrayLike) -> Any:
        standard, shapes, location, scale = self._parts()
        share = np.asarray(probability, float)
        with np.errstate(all="ignore"):
            scaled = np.select(
                [share == 0, share == 1, (share > 0) & (share < 1)],
                [standard.lower, standard.upper, standard.ppf(share, *shapes)],
                np.nan,
            )
            return location + scale * scaled

    def __getattr__(self, method: str) -> Any:
        """Leave all else, such as `mean` or `rvs`, to SciPy."""
        if method.startswith("_"):
            raise AttributeError(method)
        from scipy import stats

        return getattr(getattr(stats, self.name)(*self.arguments), method)
