"""A Gibbs sampler for the movement model of `equations.py` (Jonsen et al. 2005; Jonsen 2016).

Given the states, and a weight that makes each t error normal, all locations are one Gaussian with a
banded precision, and are drawn at once. Given the locations, all states are drawn at once.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sefra_cli.config.schema import Sampler
from sefra_cli.fitting.diagnostics import convergence_checks, convergence_table
from sefra_cli.methods.distribution import equations
from sefra_cli.methods.distribution.tracks import Tracks
from sefra_cli.pipeline.executor import run_in_processes
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream

# In the order of `Chain.parameters`: each label's unit and prior.
LABELS = {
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
_WISHART_FREEDOM = 3
_WISHART_SCALE = 0.01
_TAG_SHAPE = 2  # of the gamma prior, with a mean of 1, on a tag's precision
_WORTH_PROCESSES = 2_000_000  # sweeps × steps
# A step is of one of four kinds: travel, resident, or the first or last of its track.
_FIRST = 2
_LAST = 3
_THREE_KINDS = np.array(list(product(range(4), repeat=3)))
_TO_MOVES = np.eye(4, 6, 2) - np.eye(4, 6)  # from three locations to their two moves
_BAND_COLUMNS = np.arange(6)[:, np.newaxis]
_BAND_ROWS = _BAND_COLUMNS + np.arange(6)
# An innovation matrix is ahead × the first of these + left × the second + the third.
_PARTS = np.array([-np.eye(2, 4, dtype=int), [[0, 1, 0, 0], [-1, 0, 0, 0]], np.eye(2, 4, 2, int)])


def _filtered_odds(maps: list[np.ndarray]) -> np.ndarray:
    """Return odds[t] = (a × odds[t − 1] + b) ÷ (c × odds[t − 1] + d), from odds[−1] = 1.

    `maps` holds a, b, c and d. Two such maps in a row are another, so pairs are joined for speed.
    """
    size = len(maps[0])
    odds = np.empty(size)
    if size <= 32:
        last = 1.0
        for step, (a, b, c, d) in enumerate(zip(*(part.tolist() for part in maps), strict=True)):
            odds[step] = last = (a * last + b) / (c * last + d)
        return odds
    a0, b0, c0, d0 = (part[:-1:2] for part in maps)
    a1, b1, c1, d1 = (part[1::2] for part in maps)
    joined = a1 * a0 + b1 * c0, a1 * b0 + b1 * d0, c1 * a0 + d1 * c0, c1 * b0 + d1 * d0
    scale = 1 / (joined[2] + joined[3])
    odds[1::2] = _filtered_odds([part * scale for part in joined])
    a, b, c, d = (part[::2] for part in maps)
    before = np.append(1, odds[1::2])[: len(a)]
    odds[::2] = (a * before + b) / (c * before + d)
    return odds


def draw_states(
    log_ratio: np.ndarray, first: np.ndarray, to_resident: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return whether each step is resident, by the forward algorithm. Tracks begin at even odds."""
    ratio = np.exp(np.clip(log_ratio, -100, 100))
    from_travel, from_resident = (np.where(first, 0.5, chance) for chance in to_resident)
    maps = [ratio * from_resident, ratio * from_travel, 1 - from_resident, 1 - from_travel]
    odds = _filtered_odds(maps)

    # Backwards, each state is drawn for both values of the next. Where the two agree, it is known;
    # from there it is copied or flipped.
    uniform = rng.random(len(odds))
    needed = uniform / (1 - uniform)
    from_travel, from_resident = np.append(from_travel[1:], 0.5), np.append(from_resident[1:], 0.5)
    if_resident = (odds * from_resident > needed * from_travel)[::-1]
    if_travel = (odds * (1 - from_resident) > needed * (1 - from_travel))[::-1]
    known = np.maximum.accumulate(np.where(if_travel == if_resident, np.arange(len(odds)), 0))
    flipped = np.logical_xor.accumulate(if_travel & ~if_resident)
    return (if_travel[known] ^ flipped ^ flipped[known])[::-1]


def _first_locations(tracks: Tracks) -> np.ndarray:
    """Return a rolling median of the fixes, so that no chain begins on an outlier."""
    fixes = np.arange(len(tracks.step))[:, np.newaxis]
    track = np.cumsum(tracks.first)[tracks.step]
    near = np.clip(fixes + np.arange(-1, 2), 0, len(fixes) - 1)
    near = np.where(track[near] == track[:, np.newaxis], near, fixes)
    medians = np.median(tracks.position[near], axis=1)
    steps, times = np.arange(len(tracks.first)), tracks.step + tracks.share
    return np.column_stack([np.interp(steps, times, km) for km in medians.T])


class Chain:
    """One chain's latest values, and its draws. Locations are too many, so it keeps their sums."""

    def __init__(self, tracks: Tracks, rng: np.random.Generator) -> None:
        self.tracks, self.rng = tracks, rng
        steps, fixes, share = len(tracks.first), np.arange(len(tracks.step)), tracks.share
        places = np.tile(fixes, 2), np.append(tracks.step, tracks.step + 1)
        self.to_fixes = sparse.csr_array((np.append(1 - share, share), places), (len(fixes), steps))
        crossed = sparse.csr_array((share * (1 - share), (tracks.step, fixes)), (steps, len(fixes)))
        self.to_steps = self.to_fixes.T.tocsr()
        self.to_bands = sparse.vstack([self.to_steps.power(2), crossed], format="csr")
        self.is_inner = ~(tracks.first | tracks.last)
        self.end_kind = np.select([tracks.first, tracks.last], [_FIRST, _LAST], 0)
        self.tag_shape = _TAG_SHAPE + np.bincount(tracks.errors.multiplier.ravel()) / 2
        self.is_turned = bool(tracks.errors.first_axis[:, 1].any())

        self.motion = rng.uniform([0.5, 0.1, 0.45, 0.3], [0.9, 0.6, 0.55, 0.7]).tolist()
        self.to_resident = rng.uniform([0.05, 0.6], [0.4, 0.95])  # after each state
        self.tag_precision = np.ones(len(self.tag_shape))
        self.is_resident = rng.random(steps) < 0.5
        self.locations = self.origin = _first_locations(tracks)
        typical_km = np.abs(np.diff(self.locations, axis=0)[~tracks.last[:-1]]).mean() + 0.01
        self.precision = np.eye(2) / (typical_km * rng.uniform(0.5, 2)) ** 2  # the inverse of Σ

        self.draws: list[list[float]] = []
        self.offset_sum, self.offset_squares = np.zeros((2, steps, 2))
        self.times_resident = np.zeros(steps)
        self.drawn_locations: list[np.ndarray] = []

    def extended(self, warmup: int, sweeps: int, kept: int = 0) -> "Chain":
        """Go on, and keep all the locations of `kept` of the new sweeps, evenly spaced."""
        self.drawn_locations = []
        to_keep = set(np.linspace(sweeps - 1, 0, kept, endpoint=False).astype(int).tolist())
        with serial_algebra():
            for _ in range(warmup):
                self._sweep()
            for sweep in range(sweeps):
                self._sweep()
                if sweep in to_keep:
                    self.drawn_locations.append(self.locations.astype(np.float32))
                self.draws.append(self.parameters())
                offset = self.locations - self.origin
                self.offset_sum += offset
                self.offset_squares += offset**2
                self.times_resident += self.is_resident
        return self

    def summary(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each location's mean, its variance, and its probability of being resident."""
        sweeps = len(self.draws)
        variance = self.offset_squares / sweeps - (self.offset_sum / sweeps) ** 2
        return self.origin + self.offset_sum / sweeps, variance, self.times_resident / sweeps

    def parameters(self) -> list[float]:
        persistence, turns = zip(*equations.persistence_and_turn(self.motion), strict=True)
        p_stay = 1 - self.to_resident[0], self.to_resident[1]
        covariance = np.linalg.inv(self.precision)
        sd = np.sqrt(np.diag(covariance))
        return [*persistence, *(360 * np.array(turns)), *p_stay, *sd, covariance[0, 1] / sd.prod()]

    def _sweep(self) -> None:
        self._draw_locations(self._draw_fix_precisions())
        moves = np.zeros((4, len(self.locations)))  # the move before each step, and that after it
        moves[2:, :-1] = moves[:2, 1:] = np.diff(self.locations, axis=0).T
        first_moves = moves[2:, self.tracks.first]
        moves *= self.is_inner
        self._draw_states(moves)
        of_resident = (moves * self.is_resident) @ moves.T
        moments = [moves @ moves.T - of_resident, of_resident]  # sums of squares, by state
        self._draw_motion(moments)
        self._draw_precision(moments, first_moves)

    def _draw_fix_precisions(self) -> np.ndarray:
        """Return each fix's precision along the two axes of its error."""
        errors, rng = self.tracks.errors, self.rng
        misses = self.tracks.position - self.to_fixes @ self.locations
        if self.is_turned:
            (cos, sin), (east, north) = errors.first_axis.T, misses.T
            misses = np.column_stack([cos * east + sin * north, cos * north - sin * east])
        squares = (misses / errors.scale) ** 2
        rate = errors.freedom + squares * self.tag_precision[errors.multiplier]
        weights = 2 * rng.standard_gamma((errors.freedom + 1) / 2) / rate
        rate = _TAG_SHAPE + np.bincount(errors.multiplier.ravel(), (weights * squares).ravel()) / 2
        self.tag_precision = rng.standard_gamma(self.tag_shape) / rate
        return weights * self.tag_precision[errors.multiplier] / errors.scale**2

    def _add_fixes(self, bands: np.ndarray, precisions: np.ndarray) -> np.ndarray:
        """Add the fixes to the precision of the locations, and return their weighted sums."""
        steps, position = len(self.locations), self.tracks.position
        if self.is_turned:
            precisions, crossed = equations.on_east_and_north(
                precisions, self.tracks.errors.first_axis
            )
            weighted = precisions * position + crossed[:, np.newaxis] * position[:, ::-1]
            # East with north, at one step and at two in a row.
            from_crossed = self.to_bands @ crossed
            bands[:, 0, 1] += from_crossed[:steps]
            bands[:, 0, 3] += from_crossed[steps:]
            bands[:, 1, 1] += from_crossed[steps:]
        else:
            weighted = precisions * position
        from_fixes = self.to_bands @ precisions
        bands[:, :, 0] += from_fixes[:steps]
        bands[:, :, 2] += from_fixes[steps:]
        return (self.to_steps @ weighted).reshape(-1, 1)

    def _draw_locations(self, fix_precisions: np.ndarray) -> None:
        steps = len(self.locations)
        # For each kind of step, its part of the precision of the three locations around it.
        innovation = np.zeros((4, 2, 4))
        innovation[:2] = equations.innovation_matrices(self.motion)
        innovation[_FIRST, :, 2:] = np.eye(2)
        innovation = innovation @ _TO_MOVES
        parts = np.zeros((4, 12, 6))
        parts[:, :6] = innovation.transpose(0, 2, 1) @ self.precision @ innovation
        banded = parts[:, _BAND_ROWS, _BAND_COLUMNS].reshape(4, 3, 2, 6)
        # A location's bands depend only on the kinds of its step and of the two beside it.
        before, middle, after = _THREE_KINDS.T
        by_kinds = banded[before, 2] + banded[middle, 1] + banded[after, 0]

        kind = np.full(steps + 2, _LAST)
        kind[1:-1] = self.end_kind + (self.is_resident & self.is_inner)
        bands = by_kinds.take(16 * kind[:-2] + 4 * kind[1:-1] + kind[2:], axis=0)
        weighted = self._add_fixes(bands, fix_precisions)
        root, failed = lapack.dpbtrf(bands.reshape(-1, 6).T, lower=1, overwrite_ab=1)
        if failed:
            raise FloatingPointError("the locations have no proper posterior")
        scaled = lapack.dtbtrs(root, weighted, "L")[0] + self.rng.standard_normal(weighted.shape)
        self.locations = lapack.dtbtrs(root, scaled, "L", "T")[0].reshape(-1, 2)

    def _draw_states(self, moves: np.ndarray) -> None:
        log_ratio = equations.resident_log_ratio(self.motion, self.precision, moves)
        self.is_resident = draw_states(log_ratio, self.tracks.first, self.to_resident, self.rng)
        # Each pair of states in a row is numbered 0 to 3, and higher if it spans two tracks.
        pairs = 2 * self.is_resident[:-1] + self.is_resident[1:] + 4 * self.tracks.first[1:]
        counts = 1 + np.bincount(pairs, minlength=4)
        self.to_resident = self.rng.beta(counts[[1, 3]], counts[[0, 2]])

    def _draw_motion(self, moments: list[np.ndarray]) -> None:
        """Draw each of the four values in turn, with a slice sampler (Neal 2003)."""
        # In each state, the log likelihood is quadratic in how much of a move carries on.
        quadratics = [
            np.einsum("aij,ik,bkl,lj->ab", _PARTS, self.precision, _PARTS, moment).tolist()
            for moment in moments
        ]

        def log_density() -> float:
            total = equations.motion_log_prior(self.motion)
            carried = equations.carried_move(self.motion)
            for (ahead, left), (of_ahead, of_left, _) in zip(carried, quadratics, strict=True):
                total -= ahead * (ahead * of_ahead[0] / 2 + left * of_ahead[1] + of_ahead[2])
                total -= left * (left * of_left[1] / 2 + of_left[2])
            return total

        for part, before in enumerate(self.motion.copy()):
            level, low, high = log_density() - self.rng.exponential(), 0.0, 1.0
            while True:
                self.motion[part] = trial = low + (high - low) * self.rng.random()
                if trial > 0 and log_density() >= level:
                    break
                low, high = (trial, high) if trial < before else (low, trial)

    def _draw_precision(self, moments: list[np.ndarray], first_moves: np.ndarray) -> None:
        """Draw from the Wishart, in Bartlett's form."""
        scatter = _WISHART_SCALE * np.eye(2) + first_moves @ first_moves.T
        for matrix, moment in zip(equations.innovation_matrices(self.motion), moments, strict=True):
            scatter += matrix @ moment @ matrix.T
        freedom = _WISHART_FREEDOM + np.count_nonzero(~self.tracks.first)
        lower = np.diag(np.sqrt(self.rng.chisquare([freedom, freedom - 1])))
        lower[1, 0] = self.rng.standard_normal()
        root = np.linalg.cholesky(np.linalg.inv(scatter)) @ lower
        self.precision = root @ root.T


def sample(
    tracks: Tracks,
    sampler: Sampler,
    max_thin: int,
    seed: int,
    on_progress: Callable[[str, int, int], None],
    processes: int | None = None,
    kept_locations: int = 0,
) -> tuple[list[Chain], dict[str, np.ndarray]]:
    """Return the chains, doubled in length until they agree, and each parameter's chain × draw."""
    chains = [Chain(tracks, stream(seed, "chain", str(chain))) for chain in range(sampler.chains)]
    thin, warmup, kept = 1, sampler.warmup, math.ceil(kept_locations / sampler.chains)
    while True:
        sweeps = thin * sampler.draws - len(chains[0].draws)
        jobs = [partial(chain.extended, warmup, sweeps, kept) for chain in chains]
        is_short = len(jobs) * (warmup + sweeps) * len(tracks.first) < _WORTH_PROCESSES
        for done, (place, chain) in enumerate(
            run_in_processes(jobs, 1 if is_short else processes), 1
        ):
            chains[place] = chain
            on_progress(f"movement, to {thin * sampler.draws:,} sweeps", done, len(jobs))
        thinned = np.array([chain.draws[thin - 1 :: thin] for chain in chains])
        values = dict(zip(LABELS, np.moveaxis(thinned, -1, 0), strict=True))
        checks = convergence_checks(convergence_table(values), "")
        if thin == max_thin or all(check.status == "pass" for check in checks):
            return chains, values
        thin, warmup = min(2 * thin, max_thin), 0
