"""Give the cells of a table their declared types."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.config.schema import INVISIBLE, TableSource
from sefra_cli.errors import Problems
from sefra_cli.inputs.fishing_years import is_split, parse_fishing_year
from sefra_cli.inputs.numbers import NumberReader, Parsed
from sefra_cli.inputs.rows import blame

NUMERIC = ("number", "amount", "count")
MAX_COUNT = 1e9  # Stan's integers have 32 bits


def as_text(column: pd.Series) -> pd.Series:
    text = column.astype("str").fillna("").str.strip()
    if not text.str.isascii().all():
        # Spellings that look alike must be one value.
        text = text.str.normalize("NFC").str.replace(f"[{INVISIBLE}]", "", regex=True)
        text = text.str.replace("\u00a0", " ", regex=False).str.strip()
    # A column of codes with a gap in it reaches Parquet as floats.
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(column) else text


class CellReader:
    """Types the chunks of one table. A row with a bad cell becomes a problem, and is left out."""

    def __init__(
        self,
        source: TableSource,
        columns: Sequence[Column],
        key: str,
        delimiter: str | None,
        problems: Problems,
    ) -> None:
        self.source, self.columns, self.key, self.problems = source, columns, key, problems
        self.numbers = NumberReader(source.decimal, delimiter)
        self.years_are_split: bool | None = None

    def convert(self, raw: pd.DataFrame) -> pd.DataFrame:
        self.raw, self.bad = raw, pd.Series(False, raw.index)
        columns = [column for column in self.columns if column.name in raw]
        parsed = self.numbers.parse(
            {
                column.name: raw[column.name]
                for column in columns
                if column.kind in NUMERIC and not pd.api.types.is_numeric_dtype(raw[column.name])
            }
        )
        typed = {}
        for column in columns:
            if column.kind in NUMERIC:
                typed[column.name] = self._numbers(column, parsed.get(column.name))
            elif column.kind == "fishing_year":
                typed[column.name] = self._years(column)
            else:
                typed[column.name] = as_text(raw[column.name])
                self._require(column, typed[column.name] == "")
        others = raw.columns.difference([*typed, "source_line"], sort=False)
        table = raw.assign(**typed, **{name: as_text(raw[name]) for name in others})
        return table[~self.bad] if self.bad.any() else table

    def _refuse(self, column: Column, rows: pd.Series, cause: str, remedy: str) -> None:
        if not rows.any():
            return
        header = self.source.columns.get(column.name, column.name)
        self.bad |= rows

        def describe(row: pd.Series) -> str:
            value = "" if pd.isna(row[column.name]) else str(row[column.name]).strip()
            return f"{header} is {repr(value[:60]) if value else 'empty'}{cause}."

        blame(self.problems, self.raw[rows], describe, remedy)

    def _require(self, column: Column, missing: pd.Series) -> None:
        if not column.may_be_empty:
            self._refuse(
                column, missing, ", and a value is needed", "Fill it in, or remove the row."
            )

    def _numbers(self, column: Column, parsed: Parsed | None) -> pd.Series:
        if parsed is None:
            values = self.raw[column.name].astype("float64")
            parsed = Parsed(values, np.isinf(values), pd.Series(False, values.index))
        values = parsed.values
        self._refuse(
            column,
            parsed.invalid,
            ", which is not a number, or not written like the others",
            "Write the number alone, with one decimal mark throughout. "
            f"`{self.key}.decimal` can say which.",
        )
        self._refuse(
            column,
            parsed.ambiguous,
            ", and its mark could be for decimals or for thousands",
            f"Set `{self.key}.decimal` to the file's decimal mark: point or comma.",
        )
        self._require(column, values.isna() & ~parsed.invalid & ~parsed.ambiguous)
        if column.kind != "number":
            self._refuse(
                column,
                values < 0,
                ", and cannot be negative",
                "Correct it. If it is a code for a missing value, leave the cell empty."
                if column.may_be_empty
                else "Correct it, or remove the row.",
            )
        if column.kind == "count":
            self._refuse(
                column,
                (values > 0)
                & ~parsed.invalid
                & ((values != values.round()) | (values > MAX_COUNT)),
                f", and must be a whole number up to {MAX_COUNT:,.0f}",
                "Give the count as it was recorded, not scaled up.",
            )
        return values

    def _years(self, column: Column) -> pd.Series:
        text = as_text(self.raw[column.name])
        labels = text.map(
            {each: parse_fishing_year(each, self.source.year_is) for each in text.unique()}
        )
        self._require(column, text == "")
        self._refuse(
            column,
            labels.isna() & (text != ""),
            ", which is not a fishing year",
            "Write 2016/17 or 2017, and remove totals and notes. A spreadsheet turns 2001/02 "
            "into a date unless the column is formatted as text.",
        )
        known = labels.dropna().unique()
        if len(known):
            if self.years_are_split is None:
                self.years_are_split = is_split(known[0])
            self._refuse(
                column,
                labels.isin([each for each in known if is_split(each) != self.years_are_split]),
                ", and the table mixes split years with plain ones",
                f"Write them all one way, or set `{self.key}.year_is` to end or start.",
            )
        return labels.astype("str")
