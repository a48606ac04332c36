"""Simulated tables as files that have the same bytes on every run."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        if name.endswith(".parquet"):
            table.to_parquet(folder / name, index=False, compression="zstd", compression_level=19)
            continue
        table.round({"longitude": 3, "latitude": 3, "expected_deaths": 4}).to_csv(
            folder / name,
            index=False,
            date_format="%Y-%m-%d %H:%M",
            compression={"method": "gzip", "mtime": 0} if name.endswith(".gz") else None,
            lineterminator="\n",
        )
