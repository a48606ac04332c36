"""Maps that come as rows: a table of cells, or the attributes of polygons.

Each row has a site, which is a point or a feature. Points are put on a grid here, and features in
`polygon_map.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from sefra_cli.config.files import files_of
from sefra_cli.config.maps import (
    DENSITY_CELL_COLUMNS,
    DENSITY_COLUMNS,
    POSITION_COLUMNS,
    Cells,
    Corner,
    Density,
    GriddedTable,
    Layer,
    MapOptions,
    Polygons,
    to_centre,
)
from sefra_cli.config.schema import TableOptions, TableSource, fold, keys_set
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import Column
from sefra_cli.core.years import end_year
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, western_limit
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.polygons import Parts, holds_polygons, read_parts
from sefra_cli.inputs.rasters.slices import (
    Labels,
    Slice,
    Stack,
    check_size,
    grid_from_axes,
    regular_axis,
)
from sefra_cli.inputs.rows import place, refuse_rows
from sefra_cli.inputs.tables import read_frame, read_table

_EFFORT_CELLS = "inputs.effort.cells"
_LABELS = ("month", "season", "fishing_year", "draw")
# A negative value may be the config's `no_data`, so it is checked later.
_COLUMNS = [
    replace(column, kind="number") if column.kind == "amount" else column
    for column in DENSITY_COLUMNS
]


@dataclass(frozen=True)
class Points:
    crs: str
    x: np.ndarray
    y: np.ndarray
    sides: tuple[float | None, float | None]  # of a cell, if the config gives them
    to_centre: tuple[float, float]


@dataclass(frozen=True)
class MapRows:
    path: Path
    table: pd.DataFrame  # its column `site` is the number of each row's point or feature
    sites: Points | Parts

    @property
    def label_names(self) -> list[str]:
        return [name for name in _LABELS if name in self.table]

    def layers(self) -> Iterator[tuple[Labels, pd.DataFrame]]:
        names = self.label_names
        for values, rows in self.table.groupby(names) if names else [((), self.table)]:
            labels = [value if isinstance(value, str) else int(value) for value in values]
            yield dict(zip(names, labels, strict=True)), rows

    def refuse_repeats(self, cell_of_row: np.ndarray, key: str) -> None:
        identity = self.table[self.label_names].assign(cell=cell_of_row)

        def cause(row: pd.Series) -> str:
            first = self.table[(identity == identity.loc[row.name]).all(axis=1)].iloc[0]
            return f"this cell is given again, after {place(first)}."

        remedy = (
            "Keep one row per cell, "
            f"or name the month, season, fishing_year or draw in `{key}.columns`."
        )
        refuse_rows(self.table[identity.duplicated()], cause, remedy, "repeated")


def read_rows(
    path: Path,
    layer: Layer,
    density: Density,
    key: str,
    log: ReadingLog,
    effort: GriddedTable | None,
) -> MapRows:
    source = Polygons.model_construct(path=path, layer=layer.layer, crs=density.crs)
    table, parts = _read_table_or_polygons(source, density, _COLUMNS, key, log)
    if "fishing_year" in table:
        table["fishing_year"] = table["fishing_year"].map(end_year)
    has_positions = parts or {"longitude", "latitude"} <= set(table) or {"x", "y"} <= set(table)
    if density.cells:
        cells_key = f"{key}.cells"
        site_of, sites = _read_cells(density.cells, density, cells_key, log)
    elif effort and effort.cells and "cell_id" in table and not has_positions:
        cells_key = _EFFORT_CELLS
        site_of, sites = _read_cells_of_effort(effort, density, key)
    else:
        return MapRows(path, table, parts or _points(table, density, path, key))
    if "cell_id" not in table:
        cause = "there is no column 'cell_id'."
        raise refusal(path, cause, f"Name it in `{key}.columns.cell_id`.", "missing_column")
    table["site"] = table["cell_id"].map(fold).map(site_of)

    def why_unmatched(row: pd.Series) -> str:
        if row.cell_id:
            return f"the cell {row.cell_id} is not in `{cells_key}`."
        return "this row has no cell_id."

    remedy = "Add the cell there, or correct the row."
    refuse_rows(table[table["site"].isna()], why_unmatched, remedy, "unmatched")
    return MapRows(path, table.astype({"site": int}), sites)


def _read_table_or_polygons(
    source: Polygons, options: TableOptions, columns: Sequence[Column], key: str, log: ReadingLog
) -> tuple[pd.DataFrame, Parts | None]:
    problems, parts = Problems(), None
    if holds_polygons(files_of(source.path)[0]):
        parts, attributes = read_parts(source, key, with_attributes=True)
        columns = [column for column in columns if column.name not in POSITION_COLUMNS]
        table = read_frame(attributes, source.path, options, columns, key, problems, log)
        table["site"] = table["source_line"] - 1
    else:
        settings = {name: getattr(options, name) for name in TableOptions.model_fields}
        table_source = TableSource.model_construct(path=source.path, **settings)
        table = read_table(table_source, columns, key, problems, others=False, log=log)
        table["site"] = np.arange(len(table))
    problems.raise_if_any()
    return table, parts


def _read_cells(
    cells: Cells, options: MapOptions, key: str, log: ReadingLog
) -> tuple[dict[str, int], Points | Parts]:
    """Return the site of each cell's id, and the sites."""
    source = Polygons.model_construct(path=cells.path, layer=cells.layer, crs=cells.crs)
    table, parts = _read_table_or_polygons(source, cells, DENSITY_CELL_COLUMNS, key, log)
    ids = table["cell_id"].map(fold)
    if parts:
        # A cell may be drawn as several features, such as one on each side of 180°.
        site = np.arange(parts.feature.max() + 1)
        site[table["site"]] = table["site"].groupby(ids).transform("first")
        site_of = dict(zip(ids, site[table["site"]], strict=True))
        return site_of, replace(parts, feature=site[parts.feature])
    repeats, remedy = table[ids.duplicated()], "Keep one row."
    refuse_rows(repeats, lambda row: f"the cell {row.cell_id} is given again.", remedy, "repeated")
    options = options.model_copy(update={"crs": cells.crs or options.crs})
    return dict(zip(ids, table["site"], strict=True)), _points(table, options, cells.path, key)


def _read_cells_of_effort(
    effort: GriddedTable, density: Density, key: str
) -> tuple[dict[str, int], Points | Parts]:
    cells = Cells.model_construct(**vars(effort.cells))
    options = MapOptions.model_construct(cell_size=effort.cell_size)
    # The ledger has the steps of these cells already.
    site_of, sites = _read_cells(cells, options, _EFFORT_CELLS, ReadingLog())
    if isinstance(sites, Parts):
        return site_of, sites
    if stray := keys_set(density) & {"cell_size", "position", "crs"}:
        cause = (
            f"this table has the cells of `{_EFFORT_CELLS}`, with the effort's size and position."
        )
        remedy = f"Remove {listing(sorted(stray))}, or give `{key}.cells`."
        raise refusal(key, cause, remedy, "conflicting_keys")
    width, height = sites.sides
    if not (width and height) or "cell_size" in cells.columns:
        cause = "a table by cell_id needs cells of one size, or polygons."
        remedy = f"Set `inputs.effort.cell_size`, or give `{key}.cells`."
        raise refusal(key, cause, remedy, "missing_key")
    if effort.position == "nearest_origin":
        x, y = sites.x + np.copysign(width / 2, sites.x), sites.y + np.copysign(height / 2, sites.y)
        return site_of, replace(sites, x=x, y=y)
    return site_of, replace(sites, to_centre=to_centre(cast(Corner, effort.position)))


def _points(table: pd.DataFrame, options: MapOptions, path: Path, key: str) -> Points:
    declared = options.crs
    if {"x", "y"} <= set(table) and (declared or "longitude" not in table):
        crs = earth.parse_crs(None, declared, path, f"{key}.crs")
        x, y = table["x"].to_numpy(), table["y"].to_numpy()
    elif {"longitude", "latitude"} <= set(table):
        crs = earth.parse_crs(earth.LON_LAT, None, path, key)
        x, y = table["longitude"].to_numpy(), table["latitude"].to_numpy()
        made_in = earth.parse_crs(None, declared, path, key) if declared else crs
        if not earth.is_lon_lat(made_in):
            crs = made_in
            x, y = earth.project(crs, x, y)
    else:
        by_id = "" if key.endswith(".cells") else f" Or name cell_id there, and give `{key}.cells`."
        remedy = f"Name longitude and latitude, or x and y, in `{key}.columns`.{by_id}"
        raise refusal(path, "the cells have no positions.", remedy, "missing_column")
    if not np.isfinite([x, y]).all():
        cause = "some cells lie outside the coordinate system."
        raise refusal(path, cause, f"Check `{key}.crs`.", "bad_map")
    return Points(crs, x, y, options.cell_sides, to_centre(options.position))


def stack_tables(
    files: list[MapRows], sites: list[Points], density: Density, key: str
) -> list[Stack]:
    """Return each file's maps, on one grid that holds the cells of them all."""
    path, crs = files[0].path, sites[0].crs
    if len({(points.crs, points.sides, points.to_centre) for points in sites}) > 1:
        cause = "these tables give their positions in different ways."
        raise refusal(key, cause, "Use one.", "conflicting_keys")
    x = np.concatenate([points.x for points in sites])
    y = np.concatenate([points.y for points in sites])
    if earth.is_lon_lat(crs):
        x = earth.east_of(x, western_limit(x)).round(9)
    width, height = sites[0].sides
    x_axis, y_axis = regular_axis(x, width, path, key), regular_axis(y, height, path, key)
    grid = grid_from_axes(crs, x_axis, y_axis, sites[0].to_centre)
    check_size(grid.size, 1, path)
    cells = (grid.rows - 1 - y_axis.places) * grid.columns + x_axis.places
    if width is None:
        _refuse_scattered(np.unique(cells), grid, path, key)
    by_file = np.split(cells, np.cumsum([len(points.x) for points in sites])[:-1])
    return [
        _stack(file, cell_of, grid, density, key)
        for file, cell_of in zip(files, by_file, strict=True)
    ]


def _refuse_scattered(cells: np.ndarray, grid: Grid, path: Path, key: str) -> None:
    """Refuse positions that fill next to nothing of the fine grid on which they happen to lie."""
    if any(np.isin(cells + step, cells).mean() < 0.2 for step in (1, grid.columns)):
        cause = f"few of these cells touch, if they are {grid.width:g} by {grid.height:g} in size."
        remedy = f"Set `{key}.cell_size`; and `{key}.crs`, if the grid was made in a projection."
        raise refusal(path, cause, remedy, "bad_map")


def _stack(file: MapRows, cell_of: np.ndarray, grid: Grid, density: Density, key: str) -> Stack:
    layers = list(file.layers())
    check_size(grid.size, len(layers), file.path)
    file.refuse_repeats(cell_of[file.table["site"]], key)

    def read(rows: pd.DataFrame, column: str, absent: float) -> np.ndarray:
        values = np.full(grid.size, absent)
        values[cell_of[rows["site"]]] = rows[column]
        return values.reshape(grid.rows, grid.columns)

    slices = []
    for labels, rows in layers:
        read_cv = partial(read, rows, "cv", np.nan) if "cv" in rows else None
        slices.append(Slice(partial(read, rows, "density", density.absent_value), labels, read_cv))
    return Stack(grid, slices)
