"""A short account of what was read from a table, for the mistakes that no check foresees."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import Check, CheckSpec, InputAccount
from sefra_cli.core.years import end_year

_SUMMED = {
    "effort": "effort",
    "observed_effort": "observed effort",
    "live_captures": "live captures",
    "dead_captures": "dead captures",
    "captures": "captures",
    "count": "animals",
    "catch": "catch",
}
_MOST_IGNORED = 30
_PUBLISHED_DEGREES = 5  # the edge of a table's positions may be one vessel's


@dataclass
class Account:
    """Give it each chunk."""

    files: list[str] = field(default_factory=list)
    sheet: str | None = None
    used: dict[str, str] = field(default_factory=dict)  # the file's header for each column
    ignored: list[str] = field(default_factory=list)
    rows: int = 0
    rows_left_out: int = 0
    sums: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    zones: set[str] = field(default_factory=set)  # those that its times state

    def see(self, rows: pd.DataFrame) -> None:
        self.rows += len(rows)
        for name in self.used.keys() & set(rows) if len(rows) else ():
            values = rows[name]
            if name in _SUMMED and values.dtype.kind in "fi":
                total = values.to_numpy().sum()
                self.sums[name] = self.sums.get(name, 0) + (
                    values.sum() if np.isnan(total) else total
                )
            elif name == "fishing_year":
                self._widen("year", np.array([end_year(y) for y in values.dropna().unique()]))
            elif name == "date":
                times = values.to_numpy("datetime64[ms]").view(np.int64)
                self._widen(name, times if times.min() > -(2**62) else times[values.notna()])
            elif name in {"year", "latitude", "longitude"} and values.dtype.kind == "f":
                west, east = self._widen(name, values.to_numpy())
                if name == "longitude":  # again from 0 to 360, for a table that crosses 180°
                    ends = np.array([west, east])
                    if west < 0 <= east:
                        ends = _nearest_to_greenwich(values.to_numpy())
                    self._widen("east", np.where(ends < 0, ends + 360, ends))

    def _widen(self, name: str, values: np.ndarray) -> tuple[float, float]:
        """Returns the range of these values alone."""
        if not len(values):
            return math.nan, math.nan
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
        if not math.isnan(low):
            before = self.ranges.get(name, (low, high))
            self.ranges[name] = min(before[0], low), max(before[1], high)
        return low, high

    def _dates(self) -> str | None:
        if "date" in self.ranges:
            ends = [
                f"{pd.Timestamp(int(time), unit='ms'):%Y-%m-%d}" for time in self.ranges["date"]
            ]
        else:
            ends = [f"{year:.0f}" for year in self.ranges.get("year", ())]
        return " to ".join(dict.fromkeys(ends)) or None

    def _positions(self, step: int) -> str | None:
        if not {"latitude", "longitude"} <= self.ranges.keys():
            return None
        west, east = min(self.ranges["longitude"], self.ranges["east"], key=np.ptp)
        south, north = self.ranges["latitude"]
        return box_in_words(west, south, east, north, step)

    def summary(self, key: str) -> InputAccount:
        ignored = self.ignored[:_MOST_IGNORED]
        if more := len(self.ignored) - len(ignored):
            ignored.append(f"{more:,} more")
        files = listing(self.files, 3)
        return InputAccount(
            key=key,
            source=f"{files}, sheet {self.sheet}" if self.sheet else files,
            size=count(self.rows, "row")
            + (
                f", and {amount(self.rows_left_out)} left out by `where`"
                if self.rows_left_out
                else ""
            ),
            columns=self.used,
            ignored=ignored,
            dates=self._dates(),
            positions=self._positions(1),
            region=self._positions(_PUBLISHED_DEGREES),
            totals={
                words: float(self.sums[name])
                for name, words in _SUMMED.items()
                if name in self.sums
            },
        )


def box_in_words(west: float, south: float, east: float, north: float, step: int = 1) -> str:
    """Rounded outwards to a multiple of `step` degrees."""
    west, south = (math.floor(edge / step) * step for edge in (west, south))
    east, north = (math.ceil(edge / step) * step for edge in (east, north))

    def degrees(value: float, letters: str) -> str:
        value = value - 360 if value > 180 else value
        return f"{abs(value):g}°{letters[value < 0] if value % 180 else ''}"

    latitudes = f"{degrees(south, 'NS')} to {degrees(north, 'NS')}"
    return f"{latitudes}, {degrees(west, 'EW')} to {degrees(east, 'EW')}"


def _nearest_to_greenwich(longitudes: np.ndarray) -> np.ndarray:
    """The one on each side of 0°. They have the extreme reciprocals, which is quick to find."""
    with np.errstate(divide="ignore", over="ignore"):
        reciprocals = 1 / (longitudes + 0.0)  # the sum turns -0.0 into 0.0
        return 1 / np.array([np.fmin.reduce(reciprocals), np.fmax.reduce(reciprocals)])


@dataclass
class ReadingLog:
    # Each is by the table's key in the config, which no two threads share.
    steps: dict[str, dict[tuple[str, str], Counter[str]]] = field(default_factory=dict)
    doubts: dict[str, list[Check]] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    maps: dict[str, InputAccount] = field(default_factory=dict)
    named_by_rules: Collection[str] = ()  # headers that the config's rules use, in any table
    has_stated_area: bool = False  # the config itself says where the positions lie

    def record(self, key: str, rule: str, description: str, **counts: float) -> None:
        """A step that is applied to one chunk after another has one entry."""
        self.steps.setdefault(key, {}).setdefault((rule, description), Counter()).update(counts)

    def summaries(self) -> list[InputAccount]:
        """A map that is a table has the account of its rows, and the size of its grid."""
        found = dict(self.maps)
        for key, account in self.accounts.items():
            found[key] = account.summary(key)
            if key in self.maps:
                found[key].size += f"; {self.maps[key].size}"
        return [found[key] for key in sorted(found, key=lambda key: (key != "inputs.effort", key))]

    def changed(self, key: str, rule: str, description: str, rows: int, changed: int) -> None:
        self.record(key, rule, description, rows_in=rows, rows_changed=changed, rows_out=rows)

    def warn(self, key: str, check: CheckSpec, finding: str, remedy: str) -> None:
        doubts = self.doubts.setdefault(key, [])
        if (doubt := check.result("warn", finding, remedy)) not in doubts:
            doubts.append(doubt)
