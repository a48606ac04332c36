"""Maps with a coastline, as figures and as GeoTIFF."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, western_limit
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.coastline import shores
from sefra_cli.maps.export import write_geotiff
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures

Bounds = tuple[float, float, float, float]
_PIXELS = 400


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    grid: Grid
    values: np.ndarray  # by cell; NaN is left blank
    bounds: Bounds
    linear_to: float | None = None  # the top of a linear scale; otherwise a square-root one


@dataclass(frozen=True)
class Sketch:
    """A map of lines or points. Their longitudes must lie within the bounds."""

    title: str
    bounds: Bounds
    draw: Callable[[Axes], object]


def bounds_of(lon: np.ndarray, lat: np.ndarray) -> Bounds:
    lon = earth.east_of(lon, western_limit(lon))
    return padded((lon.min() - 0.01, lat.min() - 0.01, lon.max() + 0.01, lat.max() + 0.01))


def padded(bounds: Bounds) -> Bounds:
    west, south, east, north = bounds
    margin = 0.1 * max(east - west, north - south)
    across = min(margin, max(0, 360 - (east - west)) / 2)
    up = min(margin, 10)
    return west - across, max(south - up, -90), east + across, min(north + up, 90)


def _aspect(bounds: Bounds) -> float:
    """Inches up for a degree, over inches across. True at the middle of a regional map."""
    return (
        1
        if bounds[2] - bounds[0] > 120
        else 1 / max(math.cos(math.radians((bounds[1] + bounds[3]) / 2)), 0.2)
    )


def draw_maps(panels: Sequence[Panel | Sketch]) -> Figure:
    shapes = [
        (p.bounds[3] - p.bounds[1]) * _aspect(p.bounds) / (p.bounds[2] - p.bounds[0])
        for p in panels
    ]
    columns = 1 if len(panels) == 1 or max(shapes) < 0.45 else 2
    height = min(3.4, max(0.8, max(shapes) * (2.4 if columns == 2 else 6.1)))
    figure, axes = figures.panels(
        len(panels), columns, height, left=0.7, gap=1.5, right=1.1, row_gap=0.6
    )
    for axis, panel in zip(axes, panels, strict=True):
        west, south, east, north = panel.bounds
        if isinstance(panel, Sketch):
            panel.draw(axis)
        else:
            _colour(figure, axis, panel, columns, height)
        axis.add_collection(
            PolyCollection(_land(panel.bounds), fc="#D9D6CE", ec="#55606E", lw=0.4, zorder=2),
            autolim=False,
        )
        axis.set(
            xlim=(west, east), ylim=(south, north), aspect=_aspect(panel.bounds), title=panel.title
        )
        axis.spines[["top", "right"]].set_visible(True)
        for each, sides in ((axis.xaxis, "EW"), (axis.yaxis, "NS")):
            each.set_major_locator(
                MaxNLocator(
                    5 if columns == 2 else 7,
                    steps=[1, 2, 5, 10] if east - west < 90 else [1, 3, 6, 10],
                )
            )
            each.set_major_formatter(
                FuncFormatter(lambda value, _, sides=sides: _degrees(value, sides))
            )
    figures.label_all(figure, "Longitude", "Latitude")
    return figure


def _colour(figure: Figure, axis: Axes, panel: Panel, columns: int, height: float) -> None:
    image, extent = _image(panel)
    top = panel.linear_to or np.nanmax(panel.values, initial=0) or 1
    is_signed = np.nanmin(panel.values, initial=0) < 0
    norm = Normalize(-top, top) if is_signed else PowerNorm(1 if panel.linear_to else 0.5, 0, top)
    shown = axis.imshow(
        image, "RdBu_r" if is_signed else "viridis", norm, extent=extent, interpolation="none"
    )
    beyond = np.nanmax(panel.values, initial=0) > top
    key = figure.colorbar(
        shown,
        cax=axis.inset_axes((1.03, 0, 0.02 * columns, 1)),
        extend="max" if beyond else "neither",
    )
    key.set_label(textwrap.fill(panel.unit, max(20, int(17 * height))), fontsize=7.5)
    key.locator = (
        MaxNLocator(5, steps=[1, 2, 5, 10])
        if panel.linear_to
        else FixedLocator(_root_ticks(top, (np.nan_to_num(panel.values) % 1 == 0).all()))
    )
    key.formatter = FuncFormatter(lambda value, _: _short(value))


def _root_ticks(top: float, whole: bool | np.bool_) -> list[float]:
    """Round numbers, about evenly spaced on a square-root scale."""
    ticks = [0.0]
    for share in (0.08, 0.28, 0.6, 1):
        unit = 10.0 ** math.floor(math.log10(share * top))
        tick = unit * math.floor(share * top / unit)
        if (tick >= 1 or not whole) and math.sqrt(tick / top) - math.sqrt(ticks[-1] / top) > 0.1:
            ticks.append(tick)
    return ticks


def _short(value: float) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "M")):
        if value >= size:
            return f"{value / size:g}{letter}"
    return f"{value:,g}"


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if value in {0, -180} else sides[int(value < 0)]}"


def _image(panel: Panel) -> tuple[np.ndarray, Bounds]:
    """The values on longitude and latitude, with their left, right, bottom and top."""
    grid = panel.grid
    if (
        grid.is_lon_lat
        and grid.size <= _PIXELS**2
        and grid.bounds[0] >= panel.bounds[0]
        and grid.bounds[2] <= panel.bounds[2]
    ):
        west, south, east, north = grid.bounds
        return panel.values.reshape(grid.rows, grid.columns), (west, east, south, north)
    west, south, east, north = panel.bounds
    middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    lon, lat = np.meshgrid(west + (east - west) * middles, north - (north - south) * middles)
    cells = grid.cell_of(earth.east_of(lon, -180), lat)
    return np.append(panel.values, np.nan)[cells], (west, east, south, north)


@cache
def _land(bounds: Bounds) -> list[np.ndarray]:
    west, south, east, north = bounds
    pixel = (east - west) / 1000
    rings = []
    for ring in shores(south, north, detailed=east - west < 30):
        for turn in (-360, 0, 360):
            if (
                ring[:, 0].max() + turn > west
                and ring[:, 0].min() + turn < east
                and np.ptp(ring, axis=0).max() > pixel
            ):
                # Clamped to just outside the frame, a continent keeps only the points that show.
                points = np.clip(
                    ring + np.array([turn, 0]), [west - 1, south - 1], [east + 1, north + 1]
                )
                line = shapely.LineString(points).simplify(pixel / 2, preserve_topology=False)
                rings.append(shapely.get_coordinates(line))
    return [ring for ring in rings if len(ring) > 3]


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
