"""Apply the config's rules to rows."""

import operator
from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.rules import Between, Condition, Where
from sefra_cli.config.schema import TableSource, fold
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.fishing_years import end_year, parse_fishing_year
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import NumberReader
from sefra_cli.inputs.rows import blame
from sefra_cli.phrases import listing, suggestion


def column_named(written: str, rows: pd.DataFrame, source: TableSource, key: str) -> str:
    """The column that a rule means, by the file's header or by sefra's name."""
    names = {header_key(name): name for name in rows.columns}
    names |= {header_key(header): name for name, header in source.columns.items()}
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
    rows: pd.DataFrame, name: str, condition: Condition, source: TableSource, key: str
) -> pd.Series:
    column = rows[name]
    is_year = name == "fishing_year"

    def limit(text: str) -> float:
        if is_year and (label := parse_fishing_year(text, source.year_is)):
            return end_year(label)
        if not is_year and pd.notna(value := pd.to_numeric(text, errors="coerce")):
            return float(value)
        kind = "a fishing year" if is_year else "a number"
        raise refusal(key, f"'{text}' is not {kind}.", "Correct the rule.")

    if is_year:
        column = column.map({label: end_year(label) for label in column.unique()})
    elif isinstance(condition, Between) and not pd.api.types.is_numeric_dtype(column):
        column = _as_numbers(rows, name, source, key)

    if isinstance(condition, Between):
        result = column.notna()
        for text, compare in [
            (condition.min, operator.ge),
            (condition.max, operator.le),
            (condition.below, operator.lt),
        ]:
            if text is not None:
                result &= compare(column, limit(text))
        return result
    wanted = [condition] if isinstance(condition, str) else condition
    if pd.api.types.is_numeric_dtype(column):
        return column.isin([limit(text) for text in wanted])
    folded = set(map(fold, wanted))
    return column.isin([value for value in column.unique() if fold(value) in folded])


def _as_numbers(rows: pd.DataFrame, name: str, source: TableSource, key: str) -> pd.Series:
    parsed = NumberReader(source.decimal).parse({name: rows[name]})[name]
    problems = Problems()
    blame(
        problems,
        rows[parsed.invalid | parsed.ambiguous],
        lambda row: f"{name} is '{row[name]}', and the range in {key} needs a clear number.",
        "Correct the cell, or set the table's `decimal` to point or comma.",
    )
    problems.raise_if_any()
    return parsed.values


def assign(rows: pd.DataFrame, members: Mapping[str, pd.Series], problems: Problems) -> pd.Series:
    """The one fishery group that each row belongs to, or null. A row in two is a problem."""
    table = pd.DataFrame(dict(members), index=rows.index, dtype=bool)
    blame(
        problems,
        rows[table.sum(axis=1) > 1],
        lambda row: (
            f"this row is in the fishery groups {listing(table.columns[table.loc[row.name]])}."
        ),
        "Narrow their `where` rules. To add groups together in the results, use `totals`.",
    )
    return table.idxmax(axis=1).where(table.any(axis=1)).astype("str")
