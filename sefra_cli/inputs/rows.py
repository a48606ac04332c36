"""Name the rows that a problem is about."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from sefra_cli.core.errors import Code, Problem, Problems
from sefra_cli.core.phrases import count, listing

ROWS_NAMED = 10
SHEET_MARK = ", sheet "  # in the `source_file` of a table that is on several sheets
_WITHOUT_LINES = (".parquet", ".pq", ".feather", ".arrow", ".rds", ".rda", ".rdata")
_WITH_FEATURES = (".geojson", ".json", ".gpkg", ".shp")
Cause = Callable[[Any], str]  # says what is wrong with one row


class WordProblem(Problem):
    """A word among numbers. A table reports it once, however many rows and files have it."""


def place(row: Any) -> str:
    """Return where a row came from, such as `tows.csv, line 12`."""
    name = row.source_file.lower()
    if SHEET_MARK in name:
        unit = "row"
    elif name.endswith(_WITH_FEATURES):
        unit = "feature"
    elif name.endswith(_WITHOUT_LINES):
        unit = "row"
    else:
        unit = "line"
    return f"{row.source_file}, {unit} {row.source_line}"


def places(rows: pd.DataFrame) -> str:
    return listing(map(place, rows.itertuples()), most=6)


def report_rows(
    problems: Problems,
    rows: pd.DataFrame,
    cause: Cause,
    remedy: str,
    code: Code,
    total: int | None = None,
) -> None:
    """Add a problem for each of the first few rows, and one for all the rest of `total`."""
    for _, row in rows.head(ROWS_NAMED).iterrows():
        problems.add(place(row), cause(row), remedy, code)
    if len(rows) > ROWS_NAMED:
        row = rows.iloc[ROWS_NAMED]
        n_later = (total or len(rows)) - ROWS_NAMED - 1
        more = f" The same is true of {count(n_later, 'later row')}." if n_later else ""
        problems.add(place(row), cause(row) + more, remedy, code)


def refuse_rows(rows: pd.DataFrame, cause: Cause, remedy: str, code: Code) -> None:
    """Raise an error that names these rows, unless there are none."""
    problems = Problems()
    report_rows(problems, rows, cause, remedy, code)
    problems.raise_if_any()


class Offenders:
    """Gathers bad rows over many chunks. Rows with the same remedy are reported together."""

    def __init__(self) -> None:
        self.by_remedy: dict[str, tuple[pd.DataFrame, Cause, Code, int]] = {}

    def add(
        self, rows: pd.DataFrame, cause: Cause, remedy: str, code: Code, n_rows: int | None = None
    ) -> None:
        """Add the rows, or the first few of `n_rows`."""
        earlier, _, _, total = self.by_remedy.get(remedy, (rows[:0], cause, code, 0))
        first = pd.concat([earlier, rows.head(ROWS_NAMED + 1)]).head(ROWS_NAMED + 1)
        self.by_remedy[remedy] = first, cause, code, total + (n_rows or len(rows))

    def add_all(self, other: "Offenders") -> None:
        for remedy, (rows, cause, code, n_rows) in other.by_remedy.items():
            self.add(rows, cause, remedy, code, n_rows)

    def report(self, problems: Problems) -> None:
        for remedy, (rows, cause, code, total) in self.by_remedy.items():
            report_rows(problems, rows, cause, remedy, code, total)
