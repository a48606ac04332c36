"""The cells of gridded effort: their sizes, their centres, and which of them holds a position."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.maps import to_centre
from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import QUADRANT
from sefra_cli.geo import earth
from sefra_cli.grooming.config import CellSource, EffortCorner, EffortSource
from sefra_cli.grooming.tables import CELL, CELL_COLUMNS, CELL_SHAPES, CELL_SIDES, POSITION
from sefra_cli.inputs.coordinates import standard_longitudes
from sefra_cli.inputs.formats import POLYGON_FORMATS, kind_of
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_frame, read_table
from sefra_cli.pipeline.context import Context

UNUSED_CELL_SIZE = CheckSpec("unused_cell_size", "A column of cell sizes that is not used")
QUADRANT_CORNER = CheckSpec("quadrant_corner", "A corner beside a quadrant")
CORNER_POSITIONS = CheckSpec("corner_positions", "Positions that look like corners")

KEY = "inputs.effort"
_SIZE = re.compile(r"([0-9]*[.,]?[0-9]+)(?: ?°| ?deg(?:rees?)?)?")
_LARGEST_SIDE = 90
_EDGE = 1e-9  # degrees: takes a point on an edge into one cell
Shapes = dict[tuple[float, float], Any]  # irregular cells, by the position that stands for each


def parse_cell_size(text: str) -> tuple[float, float] | None:
    """Return width and height from `5`, `5x5` or `1x0.5`, or None for other text."""
    matches = [_SIZE.fullmatch(side.strip()) for side in re.split("x|×|by", text.lower())]
    sides = [float(match[1].replace(",", ".")) for match in matches if match]
    is_size = len(sides) == len(matches) <= 2 and all(0 < side <= _LARGEST_SIDE for side in sides)
    return (sides[0], sides[-1]) if is_size else None


def towards_centre(rows: pd.DataFrame, corner: EffortCorner) -> tuple[Any, Any]:
    """Return the way from each row's position to its cell's centre, in cells east and north."""
    if corner == "nearest_origin":  # 0°S and 0°W keep their signs, as −0.0
        return np.copysign(0.5, rows["longitude"]), np.copysign(0.5, rows["latitude"])
    return to_centre(corner)


def shifted(rows: pd.DataFrame, east: Any, north: Any) -> pd.DataFrame:
    longitude = rows["longitude"] + east
    longitude = standard_longitudes(longitude.mask(longitude < -180, longitude + 360))
    return rows.assign(longitude=longitude, latitude=rows["latitude"] + north)


@dataclass
class Locator:
    """Gives each row of effort its position, and if it is a cell, its centre and its sides."""

    context: Context[Any]
    source: EffortSource

    def __post_init__(self) -> None:
        self.cells = _read_cells(self.context, self.source) if self.source.cells else None
        self.has_sizes: bool | None = True if "cell_size" in self.source.columns else None
        self.some_positions: set[tuple[float, float]] = set()
        columns = set() if self.cells is None else set(self.cells)
        are_polygons = "cell_width" in columns and "cell_size" not in columns
        self.may_be_corners = "position" not in self.source.model_fields_set and not are_polygons

    def locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._with_position(rows)
        self._note_corners(rows)
        return rows

    def _with_position(self, rows: pd.DataFrame) -> pd.DataFrame:
        source = self.source
        if self.cells is not None:
            if "cell_id" not in rows:
                remedy = f"Name it in `{KEY}.columns.cell_id`."
                raise refusal(
                    source.path, "there is no column 'cell_id'.", remedy, "missing_column"
                )
            rows = self.look_up(rows)
            if set(CELL_SIDES) <= set(rows):
                return rows
        refuse_half_position(rows, source.path, KEY)
        if self.has_sizes is None and "cell_size" in rows:
            self.has_sizes = _holds_sizes(self.context, rows, source, KEY)
        return _as_cells(rows, source, bool(self.has_sizes), self.context.problems)

    def _note_corners(self, rows: pd.DataFrame) -> None:
        """Note whether every position so far is a multiple of its cell's size, as corners are."""
        if not (self.may_be_corners and set(CELL) <= set(rows)):
            return
        cells = rows[CELL].dropna()
        steps = cells[POSITION].to_numpy() / cells[CELL_SIDES].to_numpy()
        self.may_be_corners = bool(np.allclose(steps, steps.round(), rtol=0, atol=1e-4))
        self.some_positions |= set(cells[POSITION].drop_duplicates()[:2].itertuples(index=False))

    def warn_of_corners(self) -> None:
        """Warn of positions that may be read as the wrong point. Call it after the last chunk."""
        source = self.source
        if source.headers_for(QUADRANT.name) and source.position not in {
            "centre",
            "nearest_origin",
        }:
            self.context.warn(
                QUADRANT_CORNER,
                f"Each position is read as its cell's {source.position} corner, in every quadrant.",
                "Tables with a quadrant usually give the corner nearest 0°, 0°. "
                f"If this one does, set `{KEY}.position: nearest_origin`.",
            )
        if self.may_be_corners and len(self.some_positions) > 1:
            self.context.warn(
                CORNER_POSITIONS,
                "Every position of the effort is a multiple of the cell size, as corners are, "
                "and it is read as its cell's centre.",
                f"Set `{KEY}.position` to the corner, such as south_west. "
                "If they are centres, set it to centre.",
            )

    def look_up(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add what the table of cells says of each row's `cell_id`."""
        assert self.cells is not None
        ids = rows["cell_id"].astype("category").array
        cells = self.cells.reindex(ids.categories.map(fold)).iloc[ids.codes].set_axis(rows.index)
        report_rows(
            self.context.problems,
            rows[cells["latitude"].isna() & (rows["cell_id"] != "")],
            lambda row: f"the cell {row.cell_id} is not in the table of cells.",
            f"Add it to `{KEY}.cells`, or correct the row.",
            "unmatched",
        )
        return rows.assign(**{name: cells[name] for name in CELL if name in cells})


def refuse_half_position(rows: pd.DataFrame, path: object, key: str) -> None:
    if ("longitude" in rows) != ("latitude" in rows):
        remedy = f"Name longitude and latitude in `{key}.columns`."
        raise refusal(path, "only half of the position is there.", remedy, "missing_column")


def _holds_sizes(context: Context[Any], rows: pd.DataFrame, source: EffortSource, key: str) -> bool:
    """Return whether a column headed cell_size is in degrees. It may be in km, or mean anything."""
    written = {text: parse_cell_size(text) for text in rows["cell_size"].unique()}
    sizes = {text: sides for text, sides in written.items() if sides}
    if not sizes or set(sizes.values()) == {source.cell_sides}:
        return False
    if not source.cell_sides:
        if source.cells or source.position != "centre" or "latitude" not in rows:
            return True
        sides = np.array([written[text] or (np.nan, np.nan) for text in rows["cell_size"]])
        half_steps = 2 * rows[POSITION].to_numpy() / sides
        is_off_grid = np.abs(half_steps - half_steps.round()) > 1e-3
        if not is_off_grid.any() or not all(re.fullmatch("[0-9.,]*", text) for text in sizes):
            return True
        reason = "the positions do not lie on such a grid, and are read as points"
    else:
        reason = f"`{KEY}.cell_size` is used in its place"
    context.warn(
        UNUSED_CELL_SIZE,
        f"The column cell_size of `{key}` has {listing(sizes, 4)}, but {reason}.",
        f"If it gives each cell's size in degrees, name it in `{key}.columns.cell_size`. "
        f"If not, list it in `{key}.ignore`.",
    )
    return False


def _as_cells(
    rows: pd.DataFrame, source: EffortSource, has_sizes: bool, problems: Problems
) -> pd.DataFrame:
    """Add the sides of each row's cell, and move its position to the centre."""
    if has_sizes:
        rows = _with_sides(rows, source, problems)
    elif source.cell_sides:
        rows = rows.assign(**dict(zip(CELL_SIDES, source.cell_sides, strict=True)))
    elif source.cells or source.position != "centre":
        remedy = f"Give it in degrees, or name a column in `{KEY}.columns.cell_size`."
        raise refusal(f"{KEY}.cell_size", "cells of effort need a size.", remedy, "missing_key")
    if source.position == "centre" or "latitude" not in rows:
        return rows
    east, north = towards_centre(rows, source.position)
    return shifted(rows, east * rows["cell_width"], north * rows["cell_height"])


def _with_sides(rows: pd.DataFrame, source: EffortSource, problems: Problems) -> pd.DataFrame:
    """Add the sides that the column `cell_size` gives. The config's size fills its gaps."""
    written = rows["cell_size"].astype("category").array
    sizes = [parse_cell_size(text) if text else source.cell_sides for text in written.categories]
    sides = np.array([size or (np.nan, np.nan) for size in sizes]).reshape(-1, 2)[written.codes]
    is_unread = np.isnan(sides[:, 0])
    report_rows(
        problems,
        rows[is_unread],
        lambda row: f"the cell size is '{row.cell_size}'.",
        f"Write 5, 5x5 or 1x0.5 (width by height, in degrees), or translate it in `{KEY}.values`.",
        "bad_cell",
    )
    return rows.assign(**dict(zip(CELL_SIDES, sides.T, strict=True)))[~is_unread]


def _read_cells(context: Context[Any], effort: EffortSource) -> pd.DataFrame:
    """Return the cells by `cell_id`, with centres and sides if they state their own sizes."""
    assert effort.cells
    source, key, problems = effort.cells, f"{KEY}.cells", context.problems
    with file_errors(source.path):
        is_polygons = source.path.is_file() and kind_of(source.path) in POLYGON_FORMATS
    if is_polygons:
        if effort.cell_size or effort.position != "centre":
            cause = "polygons give the size and the position of each cell."
            raise refusal(KEY, cause, "Remove `cell_size` and `position`.", "conflicting_keys")
        cells = _read_polygons(context, source, key)
    else:
        cells = read_table(source, CELL_COLUMNS, key, problems, others=False, log=context.reading)
        if "cell_size" in source.columns or (
            "cell_size" in cells and _holds_sizes(context, cells, effort, key)
        ):
            cells = _as_cells(cells, effort, True, problems)
    cells.index = pd.Index(cells["cell_id"].map(fold))
    repeated = cells.index.duplicated()
    report_rows(
        problems,
        cells[repeated],
        lambda row: f"the cell {row.cell_id} is given again.",
        "Keep one row.",
        "repeated",
    )
    return cells[~repeated]


def _read_polygons(context: Context[Any], source: CellSource, key: str) -> pd.DataFrame:
    import shapely

    from sefra_cli.inputs.polygons import read_features

    shapes, attributes = read_features(source.path, source.layer, source.crs, key)
    cells = read_frame(
        attributes, source.path, source, CELL_COLUMNS[:1], key, context.problems, context.reading
    )
    # An area may be drawn as several features, such as one on each side of 180°.
    features = (cells["source_line"] - 1).groupby(cells["cell_id"].map(fold), sort=False)
    shapes = np.array([_as_one(shapes[numbers.to_numpy()]) for _, numbers in features])
    cells = cells[~cells["cell_id"].map(fold).duplicated()]
    west, south, east, north = shapely.bounds(shapes).T
    is_box = np.isclose(shapely.area(shapes), (east - west) * (north - south), rtol=1e-6, atol=0)
    inside = shapely.get_coordinates(shapely.point_on_surface(shapes))
    cells = cells.assign(
        longitude=earth.east_of(np.where(is_box, (west + east) / 2, inside[:, 0]), -180).round(9),
        latitude=np.where(is_box, (south + north) / 2, inside[:, 1]).round(9),
        cell_width=(east - west).round(9),
        cell_height=(north - south).round(9),
    )
    report_rows(
        context.problems,
        cells[cells.duplicated(POSITION)],
        lambda row: f"the cell {row.cell_id} has the same middle as another.",
        f"Keep one of them with `{key}.where`.",
        "repeated",
    )
    if not is_box.all():
        context.write(CELL_SHAPES, cells.assign(wkt=shapely.to_wkt(shapes, -1))[~is_box])
    return cells


def _as_one(shapes: np.ndarray) -> Any:
    """Return the union of the shapes, each moved by whole turns to lie beside the first."""
    import shapely
    from shapely.affinity import translate

    middles = shapely.get_x(shapely.centroid(shapes))
    turns = np.round((middles[0] - middles) / 360)
    return shapely.union_all(list(map(translate, shapes, 360 * turns)))


def load_shapes(context: Context[Any]) -> Shapes:
    if not context.has(CELL_SHAPES):
        return {}
    import shapely

    cells = context.read(CELL_SHAPES)
    centres = zip(cells["longitude"], cells["latitude"], strict=True)
    return dict(zip(centres, shapely.from_wkt(cells["wkt"]), strict=True))


def cells_holding(
    cells: pd.DataFrame, points: pd.DataFrame, shapes: Shapes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of each point and of each cell that holds it.

    An edge belongs to the cell to its east or south, as on a density map.
    """
    import shapely
    from shapely.affinity import translate

    longitude, latitude, width, height = cells[CELL].to_numpy(float).T
    west = earth.east_of(longitude - width / 2, -180)
    areas = shapely.box(west, latitude - height / 2, west + width, latitude + height / 2)
    if shapes:
        for place, centre in enumerate(zip(longitude, latitude, strict=True)):
            if centre in shapes:
                shape = shapes[centre]
                areas[place] = translate(shape, -360 * np.floor((shape.bounds[0] + 180) / 360))
    east = earth.east_of(points["longitude"].to_numpy(float) + _EDGE, -180)
    north = points["latitude"].to_numpy(float) - _EDGE
    # Each point stands a second time one turn further east, for a cell that crosses 180°.
    tree = shapely.STRtree(shapely.points(np.append(east, east + 360), np.tile(north, 2)))
    cell, point = tree.query(areas, "intersects")
    return point % max(len(points), 1), cell


def smallest_cells_holding(
    cells: pd.DataFrame, points: pd.DataFrame, shapes: Shapes
) -> pd.DataFrame:
    """Return, for each point that any cell of its `stratum` holds, the smallest such cell."""
    distinct_cells = cells[CELL].drop_duplicates()
    distinct_points = points[POSITION].drop_duplicates()
    point, cell = cells_holding(distinct_cells, distinct_points, shapes)
    point_names = {name: f"point_{name}" for name in POSITION}
    of_cell = distinct_cells.iloc[cell].reset_index(drop=True)
    of_point = distinct_points.iloc[point].rename(columns=point_names).reset_index(drop=True)
    records = points.rename(columns=point_names).reset_index(names="record")
    pairs = records.merge(pd.concat([of_cell, of_point], axis=1)).merge(cells)
    pairs = pairs.assign(area=pairs[CELL_SIDES].prod(axis=1)).sort_values(["area", *CELL])
    return pairs.drop_duplicates("record").set_index("record")[CELL]
