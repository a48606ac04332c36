"""The values that the model and the results need of each event: terms, labels and rules."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import pandas as pd

from sefra_cli.config.schema import ALL, Between, Where, fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count, listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import CAPTURES, CELL, POSITION
from sefra_cli.inputs.matching import assign, level_key, meets
from sefra_cli.inputs.rows import Offenders, report_rows
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import Device, Mortality, Term
from sefra_cli.methods.capture_rate.groom.blocks import WHERE_AND_WHEN
from sefra_cli.methods.capture_rate.groom.covariates import Covariates
from sefra_cli.methods.capture_rate.tables import TERM, position_columns
from sefra_cli.pipeline.compact import as_categories, give_back_memory, joined, slices_of
from sefra_cli.pipeline.context import Context

EMPTY_IN_RULES = CheckSpec("empty_in_rules", "Empty cells under a rule")
ABSENT_IN_RULES = CheckSpec("absent_in_rules", "Values that no row has")
MISSING_COVARIATES = CheckSpec("missing_covariates", "Rows with missing values left out")

_KEPT = ["fishing_year", "vessel", "date", *CELL, "effort", "observed_effort"]
# What R, databases and spreadsheets write for no value. `NA` may be a code, and is asked about.
_NO_VALUE = ["", "null", "nan", "#n/a", "n/a"]
_WORDS_FOR_TOTAL = {fold(ALL), "total", "totals"}


class EventValues:
    """Gathers the values of each groomed chunk of events. Their text is held as categories."""

    def __init__(self, context: Context[CaptureRateConfig], ledger: Ledger) -> None:
        config = context.config
        self.context, self.config, self.ledger = context, config, ledger
        self.offenders = Offenders()
        self.covariates = Covariates(context, self.offenders)
        self.chunks: list[pd.DataFrame] = []  # as they came, if a later rule may set rows aside
        self.values: list[pd.DataFrame] = []
        self.rows_meeting_rule: Counter[str] = Counter()
        self.rows_empty_in_column: Counter[str] = Counter()
        self.rows_with_listed_value: Counter[str] = Counter()
        self.label_columns = [*config.result_columns, *config.tow_group_columns]
        if config.groom.tow_groups or config.model.vessel_year_effects:
            self.label_columns.append("vessel")

    def add(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """Keep the values of a chunk, and return those of its rows that can be used."""
        config, ledger = self.config, self.ledger
        chunk = ledger.drop(chunk, chunk["effort"] == 0, "no_effort", "Drop rows with no effort.")
        give_back_memory(len(chunk))
        values = joined(map(self._values_of, slices_of(chunk)))
        incomplete = self._incomplete(values)
        self._refuse_impossible_logs(values)
        description = "Drop rows that lack a value which the model needs."
        chunk = ledger.drop(chunk, incomplete, MISSING_COVARIATES.name, description)
        if config.groom.unobserved_levels == "drop":
            self.chunks.append(chunk)
        self.values.append(values[~incomplete] if incomplete.any() else values)
        return chunk

    def _values_of(self, chunk: pd.DataFrame) -> pd.DataFrame:
        config, covariates = self.config, self.covariates.derive(chunk)
        rows = chunk.assign(**covariates)
        self._require_columns(rows)
        values = rows[[name for name in dict.fromkeys([*_KEPT, *covariates]) if name in rows]]
        for name in ("vessel", *self.label_columns):
            if name in rows:
                values[name] = _as_labels(rows[name])
        for name, term in config.all_terms.items():
            if term.type == "field":
                values[position_columns(name)] = rows[POSITION].astype("float64")
            elif term.type != "interaction":
                values[TERM + name] = self._term_values(name, rows)
        if config.model.candidates:
            values[WHERE_AND_WHEN] = rows.reindex(columns=[*POSITION, "month"]).astype("float64")
        values = values.assign(
            fishing_year=rows["fishing_year"].astype("str"),
            captures=sum(rows[name].fillna(0) for name in CAPTURES if name in rows),
            device=self._rule_met(rows, "model.devices", config.model.devices, "devices"),
            mortality_rule=self._rule_met(
                rows, "predict.mortality", config.predict.mortality, "mortality rules"
            ),
            source_file=rows["source_file"].astype("str"),
            source_line=rows["source_line"],
        )
        if config.weight_column:
            # So far `captures` is 1 for an event with any catch, and a rule may have set it to 0.
            values["captures"] = rows[config.weight_column].where(values["captures"] > 0, 0.0)
        return values

    def _require_columns(self, rows: pd.DataFrame) -> None:
        needed = {use.column: use.key for use in self.config.column_uses}
        if self.config.groom.tow_groups:
            needed |= dict.fromkeys(["vessel", "date"], "groom.tow_groups")
        if self.config.model.vessel_year_effects:
            needed["vessel"] = "model.vessel_year_effects"
        for name, key in needed.items():
            lacks_months = name == "month" and (rows["month"] == 0).any()
            if name not in rows or lacks_months:
                cause = f"{self.config.inputs.effort.path.name} has no column '{name}'."
                remedy = f"Give the file's header for it in `inputs.effort.columns.{name}`."
                raise refusal(key, cause, remedy, "missing_column")

    def _term_values(self, name: str, rows: pd.DataFrame) -> pd.Series:
        term = self.config.all_terms[name]
        if term.where:
            return self._meets(rows, term.where, f"{self.config.key_of(name)}.where").astype(float)
        column = rows[self.config.column_of(name)]
        if term.type == "factor":
            return _as_labels(column)
        if column.name == "fishing_year":
            column = column.astype("str").map(end_year)
        runs_to_360 = term.type != "harmonic" and max([*term.breaks, term.centre or 0]) > 180
        if column.name == "longitude" and runs_to_360:
            column = column % 360
        return column.astype("float64")

    def _meets(self, rows: pd.DataFrame, where: Where, key: str) -> pd.Series:
        """Return which rows meet a rule, and count what `finish` needs to question it."""
        source, meets_all = self.config.inputs.effort, pd.Series(True, rows.index)
        for written, condition in where.items():
            name = self.config.column_named(written)
            meets_all &= meets(rows, name, condition, source, f"{key}.{written}")
            cells = rows[name] if isinstance(condition, Between) else _as_labels(rows[name])
            is_empty = cells.isna() | cells.isin(["", "NA"])
            self.rows_empty_in_column[f"{name} (`{key}`)"] += int(is_empty.sum())
            if isinstance(condition, list):
                for value in condition:
                    has_value = meets(rows, name, value, source, key)
                    self.rows_with_listed_value[f"{value} (`{key}`)"] += int(has_value.sum())
        self.rows_meeting_rule[key] += int(meets_all.sum())
        return meets_all

    def _rule_met(
        self, rows: pd.DataFrame, key: str, rules: Mapping[str, Device | Mortality], noun: str
    ) -> pd.Series:
        """Return the name of the one rule that each row meets, or an empty label."""
        members = {
            name: self._meets(rows, rule.where, f"{key}.{name}.where")
            for name, rule in rules.items()
        }
        remedy = "Narrow their `where` rules."
        return assign(rows, members, self.context.problems, noun, remedy).astype("str").fillna("")

    def _incomplete(self, values: pd.DataFrame) -> pd.Series:
        """Return which rows lack a value that is needed, and refuse them unless they may go."""
        config, incomplete = self.config, pd.Series(False, values.index)
        source_columns = {name: name for name in self.label_columns}
        for name, term in config.all_terms.items():
            if term.has_column:
                source_columns[TERM + name] = config.column_of(name)
        or_drop = "or set `groom.incomplete_events: drop`."
        for name, column in source_columns.items():
            is_empty = values[name].isna() | values[name].isin([""])
            if config.groom.incomplete_events == "stop" and (is_empty & ~incomplete).any():
                rows = values[is_empty & ~incomplete]
                if config.covariate_types.get(column) == "region":
                    remedy = f"Add a region to {column}, {or_drop}"
                    self.offenders.add(rows, partial(_no_region, column), remedy, "unmatched")
                else:
                    remedy = f"Fill in {column}, {or_drop}"
                    self.offenders.add(rows, partial(_no_value, column), remedy, "bad_row")
            incomplete |= is_empty
        return incomplete

    def _refuse_impossible_logs(self, values: pd.DataFrame) -> None:
        for name, term in self.config.all_terms.items():
            if term.type not in {"log", "offset"}:
                continue
            has_no_log = values[TERM + name] + term.plus <= 0
            if has_no_log.any():
                key = self.config.key_of(name)
                remedy = f"Correct it, or give `{key}.plus` an amount to add first."
                self.offenders.add(values[has_no_log], partial(_no_log, name), remedy, "bad_row")

    def _refuse_jumps_in_longitude(self) -> None:
        for name, term in self.config.all_terms.items():
            if term.type in {"linear", "log"} and self.config.column_of(name) == "longitude":
                longitudes = pd.concat(values[TERM + name] for values in self.values)
                if longitudes.max() - longitudes.min() > 340:
                    self.context.problems.add(
                        self.config.key_of(name),
                        "the events cross the meridian at which longitude jumps.",
                        "Across 180°, give a `centre` above 180. Or use a `harmonic`.",
                        "contradiction",
                    )

    def finish(self) -> pd.DataFrame:
        """Return the values of all the events, or raise the problems with them."""
        problems = self.context.problems
        self.offenders.report(problems)
        self.covariates.check_times()
        self._refuse_jumps_in_longitude()
        for key, n_rows in self.rows_meeting_rule.items():
            if not n_rows:
                remedy = "Correct its values, or remove it."
                problems.add(key, "no row meets this rule.", remedy, "missing_data")
        problems.raise_if_any()
        empty = [
            f"{column} in {count(n_rows, 'row')}"
            for column, n_rows in self.rows_empty_in_column.items()
            if n_rows
        ]
        if empty:
            finding = f"Empty, and taken as not meeting the rule: {listing(empty)}."
            self.context.warn(EMPTY_IN_RULES, finding, "If empty means unknown, fill the cells in.")
        absent = [value for value, n_rows in self.rows_with_listed_value.items() if not n_rows]
        if absent:
            finding = f"No row has {listing(absent, last='or')}."
            self.context.warn(ABSENT_IN_RULES, finding, "Check the spelling of each value.")
        give_back_memory(sum(map(len, self.values)))
        events = joined(self.values.pop(0) for _ in range(len(self.values)))
        give_back_memory(len(events))
        return self._with_levels(events)

    def _with_levels(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return the events with one spelling for each level, and with levels merged."""
        config, problems = self.config, self.context.problems
        factors = {name: term for name, term in config.all_terms.items() if term.type == "factor"}
        for column in dict.fromkeys(
            ["vessel", *self.label_columns, *(TERM + name for name in factors)]
        ):
            if column in events:
                events[column] = _in_one_spelling(events[column])
                _refuse_totals(events, column, problems)
        for name, term in factors.items():
            events[TERM + name] = _merged(events[TERM + name], term, config.key_of(name), problems)
        problems.raise_if_any()
        return events


def _no_region(column: str, row: pd.Series) -> str:
    return f"the position {row.latitude:g}, {row.longitude:g} is in no region of {column}."


def _no_value(column: str, row: pd.Series) -> str:
    return f"this row has no {column}."


def _no_log(term: str, row: pd.Series) -> str:
    return f"the term {term} needs the log of {row[TERM + term]:g}, which has none."


def _as_labels(column: pd.Series) -> pd.Series:
    """Return a column as text, which is empty where there is no value."""
    if pd.api.types.is_numeric_dtype(column):
        texts = {value: f"{value:.12g}" for value in column.dropna().unique()}
        return column.map(texts).fillna("").astype("str")
    labels = column.astype("category")
    blanks = [label for label in labels.cat.categories if fold(label) in _NO_VALUE]
    return labels.astype("str").mask(labels.isin(blanks)).fillna("")


def _in_one_spelling(labels: pd.Series) -> pd.Series:
    written = sorted(labels.unique())
    spellings: dict[str, str] = {}
    for label in written:
        spellings.setdefault(level_key(label), label)
    return as_categories(labels.map({label: spellings[level_key(label)] for label in written}))


def _refuse_totals(events: pd.DataFrame, column: str, problems: Problems) -> None:
    totals = [label for label in events[column].unique() if fold(label) in _WORDS_FOR_TOTAL]
    report_rows(
        problems,
        events[events[column].isin(totals)],
        lambda row: f"'{row[column]}' looks like a total, which would count effort twice.",
        "Remove the row, or rename the level.",
        "bad_row",
    )


def _merged(labels: pd.Series, term: Term, key: str, problems: Problems) -> pd.Series:
    """Return the labels, with each value under `merge` replaced by its level."""
    present = {level_key(label): label for label in labels.unique()}
    # A label that is a level's name takes that spelling, unless it is itself merged.
    level_of = present | {level_key(level): level for level in term.merge}
    for level, values in term.merge.items():
        for value in values:
            level_of[level_key(value)] = level
            if level_key(value) not in present:
                cause = f"no row has the value '{value}'."
                remedy = suggestion(value, present.values())
                problems.add(f"{key}.merge.{level}", cause, remedy, "unknown_name")
    return as_categories(labels.map({label: level_of[folded] for folded, label in present.items()}))
