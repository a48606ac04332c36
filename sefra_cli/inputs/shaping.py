"""Apply a table's `values`, `columns` and `where` to each chunk, and then give it its types."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Between, Condition, TableOptions, condition_in_words
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import NUMERIC, QUADRANT, SOURCE_COLUMNS, Column, Kind
from sefra_cli.inputs import derived
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.arithmetic import evaluate, operands
from sefra_cli.inputs.cells import CellReader
from sefra_cli.inputs.coordinates import parse_coordinates
from sefra_cli.inputs.dates import could_be_fishing_years, split_year_months
from sefra_cli.inputs.headers import Plan, header_key, header_of, part_name
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.numbers import MISSING
from sefra_cli.inputs.rows import Cause, blame
from sefra_cli.inputs.text import as_text

ABSENT_IN_WHERE = CheckSpec("absent_in_where", "Values that no row has")
EMPTY_IN_WHERE = CheckSpec("empty_in_where", "Empty cells under a rule")

_SOURCE = [column.name for column in SOURCE_COLUMNS]
_POSITION = ("latitude", "longitude")


@dataclass
class Request:
    """One table that a method asks for, whatever files it is in."""

    source: TableOptions
    columns: Sequence[Column]
    key: str  # the table's place in the config
    problems: Problems
    log: ReadingLog
    others: bool = True
    may_be_empty: bool = False
    rows_left_out: int = 0
    matches: Counter[str] = field(default_factory=Counter)  # of each value that `where` lists
    gaps: Counter[str] = field(default_factory=Counter)  # empty cells in the columns of `where`

    def __post_init__(self) -> None:
        if QUADRANT.name in self.source.columns:
            self.columns = [*self.columns, QUADRANT]

    def question_where(self) -> None:
        """Call it after the last chunk. A mistyped value would lose its rows without a sign."""
        key = f"{self.key}.where"
        if absent := [value for value, rows in self.matches.items() if not rows]:
            finding = f"`{key}` keeps {listing(absent)}, which no row has."
            remedy = "Check the spelling. `where` sees a column after `values` has changed it."
            self.log.warn(self.key, ABSENT_IN_WHERE, finding, remedy)
        if gaps := [
            f"{count(rows, 'row')} with no {name}" for name, rows in self.gaps.items() if rows
        ]:
            finding = f"`{key}` left out {listing(gaps)}."
            remedy = "If they belong in the assessment, fill the cells in."
            self.log.warn(self.key, EMPTY_IN_WHERE, finding, remedy)


class Shaper:
    """For the chunks of one file. A row with a bad cell becomes a problem, and is left out."""

    def __init__(self, request: Request, plan: Plan, delimiter: str | None) -> None:
        self.request, self.plan, self.source = request, plan, request.source
        self.declared = {column.name: column for column in request.columns}
        self.headers = {name: header_of(self.source, name) for name in self.source.columns}
        self.headers |= {name: plan.headers[plan.positions[name]] for name in plan.parts}
        self.reader = CellReader(
            self.source, self.headers, request.key, delimiter, request.problems
        )
        self.holds_year_months: dict[str, bool] = {}

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        plan = self.plan
        rows = self._recode(rows, [name for name in plan.recoded if name not in plan.joins])
        rows = self._recode(self._join(rows), [name for name in plan.recoded if name in plan.joins])
        if self.source.coordinates == "degrees_minutes":
            rows = self._from_minutes(rows)
        # Rows that are not wanted go first, so that their cells are not judged.
        early, late = self._conditions(rows)
        rows = self._keep(rows, early)
        rows = self._split_year_months(self._sign(self._calculate(rows)))
        rows = self._keep(rows, late)
        if plan.parts:
            rows = rows.drop(columns=plan.parts)
        return self.reader.convert(
            rows, [column for column in self.request.columns if column.name not in plan.others]
        )

    def _log(self, rule: str, description: str, rows: pd.DataFrame, changed: int) -> None:
        self.request.log.changed(self.request.key, rule, description, len(rows), changed)

    def _refuse(
        self, rows: pd.DataFrame, bad: pd.Series, cause: Cause, remedy: str
    ) -> pd.DataFrame:
        blame(self.request.problems, rows[bad], cause, remedy)
        return rows[~bad]

    def _typed(self, rows: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
        """Only these columns, ahead of the rest, and without the rows that they refuse."""
        columns = [replace(column, may_be_empty=True) for column in columns]
        return self.reader.convert(rows[[column.name for column in columns] + _SOURCE], columns)

    def _recode(self, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        logged = set()
        for name in names:
            written = self.plan.recoded[name]
            meanings = self.source.values[written]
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
        """Among numbered codes, a 0 or a 1 that is not listed need not mean no or yes."""
        return self._refuse(
            rows,
            ~is_listed & as_text(rows[name]).str.isdecimal(),
            lambda row: f"{header_of(self.source, name)} is '{row[name]}', a code with no meaning.",
            f"Add it to `{self.request.key}.values.{written}`.",
        )

    def _join(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name, parts in self.plan.joins.items():
            whole = derived.joined([rows[part] for part in parts], self.declared[name])
            headers = listing(self.headers[part] for part in parts)
            self._log("joined", f"Join {headers} into {name}.", rows, len(rows))
            rows = rows.assign(**{name: whole})
        return rows

    def _calculate(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name, formula in self.plan.formulas.items():
            parts = {header: part_name(header) for header in operands(formula)}
            names = list(dict.fromkeys(parts.values()))
            numbers = self._typed(rows, [Column(part, "number", "") for part in names])
            columns = {header: numbers[part] for header, part in parts.items()}
            result = evaluate(formula, columns, pd.Series(1.0, numbers.index))
            written = self.headers[name]
            self._log("arithmetic", f"Work out {name} as {written}.", rows, len(rows))
            rows = self._refuse(
                rows.loc[numbers.index].assign(**{name: derived.without_float_error(result)}),
                ~np.isfinite(result) & numbers[names].notna().all(axis=1),
                lambda row, written=written: f"{written} divides by 0.",  # type: ignore[misc]
                f"Correct the row, or leave such rows out with `{self.request.key}.where`.",
            )
        return rows

    def _from_minutes(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name in (name for name in _POSITION if name in rows or name in self.plan.formulas):
            if name in self.plan.formulas:
                cause = "`coordinates` cannot be used on a position that is worked out."
                raise refusal(self.request.key, cause, "Remove one of the two.")
            text = as_text(rows[name])
            decimal = derived.from_minutes(parse_coordinates(text, name))
            self._log("coordinates", f"Read {name} as degrees.minutes.", rows, decimal.count())
            rows = self._refuse(
                rows.assign(**{name: decimal}),
                decimal.isna() & ~text.str.lower().isin(MISSING),
                lambda row, text=text: f"'{text[row.name]}' is not degrees and minutes.",  # type: ignore[misc]
                f"Correct it, or remove `{self.request.key}.coordinates`.",
            )
        return rows

    def _sign(self, rows: pd.DataFrame) -> pd.DataFrame:
        if QUADRANT.name not in self.source.columns:
            return rows
        key = f"{self.request.key}.columns.{QUADRANT.name}"
        if not set(_POSITION) <= set(rows):
            raise refusal(key, "this table has no positions.", "Name longitude and latitude too.")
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
            f"Say in `{self.request.key}.values.quadrant` which codes are NE, SE, SW and NW.",
        )
        return self._refuse(
            rows,
            contradicts[~is_unknown],
            lambda row: f"the position is south or west, and {header} says north or east.",
            f"If the positions have their signs already, remove `{key}`.",
        ).drop(columns=QUADRANT.name)

    def _split_year_months(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name in ("date", "month"):
            if name in self.declared and name in rows and self._has_year_months(rows[name], name):
                rows = self._as_year_and_month(rows, name)
        return rows

    def _has_year_months(self, cells: pd.Series, name: str) -> bool:
        """The first rows that have a value settle it for the file."""
        if not {"year", "fishing_year"} & self.declared.keys():
            return False
        if name not in self.holds_year_months:
            text = as_text(cells.iloc[:1000])
            text = text[~text.str.lower().isin(MISSING)]
            if text.empty:
                return False
            parsed = split_year_months(text, name)
            has_years = "year" in self.declared or name == "date"
            self.holds_year_months[name] = bool(
                has_years and parsed.notna().all(axis=None) and not could_be_fishing_years(parsed)
            )
        return self.holds_year_months[name]

    def _as_year_and_month(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        text, header = as_text(rows[name]), header_of(self.source, name)
        parsed = split_year_months(text, name)
        self._log("year_month", f"Read {header} as a year and a month.", rows, len(rows))
        bad = parsed["year"].isna() & ~text.str.lower().isin(MISSING)
        if parsed["month"].any():
            bad |= parsed["month"] == 0
        else:
            parsed = parsed.drop(columns="month")
        rows = self._refuse(
            rows,
            bad,
            lambda row: f"{header} is '{row[name]}', and other rows have a year and a month.",
            "Write the whole column in one form, such as 2021-01.",
        )
        written = parsed[~bad].map(lambda value: f"{value:.0f}", na_action="ignore")
        written = written.astype("str").fillna("")
        if "year" not in self.declared:  # only the fishing year will be taken from this date
            if "month" not in written:
                return rows
            return rows.assign(
                date=(written["year"] + "-" + written["month"] + "-1").mask(
                    written["year"] == "", ""
                )
            )
        if "year" in rows:
            rows = self._refuse(
                rows,
                as_text(rows["year"]).str[:4] != written["year"],
                lambda row: f"{header} is '{row[name]}', and the year is {row['year']}.",
                f"If that is a fishing year, name it in `{self.request.key}.columns.fishing_year`.",
            )
        return rows.drop(columns=name).assign(**dict(written.loc[rows.index].items()))

    def _conditions(self, rows: pd.DataFrame) -> tuple[list[str], list[str]]:
        """The keys of `where` that can be tested at once, and those on columns yet to be made."""
        pending = {*self.plan.formulas, "year", "month"} - set(rows)
        if QUADRANT.name in self.source.columns:
            pending |= set(_POSITION)
        if (
            "month" in rows
            and "month" in self.declared
            and self._has_year_months(rows["month"], "month")
        ):
            pending.add("month")
        tested = self.plan.tested
        ordered = sorted(
            tested, key=lambda written: isinstance(self.source.where[written], Between)
        )
        late = [written for written in ordered if tested[written] in pending]
        return [written for written in ordered if written not in late], late

    def _keep(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        request = self.request
        for written in keys:
            condition, before = self.source.where[written], len(rows)
            is_met = self._meets(rows, written, condition)
            rows = rows.loc[is_met.index]
            dropped = rows[~is_met]
            request.rows_left_out += len(dropped)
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
        name, key = self.plan.tested[written], f"{self.request.key}.where.{written}"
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
        if len(unjudged := rows.loc[cells.index[is_empty & ~is_met]]):
            self.request.gaps[written] += int(self._is_filled_in(unjudged, name).sum())
        if not isinstance(condition, Between):
            for value in [condition] if isinstance(condition, str) else condition:
                found = meets(cells, name, value, self.source, key)
                self.request.matches[f"{written} '{value}'"] += int(found.sum())
        return is_met.astype(bool)

    def _with_part_of_date(self, rows: pd.DataFrame, name: str, key: str) -> pd.DataFrame:
        if "date" not in rows:
            raise refusal(key, f"this table has no {name}.", "Use one of its columns.")
        dates = self._typed(rows, [self.declared["date"]])["date"]
        return rows.loc[dates.index].assign(**{name: getattr(dates.dt, name).astype("float64")})

    def _is_filled_in(self, rows: pd.DataFrame, but_for: str) -> pd.Series:
        """A row that lacks a required value is a note or a stray cell, and no loss."""
        required = [c.name for c in self.request.columns if c.required and not c.may_be_empty]
        filled = pd.Series(True, rows.index)
        for name in set(required) & set(rows) - {but_for}:
            filled &= as_text(rows[name]) != ""
        return filled

    def _losses(self, dropped: pd.DataFrame) -> dict[str, float]:
        """The effort and captures in rows that are left out, as far as they can be read."""
        if dropped.empty:
            return {}
        quiet = replace(self.request, problems=Problems(), log=ReadingLog())
        plan = replace(self.plan, formulas={})
        lenient = Shaper(quiet, plan, self.reader.numbers.delimiter)
        lenient.reader.numbers.marks = dict(self.reader.numbers.marks)

        def total(name: str) -> float:
            rows = dropped
            if name in self.plan.formulas and name not in rows:
                plan.formulas = {name: self.plan.formulas[name]}
                rows = lenient._calculate(rows)
            if name not in self.declared or name not in rows:
                return 0.0
            return float(lenient._typed(rows, [Column(name, "amount", "")])[name].sum())

        measure = getattr(self.source, "effort_from", None) or "effort"
        captures = total("captures") or total("live_captures") + total("dead_captures")
        if "capture_id" in self.declared:  # a table of captures, where a row is one by default
            is_counted = any(map(self.plan.has, ("count", "live_captures", "dead_captures")))
            captures = (total("count") or captures) if is_counted else len(dropped)
        effort = len(dropped) if measure == "rows" else total(header_key(measure))
        return {"effort_lost": effort, "captures_lost": captures}


def _kind_to_test(condition: Condition) -> Kind:
    """For a column that sefra does not know, the rule shows what it holds."""
    if not isinstance(condition, Between):
        return "label"
    limit = condition.min or condition.max or condition.below or ""
    return "date" if limit.count("-") == 2 and limit[:4].isdecimal() else "number"
