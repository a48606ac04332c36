"""Artefacts as Parquet, with their declared columns, units and descriptions."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.pipeline.method import Artefact

_TYPES = {
    "text": pa.string(),
    "fishing_year": pa.string(),
    "number": pa.float64(),
    "amount": pa.float64(),
    "count": pa.int64(),
}


def to_table(artefact: Artefact, frame: pd.DataFrame, metadata: Mapping[str, str]) -> pa.Table:
    """The declared columns in their order, then any others if the artefact allows them."""
    fields, arrays = [], []
    for column in artefact.columns:
        if column.required or column.name in frame:
            about = {"description": column.description, "unit": column.unit}
            fields.append(pa.field(column.name, _TYPES[column.kind], metadata=about))
            arrays.append(pa.array(frame[column.name], from_pandas=True).cast(fields[-1].type))
    if artefact.more_columns:
        for name in frame.columns.difference([field.name for field in fields], sort=False):
            arrays.append(pa.array(frame[name], from_pandas=True))
            fields.append(pa.field(name, arrays[-1].type))
    units = {column.name: column.unit for column in artefact.columns if column.unit}
    about = {"description": artefact.description, "units": json.dumps(units), **metadata}
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata=about))


class ParquetFiles:
    """The open files of one stage. Each write appends, so a table need not fit in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.writers: dict[str, pq.ParquetWriter] = {}

    def write(self, artefact: Artefact, frame: pd.DataFrame, metadata: Mapping[str, str]) -> None:
        table = to_table(artefact, frame, metadata)
        if artefact.file not in self.writers:
            self.writers[artefact.file] = pq.ParquetWriter(
                self.folder / artefact.file, table.schema
            )
        self.writers[artefact.file].write_table(table)

    def close(self) -> None:
        while self.writers:
            self.writers.popitem()[1].close()


def read_parquet(path: Path, **equals: str) -> pd.DataFrame:
    filters = [(name, "==", value) for name, value in equals.items()]
    with path.open("rb") as file:  # by handle, since Arrow takes some paths for URIs
        return pq.read_table(file, filters=filters or None).to_pandas()
