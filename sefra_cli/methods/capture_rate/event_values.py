"""From each groomed chunk of events, the values that the model and the results need."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import pandas as pd

from sefra_cli.config.schema import Between, Where, fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import CAPTURES, CELL
from sefra_cli.inputs.matching import assign, meets
from sefra_cli.inputs.rows import Offenders
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import Device, Mortality
from sefra_cli.methods.capture_rate.covariates import Deriver
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context

EMPTY_IN_RULES = CheckSpec("empty_in_rules", "Empty cells under a rule")
ABSENT_IN_RULES = CheckSpec("absent_in_rules", "Values that no row has")

_KEPT = ["fishing_year", "vessel", "date", *CELL, "effort", "observed_effort"]
# What R, databases and spreadsheets write for no value. `NA` may be a code, and is asked about.
_NO_VALUE = ["", "null", "nan", "#n/a", "n/a"]
MISSING_VALUES = "missing_covariates"


def as_labels(column: pd.Series) -> pd.Series:
    """Text, which is empty where there is no value."""
    if pd.api.types.is_numeric_dtype(column):
        return (
            column.map({each: f"{each:.12g}" for each in column.dropna().unique()})
            .fillna("")
            .astype("str")
        )
    labels = column.astype("category")
    blank = [each for each in labels.cat.categories if fold(each) in _NO_VALUE]
    return labels.astype("str").mask(labels.isin(blank)).fillna("")


class EventValues:
    """Call it with each chunk. It keeps what it works out, and the rows as they came."""

    def __init__(self, context: Context[CaptureRateConfig], ledger: Ledger) -> None:
        self.context, self.config, self.ledger = context, context.config, ledger
        self.offenders = Offenders()
        self.derive = Deriver(context, self.offenders)
        self.chunks: list[pd.DataFrame] = []
        self.values: list[pd.DataFrame] = []
        self.matched: Counter[str] = Counter()
        self.blank: Counter[str] = Counter()
        self.listed: Counter[str] = Counter()
        config, groups = self.config, self.config.groom.tow_groups
        self.labels = [
            *config.result_columns,
            *config.tow_group_columns,
            *["vessel"] * bool(groups or config.model.vessel_year_effects),
        ]

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self.ledger.drop(rows, rows["effort"] == 0, "no_effort", "Drop rows with no effort.")
        derived = self.derive(rows)
        full = rows.assign(**derived)
        self._require_columns(full)
        values = full[[name for name in dict.fromkeys([*_KEPT, *derived]) if name in full]]
        values = values.assign(
            **{name: as_labels(full[name]) for name in ("vessel", *self.labels) if name in full},
            **{TERM + name: self._term(name, full) for name in self._own_terms()},
            fishing_year=full["fishing_year"].astype("str"),
            captures=sum(full[name].fillna(0) for name in CAPTURES if name in full),
            device=self._one_of(full, "model.devices", self.config.model.devices, "devices"),
            mortality_rule=self._one_of(
                full, "predict.mortality", self.config.predict.mortality, "mortality rules"
            ),
            source_file=full["source_file"].astype("str"),
            source_line=full["source_line"],
        )
        lacking = self._lacking(values, full)
        rows = self.ledger.drop(
            rows, lacking, MISSING_VALUES, "Drop rows that lack a value which the model needs."
        )
        self.chunks.append(rows)
        self.values.append(values[~lacking])
        return rows

    def _own_terms(self) -> list[str]:
        return [name for name, each in self.config.all_terms.items() if each.type != "interaction"]

    def _require_columns(self, rows: pd.DataFrame) -> None:
        needed = {use.column: use.key for use in self.config.column_uses}
        if self.config.groom.tow_groups:
            needed |= dict.fromkeys(["vessel", "date"], "groom.tow_groups")
        if self.config.model.vessel_year_effects:
            needed["vessel"] = "model.vessel_year_effects"
        for name, key in needed.items():
            no_months = name == "month" and (rows["month"] == 0).any()
            if name not in rows or no_months:
                raise refusal(
                    key,
                    f"{self.config.inputs.effort.path.name} has no column '{name}'.",
                    f"Give the file's header for it in `inputs.effort.columns.{name}`.",
                )

    def _term(self, name: str, rows: pd.DataFrame) -> pd.Series:
        term = self.config.all_terms[name]
        if term.where:
            return 1.0 * self._matches(rows, term.where, f"{self.config.key_of(name)}.where")
        column = rows[self.config.column_of(name)]
        if term.type == "factor":
            return as_labels(column)
        if column.name == "fishing_year":
            column = column.astype("str").map(end_year)
        if column.name == "longitude" and term.type != "harmonic":
            # Longitudes run from 0 to 360 if the term's own do.
            column = column % 360 if max([*term.breaks, term.centre or 0]) > 180 else column
        return column.astype("float64")

    def _matches(self, rows: pd.DataFrame, where: Where, key: str) -> pd.Series:
        result = pd.Series(True, rows.index)
        for written, condition in where.items():
            name = self.config.column_named(written)
            result &= meets(rows, name, condition, self.config.inputs.effort, f"{key}.{written}")
            labels = as_labels(rows[name]) if not isinstance(condition, Between) else rows[name]
            self.blank[f"{name} (`{key}`)"] += int((labels.isna() | labels.isin(["", "NA"])).sum())
            for value in condition if isinstance(condition, list) else ():
                found = meets(rows, name, value, self.config.inputs.effort, key)
                self.listed[f"{value} (`{key}`)"] += int(found.sum())
        self.matched[key] += int(result.sum())
        return result

    def _one_of(
        self, rows: pd.DataFrame, section: str, rules: Mapping[str, Device | Mortality], noun: str
    ) -> pd.Series:
        members = {
            name: self._matches(rows, rule.where, f"{section}.{name}.where")
            for name, rule in rules.items()
        }
        remedy = "Narrow their `where` rules."
        return assign(rows, members, self.context.problems, noun, remedy).astype("str").fillna("")

    def _lacking(self, values: pd.DataFrame, full: pd.DataFrame) -> pd.Series:
        config, lacking = self.config, pd.Series(False, values.index)
        needed = {name: name for name in self.labels} | {
            TERM + name: config.column_of(name)
            for name, term in config.all_terms.items()
            if term.has_column
        }
        for name, column in needed.items():
            empty = values[name].isna() | values[name].isin([""])
            if config.groom.incomplete_events == "stop" and (empty & ~lacking).any():
                is_region = self.derive.kinds.get(column) == "region"
                self.offenders.add(
                    values[empty & ~lacking],
                    partial(_no_value, column, is_region),
                    f"{'Add a region to' if is_region else 'Fill in'} {column}, or set "
                    "`groom.incomplete_events: drop`.",
                )
            lacking |= empty
        for name, term in config.all_terms.items():
            if (
                term.type in {"log", "offset"}
                and (low := values[TERM + name] + term.plus <= 0).any()
            ):
                self.offenders.add(
                    values[low],
                    partial(_no_log, name),
                    f"Correct it, or give `{config.key_of(name)}.plus` an amount to add first.",
                )
        return lacking

    def _check_longitudes(self) -> None:
        for name, term in self.config.all_terms.items():
            if term.type in {"linear", "log"} and self.config.column_of(name) == "longitude":
                values = pd.concat(each[TERM + name] for each in self.values)
                if values.max() - values.min() > 340:
                    self.context.problems.add(
                        self.config.key_of(name),
                        "the events cross the meridian at which longitude jumps.",
                        "Across 180°, give a `centre` above 180. Or use a `harmonic`.",
                    )

    def finish(self) -> pd.DataFrame:
        """The values of all the events, or the problems with them."""
        problems = self.context.problems
        self.offenders.report(problems)
        self.derive.finish()
        self._check_longitudes()
        for key, rows in self.matched.items():
            if not rows:
                problems.add(key, "no row meets this rule.", "Correct its values, or remove it.")
        problems.raise_if_any()
        if blank := [f"{name} in {count(n, 'row')}" for name, n in self.blank.items() if n]:
            self.context.warn(
                EMPTY_IN_RULES,
                f"Empty, and taken as not meeting the rule: {listing(blank)}.",
                "If empty means unknown, fill the cells in.",
            )
        if absent := [name for name, rows in self.listed.items() if not rows]:
            finding = f"No row has {listing(absent, last='or')}."
            self.context.warn(ABSENT_IN_RULES, finding, "Check each.")
        return pd.concat(self.values)


def _no_value(column: str, is_region: bool, row: pd.Series) -> str:
    if is_region:
        return f"the position {row.latitude:g}, {row.longitude:g} is in no region of {column}."
    return f"this row has no {column}."


def _no_log(term: str, row: pd.Series) -> str:
    return f"the term {term} needs the log of {row[TERM + term]:g}, which has none."
