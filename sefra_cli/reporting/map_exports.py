"""Export maps as GeoTIFF and Parquet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.method import Artefact
from sefra_cli.reporting.maps import Bounds, Panel
from sefra_cli.spatial.geotiff import write_geotiff
from sefra_cli.spatial.lattice import as_raster

COVERAGE = Column("coverage", "number", "The share of effort that was observed.", "%")


@dataclass
class MapExports:
    context: Context[Any]
    prefix: str = ""

    def __post_init__(self) -> None:
        (self.context.folder / "maps").mkdir(exist_ok=True)
        self.tags = {"data": "simulated"} if self.context.config.simulated else {}

    def table(self, name: str, artefact: Artefact, rows: pd.DataFrame) -> None:
        columns = tuple(each for each in artefact.columns if each.name in rows)
        about = artefact.description.replace(
            "No cell is withheld.", "Cells with few vessels are withheld."
        )
        self.context.write(
            replace(artefact, name=f"maps/{self.prefix}{name}", columns=columns, description=about),
            rows,
        )

    def panels(
        self,
        rows: pd.DataFrame,
        bounds: Bounds,
        layers: dict[str, tuple[str, str]],
        suffix: str = "",
    ) -> list[Panel]:
        """A GeoTIFF and a panel for each column of `layers`, which gives its title and unit."""
        grid, places = as_raster(rows)
        panels = []
        for name, (title, unit) in layers.items():
            values = np.full(grid.size, np.nan)
            values[places] = rows[name]
            path = self.context.folder / "maps" / f"{self.prefix}{name}{suffix}.tif"
            write_geotiff(path, grid, {name: values}, self.tags | {"unit": unit})
            linear_to = np.nanmax(values, initial=20) if name == "coverage" else None
            panels.append(Panel(title, unit, grid, values, bounds, linear_to))
        return panels
