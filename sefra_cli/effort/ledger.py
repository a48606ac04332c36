"""The ledger: every rule that may change or drop a row goes through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sefra_cli.config.columns import Column
from sefra_cli.effort.artefacts import CHANGES, LEDGER, SET_ASIDE
from sefra_cli.pipeline.context import Context


@dataclass
class Ledger:
    capture_columns: Sequence[str]
    entries: list[dict[str, Any]] = field(default_factory=list)
    set_aside: list[pd.DataFrame] = field(default_factory=list)
    changes: list[pd.DataFrame] = field(default_factory=list)

    def drop(
        self, rows: pd.DataFrame, mask: pd.Series, rule: str, description: str
    ) -> pd.DataFrame:
        kept, dropped = rows[~mask], rows[mask]
        self.record(rule, description, rows, kept, dropped=len(dropped))
        self.set_aside.append(dropped.assign(rule=rule, reason=description))
        return kept

    def change(
        self, rows: pd.DataFrame, new: Mapping[str, pd.Series], rule: str, description: str
    ) -> pd.DataFrame:
        """Give columns new values, and note each cell that differs."""
        changed = pd.Series(False, rows.index)
        for column, values in new.items():
            old = rows[column] if column in rows else pd.Series(float("nan"), rows.index)
            differs = (old != values) & values.notna()
            changed |= differs
            cells = rows.assign(rule=rule, column=column, old_value=old, new_value=values)
            self.changes.append(cells[differs])
        after = rows.assign(**new)
        self.record(rule, description, rows, after, changed=int(changed.sum()))
        return after

    def record(
        self,
        rule: str,
        description: str,
        before: pd.DataFrame,
        after: pd.DataFrame,
        changed: int = 0,
        dropped: int = 0,
    ) -> None:
        def lost(columns: Sequence[str]) -> float:
            total = before[list(columns)].sum().sum()
            difference = float(total - after[list(columns)].sum().sum())
            return 0.0 if abs(difference) <= 1e-12 * total else difference  # rounding in the sum

        self.entries.append(
            {
                "rule": rule,
                "description": description,
                "rows_in": len(before),
                "rows_changed": changed,
                "rows_dropped": dropped,
                "rows_out": len(after),
                "effort_lost": lost(["effort"]),
                "captures_lost": lost(self.capture_columns),
            }
        )

    def write(self, context: Context[Any]) -> None:
        context.write(LEDGER, pd.DataFrame(self.entries))
        context.write(SET_ASIDE, _stack(self.set_aside, SET_ASIDE.columns))
        context.write(CHANGES, _stack(self.changes, CHANGES.columns))


def _stack(frames: list[pd.DataFrame], columns: Sequence[Column]) -> pd.DataFrame:
    frames = [frame for frame in frames if len(frame)]
    return pd.concat(frames) if frames else pd.DataFrame(columns=[each.name for each in columns])
