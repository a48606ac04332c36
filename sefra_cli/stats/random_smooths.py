"""Curves and surfaces as random effects: bases whose coefficients are independent normals.

Each is centred over the distinct values that it was built from, and scaled so that the sd of its
coefficients is also the sd of the curve or surface there. The bases come from Cholesky factors,
which are unique, so that any machine builds the same basis for stored coefficients.
"""

import numpy as np
from scipy import linalg

from sefra_cli.stats.smooths import Spline

_EARTH_RADIUS_KM = 6371
_MOST_POINTS = 5000  # that a basis is centred and scaled over


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[:: -(-len(points) // _MOST_POINTS)]


def _root_mean_square(basis: np.ndarray) -> float:
    return float(np.sqrt((basis**2).sum(axis=1).mean()))


class Curve:
    """The bends of a cubic spline. Unless it has a `period`, a straight line is left to `trend`."""

    def __init__(self, values: np.ndarray, size: int, period: float | None) -> None:
        self.period = period
        self.spline = Spline(values, size, period)
        values = _thinned(np.unique(values))
        self._centre, self._sd = values.mean(), values.std()
        # What the penalty does not reach is pinned by the end knots, and then taken out.
        free = slice(1, None) if period else slice(1, -1)
        penalty = self.spline.penalty()
        root = np.linalg.cholesky(penalty[free, free])
        self._weights = linalg.solve_triangular(root, np.eye(len(penalty))[free], lower=True).T
        bends = self.spline.basis(values) @ self._weights
        self._lines = np.linalg.lstsq(self._line(values), bends, rcond=None)[0]
        self._scale = 1.0
        self._scale = _root_mean_square(self.basis(values))

    def trend(self, values: np.ndarray) -> np.ndarray:
        return ((values - self._centre) / self._sd)[:, np.newaxis]

    def _line(self, values: np.ndarray) -> np.ndarray:
        level = np.ones((len(values), 1))
        return level if self.period else np.hstack([level, self.trend(values)])

    def basis(self, values: np.ndarray) -> np.ndarray:
        bends = self.spline.basis(values) @ self._weights
        return (bends - self._line(values) @ self._lines) / self._scale


def on_sphere(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return points as km along three axes, in which 180° is a meridian like any other."""
    east, north = np.radians(longitude), np.radians(latitude)
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return _EARTH_RADIUS_KM * np.column_stack(axes)


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    squares = sum(np.subtract.outer(*axis) ** 2 for axis in zip(points.T, others.T, strict=True))
    return np.sqrt(squares)


def spread_out(points: np.ndarray, size: int) -> np.ndarray:
    """Return up to `size` of the points: the middle one, then always the farthest from the rest."""
    # To the metre, so that rounding cannot break a tie on a grid.
    from_middle = _distances(points, points.mean(axis=0, keepdims=True)).round(3)
    chosen, gaps = [int(from_middle.argmin())], np.full(len(points), np.inf)
    while len(chosen) < size:
        gaps = np.minimum(gaps, _distances(points, points[chosen[-1:]])[:, 0].round(3))
        if not gaps.any():
            break
        chosen.append(int(gaps.argmax()))
    return points[chosen]


class Field:
    """A Gaussian field with an exponential correlation, through its values at knots.

    The correlation is exp(−2 × distance ÷ range), by the straight line between two points.
    """

    def __init__(self, points: np.ndarray, size: int, range_km: float | None) -> None:
        places = np.unique(points.round(3), axis=0)
        self.knots = spread_out(places, size)
        self.range_km = range_km or float(_distances(self.knots, self.knots).max())
        root = np.linalg.cholesky(self._correlation(self.knots))
        self._weights = linalg.solve_triangular(root, np.eye(len(root)), lower=True).T
        raw = self._correlation(_thinned(places)) @ self._weights
        self._centre = raw.mean(axis=0)
        self._scale = _root_mean_square(raw - self._centre)

    def _correlation(self, points: np.ndarray) -> np.ndarray:
        return np.exp(-2 * _distances(points, self.knots) / self.range_km)

    def basis(self, points: np.ndarray) -> np.ndarray:
        return (self._correlation(points) @ self._weights - self._centre) / self._scale
