"""Captures counted as alive, dead and all, where the rest are of unknown status."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import amount, count
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import CAPTURES, UNKNOWN
from sefra_cli.inputs.rows import Offenders, report_rows
from sefra_cli.pipeline.context import Context

UNKNOWN_STATUS = CheckSpec("unknown_status", "Captures of unknown status")

RULE = "unknown_status"
DESCRIPTION = "Count captures of unknown status as dead."


def with_unknown(rows: pd.DataFrame, total: str, problems: Problems) -> pd.DataFrame:
    """Replace the column `total` by counts of live, dead and unknown. The dead include those."""
    stated = rows.reindex(columns=list(CAPTURES))
    known = stated.sum(axis=1)
    report_rows(
        problems,
        rows.assign(known=known)[known > rows[total]],
        lambda row: (
            f"{amount(row.known)} captures were alive or dead, of {amount(row[total])} in all."
        ),
        "Correct the row, or check which columns hold these three numbers.",
        "bad_row",
    )
    unknown = (rows[total] - known).clip(lower=0).fillna(0)
    is_empty = rows[total].isna()
    live, dead = (stated[name].fillna(0).mask(is_empty, stated[name]) for name in CAPTURES)
    counts = {"live_captures": live, "dead_captures": dead + unknown, UNKNOWN: unknown}
    return rows.drop(columns=total).assign(**counts)


def by_status(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Split each row of counts into a row for each status, with `alive` and `count`."""
    counts = rows.reindex(columns=[*CAPTURES, UNKNOWN]).fillna(0)
    rows = rows.drop(columns=counts.columns, errors="ignore")
    is_none = counts.sum(axis=1) == 0  # these stay, for the rule that drops counts of 0
    live = rows.assign(alive=1.0, count=counts["live_captures"])
    dead = rows.assign(alive=0.0, count=counts["dead_captures"] - counts[UNKNOWN])
    unknown = rows.assign(alive=np.nan, count=counts[UNKNOWN])
    parts = [part[part["count"] > 0] for part in (live, dead, unknown)]
    split = pd.concat([*parts, unknown[is_none]])
    ledger.record(
        "by_status",
        "Give the live, the dead and those of unknown status a row each.",
        rows_in=len(rows),
        rows_changed=split.index[split.index.duplicated()].nunique(),
        rows_out=len(split),
    )
    return split.sort_index(kind="stable").reset_index(drop=True)


@dataclass
class UnknownStatus:
    """Applies `groom.unknown_status` to each chunk of an effort table that counts captures."""

    policy: str
    all_dead: bool
    animals: float = 0
    offenders: Offenders = field(default_factory=Offenders)

    def apply(self, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        if UNKNOWN not in rows:
            return rows
        # A rule may have removed the row's captures since it was read.
        unknown = rows[(rows[UNKNOWN] > 0) & (rows["dead_captures"] > 0)]
        ledger.record_changes(RULE, DESCRIPTION, len(rows), len(unknown))
        self.animals += unknown[UNKNOWN].sum()
        if self.policy == "stop" and not self.all_dead and len(unknown):
            self.offenders.add(
                unknown,
                lambda row: (
                    f"this row has {count(row[UNKNOWN], 'capture')} neither alive nor dead."
                ),
                "Correct the counts, or set `groom.unknown_status: dead`.",
                "bad_row",
            )
        return rows.drop(columns=UNKNOWN)

    def report(self, context: Context[Any]) -> None:
        self.offenders.report(context.problems)
        if self.animals and not self.all_dead:
            note_unknown(context, self.animals, "The ledger counts their rows.")


def note_unknown(context: Context[Any], animals: float, where_listed: str) -> None:
    finding = f"Counted as dead: {count(animals, 'capture')}."
    remedy = f"{where_listed} If some of these animals lived, the deaths are too high."
    context.warn(UNKNOWN_STATUS, finding, remedy, "note")
