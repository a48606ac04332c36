from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sefra_cli.geo.cover import cover
from sefra_cli.geo.grid import Grid, Tiles
from tests.maps.reference import PLACES, Frame, examples, frames, scattered, sub_samples

PROJECTED = [name for name, (crs, *_) in PLACES.items() if crs != "EPSG:4326"]
EQUATOR = 40_075_016.68557849
WORLDS = {
    "Mercator": Frame("EPSG:3857", -EQUATOR / 2, 1e7, EQUATOR / 400, 1e5, 400, 200),
    "Mercator from 0 to 360": Frame("EPSG:3857", 0, 1e7, EQUATOR / 400, 1e5, 400, 200),
    "Mollweide": Frame("ESRI:54009", -1.81e7, 9.1e6, 1e5, 1e5, 362, 182),
    "Pacific Equal Earth": Frame("EPSG:8859", -1.73e7, 8.4e6, 1e5, 1e5, 346, 168),
    "degrees": Frame("EPSG:4326", 0, 90, 1, 1, 360, 180),
    "degrees with 180 twice": Frame("EPSG:4326", -180.5, 90, 1, 1, 361, 180),
}


@pytest.mark.parametrize("place", PLACES)
@examples(10)
@given(st.data())
def test_cells_and_areas_are_those_of_plain_geometry(place, data):
    frame = data.draw(frames(place))
    grid, (lon, lat) = Grid(*astuple(frame)), scattered(frame, 500, np.random.default_rng(0))
    expected = frame.cells(lon, lat) % (grid.size + 1)
    assert 0 < (expected == grid.size).mean() < 1
    assert (grid.cell_of(lon, lat) == expected).all()
    assert (grid.cell_of(lon % 360, lat) == expected).all()
    assert grid.areas.ravel() == pytest.approx(frame.areas(), rel=2e-5)


@pytest.mark.parametrize("name", ["Mercator", "Mercator from 0 to 360", "degrees"])
def test_the_areas_of_a_large_grid(name):
    frame = WORLDS[name]
    areas = Grid(*astuple(frame)).areas.ravel()
    cells = np.arange(0, len(areas), 997)
    assert areas[cells] == pytest.approx([frame.area(cell) for cell in cells], rel=5e-4)


@examples(60)
@given(st.integers(-1900, 3500), st.integers(-600, 900), st.sampled_from([1, 2, 5, 25]))
def test_a_position_on_an_edge_is_in_the_cell_to_its_east_or_south(west, north, size):
    """In whole tenths of a degree, so that the expected cell has no rounding."""
    grid = Grid("EPSG:4326", west / 10, north / 10, size / 10, size / 10, 7, 5)
    row, column = np.mgrid[-1:7, -1:9]
    inside = (row >= 0) & (row < 5) & (column >= 0) & (column < 7)
    for start in (-1800, 0):
        lon, lat = ((west + size * column - start) % 3600 + start) / 10, (north - size * row) / 10
        assert (grid.cell_of(lon, lat) == np.where(inside, row * 7 + column, 35)).all()


@pytest.mark.parametrize("place", PROJECTED)
@examples(2)
@given(st.data())
def test_tiles_give_exactly_the_cells_of_projection(place, data):
    frame, rng = data.draw(frames(place, most=2000)), np.random.default_rng(0)
    grid = Grid(*astuple(frame))
    near_edges = rng.integers(0, [[frame.columns], [frame.rows]], (2, 20_000))
    near_edges = near_edges + rng.normal(size=(2, 20_000)) * 10 ** rng.uniform(-9, -2, 20_000)
    anywhere = rng.uniform([[-180], [-90]], [[360], [90]], (2, 5000))
    missing = [[np.nan, 170], [-45, np.nan]]
    parts = scattered(frame, 70_000, rng), frame.lon_lat(*near_edges), anywhere, missing
    lon, lat = np.hstack(parts)
    assert (grid.cell_of(lon, lat) == grid.cell_at(*grid.position_of(lon, lat))).all()
    assert "_tiles" in vars(grid)


def test_tiles_spare_most_positions_their_projection():
    frame = Frame("EPSG:2193", 1e6, 6e6, 1000, 1000, 1000, 1000)
    grid = Grid(*astuple(frame))
    positions = scattered(frame, 10_000, np.random.default_rng(0), margin=0)
    assert len(Tiles(grid.bounds, grid.position_of).guess(*positions)[2]) < 1000


@pytest.mark.parametrize("place", PLACES)
@examples(4)
@given(st.data(), st.sampled_from([0.2, 1, 5]), st.integers(0, 99))
def test_a_square_covers_what_fine_samples_of_it_do(place, data, size, seed):
    frame = data.draw(frames(place))
    (lon,), (lat,) = scattered(frame, 1, np.random.default_rng(seed))
    lat = min(lat, 90 - size / 2)
    cells, areas, whole = cover(Grid(*astuple(frame)), lon, lat, size)
    *positions, weights = sub_samples(lon, lat, size, 200)
    n = frame.rows * frame.columns
    expected = np.bincount(frame.cells(*positions) + 1, weights, n + 1)[1:]
    assert whole == pytest.approx(weights.sum(), rel=1e-5)
    # Each edge of a cell can miss by half a row of samples.
    assert np.bincount(cells, areas, n) == pytest.approx(expected, abs=whole / 100)


@pytest.mark.parametrize("name", WORLDS)
def test_squares_on_the_seam_of_a_world_map_keep_their_area_and_place(name):
    grid = Grid(*astuple(WORLDS[name]))
    for lon in (-180, -177.5, -30, -27.5, 0, 2.5, 177.5, 180, 359):
        cells, areas, whole = cover(grid, lon, -42.5, 5)
        assert areas.sum() == pytest.approx(whole, rel=0.002), lon
        assert set(grid.cell_of(*sub_samples(lon, -42.5, 5, 10)[:2])) <= set(cells)


def test_a_wide_square_keeps_very_small_cells():
    grid = Grid("EPSG:4326", 170, -45, 1e-4, 1e-4, 10, 10)
    assert cover(grid, 170, -45, 5)[1].sum() == pytest.approx(grid.areas.sum())
