"""The ledger: every rule that may change or drop a row goes through here.

The functions at the end turn its entries into warnings.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sefra_cli.core.phrases import amount, count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.config import GroupRule
from sefra_cli.grooming.tables import CAPTURES, CHANGES, LEDGER, SET_ASIDE, SOURCE, set_aside_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import LEDGER_COUNTS, READING_STEPS

UNMATCHED_ROWS = CheckSpec("unmatched_rows", "Rows left out")
INCOMPLETE_EVENTS = CheckSpec("incomplete_events", "Incomplete events left out")
ON_LAND = CheckSpec("on_land", "Events on land left out")
DUPLICATES = CheckSpec("duplicates", "Repeated events")
STUDY_AREA = CheckSpec("study_area", "Effort outside the study area")
REPEATED_RECORDS = CheckSpec("repeated_{table}", "Repeated records")
NO_EFFORT = CheckSpec("no_effort", "Captures with no effort")
OBSERVER_EFFORT = CheckSpec("observer_effort", "Observed effort taken from observers")
IMPUTED = CheckSpec("imputed", "Imputed values")
UNLINKED_CAPTURES = CheckSpec("unlinked_captures", "Captures not linked")
EXCESS_COVERAGE = CheckSpec("excess_coverage", "Coverage above 100%")

UNDER_REPORTED = "Effort may be under-reported elsewhere too, which would make deaths too low."
_ROUTINE_SHARE = 0.05  # to drop or impute more of the events than this is worth a warning
_IMPUTING_RULES = {
    "observer_position": "positions from observers",
    "impute_position": "positions from the vessel's other events",
    "impute_effort": "efforts from the vessel's other events",
}
_LOST_BY = "effort_lost_by_"  # with a group's name, a count that only the warnings use
_LISTED = "They are listed in groom/set_aside.parquet."


def _total(rows: pd.DataFrame, *columns: str) -> float:
    return sum(float(rows[name].sum()) for name in columns if name in rows)


def _effort_by_group(rows: pd.DataFrame) -> dict[str, float]:
    if not {"group", "effort"} <= set(rows):
        return {}
    sums = rows.groupby("group", observed=True)["effort"].sum()
    return {f"{_LOST_BY}{group}": float(effort) for group, effort in sums.items()}


@dataclass
class Ledger:
    """Counts what each rule did, in one entry over all chunks, and writes the rows concerned."""

    context: Context[Any] | None  # None for a pass that only looks ahead
    table: str = "effort"
    entries: dict[tuple[str, str], Counter[str]] = field(default_factory=dict)
    descriptions: dict[tuple[str, str], str] = field(default_factory=dict)
    kept_columns: dict[str, pd.Index] = field(default_factory=dict)
    # Records are few, and their columns differ from rule to rule, so they are written at the end.
    held: dict[str, list[pd.DataFrame]] = field(default_factory=dict)

    def of(self, table: str) -> "Ledger":
        """Return the same ledger, for the rows of another table."""
        return replace(self, table=table)

    def entry(self, rule: str) -> Counter[str]:
        return self.entries.get((self.table, rule), Counter())

    def drop(self, rows: pd.DataFrame, mask: Any, rule: str, description: str) -> pd.DataFrame:
        """Return the rows without those of the mask, which are set aside."""
        if not mask.any():
            self.record(rule, description, rows_in=len(rows), rows_out=len(rows))
            return rows
        dropped = rows[mask]
        self.record(
            rule,
            description,
            rows_in=len(rows),
            rows_dropped=len(dropped),
            rows_out=len(rows) - len(dropped),
            effort_lost=_total(dropped, "effort") if self.table == "effort" else 0,
            captures_lost=_total(dropped, *CAPTURES),
            **_effort_by_group(dropped),
        )
        self.set_aside(dropped, rule, description)
        return rows[~mask]

    def set_aside(self, rows: pd.DataFrame, rule: str, reason: str) -> None:
        if not (self.context and len(rows)):
            return
        columns = self.kept_columns.setdefault(self.table, rows.columns)
        if self.table == "effort":
            rows = rows.reindex(columns=columns)
        # A chunk with no gap has whole numbers where another has floats.
        numbers = rows.select_dtypes("number").columns.difference(["source_line", "event_id"])
        rows = rows.astype(dict.fromkeys(numbers, "float64")).assign(rule=rule, reason=reason)
        if self.table == "effort":
            self.context.write(SET_ASIDE, rows)
        else:
            self.held.setdefault(self.table, []).append(rows)

    def change(
        self,
        rows: pd.DataFrame,
        new: Mapping[str, pd.Series],
        rule: str,
        description: str,
        among: int | None = None,
    ) -> pd.DataFrame:
        """Give columns new values, and note each cell that differs. `new` may cover a few rows.

        `among` is the number of rows that met the rule, if `rows` are only some of them.
        """
        changed: pd.Index = rows.index[:0]
        lost = dict.fromkeys(["effort", *CAPTURES], 0.0)
        new_columns = {}
        for column, values in new.items():
            if column in rows and values.empty:
                continue
            whole_column = rows[column] if column in rows else pd.Series(float("nan"), rows.index)
            old = whole_column.loc[values.index]
            differs = (old != values) & (old.notna() | values.notna())
            old, values = old[differs], values[differs]
            if len(values) or column not in rows:
                new_columns[column] = whole_column.astype("float64").copy()
                new_columns[column].loc[values.index] = values
                changed = changed.union(values.index)
                lost[column] = float((old.fillna(0) - values.fillna(0)).sum())
            if len(values):
                cells = rows.loc[values.index, SOURCE]
                self.note_changes(
                    cells.assign(rule=rule, column=column, old_value=old, new_value=values)
                )
        self.record(
            rule,
            description,
            rows_in=among or len(rows),
            rows_changed=len(changed),
            rows_out=among or len(rows),
            effort_lost=lost["effort"],
            captures_lost=sum(lost[name] for name in CAPTURES),
        )
        return rows.assign(**new_columns) if new_columns else rows

    def note_changes(self, cells: pd.DataFrame) -> None:
        if self.context:
            self.context.write(CHANGES, cells)

    def record(self, rule: str, description: str, **counts: float) -> None:
        self.descriptions[self.table, rule] = description
        self.entries.setdefault((self.table, rule), Counter()).update(counts)

    def record_changes(self, rule: str, description: str, n_rows: int, n_changed: int) -> None:
        """Record a rule that keeps every row."""
        self.record(rule, description, rows_in=n_rows, rows_changed=n_changed, rows_out=n_rows)

    def write(self) -> None:
        assert self.context
        rows = [
            {"table": table, "rule": rule, "description": self.descriptions[table, rule]}
            | {name: counts[name] for name in LEDGER_COUNTS}
            for (table, rule), counts in self.entries.items()
        ]
        if self.context.has(READING_STEPS):
            self.context.write(LEDGER, self.context.read(READING_STEPS))
        self.context.write(LEDGER, pd.DataFrame(rows))
        for table, parts in self.held.items():
            records = pd.concat(parts, ignore_index=True)
            as_text = {name: "str" for name in records if records[name].dtype == object}
            self.context.write(set_aside_of(table), records.astype(as_text))
        # These tables exist even if no rule touched a row.
        untouched = {table for table, _ in self.entries} - set(self.kept_columns)
        for artefact in (CHANGES, *map(set_aside_of, sorted(untouched))):
            names = [column.name for column in artefact.columns]
            self.context.write(artefact, pd.DataFrame(columns=names))


@dataclass(frozen=True)
class EffortUsed:
    rows: pd.DataFrame  # with `fishery_group` and `effort`
    unit: str
    groups: Mapping[str, GroupRule]

    def unit_of(self, group: str) -> str:
        return (self.groups[group].effort_unit if group in self.groups else None) or self.unit


def _cost(entry: Counter[str], used: EffortUsed) -> str:
    """Say what a rule lost, for each unit of effort, since km and hours cannot be added."""
    kept: dict[str, float] = defaultdict(float)
    for group, effort in used.rows.groupby("fishery_group", observed=True)["effort"].sum().items():
        kept[used.unit_of(str(group))] += effort
    lost: dict[str, float] = defaultdict(float)
    for name in entry:
        if name.startswith(_LOST_BY):
            lost[used.unit_of(name.removeprefix(_LOST_BY))] += entry[name]
    in_groups = sum(lost.values())
    if not math.isclose(entry["effort_lost"], in_groups):
        lost[used.unit] += entry["effort_lost"] - in_groups
    units = [unit for unit in lost if lost[unit]]
    captures = count(entry["captures_lost"], "capture")
    if not units:
        return f"no recorded effort and {captures}"

    def in_words(effort: dict[str, float]) -> list[str]:
        if len(kept | lost) == 1:
            return [f"an effort of {amount(effort[units[0]])}"]
        return [f"{amount(effort[unit])} {unit}" for unit in units]

    held = listing([*in_words(lost), captures])
    return f"{held}. For comparison, the results use {listing(in_words(kept))}"


def warn_of_dropped_effort(context: Context[Any], ledger: Ledger, effort_used: EffortUsed) -> None:
    """Warn of fishing that took place, and is not in the results."""
    for check, reason in [
        (UNMATCHED_ROWS, "of no listed species or fishery group"),
        (INCOMPLETE_EVENTS, "with no position or no effort"),
        (ON_LAND, "on land"),
    ]:
        entry = ledger.entry(check.name)  # each of these checks is named after its rule
        if n_rows := entry["rows_dropped"]:
            cost = _cost(entry, effort_used)
            finding = f"The results lack {count(n_rows, 'row')} {reason}, with {cost}."
            context.warn(check, finding, f"{_LISTED} Any deaths that they caused are not counted.")


def warn_of_event_rules(context: Context[Any], ledger: Ledger, effort_used: EffortUsed) -> None:
    """Warn of all that the rules for events dropped or changed."""
    warn_of_dropped_effort(context, ledger, effort_used)
    for check in (DUPLICATES, STUDY_AREA):
        entry = ledger.entry(check.name)
        if n_rows := entry["rows_dropped"]:
            matters = n_rows > _ROUTINE_SHARE * entry["rows_in"] or entry["captures_lost"] > 0
            finding = f"Set aside: {count(n_rows, 'row')}, with {_cost(entry, effort_used)}."
            context.warn(check, finding, _LISTED, "warn" if matters else "note")
    for table in ("observers", "captures"):
        entry = ledger.of(table).entry("duplicates")
        if n_rows := entry["rows_dropped"]:
            lost = entry["captures_lost"]
            with_captures = f", with {count(lost, 'capture')}" if lost else ""
            context.warn(
                REPEATED_RECORDS.about(table=table),
                f"Set aside: {count(n_rows, 'row')} of `inputs.{table}`{with_captures}.",
                f"They are listed in groom/set_aside_{table}.parquet.",
                "warn" if lost else "note",
            )
    if lost := ledger.entry("no_effort")["captures_lost"]:
        finding = f"The fit lacks {count(lost, 'capture')} on rows with no effort."
        context.warn(NO_EFFORT, finding, _LISTED)
    if n_rows := ledger.entry("observer_effort")["rows_changed"]:
        context.warn(
            OBSERVER_EFFORT,
            "The effort table and the observer's record differ on how much of "
            f"{count(n_rows, 'event')} was observed. The observer's record was used.",
            "They are listed in groom/changes.parquet.",
            "note",
        )
    imputed = {words: ledger.entry(rule)["rows_changed"] for rule, words in _IMPUTING_RULES.items()}
    if any(imputed.values()):
        share = sum(imputed.values()) / ledger.entry("duplicates")["rows_in"]
        kinds = [f"{n_rows:,} {words}" for words, n_rows in imputed.items() if n_rows]
        context.warn(
            IMPUTED,
            f"Filled in, for {percent(share)} of the events: {listing(kinds)}.",
            "They are listed in groom/changes.parquet. Their uncertainty is not in the intervals.",
            "warn" if share > _ROUTINE_SHARE else "note",
        )
    entries = [ledger.of(table).entry("unlinked_captures") for table in ("effort", "captures")]
    if lost := sum(entry["captures_lost"] for entry in entries):
        context.warn(
            UNLINKED_CAPTURES,
            f"The fit lacks {count(lost, 'capture')} that matched no observed event.",
            "If their events are among those counted as observed, deaths are too low. "
            "See groom/set_aside_captures.parquet and groom/changes.parquet.",
        )
    if n_rows := ledger.entry("excess_coverage")["rows_changed"]:
        events = count(n_rows, "event")
        finding = (
            f"For {events}, the observed effort is more than the reported effort, so the reported "
            "effort was raised."
        )
        context.warn(EXCESS_COVERAGE, finding, UNDER_REPORTED)
