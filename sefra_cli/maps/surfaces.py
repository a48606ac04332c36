"""Maps of covariates and threats: read into a run, and looked up from it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.maps import Density, Surface
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rasters import read_maps, refuse_rules_for_rows
from sefra_cli.inputs.rasters.slices import Slice, without
from sefra_cli.inputs.rasters.statements import question_marks
from sefra_cli.maps.tables import SURFACE_VALUES, SURFACES
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import read_row_group

_USUAL_MARKS = (-9999, -99999, -32768, -32767, -999)


@dataclass(frozen=True)
class SurfaceMap:
    grid: Grid
    values: np.ndarray  # by cell

    def at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Return the value at each position, or NaN where there is no data."""
        return np.append(self.values, np.nan)[self.grid.cell_of(earth.east_of(lon, -180), lat)]


def read_slices(source: Surface, key: str, log: ReadingLog) -> tuple[Grid, list[Slice]]:
    """Return a surface's grid and maps. The readers know its column `value` as `density`."""
    settings = {name: getattr(source, name) for name in Surface.model_fields}
    for rule in ("columns", "where", "values"):
        settings[rule] = {
            "density" if name == "value" else name: setting
            for name, setting in settings[rule].items()
        }
    settings["columns"].setdefault("density", "value")
    as_density = Density.model_construct(
        **settings, bands="draws", per=getattr(source, "per", None)
    )
    files = read_maps([as_density], as_density, key, log)
    refuse_rules_for_rows(files, as_density, key)
    return files[0].stack.grid, [part for file in files for part in file.stack.slices]


def values_of(part: Slice, source: Surface, key: str, log: ReadingLog) -> np.ndarray:
    values = without(part.read(), source.no_data).ravel()
    as_saved = (
        values if part.polygon_values is None else without(part.polygon_values, source.no_data)
    )
    if source.no_data != "none":
        _refuse_low_marks(as_saved, source, key)
        question_marks(as_saved, part.packing, source.path, key, log)
    if np.isnan(values).all():
        raise refusal(source.path, "this map is empty.", "Check its band or variable.", "bad_map")
    return values


def _refuse_low_marks(values: np.ndarray, source: Surface, key: str) -> None:
    lowest = np.nanmin(values, initial=np.inf)
    # The sea floor can truly be at −999, but that is then not the least value of many cells.
    marked = (abs(values) > 1e30) | ((values == lowest) & (lowest in _USUAL_MARKS))
    if marked.sum() > 1 or (abs(values) > 1e30).any():
        cells = count(marked.sum(), "cell")
        cause = f"{cells} hold {values[marked][0]:g}, which looks like no data."
        raise refusal(source.path, cause, f"If it is, set `{key}.no_data`.", "ambiguous")


def read_surface(source: Surface, key: str, log: ReadingLog) -> SurfaceMap:
    grid, slices = read_slices(source, key, log)
    if len(slices) > 1:
        cause = f"this holds {len(slices)} maps, and one is needed."
        remedy = f"Choose one with `{key}.band`, or save it alone."
        raise refusal(source.path, cause, remedy, "ambiguous")
    return SurfaceMap(grid, values_of(slices[0], source, key, log))


def write_surfaces(
    context: Context[Any], fields: Mapping[tuple[str, int | None], SurfaceMap]
) -> None:
    """Store maps, which are given by name and year."""
    rows: list[dict[str, Any]] = []
    for (name, year), field in fields.items():
        context.write(SURFACE_VALUES, pd.DataFrame({"value": field.values.astype(np.float32)}))
        rows.append(asdict(field.grid) | {"name": name, "year": year, "row_group": len(rows)})
    if rows:
        context.write(SURFACES, pd.DataFrame(rows))


def load_surfaces(context: Context[Any], name: str) -> dict[int | None, SurfaceMap]:
    """Return the stored maps of this name, by year."""
    rows, path = context.read(SURFACES, name=name), context.path_of(SURFACE_VALUES)
    fields = {}
    for row in rows.itertuples():
        values = read_row_group(path, row.row_group, "value").astype(float)
        fields[None if pd.isna(row.year) else int(row.year)] = SurfaceMap(grid_of(rows), values)
    return fields
