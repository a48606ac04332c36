"""Whether a NetCDF 3 file is whole. The library reads the lost part of a cut one as zeros."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sefra_cli.core.errors import file_errors, refusal

_BYTES_OF_TYPE = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def refuse_cut_file(path: Path) -> None:
    with file_errors(path), path.open("rb") as file:
        start = file.read(4)
        if not start.startswith(b"CDF"):
            return
        size = path.stat().st_size
        try:
            is_whole = size >= _Header(file, version=start[3]).promised_size()
        except (EOFError, LookupError, OverflowError, ValueError):
            is_whole = False
    if not is_whole:
        raise refusal(
            path,
            f"this NetCDF file is cut short: its header describes more than its {size:,} bytes.",
            "Copy it or write it again.",
        )


def _padded(size: int) -> int:
    return size + -size % 4


@dataclass
class _Header:
    """It lists the dimensions, the attributes, and each variable with the place of its values."""

    file: BinaryIO
    version: int

    def promised_size(self) -> int:
        records = self._count()
        lengths = []
        for _ in self._list():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        ends, in_records = [0], []
        for _ in self._list():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _BYTES_OF_TYPE[self._number(4)] * math.prod(filter(None, shape))
            self._count()  # the size again, but wrong for a large variable
            end = self._number(4 if self.version == 1 else 8) + size
            if 0 in shape:  # the length of the dimension of records
                in_records.append((end, size))
            else:
                ends.append(end)
        record = sum(_padded(size) if len(in_records) > 1 else size for _, size in in_records)
        return max(ends + [end + (records - 1) * record for end, _ in in_records if records > 0])

    def _number(self, size: int) -> int:
        if len(digits := self.file.read(size)) < size:
            raise EOFError
        return int.from_bytes(digits)

    def _count(self) -> int:
        return self._number(8 if self.version == 5 else 4)

    def _list(self) -> range:
        self._number(4)  # what it is a list of
        return range(self._count())

    def _skip(self, size: int) -> None:
        self.file.seek(_padded(size), 1)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_BYTES_OF_TYPE[self._number(4)] * self._count())
