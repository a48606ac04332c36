"""The current years: one species' draws in them, and their events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.grooming.tables import EVENTS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import SpeciesDraws
from sefra_cli.pipeline.context import Context


@dataclass(frozen=True)
class Current:
    """Arrays are draw × the current strata."""

    drawn: SpeciesDraws
    layout: Layout
    kept: np.ndarray  # the draws that the mortality constraint left
    all_deaths: np.ndarray  # those of `predict`, in every stratum
    unit: str | None = None  # the one population unit to consider

    def of_unit(self, unit: str) -> "Current":
        return replace(self, unit=unit)

    @cached_property
    def strata(self) -> pd.DataFrame:
        rows = self.drawn.strata
        rows = rows[rows["population_unit"] == self.unit] if self.unit else rows
        rows = rows.assign(
            year=pd.Index(self.layout.current_years).get_indexer(rows["fishing_year"])
        )
        return rows[rows["year"] >= 0]

    def cut(self, values: np.ndarray) -> np.ndarray:
        """From all draws and strata."""
        return np.broadcast_to(values, self.drawn.overlap.shape)[
            np.ix_(self.kept, self.strata.index)
        ]

    @cached_property
    def expected(self) -> np.ndarray:
        return self.cut(self.drawn.death_rate) * self.cut(self.drawn.overlap)

    @cached_property
    def pst(self) -> np.ndarray:
        """Draw × current year."""
        drawn, pst = self.drawn, self.drawn.pst
        if unit := self.unit:
            pst = (
                drawn.config.risk.phi / 2 * drawn.rmax[unit][:, np.newaxis] * drawn.population[unit]
            )
        return pst[self.kept, -len(self.layout.current_years) :]

    @cached_property
    def to_risk(self) -> np.ndarray:
        """What a death in each stratum adds to current risk."""
        return 1 / (self.pst.shape[1] * self.pst[:, self.strata["year"]])

    @cached_property
    def clustering(self) -> np.ndarray:
        """The variance of captures that observers could see over their mean, less 1."""
        overdispersion = self.drawn.posterior.overdispersion
        return self.cut(np.zeros(1) if overdispersion is None else overdispersion)

    @cached_property
    def death_clustering(self) -> np.ndarray:
        """The same for deaths, in all draws and strata."""
        drawn, overdispersion = self.drawn, self.drawn.posterior.overdispersion
        per_capture = drawn.p_dies / drawn.posterior.p_observable
        return per_capture * (0 if overdispersion is None else overdispersion)


def current_events(
    context: Context[SefraConfig], layout: Layout, task: str
) -> Iterator[pd.DataFrame]:
    """With each event's `group` and `year`, as places in the layout's."""
    for events in context.chunks(EVENTS, task):
        events = events[events["fishing_year"].isin(layout.current_years) & (events["effort"] > 0)]
        if len(events):
            yield events.assign(
                group=pd.Index(layout.groups).get_indexer(events["fishery_group"]),
                year=pd.Index(layout.current_years).get_indexer(events["fishing_year"]),
            )
