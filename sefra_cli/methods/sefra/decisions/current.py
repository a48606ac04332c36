"""The current years: one species' draws in them, and their events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.grooming.tables import EVENTS
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import SpeciesDraws
from sefra_cli.pipeline.context import Context


@dataclass(frozen=True)
class CurrentDraws:
    """One species in the current years. Arrays are kept draw × current stratum."""

    drawn: SpeciesDraws
    layout: Layout
    kept: np.ndarray  # the draws that the mortality constraint left
    all_deaths: np.ndarray  # those of `predict`, in every stratum
    unit: str | None = None  # the one population unit to consider

    def of_unit(self, unit: str) -> "CurrentDraws":
        return replace(self, unit=unit)

    @cached_property
    def strata(self) -> pd.DataFrame:
        rows = self.drawn.strata
        rows = rows[rows["population_unit"] == self.unit] if self.unit else rows
        rows = rows.assign(
            year=pd.Index(self.layout.current_years).get_indexer(rows["fishing_year"])
        )
        return rows[rows["year"] >= 0]

    def select(self, values: np.ndarray) -> np.ndarray:
        """Return the kept draws and the current strata, from an array of all."""
        return np.broadcast_to(values, self.drawn.overlap.shape)[
            np.ix_(self.kept, self.strata.index)
        ]

    @cached_property
    def expected(self) -> np.ndarray:
        return self.select(self.drawn.death_rate) * self.select(self.drawn.overlap)

    @cached_property
    def pst(self) -> np.ndarray:
        """Return the PST, as draw × current year."""
        drawn, unit = self.drawn, self.unit
        if unit:
            pst = equations.pst(drawn.config.risk.phi, drawn.rmax[unit], drawn.population[unit])
        else:
            pst = drawn.pst
        return pst[self.kept, -len(self.layout.current_years) :]

    @cached_property
    def risk_per_death(self) -> np.ndarray:
        """Return what a death in each stratum adds to current risk, which is a mean over years."""
        n_years = len(self.layout.current_years)
        return equations.risk(1.0, n_years * self.pst[:, self.strata["year"]])

    @cached_property
    def excess_variance_of_captures(self) -> np.ndarray:
        """Return the variance ÷ the mean − 1, for the captures that observers could see."""
        return self.select(self.drawn.posterior.excess_variance())

    @cached_property
    def excess_variance_of_deaths(self) -> np.ndarray:
        """Return the variance ÷ the mean − 1 for deaths, in all draws and strata."""
        posterior = self.drawn.posterior
        deaths_per_capture = self.drawn.p_dies / posterior.p_observable
        return deaths_per_capture * posterior.excess_variance()


def current_events(
    context: Context[SefraConfig], layout: Layout, task: str
) -> Iterator[pd.DataFrame]:
    """Yield the current events, with each one's `group` and `year` as places in the layout."""
    for events in context.chunks(EVENTS, task):
        events = events[events["fishing_year"].isin(layout.current_years) & (events["effort"] > 0)]
        if len(events):
            yield events.assign(
                group=pd.Index(layout.groups).get_indexer(events["fishery_group"]),
                year=pd.Index(layout.current_years).get_indexer(events["fishing_year"]),
            )
