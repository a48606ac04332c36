"""Put a map that is given as polygons with values on a grid, so that each keeps its animals."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from sefra_cli.config.maps import Density
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.geo.polygon_grid import areas_in_cells, choose_grid, side_by_side
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.polygons import Parts
from sefra_cli.inputs.rasters.map_rows import MapRows
from sefra_cli.inputs.rasters.slices import MAX_CELLS, Slice, Stack, check_size, without
from sefra_cli.inputs.rows import ROWS_NAMED, place

COARSE_GRID = CheckSpec("coarse_grid", "Polygons that are small for their grid", warn_above=0.05)

_FEWEST_CELLS = 40_000  # of a grid that sefra chooses
_MOST_CELLS = 1_000_000
_SLIVER = 0.01  # of the smaller polygon: an overlap that rounded corners could explain


def stack_polygons(
    files: list[MapRows], sites: list[Parts], density: Density, key: str, log: ReadingLog
) -> list[Stack]:
    """Return each file's maps, on one grid that holds the polygons of them all."""
    if len({parts.crs for parts in sites}) > 1:
        sites = [parts.in_degrees(file.path) for file, parts in zip(files, sites, strict=True)]
    crs = sites[0].crs
    if earth.is_lon_lat(crs) and max(side or 0 for side in density.cell_sides) > 90:
        cause = "these polygons are read in degrees."
        raise refusal(f"{key}.cell_size", cause, "Give degrees.", "bad_value")
    polygons, members = _distinct_polygons(files, sites, crs)
    overlaps = _overlaps(polygons)
    layers = [list(file.layers()) for file in files]
    has_cv = density.cv or any("cv" in file.table for file in files)
    n_maps = sum(map(len, layers)) * (density.draws if has_cv else 1)
    most_cells = min(max(MAX_CELLS // n_maps, _FEWEST_CELLS), _MOST_CELLS)
    grid, is_exact = choose_grid(polygons, crs, density.cell_sides, most_cells)
    check_size(grid.size, sum(map(len, layers)), files[0].path)
    areas = areas_in_cells(polygons, grid, is_exact)
    stacks = []
    for file, parts, member_of, file_layers in zip(files, sites, members, layers, strict=True):
        file.refuse_repeats(file.table["site"].to_numpy(), key)
        zones = [
            _Zones(rows, member_of[rows["site"].to_numpy()], areas, grid, density)
            for _, rows in file_layers
        ]
        for layer in zones:
            layer.refuse_overlaps(overlaps, key)
        if density.per and not is_exact:
            _question_cell_size(zones, file, key, log)
        slices = [
            Slice(
                layer.values,
                labels,
                partial(layer.mean_of, "cv") if "cv" in rows else None,
                polygon_values=rows["density"].to_numpy(),
            )
            for (labels, rows), layer in zip(file_layers, zones, strict=True)
        ]
        stacks.append(Stack(grid, slices, parts.stated_crs))
    return stacks


def _distinct_polygons(
    files: list[MapRows], sites: list[Parts], crs: str
) -> tuple[np.ndarray, list[sparse.csr_array]]:
    """Return each polygon once, and for each file a matrix of its features by those polygons."""
    used = [
        np.isin(parts.feature, file.table["site"]) for file, parts in zip(files, sites, strict=True)
    ]
    with_repeats = np.concatenate(
        [parts.polygons[kept] for parts, kept in zip(sites, used, strict=True)]
    )
    codes, _ = pd.factorize(shapely.to_wkb(with_repeats))
    polygons, source = side_by_side(with_repeats[np.unique(codes, return_index=True)[1]], crs)
    pieces = _ones(source, np.arange(len(source)), (codes.max() + 1, len(source)))
    by_file = np.split(codes, np.cumsum([kept.sum() for kept in used])[:-1])
    members = [
        _ones(parts.feature[kept], file_codes, (parts.feature.max() + 1, codes.max() + 1)) @ pieces
        for parts, kept, file_codes in zip(sites, used, by_file, strict=True)
    ]
    return polygons, members


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def _overlaps(polygons: np.ndarray) -> sparse.csr_array:
    """Return a matrix with 1 for each pair of polygons that overlap. Each overlaps itself."""
    first, second = shapely.STRtree(polygons).query(polygons)
    bounds, areas = shapely.bounds(polygons), shapely.area(polygons)
    sliver = _SLIVER * np.minimum(areas[first], areas[second])
    # Most neighbours on a grid are ruled out by their bounds, which is far faster.
    sides = np.minimum(bounds[first, 2:], bounds[second, 2:])
    sides -= np.maximum(bounds[first, :2], bounds[second, :2])
    suspects = np.flatnonzero((first < second) & (sides.prod(axis=1) > sliver))
    shared = shapely.intersection(polygons[first[suspects]], polygons[second[suspects]])
    overlapping = suspects[shapely.area(shared) > sliver[suspects]]
    pairs = np.append(overlapping, np.flatnonzero(first == second))
    return _ones(first[pairs], second[pairs], (len(polygons), len(polygons)))


@dataclass(frozen=True)
class _Zones:
    """The rows of one layer."""

    rows: pd.DataFrame
    members: sparse.csr_array  # by row and polygon
    areas: sparse.csr_array  # km², by polygon and cell
    grid: Grid
    density: Density

    def refuse_overlaps(self, overlaps: sparse.csr_array, key: str) -> None:
        meetings = (self.members @ overlaps @ self.members.T).tocoo()
        # A row meets itself once for each of its polygons, unless they overlap.
        allowed = np.where(meetings.row == meetings.col, self.members.sum(axis=1)[meetings.row], 0)
        pairs = np.sort(np.column_stack([meetings.row, meetings.col])[meetings.data > allowed])
        problems = Problems()
        for first, second in np.unique(pairs, axis=0)[:ROWS_NAMED]:
            other = "itself" if first == second else f"that of {place(self.rows.iloc[first])}"
            cause = f"this polygon overlaps {other}, so the value there is not known."
            remedy = (
                f"Cut one out of the other, choose with `{key}.where`, "
                f"or name the month, season, fishing_year or draw in `{key}.columns`."
            )
            problems.add(place(self.rows.iloc[second]), cause, remedy, "bad_map")
        problems.raise_if_any()

    def values(self) -> np.ndarray:
        """Return the map in the config's units. Each polygon keeps its animals on any grid."""
        if self.density.per is None:
            return self.mean_of("density")
        per_km2 = self._per_km2()
        animals = self._summed(np.nan_to_num(per_km2))
        values = animals if self.density.per == "cell" else animals / self.grid.areas
        elsewhere = np.where(self._summed(np.isnan(per_km2)) > 0, np.nan, self.density.absent_value)
        return np.where(self._summed(~np.isnan(per_km2)) > 0, values, elsewhere)

    def mean_of(self, column: str) -> np.ndarray:
        """Return a column's mean over the part of each cell that has a value."""
        values = self._column(column)
        with np.errstate(invalid="ignore"):
            return self._summed(np.nan_to_num(values)) / self._summed(~np.isnan(values))

    def share_moved(self) -> float:
        """Return the share of the animals that the grid spreads beyond their own polygon."""
        per_km2 = np.nan_to_num(self._per_km2()).clip(0)
        on_grid = (self._summed(per_km2) / self.grid.areas).ravel()
        pieces = self.areas.tocoo()
        in_polygon = (per_km2 @ self.members)[pieces.row]
        total = in_polygon @ pieces.data
        return np.maximum(in_polygon - on_grid[pieces.col], 0) @ pieces.data / total if total else 0

    def _column(self, name: str) -> np.ndarray:
        return without(self.rows[name].to_numpy(float), self.density.no_data)

    def _per_km2(self) -> np.ndarray:
        values = self._column("density")
        if self.density.per == "km2":
            return values
        return values / (self.members @ self.areas.sum(axis=1))

    def _summed(self, per_km2: np.ndarray) -> np.ndarray:
        by_cell = per_km2.astype(float) @ self.members @ self.areas
        return by_cell.reshape(self.grid.rows, self.grid.columns)


def _question_cell_size(zones: list[_Zones], file: MapRows, key: str, log: ReadingLog) -> None:
    # Draws share their polygons, so a year's worth of layers is enough to judge by.
    moved, grid = max(layer.share_moved() for layer in zones[:12]), zones[0].grid
    if COARSE_GRID.status_of(moved) == "warn":
        finding = (
            f"The polygons of {file.path.name} were put on cells "
            f"of {grid.width:g} by {grid.height:g}, "
            f"which moves {percent(moved, 0)} of the animals across an edge."
        )
        log.warn(key, COARSE_GRID, finding, f"Give a smaller `{key}.cell_size`.")
