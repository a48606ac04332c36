"""Delimited text, in chunks of rows that know their line."""

import csv
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO

from sefra_cli.core.encodings import detect_encoding
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import count
from sefra_cli.inputs.formats import BAD_ARCHIVE, DECOMPRESSORS, files_in_zip
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.rows import ROWS_NAMED

_DELIMITERS = (",", ";", "\t", "|", " ")
_LINES_TO_SEARCH = 100


def _open_zipped(path: Path, _mode: str) -> IO[bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.open(files_in_zip(path)[0])
    except BAD_ARCHIVE as error:
        raise refusal(path, f"this archive cannot be opened ({error}).", "Unpack it.") from None


_OPENERS = DECOMPRESSORS | {b"PK\x03\x04": _open_zipped}


@dataclass
class Delimited:
    headers: list[str]
    header_line: int
    delimiter: str
    rows: Iterator[tuple[int, list[str]]]  # blank rows are left out


@contextmanager
def open_delimited(
    path: Path, encoding: str | None, wanted: list[str], problems: Problems
) -> Iterator[Delimited]:
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((f for magic, f in _OPENERS.items() if start.startswith(magic)), open)
    with opener(path, "rb") as binary:
        text = io.TextIOWrapper(binary, _encoding_of(binary, path, encoding), newline="")
        head = list(islice(text, _LINES_TO_SEARCH))
        skipped, delimiter = _find_header(head, wanted, path)
        rows = _rows(chain(head[skipped:], text), delimiter, skipped, path)
        header_line, headers = next(rows, (0, []))
        if not headers:
            raise _empty(path)
        body = _to_width(rows, headers, wanted, delimiter, path, problems)
        yield Delimited(headers, header_line, delimiter, body)


def _encoding_of(binary: IO[bytes], path: Path, declared: str | None) -> str:
    try:
        return detect_encoding(binary, path, declared)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
        raise refusal(path, "this compressed file is damaged.", "Fetch or save it again.") from None


def _find_header(head: list[str], wanted: list[str], path: Path) -> tuple[int, str]:
    """The line and delimiter that show the most wanted headers, so that a title is passed over."""
    keys = set(map(header_key, wanted))
    best, best_score = None, (0, 0)
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            cells = [cell for cell in cells if cell.strip()]
            matches = len(keys.intersection(map(header_key, set(cells))))
            # A sentence splits at spaces too, so they count only for a whole header.
            if delimiter == " " and matches < max(2, len(cells) / 2):
                continue
            score = (matches, len(cells) if not matches else 0)
            if score > best_score:
                best, best_score = (index, delimiter), score
    if best is None:
        raise _empty(path)
    return best


def _empty(path: Path) -> InputError:
    return refusal(path, "this file is empty.", "It needs a header and at least one row.")


def _rows(
    lines: Iterator[str], delimiter: str, skipped: int, path: Path
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            joined = "".join(cells)
            last = skipped + reader.line_num
            if last > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            if joined.strip(" \t\r\n\u00a0\x1a"):
                yield line, cells
            line = last + 1
    except csv.Error as error:
        raise refusal(
            f"{path}, line {line}",
            f"this row cannot be read ({error}).",
            'Look for a stray " in it.',
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like whole rows of the table."""
    # Two stray marks in one column enclose the end of one row and the start of the next.
    width = max(2, len(cells) - 1)
    return any(len(cell.splitlines()) > 1 and cell.count(delimiter) >= width for cell in cells)


def _to_width(
    rows: Iterator[tuple[int, list[str]]],
    headers: list[str],
    wanted: list[str],
    delimiter: str,
    path: Path,
    problems: Problems,
) -> Iterator[tuple[int, list[str]]]:
    """Refuse a row whose cells may have slipped into their neighbours' columns."""
    width = len(headers)
    named = max((index + 1 for index, header in enumerate(headers) if header.strip()), default=0)
    # A column of notes at the end would take in a slipped number unnoticed.
    checked = named if header_key(headers[named - 1]) in map(header_key, wanted) else named - 1
    refused = 0
    for line, cells in rows:
        if len(cells) == width:
            yield line, cells
        elif len(cells) >= named and (len(cells) < width or not "".join(cells[checked:]).strip()):
            yield line, (cells + [""] * width)[:width]
        elif (refused := refused + 1) <= ROWS_NAMED:
            problems.add(
                f"{path.name}, line {line}",
                f"this row has {count(len(cells), 'cell')}, and the header has {width}.",
                f"Put quotation marks round any value that holds {delimiter!r}."
                if len(cells) > width
                else f"Keep the {delimiter!r} of every empty cell, and remove notes.",
            )
