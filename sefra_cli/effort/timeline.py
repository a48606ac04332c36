"""Find the events of the same vessel that are near in time, while events stream past."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.effort.calendar import seconds_of

_SPAN = 2**34  # more seconds than any date has
DAY = 86_400


class Timeline:
    """Holds a few rows, sorted by vessel and time."""

    def __init__(self, rows: pd.DataFrame, by: Sequence[str] = ("vessel",)) -> None:
        self.names = {
            name: pd.Index(rows[name].astype("str").map(fold).unique()).drop("", errors="ignore")
            for name in by
        }
        stamps = self.stamps_of(rows)
        order = np.argsort(stamps, kind="stable")
        order = order[stamps[order] >= 0]
        self.rows, self.stamps = rows.iloc[order], stamps[order]

    def stamps_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Vessel and time as one sortable number; −1 for a vessel that is not held."""
        code, known = np.zeros(len(rows), np.int64), rows["date"].notna().to_numpy().copy()
        for name, held in self.names.items():
            labels = rows[name].astype("category").array
            places = np.append(held.get_indexer(labels.categories.astype("str").map(fold)), -1)[
                labels.codes
            ]
            known &= places >= 0
            code = code * len(held) + places
        return np.where(known, code * _SPAN + seconds_of(rows), -1)

    def pairs(self, events: pd.DataFrame, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """The places of each held row and event that are within `seconds` of each other."""
        stamps = self.stamps_of(events)
        start = np.searchsorted(self.stamps, stamps - int(seconds))
        counts = np.where(
            stamps < 0, 0, np.searchsorted(self.stamps, stamps + int(seconds), "right") - start
        )
        event = np.repeat(np.arange(len(events)), counts)
        return start[event] + np.arange(len(event)) - np.repeat(
            counts.cumsum() - counts, counts
        ), event


class Neighbours(Timeline):
    """For rows that lack a value, that of the nearest event in time which has one."""

    def __init__(
        self, rows: pd.DataFrame, columns: list[str], by: Sequence[str], days: float
    ) -> None:
        super().__init__(rows, by)
        self.columns, self.limit = columns, days * DAY
        self.costs = np.full(len(self.rows), np.inf)
        self.values = np.full((len(self.rows), len(columns)), np.nan)

    def see(self, events: pd.DataFrame) -> None:
        stamps = self.stamps_of(events)
        usable = np.flatnonzero((stamps >= 0) & events[self.columns].notna().all(axis=1))
        # Of events at one time, the first in the table lends.
        stamps, first = np.unique(stamps[usable], return_index=True)
        if not len(stamps):
            return
        values = events[self.columns].to_numpy()[usable[first]]
        after = np.searchsorted(stamps, self.stamps)
        for place in (np.maximum(after - 1, 0), np.minimum(after, len(stamps) - 1)):
            gap = stamps[place] - self.stamps
            cost = abs(gap) + 0.5 * (gap > 0)  # the earlier of two as near
            better = (abs(gap) <= self.limit) & (cost < self.costs)
            self.costs[better], self.values[better] = cost[better], values[place[better]]

    def found(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.rows.index, self.columns).dropna().sort_index()
