"""Apply the rules for events on a cluster, with the ledger and the problems of one machine.

Repeats and links are found first, over the whole table. A chunk then needs no other chunk.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.grooming.event_rules import EventRules
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import EVENTS_READ
from sefra_cli.inputs.rows import Offenders
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import row_group_starts, row_groups

_MOST_PIECES = 256  # each loads the rules, and all that is known of the events


@dataclass
class _LedgerCalls(Ledger):
    """Holds what a worker would enter in the ledger, to be entered in the order of the chunks."""

    calls: list[methodcaller] = field(default_factory=list)

    def record(self, rule: str, description: str, **counts: float) -> None:
        self.calls.append(methodcaller("record", rule, description, **counts))

    def set_aside(self, rows: pd.DataFrame, rule: str, reason: str) -> None:
        self.calls.append(methodcaller("set_aside", rows, rule, reason))

    def note_changes(self, cells: pd.DataFrame) -> None:
        self.calls.append(methodcaller("note_changes", cells))


def can_use_workers(context: Context[Any], rules: EventRules) -> bool:
    """Rules by strata carry sums from one chunk to the next, so they stay on one machine."""
    by_strata = rules.known.raise_to_totals or rules.known.share_with_sample
    has_chunks = len(row_group_starts(context.path_of(EVENTS_READ))) > 1
    return bool(context.executor.scheduler) and has_chunks and not by_strata


def groomed_on_workers(context: Context[Any], rules: EventRules) -> Iterator[pd.DataFrame]:
    path = context.path_of(EVENTS_READ)
    starts = row_group_starts(path)
    per_piece = math.ceil(len(starts) / _MOST_PIECES)
    shared = _with_nothing_found(rules), path, starts, per_piece
    n_pieces = math.ceil(len(starts) / per_piece)
    for rows, calls, problems, offenders in context.streams("events", shared, _groom, n_pieces):
        for call in calls:
            call(rules.ledger)
        rules.problems.extend(problems)
        rules.offenders.add_all(offenders)
        if rows is not None:
            yield rows


def _with_nothing_found(rules: EventRules) -> EventRules:
    return replace(rules, ledger=_LedgerCalls(None), problems=Problems(), offenders=Offenders())


def _groom(
    shared: tuple[EventRules, Path, list[int], int], piece: int
) -> Iterator[tuple[Any, ...]]:
    all_rules, path, starts, per_piece = shared
    for number in range(len(starts))[piece * per_piece : (piece + 1) * per_piece]:
        for rows in row_groups(path, only=number):
            rules = _with_nothing_found(all_rules)
            assert isinstance(rules.ledger, _LedgerCalls)
            found = rules.ledger.calls, rules.problems, rules.offenders
            try:
                groomed = rules.apply(rows.set_axis(rows.index + starts[number]))
            except Exception:
                yield None, *found
                raise
            yield groomed, *found
