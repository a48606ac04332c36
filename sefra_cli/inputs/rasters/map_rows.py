"""The rows of a map that is a table, or the attributes of polygons, and where each row lies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.config.files import files_of
from sefra_cli.config.schema import TableOptions, TableSource, fold, keys_set
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.features import Parts, read_parts
from sefra_cli.inputs.fishing_years import end_year
from sefra_cli.inputs.polygons import holds_polygons
from sefra_cli.inputs.rasters.slices import Labels
from sefra_cli.inputs.reading_log import ReadingLog
from sefra_cli.inputs.rows import blame, place
from sefra_cli.inputs.tables import read_frame, read_table
from sefra_cli.phrases import listing
from sefra_cli.spatial import earth
from sefra_cli.spatial.config import (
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

    def refuse_repeats(self, cell: np.ndarray, key: str) -> None:
        """`cell` tells each row's cell from the others."""
        problems, keys = Problems(), self.table[self.label_names].assign(cell=cell)

        def first_of(row: pd.Series) -> str:
            return place(self.table[(keys == keys.loc[row.name]).all(axis=1)].iloc[0])

        blame(
            problems,
            self.table[keys.duplicated()],
            lambda row: f"this cell is given again, after {first_of(row)}.",
            "Keep one row per cell, or name the month, season, fishing_year or draw in "
            f"`{key}.columns`.",
        )
        problems.raise_if_any()


def read_rows(
    path: Path,
    layer: Layer,
    density: Density,
    key: str,
    log: ReadingLog,
    effort: GriddedTable | None,
) -> MapRows:
    source = Polygons.model_construct(path=path, layer=layer.layer, crs=density.crs)
    table, parts = _read(source, density, _COLUMNS, key, log)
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
        raise refusal(path, "there is no column 'cell_id'.", f"Name it in `{key}.columns.cell_id`.")
    table["site"] = table["cell_id"].map(fold).map(site_of)
    problems = Problems()
    blame(
        problems,
        table[table["site"].isna()],
        lambda row: (
            f"the cell {row.cell_id} is not in `{cells_key}`."
            if row.cell_id
            else "this row has no cell_id."
        ),
        "Add the cell there, or correct the row.",
    )
    problems.raise_if_any()
    return MapRows(path, table.astype({"site": int}), sites)


def _read(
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
    """The site of each id."""
    source = Polygons.model_construct(path=cells.path, layer=cells.layer, crs=cells.crs)
    table, parts = _read(source, cells, DENSITY_CELL_COLUMNS, key, log)
    ids, problems = table["cell_id"].map(fold), Problems()
    if parts:
        # A cell may be drawn as several features, such as one on each side of 180°.
        site = np.arange(parts.feature.max() + 1)
        site[table["site"]] = table["site"].groupby(ids).transform("first")
        site_of = dict(zip(ids, site[table["site"]], strict=True))
        return site_of, replace(parts, feature=site[parts.feature])
    blame(
        problems,
        table[ids.duplicated()],
        lambda row: f"the cell {row.cell_id} is given again.",
        "Keep one row.",
    )
    problems.raise_if_any()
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
        raise refusal(
            key,
            f"this table has the cells of `{_EFFORT_CELLS}`, with the effort's size and position.",
            f"Remove {listing(sorted(stray))}, or give `{key}.cells`.",
        )
    width, height = sites.sides
    if not (width and height) or "cell_size" in cells.columns:
        raise refusal(
            key,
            "a table by cell_id needs cells of one size, or polygons.",
            f"Set `inputs.effort.cell_size`, or give `{key}.cells`.",
        )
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
        if declared and not earth.is_lon_lat(made_in := earth.parse_crs(None, declared, path, key)):
            crs, (x, y) = made_in, earth.project(made_in, x, y)
    else:
        by_id = "" if key.endswith(".cells") else f" Or name cell_id there, and give `{key}.cells`."
        raise refusal(
            path,
            "the cells have no positions.",
            f"Name longitude and latitude, or x and y, in `{key}.columns`.{by_id}",
        )
    if not np.isfinite([x, y]).all():
        raise refusal(path, "some cells lie outside the coordinate system.", f"Check `{key}.crs`.")
    return Points(crs, x, y, options.cell_sides, to_centre(options.position))
