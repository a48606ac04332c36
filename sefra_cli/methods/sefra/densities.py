"""Each population unit's relative density at events: from its map, or from a column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.grooming.cells import load_shapes
from sefra_cli.grooming.columns import CELL
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

if TYPE_CHECKING:
    from sefra_cli.geo.grid import Grid
    from sefra_cli.maps.density import DensityMap

_MONTHS = 13  # with 0 for unknown


def density_columns(config: SefraConfig) -> dict[str, str]:
    """The column of the events for each species whose density is one."""
    names = names_by_header(config.inputs.effort)
    return {
        name: names.get(header_key(each.density.column), header_key(each.density.column))
        for name, each in config.units.items()
        if each.density and each.density.column
    }


class Densities:
    def __init__(
        self, context: Context[SefraConfig], units: Sequence[str], uncertain: bool = False
    ) -> None:
        self.context, self.config = context, context.config
        self.units = self.config.units
        self.columns = {
            name: column for name, column in density_columns(self.config).items() if name in units
        }
        self.maps: dict[str, DensityMap] = {}
        shapes = load_shapes(context)
        for name in units:
            if self.units[name].density and name not in self.columns:
                from sefra_cli.maps.density import load_density

                self.maps[name] = load_density(
                    context, name, self.config.key_of(name, "density"), uncertain
                )
                self.maps[name].shapes = shapes
        self._layers: dict[tuple[str, str, int], int] = {}
        self.means: dict[str, float] = {}
        if uncertain:
            self._draw_from_cvs()

    def _draw_from_cvs(self) -> None:
        species_of = self.config.species_of
        for name, density in self.maps.items():
            source = self.units[name].density
            if density.cv is not None and source and source.correlation_km:
                from sefra_cli.maps.map_error import draw_maps

                # Units that have one map have one error in it.
                first = next(
                    key
                    for key, each in self.maps.items()
                    if species_of(key) == species_of(name)
                    and np.array_equal(each.mean, density.mean, equal_nan=True)
                )
                rng = stream(self.config.seed, "map errors", first)
                density.draws = draw_maps(
                    density.grid, density.mean, density.cv, source.correlation_km, source.draws, rng
                )

    def measure_columns(self) -> None:
        """A column has no area to sum to 1 over, so it is scaled to a mean of 1 over all effort."""
        sums = pd.Series(0.0, ["effort", *self.columns])
        wanted = ["effort", "source_file", "source_line", *self.columns.values()]
        for events in self.context.chunks(EVENTS, "densities", wanted) if self.columns else ():
            sums["effort"] += events["effort"].sum()
            for name, column in self.columns.items():
                if (empty := events[column].isna()).any():
                    raise refusal(
                        place(events[empty].iloc[0]),
                        f"{column} is empty.",
                        "Give every event a density, or 0.",
                    )
                sums[name] += (events["effort"] * events[column]).sum()
        self.means = {
            name: sums[name] / sums["effort"] if sums[name] else 1 for name in self.columns
        }

    def as_given(
        self,
        unit: str,
        events: pd.DataFrame,
        draws: bool = False,
        cells: dict["Grid", np.ndarray] | None = None,
    ) -> np.ndarray:
        """Density × availability. NaN where the map has no data.

        `cells` lets populations on one grid share a look-up.
        """
        density = self._look_up(unit, events, draws, cells)
        if not (reasons := self.units[unit].unavailable):
            return density
        month = events["month"].to_numpy()
        if not month.all():
            key = self.config.key_of(unit, "unavailable")
            raise refusal(
                key,
                "this is by month, and the effort table has no months.",
                "Give it dates or months.",
            )
        available = [
            np.prod([1 - away.get(each, 0) for away in reasons.values()]) for each in range(_MONTHS)
        ]
        return (density.T * np.array(available)[month]).T

    def _look_up(
        self, unit: str, events: pd.DataFrame, draws: bool, cells: dict["Grid", np.ndarray] | None
    ) -> np.ndarray:
        if unit in self.columns:
            return events[self.columns[unit]].to_numpy()
        density, layer = self.maps[unit], self._layer_of(unit, events)
        if "cell_width" in events:
            return density.over_cells(layer, events[CELL], draws)
        lon, lat = events["longitude"].to_numpy(), events["latitude"].to_numpy()
        cells = {} if cells is None else cells
        if density.grid not in cells:
            cells[density.grid] = density.grid.cell_of(lon, lat)
        return density.at_cells(layer, cells[density.grid], draws)

    def unmapped(
        self, unit: str, events: pd.DataFrame, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of the events with effort where the map has no data, and that effort."""
        effort = events["effort"].to_numpy()
        source = self.units[unit].density
        if unit in self.maps and source and source.absent_cells == "zero":
            places, grid = np.flatnonzero(np.isnan(given)), self.maps[unit].grid
            lon, lat = (events[name].to_numpy()[places] for name in ("longitude", "latitude"))
            places = places[grid.cell_of(lon, lat) < grid.size]
            return places, effort[places]
        if "cell_width" not in events or unit not in self.maps:
            places = np.flatnonzero(np.isnan(given))
            return places, effort[places]
        shares = self.maps[unit].share_beyond(self._layer_of(unit, events), events[CELL])
        return np.arange(len(events)), effort * np.nan_to_num(shares, nan=1)

    def as_used(self, unit: str, events: pd.DataFrame, given: np.ndarray) -> np.ndarray:
        """No data is no animals, and the floor is applied."""
        groom = self.config.groom
        floor = groom.density_floor if groom.zero_density_captures == "floor" else 0.0
        if unit in self.columns:
            return np.fmax(given / self.means[unit], floor)
        if not floor:
            return np.fmax(given, 0)
        by_layer = floor / self.maps[unit].layers["occupied_km2"].to_numpy()
        return np.fmax(given.T, by_layer[self._layer_of(unit, events)]).T

    def at(
        self,
        unit: str,
        events: pd.DataFrame,
        cells: dict["Grid", np.ndarray] | None = None,
        draws: bool = False,
    ) -> np.ndarray:
        """With `draws`, a map that has them gives a column for each."""
        if unit not in self.maps and unit not in self.columns:
            return np.ones(len(events))
        draws = draws and unit in self.maps and self.maps[unit].draws is not None
        return self.as_used(unit, events, self.as_given(unit, events, draws, cells))

    def _layer_of(self, unit: str, events: pd.DataFrame) -> np.ndarray:
        years = events["fishing_year"].astype("category").array
        codes = years.codes.astype(np.intp) * _MONTHS + events["month"].to_numpy()
        counts = np.bincount(codes)
        layers = np.zeros(len(counts), np.intp)
        for code in np.flatnonzero(counts):
            key = unit, years.categories[code // _MONTHS], int(code % _MONTHS)
            if key not in self._layers:
                self._layers[key] = self.maps[unit].layer_of(
                    *key[1:], self.config.groom.fishing_year_start
                )
            layers[code] = self._layers[key]
        return layers[codes]
