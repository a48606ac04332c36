"""The record of reading: a short account of each input, its ledger steps and its warnings."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import Check, CheckSpec, InputAccount
from sefra_cli.core.years import end_year
from sefra_cli.inputs.headers import Plan, header_key, header_of
from sefra_cli.inputs.pieces import Piece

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
    """What was read from one table. Users look it over for the mistakes that no check foresees."""

    files: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    used: dict[str, str] = field(default_factory=dict)  # the file's header for each column
    in_parts: dict[str, dict[str, str]] = field(default_factory=dict)  # the same, by part
    ignored: list[str] = field(default_factory=list)
    untyped: list[str] = field(default_factory=list)  # kept as text, for rules to use
    effort_columns: Collection[str] = ()  # those that an `effort_from` names
    rows: int = 0
    rows_left_out: int = 0
    sums: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    zones: set[str] = field(default_factory=set)  # those that its times state

    def add_file(self, piece: Piece, plan: Plan, named_by_rules: Collection[str]) -> list[int]:
        """Record which of a file's columns are used, and return the positions of the rest."""
        source = piece.source
        self.files.append(piece.file)
        self.untyped = plan.others
        read = {name: place for name, place in plan.positions.items() if name not in plan.others}
        self.used |= {name: plan.headers[read[name]] for name in read if name not in plan.parts}
        self.used |= {name: header_of(source, name) for name in (*plan.joins, *plan.formulas)}
        for written, name in plan.tested.items():
            if name in plan.parts:
                self.used[header_key(written)] = written
        in_rules, unused = {*map(header_key, source.where), *named_by_rules}, []
        for position, header in enumerate(plan.headers):
            if position in read.values() or not header.strip():
                continue
            if header_key(header) in in_rules:
                self.used[header_key(header)] = header
            else:
                unused.append(position)
        self._ignore([plan.headers[position] for position in unused])
        if piece.part:
            self.in_parts[piece.part] = {
                name: "a constant" if header in piece.constants else header
                for name, header in self.used.items()
            }
        return unused

    def _ignore(self, headers: list[str]) -> None:
        earlier = set(self.ignored)
        self.ignored += [header for header in headers if header not in earlier]

    def add_files(self, other: "Account") -> None:
        """Take in what another process found as it read, but for the rows, which `add_rows` has."""
        if other.files:
            self.untyped = other.untyped
        self._ignore(other.ignored)
        self.files += other.files
        self.sheets += other.sheets
        self.in_parts |= other.in_parts
        self.used |= other.used
        self.rows_left_out += other.rows_left_out
        self.zones |= other.zones

    def add_rows(self, rows: pd.DataFrame) -> None:
        typed = set(rows) - set(self.untyped)
        for name in ("year", "month"):  # they may have been parted from a cell such as 2021-01
            if name in typed:
                self.used.setdefault(name, self.used.get("date") or self.used.get("month", ""))
        self.rows += len(rows)
        if len(rows):
            for name in typed & self.used.keys():
                self._add_column(name, rows[name])

    def _add_column(self, name: str, values: pd.Series) -> None:
        # NumPy is faster than pandas, which is needed only to pass over empty cells.
        if (name in _SUMMED or name in self.effort_columns) and values.dtype.kind in "fi":
            total = values.to_numpy().sum()
            self.sums[name] = self.sums.get(name, 0) + (values.sum() if np.isnan(total) else total)
        elif name == "fishing_year":
            self._widen("year", np.array([end_year(year) for year in values.dropna().unique()]))
        elif name == "date":
            times = values.to_numpy("datetime64[ms]").view(np.int64)
            has_gaps = times.min() <= -(2**62)  # an empty date is the lowest integer
            self._widen(name, times[values.notna()] if has_gaps else times)
        elif name in {"year", "latitude", "longitude"} and values.dtype.kind == "f":
            west, east = self._widen(name, values.to_numpy())
            if name == "longitude":  # again from 0 to 360, for a table that crosses 180°
                ends = np.array([west, east])
                if west < 0 <= east:
                    ends = _nearest_to_greenwich(values.to_numpy())
                self._widen("east", np.where(ends < 0, ends + 360, ends))

    def _widen(self, name: str, values: np.ndarray) -> tuple[float, float]:
        """Widen a range to hold these values, and return the range of these values alone."""
        if not len(values):
            return math.nan, math.nan
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
        if not math.isnan(low):
            before = self.ranges.get(name, (low, high))
            self.ranges[name] = min(before[0], low), max(before[1], high)
        return low, high

    def _dates(self) -> str | None:
        if "date" in self.ranges:
            ends = [f"{pd.Timestamp(int(end), unit='ms'):%Y-%m-%d}" for end in self.ranges["date"]]
        else:
            ends = [f"{year:.0f}" for year in self.ranges.get("year", ())]
        return " to ".join(dict.fromkeys(ends)) or None

    def _positions(self, step: int) -> str | None:
        if not {"latitude", "longitude"} <= self.ranges.keys():
            return None
        west, east = min(self.ranges["longitude"], self.ranges["east"], key=np.ptp)
        south, north = self.ranges["latitude"]
        return box_in_words(west, south, east, north, step)

    def _sources(self) -> str:
        files = list(dict.fromkeys(self.files))
        titles = list(dict.fromkeys(self.sheets))
        if not titles:
            return listing(files, 3)
        noun = "sheet" if len(titles) == 1 else "sheets"
        return f"{listing(files, 3)}, {noun} {listing(titles, _MOST_IGNORED)}"

    def _headers(self) -> dict[str, str]:
        """Return each column's header, or its headers if the parts differ."""
        headers = {}
        for name, header in self.used.items():
            of_parts = [used[name] for used in self.in_parts.values() if name in used]
            headers[name] = " or ".join(dict.fromkeys(of_parts)) or header
        return headers

    def summary(self, key: str) -> InputAccount:
        ignored = self.ignored[:_MOST_IGNORED]
        if len(self.ignored) > _MOST_IGNORED:
            ignored.append(f"{len(self.ignored) - _MOST_IGNORED:,} more")
        headers, size = self._headers(), count(self.rows, "row")
        if self.rows_left_out:
            size += f", and {amount(self.rows_left_out)} left out by `where`"
        words = {name: f"effort in {self.used.get(name)}" for name in self.effort_columns} | _SUMMED
        totals = {words[name]: float(self.sums[name]) for name in words if name in self.sums}
        return InputAccount(
            key=key,
            source=self._sources(),
            size=size,
            columns=headers,
            ignored=ignored,
            dates=self._dates(),
            positions=self._positions(1),
            region=self._positions(_PUBLISHED_DEGREES),
            totals=totals,
        )


def box_in_words(west: float, south: float, east: float, north: float, step: int = 1) -> str:
    """Return a box's edges in words, rounded outwards to a multiple of `step` degrees."""
    west, south = (math.floor(edge / step) * step for edge in (west, south))
    east, north = (math.ceil(edge / step) * step for edge in (east, north))

    def degrees(value: float, positive: str, negative: str) -> str:
        value = value - 360 if value > 180 else value
        letter = negative if value < 0 else positive
        return f"{abs(value):g}°{letter if value % 180 else ''}"

    latitudes = f"{degrees(south, 'N', 'S')} to {degrees(north, 'N', 'S')}"
    return f"{latitudes}, {degrees(west, 'E', 'W')} to {degrees(east, 'E', 'W')}"


def _nearest_to_greenwich(longitudes: np.ndarray) -> np.ndarray:
    """Return the nearest longitude on each side of 0°, found quickly by their reciprocals."""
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
        """Add counts to a step of the ledger, which has one entry for all the chunks."""
        self.steps.setdefault(key, {}).setdefault((rule, description), Counter()).update(counts)

    def add_entries(self, other: "ReadingLog") -> None:
        """Take in the steps and the warnings of another process."""
        for key, entries in other.steps.items():
            for (rule, description), counts in entries.items():
                self.record(key, rule, description, **counts)
        for key, doubts in other.doubts.items():
            known = self.doubts.setdefault(key, [])
            known += [doubt for doubt in doubts if doubt not in known]

    def summaries(self) -> list[InputAccount]:
        """Return the account of each input, with the effort first."""
        inputs = dict(self.maps)
        for key, account in self.accounts.items():
            inputs[key] = account.summary(key)
            if key in self.maps:  # a map that is a table has both rows and a grid
                inputs[key].size += f"; {self.maps[key].size}"
        return [
            inputs[key] for key in sorted(inputs, key=lambda key: (key != "inputs.effort", key))
        ]

    def changed(self, key: str, rule: str, description: str, rows: int, changed: int) -> None:
        self.record(key, rule, description, rows_in=rows, rows_changed=changed, rows_out=rows)

    def warn(self, key: str, check: CheckSpec, finding: str, remedy: str) -> None:
        doubts = self.doubts.setdefault(key, [])
        doubt = check.result("warn", finding, remedy)
        if doubt not in doubts:
            doubts.append(doubt)
