"""Make a workbook's failed formulas readable as text, as they are in a CSV file saved from it.

calamine gives them as empty cells, which would pass for values that were left out on purpose.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineError

from sefra_cli.inputs.formats import BAD_ARCHIVE

_EXCEL_ERROR = re.compile(rb'(<(?:\w+:)?c\s(?:[^>]*\s)?t=)"e"')
# A script can save a formula without its result. One whose result is empty text has a type.
_EXCEL_UNCALCULATED = re.compile(
    rb'<((?:\w+:)?)c\b((?:(?!t="str")[^>])*)><\1f\b[^>]*>([^<]*)</\1f>(?:<\1v\s*/>|<\1v></\1v>)?</\1c>'
)
# XlsxWriter stores 0 for every formula, and marks the workbook to be calculated when it is opened.
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_FORMULA_RESULT = re.compile(rb"(</f>)<v>([^<]+)</v>")
_OPEN_DOCUMENT_ERROR = re.compile(rb'(?:office:string-value=""\s+)?calcext:value-type="error"')


def open_binary(content: bytes, title: str | None = None) -> Any:
    """An `.xls` workbook, or one of its sheets."""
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


def binary_errors(content: bytes, title: str) -> dict[tuple[int, int], str]:
    """Those of one sheet of an `.xls` file, by row and column."""
    if not content.startswith(xlrd.XLS_SIGNATURE):
        return {}
    sheet = open_binary(content, title)
    return {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def with_failures_shown(content: bytes) -> io.BytesIO:
    """An `.xlsx` or `.ods` file with those cells rewritten, or any other workbook as it is."""
    if content.startswith(xlrd.XLS_SIGNATURE):
        return io.BytesIO(content)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
    except (*BAD_ARCHIVE, OSError) as error:
        raise CalamineError("it is damaged") from error
    is_pending = bool(_TO_BE_CALCULATED.search(parts.get("xl/workbook.xml", b"")))
    shown = {name: _shown(name, part, is_pending) for name, part in parts.items()}
    if shown == parts:
        return io.BytesIO(content)
    with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as archive:
        for name, part in shown.items():
            archive.writestr(name, part)
    rewritten.seek(0)
    return rewritten


def _shown(name: str, part: bytes, is_pending: bool) -> bytes:
    if name == "content.xml":
        return _OPEN_DOCUMENT_ERROR.sub(b"", part)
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


_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Merged(NamedTuple):
    column: int  # these all count from 0
    first_row: int
    last_row: int

    def __str__(self) -> str:
        letters, number = "", self.column + 1
        while number:
            number, rest = divmod(number - 1, 26)
            letters = chr(65 + rest) + letters
        return f"{letters}{self.first_row + 1}:{letters}{self.last_row + 1}"


def merged_cells(sheet: Any, content: bytes) -> list[Merged]:
    ranges = sheet.merged_cell_ranges  # None for a format in which calamine does not see them
    if ranges is None:
        return list(_of_open_document(content, sheet.name))
    return [Merged(left, top, bottom) for (top, left), (bottom, _) in ranges if bottom > top]


def _of_open_document(content: bytes, title: str) -> Iterator[Merged]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"number-rows-spanned" not in text:
        return
    try:
        for table in ElementTree.fromstring(text).iter(f"{_TABLE}table"):
            if table.get(f"{_TABLE}name") == title:
                yield from _spanned(table)
    except (ElementTree.ParseError, ValueError) as error:
        raise CalamineError("it is damaged") from error


def _spanned(table: ElementTree.Element) -> Iterator[Merged]:
    row_number = 0
    for row in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in row:
            if (rows := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                yield Merged(column, row_number, row_number + rows - 1)
            column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        row_number += int(row.get(f"{_TABLE}number-rows-repeated", 1))
