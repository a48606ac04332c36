"""Tables whose columns have types: Parquet, Feather, and R's .rds and .rda."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import NUMERIC
from sefra_cli.inputs.formats import R_FORMATS, Format

ARROW_FORMATS = (Format.PARQUET, Format.FEATHER, *R_FORMATS)


@dataclass
class ArrowTable:
    schema: pa.Schema
    # Takes the headers wanted, those of them that have few values, and the most rows in a batch.
    batches: Callable[[Sequence[str] | None, Sequence[str], int], Iterator[pa.RecordBatch]]


@contextmanager
def open_arrow(path: Path, kind: Format, name: str | None, key: str) -> Iterator[ArrowTable]:
    """Open a typed table. `name` chooses among the data frames in a file of R's."""
    try:
        with pa.OSFile(str(path)) as file:
            if kind == Format.PARQUET:
                yield _parquet(file)
            elif kind == Format.FEATHER:
                yield _feather(file)
            else:
                yield in_memory(_from_r(path, name, key))
    except (pa.ArrowException, UnicodeError) as error:
        noun = "Parquet file" if kind == Format.PARQUET else "file"
        cause = f"this {noun} cannot be read ({error})."
        raise refusal(path, cause, "Write it again.", "damaged_file") from None


def _parquet(file: pa.NativeFile) -> ArrowTable:
    def batches(wanted: Sequence[str] | None, labels: Sequence[str], n_rows: int) -> Iterator[Any]:
        table = pq.ParquetFile(file, read_dictionary=labels, pre_buffer=False)
        return table.iter_batches(n_rows, columns=wanted, use_threads=False)

    return ArrowTable(pq.ParquetFile(file).schema_arrow, batches)


def _feather(file: pa.NativeFile) -> ArrowTable:
    if file.read_at(4, 0) == b"FEA1":  # the first version, which is not stored in batches
        from pyarrow import feather

        with warnings.catch_warnings(action="ignore"):
            return in_memory(feather.read_table(file))
    reader = pa.ipc.open_file(file)

    def batches(wanted: Sequence[str] | None, labels: Sequence[str], n_rows: int) -> Iterator[Any]:
        for index in range(reader.num_record_batches):
            table = pa.Table.from_batches([reader.get_batch(index)])
            yield from in_memory(table).batches(wanted, labels, n_rows)

    return ArrowTable(reader.schema, batches)


def in_memory(table: pa.Table) -> ArrowTable:
    def batches(wanted: Sequence[str] | None, labels: Sequence[str], n_rows: int) -> Iterator[Any]:
        return iter((table if wanted is None else table.select(wanted)).to_batches(n_rows))

    return ArrowTable(table.schema, batches)


def _from_r(path: Path, name: str | None, key: str) -> pa.Table:
    from sefra_cli.inputs.r_data import read_data_frames

    frames = read_data_frames(path)
    if not frames:
        remedy = "In R, save the table itself, as with saveRDS(as.data.frame(x), file)."
        raise refusal(path, "this R file holds no data frame.", remedy, "wrong_format")
    if name not in frames and (name or len(frames) > 1):
        cause = f"the data frames in this file are {listing(frames)}."
        remedy = f"Name one in `{key}.sheet`."
        raise refusal(path, cause, remedy, "unknown_name" if name else "ambiguous")
    return frames[name] if name else next(iter(frames.values()))


def to_series(array: pa.Array, kind: str | None) -> pd.Series:
    """Return a column with its stored type if its kind can use that, and otherwise as text."""
    if pa.types.is_dictionary(array.type):
        if kind == "label" and pa.types.is_string(array.type.value_type):
            return array.to_pandas()
        array = array.dictionary_decode()
    if pa.types.is_nested(array.type):
        texts = [None if value is None else str(value) for value in array.to_pylist()]
        return pd.Series(texts, dtype="str")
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
            labels = codes.dictionary.cast(pa.string())
            return pa.DictionaryArray.from_arrays(codes.indices, labels).to_pandas()
        is_numbered_key = kind == "key" and not array.null_count and array.type != pa.uint64()
        array = array.cast(pa.int64() if is_numbered_key else pa.string())
    return array.to_pandas()
