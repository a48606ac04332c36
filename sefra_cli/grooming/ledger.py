"""The ledger: every rule that may change or drop a row goes through here."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sefra_cli.core.phrases import amount, count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.grooming.tables import CHANGES, LEDGER, SET_ASIDE, set_aside_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import LEDGER_COUNTS, READING_STEPS

NO_EFFORT = CheckSpec("no_effort", "Captures with no effort")
OBSERVER_EFFORT = CheckSpec("observer_effort", "Observed effort taken from observers")
IMPUTED = CheckSpec("imputed", "Imputed values")
UNLINKED_CAPTURES = CheckSpec("unlinked_captures", "Captures not linked")
EXCESS_COVERAGE = CheckSpec("excess_coverage", "Coverage above 100%")


def _total(rows: pd.DataFrame, *columns: str) -> float:
    return sum(float(rows[name].sum()) for name in columns if name in rows)


@dataclass
class Ledger:
    """A rule applied to one chunk after another has one entry. Rows are written as they come."""

    context: Context[Any] | None  # None for a pass that only looks ahead
    table: str = "effort"
    entries: dict[tuple[str, str], Counter[str]] = field(default_factory=dict)
    descriptions: dict[tuple[str, str], str] = field(default_factory=dict)
    kept_columns: dict[str, pd.Index] = field(default_factory=dict)
    # Records are few, and their columns differ from rule to rule, so they are written at the end.
    held: dict[str, list[pd.DataFrame]] = field(default_factory=dict)

    def of(self, table: str) -> "Ledger":
        """The same ledger, for the rows of another table."""
        return replace(self, table=table)

    def entry(self, rule: str) -> Counter[str]:
        return self.entries.get((self.table, rule), Counter())

    def drop(self, rows: pd.DataFrame, mask: Any, rule: str, description: str) -> pd.DataFrame:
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
        )
        self.set_aside(dropped, rule, description)
        return rows[~mask]

    def set_aside(self, rows: pd.DataFrame, rule: str, reason: str) -> None:
        if self.context and len(rows):
            columns = self.kept_columns.setdefault(self.table, rows.columns)
            kept = rows.reindex(columns=columns) if self.table == "effort" else rows
            # A chunk with no gap has whole numbers where another has floats.
            numbers = kept.select_dtypes("number").columns.difference(["source_line", "event_id"])
            kept = kept.astype(dict.fromkeys(numbers, "float64"))
            kept = kept.assign(rule=rule, reason=reason)
            if self.table == "effort":
                self.context.write(SET_ASIDE, kept)
            else:
                self.held.setdefault(self.table, []).append(kept)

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
        after = {}
        for column, values in new.items():
            if column in rows and values.empty:
                continue
            whole = rows[column] if column in rows else pd.Series(float("nan"), rows.index)
            old = whole.loc[values.index]
            differs = (old != values) & (old.notna() | values.notna())
            old, values = old[differs], values[differs]
            if len(values) or column not in rows:
                after[column] = whole.astype("float64").copy()
                after[column].loc[values.index] = values
                changed = changed.union(values.index)
                lost[column] = float((old.fillna(0) - values.fillna(0)).sum())
            if len(values) and self.context:
                cells = rows.loc[values.index, ["source_file", "source_line"]]
                self.context.write(
                    CHANGES, cells.assign(rule=rule, column=column, old_value=old, new_value=values)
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
        return rows.assign(**after) if after else rows

    def record(self, rule: str, description: str, **counts: float) -> None:
        self.descriptions[self.table, rule] = description
        self.entries.setdefault((self.table, rule), Counter()).update(counts)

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
            kept = pd.concat(parts, ignore_index=True)
            mixed = [name for name in kept if kept[name].dtype == object]
            self.context.write(set_aside_of(table), kept.astype(dict.fromkeys(mixed, "str")))
        tables = {table for table, _ in self.entries} - set(self.kept_columns)
        for artefact in (CHANGES, *(set_aside_of(table) for table in sorted(tables))):
            self.context.write(artefact, pd.DataFrame(columns=[c.name for c in artefact.columns]))


# Imputing this share of the events is routine; more is worth a warning.
_ROUTINE = 0.05
_DROPPED = {
    "unmatched_rows": ("Rows left out", "of no listed species or fishery group"),
    "incomplete_events": ("Incomplete events left out", "with no position or no effort"),
    "on_land": ("Events on land left out", "on land"),
}
_FILLED = {
    "observer_position": "positions from observers",
    "impute_position": "positions from the vessel's other events",
    "impute_effort": "efforts from the vessel's other events",
}
_LISTED = "They are listed in groom/set_aside.parquet."


def _cost(ledger: Ledger, rule: str, effort_used: float) -> str:
    entry = ledger.entry(rule)
    return (
        f"effort of {amount(entry['effort_lost'])} (against {amount(effort_used)} used) and "
        f"{count(entry['captures_lost'], 'capture')}"
    )


def speak_of_drops(context: Context[Any], ledger: Ledger, effort_used: float) -> None:
    """Fishing that took place, and is not in the results."""
    for rule, (title, words) in _DROPPED.items():
        if rows := ledger.entry(rule)["rows_dropped"]:
            cost = _cost(ledger, rule, effort_used)
            finding = f"The results lack {count(rows, 'row')} {words}, with {cost}."
            context.warn(
                CheckSpec(rule, title),
                finding,
                f"{_LISTED} Any deaths that they caused are not counted.",
            )


def speak_of_losses(context: Context[Any], ledger: Ledger, effort_used: float) -> None:
    """All that the rules for events did."""
    speak_of_drops(context, ledger, effort_used)
    for rule, title in {
        "duplicates": "Repeated events",
        "study_area": "Effort outside the study area",
    }.items():
        if rows := ledger.entry(rule)["rows_dropped"]:
            entry = ledger.entry(rule)
            many = rows > _ROUTINE * entry["rows_in"] or entry["captures_lost"] > 0
            finding = f"Set aside: {count(rows, 'row')}, with {_cost(ledger, rule, effort_used)}."
            context.warn(CheckSpec(rule, title), finding, _LISTED, "warn" if many else "note")
    for table in ("observers", "captures"):
        if rows := ledger.of(table).entry("duplicates")["rows_dropped"]:
            lost = ledger.of(table).entry("duplicates")["captures_lost"]
            with_captures = f", with {count(lost, 'capture')}" if lost else ""
            finding = f"Set aside: {count(rows, 'row')} of `inputs.{table}`{with_captures}."
            remedy = f"They are listed in groom/set_aside_{table}.parquet."
            context.warn(
                CheckSpec(f"repeated_{table}", "Repeated records"),
                finding,
                remedy,
                "warn" if lost else "note",
            )
    if lost := ledger.entry("no_effort")["captures_lost"]:
        finding = f"The fit lacks {count(lost, 'capture')} on rows with no effort."
        context.warn(NO_EFFORT, finding, _LISTED)
    if rows := ledger.entry("observer_effort")["rows_changed"]:
        context.warn(
            OBSERVER_EFFORT,
            f"The effort table and the observer's record differ on how much of "
            f"{count(rows, 'event')} was observed. The record was used.",
            "They are listed in groom/changes.parquet.",
            "note",
        )
    if filled := {
        words: n for rule, words in _FILLED.items() if (n := ledger.entry(rule)["rows_changed"])
    }:
        share = sum(filled.values()) / ledger.entry("duplicates")["rows_in"]
        context.warn(
            IMPUTED,
            f"Filled in, for {percent(share)} of the events: "
            f"{listing(f'{n:,} {words}' for words, n in filled.items())}.",
            "They are listed in groom/changes.parquet. Their uncertainty is not in the intervals.",
            "warn" if share > _ROUTINE else "note",
        )
    if lost := sum(
        ledger.of(t).entry("unlinked_captures")["captures_lost"] for t in ("effort", "captures")
    ):
        context.warn(
            UNLINKED_CAPTURES,
            f"The fit lacks {count(lost, 'capture')} that matched no observed event.",
            "If their events are among those counted as observed, deaths are too low. See "
            "groom/set_aside_captures.parquet and groom/changes.parquet.",
        )
    if raised := ledger.entry("excess_coverage")["rows_changed"]:
        context.warn(
            EXCESS_COVERAGE,
            f"More was observed than reported for {count(raised, 'event')}; their effort was "
            "raised.",
            "Effort may be under-reported elsewhere too, which would make deaths too low.",
        )
