"""Apply the config's rules to rows."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Between, Condition, TableOptions, TableSource, Where, fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.years import end_year, parse_fishing_year
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.numbers import NumberReader
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.text import parse_flag, parse_status


def column_named(written: str, rows: pd.DataFrame, source: TableSource, key: str) -> str:
    """The column that a rule means, by the file's header or by sefra's name."""
    names = {header_key(name): name for name in rows.columns}
    names |= {header: name for header, name in names_by_header(source).items() if name in rows}
    if header_key(written) not in names:
        raise refusal(
            key, f"{source.path.name} has no column '{written}'.", suggestion(written, names)
        )
    return names[header_key(written)]


def matches(rows: pd.DataFrame, where: Where, source: TableSource, key: str) -> pd.Series:
    """Which rows meet every condition. `key` is the rule's place in the config."""
    result = pd.Series(True, rows.index)
    for written, condition in where.items():
        name = column_named(written, rows, source, f"{key}.{written}")
        result &= meets(rows, name, condition, source, f"{key}.{written}")
    return result


def meets(
    rows: pd.DataFrame, name: str, condition: Condition, source: TableOptions, key: str
) -> pd.Series:
    column = rows[name]
    kind = "a number"
    parse: Callable[[str], float | None] = _number
    if name == "fishing_year":
        kind, parse = "a fishing year", partial(_year, source=source)
        column = _parsed(rows, name, parse, kind, key)
    elif name == "month":
        kind, parse = "a month", parse_month
        if not pd.api.types.is_numeric_dtype(column):
            column = _parsed(rows, name, parse, kind, key)
        elif (column == 0).any():
            raise refusal(key, "the table has no months.", "Name its date or month in `columns`.")
    elif name in {"alive", "observed"} and pd.api.types.is_numeric_dtype(column):
        kind, parse = "yes or no", parse_status if name == "alive" else parse_flag
    elif pd.api.types.is_datetime64_any_dtype(column):
        # By day, so that `max` takes in the whole of its date.
        kind, parse = "a date such as 2015-03-04", _day
        column = (column - pd.Timestamp(0)).dt.days
    elif isinstance(condition, Between) and not pd.api.types.is_numeric_dtype(column):
        column = _as_numbers(rows, name, source, key)

    def limit(text: str) -> float:
        if (value := parse(text)) is None:
            raise refusal(key, f"'{text}' is not {kind}.", "Correct the rule.")
        return value

    if isinstance(condition, Between):
        written = [
            (condition.min, operator.ge),
            (condition.max, operator.le),
            (condition.below, operator.lt),
        ]
        limits = [(limit(text), compare) for text, compare in written if text is not None]
        if name == "longitude":
            if condition.min is None or len(limits) < 2:
                raise refusal(
                    key, "a range of longitude needs both ends.", "It runs east from `min`."
                )
            # Rounded, so that 190.1 and −169.9 fall on the same side of a limit.
            west = limits[0][0]
            column = ((column - west).round(9) % 360).round(9)
            limits = [
                (round((end - west) % 360, 9) or 360 * (end != west), compare)
                for end, compare in limits[1:]
            ]
        elif condition.min is not None and name == "month" and len(limits) > 1:
            # November to February runs over the new year.
            first = limits[0][0]
            column = (column - first) % 12
            limits = [((end - first) % 12, compare) for end, compare in limits[1:]]
        elif condition.min is not None and any(end < limits[0][0] for end, _ in limits):
            raise refusal(key, "this range ends before it begins.", "Make `min` the lower limit.")
        result = column.notna()
        for value, compare in limits:
            result &= compare(column, value)
        return result
    wanted = [condition] if isinstance(condition, str) else condition
    if name == "longitude" and pd.api.types.is_numeric_dtype(column):
        return (column % 360).round(9).isin([round(limit(text) % 360, 9) for text in wanted])
    if pd.api.types.is_numeric_dtype(column):
        return column.isin([limit(text) for text in wanted])
    keys = set(map(level_key, wanted))
    return _map_values(column, lambda value: level_key(value) in keys).astype(bool)


def level_key(level: str) -> str:
    """Letter case and spacing do not make another value, nor does a whole number's `.0`."""
    whole, point, rest = fold(level).partition(".")
    return whole if whole.isdigit() and rest == "0" else whole + point + rest


def _map_values(column: pd.Series, function: Callable[[str], Any]) -> pd.Series:
    """Once for each distinct value."""
    labels = column.astype("category").array
    results = np.array([function(value) for value in labels.categories])
    return pd.Series(results[labels.codes], column.index)


def _parsed(
    rows: pd.DataFrame, name: str, parse: Callable[[str], float | None], kind: str, key: str
) -> pd.Series:
    """Only sefra's own columns were checked as they were read."""
    values = _map_values(rows[name], parse).astype("float64")
    if (unread := values.isna()).any():
        problems = Problems()
        blame(
            problems,
            rows[unread & (rows[name] != "")],
            lambda row: f"{name} is '{row[name]}', and {key} needs {kind}.",
            "Correct the cell.",
        )
        problems.raise_if_any()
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
    problems = Problems()
    blame(
        problems,
        rows[parsed.invalid | parsed.ambiguous],
        lambda row: f"{name} is '{row[name]}', and the range in {key} needs a clear number.",
        "Correct the cell, or set the table's `decimal` to point or comma.",
    )
    problems.raise_if_any()
    return parsed.values


def assign(
    rows: pd.DataFrame, members: Mapping[str, pd.Series], problems: Problems, noun: str, remedy: str
) -> pd.Series:
    """The one of `members` that each row belongs to, or null. A row in two is a problem."""
    codes, found = np.full(len(rows), -1, np.int32), np.zeros(len(rows), np.int32)
    for code, member in enumerate(members.values()):
        codes[member.to_numpy(bool)] = code
        found += member.to_numpy(bool)
    if (found > 1).any():

        def cause(row: pd.Series) -> str:
            names = listing(name for name, member in members.items() if member[row.name])
            return f"this row is in the {noun} {names}."

        blame(problems, rows[found > 1], cause, remedy)
    return pd.Series(pd.Categorical.from_codes(codes, list(members), validate=False), rows.index)
