"""Excel and OpenDocument sheets, as the rows of text that a CSV file would give."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.arithmetic import operands
from sefra_cli.inputs.dates import EPOCH_1904
from sefra_cli.inputs.delimited import Delimited
from sefra_cli.inputs.headers import header_key, part_name
from sefra_cli.inputs.hidden_cells import (
    Merged,
    binary_errors,
    merged_cells,
    open_binary,
    with_failures_shown,
)
from sefra_cli.inputs.shaping import Shaper

OTHER_SHEETS = CheckSpec("other_sheets", "Other sheets like the table")

_FROM_1904 = re.compile(rb'date1904="(?:1|true)"|null-date[^>]*"1904-01-01')
_ROWS_TO_SEARCH = 100
Rows = Iterator[tuple[int, list[str]]]


@dataclass
class Sheet(Delimited):
    title: str = ""
    matches: int = 0  # of the wanted headers
    is_hidden: bool = False
    counts_days_from_1904: bool = False
    merged: dict[int, list[Merged]] = field(default_factory=dict)  # by position among the headers
    rivals: list[str] = field(
        default_factory=list
    )  # other sheets that could be a part of the table


def open_sheet(
    path: Path, name: str | None, wanted: list[str], key: str, area: str | None = None
) -> Sheet:
    """The named sheet, or else the only visible one that has the most wanted headers."""
    try:
        sheets = list(_sheets(path, name, area, set(map(header_key, wanted))))
    except CalamineError as error:
        raise refusal(
            path,
            f"this cannot be read as a workbook ({error}).",
            "Save it again, or unpack it if it is an archive.",
        ) from None
    if not sheets:
        raise refusal(path, "this workbook is empty.", "It needs a header and at least one row.")
    most = max(sheet.matches for sheet in sheets)
    sheets = [s for s in sheets if not s.is_hidden and s.matches >= most / 2] or sheets
    most = max(sheet.matches for sheet in sheets)
    chosen, *equals = (sheet for sheet in sheets if sheet.matches == most)
    if equals:
        titles = listing(sheet.title for sheet in (chosen, *equals))
        raise refusal(
            path,
            f"the table could be on any of the sheets {titles}.",
            f"Name one in `{key}.sheet`.",
        )
    chosen.rivals = [sheet.title for sheet in sheets if most > sheet.matches >= max(3, 0.8 * most)]
    return chosen


def _sheets(path: Path, name: str | None, area: str | None, keys: set[str]) -> Iterator[Sheet]:
    content = path.read_bytes()
    book = CalamineWorkbook.from_filelike(with_failures_shown(content))
    from_1904 = _counts_days_from_1904(content)
    if name is not None and name not in book.sheet_names:
        remedy = f"The sheets are {listing(book.sheet_names)}."
        raise refusal(path, f"there is no sheet '{name}'.", remedy)
    for about in (about for about in book.sheets_metadata if name in {None, about.name}):
        stored = book.get_sheet_by_name(about.name)
        cells = stored.to_python(skip_empty_area=False)
        for (row, column), text in binary_errors(content, about.name).items() if cells else ():
            cells[row][column] = text
        top, bottom, left, right = _limits(area or "A:XFD", len(cells))
        rows = _rows([row[left:right] for row in cells[top:bottom]], top + 1)
        if not (head := list(islice(rows, _ROWS_TO_SEARCH))):
            continue
        scores = [len(keys.intersection(map(header_key, set(texts)))) for _, texts in head]
        start = scores.index(max(scores))
        header_line, headers = head[start]
        merged: dict[int, list[Merged]] = {}
        for span in merged_cells(stored, content):
            if header_line <= span.first_row < bottom and 0 <= span.column - left < len(headers):
                merged.setdefault(span.column - left, []).append(span)
        yield Sheet(
            headers,
            header_line,
            "",
            _filled_down(chain(head[start + 1 :], rows), merged, cells),
            title=about.name,
            matches=max(scores),
            is_hidden=about.visible != SheetVisibleEnum.Visible,
            counts_days_from_1904=from_1904,
            merged=merged,
        )


def _counts_days_from_1904(content: bytes) -> bool:
    """It matters for a date that has lost its format, and reads as a number of days."""
    if content.startswith(xlrd.XLS_SIGNATURE):
        return bool(open_binary(content).datemode)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {"xl/workbook.xml", "content.xml"} & set(archive.namelist())
        return any(_FROM_1904.search(archive.read(name)) for name in parts)


def _limits(area: str, n_rows: int) -> tuple[int, int, int, int]:
    """The ends of a range such as A2:E25, for slices of rows and of columns."""
    (left, top), (right, bottom) = re.findall(r"([A-Z]+)([0-9]*)", area)
    return int(top or 1) - 1, int(bottom or n_rows), _column_number(left) - 1, _column_number(right)


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _filled_down(
    rows: Rows, merged: dict[int, list[Merged]], cells: Sequence[Sequence[object]]
) -> Rows:
    values: dict[int, dict[int, str]] = {}
    for position, areas in merged.items():
        for area in areas:
            for row in range(area.first_row + 1, min(area.last_row + 1, len(cells))):
                values.setdefault(row + 1, {})[position] = _text(cells[area.first_row][area.column])
    for line, texts in rows:
        for position, text in values.get(line, {}).items():
            texts[position] = text
        yield line, texts


def _rows(cells: Sequence[Sequence[object]], first_line: int) -> Rows:
    for number, row in enumerate(cells, first_line):
        texts = list(map(_text, row))
        if "".join(texts).strip():
            yield number, texts


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A cell's number is not ambiguous, and the 0 keeps 1.234 from being read as thousands.
        text = repr(cell)
        return text + "0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
    if isinstance(cell, datetime.datetime):
        return (cell + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(cell)


def obey_sheet(sheet: Sheet, path: Path, shaper: Shaper) -> None:
    request, plan = shaper.request, shaper.plan
    if sheet.counts_days_from_1904:
        shaper.reader.dates.day_zero = EPOCH_1904
    if sheet.rivals:
        request.log.warn(
            request.key,
            OTHER_SHEETS,
            f"Only the sheet {sheet.title} of {path.name} was read, and nearly the same "
            f"headers are on {listing(sheet.rivals)}.",
            f"If they hold more rows, join them first. If not, set `{request.key}.sheet`.",
        )
    summed = {c.name for c in request.columns if c.kind in {"amount", "count"}} - {
        "year",
        "day",
    }
    summed |= {
        part_name(header)
        for name in summed & plan.formulas.keys()
        for header in operands(plan.formulas[name])
    }
    for name, position in plan.positions.items():
        if not (merged := sheet.merged.get(position)):
            continue
        header, ranges = sheet.headers[position], listing(merged, 4)
        if name in summed:
            raise refusal(
                path,
                f"the cells {ranges} of {header} are merged, so the number could be that of "
                "each row, or of all of them together.",
                "Unmerge them, and give each row its own number.",
            )
        filled = sum(span.last_row - span.first_row for span in merged)
        description = f"In {header}, give each row of a merged cell its value: {ranges}."
        request.log.record(request.key, "merged_cells", description, rows_changed=filled)
