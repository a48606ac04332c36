"""Give the cells of a table their declared types."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sefra_cli.config.schema import TableOptions
from sefra_cli.core.errors import Problems
from sefra_cli.core.tables import NUMERIC, Column
from sefra_cli.core.years import is_split, parse_fishing_year
from sefra_cli.inputs.coordinates import LIMITS, parse_coordinates, standard_longitudes, widened
from sefra_cli.inputs.dates import (
    EARLIEST,
    LATEST,
    DateReader,
    contradicts,
    parse_clock,
    parse_month,
)
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING, NumberReader, Parsed
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.text import (
    UNKNOWN_STATUS,
    as_identifiers,
    as_labels,
    as_text,
    names_deaths,
    parse_flag,
    parse_status,
)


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


MAX_COUNT = 1e9  # Stan's integers have 32 bits


def _cleaner(column: Column) -> Callable[[pd.Series], pd.Series]:
    return as_identifiers if column.is_identifier else as_text


class CellReader:
    """Types the chunks of one table. A row with a bad cell becomes a problem, and is left out."""

    def __init__(
        self,
        source: TableOptions,
        headers: Mapping[str, str],
        key: str,
        delimiter: str | None,
        problems: Problems,
    ) -> None:
        self.source, self.headers, self.key, self.problems = source, headers, key, problems
        self.numbers = NumberReader(source.decimal, delimiter)
        self.dates = DateReader(source.date_order)
        self.years_are_split: bool | None = None

    def convert(self, raw: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
        self.raw, self.bad = raw, BadCells(raw, self.headers, self.problems)
        columns = [column for column in columns if column.name in raw]
        parsed = self.numbers.parse(
            {
                column.name: raw[column.name]
                for column in columns
                if column.kind in NUMERIC and not pd.api.types.is_numeric_dtype(raw[column.name])
            }
        )
        readers = {
            "fishing_year": self._years,
            "label": self._labels,
            "key": self._keys,
            "date": self._dates,
            "clock": self._clocks,
            "month": self._months,
            "flag": self._flags,
            "latitude": self._coordinates,
            "longitude": self._coordinates,
        }
        typed = {
            column.name: self._numbers(column, parsed.get(column.name))
            if column.kind in NUMERIC
            else readers.get(column.kind, self._text)(column)
            for column in columns
        }
        others = raw.columns.difference([*typed, "source_file", "source_line"], sort=False)
        table = raw.assign(**typed, **{name: as_text(raw[name]) for name in others})
        return table[~self.bad.rows] if self.bad.rows.any() else table

    def _text(self, column: Column) -> pd.Series:
        text = _cleaner(column)(self.raw[column.name])
        if column.is_identifier and column.may_be_empty:
            # A link that R or a database left empty must not be looked for as a key.
            text = text.mask(text.isin(["NA", "NULL", "NaN", "#N/A"]), "")
        self.bad.require(column, text == "")
        return text

    def _keys(self, column: Column) -> pd.Series:
        raw = self.raw[column.name]
        return raw if raw.dtype == np.int64 else self._text(column)

    def _labels(self, column: Column) -> pd.Series:
        labels = as_labels(self.raw[column.name], _cleaner(column))
        if not column.may_be_empty:
            self.bad.require(column, labels == "")
        return labels

    def _parsed(
        self, column: Column, parse: Callable[[pd.Series], pd.Series], cause: str, remedy: str
    ) -> pd.Series:
        """Parse a column's text, and refuse what gives no value."""
        text = as_text(self.raw[column.name])
        missing = text.str.lower().isin(
            MISSING + UNKNOWN_STATUS if column.name == "alive" else MISSING
        )
        values = parse(text.mask(missing, "")).mask(missing)
        self.bad.require(column, missing)
        self.bad.refuse(column, values.isna() & ~missing & ~self.bad.rows, cause, remedy)
        return values

    def _coded(
        self,
        column: Column,
        parse: Callable[[str], float | None],
        valid: range,
        cause: str,
        remedy: str,
    ) -> pd.Series:
        raw = self.raw[column.name]
        if pd.api.types.is_integer_dtype(raw) and raw.between(valid[0], valid[-1]).all():
            return raw

        def each_value(text: pd.Series) -> pd.Series:
            return text.map({each: parse(each) for each in text.unique()}).astype("float64")

        return self._parsed(column, each_value, cause, remedy)

    def _months(self, column: Column) -> pd.Series:
        remedy = "Write 1 to 12 from January, or the month's name."
        return self._coded(column, parse_month, range(1, 13), ", which is not a month", remedy)

    def _flags(self, column: Column) -> pd.Series:
        if column.name == "alive":
            if names_deaths(header_key(self.headers.get("alive", ""))) and not self._is_recoded():
                self.bad.refuse(
                    column,
                    as_text(self.raw["alive"]).map(parse_flag).notna(),
                    ", which would be read the wrong way round: yes means alive",
                    f"Say what they mean in `{self.key}.values`, as alive: {{Y: dead, N: alive}}.",
                )
            cause = ", which is neither alive nor dead"
            remedy = (
                "Write alive, dead or unknown; or say what each code means in "
                f"`{self.key}.values`, as alive: {{A1: alive, D: dead}}."
            )
            return self._coded(column, parse_status, range(2), cause, remedy)
        remedy = (
            "Write yes or no, true or false, or 1 or 0; or say what each code means in "
            f"`{self.key}.values.{column.name}`."
        )
        return self._coded(column, parse_flag, range(2), ", which is neither yes nor no", remedy)

    def _is_recoded(self) -> bool:
        """Whether `values` says what this column's yes and no mean."""
        names = {"alive", header_key(self.headers["alive"])}
        listed = [codes for name, codes in self.source.values.items() if header_key(name) in names]
        return len({parse_flag(code) for codes in listed for code in codes} & {0, 1}) == 2

    def _check_zone(self, column: Column) -> None:
        if zone := getattr(self.source, "time_zone", None):
            cause = f", which is not in the time zone {zone}"
            remedy = f"Set `{self.key}.time_zone` to the zone of the file."
            self.bad.refuse(column, contradicts(self.raw[column.name], zone), cause, remedy)

    def _clocks(self, column: Column) -> pd.Series:
        self._check_zone(column)
        remedy = (
            "Write 14:30 or 1430. If this column holds the date too, name it in "
            f"`{self.key}.columns.date`."
        )
        return self._parsed(column, parse_clock, ", which is not a time of day", remedy)

    def _dates(self, column: Column) -> pd.Series:
        def parse(text: pd.Series) -> pd.Series:
            values, ambiguous = self.dates.parse(text)
            self.bad.refuse(
                column,
                ambiguous,
                ", and nothing in the file shows the order of day, month and year",
                f"Set `{self.key}.date_order` to dmy, mdy or ymd.",
            )
            return values

        self._check_zone(column)
        values = self.raw[column.name]
        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.tz_localize(None) if values.dt.tz else values
            self.bad.require(column, values.isna())
        else:
            remedy = (
                f"Write 2015-03-04 14:30, in one order throughout (see `{self.key}.date_order`)."
            )
            values = self._parsed(column, parse, ", which is not a date", remedy)
        values = values.astype("datetime64[ms]")
        outside = (values < EARLIEST) | (values >= LATEST)
        self.bad.refuse(column, outside, ", which is not between 1900 and 2199", "Correct it.")
        return values

    def _coordinates(self, column: Column) -> pd.Series:
        values = self.raw[column.name]
        if pd.api.types.is_float_dtype(values):
            values = values if values.dtype == np.float64 else widened(values)
            self.bad.require(column, values.isna())
        else:
            values = self._parsed(
                column,
                lambda text: parse_coordinates(text, column.kind),
                f", which is not a {column.kind}",
                "Write decimal degrees, such as -50.5, or 50°30'S.",
            )
        lowest, highest = LIMITS[column.kind]
        # The ends alone are far quicker to test, and nearly always settle it.
        array = values.to_numpy()
        least, most = np.fmin.reduce(array, initial=0), np.fmax.reduce(array, initial=0)
        if least < lowest or most > highest:
            self.bad.refuse(
                column,
                (values < lowest) | (values > highest),
                f", and a {column.kind} lies between {lowest} and {highest}",
                "Check that latitude and longitude are not swapped. Leave unknown ones empty.",
            )
        return standard_longitudes(values) if column.kind == "longitude" and most >= 180 else values

    def _numbers(self, column: Column, parsed: Parsed | None) -> pd.Series:
        if parsed is None:
            values = self.raw[column.name].astype("float64")
            parsed = Parsed(values, np.isinf(values), pd.Series(False, values.index))
        values = parsed.values
        self.bad.refuse(
            column,
            parsed.invalid,
            ", which is not a number, or not written like the others",
            "Write the number alone, with one decimal mark throughout. "
            f"`{self.key}.decimal` can say which.",
        )
        self.bad.refuse(
            column,
            parsed.ambiguous,
            ", and its mark could be for decimals or for thousands",
            f"Set `{self.key}.decimal` to the file's decimal mark: point or comma.",
        )
        self.bad.require(column, values.isna() & ~parsed.invalid & ~parsed.ambiguous)
        if column.kind != "number":
            self.bad.refuse(
                column,
                values < 0,
                ", and cannot be negative",
                "Correct it. If it is a code for a missing value, leave the cell empty."
                if column.may_be_empty
                else "Correct it, or remove the row.",
            )
        if column.kind == "count":
            self.bad.refuse(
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
        self.bad.require(column, text == "")
        self.bad.refuse(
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
            self.bad.refuse(
                column,
                labels.isin([each for each in known if is_split(each) != self.years_are_split]),
                ", and the table mixes split years with plain ones",
                f"Write them all one way, or set `{self.key}.year_is` to end or start.",
            )
        return labels.astype("str")
