"""Cells of a sheet that are merged down a column. Only the top one holds their value."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineError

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
