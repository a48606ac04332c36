"""Penalised cubic regression splines, and their tensor product (Wood 2017, §5.3 and §5.6)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline, whose coefficients are its values at the knots."""

    knots: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray, size: int) -> "Spline":
        distinct = np.unique(values)
        return cls(np.quantile(distinct, np.linspace(0, 1, min(size, len(distinct)))))

    @cached_property
    def _curves(self) -> CubicSpline:
        return CubicSpline(self.knots, np.eye(len(self.knots)), bc_type="natural")

    def basis(self, values: np.ndarray) -> np.ndarray:
        return self._curves(values)

    def penalty(self) -> np.ndarray:
        """The integral of the squared second derivative, which is linear between knots."""
        bends, gaps = self._curves(self.knots, 2), np.diff(self.knots)[:, np.newaxis]
        start, end = bends[:-1], bends[1:]
        penalty = (gaps * start).T @ (start / 3 + end / 6) + (gaps * end).T @ (start / 6 + end / 3)
        return penalty / np.abs(penalty).max() if len(self.knots) > 2 else 0 * penalty


def tensor(position: np.ndarray, size: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The basis, and a penalty along each axis. Its columns sum to 1, so it holds the intercept."""
    east, north = position.T
    across, up = Spline.through(east, size), Spline.through(north, size)
    basis = across.basis(east)[:, :, np.newaxis] * up.basis(north)[:, np.newaxis]
    return basis.reshape(len(east), -1), [
        np.kron(across.penalty(), np.eye(len(up.knots))),
        np.kron(np.eye(len(across.knots)), up.penalty()),
    ]


def centring(basis: np.ndarray) -> np.ndarray:
    """To the coefficients from one fewer, for which the smooth has a mean of 0."""
    return linalg.null_space(basis.mean(axis=0, keepdims=True))
