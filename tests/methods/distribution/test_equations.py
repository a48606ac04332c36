"""The equations, against numbers worked by hand and SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.methods.distribution import equations
from sefra_cli.methods.distribution.equations import highest

# Travel keeps 0.8 of a move and turns 90° left. Residence keeps 0.2 of it and turns about.
MOTION = [0.8, 0.25, 0.75, 0.5]


def test_the_innovation_is_a_move_less_what_the_last_one_carries_on():
    moves = np.array([10, 0, 1, 9])  # 10 km east, and then 1 km east and 9 km north
    travel, resident = equations.innovation_matrices(MOTION) @ moves
    assert travel == pytest.approx([1, 1])
    assert resident == pytest.approx([3, 9])
    covariance = np.array([[4, 1], [1, 9]])
    normal = stats.multivariate_normal(cov=covariance)
    ratio = equations.resident_log_ratio(MOTION, np.linalg.inv(covariance), moves[:, np.newaxis])
    assert ratio == pytest.approx([normal.logpdf([3, 9]) - normal.logpdf([1, 1])])


def test_the_prior_of_motion_is_the_product_of_its_betas():
    motions = [MOTION, [0.3, 0.9, 0.4, 0.2]]
    betas = stats.beta([5, 1, 10, 10], [2, 1, 10, 10]).logpdf(motions).sum(axis=1)
    assert np.diff(list(map(equations.motion_log_prior, motions))) == pytest.approx(np.diff(betas))


def test_counts_are_negative_binomial_about_the_log_linear_mean():
    log_mean = equations.log_mean_count(np.log([1, 2, 5]), np.log(2), np.arange(3), np.log(0.5))
    expected, counts = np.array([0.5, 2, 10]), np.array([0, 1, 14])
    assert np.exp(log_mean) == pytest.approx(expected)
    scipys = stats.nbinom.logpmf(counts, 0.7, 0.7 / (0.7 + expected)).sum()
    assert equations.count_log_likelihood(counts, expected, 0.7) == pytest.approx(scipys)


def test_a_long_track_has_no_more_say_in_a_groups_map():
    expected = np.array([[900, 100], [1, 1]])
    assert equations.group_map(expected, np.ones(2)) == pytest.approx([0.7, 0.3])
    assert equations.group_map(expected, np.array([1, 3])) == pytest.approx([0.6, 0.4])


def test_groups_combine_draw_by_draw():
    maps = {"a": np.array([[1, 0], [0.5, 0.5]]), "b": np.array([[0, 1], [0.1, 0.9]])}
    combined = equations.combined_map(maps, {"a": 0.75, "b": 0.25})
    assert combined == pytest.approx(np.array([[0.75, 0.25], [0.4, 0.6]]))


def test_a_range_is_the_fewest_cells_that_hold_its_share():
    assert highest(np.array([0.1, 0.45, 0.15, 0.3]), 0.7).tolist() == [False, True, False, True]


def test_the_reference_bandwidth_is_the_sd_over_the_sixth_root_of_the_number():
    km = np.tile([[1, 7], [-1, -7]], (32, 1))
    sd = np.sqrt((1 + 49) / 2 * 64 / 63)
    assert equations.reference_bandwidth(km, np.ones(64)) == pytest.approx(sd / 2)
