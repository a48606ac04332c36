"""Carry a map from one grid to another."""

import math

import numpy as np
from scipy import sparse

from sefra_cli.geo.grid import Grid

_POINTS_PER_SIDE = 4  # of the smaller of the two kinds of cell
_MOST_POINTS_PER_SIDE = 64


def regridding(source: Grid, target: Grid) -> sparse.csr_array:
    """Return target cell × source cell: the share of the first that lies in the second."""
    source_side = 1000 * math.sqrt(np.median(source.areas))
    across = math.ceil(_POINTS_PER_SIDE * max(target.width / source_side, 1) - 1e-6)
    across = min(across, _MOST_POINTS_PER_SIDE)
    cells = np.arange(target.size)
    rows, columns = np.divmod(cells, target.columns)
    shares = sparse.csr_array((target.size, source.size + 1))  # the last is off the source's grid
    for east, south in np.ndindex(across, across):
        lon, lat = target.lon_lat_at(columns + (east + 0.5) / across, rows + (south + 0.5) / across)
        on_earth = np.isfinite(lat)
        places = cells[on_earth], source.cell_of(lon[on_earth], lat[on_earth])
        shares += sparse.csr_array((np.full(on_earth.sum(), across**-2), places), shares.shape)
    return shares[:, :-1]
