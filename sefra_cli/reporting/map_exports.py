"""Which map cells may be shown, and their export as GeoTIFF and Parquet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.phrases import count
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.method import Artefact
from sefra_cli.reporting.maps import Bounds, Panel
from sefra_cli.spatial.geotiff import write_geotiff
from sefra_cli.spatial.lattice import as_raster

COVERAGE = Column("coverage", "number", "The share of effort that was observed.", "%")


def released(cells: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """What observers saw is withheld too where that came from too few vessels."""
    cells = cells[(cells["vessels"] >= min_vessels) & cells["latitude"].notna()]
    seen = [name for name in ("observed_captures", "observed_effort") if name in cells]
    too_few = (cells["observed_vessels"] < min_vessels) & (
        (cells["observed_vessels"] > 0) | (cells[seen] > 0).any(axis=1)
    )
    return cells.assign(**{name: cells[name].mask(too_few) for name in seen}).drop(
        columns=["vessels", "observed_vessels"]
    )


def withholding(min_vessels: int, observed: bool = True) -> str:
    if not min_vessels:
        return ""
    more = ", and so are coverage and captures where fewer than that were observed" * observed
    return f"Cells with fewer than {count(min_vessels, 'vessel')} are withheld{more}. "


def all_withheld(min_vessels: int) -> str:
    return (
        f"No cell has {count(min_vessels, 'known vessel')}, so the maps of effort and deaths are "
        "withheld. Name the vessel column, or raise `maps.cell_degrees`; or, if the positions "
        "are public, set `maps.min_vessels: 0`."
    )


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
