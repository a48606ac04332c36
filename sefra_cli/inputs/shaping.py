"""Apply a table's `values`, `columns` and `where` to each chunk, and then give it its types."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Between, Condition, TableOptions, condition_in_words
from sefra_cli.core.errors import Code, Problems, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import NUMERIC, QUADRANT, SOURCE_COLUMNS, Column, Kind
from sefra_cli.inputs import derived
from sefra_cli.inputs.account import Account, ReadingLog
from sefra_cli.inputs.arithmetic import evaluate, operands
from sefra_cli.inputs.cells import CellReader
from sefra_cli.inputs.coordinates import parse_coordinates
from sefra_cli.inputs.dates import could_be_fishing_years, split_year_months
from sefra_cli.inputs.headers import Plan, header_key, header_of, part_name
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.numbers import is_missing
from sefra_cli.inputs.pieces import Piece
from sefra_cli.inputs.rows import Cause, report_rows
from sefra_cli.inputs.text import as_text

ABSENT_IN_WHERE = CheckSpec("absent_in_where", "Values that no row has")
EMPTY_IN_WHERE = CheckSpec("empty_in_where", "Empty cells under a rule")

_SOURCE_NAMES = [column.name for column in SOURCE_COLUMNS]
_POSITION = ("latitude", "longitude")


@dataclass
class Request:
    """One table that a method asks for, whatever files it is in."""

    source: TableOptions
    columns: Sequence[Column]
    key: str  # the table's place in the config
    problems: Problems
    log: ReadingLog
    others: bool = True  # whether to keep the undeclared columns, as text
    may_be_empty: bool = False

    def __post_init__(self) -> None:
        if QUADRANT.name in self.source.columns:
            self.columns = [*self.columns, QUADRANT]
        self.declared = {column.name: column for column in self.columns}
        efforts = [
            each.name for each in self.columns if (each.named_by or "").endswith("effort_from")
        ]
        self.account = self.log.accounts[self.key] = Account(effort_columns=efforts)
        self.rows_with_value: Counter[str] = Counter()  # for each value that `where` lists
        self.rows_with_gap: Counter[str] = Counter()  # for each column of `where`
        config = dict(self.source)  # only some tables have the keys below
        self.time_zone: str | None = config.get("time_zone")
        self.effort_from: str | None = config.get("effort_from")
        self.is_linked_to_effort = "link_by" in config
        self.key_of_part = self.key  # where a remedy sends the user
        self.renamed: set[str] = set()  # a part's columns that sefra has no name for

    def of_piece(self, piece: Piece) -> "Request":
        """Return the request with the keys of a piece's part. It shares this one's findings."""
        if not piece.part:
            return self
        part = copy.copy(self)
        part.source, part.key_of_part = piece.source, piece.key
        part.declared, part.renamed = dict(self.declared), set()
        for name in piece.own_columns:
            if name == QUADRANT.name:
                part.declared[name] = QUADRANT
            elif self.others and name not in self.declared:  # a rule may use any other column
                part.declared[name] = Column(name, "text", "", may_be_empty=True)
                part.renamed.add(name)
        part.columns = list(part.declared.values())
        return part

    def question_where(self) -> None:
        """Warn, after the last chunk, of rows that `where` may have left out by mistake."""
        key = f"{self.key}.where"
        absent = [value for value, n_rows in self.rows_with_value.items() if not n_rows]
        if absent:
            finding = f"`{key}` keeps {listing(absent)}, which no row has."
            remedy = "Check the spelling. `where` sees a column after `values` has changed it."
            self.log.warn(self.key, ABSENT_IN_WHERE, finding, remedy)
        gaps = self.rows_with_gap.items()
        lost = [f"{count(n_rows, 'row')} with no {name}" for name, n_rows in gaps if n_rows]
        if lost:
            remedy = (
                'If they belong in the assessment, fill the cells in, or add "" to the list of '
                "values that the rule keeps."
            )
            self.log.warn(self.key, EMPTY_IN_WHERE, f"`{key}` left out {listing(lost)}.", remedy)


class Shaper:
    """Shapes the chunks of one file. A row with a bad cell becomes a problem, and is left out."""

    def __init__(self, request: Request, plan: Plan, delimiter: str | None) -> None:
        self.request, self.plan, self.source = request, plan, request.source
        self.key, self.declared = request.key_of_part, request.declared
        self.headers = {name: plan.headers[place].strip() for name, place in plan.positions.items()}
        self.headers |= {name: header_of(self.source, name) for name in self.source.columns}
        self.reader = CellReader(
            self.source, self.headers, self.key, delimiter, request.time_zone, request.problems
        )
        self.holds_year_months: dict[str, bool] = {}

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        plan = self.plan
        rows = self._recode(rows, [name for name in plan.recoded if name not in plan.joins])
        rows = self._join(rows)
        rows = self._recode(rows, [name for name in plan.recoded if name in plan.joins])
        if self.source.coordinates == "degrees_minutes":
            for name in _POSITION:
                rows = self._from_minutes(rows, name)
        # Rows that are not wanted go first, so that their cells are not judged.
        early, late = self._order_of_conditions(rows)
        rows = self._keep(rows, early)
        for name in plan.formulas:
            rows = self._calculate(rows, name)
        rows = self._sign_by_quadrant(rows)
        for name in ("date", "month"):
            if self._has_year_months(rows, name):
                rows = self._as_year_and_month(rows, name)
        rows = self._keep(rows, late)
        if plan.parts:
            rows = rows.drop(columns=plan.parts)
        columns = [column for column in self.request.columns if column.name not in plan.others]
        return self.reader.convert(rows, columns)

    def _log(self, rule: str, description: str, rows: pd.DataFrame, changed: int) -> None:
        self.request.log.changed(self.request.key, rule, description, len(rows), changed)

    def _refuse(
        self, rows: pd.DataFrame, is_bad: pd.Series, cause: Cause, remedy: str, code: Code
    ) -> pd.DataFrame:
        """Report the bad rows, and return the others."""
        report_rows(self.request.problems, rows[is_bad], cause, remedy, code)
        return rows[~is_bad]

    def _typed(self, rows: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
        """Return only these columns, typed, without the rows that have a bad cell in them."""
        columns = [replace(column, may_be_empty=True) for column in columns]
        return self.reader.convert(
            rows[[column.name for column in columns] + _SOURCE_NAMES], columns
        )

    def _recode(self, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        logged = set()
        for name in names:
            # One entry may call the column by sefra's name, and another by its header.
            keys = self.plan.recoded[name]
            written = keys[-1]
            meanings = reduce(derived.with_meanings, (self.source.values[key] for key in keys))
            cells, is_listed = derived.recoded(rows[name], meanings)
            if written not in logged:
                pairs = (f"'{code}' as '{meaning}'" for code, meaning in meanings.items())
                self._log("values", f"In {written}, read {listing(pairs)}.", rows, is_listed.sum())
                logged.add(written)
            rows = rows.assign(**{name: cells})
            is_flag = name in self.declared and self.declared[name].kind == "flag"
            if is_flag and any(code.isdecimal() for code in meanings):
                rows = self._refuse_other_numbers(rows, name, is_listed, written)
        return rows

    def _refuse_other_numbers(
        self, rows: pd.DataFrame, name: str, is_listed: pd.Series, written: str
    ) -> pd.DataFrame:
        """Refuse a flag's unlisted numbers: among numbered codes, 1 need not mean yes."""
        return self._refuse(
            rows,
            ~is_listed & as_text(rows[name]).str.isdecimal(),
            lambda row: f"{header_of(self.source, name)} is '{row[name]}', a code with no meaning.",
            f"Add it to `{self.key}.values.{written}`.",
            "bad_cell",
        )

    def _join(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name, parts in self.plan.joins.items():
            whole = derived.joined([rows[part] for part in parts], self.declared[name])
            headers = listing(self.headers[part] for part in parts)
            self._log("joined", f"Join {headers} into {name}.", rows, len(rows))
            rows = rows.assign(**{name: whole})
        return rows

    def _calculate(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        formula, written = self.plan.formulas[name], self.headers[name]
        part_of = {header: part_name(header) for header in operands(formula)}
        parts = list(dict.fromkeys(part_of.values()))
        numbers = self._typed(rows, [Column(part, "number", "") for part in parts])
        columns = {header: numbers[part] for header, part in part_of.items()}
        result = evaluate(formula, columns, pd.Series(1.0, numbers.index))
        self._log("arithmetic", f"Work out {name} as {written}.", rows, len(rows))
        rows = rows.loc[numbers.index].assign(**{name: derived.without_float_error(result)})
        is_bad = ~np.isfinite(result) & numbers[parts].notna().all(axis=1)
        remedy = f"Correct the row, or leave such rows out with `{self.key}.where`."
        return self._refuse(rows, is_bad, lambda _: f"{written} divides by 0.", remedy, "bad_row")

    def _from_minutes(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        if name in self.plan.formulas:
            cause = "`coordinates` cannot be used on a position that is worked out."
            raise refusal(self.key, cause, "Remove one of the two.", "conflicting_keys")
        if name not in rows:
            return rows
        text = as_text(rows[name])
        decimal = derived.from_minutes(parse_coordinates(text, name))
        self._log("coordinates", f"Read {name} as degrees.minutes.", rows, decimal.count())
        return self._refuse(
            rows.assign(**{name: decimal}),
            decimal.isna() & ~is_missing(text),
            lambda row: f"'{text[row.name]}' is not degrees and minutes.",
            f"Correct it, or remove `{self.key}.coordinates`.",
            "bad_cell",
        )

    def _sign_by_quadrant(self, rows: pd.DataFrame) -> pd.DataFrame:
        if QUADRANT.name not in self.source.columns:
            return rows
        key = f"{self.key}.columns.{QUADRANT.name}"
        if not set(_POSITION) <= set(rows):
            remedy = "Name longitude and latitude too."
            raise refusal(key, "this table has no positions.", remedy, "missing_column")
        position = self._typed(rows, [self.declared[name] for name in _POSITION])[list(_POSITION)]
        rows, header = rows.loc[position.index], self.headers[QUADRANT.name]
        signs = derived.quadrant_signs(rows[QUADRANT.name])
        is_unknown = signs["latitude"].isna() & position.notna().any(axis=1)
        contradicts = ((position < 0) & (position > -180) & (signs > 0)).any(axis=1)
        description = f"Take the hemispheres from {header}, where 1 is NE, 2 SE, 3 SW and 4 NW."
        self._log("quadrant", description, rows, (signs < 0).any(axis=1).sum())
        rows = self._refuse(
            rows.assign(**dict((position.abs() * signs).items())),
            is_unknown,
            lambda row: f"{header} is '{row[QUADRANT.name]}', which is not a quadrant.",
            f"Say in `{self.key}.values.quadrant` which codes are NE, SE, SW and NW.",
            "bad_cell",
        )
        return self._refuse(
            rows,
            contradicts[~is_unknown],
            lambda row: f"the position is south or west, and {header} says north or east.",
            f"If the positions have their signs already, remove `{key}`.",
            "bad_row",
        ).drop(columns=QUADRANT.name)

    def _has_year_months(self, rows: pd.DataFrame, name: str) -> bool:
        """Return whether a column holds cells such as 2021-01, as its first values show."""
        if name not in rows or name not in self.declared:
            return False
        if not ("year" in self.declared or ("fishing_year" in self.declared and name == "date")):
            return False
        if name not in self.holds_year_months:
            text = as_text(rows[name].iloc[:1000])
            text = text[~is_missing(text)]
            if text.empty:
                return False
            parsed = split_year_months(text, name)
            all_fit = bool(parsed.notna().all(axis=None))
            self.holds_year_months[name] = all_fit and not could_be_fishing_years(parsed)
        return self.holds_year_months[name]

    def _as_year_and_month(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        text, header = as_text(rows[name]), header_of(self.source, name)
        parsed = split_year_months(text, name)
        self._log("year_month", f"Read {header} as a year and a month.", rows, len(rows))
        is_bad = parsed["year"].isna() & ~is_missing(text)
        if parsed["month"].any():
            is_bad |= parsed["month"] == 0
        else:
            parsed = parsed.drop(columns="month")
        rows = self._refuse(
            rows,
            is_bad,
            lambda row: f"{header} is '{row[name]}', and other rows have a year and a month.",
            "Write the whole column in one form, such as 2021-01.",
            "bad_cell",
        )
        written = parsed[~is_bad].map(lambda value: f"{value:.0f}", na_action="ignore")
        written = written.astype("str").fillna("")
        if "year" not in self.declared:  # only the fishing year will be taken from this date
            if "month" not in written:
                return rows
            first_days = written["year"] + "-" + written["month"] + "-1"
            return rows.assign(date=first_days.mask(written["year"] == "", ""))
        if "year" in rows:
            rows = self._refuse(
                rows,
                as_text(rows["year"]).str[:4] != written["year"],
                lambda row: f"{header} is '{row[name]}', and the year is {row['year']}.",
                f"If that is a fishing year, name it in `{self.key}.columns.fishing_year`.",
                "bad_row",
            )
        return rows.drop(columns=name).assign(**dict(written.loc[rows.index].items()))

    def _order_of_conditions(self, rows: pd.DataFrame) -> tuple[list[str], list[str]]:
        """Return the keys of `where` to test at once, and those on columns yet to be made."""
        pending = {*self.plan.formulas, "year", "month"} - set(rows)
        if QUADRANT.name in self.source.columns:
            pending |= set(_POSITION)
        if self._has_year_months(rows, "month"):
            pending.add("month")
        tested, where = self.plan.tested, self.source.where
        # Ranges go last, since they refuse a cell that is not a number.
        ordered = sorted(tested, key=lambda written: isinstance(where[written], Between))
        late = [written for written in ordered if tested[written] in pending]
        return [written for written in ordered if written not in late], late

    def _keep(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        request = self.request
        for written in keys:
            condition, before = self.source.where[written], len(rows)
            is_met = self._meets(rows, written, condition)
            rows = rows.loc[is_met.index]
            dropped = rows[~is_met]
            request.account.rows_left_out += len(dropped)
            request.log.record(
                request.key,
                "where",
                f"Keep the rows where {written} is {condition_in_words(condition)}.",
                rows_in=before,
                rows_dropped=len(dropped),
                rows_out=before - len(dropped),
                **self._losses(dropped),
            )
            rows = rows[is_met]
        return rows

    def _meets(self, rows: pd.DataFrame, written: str, condition: Condition) -> pd.Series:
        name, key = self.plan.tested[written], f"{self.key}.where.{written}"
        column = self.declared.get(name) or Column(name, _kind_to_test(condition), "")
        if name not in rows:
            rows, column = self._with_part_of_date(rows, name, key), Column(name, "number", "")
        if column.kind == "key":
            rows, column = rows.assign(**{name: as_text(rows[name])}), replace(column, kind="text")
        elif column.kind in NUMERIC:  # so that a rule can leave out a code such as -999
            column = replace(column, kind="number")
        cells = self._typed(rows, [column])
        is_empty = cells[name].isna() | cells[name].isin([""])
        is_met = meets(cells, name, condition, self.source, key)
        unjudged = rows.loc[cells.index[is_empty & ~is_met]]
        if len(unjudged):
            self.request.rows_with_gap[written] += self._count_records(unjudged, name)
        if not isinstance(condition, Between):
            for value in [condition] if isinstance(condition, str) else condition:
                has_value = meets(cells, name, value, self.source, key)
                self.request.rows_with_value[f"{written} '{value}'"] += int(has_value.sum())
        return is_met.astype(bool)

    def _with_part_of_date(self, rows: pd.DataFrame, name: str, key: str) -> pd.DataFrame:
        if "date" not in rows:
            cause = f"this table has no {name}."
            raise refusal(key, cause, "Use one of its columns.", "missing_column")
        dates = self._typed(rows, [self.declared["date"]])["date"]
        part = dates.dt.year if name == "year" else dates.dt.month
        return rows.loc[dates.index].assign(**{name: part.astype("float64")})

    def _count_records(self, rows: pd.DataFrame, but_for: str) -> int:
        """Count the rows with every required value but one. The rest are notes or stray cells."""
        is_record = pd.Series(True, rows.index)
        for name, column in self.declared.items():
            if column.required and not column.may_be_empty and name in rows and name != but_for:
                is_record &= as_text(rows[name]) != ""
        return int(is_record.sum())

    def _losses(self, dropped: pd.DataFrame) -> dict[str, float]:
        """Return the effort and captures in rows that are left out, as far as they can be read."""
        if dropped.empty:
            return {}
        unreported = replace(self.request, problems=Problems(), log=ReadingLog())
        lenient = Shaper(unreported, self.plan, self.reader.numbers.delimiter)
        lenient.reader.numbers.marks = dict(self.reader.numbers.marks)

        def total(name: str) -> float:
            rows = dropped
            if name in self.plan.formulas and name not in rows:
                rows = lenient._calculate(rows, name)
            if name not in self.declared or name not in rows:
                return 0.0
            return float(lenient._typed(rows, [Column(name, "amount", "")])[name].sum())

        measure = self.request.effort_from or "effort"
        captures = total("captures") or total("live_captures") + total("dead_captures")
        if "capture_id" in self.declared:  # a table of captures, where a row is one by default
            is_counted = any(map(self.plan.has, ("count", "live_captures", "dead_captures")))
            captures = (total("count") or captures) if is_counted else len(dropped)
        effort = len(dropped) if measure == "rows" else total(header_key(measure))
        return {"effort_lost": effort, "captures_lost": captures}


def _kind_to_test(condition: Condition) -> Kind:
    """Return the kind of an undeclared column, as the rule on it shows."""
    if not isinstance(condition, Between):
        return "label"
    limit = condition.min or condition.max or condition.below or ""
    return "date" if limit.count("-") == 2 and limit[:4].isdecimal() else "number"
