"""Read a user's table, from one file or many, into declared columns."""

import filecmp
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.config.columns import Column
from sefra_cli.config.files import files_of, name_within
from sefra_cli.config.schema import TableSource
from sefra_cli.errors import InputError, Problems, file_errors, refusal
from sefra_cli.inputs.cells import NUMERIC, CellReader
from sefra_cli.inputs.delimited import open_delimited, zipped_table
from sefra_cli.inputs.headers import name_columns, wanted_headers
from sefra_cli.phrases import listing

CHUNK_ROWS = 100_000
PARQUET_CHUNK_ROWS = 2**20  # the usual size of a row group
_PARQUET_CHUNK_CELLS = 8 * PARQUET_CHUNK_ROWS
_MOST_PROBLEMS = 200
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool = True,
    may_be_empty: bool = False,
) -> pd.DataFrame:
    """The declared columns typed, any `others` as text, and each row's source.

    `key` is the table's place in the config. Rows with a bad cell go to `problems`; a file that
    cannot be read at all raises.
    """
    table = pd.concat(
        read_chunks(source, columns, key, problems, others, may_be_empty), ignore_index=True
    )
    labels = {column.name for column in columns if column.kind == "label"} | {"source_file"}
    return table.astype(dict.fromkeys(labels & set(table), "str"))


def read_chunks(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool,
    may_be_empty: bool = False,
) -> Iterator[pd.DataFrame]:
    """As `read_table`, in bounded memory. Labels are categorical."""
    earlier, first = len(problems), None
    files = files_of(source.path)
    with file_errors(source.path):
        _refuse_copies(files)
        for path in files:
            own = source.model_copy(update={"path": path})
            file = _File(
                own, columns, key, problems, others, name_within(path, source.path), may_be_empty
            )
            for chunk in file.chunks(numbered_keys=len(files) == 1):
                first = first or (file.name, list(chunk.columns))
                if differing := set(first[1]) ^ set(chunk.columns):
                    raise refusal(
                        path,
                        f"this file and {first[0]} do not both have {listing(sorted(differing))}.",
                        "Files that make one table need the same columns.",
                    )
                yield chunk[first[1]]
                if len(problems) - earlier > _MOST_PROBLEMS:
                    raise InputError(problems[earlier:])
    if first is None and problems[earlier:]:
        raise InputError(problems[earlier:])
    if first is None:
        raise refusal(source.path, "this table has no rows.", "Check that it was saved whole.")


def _refuse_copies(files: list[Path]) -> None:
    by_size: dict[int, list[Path]] = {}
    for path in files:
        alike = by_size.setdefault(path.stat().st_size, [])
        for other in alike:
            if filecmp.cmp(path, other, shallow=False):
                raise refusal(
                    path, f"this is a copy of {other}.", "Move one away, or narrow the pattern."
                )
        alike.append(path)


@dataclass
class _File:
    source: TableSource
    columns: Sequence[Column]
    key: str
    problems: Problems
    others: bool
    name: str
    may_be_empty: bool

    def chunks(self, numbered_keys: bool) -> Iterator[pd.DataFrame]:
        with self.source.path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1":
            return self._parquet(numbered_keys)
        return self._text(start in _WORKBOOKS and not zipped_table(self.source.path))

    def _positions(self, headers: Sequence[str], where: str) -> dict[str, int]:
        positions = name_columns(headers, self.source, self.columns, where, self.key)
        declared = {column.name for column in self.columns}
        return {name: at for name, at in positions.items() if self.others or name in declared}

    def _with_source(self, raw: dict[str, pd.Series], lines: np.ndarray) -> pd.DataFrame:
        file = pd.Categorical.from_codes(np.zeros(len(lines), np.int8), [self.name], validate=False)
        return pd.DataFrame(raw | {"source_file": file, "source_line": lines}, copy=False)

    def _text(self, is_workbook: bool) -> Iterator[pd.DataFrame]:
        source = self.source
        wanted = list(wanted_headers(source, self.columns).values())
        with ExitStack() as stack:
            if is_workbook:
                from sefra_cli.inputs.workbooks import open_sheet

                table = open_sheet(source.path, source.sheet, wanted, self.key)
            else:
                table = stack.enter_context(
                    open_delimited(source.path, source.encoding, wanted, self.problems)
                )
            positions = self._positions(table.headers, f"{source.path}, line {table.header_line}")
            reader = CellReader(source, self.columns, self.key, table.delimiter, self.problems)
            owed = self.may_be_empty  # a header alone then gives a table with no rows
            while (chunk := list(islice(table.rows, CHUNK_ROWS))) or owed:
                owed = False
                lines, rows = zip(*chunk, strict=True) if chunk else ((), ())
                raw = {
                    name: pd.Series([row[index] for row in rows], dtype="str")
                    for name, index in positions.items()
                }
                yield reader.convert(self._with_source(raw, np.array(lines, np.int64)))

    def _parquet(self, numbered_keys: bool) -> Iterator[pd.DataFrame]:
        path = self.source.path
        reader = CellReader(self.source, self.columns, self.key, None, self.problems)
        # Whole numbers are far faster to match than text, but many files may not agree on them.
        kinds = {
            c.name: c.kind if c.kind != "key" or numbered_keys else "text" for c in self.columns
        }
        done = 0
        try:
            with pa.OSFile(str(path)) as file:
                names = pq.ParquetFile(file).schema_arrow.names
                positions = self._positions(names, str(path))
                table = pq.ParquetFile(
                    file,
                    read_dictionary=[
                        names[at] for name, at in positions.items() if kinds.get(name) == "label"
                    ],
                    pre_buffer=False,
                )
                wanted = None if self.others else list({names[at] for at in positions.values()})
                rows = min(PARQUET_CHUNK_ROWS, _PARQUET_CHUNK_CELLS // max(len(positions), 1))
                for batch in table.iter_batches(rows, columns=wanted, use_threads=False):
                    raw = {
                        name: _to_series(
                            batch.column(at if self.others else names[at]), kinds.get(name)
                        )
                        for name, at in positions.items()
                    }
                    yield reader.convert(
                        self._with_source(raw, np.arange(done + 1, done + 1 + len(batch)))
                    )
                    done += len(batch)
        except (pa.ArrowException, UnicodeError) as error:
            raise refusal(
                path, f"this Parquet file cannot be read ({error}).", "Write it again."
            ) from None


def _to_series(array: pa.Array, kind: str | None) -> pd.Series:
    """Typed where the column's kind can use the type, and otherwise as text."""
    if pa.types.is_dictionary(array.type):
        if kind == "label" and pa.types.is_string(array.type.value_type):
            return array.to_pandas()
        array = array.dictionary_decode()
    if pa.types.is_nested(array.type):
        return pd.Series([None if v is None else str(v) for v in array.to_pylist()], dtype="str")
    if pa.types.is_decimal(array.type):
        # Databases export identifiers as decimals, with more digits than a float holds.
        is_code = not array.type.scale and kind not in NUMERIC
        array = array.cast(pa.string())
        array = array if is_code else array.cast(pa.float64())
    if pa.types.is_date(array.type) and kind == "date":
        array = array.cast(pa.timestamp("ms"))
    if array.type == pa.bool_():
        array = array.cast(pa.int8() if kind == "flag" else pa.string())
    elif pa.types.is_integer(array.type) and kind not in {*NUMERIC, "month", "flag"}:
        # pandas would round long identifiers that have gaps.
        if kind == "label":
            codes = array.dictionary_encode()
            return pa.DictionaryArray.from_arrays(
                codes.indices, codes.dictionary.cast(pa.string())
            ).to_pandas()
        fits = kind == "key" and not array.null_count and array.type != pa.uint64()
        array = array.cast(pa.int64() if fits else pa.string())
    return array.to_pandas()
