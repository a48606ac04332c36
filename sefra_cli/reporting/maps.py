"""Maps with a coastline, as figures and as GeoTIFF."""

import math
import textwrap
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid, western_limit
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.assumed import raster_tags
from sefra_cli.maps.export import on_whole_grid, write_geotiff
from sefra_cli.maps.regions import shores
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import ParquetFiles
from sefra_cli.reporting import figures

Bounds = tuple[float, float, float, float]
COASTLINE = "The coastline is GSHHG's (Wessel & Smith 1996)."
_PIXELS = 400
_INCHES_FOR_A_LABEL = 0.5


@dataclass(frozen=True)
class Outline:
    label: str
    rings: list[np.ndarray]  # of longitude and latitude, in the longitudes of the map


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    grid: Grid
    values: np.ndarray  # by cell; NaN is left blank
    bounds: Bounds
    linear_to: float | None = None  # the top of a linear scale; otherwise a square-root one
    is_difference: bool = False  # its scale is about 0, even if no value is below 0
    outlines: Sequence[Outline] = ()


def panel_of(
    title: str, unit: str, grid: Grid, cells: Any, values: Any, linear_to: float | None = None
) -> Panel:
    """Return a map of a whole grid, from the values of some of its cells."""
    whole = on_whole_grid(grid, np.asarray(cells), np.asarray(values))
    return Panel(title, unit, grid, whole, grid.bounds, linear_to)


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


def aspect_of(bounds: Bounds) -> float:
    """Return the length of a degree up over one across. It is true at a regional map's middle."""
    west, south, east, north = bounds
    if east - west > 120:
        return 1
    return 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)


def _height_over_width(bounds: Bounds) -> float:
    west, south, east, north = bounds
    return (north - south) * aspect_of(bounds) / (east - west)


def draw_maps(panels: Sequence[Panel | Sketch]) -> Figure:
    tallest = max(_height_over_width(panel.bounds) for panel in panels)
    columns = 1 if len(panels) == 1 or tallest < 0.45 else 2
    height = min(3.4, max(0.8, tallest * (2.4 if columns == 2 else 6.1)))
    figure, axes = figures.panels(
        len(panels), columns, height, left=0.7, gap=1.5, right=1.1, row_gap=0.6
    )
    widths = []  # in inches. A map that runs north to south is narrower than its panel.
    for axis, panel in zip(axes, panels, strict=True):
        room = axis.get_position().width * figures.WIDTH
        widths.append(min(room, height / _height_over_width(panel.bounds)))
        west, south, east, north = panel.bounds
        if isinstance(panel, Sketch):
            panel.draw(axis)
        else:
            _colour(figure, axis, panel, columns, height)
            for outline in panel.outlines:
                _draw_outline(axis, outline, panel.bounds)
        land = PolyCollection(
            land_within(panel.bounds), fc="#D9D6CE", ec="#55606E", lw=0.4, zorder=2
        )
        axis.add_collection(land, autolim=False)
        axis.set(xlim=(west, east), ylim=(south, north), aspect=aspect_of(panel.bounds))
        axis.set_title(panel.title)
        axis.spines[["top", "right"]].set_visible(True)
        steps = [1, 2, 5, 10] if east - west < 90 else [1, 3, 6, 10]
        most = 5 if columns == 2 else 7
        across = min(most, max(1, int(widths[-1] / _INCHES_FOR_A_LABEL)))
        for edge, sides, gaps in ((axis.xaxis, "EW", across), (axis.yaxis, "NS", most)):
            edge.set_major_locator(MaxNLocator(gaps, steps=steps, min_n_ticks=min(gaps, 2)))
            edge.set_major_formatter(partial(in_degrees, sides))
    # A narrow map stands in the middle of its panel, and the names of the axes must follow it.
    middle = axes[0].get_position(original=True).intervalx.mean()
    left = middle * figures.WIDTH - max(widths[::columns]) / 2
    across_at = middle if columns == 1 else 0.53
    return figures.label_all(figure, "Longitude", "Latitude", x_at=across_at, y_at=left - 0.62)


def _draw_outline(axis: Axes, outline: Outline, bounds: Bounds) -> None:
    for colour, width in (("white", 2.2), (figures.VERMILION, 1.1)):
        lines = LineCollection(outline.rings, colors=colour, linewidths=width, zorder=3)
        axis.add_collection(lines, autolim=False)
    points = np.clip(np.concatenate(outline.rings), bounds[:2], bounds[2:])
    lon, lat = points[(points[:, 1] - points[:, 0]).argmax()]  # the north-west corner
    box = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": figures.VERMILION, "lw": 0.8}
    axis.text(lon, lat, outline.label, ha="center", va="center", size=7, bbox=box, zorder=4)


def _colour(figure: Figure, axis: Axes, panel: Panel, columns: int, height: float) -> None:
    image, extent = _image(panel)
    top = panel.linear_to or np.nanmax(panel.values, initial=0) or 1
    is_signed = panel.is_difference or np.nanmin(panel.values, initial=0) < 0
    norm = Normalize(-top, top) if is_signed else PowerNorm(1 if panel.linear_to else 0.5, 0, top)
    shown = axis.imshow(
        image, "RdBu_r" if is_signed else "viridis", norm, extent=extent, interpolation="none"
    )
    extend = "max" if np.nanmax(panel.values, initial=0) > top else "neither"
    key = figure.colorbar(shown, cax=axis.inset_axes((1.03, 0, 0.02 * columns, 1)), extend=extend)
    key.set_label(textwrap.fill(panel.unit, max(20, int(17 * height))), fontsize=7.5)
    if panel.linear_to:
        key.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    else:
        key.locator = FixedLocator(_root_ticks(top, (np.nan_to_num(panel.values) % 1 == 0).all()))
    key.formatter = FuncFormatter(lambda value, _: _short(value))


def _root_ticks(top: float, whole: bool | np.bool_) -> list[float]:
    """Return round numbers, about evenly spaced on a square-root scale."""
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


def in_degrees(sides: str, value: float, _position: int = 0) -> str:
    value = round((value + 180) % 360 - 180, 6)
    if value in {0, -180}:
        return f"{abs(value):g}°"
    return f"{abs(value):g}°{sides[0] if value > 0 else sides[1]}"


def _image(panel: Panel) -> tuple[np.ndarray, Bounds]:
    """Return the values on longitude and latitude, with their left, right, bottom and top."""
    grid = panel.grid
    is_in_frame = grid.bounds[0] >= panel.bounds[0] and grid.bounds[2] <= panel.bounds[2]
    if grid.is_lon_lat and grid.size <= _PIXELS**2 and is_in_frame:
        west, south, east, north = grid.bounds
        return panel.values.reshape(grid.rows, grid.columns), (west, east, south, north)
    west, south, east, north = panel.bounds
    middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    lon, lat = np.meshgrid(west + (east - west) * middles, north - (north - south) * middles)
    cells = grid.cell_of(earth.east_of(lon, -180), lat)
    return np.append(panel.values, np.nan)[cells], (west, east, south, north)


@cache
def land_within(bounds: Bounds) -> list[np.ndarray]:
    west, south, east, north = bounds
    pixel = (east - west) / 1000
    rings = []
    # Clamped to just outside the frame, a continent keeps only the points that show.
    corners = [west - 1, south - 1], [east + 1, north + 1]
    for ring in shores(south, north, detailed=east - west < 30):
        for turn in (-360, 0, 360):
            is_in_frame = ring[:, 0].max() + turn > west and ring[:, 0].min() + turn < east
            if is_in_frame and np.ptp(ring, axis=0).max() > pixel:
                points = np.clip(ring + np.array([turn, 0]), *corners)
                line = shapely.LineString(points).simplify(pixel / 2, preserve_topology=False)
                rings.append(shapely.get_coordinates(line))
    return [ring for ring in rings if len(ring) > 3]


_COVERAGE = Column("coverage", "number", "The share of effort that was observed.", "%")


def with_coverage(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(coverage=100 * cells["observed_effort"] / cells["effort"])


class MapExports:
    """Writes the files of `report/maps/`."""

    def __init__(self, context: Context[Any], prefix: str = "") -> None:
        self.context = context
        self.prefix = prefix
        (context.folder / "maps").mkdir(exist_ok=True)

    def table(self, name: str, about: str, columns: Sequence[Column], rows: pd.DataFrame) -> None:
        kept = tuple(column for column in (*columns, _COVERAGE) if column.name in rows)
        artefact = Artefact("report", f"maps/{self.prefix}{name}", about, kept)
        # Closed at once, since this may be a copy of the process, which ends without tidying up.
        with closing(ParquetFiles(self.context.folder)) as files:
            replace(self.context, files=files).write(artefact, rows)

    def cells(self, name: str, source: Artefact, rows: pd.DataFrame) -> None:
        about = f"The cells of {source.stage}/{source.name}, less those with few vessels."
        self.table(name, about, source.columns, rows)

    def raster(self, name: str, grid: Grid, bands: dict[str, np.ndarray], unit: str) -> None:
        path = self.context.folder / "maps" / f"{self.prefix}{name}.tif"
        write_geotiff(path, grid, bands, raster_tags(self.context) | {"unit": unit})

    def panels(
        self, rows: pd.DataFrame, bounds: Bounds, layers: dict[str, tuple[str, str]], suffix: str
    ) -> list[Panel]:
        """Write a GeoTIFF and return a panel for each column. `layers` has its title and unit."""
        grid, places = as_raster(rows)
        panels = []
        for name, (title, unit) in layers.items():
            values = np.full(grid.size, np.nan)
            values[places] = rows[name]
            self.raster(f"{name}{suffix}", grid, {name: values}, unit)
            linear_to = np.nanmax(values, initial=20) if name == "coverage" else None
            panels.append(Panel(title, unit, grid, values, bounds, linear_to))
        return panels
