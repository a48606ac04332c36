"""Each population unit's relative density at events: from its map, or from a column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.grooming.cells import load_shapes
from sefra_cli.grooming.tables import CELL, EVENTS
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

if TYPE_CHECKING:
    from sefra_cli.geo.grid import Grid
    from sefra_cli.maps.density import DensityMap

_MONTHS = 13  # with 0 for unknown
# The cell of each of some events on each grid, and their layer in each calendar of layers.
# These are kept so that the populations on one grid or calendar share a look-up.
GridCells = dict["Grid | str", np.ndarray]
_CALENDAR = ["layer", "months", "first_year", "last_year", "calendar_year"]


def density_columns(config: SefraConfig) -> dict[str, str]:
    """Return the column of the events for each population unit whose density is a column."""
    names, columns = names_by_header(config.inputs.effort), {}
    for name, unit in config.units.items():
        if unit.density and unit.density.column:
            header = header_key(unit.density.column)
            columns[name] = names.get(header, header)
    return columns


def value_column(config: SefraConfig) -> str | None:
    """Return the column of the events that holds their value, if there is one."""
    if not config.groom.value_column:
        return None
    header = header_key(config.groom.value_column)
    return names_by_header(config.inputs.effort).get(header, header)


class Densities:
    """The densities of some population units. With `uncertain`, their maps have draws."""

    def __init__(
        self, context: Context[SefraConfig], units: Sequence[str], uncertain: bool = False
    ) -> None:
        self.context, self.config = context, context.config
        self.units = self.config.units
        self.columns = {
            name: column for name, column in density_columns(self.config).items() if name in units
        }
        self.means: dict[str, float] = {}  # of the columns
        self.maps: dict[str, DensityMap] = {}
        self._layers: dict[tuple[str, str, int], int] = {}  # by calendar, year and month
        self._calendars: dict[str, str] = {}  # for each unit: when its layers apply
        shapes = load_shapes(context)
        for name in units:
            source = self.units[name].density
            if source and name not in self.columns:
                from sefra_cli.maps.density import load_density

                density = load_density(
                    context, name, self.config.key_of(name, "density"), uncertain
                )
                density.shapes = shapes
                self.maps[name] = density
                self._calendars[name] = str([density.layers[key].tolist() for key in _CALENDAR])
                if density.cv is not None and source.correlation_km:
                    rng = stream(self.config.seed, "map errors", self._first_with_map_of(name))
                    density.draw_from_cv(source.correlation_km, source.draws, rng)

    def _first_with_map_of(self, unit: str) -> str:
        """Return the first unit of this species with the same map. They have one error in it."""
        return next(
            other
            for other, density in self.maps.items()
            if self.config.species_of(other) == self.config.species_of(unit)
            and np.array_equal(density.mean, self.maps[unit].mean, equal_nan=True)
        )

    def measure_columns(self) -> None:
        """Find each column's mean over all effort, to scale it by: it has no area to sum over."""
        if not self.columns:
            return
        sums = pd.Series(0.0, ["effort", *self.columns])
        wanted = ["effort", "source_file", "source_line", *self.columns.values()]
        for events in self.context.chunks(EVENTS, "densities", wanted):
            sums["effort"] += events["effort"].sum()
            for name, column in self.columns.items():
                if (empty := events[column].isna()).any():
                    where, remedy = (
                        place(events[empty].iloc[0]),
                        "Give every event a density, or 0.",
                    )
                    raise refusal(where, f"{column} is empty.", remedy, "bad_cell")
                sums[name] += (events["effort"] * events[column]).sum()
        self.means = {
            name: sums[name] / sums["effort"] if sums[name] else 1 for name in self.columns
        }

    def as_given(
        self, unit: str, events: pd.DataFrame, draws: bool = False, cells: GridCells | None = None
    ) -> np.ndarray:
        """Return density × availability at each event, or NaN where the map has no data."""
        density = self._look_up(unit, events, draws, cells)
        absences = self.units[unit].unavailable
        if not absences:
            return density
        months = events["month"].to_numpy()
        if not months.all():
            key = self.config.key_of(unit, "unavailable")
            cause = "this is by month, and the effort table has no months."
            raise refusal(key, cause, "Give it dates or months.", "missing_column")
        available = [
            np.prod([1 - share_away.get(month, 0) for share_away in absences.values()])
            for month in range(_MONTHS)
        ]
        return (density.T * np.array(available)[months]).T

    def _look_up(
        self, unit: str, events: pd.DataFrame, draws: bool, cells: GridCells | None
    ) -> np.ndarray:
        if unit in self.columns:
            return events[self.columns[unit]].to_numpy()
        cells = {} if cells is None else cells
        if (calendar := self._calendars[unit]) not in cells:
            cells[calendar] = self._layer_of(unit, events)
        density, layer = self.maps[unit], cells[calendar]
        if "cell_width" in events:
            return density.over_cells(layer, events[CELL], draws)
        lon, lat = events["longitude"].to_numpy(), events["latitude"].to_numpy()
        if density.grid not in cells:
            cells[density.grid] = density.grid.cell_of(lon, lat)
        return density.at_cells(layer, cells[density.grid], draws)

    def unmapped(
        self, unit: str, events: pd.DataFrame, density: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the events with effort where the map has no data, and that effort."""
        effort = events["effort"].to_numpy()
        source = self.units[unit].density
        if unit in self.maps and source and source.absent_cells == "zero":
            rows, grid = np.flatnonzero(np.isnan(density)), self.maps[unit].grid
            lon, lat = (events[name].to_numpy()[rows] for name in ("longitude", "latitude"))
            rows = rows[grid.cell_of(lon, lat) < grid.size]
            return rows, effort[rows]
        if "cell_width" not in events or unit not in self.maps:
            rows = np.flatnonzero(np.isnan(density))
            return rows, effort[rows]
        shares = self.maps[unit].share_beyond(self._layer_of(unit, events), events[CELL])
        return np.arange(len(events)), effort * np.nan_to_num(shares, nan=1)

    def as_used(self, unit: str, events: pd.DataFrame, density: np.ndarray) -> np.ndarray:
        """Return the density with no data read as no animals, and with the floor applied."""
        groom = self.config.groom
        floor = groom.density_floor if groom.zero_density_captures == "floor" else 0.0
        if unit in self.columns:
            return np.fmax(density / self.means[unit], floor)
        if not floor:
            return np.fmax(density, 0)
        by_layer = floor / self.maps[unit].layers["occupied_km2"].to_numpy()
        return np.fmax(density.T, by_layer[self._layer_of(unit, events)]).T

    def at(
        self, unit: str, events: pd.DataFrame, cells: GridCells | None = None, draws: bool = False
    ) -> np.ndarray:
        """Return the density that each event meets; with `draws`, for each draw of its map."""
        if unit not in self.maps and unit not in self.columns:
            return np.ones(len(events))
        draws = draws and unit in self.maps and self.maps[unit].draws is not None
        return self.as_used(unit, events, self.as_given(unit, events, draws, cells))

    def _layer_of(self, unit: str, events: pd.DataFrame) -> np.ndarray:
        years = events["fishing_year"].astype("category").array
        codes = years.codes.astype(np.intp) * _MONTHS + events["month"].to_numpy()
        counts = np.bincount(codes)
        layers = np.zeros(len(counts), np.intp)
        labels = years.categories.tolist()
        for code in np.flatnonzero(counts).tolist():
            year, month = labels[code // _MONTHS], code % _MONTHS
            if (key := (self._calendars[unit], year, month)) not in self._layers:
                first_month = self.config.groom.fishing_year_start
                self._layers[key] = self.maps[unit].layer_of(year, month, first_month)
            layers[code] = self._layers[key]
        return layers[codes]
