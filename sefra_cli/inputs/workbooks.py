"""Excel and OpenDocument sheets, as the rows of text that a CSV file would give."""

import datetime
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from sefra_cli.errors import refusal
from sefra_cli.inputs.delimited import Delimited
from sefra_cli.inputs.failed_cells import binary_errors, with_failures_shown
from sefra_cli.inputs.headers import header_key
from sefra_cli.phrases import listing

_ROWS_TO_SEARCH = 100
Rows = Iterator[tuple[int, list[str]]]


def open_sheet(
    path: Path, name: str | None, wanted: list[str], key: str, area: str | None = None
) -> Delimited:
    """The named sheet, or else the only one that has the most wanted headers."""
    keys = set(map(header_key, wanted))
    found, content = [], path.read_bytes()
    try:
        book = CalamineWorkbook.from_filelike(with_failures_shown(content))
        if name is not None and name not in book.sheet_names:
            raise refusal(
                path, f"there is no sheet '{name}'.", f"The sheets are {listing(book.sheet_names)}."
            )
        for title in book.sheet_names if name is None else [name]:
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for (row, column), text in binary_errors(content, title).items() if cells else ():
                cells[row][column] = text
            rows = _rows(cells, area)
            if head := list(islice(rows, _ROWS_TO_SEARCH)):
                scores = [len(keys.intersection(map(header_key, cells))) for _, cells in head]
                start = scores.index(max(scores))
                table = Delimited(
                    head[start][1], head[start][0], "", chain(head[start + 1 :], rows)
                )
                found.append((max(scores), title, table))
    except CalamineError as error:
        raise refusal(
            path,
            f"this cannot be read as a workbook ({error}).",
            "Save it again, or unpack it if it is an archive.",
        ) from None
    if not found:
        raise refusal(path, "this workbook is empty.", "It needs a header and at least one row.")
    best = [each for each in found if each[0] == max(score for score, _, _ in found)]
    if len(best) > 1:
        titles = listing(title for _, title, _ in best)
        raise refusal(
            path,
            f"the table could be on any of the sheets {titles}.",
            f"Name one in `{key}.sheet`.",
        )
    return best[0][2]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _rows(cells: Sequence[Sequence[object]], area: str | None) -> Rows:
    """`area` is a range such as A2:E25."""
    (left, top), (right, bottom) = re.findall(r"([A-Z]+)([0-9]*)", area or "A:XFD")
    first, columns = int(top or 1), slice(_column_number(left) - 1, _column_number(right))
    for number, row in enumerate(cells[first - 1 : int(bottom or len(cells))], first):
        texts = list(map(_text, row[columns]))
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
