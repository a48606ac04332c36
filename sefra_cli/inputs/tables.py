"""Read a user's table into declared columns."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.config.columns import Column
from sefra_cli.config.schema import TableSource
from sefra_cli.errors import InputError, Problems, file_errors, refusal
from sefra_cli.inputs.cells import CellReader
from sefra_cli.inputs.delimited import open_delimited
from sefra_cli.inputs.headers import name_columns, wanted_headers

CHUNK_ROWS = 100_000


def read_table(
    source: TableSource, columns: Sequence[Column], key: str, problems: Problems
) -> pd.DataFrame:
    """The declared columns typed, the others as text, and each row's source.

    `key` is the table's place in the config. Rows with a bad cell go to `problems`; a file that
    cannot be read at all raises.
    """
    earlier = len(problems)
    with file_errors(source.path):
        with source.path.open("rb") as file:
            start = file.read(4)
        if start in {b"PK\x03\x04", b"\xd0\xcf\x11\xe0"}:
            raise refusal(
                source.path, "this is a workbook or an archive.", "Save the table as CSV."
            )
        read = _parquet_chunks if start == b"PAR1" else _text_chunks
        chunks = list(read(source, columns, key, problems))
    if not chunks and problems[earlier:]:
        raise InputError(problems[earlier:])
    if not chunks:
        raise refusal(source.path, "this table has no rows.", "Check that it was saved whole.")
    return pd.concat(chunks, ignore_index=True)


def _text_chunks(
    source: TableSource, columns: Sequence[Column], key: str, problems: Problems
) -> Iterator[pd.DataFrame]:
    wanted = list(wanted_headers(source, columns).values())
    with open_delimited(source.path, source.encoding, wanted, problems) as table:
        where = f"{source.path}, line {table.header_line}"
        positions = name_columns(table.headers, source, columns, where, key)
        reader = CellReader(source, columns, key, table.delimiter, problems)
        while chunk := list(islice(table.rows, CHUNK_ROWS)):
            lines, rows = zip(*chunk, strict=True)
            cells = list(zip(*rows, strict=True))
            raw = {name: pd.Series(cells[index], dtype="str") for name, index in positions.items()}
            yield reader.convert(_with_source(raw, source, np.array(lines)))


def _parquet_chunks(
    source: TableSource, columns: Sequence[Column], key: str, problems: Problems
) -> Iterator[pd.DataFrame]:
    reader = CellReader(source, columns, key, None, problems)
    done = 0
    try:
        with source.path.open("rb") as file:
            table = pq.ParquetFile(file)
            names = table.schema_arrow.names
            positions = name_columns(names, source, columns, str(source.path), key)
            for batch in table.iter_batches(CHUNK_ROWS):
                raw = {name: _to_series(batch.column(index)) for name, index in positions.items()}
                yield reader.convert(_with_source(raw, source, done + 1 + np.arange(len(batch))))
                done += len(batch)
    except (pa.ArrowException, UnicodeError) as error:
        raise refusal(
            source.path, f"this Parquet file cannot be read ({error}).", "Write it again."
        ) from None


def _to_series(array: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_decimal(array.type):
        array = array.cast(pa.float64())
    if pa.types.is_nested(array.type):
        return pd.Series([None if v is None else str(v) for v in array.to_pylist()], dtype="str")
    # pandas would round long identifiers that have gaps, and would count `true` as 1.
    if (pa.types.is_integer(array.type) and array.null_count) or array.type == pa.bool_():
        array = array.cast(pa.string())
    return array.to_pandas()


def _with_source(raw: dict[str, pd.Series], source: TableSource, lines: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(raw).assign(source_file=source.path.name, source_line=lines)
