"""Delimited text, in chunks of rows that know their line."""

import csv
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import IO

from sefra_cli.core.encodings import detect_encoding
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import count
from sefra_cli.inputs.formats import (
    BAD_ARCHIVE,
    DECOMPRESSORS,
    ZIP_START,
    files_in_zip,
    unopened_archive,
)
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.plain_text import ENCODINGS, PlainText, is_ascii
from sefra_cli.inputs.rows import ROWS_NAMED

_DELIMITERS = (",", ";", "\t", "|", " ")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
LINES_TO_SEARCH = 100  # for the header
Rows = Iterator[tuple[int, list[str]]]  # each has its line number and its cells


@dataclass
class Delimited:
    headers: list[str]
    header_line: int
    delimiter: str
    rows: Rows  # blank rows are left out
    # Reads the first rows faster, if it is used before `rows`. Those go on from where it stops.
    plain: PlainText | None = field(default=None, kw_only=True)


@contextmanager
def open_delimited(
    path: Path, encoding: str | None, wanted: list[str], problems: Problems
) -> Iterator[Delimited]:
    """Open a text table whose header is the line with the most `wanted` headers."""
    with _open_unpacked(path) as binary:
        encoding = _encoding_of(binary, path, encoding)
        text = io.TextIOWrapper(binary, encoding, newline="")
        head = list(islice(text, LINES_TO_SEARCH))
        skipped, delimiter = _find_header(head, wanted, path)
        rows = _rows(chain(head[skipped:], text), delimiter, skipped, path)
        header_line, headers = next(rows, (0, []))
        if not headers:
            raise _empty(path)
        plain = None
        has_one_line = header_line <= len(head) and not {"\r", "\n"} & set("".join(headers))
        if encoding in ENCODINGS and delimiter != " " and has_one_line:
            offset = len("".join(head[:header_line]).encode(encoding))
            plain = PlainText(binary, encoding, delimiter, len(headers), offset, header_line)
            rows = _rows_after(plain, path)
        body = _to_width(rows, headers, wanted, delimiter, path, problems)
        yield Delimited(headers, header_line, delimiter, body, plain=plain)


def _rows_after(plain: PlainText, path: Path) -> Rows:
    if plain.is_finished:
        return
    plain.binary.seek(plain.offset)
    with io.TextIOWrapper(plain.binary, plain.encoding.removesuffix("-sig"), newline="") as text:
        yield from _rows(text, plain.delimiter, plain.lines_read, path)


def _open_unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(8)
    for mark, opener in DECOMPRESSORS.items():
        if start.startswith(mark):
            return opener(path, "rb")
    if not start.startswith(ZIP_START):
        return path.open("rb")
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.open(files_in_zip(path)[0])
    except BAD_ARCHIVE as error:
        raise unopened_archive(path, error) from None


def _encoding_of(binary: IO[bytes], path: Path, declared: str | None) -> str:
    try:
        is_utf8 = not declared and is_ascii(binary)
        binary.seek(0)
        return "utf-8" if is_utf8 else detect_encoding(binary, path, declared)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
        cause = "this compressed file is damaged."
        raise refusal(path, cause, "Fetch or save it again.", "damaged_file") from None
    except InputError as error:
        # Some programs save text under a workbook's name, so that was tried first.
        if path.suffix.lower() not in _WORKBOOK_SUFFIXES or error.problems[0].code == "bad_value":
            raise
        cause = "this is not a workbook, or it is damaged."
        remedy = "Fetch or save it again. If it is a table of text, end its name with .csv."
        raise refusal(path, cause, remedy, "damaged_file") from None


def _find_header(head: list[str], wanted: list[str], path: Path) -> tuple[int, str]:
    """Return the line and delimiter that show the most wanted headers, passing over a title."""
    keys = set(map(header_key, wanted))
    best, best_score = None, (0, 0)
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            cells = [cell for cell in cells if cell.strip()]
            n_wanted = len(keys.intersection(map(header_key, set(cells))))
            # A sentence splits at spaces too, so they count only for a whole header.
            if delimiter == " " and n_wanted < max(2, len(cells) / 2):
                continue
            score = (n_wanted, len(cells) if not n_wanted else 0)
            if score > best_score:
                best, best_score = (index, delimiter), score
    if best is None:
        raise _empty(path)
    return best


def _empty(path: Path) -> InputError:
    cause = "this file is empty."
    return refusal(path, cause, "It needs a header and at least one row.", "missing_data")


def _rows(lines: Iterator[str], delimiter: str, skipped: int, path: Path) -> Rows:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            last_line = skipped + reader.line_num
            if last_line > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            if "".join(cells).strip(" \t\r\n\u00a0\x1a"):
                yield line, cells
            line = last_line + 1
    except csv.Error as error:
        cause = f"this row cannot be read ({error})."
        remedy = 'Look for a stray " in it.'
        raise refusal(f"{path}, line {line}", cause, remedy, "bad_row") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Return whether a cell of several lines holds what looks like whole rows of the table."""
    # Two stray marks in one column enclose the end of one row and the start of the next.
    width = max(2, len(cells) - 1)
    return any(len(cell.splitlines()) > 1 and cell.count(delimiter) >= width for cell in cells)


def _to_width(
    rows: Rows,
    headers: list[str],
    wanted: list[str],
    delimiter: str,
    path: Path,
    problems: Problems,
) -> Rows:
    """Give each row the header's width, and refuse one whose cells may have slipped sideways."""
    width = len(headers)
    n_named = max((index + 1 for index, header in enumerate(headers) if header.strip()), default=0)
    # A column of notes at the end would take in a slipped number unnoticed.
    ends_in_notes = header_key(headers[n_named - 1]) not in map(header_key, wanted)
    n_used = n_named - 1 if ends_in_notes else n_named
    n_refused = 0
    for line, cells in rows:
        if len(cells) == width:
            yield line, cells
        elif len(cells) >= n_named and (len(cells) < width or not "".join(cells[n_used:]).strip()):
            yield line, (cells + [""] * width)[:width]
        elif n_refused < ROWS_NAMED:
            n_refused += 1
            cause = f"this row has {count(len(cells), 'cell')}, and the header has {width}."
            if len(cells) > width:
                remedy = f"Put quotation marks around any value that holds {delimiter!r}."
            else:
                remedy = f"Keep the {delimiter!r} of every empty cell, and remove notes."
            problems.add(f"{path.name}, line {line}", cause, remedy, "bad_row")
