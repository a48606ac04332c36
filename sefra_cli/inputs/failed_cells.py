"""Make a workbook's failed formulas readable as text, as they are in a CSV file saved from it.

calamine gives them as empty cells, which would pass for values that were left out on purpose.
"""

import io
import re
import zipfile
from typing import Any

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
