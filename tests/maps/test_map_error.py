from dataclasses import astuple

import numpy as np
import pytest

from sefra_cli.geo.grid import Grid
from sefra_cli.maps.density import draw_maps
from tests.maps.reference import GEOD, Frame

DRAWS = 1500


@pytest.mark.parametrize(
    "frame",
    [
        Frame("EPSG:4326", 175, -40, 0.25, 0.25, 40, 40),
        Frame("EPSG:2193", 1e6, 6e6, 2.5e4, 2.5e4, 40, 40),
    ],
)
def test_errors_have_the_stated_cv_and_correlation(record, frame):
    grid = Grid(*astuple(frame))
    mean = np.full((2, grid.size + 1), 1 / grid.areas.sum())
    mean[:, -1] = np.nan
    cv = np.ones_like(mean) * [[0.3], [0.1]]
    draws = draw_maps(grid, mean, cv, 50, DRAWS, np.random.default_rng(0))
    assert np.isnan(draws[:, -1]).all()
    assert grid.areas.ravel() @ draws[0, :-1] == pytest.approx(1, rel=1e-5)
    errors = draws[:, :-1] / mean[:, :-1, np.newaxis]
    found = " and ".join(f"{each:.3f}" for each in errors.std(axis=2).mean(axis=1))
    what = f"The CVs of drawn maps, on a grid in {frame.crs}"
    record("map-errors", what, "The stated CVs", found, "0.3 and 0.1")
    assert errors.std(axis=2).mean(axis=1) == pytest.approx([0.3, 0.1], rel=0.02)
    assert abs(errors[0].mean(axis=1) - 1).max() < 5 * 0.3 / np.sqrt(DRAWS)

    logs = np.log(errors)
    assert np.corrcoef(logs[:, 820])[0, 1] > 0.99
    for east, south in [(1, 0), (2, 0), (0, 2), (2, 2), (8, 0)]:
        metres = GEOD.inv(*frame.lon_lat(20.5, 20.5), *frame.lon_lat(20.5 + east, 20.5 + south))[2]
        found = np.corrcoef(logs[0, [820, 820 + east + 40 * south]])[0, 1]
        assert found == pytest.approx(np.exp(-((metres / 50_000) ** 2)), abs=4 / np.sqrt(DRAWS))


def test_an_error_over_the_whole_map_is_scaled_away():
    grid = Grid("EPSG:4326", 175, -40, 0.1, 0.1, 10, 10)
    mean = np.full((1, 101), 1 / grid.areas.sum())
    draws = draw_maps(grid, mean, np.full((1, 101), 0.5), 1e5, 20, np.random.default_rng(0))
    assert draws[0, :-1] == pytest.approx(mean[0, 0], rel=0.01)
