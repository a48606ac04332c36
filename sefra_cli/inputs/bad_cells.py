"""Turn the bad cells of one chunk of a table into problems."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.errors import Problems
from sefra_cli.inputs.rows import blame


class BadCells:
    def __init__(self, raw: pd.DataFrame, headers: Mapping[str, str], problems: Problems) -> None:
        self.raw, self.headers, self.problems = raw, headers, problems
        self.rows = pd.Series(False, raw.index)

    def refuse(self, column: Column, rows: pd.Series, cause: str, remedy: str) -> None:
        if not rows.any():
            return
        header = self.headers.get(column.name, column.name)
        self.rows |= rows

        def describe(row: pd.Series) -> str:
            value = "" if pd.isna(row[column.name]) else str(row[column.name]).strip()
            return f"{header} is {repr(value[:60]) if value else 'empty'}{cause}."

        if str(self.raw[column.name][rows].iloc[0]).startswith("="):
            remedy = (
                "This formula has no stored result. Open the file in a spreadsheet, and save it."
            )
        blame(self.problems, self.raw[rows], describe, remedy)

    def require(self, column: Column, missing: pd.Series) -> None:
        if not column.may_be_empty:
            self.refuse(
                column, missing, ", and a value is needed", "Fill it in, or remove the row."
            )
