"""Read delimited text many times faster, for as long as each line is one whole row.

`delimited.py` decides what a file means. This reader gives way to it at the first block that the
two could read differently, such as one with a blank row, a short row or a cell of several lines.
"""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

ENCODINGS = ("utf-8", "utf-8-sig", "cp1252")  # in these, the byte of a line feed is always one
_BYTES_AT_ONCE = 1 << 22
_MOST_BYTES = (
    6 * _BYTES_AT_ONCE
)  # in a block, so that a wide table needs no more memory than a narrow one
_BLANK = b' "\t\r\n\x1a\xc2\xa0'
_LINE_FEED, _CARRIAGE_RETURN, _QUOTE, _SPACE = b'\n\r" '


@dataclass
class PlainText:
    """The rows below a header. `offset` and `lines_read` say how far they have been read."""

    binary: IO[bytes]
    encoding: str
    delimiter: str
    width: int
    offset: int
    lines_read: int
    is_finished: bool = False

    def blocks(
        self, positions: Collection[int], first_rows: int, later_rows: int
    ) -> Iterator[tuple[np.ndarray, dict[int, pa.ChunkedArray]]]:
        """Yield each block's line numbers, and its cells as text by the column's position."""
        self.binary.seek(self.offset)
        for block, ends in _blocks_of_lines(self.binary, first_rows, later_rows):
            cells = self._cells(block, positions) if self._is_plain(block, ends) else None
            if cells is None or len(cells) != len(ends):
                return
            lines = np.arange(len(ends)) + self.lines_read + 1
            self.offset += len(block)
            self.lines_read += len(ends)
            yield lines, {position: cells[str(position)] for position in positions}
        self.is_finished = self.offset == self.binary.tell() and not self.binary.read(1)

    def _is_plain(self, block: bytes, ends: np.ndarray) -> bool:
        data, starts = np.frombuffer(block, np.uint8), np.append(0, ends[:-1])
        lengths = ends - starts
        if lengths.min() < 2 or lengths.max() > csv.field_size_limit():
            return False
        if b"\r" in block:  # on its own it ends a line too
            at_ends = (data[ends - 2] == _CARRIAGE_RETURN) & (data[ends - 1] == _LINE_FEED)
            if np.count_nonzero(data == _CARRIAGE_RETURN) != at_ends.sum():
                return False
        if b'"' in block and not self._quotes_are_plain(block, block[starts[-1] :]):
            return False
        # Only a line that begins with a blank can be all blank.
        blank = _BLANK + self.delimiter.encode()
        may_be_blank = np.isin(data[starts + (data[starts] == _QUOTE)], list(blank))
        spans = zip(starts[may_be_blank].tolist(), ends[may_be_blank].tolist(), strict=True)
        return all(block[start:end].strip(blank) for start, end in spans)

    def _quotes_are_plain(self, block: bytes, last_line: bytes) -> bool:
        """Return whether no quotation opens after a space, or is left open at the block's end."""
        after_space = rb'(?:^|[\n%b]) +"' % re.escape(self.delimiter.encode())
        data = np.frombuffer(block, np.uint8)
        if (data[1:][data[:-1] == _SPACE] == _QUOTE).any() and re.search(after_space, block):
            return False
        lines = [last_line.decode("latin-1"), "another line"]
        return len(list(csv.reader(lines, delimiter=self.delimiter))) == len(lines)

    def _cells(self, block: bytes, positions: Collection[int]) -> pa.Table | None:
        if self.encoding == "cp1252":
            block = block.decode(self.encoding).encode()
        names = [str(position) for position in range(self.width)]
        wanted = [names[position] for position in sorted(positions)]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,  # the whole file has been checked
                    column_types=dict.fromkeys(names, pa.large_string()),
                    include_columns=wanted,
                ),
            )
        except pa.ArrowInvalid:  # some row has too many cells, or too few
            return None


def _blocks_of_lines(
    binary: IO[bytes], first_rows: int, later_rows: int
) -> Iterator[tuple[bytes, np.ndarray]]:
    """Yield blocks of whole lines, each with the offsets at which its lines end."""
    n_rows, rest, ends = first_rows, b"", np.empty(0, np.intp)
    while True:
        parts, size = [rest], len(rest)
        while len(ends) < n_rows and size < _MOST_BYTES and (part := binary.read(_BYTES_AT_ONCE)):
            line_feeds = np.flatnonzero(np.frombuffer(part, np.uint8) == _LINE_FEED)
            ends = np.append(ends, line_feeds + size + 1)
            parts.append(part)
            size += len(part)
        is_at_end = len(ends) < n_rows and size < _MOST_BYTES
        if is_at_end and size > ends.max(initial=0):  # the last line has no line feed
            ends = np.append(ends, size)
        if not len(ends):
            return
        cut = int(ends[:n_rows][-1])
        rest = parts[-1][len(parts[-1]) - (size - cut) :]
        if size - cut > len(parts[-1]):  # a line of millions of characters
            return
        parts[-1] = parts[-1][: len(parts[-1]) - len(rest)]
        yield b"".join(parts), ends[:n_rows]
        ends, n_rows = ends[n_rows:] - cut, later_rows


def is_ascii(binary: IO[bytes]) -> bool:
    """Return whether a file is all ASCII, which is far faster to tell than its encoding."""
    while block := binary.read(_BYTES_AT_ONCE):
        if not block.isascii() or b"\0" in block:
            return False
    return True
