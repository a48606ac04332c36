"""Closed cells as GeoJSON hold the same events as the cells of the maps."""

import json

import numpy as np
import pandas as pd
import pytest

from sefra_cli.config.maps import Polygons
from sefra_cli.core.errors import InputError
from sefra_cli.geo.lattice import Lattice, with_centres
from sefra_cli.methods.sefra.decisions.cell_files import as_geojson, read_cells


def read_back(folder, text):
    path = folder / "cells.geojson"
    path.write_text(text)
    return read_cells(Polygons.model_construct(path=path, layer=None, crs=None), "cells")


@pytest.mark.parametrize(
    "lattice", [Lattice(0.1), Lattice(0.25), Lattice(0.7, -0.7), Lattice(1 / 3), Lattice(1, -179.5)]
)
def test_rounded_positions_on_edges_and_across_180_stay_in_their_cells(tmp_path, lattice):
    rng = np.random.default_rng(1)
    lon = ((rng.uniform(179, 181, 3000) + 180) % 360 - 180).round(1)
    lat, month = rng.uniform(-44, -43, 3000).round(1), rng.integers(1, 4, 3000)
    events = pd.DataFrame({"cell": lattice.cell_of(lon, lat), "month": month})
    closed = events.drop_duplicates().sample(frac=0.5, random_state=1)
    cells = read_back(tmp_path, as_geojson(with_centres(closed, lattice), simulated=False))
    expected = pd.MultiIndex.from_frame(events).isin(pd.MultiIndex.from_frame(closed))
    assert (cells.contains(lon, lat, month) == expected).all()


def square(properties):
    ring = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


@pytest.mark.parametrize(
    ("months", "closed"),
    [([12, 1], [1, 12]), ("1, 12", [1, 12]), (3, [3]), (None, list(range(1, 13)))],
)
def test_months_may_be_a_list_text_a_number_or_null(tmp_path, months, closed):
    month, middle = np.arange(1, 13), np.full(12, 0.5)
    cells = read_back(tmp_path, square({"months": months}))
    assert month[cells.contains(middle, middle, month)].tolist() == closed


@pytest.mark.parametrize(
    "properties", [{"months": each} for each in ([], [13], [0], "1-3", 1.5, "May")] + [{"m": 1}]
)
def test_months_that_are_unclear_or_absent_are_refused(tmp_path, properties):
    with pytest.raises(InputError, match="months"):
        read_back(tmp_path, square(properties))
