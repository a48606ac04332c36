"""Name the rows that a problem is about."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import count, listing

ROWS_NAMED = 10
_WITHOUT_LINES = (".parquet", ".pq", ".feather", ".arrow", ".rds", ".rda", ".rdata")
_WITH_FEATURES = (".geojson", ".json", ".gpkg", ".shp")
Cause = Callable[[Any], str]


def place(row: Any) -> str:
    name = row.source_file.lower()
    unit = "row" if name.endswith(_WITHOUT_LINES) else "line"
    unit = "feature" if name.endswith(_WITH_FEATURES) else unit
    return f"{row.source_file}, {unit} {row.source_line}"


def places(rows: pd.DataFrame) -> str:
    return listing(map(place, rows.itertuples()), most=6)


def blame(
    problems: Problems, rows: pd.DataFrame, cause: Cause, remedy: str, total: int | None = None
) -> None:
    """One problem for each of the first few rows, and one for all the rest of `total`."""
    for _, row in rows.head(ROWS_NAMED).iterrows():
        problems.add(place(row), cause(row), remedy)
    if len(rows) > ROWS_NAMED:
        row, rest = rows.iloc[ROWS_NAMED], (total or len(rows)) - ROWS_NAMED - 1
        more = f" So too for {count(rest, 'later row')}." if rest else ""
        problems.add(place(row), cause(row) + more, remedy)


class Offenders:
    """As `blame`, over many chunks. Rows with the same remedy are one kind."""

    def __init__(self) -> None:
        self.kinds: dict[str, tuple[pd.DataFrame, Cause, int]] = {}

    def add(self, rows: pd.DataFrame, cause: Cause, remedy: str) -> None:
        earlier, _, total = self.kinds.get(remedy, (rows[:0], cause, 0))
        first = pd.concat([earlier, rows.head(ROWS_NAMED + 1)]).head(ROWS_NAMED + 1)
        self.kinds[remedy] = first, cause, total + len(rows)

    def report(self, problems: Problems) -> None:
        for remedy, (rows, cause, total) in self.kinds.items():
            blame(problems, rows, cause, remedy, total)
