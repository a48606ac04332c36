"""The equations of the `distribution` method, after Large et al. (2019), which numbers none.

Movement (§2.2.3), in km east and north. The state is travel or resident, and is a Markov chain.

    move[t] = persistence[state] × rotation(turn[state]) × move[t − 1] + innovation
    innovation ~ Normal(0, Σ)
    fix ~ Student t about the line between two locations; see `tracks.ERRORS`

Density (§2.3). Counts are animal × cell, maps are by cell, and their draws are draw × cell.

    count ~ negative binomial(mean, θ)
    log mean = smooths + the animal's slope × covariate + log(its locations ÷ cells)
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

# The persistence of travel, that of residence as a share of it, and the two turns. Each is 0 to 1.
Motion = list[float]


def persistence_and_turn(motion: Motion) -> list[tuple[float, float]]:
    """Return the persistence, and the turn as a share of a circle, of travel and of residence."""
    persistence, resident_share, travel_turn, resident_turn = motion
    return [(persistence, travel_turn - 0.5), (persistence * resident_share, resident_turn)]


def motion_log_prior(motion: Motion) -> float:
    """Return the log density of beta(5, 2), uniform and two beta(10, 10), up to a constant."""
    persistence, _, travel_turn, resident_turn = motion
    turns = travel_turn * (1 - travel_turn) * resident_turn * (1 - resident_turn)
    return math.log(persistence**4 * (1 - persistence)) + 9 * math.log(turns)


def carried_move(motion: Motion) -> list[tuple[float, float]]:
    """Return how much of a move carries on ahead, and how much to the left, in each state."""
    return [
        (persistence * math.cos(2 * math.pi * turn), persistence * math.sin(2 * math.pi * turn))
        for persistence, turn in persistence_and_turn(motion)
    ]


def innovation_matrices(motion: Motion) -> np.ndarray:
    """Return state × 2 × 4: the matrices that take two moves in a row to the innovation."""
    carried = carried_move(motion)
    return np.array([[[-ahead, left, 1, 0], [-left, -ahead, 0, 1]] for ahead, left in carried])


def resident_log_ratio(motion: Motion, precision: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return the log likelihood of residence less that of travel, for `moves` of 4 × step."""
    travel, resident = (matrix.T @ precision @ matrix for matrix in innovation_matrices(motion))
    return ((travel - resident) @ moves * moves).sum(axis=0) / 2


def log_mean_count(
    smooths: np.ndarray, slope: float, covariate: np.ndarray, offset: float
) -> np.ndarray:
    """Return the log of one animal's expected count in each cell, within what `exp` can take."""
    return (smooths + slope * covariate + offset).clip(-200, 200)


def count_log_likelihood(counts: np.ndarray, expected: np.ndarray, theta: float) -> float:
    """Return the negative binomial log likelihood. Most counts are 0, and need only one term."""
    is_seen = counts > 0
    seen, means = counts[is_seen], expected[is_seen]
    of_seen = -special.betaln(seen, theta) - np.log(seen) - seen * np.log1p(theta / means)
    return float(of_seen.sum() - theta * np.log1p(expected / theta).sum())


def group_map(expected: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean of the animals' maps, each of which is first scaled to sum to 1."""
    return (weights / weights.sum() / expected.sum(axis=1)) @ expected


def combined_map(maps: Mapping[str, np.ndarray], shares: Mapping[str, float]) -> np.ndarray:
    """Return the sum of the groups' maps, each times its share of the population."""
    return np.sum([maps[group] * share for group, share in shares.items()], axis=0)


def reference_bandwidth(km: np.ndarray, weights: np.ndarray) -> float:
    """Return the sd of the kernel in km (Worton 1989), for locations that are row × 2."""
    variance = np.diag(np.cov(km.T, aweights=weights))
    return np.sqrt(variance.mean()) * len(km) ** (-1 / 6)


def highest(shares: np.ndarray, level: float) -> np.ndarray:
    """Return which cells are the fewest that hold `level` of a map."""
    ordered = np.sort(shares)[::-1]
    return shares >= ordered[np.searchsorted(ordered.cumsum()[:-1], level)]
