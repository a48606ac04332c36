"""Artefacts as Parquet, with their declared columns, units and descriptions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.core.tables import Artefact
from sefra_cli.pipeline.manifest import flush_file

LABEL = pa.dictionary(pa.int32(), pa.string())
_TYPES = {
    "text": pa.string(),
    "fishing_year": pa.string(),
    "label": LABEL,
    "number": pa.float64(),
    "amount": pa.float64(),
    "latitude": pa.float64(),
    "longitude": pa.float64(),
    "single": pa.float32(),
    "count": pa.int64(),
    "month": pa.int8(),
    "flag": pa.int8(),
    "date": pa.timestamp("ms"),
}
_MAY_BE_NULL = ("flag", "count")  # in a bulk table; the others have no null masks to read or write


def _to_array(column: pd.Series, kind: str | None, bulk: bool) -> pa.Array:
    if bulk and isinstance(column.dtype, pd.CategoricalDtype):
        names = pa.array(column.array.categories, pa.string())
        return pa.DictionaryArray.from_arrays(column.array.codes.astype("int32"), names, safe=False)
    if bulk and isinstance(column.dtype, np.dtype) and kind not in _MAY_BE_NULL:
        # No search for gaps: a missing number stays NaN.
        values = column.to_numpy()
        array = pa.array(values.view("int64") if kind == "date" else values)
    else:
        array = pa.array(column, from_pandas=True)
    if kind in _TYPES:
        arrow_type = _TYPES[kind]
    else:  # as it comes, but alike in every chunk
        arrow_type = LABEL if pa.types.is_dictionary(array.type) else array.type
    if arrow_type == LABEL and not pa.types.is_dictionary(array.type):
        array = array.cast(pa.string()).dictionary_encode()
    return array.cast(arrow_type)


def to_table(artefact: Artefact, frame: pd.DataFrame, metadata: Mapping[str, str]) -> pa.Table:
    """Return the declared columns in their order, then any others if the artefact allows them."""
    fields, arrays = [], []
    for column in artefact.columns:
        if column.required or column.name in frame:
            notes = {"description": column.description, "unit": column.unit}
            arrays.append(_to_array(frame[column.name], column.kind, artefact.bulk))
            nullable = not artefact.bulk or (column.may_be_empty and column.kind in _MAY_BE_NULL)
            fields.append(pa.field(column.name, arrays[-1].type, nullable, notes))
    if artefact.more_columns:
        for name in frame.columns.difference([field.name for field in fields], sort=False):
            arrays.append(_to_array(frame[name], None, artefact.bulk))
            fields.append(pa.field(name, arrays[-1].type))
    units = {column.name: column.unit for column in artefact.columns if column.unit}
    notes = {"description": artefact.description, "units": json.dumps(units), **metadata}
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata=notes))


def _bulk_options(schema: pa.Schema) -> dict[str, Any]:
    """Return the writer's options. Positions and densities hardly compress, so it does not try."""
    integers = [
        field.name
        for field in schema
        if field.type == pa.int64() or pa.types.is_timestamp(field.type)
    ]
    plain = {"longitude", "latitude", "value", "event_id", *integers}
    return {
        "compression": "none",
        "write_statistics": False,
        "use_dictionary": [field.name for field in schema if field.name not in plain],
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "write_batch_size": 16384,
        "data_page_size": 1 << 22,
    }


class _Appender:
    """One open file. A bulk table is written while the caller goes on, a row group a call."""

    def __init__(self, path: Path, schema: pa.Schema, bulk: bool) -> None:
        self.writer = pq.ParquetWriter(path, schema, **(_bulk_options(schema) if bulk else {}))
        self.thread = ThreadPoolExecutor(1) if bulk else None
        self.pending: Future[None] | None = None
        self.path, self.flusher = path, ThreadPoolExecutor(1)
        self.flushing: Future[None] | None = None

    def _flush_ahead(self) -> None:
        """Start to put the file on the disk, so that little is left when the stage is sealed."""
        if self.flushing is None or self.flushing.done():
            if self.flushing:
                self.flushing.result()
            self.flushing = self.flusher.submit(flush_file, self.path)

    def write(self, table: pa.Table) -> None:
        if self.pending:
            self.pending.result()
            self._flush_ahead()
        if self.thread:
            self.pending = self.thread.submit(self.writer.write_table, table, max(len(table), 1))
        else:
            self.writer.write_table(table)

    def close(self) -> None:
        if self.thread:
            self.thread.shutdown()
        self.flusher.shutdown()
        self.writer.close()
        for work in filter(None, (self.pending, self.flushing)):
            work.result()


class ParquetFiles:
    """The open files of one stage. Each write appends, so a table need not fit in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._open: dict[str, _Appender] = {}

    def write(self, artefact: Artefact, frame: pd.DataFrame, metadata: Mapping[str, str]) -> None:
        table = to_table(artefact, frame, metadata)
        if artefact.file not in self._open:
            path = self.folder / artefact.file
            self._open[artefact.file] = _Appender(path, table.schema, artefact.bulk)
        self._open[artefact.file].write(table)

    def close(self) -> None:
        with ExitStack() as closing:
            while self._open:
                closing.callback(self._open.popitem()[1].close)


def read_parquet(path: Path, **equals: str) -> pd.DataFrame:
    filters = [(name, "==", value) for name, value in equals.items()]
    with path.open("rb") as file:  # by handle, since Arrow takes some paths for URIs
        if not filters:
            return pq.ParquetFile(file).read().to_pandas()
        return pq.read_table(file, filters=filters).to_pandas()


def read_row_group(path: Path, index: int, column: str) -> np.ndarray:
    with path.open("rb") as file:
        return pq.ParquetFile(file).read_row_group(index, [column])[column].to_numpy()


def schema_and_length(path: Path) -> tuple[pa.Schema, int]:
    """Return a table's schema and its number of rows."""
    with path.open("rb") as file:
        table = pq.ParquetFile(file)
        return table.schema_arrow, table.metadata.num_rows


def labels_of(path: Path, column: str) -> set[str]:
    """Return a label column's values, from the dictionary of each row group's first row."""
    labels = set()
    with pa.OSFile(str(path)) as file:
        table = pq.ParquetFile(file, pre_buffer=False)
        for index in range(table.num_row_groups):
            for batch in islice(table.iter_batches(1, [index], [column], use_threads=False), 1):
                labels.update(batch.column(0).dictionary.to_pylist())
    return labels


def count_row_groups(path: Path) -> int:
    with path.open("rb") as file:
        return pq.ParquetFile(file).num_row_groups


def row_group_starts(path: Path) -> list[int]:
    """Return the place in the table of each row group's first row."""
    with path.open("rb") as file:
        metadata = pq.ParquetFile(file).metadata
    lengths = [metadata.row_group(index).num_rows for index in range(metadata.num_row_groups)]
    return list(accumulate(lengths, initial=0))[:-1]


def row_groups(
    path: Path, columns: Sequence[str] | None = None, only: int | None = None
) -> Iterator[pd.DataFrame]:
    """Yield each row group, or `only` one, without any of `columns` that the table lacks.

    The index is each row's place among those read.
    """
    start = 0
    with pa.OSFile(str(path)) as file:
        table = pq.ParquetFile(file, pre_buffer=False)
        present = [name for name in table.schema_arrow.names if columns is None or name in columns]
        for index in range(table.num_row_groups) if only is None else [only]:
            part = table.read_row_group(index, present, use_threads=False)
            frame = part.to_pandas(split_blocks=True, use_threads=False)
            if len(part):
                yield frame.set_axis(pd.RangeIndex(start, start + len(part)))
            start += len(part)
