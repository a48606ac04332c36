"""The data as the sampler sees them, and the rates and numbers that parameters give."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.methods.population import equations, paths
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import Life
from sefra_cli.methods.population.parameters import Parameters, initial_factors, parameters_of
from sefra_cli.methods.population.years import searched
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.tables import DRAWS


@dataclass(frozen=True)
class Model:
    config: PopulationConfig
    years: list[str]
    m_array: pd.DataFrame
    all_counts: pd.DataFrame
    all_trials: pd.DataFrame

    @classmethod
    def of(cls, source: Context[Any]) -> "Model":
        tables = map(source.read, (artefacts.M_ARRAY, artefacts.COUNTS, artefacts.TRIALS))
        return cls(source.config, list(source.read(artefacts.YEARS)["fishing_year"]), *tables)

    @cached_property
    def life(self) -> Life:
        return Life(self.config)

    def _placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(
            year=pd.Index(self.years).get_indexer(rows["fishing_year"]),
            place=pd.Index(self.life.regions).get_indexer(rows["region"]),
        )

    @cached_property
    def counts(self) -> pd.DataFrame:
        return self._placed(self.all_counts[self.all_counts["is_used"] == 1])

    @cached_property
    def trials(self) -> pd.DataFrame:
        return self._placed(self.all_trials)

    @cached_property
    def releases(self) -> pd.DataFrame:
        """The m-array by number. `lag` is 0 for those never seen again."""
        rows = self._placed(self.m_array)
        later = pd.Index(self.years).get_indexer(rows["next_year"])
        rows = rows[["year", "count"]].assign(
            start=self.life.state_of(rows["region"], rows["state"]),
            state=self.life.state_of(rows["next_region"], rows["next_state"]),
            lag=np.maximum(later - rows["year"], 0),
        )
        return rows[rows["year"] < len(self.years) - 1]

    @cached_property
    def layers(self) -> list[paths.Layer]:
        return paths.layers_of(self.life, self.releases[self.releases["lag"] > 0], len(self.years))

    @cached_property
    def searched(self) -> np.ndarray:
        """Year × state."""
        return searched(self.config, self.years).to_numpy()[:, self.life.states["place"]]

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_of(self.life, self.years, self.counts, len(self.releases) > 0)


@dataclass(frozen=True)
class Demography:
    """What draws of the parameters imply. Arrays are draw × year × region, step or state."""

    model: Model
    scalars: np.ndarray
    effects: np.ndarray

    @classmethod
    def of(cls, model: Model, draws: pd.DataFrame, most: int) -> "Demography":
        draws = draws.iloc[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]
        known = model.parameters
        return cls(
            model, *(draws[list(each)].to_numpy() for each in (known.scalars, known.effects))
        )

    @classmethod
    def fitted(cls, context: Context[Any], most: int = 2000) -> "Demography":
        return cls.of(Model.of(context), context.read(DRAWS), most)

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        known, effects = self.model.parameters, np.pad(self.effects, [(0, 0), (0, 1)])
        logits = special.logit(self.scalars[:, : len(known.typical)])
        return {
            name: equations.yearly_rate(logits[:, typical], effects[:, known.effect_of[name]])
            for name, typical in known.typical_of.items()
        }

    @cached_property
    def chances(self) -> np.ndarray:
        return equations.step_chances(self.model.life, self.rates)

    @cached_property
    def seen(self) -> np.ndarray:
        return self.model.life.by_state(self.rates, "seen") * self.model.searched

    @cached_property
    def numbers(self) -> np.ndarray:
        life, first = self.model.life, len(self.model.parameters.typical)
        initial = self.scalars[:, first:]
        factors = np.hstack([initial, 1 - initial, np.full((len(initial), 2), [1, 0])])
        start = factors[:, initial_factors(life)].prod(axis=1)
        fecundity = equations.fecundity(life, self.rates)
        first_numbers = equations.with_fledglings(life, start, fecundity[:, 0])
        return equations.numbers_by_year(life, first_numbers, self.chances, fecundity)

    def expected_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each count fitted."""
        model, counts = self.model, self.model.counts
        if counts.empty:
            return np.zeros((len(self.scalars), 0)), np.ones((len(self.scalars), 0))
        mean = self.numbers[
            :, counts["year"], counts["place"] * len(model.life.names) + model.life.ages
        ]
        return mean, equations.count_variance(mean, model.config.model.count_cv)

    def trial_chances(self) -> np.ndarray:
        rows = self.model.trials[["rate", "year", "place"]].to_numpy()
        found = [self.rates[rate][:, year, place] for rate, year, place in rows]
        return np.reshape(found, (len(rows), len(self.scalars))).T

    def m_array_chances(self) -> tuple[np.ndarray, np.ndarray]:
        """The chance of each cell that holds animals, and their number."""
        model, life = self.model, self.model.life
        if model.releases.empty:
            return np.ones((len(self.scalars), 0)), np.zeros(0)
        lost = model.releases[model.releases["lag"] == 0]
        never = (
            1 - equations.seen_again(life, self.chances, self.seen)[:, lost["year"], lost["start"]]
        )
        resighted = paths.resighting_chances(life, model.layers, self.chances, self.seen)
        counts = [lost["count"], *(each.resighted["count"] for each in model.layers)]
        return np.hstack([never, resighted]), np.concatenate(counts)
