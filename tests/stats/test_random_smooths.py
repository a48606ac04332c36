import numpy as np
import pytest

from sefra_cli.stats.random_smooths import Curve, Field, on_sphere


def test_a_field_is_the_same_across_180_degrees_as_anywhere_else():
    east, north = np.random.default_rng(1).uniform([-8, -50], [8, -40], (60, 2)).T
    bases = []
    for middle in (20, 180):
        points = on_sphere((east + middle + 180) % 360 - 180, north)
        bases.append(Field(points, 25, None).basis(points))
    assert bases[0] == pytest.approx(bases[1], abs=1e-3)


def test_a_field_with_a_knot_at_every_place_has_the_stated_correlation():
    points = on_sphere(*np.random.default_rng(2).uniform(0, 5, (2, 30)))
    basis = Field(points, 100, 200).basis(points)
    centring = np.eye(30) - 1 / 30
    distance = np.linalg.norm(points[:, np.newaxis] - points, axis=-1)
    expected = centring @ np.exp(-2 * distance / 200) @ centring
    assert basis @ basis.T == pytest.approx(expected / np.diag(expected).mean(), abs=1e-4)


def test_a_cyclic_curve_joins_up_smoothly():
    curve = Curve(np.arange(1.0, 13), 8, 12)
    before, at_end, after, at_start = curve.basis(np.array([11.999, 12, 0.001, 0]))
    assert at_end == pytest.approx(at_start)
    assert after - at_start == pytest.approx(at_end - before, abs=1e-5)


def test_a_curve_has_bends_alone_and_repeated_values_do_not_change_it():
    values = np.random.default_rng(3).gamma(2, 100, 50)
    bends = Curve(values, 10, None).basis(values)
    assert np.stack([np.ones(50), values]) @ bends == pytest.approx(0, abs=1e-6)
    assert Curve(np.r_[values, values[:9]], 10, None).basis(values) == pytest.approx(bends)
