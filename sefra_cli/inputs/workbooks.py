"""Excel and OpenDocument sheets, as the rows of text that a CSV file saved from them would give.

The library calamine reads the cells. What it does not show is taken from the file itself: failed
formulas, which it gives as empty cells, some merged cells, and the day from which dates count.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.arithmetic import operands
from sefra_cli.inputs.dates import EPOCH_1904
from sefra_cli.inputs.delimited import LINES_TO_SEARCH, Delimited, Rows
from sefra_cli.inputs.formats import BAD_ARCHIVE
from sefra_cli.inputs.headers import header_key, part_name
from sefra_cli.inputs.pieces import Piece
from sefra_cli.inputs.shaping import Shaper
from sefra_cli.inputs.sheet_names import unreadable_workbook

OTHER_SHEETS = CheckSpec("other_sheets", "Other sheets like the table")

_EXCEL_BOOK = "xl/workbook.xml"
_ODS_BOOK = "content.xml"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FROM_1904 = re.compile(rb'date1904="(?:1|true)"|null-date[^>]*"1904-01-01')
_EXCEL_ERROR = re.compile(rb'(<(?:\w+:)?c\s(?:[^>]*\s)?t=)"e"')
# A script can save a formula without its result. One whose result is empty text has a type.
_EXCEL_UNCALCULATED = re.compile(
    rb'<((?:\w+:)?)c\b((?:(?!t="str")[^>])*)><\1f\b[^>]*>([^<]*)</\1f>(?:<\1v\s*/>|<\1v></\1v>)?</\1c>'
)
# XlsxWriter stores 0 for every formula, and marks the workbook to be calculated when it is opened.
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_FORMULA_RESULT = re.compile(rb"(</f>)<v>([^<]+)</v>")
_ODS_ERROR = re.compile(rb'(?:office:string-value=""\s+)?calcext:value-type="error"')


class Merged(NamedTuple):
    """Cells that are merged down one column. Rows and columns count from 0."""

    column: int
    first_row: int
    last_row: int

    def __str__(self) -> str:
        letters, number = "", self.column + 1
        while number:
            number, remainder = divmod(number - 1, 26)
            letters = chr(ord("A") + remainder) + letters
        return f"{letters}{self.first_row + 1}:{letters}{self.last_row + 1}"


@dataclass
class Sheet(Delimited):
    title: str
    n_wanted: int  # how many of the wanted headers it has
    is_hidden: bool
    counts_days_from_1904: bool
    merged: dict[int, list[Merged]]  # by position among the headers
    rivals: list[str] = field(default_factory=list)  # other sheets that could hold more rows


def open_sheet(
    path: Path, name: str | None, wanted: list[str], key: str, area: str | None = None
) -> Sheet:
    """Return the named sheet, or else the only visible one that has the most wanted headers."""
    try:
        sheets = list(_sheets(path, name, area, set(map(header_key, wanted))))
    except CalamineError as error:
        raise unreadable_workbook(path, error) from None
    if not sheets:
        cause = f"the sheet '{name}' is empty." if name else "this workbook is empty."
        raise refusal(path, cause, "It needs a header and at least one row.", "missing_data")
    most = max(sheet.n_wanted for sheet in sheets)
    visible = [sheet for sheet in sheets if not sheet.is_hidden and sheet.n_wanted >= most / 2]
    sheets = visible or sheets
    most = max(sheet.n_wanted for sheet in sheets)
    chosen, *equals = (sheet for sheet in sheets if sheet.n_wanted == most)
    if equals:
        titles = listing(sheet.title for sheet in (chosen, *equals))
        cause = f"the table could be on any of the sheets {titles}."
        remedy = f"Name one in `{key}.sheet`. To join several, list them there, as in [A, B]."
        raise refusal(path, cause, remedy, "ambiguous")
    chosen.rivals = [sheet.title for sheet in sheets if most > sheet.n_wanted >= max(3, 0.8 * most)]
    return chosen


def apply_sheet_settings(sheet: Sheet, piece: Piece, shaper: Shaper) -> None:
    """Act on the workbook's first day, its other sheets and its merged cells."""
    request, plan, key = shaper.request, shaper.plan, shaper.request.key
    if sheet.counts_days_from_1904:
        shaper.reader.dates.day_zero = EPOCH_1904
    if sheet.rivals:
        finding = (
            f"Only the sheet {sheet.title} of {piece.path.name} was read, "
            f"and nearly the same headers are on {listing(sheet.rivals)}."
        )
        remedy = f"List each sheet that holds rows of the table in `{piece.key}.sheet`."
        request.log.warn(key, OTHER_SHEETS, finding, remedy)
    summed = {column.name for column in request.columns if column.kind in {"amount", "count"}}
    summed -= {"year", "day"}
    for name in summed & plan.formulas.keys():
        summed.update(map(part_name, operands(plan.formulas[name])))
    for name, position in plan.positions.items():
        if position not in sheet.merged:
            continue
        header, merged = sheet.headers[position], sheet.merged[position]
        ranges = listing(merged, 4)
        if name in summed:
            cause = (
                f"the cells {ranges} of {header} are merged, "
                "so the number could be that of each row, or of all of them together."
            )
            remedy = "Unmerge them, and give each row its own number."
            raise refusal(piece.place, cause, remedy, "ambiguous")
        n_filled = sum(span.last_row - span.first_row for span in merged)
        if piece.is_one_of_sheets:
            ranges += f" of the sheet {sheet.title}"
        description = f"In {header}, give each row of a merged cell its value: {ranges}."
        request.log.record(key, "merged_cells", description, rows_changed=n_filled)


def _sheets(path: Path, name: str | None, area: str | None, wanted: set[str]) -> Iterator[Sheet]:
    content = path.read_bytes()
    is_xls = content.startswith(xlrd.XLS_SIGNATURE)
    parts = {} if is_xls else _unzipped(content)
    book = CalamineWorkbook.from_filelike(_with_failed_formulas(content, parts))
    from_1904 = bool(_open_xls(content).datemode) if is_xls else _counts_from_1904(parts)
    ods_content = parts.get(_ODS_BOOK, b"")
    del parts  # unzipped, a large workbook takes much memory
    if name is not None and name not in book.sheet_names:
        remedy = f"The sheets are {listing(book.sheet_names)}."
        raise refusal(path, f"there is no sheet '{name}'.", remedy, "unknown_name")
    for about in book.sheets_metadata:
        if name not in {None, about.name}:
            continue
        stored = book.get_sheet_by_name(about.name)
        cells: list[list[Any]] = stored.to_python(skip_empty_area=False)
        if is_xls and cells:
            _put_in_errors(cells, _open_xls(content, about.name))
        top, bottom, left, right = _limits(area or "A:XFD", len(cells))
        rows = _rows([row[left:right] for row in cells[top:bottom]], top + 1)
        head = list(islice(rows, LINES_TO_SEARCH))
        if not head:
            continue
        n_wanted = [len(wanted.intersection(map(header_key, set(texts)))) for _, texts in head]
        start = n_wanted.index(max(n_wanted))
        header_line, headers = head[start]
        merged: dict[int, list[Merged]] = {}
        for span in _merged_cells(stored, ods_content):
            if header_line <= span.first_row < bottom and 0 <= span.column - left < len(headers):
                merged.setdefault(span.column - left, []).append(span)
        yield Sheet(
            headers=headers,
            header_line=header_line,
            delimiter="",
            rows=_filled_down(chain(head[start + 1 :], rows), merged, cells),
            title=about.name,
            n_wanted=max(n_wanted),
            is_hidden=about.visible != SheetVisibleEnum.Visible,
            counts_days_from_1904=from_1904,
            merged=merged,
        )


def _limits(area: str, n_rows: int) -> tuple[int, int, int, int]:
    """Return the top, bottom, left and right of a range such as A2:E25, as the ends of slices."""
    (left, top), (right, bottom) = re.findall(r"([A-Z]+)([0-9]*)", area)
    return int(top or 1) - 1, int(bottom or n_rows), _column_number(left) - 1, _column_number(right)


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _rows(cells: list[list[Any]], first_line: int) -> Rows:
    for line, row in enumerate(cells, first_line):
        texts = list(map(_text, row))
        if "".join(texts).strip():
            yield line, texts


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


def _filled_down(rows: Rows, merged: dict[int, list[Merged]], cells: list[list[Any]]) -> Rows:
    """Give each row of a merged cell the value of its first."""
    fills: dict[int, dict[int, str]] = {}  # by line and position
    for position, spans in merged.items():
        for span in spans:
            for row in range(span.first_row + 1, min(span.last_row + 1, len(cells))):
                fills.setdefault(row + 1, {})[position] = _text(cells[span.first_row][span.column])
    for line, texts in rows:
        for position, text in fills.get(line, {}).items():
            texts[position] = text
        yield line, texts


def _open_xls(content: bytes, title: str | None = None) -> Any:
    """Return an `.xls` workbook, or one of its sheets."""
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            on_demand=True,
            ignore_workbook_corruption=True,
        )
        return book if title is None else book.sheet_by_name(title)
    except Exception as error:  # xlrd meets damage with a bare assertion or IndexError too
        raise CalamineError("it is damaged") from error


def _put_in_errors(cells: list[list[Any]], xls_sheet: Any) -> None:
    for row in range(xls_sheet.nrows):
        for column, kind in enumerate(xls_sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = xls_sheet.cell_value(row, column)
                cells[row][column] = xlrd.error_text_from_code.get(code, "#ERROR!")


def _unzipped(content: bytes) -> dict[str, bytes]:
    """Return the parts of an `.xlsx`, `.xlsb` or `.ods` file, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except (*BAD_ARCHIVE, OSError) as error:
        raise CalamineError("it is damaged") from error


def _counts_from_1904(parts: dict[str, bytes]) -> bool:
    return any(_FROM_1904.search(parts.get(name, b"")) for name in (_EXCEL_BOOK, _ODS_BOOK))


def _with_failed_formulas(content: bytes, parts: dict[str, bytes]) -> io.BytesIO:
    """Return the workbook with each failed or uncalculated formula turned into text."""
    is_pending = bool(_TO_BE_CALCULATED.search(parts.get(_EXCEL_BOOK, b"")))
    rewritten = {name: _rewritten(name, part, is_pending) for name, part in parts.items()}
    if rewritten == parts:
        return io.BytesIO(content)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in rewritten.items():
            archive.writestr(name, part)
    file.seek(0)
    return file


def _rewritten(name: str, part: bytes, is_pending: bool) -> bytes:
    if name == _ODS_BOOK:
        return _ODS_ERROR.sub(b"", part)
    if not (name.startswith("xl/worksheets/") and name.endswith(".xml")):
        return part
    # Most sheets have neither, and a plain search is far faster than these patterns.
    if b't="e"' in part:
        part = _EXCEL_ERROR.sub(rb'\1"str"', part)
    if b"</f>" in part or b":f>" in part:
        if is_pending and all(result == b"0" for _, result in _FORMULA_RESULT.findall(part)):
            part = _FORMULA_RESULT.sub(rb"\1", part)
        part = _EXCEL_UNCALCULATED.sub(_as_formula_text, part)
    return part


def _as_formula_text(cell: re.Match[bytes]) -> bytes:
    prefix, attributes, formula = cell.groups()
    attributes = re.sub(rb'\st="\w+"', b"", attributes)
    value = b"<%bv>=%b</%bv>" % (prefix, formula, prefix)
    return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)


def _merged_cells(sheet: Any, ods_content: bytes) -> list[Merged]:
    ranges = sheet.merged_cell_ranges  # None for a format in which calamine does not see them
    if ranges is not None:
        return [Merged(left, top, bottom) for (top, left), (bottom, _) in ranges if bottom > top]
    if b"number-rows-spanned" not in ods_content:
        return []
    try:
        tables = ElementTree.fromstring(ods_content).iter(f"{_ODS}table")
        named = [table for table in tables if table.get(f"{_ODS}name") == sheet.name]
        return [span for table in named for span in _merged_in_ods(table)]
    except (ElementTree.ParseError, ValueError) as error:
        raise CalamineError("it is damaged") from error


def _merged_in_ods(table: ElementTree.Element) -> Iterator[Merged]:
    row_number = 0
    for row in table.iter(f"{_ODS}table-row"):
        column = 0
        for cell in row:
            height = int(cell.get(f"{_ODS}number-rows-spanned", 1))
            if height > 1:
                yield Merged(column, row_number, row_number + height - 1)
            column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
        row_number += int(row.get(f"{_ODS}number-rows-repeated", 1))
