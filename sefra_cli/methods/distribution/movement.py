"""The switching first-difference correlated random walk (Jonsen et al. 2005; Jonsen 2016).

A Gibbs sampler of the full posterior. Given the states, and a weight that makes each t error
normal, all locations are one Gaussian with a banded precision, and are drawn at once. Given the
locations, all states are drawn at once by the forward algorithm.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sefra_cli.methods.distribution.states import draw_states
from sefra_cli.methods.distribution.tracks import Tracks

# In the order of `Walk.values`: each label's unit and prior.
PARAMETERS = {
    "persistence[travel]": ("", "beta(5, 2)"),
    "persistence[resident]": ("", "uniform(0, that of travel)"),
    "turning_angle[travel]": ("degrees", "beta(10, 10) on −180 to 180"),
    "turning_angle[resident]": ("degrees", "beta(10, 10) on 0 to 360"),
    "p_stay[travel]": ("", "uniform(0, 1)"),
    "p_stay[resident]": ("", "uniform(0, 1)"),
    "step_sd[east]": ("km", "inverse Wishart(3, 0.01)"),
    "step_sd[north]": ("km", "inverse Wishart(3, 0.01)"),
    "step_correlation": ("", "inverse Wishart(3, 0.01)"),
}
_WISHART_FREEDOM, _WISHART_SCALE = 3, 0.01
_TAG_SHAPE = 2  # of the gamma prior, with a mean of 1, on a tag's precision
_FIRST, _LAST = 2, 3  # kinds of step, after the two states


def _slice(log_density: Callable[[float], float], now: float, rng: np.random.Generator) -> float:
    """A slice sampler's next value between 0 and 1 (Neal 2003)."""
    level, low, high = log_density(now) - rng.exponential(), 0.0, 1.0
    while True:
        trial = low + (high - low) * rng.random()
        if trial > 0 and log_density(trial) >= level:
            return trial
        low, high = (trial, high) if trial < now else (low, trial)


def _carries(shares: list[float]) -> list[tuple[float, float]]:
    """For each state, persistence × the cosine and the sine of the turning angle."""
    travel, ratio, turn, about = shares
    polar = (travel, 2 * math.pi * (turn - 0.5)), (travel * ratio, 2 * math.pi * about)
    return [(size * math.cos(angle), size * math.sin(angle)) for size, angle in polar]


class Walk:
    def __init__(self, tracks: Tracks, rng: np.random.Generator) -> None:
        self.tracks, self.rng = tracks, rng
        size, fixes, share = len(tracks.first), np.arange(len(tracks.step)), tracks.share
        self.between = sparse.csr_array(
            (
                np.append(1 - share, share),
                (np.tile(fixes, 2), np.append(tracks.step, tracks.step + 1)),
            ),
            (len(fixes), size),
        )
        crossed = sparse.csr_array((share * (1 - share), (tracks.step, fixes)), (size, len(fixes)))
        self.onto_steps = self.between.T.tocsr()
        self.onto_bands = sparse.vstack([self.onto_steps.power(2), crossed], format="csr")
        self.inner = ~(tracks.first | tracks.last)
        self.ends = np.where(tracks.first, _FIRST, _LAST) * ~self.inner
        self.tag_shape = _TAG_SHAPE + np.bincount(tracks.tag)

        # Persistence in travel, its share in residence, and the two angles, each from 0 to 1.
        self.shares = rng.uniform([0.5, 0.1, 0.45, 0.3], [0.9, 0.6, 0.55, 0.7]).tolist()
        self.to_resident = rng.uniform([0.05, 0.6], [0.4, 0.95])
        self.tag_precision = np.ones(len(self.tag_shape))
        self.resident = rng.random(size) < 0.5
        # A rolling median, so that no chain begins on an outlier.
        near = np.clip(fixes[:, np.newaxis] + np.arange(-1, 2), 0, len(fixes) - 1)
        track = np.cumsum(tracks.first)[tracks.step]
        near = np.where(track[near] == track[:, np.newaxis], near, fixes[:, np.newaxis])
        self.locations = np.column_stack(
            [
                np.interp(np.arange(size), tracks.step + share, each)
                for each in np.median(tracks.position[near], axis=1).T
            ]
        )
        typical = np.abs(np.diff(self.locations, axis=0)[~tracks.last[:-1]]).mean() + 0.01
        self.precision = np.eye(2) / (typical * rng.uniform(0.5, 2)) ** 2

    def sweep(self) -> None:
        self._draw_locations(self._draw_weights())
        moves = np.zeros((4, len(self.locations)))  # the move before each step, and that after it
        moves[2:, :-1] = moves[:2, 1:] = np.diff(self.locations, axis=0).T
        opening = moves[2:, self.tracks.first]
        moves *= self.inner
        self._draw_states(moves)
        resting = (moves * self.resident) @ moves.T
        self._draw_walk([moves @ moves.T - resting, resting], opening @ opening.T)

    def values(self) -> list[float]:
        (travel, ratio, turn, about), covariance = self.shares, np.linalg.inv(self.precision)
        sd = np.sqrt(np.diag(covariance))
        return [
            *(travel, travel * ratio, 360 * (turn - 0.5), 360 * about),
            *(1 - self.to_resident[0], self.to_resident[1], *sd, covariance[0, 1] / sd.prod()),
        ]

    def _draw_weights(self) -> np.ndarray:
        """The precision of each fix on each axis."""
        tracks, rng = self.tracks, self.rng
        squares = ((tracks.position - self.between @ self.locations) / tracks.scale) ** 2
        rate = tracks.freedom + squares * self.tag_precision[tracks.tag, np.newaxis]
        weights = 2 * rng.standard_gamma((tracks.freedom + 1) / 2) / rate
        weighted = weights * squares
        rate = _TAG_SHAPE + np.bincount(tracks.tag, weighted[:, 0] + weighted[:, 1]) / 2
        self.tag_precision = rng.standard_gamma(self.tag_shape) / rate
        return weights * self.tag_precision[tracks.tag, np.newaxis] / tracks.scale**2

    def _surprises(self) -> np.ndarray:
        """For each state, the matrix that takes two moves to what the first does not explain."""
        return np.array([[[-u, v, 1, 0], [-v, -u, 0, 1]] for u, v in _carries(self.shares)])

    def _draw_locations(self, weights: np.ndarray) -> None:
        size = len(self.locations)
        # For each kind of step, its part of the precision of the three locations around it.
        surprise = np.zeros((4, 2, 4))
        surprise[:2], surprise[_FIRST, :, 2:] = self._surprises(), np.eye(2)
        surprise = surprise @ _DIFFERENCES
        parts = np.zeros((4, 12, 6))
        parts[:, :6] = surprise.transpose(0, 2, 1) @ self.precision @ surprise
        banded = parts[:, _ROWS, _COLUMNS].reshape(4, 3, 2, 6)
        by_kinds = sum(banded[_KINDS[:, at], 2 - at] for at in range(3))

        kind = np.full(size + 2, _LAST)
        kind[1:-1] = self.ends + (self.resident & self.inner)
        bands = by_kinds.take(16 * kind[:-2] + 4 * kind[1:-1] + kind[2:], axis=0)  # type: ignore[union-attr]
        from_fixes = self.onto_bands @ weights
        bands[:, :, 0] += from_fixes[:size]
        bands[:, :, 2] += from_fixes[size:]
        root, failed = lapack.dpbtrf(bands.reshape(-1, 6).T, lower=1, overwrite_ab=1)
        if failed:
            raise FloatingPointError("the locations have no proper posterior")
        pull = (self.onto_steps @ (weights * self.tracks.position)).reshape(-1, 1)
        scaled = lapack.dtbtrs(root, pull, "L")[0] + self.rng.standard_normal(pull.shape)
        self.locations = lapack.dtbtrs(root, scaled, "L", "T")[0].reshape(-1, 2)

    def _draw_states(self, moves: np.ndarray) -> None:
        travel, resident = (each.T @ self.precision @ each for each in self._surprises())
        log_ratio = ((travel - resident) @ moves * moves).sum(axis=0) / 2
        first = self.tracks.first
        self.resident = draw_states(log_ratio, first, self.to_resident, self.rng)
        pairs = 2 * self.resident[:-1] + self.resident[1:] + 4 * first[1:]
        counts = 1 + np.bincount(pairs, minlength=4)
        self.to_resident = self.rng.beta(counts[[1, 3]], counts[[0, 2]])

    def _draw_walk(self, moments: list[np.ndarray], opening: np.ndarray) -> None:
        # The log likelihood is quadratic in each state's two carries.
        terms = [
            np.einsum(
                "aij,ik,bkl,lj->ab", _CARRY_BASIS, self.precision, _CARRY_BASIS, each
            ).tolist()
            for each in moments
        ]

        def log_density(shares: list[float]) -> float:
            travel, _, turn, about = shares
            total = math.log(travel**4 * (1 - travel))
            total += 9 * math.log(turn * (1 - turn) * about * (1 - about))
            for (u, v), (of_u, of_v, _) in zip(_carries(shares), terms, strict=True):
                total -= u * (u * of_u[0] / 2 + v * of_u[1] + of_u[2])
                total -= v * (v * of_v[1] / 2 + of_v[2])
            return total

        shares = self.shares
        for at in range(4):

            def given_others(value: float, at: int = at) -> float:
                return log_density([*shares[:at], value, *shares[at + 1 :]])

            shares[at] = _slice(given_others, shares[at], self.rng)

        scatter = _WISHART_SCALE * np.eye(2) + opening
        for surprise, each in zip(self._surprises(), moments, strict=True):
            scatter += surprise @ each @ surprise.T
        # Bartlett's form of the Wishart.
        freedom = _WISHART_FREEDOM + len(self.inner) - np.count_nonzero(self.tracks.first)
        lower = np.diag(np.sqrt(self.rng.chisquare([freedom, freedom - 1])))
        lower[1, 0] = self.rng.standard_normal()
        root = np.linalg.cholesky(np.linalg.inv(scatter)) @ lower
        self.precision = root @ root.T


_DIFFERENCES = np.eye(4, 6, 2) - np.eye(4, 6)  # from three locations to their two moves
_COLUMNS = np.arange(6)[:, np.newaxis]
_ROWS = _COLUMNS + np.arange(6)
_KINDS = np.array(list(product(range(4), repeat=3)))
_CARRY_BASIS = np.array(
    [[[-1, 0, 0, 0], [0, -1, 0, 0]], [[0, 1, 0, 0], [-1, 0, 0, 0]], [[0, 0, 1, 0], [0, 0, 0, 1]]]
)
