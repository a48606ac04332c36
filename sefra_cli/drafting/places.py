"""Draft when and where each row is: dates, positions, and the grid that positions lie on."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.files import Table
from sefra_cli.drafting.table_draft import TableDraft, operand
from sefra_cli.drafting.vocabulary import says
from sefra_cli.inputs.coordinates import LIMITS, parse_coordinates
from sefra_cli.inputs.dates import DateReader
from sefra_cli.inputs.derived import quadrant_signs
from sefra_cli.maps.regions import read_region

# For each axis: its column of hemispheres, the words for its negative side, and that side's name.
_AXES = {
    "longitude": ("east_west", "w|west|oeste|ouest", "west"),
    "latitude": ("north_south", "s|south|sur|sud", "south"),
}
_PARTS_OF_A_DEGREE = 6000  # both hundredths and minutes are whole numbers of these
_SMALLEST_CELL = 0.1  # a finer spacing is more likely that of rounded positions
_LARGEST_CELL = 20
_POSITIONS_TESTED = 200
_ENOUGH_LINES = 5  # with fewer rows or columns of cells, their spacing may be chance


def draft_period(draft: TableDraft, with_day: bool = False) -> None:
    table = draft.table
    if date := draft.take("date"):
        cells = table.filled(date)
        if DateReader().parse(cells)[1].any():
            comment = f"No date shows which of day and month is first, as in {cells.iloc[0]}."
            draft.keys["date_order"] = blank("dmy, mdy or ymd", comment)
        if table.headed("time") or not cells.str.contains(":").all():
            draft.take("time")
    for name in ("fishing_year", "year", "month"):
        if not date or name == "fishing_year" or table.headed(name):
            draft.take(name)
    day = table.find("day")
    if day and not date and draft.has("year") and draft.has("month"):
        if with_day:
            draft.take("day")
        else:
            parts = [draft.header("year") or "", draft.header("month") or "", table.use(day)]
            draft.columns["date"] = guess(parts, "these are a year, a month and a day")
        draft.take("time")


def draft_position(draft: TableDraft) -> None:
    table = draft.table
    if draft.has("latitude") or not all(map(table.find, _AXES)):
        return
    may_lack_sign = {axis: _draft_axis(draft, axis) for axis in _AXES}
    unsigned = [axis for axis in _AXES if may_lack_sign[axis]]
    if unsigned and not table.find("quadrant"):
        _question_signs(draft, unsigned)
    if quadrant := table.find("quadrant"):
        codes = table.filled(quadrant).drop_duplicates().sort_values()
        is_read = quadrant_signs(codes)["latitude"].notna()
        # Quadrants are numbered in more than one way, and only ICCAT's header says which.
        is_numbered = codes.str.isdecimal() & (quadrant != "QuadID")
        reason = "it gives the hemispheres"
        if quadrant == "QuadID":
            reason += ". In ICCAT's tables, 1 is NE, 2 is SE, 3 is SW and 4 is NW"
        draft.columns["quadrant"] = guess(table.use(quadrant), reason)
        if unknown := list(codes[~is_read | is_numbered]):
            draft.values["quadrant"] = Entry({code: blank("NE, SE, SW or NW") for code in unknown})


def _draft_axis(draft: TableDraft, axis: str) -> bool:
    """Draft one axis. Return whether its values are all positive, with no hemisphere stated."""
    table = draft.table
    hemisphere, negative, side = _AXES[axis]
    header = draft.take(axis)
    assert header
    degrees = _degrees(table, axis, header)
    if degrees.between(*LIMITS[axis]).mean() < 0.9:
        comment = f"{header} has values such as {table.filled(header).iloc[0]}, not degrees."
        draft.columns[axis] = blank(f"a column or arithmetic that gives the {axis}", comment)
        return False
    has_letters = table.filled(header).str.contains("[NSEWnsew]").any()
    is_unsigned = bool(degrees.dropna().between(0, 180).all()) and not has_letters
    minutes = [] if (degrees % 1 > 0).any() else table.candidates(f"{axis}_minutes")[:1]
    letters = table.candidates(hemisphere)[:1] if is_unsigned else []
    parts = list(map(table.use, [header, *minutes, *letters]))
    if is_unsigned and not letters and says(header, negative):
        formula = f"-{operand(header)}"
        if minutes:
            formula += f" - {operand(minutes[0])} / 60"
        draft.columns[axis] = guess(formula, f"its header says {side}, and its values have no sign")
        return False
    if len(parts) > 1:
        draft.columns[axis] = guess(parts, f"these are parts of one {axis}")
    return is_unsigned and not letters


def _question_signs(draft: TableDraft, axes: list[str]) -> None:
    """Ask whether positions have lost their signs. Those that have often fall on land."""
    table = draft.table
    # A sign that stands in another column or in a header is not in these values.
    is_testable = all(axis in axes or draft.header(axis) for axis in _AXES)
    is_ashore = is_testable and _share_ashore(table) > 0.3
    for axis in axes:
        header, side = table.find(axis) or "", _AXES[axis][2]
        written = draft.columns[axis].value
        formula = f"-{operand(header)}"
        if isinstance(written, list):
            formula += f" - {operand(written[1])} / 60"
            written = f"{operand(header)} + {operand(written[1])} / 60"
        advice = f"No value is negative. If the positions are {side}, write {scalar(formula)}"
        if is_ashore:
            comment = f"As they are, many positions are on land. {advice}. If not, write {written}."
            draft.columns[axis] = blank(f"the {axis}, with its sign", comment)
        else:
            reason = f"its header and its values fit. {advice}"
            draft.columns[axis] = guess(draft.columns[axis].value, reason)


def has_points(draft: TableDraft) -> bool:
    """Return whether each row has a position of its own, and is not a cell of a grid."""
    return draft.has("latitude") and not (draft.source.layout or "position" in draft.keys)


def share_on_land(draft: TableDraft) -> float:
    """Return the share of some positions that is on land; 0 if a position has several parts."""
    is_whole = all(draft.header(axis) or draft.columns[axis].kind == "blank" for axis in _AXES)
    return _share_ashore(draft.table) if is_whole and not draft.has("quadrant") else 0


def _share_ashore(table: Table) -> float:
    rows = table.rows[:: len(table.rows) // _POSITIONS_TESTED + 1]
    position = [parse_coordinates(rows[table.find(axis) or ""], axis).to_numpy() for axis in _AXES]
    known = np.array(position)[:, np.isfinite(position).all(axis=0)]
    return float(read_region("coastline", "").contains(*known).mean()) if known.size else 0


def _degrees(table: Table, axis: str, header: str) -> pd.Series:
    return parse_coordinates(table.filled(header).drop_duplicates(), axis)


def _grid_lines(table: Table) -> list[np.ndarray]:
    """Return the distinct longitudes and latitudes, in parts of a degree."""
    if table.find("latitude_minutes") or not all(map(table.find, _AXES)):
        return []
    degrees = [_degrees(table, axis, table.find(axis) or "").dropna() for axis in _AXES]
    return [np.unique((axis * _PARTS_OF_A_DEGREE).round().astype("int64")) for axis in degrees]


def _spacing(table: Table) -> list[float]:
    """Return the step in degrees of the longitudes and of the latitudes; 0 for a single line."""
    return [float(np.gcd.reduce(np.diff(axis))) / _PARTS_OF_A_DEGREE for axis in _grid_lines(table)]


def least_step(table: Table) -> float:
    return min(filter(None, _spacing(table)), default=0)


def is_on_grid(table: Table, is_event: bool) -> bool:
    """Return whether rows are cells. Events are often rounded, so they need a coarse grid."""
    if is_event:
        return least_step(table) >= 1 and _is_dense(table)
    return least_step(table) >= _SMALLEST_CELL and not _is_uneven(table)


def _is_dense(table: Table) -> bool:
    return min(map(len, _grid_lines(table)), default=0) >= _ENOUGH_LINES


def _is_uneven(table: Table) -> bool:
    """Return whether nearly all rows lie on every second line, as the middles of trips can."""
    if not _is_dense(table) or least_step(table) >= 1:
        return False
    latitudes = parse_coordinates(table.filled(table.find("latitude") or ""), "latitude").dropna()
    is_odd = ((latitudes - latitudes.min()) / _spacing(table)[1]).round() % 2
    return not 0.2 < is_odd.mean() < 0.8


def may_be_corners(table: Table) -> bool:
    """Return whether positions may lie on the edges of cells, and so be in either of two."""
    are_round = not any((axis % (_PARTS_OF_A_DEGREE // 2)).any() for axis in _grid_lines(table))
    return are_round and not _are_centres(table, [least_step(table) or 1] * 2)


def _are_centres(table: Table, sides: list[float]) -> bool:
    """Return whether the cells around the positions have edges at whole numbers of cells."""
    parts = [round(side * _PARTS_OF_A_DEGREE) for side in sides]
    return all(
        (2 * (axis % side) == side).all()
        for axis, side in zip(_grid_lines(table), parts, strict=True)
    )


def draft_grid(draft: TableDraft) -> Block:
    """Return `cell_size` and `position`, for a table whose rows are cells."""
    table, keys = draft.table, {}
    steps = _spacing(table) or [0, 0]
    sides = [step or max(steps) for step in steps]
    is_possible = min(sides) >= _SMALLEST_CELL and max(sides) <= _LARGEST_CELL
    is_centred = is_possible and _are_centres(table, sides)
    is_dense = is_possible and _is_dense(table)
    sizes = list(dict.fromkeys(f"{side:.10g}" for side in sides))
    needs_size = not draft.take("cell_size")
    if needs_size and (is_dense or (is_centred and len(sizes) == 1)):
        reason = f"the positions lie on a grid of {' by '.join(f'{size}°' for size in sizes)}"
        keys["cell_size"] = guess(sizes[0] if len(sizes) == 1 else sizes, reason)
    elif needs_size:
        comment = "The rows look like cells, but their positions do not show the size."
        keys["cell_size"] = blank("the cells' size in degrees, or [width, height]", comment)
    if is_centred:
        keys["position"] = guess("centre", "each position is half a cell from a round number")
    else:
        corners = ["centre", "south_west", "north_west", "south_east", "north_east"]
        comment = "The values cannot show which point of its cell a position is. Ask their source."
        if table.find("quadrant"):
            corners.append("nearest_origin")
            comment += " Tables with a quadrant usually give the corner nearest the origin."
        keys["position"] = blank(listing(corners, last="or"), comment)
    return keys
