"""Maps of covariates and threats: read into a run, and looked up from it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.files import files_of
from sefra_cli.errors import refusal
from sefra_cli.inputs.rasters import read_stack
from sefra_cli.inputs.rasters.slices import Slice, without
from sefra_cli.phrases import count
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import read_row_group
from sefra_cli.spatial import earth
from sefra_cli.spatial.artefacts import SURFACE_VALUES, SURFACES
from sefra_cli.spatial.config import Density, Surface
from sefra_cli.spatial.grid import Grid, grid_of

_USUAL_MARKS = (-9999, -99999, -32768, -32767, -999)


@dataclass(frozen=True)
class Field:
    grid: Grid
    values: np.ndarray  # by cell

    def at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """NaN where there is no data."""
        return np.append(self.values, np.nan)[self.grid.cell_of(earth.east_of(lon, -180), lat)]


def read_slices(source: Surface, key: str, bands: str | None = None) -> tuple[Grid, list[Slice]]:
    settings = {name: getattr(source, name) for name in Surface.model_fields}
    columns = {"density": "value"} | {
        "density" if name == "value" else name: header for name, header in source.columns.items()
    }
    settings.update(columns=columns, bands=bands)
    as_density = Density.model_construct(**settings)
    grid, slices = None, []
    for path in files_of(source.path):
        stack = read_stack(path, as_density, as_density, key)
        if grid and not stack.grid.matches(grid):
            raise refusal(
                path, "this map's grid differs from the first's.", "Resample them to one."
            )
        grid = stack.grid
        slices += stack.slices
    assert grid
    return grid, slices


def values_of(part: Slice, source: Surface, key: str) -> np.ndarray:
    values = without(part.read(), source.no_data).ravel()
    lowest = np.nanmin(values, initial=np.inf)
    # The sea floor can truly be at −999, but that is then not the least value of many cells.
    marked = (abs(values) > 1e30) | ((values == lowest) & (lowest in _USUAL_MARKS))
    if marked.sum() > 1 or (abs(values) > 1e30).any():
        cause = (
            f"{count(marked.sum(), 'cell')} hold {values[marked][0]:g}, which looks like no data."
        )
        raise refusal(source.path, cause, f"If it is, set `{key}.no_data`.")
    if np.isnan(values).all():
        raise refusal(source.path, "this map is empty.", "Check its band or variable.")
    return values


def read_surface(source: Surface, key: str) -> Field:
    grid, slices = read_slices(source, key, "draws")
    if len(slices) > 1:
        remedy = f"Choose one with `{key}.band`, or save it alone."
        raise refusal(source.path, f"this holds {len(slices)} maps, and one is needed.", remedy)
    return Field(grid, values_of(slices[0], source, key))


def write_surfaces(context: Context[Any], fields: Mapping[tuple[str, int | None], Field]) -> None:
    """`fields` are by name and year."""
    rows: list[dict[str, Any]] = []
    for (name, year), field in fields.items():
        context.write(SURFACE_VALUES, pd.DataFrame({"value": field.values.astype(np.float32)}))
        rows.append(asdict(field.grid) | {"name": name, "year": year, "row_group": len(rows)})
    if rows:
        context.write(SURFACES, pd.DataFrame(rows))


def load_surfaces(context: Context[Any], name: str) -> dict[int | None, Field]:
    """By year."""
    rows, path = context.read(SURFACES, name=name), context.path_of(SURFACE_VALUES)
    return {
        None if pd.isna(row.year) else int(row.year): Field(
            grid_of(rows), read_row_group(path, row.row_group, "value").astype(float)
        )
        for row in rows.itertuples()
    }
