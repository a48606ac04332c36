"""Find the rows that meet a rule of the config, such as a `where` or a fishery group."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from sefra_cli.config.schema import Between, Condition, TableOptions, TableSource, Where, fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.years import end_year, parse_fishing_year
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.numbers import NumberReader
from sefra_cli.inputs.rows import refuse_rows, report_rows
from sefra_cli.inputs.text import parse_flag, parse_status

Parser = Callable[[str], float | None]


def column_named(written: str, rows: pd.DataFrame, source: TableSource, key: str) -> str:
    """Return the column that a rule means, by the file's header or by sefra's name."""
    names = {header_key(name): name for name in rows.columns}
    names |= {header: name for header, name in names_by_header(source).items() if name in rows}
    if header_key(written) not in names:
        cause = f"{source.path.name} has no column '{written}'."
        raise refusal(key, cause, suggestion(written, names), "missing_column")
    return names[header_key(written)]


def matches(rows: pd.DataFrame, where: Where, source: TableSource, key: str) -> pd.Series:
    """Return which rows meet every condition. `key` is the rule's place in the config."""
    is_met = pd.Series(True, rows.index)
    for written, condition in where.items():
        name = column_named(written, rows, source, f"{key}.{written}")
        is_met &= meets(rows, name, condition, source, f"{key}.{written}")
    return is_met


def meets(
    rows: pd.DataFrame, name: str, condition: Condition, source: TableOptions, key: str
) -> pd.Series:
    """Return which rows meet one condition on the column of this name."""
    column, parse, kind = _comparable(rows, name, condition, source, key)

    def as_number(text: str) -> float:
        value = parse(text)
        if value is None:
            raise refusal(key, f"'{text}' is not {kind}.", "Correct the rule.", "bad_value")
        return value

    if isinstance(condition, Between):
        return _is_between(column, name, condition, as_number, key)
    wanted = [condition] if isinstance(condition, str) else condition
    if not is_numeric_dtype(column):
        levels = set(map(level_key, wanted))
        is_met = _map_values(column, lambda value: level_key(value) in levels).astype(bool)
    elif name == "longitude":
        easts = [round(as_number(text) % 360, 9) for text in wanted if text]
        is_met = (column % 360).round(9).isin(easts)
    else:
        is_met = column.isin([as_number(text) for text in wanted if text])
    return is_met | column.isna() if "" in wanted else is_met


def _comparable(
    rows: pd.DataFrame, name: str, condition: Condition, source: TableOptions, key: str
) -> tuple[pd.Series, Parser, str]:
    """Return the column to compare, the parser of the rule's values, and their kind in words."""
    column = rows[name]
    if name == "fishing_year":
        parse = partial(_year, source=source)
        return _parsed(rows, name, parse, "a fishing year", key), parse, "a fishing year"
    if name == "month":
        if not is_numeric_dtype(column):
            column = _parsed(rows, name, parse_month, "a month", key)
        elif (column == 0).any():
            remedy = "Name its date or month in `columns`."
            raise refusal(key, "the table has no months.", remedy, "missing_column")
        return column, parse_month, "a month"
    if name in {"alive", "observed"} and is_numeric_dtype(column):
        return column, parse_status if name == "alive" else parse_flag, "yes or no"
    if is_datetime64_any_dtype(column):
        # By day, so that `max` takes in the whole of its date.
        return (column - pd.Timestamp(0)).dt.days, _day, "a date such as 2015-03-04"
    if isinstance(condition, Between) and not is_numeric_dtype(column):
        column = _as_numbers(rows, name, source, key)
    return column, _number, "a number"


def _is_between(
    column: pd.Series, name: str, condition: Between, as_number: Callable[[str], float], key: str
) -> pd.Series:
    written = {operator.ge: condition.min, operator.le: condition.max, operator.lt: condition.below}
    limits = {compare: as_number(text) for compare, text in written.items() if text is not None}
    start = limits.pop(operator.ge, None)
    if name == "longitude":
        if start is None or not limits:
            cause = "a range of longitude needs both ends."
            raise refusal(key, cause, "It runs east from `min`.", "bad_value")
        # In degrees east of the start. Rounding puts 190.1 and −169.9 on the same side of a limit.
        column = ((column - start).round(9) % 360).round(9)
        for compare, end in limits.items():
            width = round((end - start) % 360, 9)
            limits[compare] = 360 if width == 0 and end != start else width
    elif name == "month" and start is not None and limits:
        # In months after the start, since November to February runs over the new year.
        column = (column - start) % 12
        limits = {compare: (end - start) % 12 for compare, end in limits.items()}
    elif start is not None:
        if any(end < start for end in limits.values()):
            cause = "this range ends before it begins."
            raise refusal(key, cause, "Make `min` the lower limit.", "bad_value")
        limits[operator.ge] = start
    is_within = column.notna()
    for compare, limit in limits.items():
        is_within &= compare(column, limit)
    return is_within


def level_key(level: str) -> str:
    """Return the form in which levels are compared: without case, spacing or a final `.0`."""
    whole, point, rest = fold(level).partition(".")
    return whole if whole.isdigit() and rest == "0" else whole + point + rest


def _map_values(column: pd.Series, function: Callable[[str], Any]) -> pd.Series:
    """Apply a function once to each distinct value, which is fast for a categorical column."""
    labels = column.astype("category").array
    results = np.array([function(value) for value in labels.categories.tolist()])
    return pd.Series(results[labels.codes], column.index)


def _parsed(rows: pd.DataFrame, name: str, parse: Parser, kind: str, key: str) -> pd.Series:
    """Parse a column for a rule. Only sefra's own columns were checked as they were read."""
    values = _map_values(rows[name], parse).astype("float64")
    if values.isna().any():
        refuse_rows(
            rows[values.isna() & (rows[name] != "")],
            lambda row: f"{name} is '{row[name]}', and {key} needs {kind}.",
            "Correct the cell.",
            "bad_cell",
        )
    return values


def _number(text: str) -> float | None:
    value = pd.to_numeric(text, errors="coerce")
    return float(value) if pd.notna(value) else None


def _year(text: str, source: TableOptions) -> float | None:
    label = parse_fishing_year(text, source.year_is)
    return end_year(label) if label else None


def _day(text: str) -> float | None:
    day = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    return (day - pd.Timestamp(0)).days if pd.notna(day) else None


def _as_numbers(rows: pd.DataFrame, name: str, source: TableOptions, key: str) -> pd.Series:
    parsed = NumberReader(source.decimal).parse({name: rows[name].astype("str")})[name]
    refuse_rows(
        rows[parsed.invalid | parsed.ambiguous],
        lambda row: f"{name} is '{row[name]}', and the range in {key} needs a clear number.",
        "Correct the cell, or set the table's `decimal` to point or comma.",
        "bad_cell",
    )
    return parsed.values


def assign(
    rows: pd.DataFrame, members: Mapping[str, pd.Series], problems: Problems, noun: str, remedy: str
) -> pd.Series:
    """Return the one of `members` that each row belongs to, or null. A row in two is a problem."""
    codes, n_groups = np.full(len(rows), -1, np.int32), np.zeros(len(rows), np.int32)
    for code, member in enumerate(members.values()):
        codes[member.to_numpy(bool)] = code
        n_groups += member.to_numpy(bool)
    if (n_groups > 1).any():

        def cause(row: pd.Series) -> str:
            names = listing(name for name, member in members.items() if member[row.name])
            return f"this row is in the {noun} {names}."

        report_rows(problems, rows[n_groups > 1], cause, remedy, "ambiguous")
    return pd.Series(pd.Categorical.from_codes(codes, list(members), validate=False), rows.index)
