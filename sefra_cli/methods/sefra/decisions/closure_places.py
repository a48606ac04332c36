"""The places that a closure chooses from, their costs, and the fishing that it leaves.

A place is a map cell in one month, or in all of them. A closure is true or false for each place.
A row is the fishing of one group in one cell, month and year.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.methods.sefra.decisions.fishing import MONTHS, displacement
from sefra_cli.methods.sefra.decisions.rates import ByUnit, share

NOT_CLOSABLE = -1


@dataclass(frozen=True)
class Places:
    cost: np.ndarray  # by place, as a share of all
    month: np.ndarray  # by place; 0 for all year
    rows: pd.DataFrame  # place, group, year, month and effort
    overlap: ByUnit  # row × draw of the map
    shape: tuple[int, int]  # groups and current years
    is_displaced: bool

    @cached_property
    def _place(self) -> np.ndarray:
        return self.rows["place"].to_numpy()

    @cached_property
    def _effort(self) -> np.ndarray:
        return self.rows["effort"].to_numpy()

    @cached_property
    def group_year(self) -> np.ndarray:
        return np.ravel_multi_index((self.rows["group"], self.rows["year"]), self.shape)

    @cached_property
    def _group_month(self) -> np.ndarray:
        return self.group_year * MONTHS + self.rows["month"].to_numpy()

    def _is_open(self, closed: np.ndarray) -> np.ndarray:
        return ~np.append(closed, False)[self._place]  # `NOT_CLOSABLE` takes the last

    def _by_month(self, values: np.ndarray) -> np.ndarray:
        """Return sums of the rows, as group × year × month."""
        sums = np.bincount(self._group_month, values, np.prod(self.shape) * MONTHS)
        return sums.reshape(*self.shape, MONTHS)

    def multiples(self, closed: np.ndarray) -> np.ndarray:
        """Return what the closure multiplies the effort of each row by."""
        is_open = self._is_open(closed)
        if not self.is_displaced:
            return is_open.astype(float)
        parts = (self._by_month(self._effort * part) for part in (is_open, ~is_open))
        weight, _ = displacement(*parts)
        return weight.ravel()[self._group_month] * is_open

    def overlap_left(self, closed: np.ndarray) -> ByUnit:
        """Return each unit's overlap under the closure, as group × year × draw of the map."""
        n_rows = len(self.rows)
        entries = self.multiples(closed), self.group_year, np.arange(n_rows + 1)
        add_up = sparse.csc_array(entries, (np.prod(self.shape), n_rows))
        return {
            unit: (add_up @ values).reshape(*self.shape, -1)
            for unit, values in self.overlap.items()
        }

    @cached_property
    def last_refuges(self) -> sparse.csr_array:
        """Return a row for each set of places of which one must stay open.

        Displaced effort with nowhere to go in its year would vanish, and pass for a saving.
        """
        fished = pd.DataFrame({"set": self.group_year, "place": self._place}).drop_duplicates()
        is_safe = fished["set"].isin(fished["set"][fished["place"] == NOT_CLOSABLE])
        fished = fished[~is_safe & self.is_displaced]
        number, sets = pd.factorize(fished["set"])
        entries = np.ones(len(fished)), (number, fished["place"])
        return sparse.csr_array(entries, (len(sets), len(self.cost)))

    def strands_effort(self, closed: np.ndarray) -> bool:
        return bool((self.last_refuges @ ~closed == 0).any())

    def savings(self, closed: np.ndarray, harm: np.ndarray) -> np.ndarray:
        """Return the harm that each place saves by being closed, while the others stay as they are.

        `harm` is that of each row's current effort.
        """
        saved = self._savings_if_displaced(closed, harm) if self.is_displaced else harm
        return np.bincount(self._place + 1, saved, len(self.cost) + 1)[1:]

    def _savings_if_displaced(self, closed: np.ndarray, harm: np.ndarray) -> np.ndarray:
        """Return each row's saving, by the rule of `displacement` with that row alone switched."""
        is_open = self._is_open(closed)
        switch = np.where(is_open, -1, 1)
        effort = self._by_month(self._effort)
        # The count of open rows says what is empty, since sums of effort leave rounding errors.
        amounts = np.ones(len(harm)), self._effort, harm
        in_month = [self._by_month(amount * is_open) for amount in amounts]
        in_year = [self._of_year(sums) for sums in in_month]

        def mean_harm(count: np.ndarray, open_effort: np.ndarray, total: np.ndarray) -> np.ndarray:
            return share(total, open_effort * (count > 0))

        # A year's harm is that of effort that stays in its month, and that of the rest.
        staying, leaving = effort * mean_harm(*in_month), effort * (in_month[0] == 0)
        now = self._of_year(staying) + self._of_year(leaving) * mean_harm(*in_year)
        new_month = [
            self._of_month(sums) + switch * amount
            for sums, amount in zip(in_month, amounts, strict=True)
        ]
        new_year = [sums + switch * amount for sums, amount in zip(in_year, amounts, strict=True)]
        then_staying = self._of_year(staying) - self._of_month(staying)
        then_staying += self._of_month(effort) * mean_harm(*new_month)
        then_leaving = self._of_year(leaving) - self._of_month(leaving)
        then_leaving += self._of_month(effort) * (new_month[0] == 0)
        then = then_staying + then_leaving * mean_harm(*new_year)
        return switch * (then - now) * (new_year[0] > 0)

    def _of_month(self, sums: np.ndarray) -> np.ndarray:
        return sums.ravel()[self._group_month]

    def _of_year(self, sums: np.ndarray) -> np.ndarray:
        return sums.sum(axis=2).ravel()[self.group_year]
