"""Match a file's headers to declared columns, and to the other columns that a config names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from sefra_cli.config.schema import TableOptions, fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.tables import NUMERIC, SOURCE_COLUMNS, Column
from sefra_cli.inputs.arithmetic import Formula, operands, parse_formula

_MAY_BE_ARITHMETIC = (*NUMERIC, "latitude", "longitude")
_MOST_UNNAMED = 30
MOST_UNUSED = 200  # of the columns that nothing names, no more are kept or questioned


@lru_cache(100_000)
def header_key(header: str) -> str:
    """Return the form in which headers are compared: lower case, with underscores for gaps."""
    return re.sub(r"[\s_.\-\ufeff]+", "_", fold(header)).strip("_")


def names_by_header(source: TableOptions) -> dict[str, str]:
    """Return sefra's name for each header that the config gives to one of its columns."""
    return {
        header_key(header): name
        for name, header in source.columns.items()
        if isinstance(header, str)
    }


def header_of(source: TableOptions, name: str) -> str:
    """Return what the file calls a column, for a message."""
    header = source.columns.get(name, name)
    return header if isinstance(header, str) else " with ".join(header)


def part_name(header: str) -> str:
    """Return the name of a column that is read only to make others, or to choose rows."""
    return f"<{header_key(header)}>"


def _headers_sought(source: TableOptions, columns: Sequence[Column]) -> dict[str, str | list[str]]:
    """Return the header, headers or formula to look for, by the name of each declared column."""
    taken = {*names_by_header(source), *map(header_key, source.ignore)}
    sought = {}
    for column in columns:
        # With `overlap: effort`, the header `effort` is still the effort; but an optional
        # column does not claim a header that the config gives to another, or ignores.
        may_claim_name = column.name not in taken and not column.only_if_named
        if column.required or column.name in source.columns or may_claim_name:
            sought[column.name] = source.columns.get(column.name, column.name)
    return sought


def wanted_headers(source: TableOptions, columns: Sequence[Column]) -> list[str]:
    """Return the headers that show which line or sheet holds the table."""
    wanted = list(source.where)
    for written in _headers_sought(source, columns).values():
        if isinstance(written, list):
            wanted += written
        else:
            formula = parse_formula(written)
            wanted += [written, *operands(formula)] if formula else [written]
    return wanted


@dataclass
class Plan:
    """How one file's columns become the declared ones."""

    headers: Sequence[str]
    positions: dict[str, int] = field(default_factory=dict)  # of all that is read, by name
    joins: dict[str, list[str]] = field(default_factory=dict)  # the names of each one's parts
    formulas: dict[str, Formula] = field(default_factory=dict)
    tested: dict[str, str] = field(default_factory=dict)  # the name behind each key of `where`
    recoded: dict[str, list[str]] = field(default_factory=dict)  # each name's keys in `values`
    parts: list[str] = field(default_factory=list)  # read only to make others, or to choose rows
    others: list[str] = field(default_factory=list)  # those kept as text, for rules to use

    def has(self, name: str) -> bool:
        return name in self.positions or name in self.joins or name in self.formulas


class _Planner:
    def __init__(self, headers: Sequence[str], source: TableOptions, place: str, key: str) -> None:
        self.source, self.place, self.key = source, place, key
        self.plan, self.problems = Plan(headers), Problems()
        self.positions_of: dict[str, list[int]] = {}  # by header key
        for position, header in enumerate(headers):
            self.positions_of.setdefault(header_key(header), []).append(position)

    def locate(self, name: str, header: str, config_key: str) -> None:
        positions = self.positions_of.get(header_key(header), [])
        if len(positions) == 1:
            self.plan.positions[name] = positions[0]
        elif positions:
            remedy = f"Keep one; or, in a workbook, choose the table with `{self.key}.range`."
            cause = f"{len(positions)} columns are headed '{header}'."
            self.problems.add(self.place, cause, remedy, "ambiguous")
        else:
            hint = suggestion(header, filter(None, map(str.strip, self.plan.headers)))
            remedy = f"Give the file's header for it in `{config_key}`. {hint}"
            if re.search(r"[*/×÷]|\s[-+−]\s", header):
                remedy += (
                    " Arithmetic is for columns of numbers, and needs `backticks` around a "
                    "header that holds signs or brackets."
                )
            cause = f"there is no column '{header}'."
            self.problems.add(self.place, cause, remedy, "missing_column")

    def add_part(self, header: str, config_key: str) -> str:
        name = part_name(header)
        if name not in self.plan.parts:
            self.plan.parts.append(name)
            self.locate(name, header, config_key)
        return name

    def formula_in(self, written: str, column: Column) -> Formula | None:
        """Return the arithmetic in `written`. A header goes first: `lat-dd` is no subtraction."""
        if column.kind not in _MAY_BE_ARITHMETIC or column.name not in self.source.columns:
            return None
        formula = parse_formula(written)
        if formula is None or fold(written) in map(fold, self.plan.headers):
            return None
        present = [header_key(header) in self.positions_of for header in operands(formula)]
        if header_key(written) in self.positions_of:
            # `all - dead` and `-lat` are spelled like the headers all_dead and lat.
            has_minus = " - " in written or written.startswith("-")
            return formula if has_minus and all(present) else None
        return formula if any(present) or "`" in written else None

    def declare(self, column: Column, written: str | list[str]) -> None:
        name = column.name
        config_key = column.named_by or f"{self.key}.columns.{name}"
        if isinstance(written, list) and column.kind in NUMERIC:
            cause = f"{name} is a number, and cannot be joined from several columns."
            remedy = f"To add them, write {' + '.join(written)}."
            self.problems.add(config_key, cause, remedy, "bad_value")
        elif isinstance(written, list):
            self.plan.joins[name] = [self.add_part(header, config_key) for header in written]
        elif formula := self.formula_in(written, column):
            self.plan.formulas[name] = formula
            for header in operands(formula):
                self.add_part(header, config_key)
        elif (
            column.required
            or name in self.source.columns
            or header_key(written) in self.positions_of
        ):
            self.locate(name, written, config_key)

    def refuse_double_counts(self, columns: Sequence[Column]) -> None:
        names_at: dict[int, list[str]] = {}
        for column in columns:
            name = column.name
            if column.kind == "count" and name in self.plan.positions and name != "captures":
                names_at.setdefault(self.plan.positions[name], []).append(name)
        for position, names in names_at.items():
            if len(names) > 1:
                header = self.plan.headers[position]
                cause = (
                    f"the column '{header}' is given as {listing(names)}, and would count twice."
                )
                remedy = f"Correct `{self.key}.columns`."
                self.problems.add(self.place, cause, remedy, "conflicting_keys")

    def add_others(self, columns: Sequence[Column], named: Collection[str]) -> None:
        positions = self.plan.positions
        taken = {column.name for column in (*columns, *SOURCE_COLUMNS) if not column.only_if_named}
        declared = {position for name, position in positions.items() if name not in self.plan.parts}
        for position, header in enumerate(self.plan.headers):
            name = header_key(header)
            has_room = len(self.plan.others) < (MOST_UNUSED if name else _MOST_UNNAMED)
            if position not in declared and (has_room or name in named):
                is_free = name not in taken and not self.plan.has(name)
                if not (name and is_free and len(self.positions_of[name]) == 1):
                    name = f"{name or 'column'} ({position + 1})"
                self.plan.others.append(name)
                positions[name] = position

    def add_rules(self) -> None:
        """Find the columns that `where` and `values` call by sefra's name or by a header."""
        plan, names = self.plan, names_by_header(self.source)
        for written in self.source.where:
            name = names.get(header_key(written), header_key(written))
            is_part_of_date = name in {"year", "month"} and name not in self.positions_of
            if plan.has(name) or (is_part_of_date and (plan.has("date") or plan.has("month"))):
                plan.tested[written] = name
            else:
                plan.tested[written] = self.add_part(written, f"{self.key}.where")
        for written in self.source.values:
            name = header_key(written)
            if name in plan.joins or (name in self.source.columns and name in plan.positions):
                plan.recoded.setdefault(name, []).append(written)
                continue
            position = plan.positions.get(self.add_part(written, f"{self.key}.values"))
            for use in [name for name, other in plan.positions.items() if other == position]:
                plan.recoded.setdefault(use, []).append(written)


def plan_columns(
    headers: Sequence[str],
    source: TableOptions,
    columns: Sequence[Column],
    others: Collection[str] | None,
    place: str,
    key: str,
) -> Plan:
    """Return where each column is in a file, or refuse the file.

    Declared columns go by their names. Unless `others` is None, the rest go by their headers.
    Of a very wide table's other columns, only the first and those in `others` are kept.
    """
    planner = _Planner(headers, source, place, key)
    declared = {column.name: column for column in columns}
    for name, written in _headers_sought(source, columns).items():
        planner.declare(declared[name], written)
    planner.refuse_double_counts(columns)
    if others is not None:
        planner.add_others(columns, others)
    planner.add_rules()
    planner.problems.raise_if_any()
    return planner.plan
