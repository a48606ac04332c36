"""Say what grooming cost, where the reader will see it without opening the ledger."""

from typing import Any

from sefra_cli.effort.ledger import Ledger
from sefra_cli.phrases import amount, count, listing, percent
from sefra_cli.pipeline.context import Context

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
                rule, title, finding, f"{_LISTED} Any deaths that they caused are not counted."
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
            context.warn(rule, title, finding, _LISTED, "warn" if many else "note")
    for table in ("observers", "captures"):
        if rows := ledger.of(table).entry("duplicates")["rows_dropped"]:
            lost = ledger.of(table).entry("duplicates")["captures_lost"]
            with_captures = f", with {count(lost, 'capture')}" if lost else ""
            finding = f"Set aside: {count(rows, 'row')} of `inputs.{table}`{with_captures}."
            remedy = f"They are listed in groom/set_aside_{table}.parquet."
            context.warn(
                f"repeated_{table}", "Repeated records", finding, remedy, "warn" if lost else "note"
            )
    if lost := ledger.entry("no_effort")["captures_lost"]:
        finding = f"The fit lacks {count(lost, 'capture')} on rows with no effort."
        context.warn("no_effort", "Captures with no effort", finding, _LISTED)
    if rows := ledger.entry("observer_effort")["rows_changed"]:
        context.warn(
            "observer_effort",
            "Observed effort taken from observers",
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
            "imputed",
            "Imputed values",
            f"Filled in, for {percent(share)} of the events: "
            f"{listing(f'{n:,} {words}' for words, n in filled.items())}.",
            "They are listed in groom/changes.parquet. Their uncertainty is not in the intervals.",
            "warn" if share > _ROUTINE else "note",
        )
    if lost := sum(
        ledger.of(t).entry("unlinked_captures")["captures_lost"] for t in ("effort", "captures")
    ):
        context.warn(
            "unlinked_captures",
            "Captures not linked",
            f"The fit lacks {count(lost, 'capture')} that matched no observed event.",
            "If their events are among those counted as observed, deaths are too low. See "
            "groom/set_aside_captures.parquet and groom/changes.parquet.",
        )
    if raised := ledger.entry("excess_coverage")["rows_changed"]:
        context.warn(
            "excess_coverage",
            "Coverage above 100%",
            f"More was observed than reported for {count(raised, 'event')}; their effort was "
            "raised.",
            "Effort may be under-reported elsewhere too, which would make deaths too low.",
        )
