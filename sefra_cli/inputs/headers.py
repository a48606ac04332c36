"""Match a file's headers to declared columns."""

import re
from collections import Counter
from collections.abc import Sequence

from sefra_cli.config.columns import SOURCE_COLUMNS, Column
from sefra_cli.config.schema import TableSource, fold
from sefra_cli.errors import Problems
from sefra_cli.phrases import listing, suggestion


def header_key(header: str) -> str:
    """Letter case, and spaces, dots or dashes for underscores, make no difference."""
    return re.sub(r"[\s_.\-\ufeff]+", "_", fold(header)).strip("_")


def wanted_headers(source: TableSource, columns: Sequence[Column]) -> dict[str, str]:
    """The header to look for, by declared name."""
    mapped = {header_key(header) for header in source.columns.values()}
    return {
        column.name: source.columns.get(column.name, column.name)
        for column in columns
        # With `overlap: effort`, the header `effort` is still the effort; but an optional
        # column does not claim a header that the config gives to another.
        if column.required or column.name in source.columns or column.name not in mapped
    }


def name_columns(
    headers: Sequence[str], source: TableSource, columns: Sequence[Column], where: str, key: str
) -> dict[str, int]:
    """The position of each column: declared ones by their names, the others by their headers."""
    keys = [header_key(header) for header in headers]
    required = {column.name for column in columns if column.required} | set(source.columns)
    positions, problems = {}, Problems()
    for name, header in wanted_headers(source, columns).items():
        found = [index for index, each in enumerate(keys) if each == header_key(header)]
        if len(found) == 1:
            positions[name] = found[0]
        elif found:
            problems.add(where, f"{len(found)} columns are headed '{header}'.", "Keep one.")
        elif name in required:
            hint = suggestion(header, filter(None, map(str.strip, headers)))
            named_by = next((each.named_by for each in columns if each.name == name), "")
            remedy = f"Give the file's header for it in `{named_by or f'{key}.columns.{name}'}`."
            problems.add(where, f"there is no column '{header}'.", f"{remedy} {hint}")
    counts = [each.name for each in columns if each.kind == "count" and each.name in positions]
    for index, uses in Counter(positions[name] for name in counts).items():
        if uses > 1:
            names = listing(name for name in counts if positions[name] == index)
            problems.add(
                where,
                f"the column '{headers[index]}' is given as {names}, and would count twice.",
                f"Correct `{key}.columns`.",
            )
    problems.raise_if_any()

    taken = {column.name for column in (*columns, *SOURCE_COLUMNS)}
    declared = set(positions.values())
    for index, name in enumerate(keys):
        if index not in declared:
            unique = name and keys.count(name) == 1 and name not in taken
            positions[name if unique else f"{name or 'column'} ({index + 1})"] = index
    return positions
