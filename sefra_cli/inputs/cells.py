"""Give the cells of a table their declared types."""

import json
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sefra_cli.config.schema import TableOptions
from sefra_cli.core.errors import Code, Problems
from sefra_cli.core.tables import NUMERIC, Column
from sefra_cli.core.years import is_split, parse_fishing_year
from sefra_cli.inputs.coordinates import (
    LIMITS,
    parse_coordinates,
    plain_degrees,
    standard_longitudes,
    widened,
)
from sefra_cli.inputs.dates import (
    EARLIEST,
    LATEST,
    DateReader,
    is_in_other_zone,
    parse_clock,
    parse_month,
)
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import Parser
from sefra_cli.inputs.numbers import MISSING, NumberReader, Parsed
from sefra_cli.inputs.rows import ROWS_NAMED, WordProblem, place, report_rows
from sefra_cli.inputs.text import (
    EMPTY_LINKS,
    UNKNOWN_STATUS,
    as_identifiers,
    as_labels,
    as_text,
    distinct_cells,
    map_distinct,
    names_deaths,
    parse_flag,
    parse_status,
)

MAX_COUNT = 1e9  # Stan's integers have 32 bits
_NO_RESULT = "This formula has no stored result. Open the file in a spreadsheet, and save it."


def _cleaner(column: Column) -> Callable[[pd.Series], pd.Series]:
    return as_identifiers if column.is_identifier else as_text


def _in_yaml(text: str) -> str:
    is_plain = re.fullmatch(r"\w[\w /°.()-]*", text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)


class CellReader:
    """Types the chunks of one table. A row with a bad cell becomes a problem, and is left out."""

    def __init__(
        self,
        source: TableOptions,
        headers: Mapping[str, str],
        key: str,
        delimiter: str | None,
        time_zone: str | None,
        problems: Problems,
    ) -> None:
        self.source, self.headers, self.key, self.problems = source, headers, key, problems
        self.time_zone = time_zone
        self.numbers = NumberReader(source.decimal, delimiter)
        self.dates = DateReader(source.date_order)
        self.years_are_split: bool | None = None

    def convert(self, raw: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
        """Return a chunk with these columns typed, and any others as text."""
        self.raw = raw
        self.is_refused = pd.Series(False, raw.index)
        columns = [column for column in columns if column.name in raw]
        # Numbers are parsed together, since one column may show the decimal mark of another.
        numeric = [column.name for column in columns if column.kind in NUMERIC]
        self.parsed_numbers = self.numbers.parse(
            {name: raw[name] for name in numeric if not pd.api.types.is_numeric_dtype(raw[name])}
        )
        readers = {
            **dict.fromkeys(NUMERIC, self._numbers),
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
        typed = {column.name: readers.get(column.kind, self._text)(column) for column in columns}
        others = raw.columns.difference([*typed, "source_file", "source_line"], sort=False)
        table = raw.assign(**typed, **{name: as_text(raw[name]) for name in others})
        return table[~self.is_refused] if self.is_refused.any() else table

    def _refuse(
        self, column: Column, is_bad: pd.Series, cause: str, remedy: str, code: Code = "bad_cell"
    ) -> None:
        """Report these cells. `cause` ends a sentence that starts, for example, "effort is 'x'"."""
        if not is_bad.any():
            return
        header = self.headers.get(column.name, column.name)
        self.is_refused |= is_bad

        def describe(row: pd.Series) -> str:
            value = "" if pd.isna(row[column.name]) else str(row[column.name]).strip()
            return f"{header} is {repr(value[:60]) if value else 'empty'}{cause}."

        if str(self.raw[column.name][is_bad].iloc[0]).startswith("="):
            remedy = _NO_RESULT
        if is_bad.all() and len(is_bad) > ROWS_NAMED:  # the fault is the column's, not the rows'
            first, last = self.raw.iloc[0], self.raw.iloc[-1]
            extent = f"The same is true of all {len(is_bad):,} rows from here to {place(last)}."
            self.problems.add(place(first), f"{describe(first)} {extent}", remedy, code)
        else:
            report_rows(self.problems, self.raw[is_bad], describe, remedy, code)

    def _require(self, column: Column, is_empty: pd.Series) -> None:
        if not column.may_be_empty:
            remedy = "Fill it in, or remove the row."
            self._refuse(column, is_empty, ", and a value is needed", remedy)

    def _text(self, column: Column) -> pd.Series:
        text = _cleaner(column)(self.raw[column.name])
        if column.is_identifier and column.may_be_empty:
            # A link that R or a database left empty must not be looked for as a key.
            text = text.mask(text.isin(EMPTY_LINKS), "")
        self._require(column, text == "")
        return text

    def _keys(self, column: Column) -> pd.Series:
        raw = self.raw[column.name]
        return raw if raw.dtype == np.int64 else self._text(column)

    def _labels(self, column: Column) -> pd.Series:
        labels = as_labels(self.raw[column.name], _cleaner(column))
        if not column.may_be_empty:
            self._require(column, labels == "")
        return labels

    def _from_text(
        self, column: Column, parse: Callable[[pd.Series], pd.Series], cause: str, remedy: str
    ) -> pd.Series:
        """Parse a column's text, and refuse what gives no value."""
        text = as_text(self.raw[column.name])
        no_value = MISSING + UNKNOWN_STATUS if column.name == "alive" else MISSING
        missing = text.str.lower().isin(no_value)
        values = parse(text.mask(missing, "")).mask(missing)
        self._require(column, missing)
        is_unread = values.isna() & ~missing & ~self.is_refused
        if column.kind in LIMITS:
            is_unread &= ~self._refuse_words(column, is_unread, column.kind)
        self._refuse(column, is_unread, cause, remedy)
        return values

    def _from_codes(
        self, column: Column, parse: Parser, valid: range, cause: str, remedy: str
    ) -> pd.Series:
        """Parse a column with few values, unless it holds `valid` whole numbers already."""
        raw = self.raw[column.name]
        if pd.api.types.is_integer_dtype(raw) and raw.between(valid[0], valid[-1]).all():
            return raw
        cells, places = distinct_cells(raw)
        meanings = as_text(cells).map(parse).to_numpy("float64", na_value=np.nan)
        if not np.isnan(meanings).any():
            return pd.Series(meanings[places], raw.index, copy=False)
        return self._from_text(
            column, lambda text: map_distinct(text, parse).astype("float64"), cause, remedy
        )

    def _months(self, column: Column) -> pd.Series:
        remedy = "Write 1 to 12 from January, or the month's name."
        return self._from_codes(column, parse_month, range(1, 13), ", which is not a month", remedy)

    def _flags(self, column: Column) -> pd.Series:
        if column.name == "alive":
            return self._statuses(column)
        remedy = (
            "Write yes or no, true or false, or 1 or 0; "
            f"or say what each code means in `{self.key}.values.{column.name}`."
        )
        cause = ", which is neither yes nor no"
        return self._from_codes(column, parse_flag, range(2), cause, remedy)

    def _statuses(self, column: Column) -> pd.Series:
        if names_deaths(header_key(self.headers.get("alive", ""))) and not self._is_recoded():
            is_yes_or_no = as_text(self.raw["alive"]).map(parse_flag).notna()
            cause = ", which would be read the wrong way round: yes means alive"
            remedy = f"Say what they mean in `{self.key}.values`, as alive: {{Y: dead, N: alive}}."
            self._refuse(column, is_yes_or_no, cause, remedy, "ambiguous")
        cause = ", which is neither alive nor dead"
        remedy = (
            "Write alive, dead or unknown; "
            f"or say what each code means in `{self.key}.values`, as alive: {{A1: alive, D: dead}}."
        )
        return self._from_codes(column, parse_status, range(2), cause, remedy)

    def _is_recoded(self) -> bool:
        """Return whether `values` says what both yes and no mean in the column `alive`."""
        names = {"alive", header_key(self.headers["alive"])}
        listed = [codes for name, codes in self.source.values.items() if header_key(name) in names]
        return len({parse_flag(code) for codes in listed for code in codes} & {0, 1}) == 2

    def _check_zone(self, column: Column) -> None:
        if self.time_zone:
            is_elsewhere = is_in_other_zone(self.raw[column.name], self.time_zone)
            cause = f", which is not in the time zone {self.time_zone}"
            remedy = f"Set `{self.key}.time_zone` to the zone of the file."
            self._refuse(column, is_elsewhere, cause, remedy, "contradiction")

    def _clocks(self, column: Column) -> pd.Series:
        self._check_zone(column)
        remedy = (
            "Write 14:30 or 1430. "
            f"If this column holds the date too, name it in `{self.key}.columns.date`."
        )
        return self._from_text(column, parse_clock, ", which is not a time of day", remedy)

    def _dates(self, column: Column) -> pd.Series:
        def parse(text: pd.Series) -> pd.Series:
            values, ambiguous = self.dates.parse(text)
            cause = ", and nothing in the file shows the order of day, month and year"
            remedy = f"Set `{self.key}.date_order` to dmy, mdy or ymd."
            self._refuse(column, ambiguous, cause, remedy, "ambiguous")
            return values

        self._check_zone(column)
        values = self.raw[column.name]
        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.tz_localize(None) if values.dt.tz else values
            self._require(column, values.isna())
        elif values.dtype == "str" and (plain := self.dates.parse_plain(values)) is not None:
            values = plain
        else:
            remedy = (
                f"Write 2015-03-04 14:30, in one order throughout (see `{self.key}.date_order`)."
            )
            values = self._from_text(column, parse, ", which is not a date", remedy)
        values = values.astype("datetime64[ms]")
        outside = (values < EARLIEST) | (values >= LATEST)
        self._refuse(column, outside, ", which is not between 1900 and 2199", "Correct it.")
        return values

    def _coordinates(self, column: Column) -> pd.Series:
        values = self.raw[column.name]
        if values.dtype == "str" and (plain := plain_degrees(values)) is not None:
            values = plain
        if pd.api.types.is_float_dtype(values):
            values = values if values.dtype == np.float64 else widened(values)
            self._require(column, values.isna())
        else:
            negative_side = "S" if column.kind == "latitude" else "W"
            values = self._from_text(
                column,
                lambda text: parse_coordinates(text, column.kind),
                f", which is not a {column.kind}",
                f"Write decimal degrees, such as -50.5, or write 50°30'{negative_side}, with at "
                "most 60 minutes. To correct a value in the config, give it under "
                f"`{self.key}.values.{column.name}`.",
            )
        lowest, highest = LIMITS[column.kind]
        # The ends alone are far quicker to test, and nearly always settle it.
        array = values.to_numpy()
        least, most = np.fmin.reduce(array, initial=0), np.fmax.reduce(array, initial=0)
        if least < lowest or most > highest:
            cause = f", and a {column.kind} lies between {lowest} and {highest}"
            remedy = "Check that latitude and longitude are not swapped. Leave unknown ones empty."
            self._refuse(column, (values < lowest) | (values > highest), cause, remedy)
        return standard_longitudes(values) if column.kind == "longitude" and most >= 180 else values

    def _refuse_words(
        self, column: Column, is_invalid: pd.Series, noun: str = "number"
    ) -> pd.Series:
        """Report each word in a column of numbers once, and return the rows that have one."""
        is_word = pd.Series(False, is_invalid.index)
        if not is_invalid.any():
            return is_word
        text = as_text(self.raw[column.name][is_invalid])
        words = text[~text.str.contains(r"[0-9]|^[=#]")]  # the last two mark a failed formula
        distinct = words[~words.str.lower().duplicated()]
        if len(distinct) > ROWS_NAMED or len(words) == len(is_word) > ROWS_NAMED:
            return is_word  # this is the wrong column, and not a column with codes in it
        header = self.headers.get(column.name, column.name)
        for row, word in distinct.items():
            start = f"`values: {{{_in_yaml(header)}: {{{_in_yaml(word)}: "
            end = f"}}}}` to `{self.key}`"
            if column.may_be_empty:
                remedy = f"If it means that the value is not known, add {start}null{end}."
            else:
                remedy = f"Correct it. If it stands for a number, add {start}NUMBER{end}."
            cause = f"{header} is {word[:60]!r}, which is not a {noun}."
            remedy += " That covers every row with this word."
            self.problems.append(WordProblem(place(self.raw.loc[row]), cause, remedy, "bad_cell"))
        is_word[words.index] = True
        self.is_refused |= is_word
        return is_word

    def _numbers(self, column: Column) -> pd.Series:
        parsed = self.parsed_numbers.get(column.name)
        if parsed is None:  # the file stores them as numbers
            values = self.raw[column.name].astype("float64")
            parsed = Parsed(values, np.isinf(values), pd.Series(False, values.index))
        values, decimal_key = parsed.values, f"`{self.key}.decimal`"
        cause = ", which is not a number, or not written like the others"
        remedy = "Write the number alone, with one decimal mark throughout."
        is_misspelt = parsed.invalid & ~self._refuse_words(column, parsed.invalid)
        self._refuse(column, is_misspelt, cause, f"{remedy} {decimal_key} can say which.")
        cause = ", and its mark could be for decimals or for thousands"
        remedy = f"Set {decimal_key} to the file's decimal mark: point or comma."
        self._refuse(column, parsed.ambiguous, cause, remedy, "ambiguous")
        self._require(column, values.isna() & ~parsed.invalid & ~parsed.ambiguous)
        if column.kind != "number":
            if column.may_be_empty:
                remedy = "Correct it. If it is a code for a missing value, leave the cell empty."
            else:
                remedy = "Correct it, or remove the row."
            self._refuse(column, values < 0, ", and cannot be negative", remedy)
        if column.kind == "count":
            is_no_count = (values != values.round()) | (values > MAX_COUNT)
            cause = f", and must be a whole number up to {MAX_COUNT:,.0f}"
            remedy = "Give the count as it was recorded, not scaled up."
            self._refuse(column, (values > 0) & ~parsed.invalid & is_no_count, cause, remedy)
        return values

    def _years(self, column: Column) -> pd.Series:
        text = as_text(self.raw[column.name])
        labels = map_distinct(text, lambda cell: parse_fishing_year(cell, self.source.year_is))
        self._require(column, text == "")
        remedy = (
            "Write 2016/17 or 2017, and remove totals and notes. "
            "A spreadsheet turns 2001/02 into a date unless the column is formatted as text."
        )
        self._refuse(column, labels.isna() & (text != ""), ", which is not a fishing year", remedy)
        years = labels.dropna().unique()
        if len(years):
            if self.years_are_split is None:
                self.years_are_split = is_split(years[0])
            unlike = [year for year in years if is_split(year) != self.years_are_split]
            cause = ", and the table mixes split years with plain ones"
            remedy = f"Write them all one way, or set `{self.key}.year_is` to end or start."
            self._refuse(column, labels.isin(unlike), cause, remedy, "ambiguous")
        return labels.astype("str")
