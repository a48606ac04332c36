"""Match a file's headers to declared columns, and to the other columns that a config names."""

import re
from collections import Counter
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
    """Letter case, and spaces, dots or dashes for underscores, make no difference."""
    return re.sub(r"[\s_.\-\ufeff]+", "_", fold(header)).strip("_")


def names_by_header(source: TableOptions) -> dict[str, str]:
    """sefra's name for each header that the config gives to one of its columns."""
    return {
        header_key(header): name
        for name, header in source.columns.items()
        if isinstance(header, str)
    }


def header_of(source: TableOptions, name: str) -> str:
    """What the file calls a column, for a message."""
    header = source.columns.get(name, name)
    return header if isinstance(header, str) else " with ".join(header)


def part_name(header: str) -> str:
    """The name of a column that is read only to make or to choose others."""
    return f"<{header_key(header)}>"


def _written(source: TableOptions, columns: Sequence[Column]) -> dict[str, str | list[str]]:
    """What to look for, by declared name."""
    taken = {*names_by_header(source), *map(header_key, source.ignore)}
    return {
        column.name: source.columns.get(column.name, column.name)
        for column in columns
        # With `overlap: effort`, the header `effort` is still the effort; but an optional
        # column does not claim a header that the config gives to another, or ignores.
        if column.required
        or column.name in source.columns
        or (column.name not in taken and not column.only_if_named)
    }


def wanted_headers(source: TableOptions, columns: Sequence[Column]) -> list[str]:
    """The headers that show which line or sheet holds the table."""
    wanted = list(source.where)
    for written in _written(source, columns).values():
        if isinstance(written, list):
            wanted += written
        else:
            wanted += [written, *operands(parse_formula(written) or 0.0)]
    return wanted


@dataclass
class Plan:
    """How one file's columns become the declared ones."""

    headers: Sequence[str]
    positions: dict[str, int] = field(default_factory=dict)  # of all that is read, by name
    joins: dict[str, list[str]] = field(default_factory=dict)  # the names of each one's parts
    formulas: dict[str, Formula] = field(default_factory=dict)
    tested: dict[str, str] = field(default_factory=dict)  # the name behind each key of `where`
    recoded: dict[str, str] = field(default_factory=dict)  # each name's key in `values`
    parts: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # those kept as text, for rules to use

    def has(self, name: str) -> bool:
        return name in self.positions or name in self.joins or name in self.formulas


class _Planner:
    def __init__(self, headers: Sequence[str], source: TableOptions, place: str, key: str) -> None:
        self.source, self.place, self.key = source, place, key
        self.plan, self.problems = Plan(headers), Problems()
        self.found: dict[str, list[int]] = {}
        for position, header in enumerate(headers):
            self.found.setdefault(header_key(header), []).append(position)

    def locate(self, name: str, header: str, config_key: str) -> None:
        found = self.found.get(header_key(header), [])
        if len(found) == 1:
            self.plan.positions[name] = found[0]
        elif found:
            remedy = f"Keep one; or, in a workbook, choose the table with `{self.key}.range`."
            self.problems.add(self.place, f"{len(found)} columns are headed '{header}'.", remedy)
        else:
            hint = suggestion(header, filter(None, map(str.strip, self.plan.headers)))
            remedy = f"Give the file's header for it in `{config_key}`. {hint}"
            if re.search(r"[*/×÷]|\s[-+−]\s", header):
                remedy += (
                    " Arithmetic is for columns of numbers, and needs `backticks` round a header "
                    "that holds signs or brackets."
                )
            self.problems.add(self.place, f"there is no column '{header}'.", remedy)

    def part(self, header: str, config_key: str) -> str:
        if (name := part_name(header)) not in self.plan.parts:
            self.plan.parts.append(name)
            self.locate(name, header, config_key)
        return name

    def formula_in(self, written: str, column: Column) -> Formula | None:
        """A header of the file goes before arithmetic, so that `lat-dd` is no subtraction."""
        if column.kind not in _MAY_BE_ARITHMETIC or column.name not in self.source.columns:
            return None
        formula = parse_formula(written)
        if formula is None or fold(written) in map(fold, self.plan.headers):
            return None
        present = [header_key(header) in self.found for header in operands(formula)]
        if header_key(written) in self.found:
            # `all - dead` and `-lat` are spelled like the headers all_dead and lat.
            has_minus = " - " in written or written.startswith("-")
            return formula if has_minus and all(present) else None
        return formula if any(present) or "`" in written else None

    def declare(self, column: Column, written: str | list[str]) -> None:
        name = column.name
        config_key = column.named_by or f"{self.key}.columns.{name}"
        if isinstance(written, list) and column.kind in NUMERIC:
            cause = f"{name} is a number, and cannot be joined from several columns."
            self.problems.add(config_key, cause, f"To add them, write {' + '.join(written)}.")
        elif isinstance(written, list):
            self.plan.joins[name] = [self.part(header, config_key) for header in written]
        elif formula := self.formula_in(written, column):
            self.plan.formulas[name] = formula
            for header in operands(formula):
                self.part(header, config_key)
        elif column.required or name in self.source.columns or header_key(written) in self.found:
            self.locate(name, written, config_key)

    def refuse_double_counts(self, columns: Sequence[Column]) -> None:
        positions = self.plan.positions
        counts = [column.name for column in columns if column.kind == "count"]
        counts = [name for name in counts if name in positions and name != "captures"]
        for position, uses in Counter(positions[name] for name in counts).items():
            if uses > 1:
                names = listing(name for name in counts if positions[name] == position)
                header = self.plan.headers[position]
                self.problems.add(
                    self.place,
                    f"the column '{header}' is given as {names}, and would count twice.",
                    f"Correct `{self.key}.columns`.",
                )

    def add_others(self, columns: Sequence[Column], named: Collection[str]) -> None:
        positions = self.plan.positions
        taken = {column.name for column in (*columns, *SOURCE_COLUMNS) if not column.only_if_named}
        declared = {position for name, position in positions.items() if name not in self.plan.parts}
        for position, header in enumerate(self.plan.headers):
            name = header_key(header)
            has_room = len(self.plan.others) < (MOST_UNUSED if name else _MOST_UNNAMED)
            if position not in declared and (has_room or name in named):
                is_free = name not in taken and not self.plan.has(name)
                is_unique = name and len(self.found[name]) == 1 and is_free
                self.plan.others.append(
                    name if is_unique else f"{name or 'column'} ({position + 1})"
                )
                positions[self.plan.others[-1]] = position

    def add_rules(self) -> None:
        """A rule may call a column by sefra's name or by the file's header."""
        plan, names = self.plan, names_by_header(self.source)
        for written in self.source.where:
            name = names.get(header_key(written), header_key(written))
            is_implied = (name in {"year", "month"} and name not in self.found) and (
                plan.has("date") or plan.has("month")
            )
            is_read = plan.has(name) or is_implied
            plan.tested[written] = name if is_read else self.part(written, f"{self.key}.where")
        for written in self.source.values:
            name = header_key(written)
            if name in plan.joins or (name in self.source.columns and name in plan.positions):
                plan.recoded[name] = written
                continue
            position = plan.positions.get(self.part(written, f"{self.key}.values"))
            uses = [name for name, other in plan.positions.items() if other == position]
            plan.recoded |= dict.fromkeys(uses, written)


def plan_columns(
    headers: Sequence[str],
    source: TableOptions,
    columns: Sequence[Column],
    others: Collection[str] | None,
    place: str,
    key: str,
) -> Plan:
    """Declared columns go by their names. Unless `others` is None, the rest go by their headers.

    Of a very wide table's other columns, only the first and those in `others` are kept.
    """
    planner, declared = _Planner(headers, source, place, key), {c.name: c for c in columns}
    for name, written in _written(source, columns).items():
        planner.declare(declared[name], written)
    planner.refuse_double_counts(columns)
    if others is not None:
        planner.add_others(columns, others)
    planner.add_rules()
    planner.problems.raise_if_any()
    return planner.plan
