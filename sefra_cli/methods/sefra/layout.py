"""The rows of the results: fishery groups and their totals, by year and for the current period."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import suggestion
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.stats.summaries import summarise, summarise_parts

STRATUM = ["fishery_group", "fishing_year"]


@dataclass(frozen=True)
class Layout:
    years: list[str]
    groups: list[str]  # in the config's order
    totals: dict[str, list[str]]  # `ALL` first
    current_years: list[str]
    currently_fished: set[str]  # groups and totals

    @property
    def rows(self) -> list[str]:
        return [*self.totals, *self.groups]

    @property
    def periods(self) -> list[str]:
        return [*self.years, CURRENT]

    @property
    def current_rows(self) -> list[str]:
        return [row for row in self.rows if row == ALL or row in self.currently_fished]

    def title_of(self, row: str) -> str:
        return f"{row} (total)" if row in self.totals and row != ALL else row

    def groups_of(self, row: str) -> list[str]:
        return self.totals.get(row, [row])

    def in_current_period(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the current rows, with their `group` and `year` as places in this layout."""
        rows = rows[rows["fishing_year"].isin(self.current_years)]
        return rows.assign(
            group=pd.Index(self.groups).get_indexer(rows["fishery_group"]),
            year=pd.Index(self.current_years).get_indexer(rows["fishing_year"]),
        )

    def by_year(self, values: np.ndarray, strata: pd.DataFrame) -> np.ndarray:
        """Return draw × year × row, from draw × stratum. A group that did not fish has zero."""
        grid = np.zeros((len(self.rows), len(self.years), len(values)))
        return self._summed(values, self._places_of(strata), grid)

    def by_period(self, arrays: Iterable[np.ndarray], strata: pd.DataFrame) -> Iterator[np.ndarray]:
        """Yield `with_current` of `by_year` for each array. Each takes the memory of the last."""
        places, memory = self._places_of(strata), None
        for values in arrays:
            if memory is None:
                memory = np.empty((len(self.rows), len(self.periods), len(values)))
            memory.fill(0)
            grid = self._summed(values, places, memory)
            grid[:, -1] = grid[:, -1 - len(self.current_years) : -1].mean(axis=1)
            yield grid

    def _places_of(self, strata: pd.DataFrame) -> list[tuple[int, int]]:
        """Return each stratum's row and year."""
        groups, years = strata["fishery_group"].tolist(), strata["fishing_year"].tolist()
        return list(zip(map(self.rows.index, groups), map(self.years.index, years), strict=True))

    def _summed(
        self, values: np.ndarray, places: list[tuple[int, int]], grid: np.ndarray
    ) -> np.ndarray:
        """Add the values to a `grid` of zeros, whose draws are innermost, as summaries want."""
        if len(set(places)) == len(places):
            grid[tuple(np.transpose(places))] = values.T
        else:  # population units, to be added up
            for place, of_stratum in zip(places, values.T, strict=True):
                grid[place] += of_stratum
        for total, members in enumerate(self.totals.values()):
            for member in map(self.rows.index, sorted(members)):
                grid[total] += grid[member]
        return grid.T

    def with_current(self, annual: np.ndarray) -> np.ndarray:
        """Return the years, followed by the mean of the current ones as one more period."""
        current = annual[:, -len(self.current_years) :].mean(axis=1, keepdims=True)
        return np.concatenate([annual, current], axis=1)

    def summarise(self, by_period: np.ndarray) -> pd.DataFrame:
        """Return the summary of draw × period × row. One row alone is `ALL`."""
        rows = self.rows[: by_period.shape[2]]
        return summarise(by_period.transpose(0, 2, 1), fishery_group=rows, period=self.periods)

    def summarise_rows(self, rows: Iterable[np.ndarray], count: int) -> pd.DataFrame:
        """Return the summary of the first `count` rows, from draw × period for each in turn."""
        return summarise_parts(rows, fishery_group=self.rows[:count], period=self.periods)


def layout_of(strata: pd.DataFrame, config: SefraConfig) -> Layout:
    years = sorted(strata["fishing_year"].unique())
    present = sorted(strata["fishery_group"].unique())
    groups = [name for name in config.fishery_groups if name in present] or present
    known = list(config.fishery_groups) or present
    problems = Problems()
    if config.risk.current_years > len(years):
        problems.add(
            "risk.current_years",
            f"the current period is {config.risk.current_years} years, "
            f"and the data cover {len(years)}.",
            f"Set it to {len(years)} or less.",
            "missing_data",
        )
    totals = {ALL: groups}
    for name, members in config.totals.items():
        if fold(name) in map(fold, known):
            cause = "a fishery group has this name."
            problems.add(f"totals.{name}", cause, "Choose another.", "conflicting_keys")
        for member in members:
            if member not in known:
                cause = f"'{member}' is not a fishery group."
                problems.add(f"totals.{name}", cause, suggestion(member, known), "unknown_name")
        if fished := [member for member in members if member in groups]:
            totals[name] = fished
    problems.raise_if_any()
    current = years[-config.risk.current_years :]
    is_fished = strata["fishing_year"].isin(current) & (strata["effort"] > 0)
    active = set(strata["fishery_group"][is_fished])
    active |= {name for name, members in totals.items() if active.intersection(members)}
    return Layout(years, groups, totals, current, active)


def of_one_species(captures: pd.DataFrame) -> pd.DataFrame:
    """Return each capture once, and none that could be of two species."""
    n_species = captures.groupby("capture")["species"].transform("nunique")
    return captures[n_species == 1].drop_duplicates("capture")


def with_shared_captures(strata: pd.DataFrame, shared: pd.DataFrame | None) -> pd.DataFrame:
    """Return the strata, and a row for each capture that units of one species share."""
    if shared is None or shared.empty:
        return strata
    return pd.concat([strata, of_one_species(shared)])
