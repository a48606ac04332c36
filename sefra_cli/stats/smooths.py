"""Bases and penalties of smooth terms: cubic regression splines (Wood 2017, §5.3)."""

import numpy as np
from scipy.interpolate import CubicSpline


class Spline:
    """A cubic spline, whose coefficients are its values at the knots.

    It is natural, or with a `period` it is cyclic, and its last knot is then its first again.
    """

    def __init__(self, values: np.ndarray, size: int, period: float | None = None) -> None:
        if period:
            self.knots = np.linspace(0, period, size + 1)
            at_knots = np.eye(size)[[*range(size), 0]]
            self.basis = CubicSpline(self.knots, at_knots, bc_type="periodic")
            return
        distinct = np.unique(values)
        self.knots = np.quantile(distinct, np.linspace(0, 1, min(size, len(distinct))))
        self.basis = CubicSpline(self.knots, np.eye(len(self.knots)), bc_type="natural")

    def penalty(self) -> np.ndarray:
        """Return the integral of the squared second derivative, which is linear between knots."""
        bends, gaps = self.basis(self.knots, 2), np.diff(self.knots)[:, np.newaxis]
        start, end = bends[:-1], bends[1:]
        penalty = (gaps * start).T @ (start / 3 + end / 6) + (gaps * end).T @ (start / 6 + end / 3)
        return penalty / np.abs(penalty).max() if len(self.knots) > 2 else 0 * penalty


def tensor(position: np.ndarray, size: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return a tensor smooth's basis, which holds the intercept, and a penalty along each axis."""
    east, north = position.T
    across, up = Spline(east, size), Spline(north, size)
    basis = across.basis(east)[:, :, np.newaxis] * up.basis(north)[:, np.newaxis]
    return basis.reshape(len(east), -1), [
        np.kron(across.penalty(), np.eye(len(up.knots))),
        np.kron(np.eye(len(across.knots)), up.penalty()),
    ]
