"""A map given as a table with a row per cell."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.config.schema import TableOptions, TableSource
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.fishing_years import end_year
from sefra_cli.inputs.rasters.slices import Slice, Stack, check_size, grid_from_axes, regular_axis
from sefra_cli.inputs.rows import blame, place
from sefra_cli.inputs.tables import read_table
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import DENSITY_COLUMNS, Density
from sefra_cli.spatial.grid import Grid, western_limit


def _refuse_scattered(cells: np.ndarray, grid: Grid, path: Path, key: str) -> None:
    """Any rounded positions lie on some fine grid, of which they would fill next to nothing."""
    if any(np.isin(cells + step, cells).mean() < 0.2 for step in (1, grid.columns)):
        raise refusal(
            path,
            f"few of these cells touch, if they are {grid.width:g} by {grid.height:g} in size.",
            f"Set `{key}.cell_size`; and `{key}.crs`, if the grid was made in a projection.",
        )


def read_cell_table(path: Path, density: Density, key: str) -> Stack:
    options = {name: getattr(density, name) for name in TableOptions.model_fields}
    problems = Problems()
    # A negative value may be the config's `no_data`, so it is checked later.
    columns = [replace(c, kind="number") if c.kind == "amount" else c for c in DENSITY_COLUMNS]
    table = read_table(TableSource(path=path, **options), columns, key, problems, others=False)
    problems.raise_if_any()

    if {"x", "y"} <= set(table) and (density.crs or "longitude" not in table):
        crs = earth.parse_crs(None, density.crs, path, f"{key}.crs")
        x, y = table["x"].to_numpy(), table["y"].to_numpy()
    elif {"longitude", "latitude"} <= set(table):
        crs = earth.parse_crs(earth.LON_LAT, None, path, key)
        x, y = table["longitude"].to_numpy(), table["latitude"].to_numpy()
        if density.crs and not earth.is_lon_lat(
            own := earth.parse_crs(None, density.crs, path, key)
        ):
            crs, (x, y) = own, earth.project(own, x, y)
    else:
        raise refusal(
            path,
            "the cells have no positions.",
            f"Name longitude and latitude, or x and y, in `{key}.columns`.",
        )
    if not np.isfinite([x, y]).all():
        raise refusal(path, "some cells lie outside the coordinate system.", f"Check `{key}.crs`.")
    if earth.is_lon_lat(crs):
        x = earth.east_of(x, western_limit(x)).round(9)
    x_axis, y_axis = (regular_axis(each, density.cell_size, path, key) for each in (x, y))
    grid = grid_from_axes(crs, x_axis, y_axis, density.position)

    if "fishing_year" in table:
        table["fishing_year"] = table["fishing_year"].map(end_year)
    names = [name for name in ("month", "season", "fishing_year", "draw") if name in table]
    parts = list(table.groupby(names)) if names else [((), table)]
    check_size(grid.size, len(parts), path)
    cell = pd.Series((grid.rows - 1 - y_axis[2]) * grid.columns + x_axis[2], table.index)
    if density.cell_size is None:
        _refuse_scattered(cell.unique(), grid, path, key)
    keys = table[names].assign(cell=cell)
    again = table[keys.duplicated()]

    def first_of(row: pd.Series) -> str:
        return place(table[(keys == keys.loc[row.name]).all(axis=1)].iloc[0])

    blame(
        problems,
        again,
        lambda row: f"this cell is given again, after {first_of(row)}.",
        "Keep one row per cell, or name the month, season, fishing_year or draw in "
        f"`{key}.columns`.",
    )
    problems.raise_if_any()

    def read(rows: pd.DataFrame, column: str) -> np.ndarray:
        values = np.full(grid.size, np.nan)
        values[cell[rows.index]] = rows[column]
        return values.reshape(grid.rows, grid.columns)

    return Stack(
        grid,
        [
            Slice(
                partial(read, rows, "density"),
                {
                    n: v if isinstance(v, str) else int(v)
                    for n, v in zip(names, labels, strict=True)
                },
                partial(read, rows, "cv") if "cv" in table else None,
            )
            for labels, rows in parts
        ],
    )
