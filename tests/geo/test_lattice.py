import numpy as np
import pandas as pd
import pytest

from sefra_cli import InputError
from sefra_cli.geo.lattice import as_raster, choose_lattice


def mapped(lon, lat, size, effort_cell=None):
    """The centre of each position's cell, and the raster of those cells."""
    lon = (lon + 180) % 360 - 180
    sides = {"cell_width": effort_cell, "cell_height": effort_cell} if effort_cell else {}
    lattice = choose_lattice([pd.DataFrame({"longitude": lon, "latitude": lat} | sides)], size)
    centres = lattice.centre_of(lattice.cell_of(lon, lat))
    cells = pd.DataFrame({"longitude": centres[0], "latitude": centres[1]}).drop_duplicates()
    return centres, *as_raster(cells.assign(cell_degrees=lattice.size))


@pytest.mark.parametrize("size", [None, 0.07, 0.1, 0.7, 7])
@pytest.mark.parametrize("middle", [0, 180, -100])
def test_a_position_lies_in_its_own_cell_of_the_raster(size, middle):
    lon, lat = np.random.default_rng(0).uniform(-8, 8, (2, 3000)) + np.array([[middle], [-40]])
    centres, grid, places = mapped(lon, lat, size)
    assert len(set(places)) == len(places)
    assert grid.columns * grid.width <= 16 + 2 * grid.width
    assert (grid.cell_of(lon, lat) == grid.cell_of(*centres)).all()
    assert (grid.cell_of(lon, lat) < grid.size).all()


@pytest.mark.parametrize(("size", "offset"), [(5, 2.5), (5, 0), (1, 0.5), (1 / 12, 1 / 24)])
def test_gridded_effort_is_mapped_in_its_own_cells(size, offset):
    lon, lat = 180 + offset + size * np.arange(-5, 5), offset - size * np.arange(10)
    centres, grid, _ = mapped(lon, lat, None, size)
    assert centres[0] % 360 == pytest.approx(lon, abs=1e-5)
    assert centres[1] == pytest.approx(lat, abs=1e-5)
    assert grid.columns == 10


def test_cells_that_do_not_fit_round_a_world_wide_fishery_are_refused():
    with pytest.raises(InputError, match="divides 360") as refused:
        mapped(np.arange(360.0), np.zeros(360), 7)
    (problem,) = refused.value.problems
    assert (problem.where, problem.code) == ("maps.cell_degrees", "bad_value")
