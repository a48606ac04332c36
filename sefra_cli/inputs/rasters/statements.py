"""Question a map whose units, coordinate system or largest value may be misread."""

import re
from pathlib import Path

import numpy as np
import pyproj

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rasters.slices import Packing, Stack

NO_DATA_MARK = CheckSpec("no_data_mark", "A value that may mark no data")
MAP_UNITS = CheckSpec("map_units", "A map's units")
MAP_CRS = CheckSpec("map_crs", "Two coordinate systems for one map", warn_above=1)  # km apart

_LENGTH = r"(k?m|nmi?|(kilo)?met(er|re)s?)"
_PER_AREA = re.compile(
    rf"(?<![a-z]){_LENGTH}[ ^*({{]*(-2|⁻²)|\bha[ ^*]*(-1|⁻¹)"
    rf"|(/|\bper[ _])[ (\d]*({_LENGTH}[ ^*]*[2²]|sq|ha\b|hectare)"
)
_PER_CELL = re.compile(r"(/|\bper[ _]) ?(grid[ _]?)?(cell|pixel)|\b(cell|pixel)-1")
_COUNTS = re.compile(r"(number( of \w+)?|counts?|individuals|animals|birds)")
_LOGS = re.compile(r"\b(log(10|2|1p)?|ln)(?![a-z])")
_EQUAL_AREAS = 1.01  # largest cell ÷ smallest
_NINES = [10**digits - 1 for digits in range(2, 10)]
_LARGEST_OF_TYPE = [2**bits - less for bits in (7, 8, 15, 16, 31, 32) for less in (1, 2)]
_USUAL_MARKS = np.array([*_NINES, *_LARGEST_OF_TYPE, 99.99, 999.9, 9999.9, 1e10, 1e20, 1e30])
_DOUBTFUL_RATIO = 3  # of a mark to the largest other value
_IMPOSSIBLE_RATIO = 20


def question_units(stack: Stack, per: str, path: Path, key: str, log: ReadingLog) -> None:
    units = stack.units.strip().lower()

    def warn(reading: str, remedy: str) -> None:
        finding = f"{path.name} gives its units as '{stack.units}', and was read as {reading}."
        log.warn(key, MAP_UNITS, finding, remedy)

    if _LOGS.search(units):
        warn("plain densities", "If the values are logs, give the densities themselves.")
    is_per_area = bool(_PER_AREA.search(units))
    is_contrary = is_per_area if per == "cell" else _PER_CELL.search(units) and not is_per_area
    is_doubtful = per == "km2" and _COUNTS.fullmatch(units)
    if not (is_contrary or is_doubtful):
        return
    # Where the cells have one area, both readings give the same map.
    areas = stack.grid.areas
    if areas.max() <= _EQUAL_AREAS * areas.min():
        return
    other = "km2" if per == "cell" else "cell"
    remedy = f"Set `{key}.per: {other}`, or correct the units in the file."
    if is_contrary:
        cause = f"the units of this map are '{stack.units}', but the config has `per: {per}`."
        raise refusal(path, cause, remedy, "contradiction")
    warn("animals per km²", remedy)


def question_crs(stack: Stack, path: Path, key: str, log: ReadingLog) -> None:
    """Warn where the config's `crs` replaces one in the file that could also be true."""
    grid = stack.grid
    try:
        stated = earth.parse_crs(stack.stated_crs, None, path, key)
    except InputError:
        return
    shares = np.array([0.25, 0.5, 0.75])
    x, y = grid.x_at(shares * grid.columns), grid.y_at(shares * grid.rows)
    # NaN where the file's system cannot hold these coordinates.
    apart = earth.distance_km(*earth.unproject(stated, x, y), *earth.unproject(grid.crs, x, y))
    if MAP_CRS.status_of(apart.max()) == "warn":
        log.warn(
            key,
            MAP_CRS,
            f"{path.name} states the system '{pyproj.CRS(stated).name}'. `{key}.crs` replaces it, "
            f"which moves the map by {apart.max():,.0f} km.",
            f"If the file is right, remove `{key}.crs`. If it is wrong, correct it in the file.",
        )


def question_marks(
    values: np.ndarray, packing: Packing, path: Path, key: str, log: ReadingLog
) -> None:
    """Refuse or warn of a largest value that looks like a mark for no data."""
    largest = float(np.nanmax(values, initial=0))
    matches = _USUAL_MARKS[
        np.isclose(_USUAL_MARKS * packing.scale + packing.offset, largest, 2e-7, 0)
    ]
    if not len(matches):
        return
    # A file may have several marks, such as 254 for land and 255 for no survey.
    is_marked = values > 0.98 * largest
    next_largest = float(np.nanmax(abs(values[~is_marked]), initial=0))
    # With no other value above 0, this is a map of presence.
    if not next_largest or largest < _DOUBTFUL_RATIO * next_largest:
        return
    mark = matches[0]
    cause = (
        f"some cells hold {mark:.10g}, which is a usual mark for no data, "
        "and it is far above every other value."
    )
    remedy = (
        f"If it marks no data, set `{key}.no_data: {mark:.10g}`. "
        f"If it is a true value, set `{key}.no_data: none`."
    )
    could_be_chance = mark < 254 or (mark < 9999 and is_marked.sum() == 1)
    if largest >= _IMPOSSIBLE_RATIO * next_largest and not could_be_chance:
        raise refusal(path, cause, remedy, "ambiguous")
    log.warn(key, NO_DATA_MARK, f"In {path.name}, {cause} It was read as a true value.", remedy)
