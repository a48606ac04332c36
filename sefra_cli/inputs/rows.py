"""Name the rows that a problem is about."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from sefra_cli.errors import Problems

ROWS_NAMED = 10


def place(row: Any) -> str:
    unit = "row" if row.source_file.lower().endswith((".parquet", ".pq")) else "line"
    return f"{row.source_file}, {unit} {row.source_line}"


def blame(problems: Problems, rows: pd.DataFrame, cause: Callable[[Any], str], remedy: str) -> None:
    """One problem for each of the first few rows, and one for all the rest."""
    for _, row in rows.head(ROWS_NAMED).iterrows():
        problems.add(place(row), cause(row), remedy)
    if len(rows) > ROWS_NAMED:
        row = rows.iloc[ROWS_NAMED]
        problems.add(
            place(row),
            f"{cause(row)} So too for {len(rows) - ROWS_NAMED:,} rows from here on.",
            remedy,
        )
