"""ESRI ASCII grids. GDAL would read a word as 0, and pass over values beyond the last."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from sefra_cli.config.files import companions
from sefra_cli.config.maps import Density
from sefra_cli.core.encodings import decode, detect_encoding
from sefra_cli.core.errors import InputError, file_errors, refusal
from sefra_cli.geo.earth import parse_crs
from sefra_cli.geo.grid import Grid
from sefra_cli.inputs.rasters.slices import Slice, Stack, check_size, without

_KEYS = ("ncols", "nrows", "xll", "yll", "cellsize", "dx", "dy", "nodata")
_MISSING = {"na", "null", "*"}
Lines = Iterator[tuple[int, list[str]]]


def is_ascii_grid(start: bytes) -> bool:
    # Without the marks and the zeros of UTF-8 and UTF-16.
    words = start.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lower().split()
    return bool(words) and words[0] in {b"ncols", b"nrows"}


def read_ascii_grid(path: Path, density: Density, key: str) -> Stack:
    with _opened(path) as (header, _):
        grid = _grid(header, path, density, key)

    def read() -> np.ndarray:
        values, n_values = np.empty(grid.size), 0
        with _opened(path) as (_, lines):
            for line, words in lines:
                if n_values + len(words) <= grid.size:
                    values[n_values : n_values + len(words)] = _numbers(words, path, line)
                n_values += len(words)
        if n_values != grid.size:
            cause = f"this grid has {n_values:,} values, and its header promises {grid.size:,}."
            raise refusal(path, cause, "Write it again.", "damaged_file")
        return without(values, header.get("nodata_value")).reshape(grid.rows, grid.columns)

    stated_crs = None
    with suppress(InputError):  # the config's `crs` may stand in for a .prj that is broken
        stated_crs = _stated_crs(path)
    return Stack(grid, [Slice(read)], stated_crs)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, float], Lines]]:
    with file_errors(path), path.open("rb") as file:
        encoding = detect_encoding(io.BytesIO(file.read(4)), path)
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            words_of_lines = (line.lower().replace(",", ".").split() for line in text)
            lines: Lines = ((line, words) for line, words in enumerate(words_of_lines, 1) if words)
            header = {}
            for line, words in lines:
                if len(words) != 2 or not words[0].startswith(_KEYS):
                    lines = chain([(line, words)], lines)
                    break
                header[words[0].replace("centre", "center")] = _numbers(words[1:], path, line)[0]
            yield header, lines


def _numbers(words: list[str], path: Path, line: int) -> list[float]:
    try:
        return [math.nan if word in _MISSING else float(word) for word in words]
    except ValueError as error:
        cause = f"this holds something other than numbers ({str(error)[:80]})."
        remedy = "Write the header's NODATA_value where there is no data."
        raise refusal(f"{path}, line {line}", cause, remedy, "bad_cell") from None


def _grid(header: dict[str, float], path: Path, density: Density, key: str) -> Grid:
    columns, rows = header.get("ncols", math.nan), header.get("nrows", math.nan)
    side = header.get("cellsize", math.nan)
    width, height = header.get("dx", side), header.get("dy", side)
    west = header.get("xllcorner", header.get("xllcenter", math.nan) - width / 2)
    south = header.get("yllcorner", header.get("yllcenter", math.nan) - height / 2)
    north = south + rows * height
    is_complete = math.isfinite(west + north + columns + width)
    if not (is_complete and min(columns, rows) >= 1 and min(width, height) > 0):
        remedy = "It needs ncols, nrows, xllcorner and yllcorner (or their centres), and cellsize."
        raise refusal(path, "the header of this grid is incomplete.", remedy, "damaged_file")
    check_size(int(columns) * int(rows), 1, path)
    crs = parse_crs(None if density.crs else _stated_crs(path), density.crs, path, f"{key}.crs")
    return Grid(crs, west, north, width, height, int(columns), int(rows))


def _stated_crs(path: Path) -> str | None:
    for file in companions(path):
        if file.suffix.lower() == ".prj":
            with file_errors(file):
                text = decode(file.read_bytes(), file).strip()
            if not text.lower().startswith("projection"):
                return text
            from sefra_cli.inputs.rasters.gdal import arc_info_crs

            return arc_info_crs(path)
    return None
