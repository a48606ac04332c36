"""The equations of the `distribution` method, after Large et al. (2019), which numbers none.

Movement (§2.2.3), in km east and north. The state is travel or resident, and is a Markov chain.

    move[t] = persistence[state] × rotation(turn[state]) × move[t − 1] + innovation
    innovation ~ Normal(0, Σ)
    fix ~ Student t about the line between two locations; see `errors.py`

Density (§2.3). Counts are animal × cell, maps are by cell, and their draws are draw × cell.

    count ~ negative binomial(mean, θ)
    log mean = smooths + the animal's slope × covariate + log(its locations ÷ cells)

Counts at sea, which that report does not have. A count is that of one survey.

    count ~ negative binomial(mean, θ)
    log mean = smooths + its voyage's effect + log(effort × detection)
"""

import math
from collections.abc import Mapping
from typing import Any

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


def t_scale(sd: float, freedom: float) -> float:
    """Return the scale of the Student t that has this sd."""
    return sd * math.sqrt(1 - 2 / freedom)


def ellipse_scale(semi_axes_metres: np.ndarray) -> np.ndarray:
    """Return the scale in km of the error along each axis. Argos draws its ellipse at √2 sd."""
    return semi_axes_metres / 1000 / math.sqrt(2)


def on_east_and_north(
    precisions: np.ndarray, first_axis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn precisions along an error's two axes into those east and north, and their cross term."""
    (cos, sin), (first, second) = first_axis.T, precisions.T
    east, north = first * cos**2 + second * sin**2, first * sin**2 + second * cos**2
    return np.column_stack([east, north]), (first - second) * cos * sin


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


def log_mean_in_survey(
    smooths: np.ndarray, voyage_effect: np.ndarray, log_effort: np.ndarray
) -> np.ndarray:
    """Return the log of each survey's expected count, within what `exp` can take."""
    return (smooths + voyage_effect + log_effort).clip(-200, 200)


def shares_of_cells(smooths: np.ndarray) -> np.ndarray:
    """Return each cell's share of the animals, from the smooths, which are draw × cell."""
    return special.softmax(smooths, axis=1)


def survey_gains(counts: np.ndarray, effort: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Return each survey's Poisson log likelihood under a map, less that under a flat one.

    Both are scaled to the total count. A little of the flat map is mixed in, so that one stray
    animal cannot decide the score.
    """
    ratio = 0.99 * density / np.average(density, weights=effort) + 0.01
    flat = effort * counts.sum() / effort.sum()
    return counts * np.log(ratio) - flat * (ratio - 1)


def source_shares(weights: np.ndarray, cvs: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return draw × source: shares of the population, from lognormal weights with these means."""
    sdlog = np.sqrt(np.log1p(cvs**2))
    return special.softmax(np.log(weights) + sdlog * normal - sdlog**2 / 2, axis=1)


def group_map(expected: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean of the animals' maps, each of which is first scaled to sum to 1."""
    return (weights / weights.sum() / expected.sum(axis=1)) @ expected


def untagged_centre(centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a new animal's centre, from the predictive distribution of n normal `centres`.

    That is a Student t with n − 2 degrees of freedom, because their mean and covariance are
    uncertain too.
    """
    size, mean = len(centres), centres.mean(axis=0)
    spread = math.sqrt((1 + 1 / size) / rng.chisquare(max(size - 2, 1)))
    return mean + spread * rng.standard_normal(size) @ (centres - mean)


def untagged_animals(tagged: int, within_80: float) -> int:
    """Return how many untagged animals a draw has: at least 4, and else no more than `tagged`.

    The area that should hold 80% of new animals' locations holds `within_80` of them. So the map
    misses 1 − within_80 ÷ 0.8 of the population, and the untagged animals get that share.
    """
    missed = min(1 - within_80 / 0.8, 0.5)
    return max(round(tagged * missed / (1 - missed)), 4)


def full_weights(tagged: int, untagged: int, rng: np.random.Generator) -> np.ndarray:
    """Return Dirichlet weights for all the animals of a draw, with the tagged ones first.

    Their total shape is χ²(tagged − 1) − 1. A weighted mean then has the spread of Student's t,
    which allows for not knowing how much animals differ.
    """
    animals, shape = tagged + untagged, max(rng.chisquare(tagged - 1) - 1, 1)
    return rng.dirichlet(np.full(animals, shape / animals)).clip(1e-12)


def few_voyages_stretch(voyages: float, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return the factor on each draw's distance from the fit, which turns a normal into a t.

    It allows for not knowing how much voyages differ. The degrees of freedom are `voyages` − 1,
    but at least 4: with fewer, some draws would put all the animals in one cell.
    """
    freedom = max(voyages - 1, 4)
    return np.sqrt(freedom / rng.chisquare(freedom, draws))


def with_mean_map(shares: np.ndarray, mean_map: np.ndarray) -> np.ndarray:
    """Return draw × cell, with cells and draws scaled in turn until the draws have this mean."""
    of_draws = np.ones(len(shares))
    for _ in range(100):
        of_cells = len(shares) * mean_map / np.maximum(of_draws @ shares, 1e-300)
        of_draws = 1 / (shares @ of_cells)
    return of_draws[:, np.newaxis] * shares * of_cells


def foraging_map(km: np.ndarray, sizes: np.ndarray, foraging_km: float) -> np.ndarray:
    """Return the colonies' maps, mixed by their sizes. `km` is colony × cell.

    Density is in proportion to exp(−4.744 × km ÷ foraging_km). In open sea, distance then has a
    gamma distribution of shape 2, and 95% of the animals are within `foraging_km`.
    """
    beyond_nearest = km - km.min(axis=1, keepdims=True)  # which keeps `exp` from giving all zeros
    return group_map(np.exp(-special.gammaincinv(2, 0.95) * beyond_nearest / foraging_km), sizes)


def combined_map(
    maps: Mapping[str, np.ndarray], shares: Mapping[str, float | np.ndarray]
) -> np.ndarray:
    """Return the sum of the groups' maps, each times its share of the population."""
    return np.sum([maps[group] * share for group, share in shares.items()], axis=0)


def share_moved(shares: np.ndarray, other_shares: np.ndarray) -> float:
    """Return the share of the animals that must change cell, to turn one map into another."""
    return float(abs(shares - other_shares).sum() / 2)


def moved_by_doubling(moved: Any, some: Any, tagged: Any) -> Any:
    """Return the share that would move with twice `tagged` animals, from that `moved` since `some`.

    Between the means of m animals and of n that include them, the gap goes as √(1 ÷ m − 1 ÷ n).
    """
    return moved * np.sqrt(1 / (2 * tagged) / (1 / some - 1 / tagged))


def reference_bandwidth(km: np.ndarray, weights: np.ndarray) -> float:
    """Return the sd of the kernel in km (Worton 1989), for locations that are row × 2."""
    variance = np.diag(np.cov(km.T, aweights=weights))
    return np.sqrt(variance.mean()) * len(km) ** (-1 / 6)


def highest(shares: np.ndarray, level: float) -> np.ndarray:
    """Return which cells are the fewest that hold `level` of a map."""
    ordered = np.sort(shares)[::-1]
    return shares >= ordered[np.searchsorted(ordered.cumsum()[:-1], level)]
