"""The rates and numbers that draws of the parameters give, in past years and in those to come.

Arrays are draw × year × region, step or state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.config.schema import ALL
from sefra_cli.core.years import end_year, label_like
from sefra_cli.methods.population import equations
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import kind_of
from sefra_cli.methods.population.model import Model, initial_factors, years_within
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream
from sefra_cli.stats.tables import DRAWS

NumbersAndDeaths = dict[tuple[str, str], np.ndarray]  # by quantity and stage


@dataclass(frozen=True)
class Demography:
    """The population in the years that were fitted."""

    model: Model
    scalars: np.ndarray  # draw × parameter
    effects: np.ndarray

    @classmethod
    def of(cls, model: Model, draws: pd.DataFrame, most_draws: int) -> "Demography":
        draws = draws.iloc[np.linspace(0, len(draws) - 1, min(most_draws, len(draws))).astype(int)]
        scalars, effects = list(model.parameters.scalars), list(model.parameters.effects)
        return cls(model, draws[scalars].to_numpy(), draws[effects].to_numpy())

    @classmethod
    def fitted(cls, context: Context[PopulationConfig], most_draws: int = 2000) -> "Demography":
        return cls.of(Model.of(context), context.read(DRAWS), most_draws)

    @property
    def n_draws(self) -> int:
        return len(self.scalars)

    @property
    def _typical_trends_and_initial(self) -> list[np.ndarray]:
        parameters = self.model.parameters
        ends = np.cumsum([len(parameters.typical), len(parameters.trends)])
        return np.split(self.scalars, ends, axis=1)

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        parameters = self.model.parameters
        typical, trends, _ = self._typical_trends_and_initial
        logits = special.logit(typical)
        # The index −1 takes a last column of 0.
        trends, effects = (np.pad(values, [(0, 0), (0, 1)]) for values in (trends, self.effects))
        return {
            name: equations.yearly_rate(
                logits[:, parameters.typical_of[name]],
                trends[:, parameters.trend_of[name][:1]],  # a trend is the same in every year
                self.model.years_from_middle[:, np.newaxis],
                effects[:, parameters.effect_of[name]],
            )
            for name in parameters.typical_of
        }

    @cached_property
    def chances(self) -> np.ndarray:
        return equations.step_chances(self.model.life, self.rates)

    @cached_property
    def seen(self) -> np.ndarray:
        return self.model.life.by_state(self.rates, "seen") * self.model.searched

    @cached_property
    def numbers(self) -> np.ndarray:
        life = self.model.life
        _, _, initial = self._typical_trends_and_initial
        factors = np.hstack([initial, 1 - initial, np.full((self.n_draws, 2), [1, 0])])
        without_fledglings = factors[:, initial_factors(life)].prod(axis=1)
        fecundity = equations.fecundity(life, self.rates)
        first_numbers = equations.with_fledglings(life, without_fledglings, fecundity[:, 0])
        return equations.numbers_by_year(life, first_numbers, self.chances, fecundity)

    def by_stage(self, by_state: np.ndarray) -> dict[str, np.ndarray]:
        """Return the sum over each stage's states, as draw × year × region."""
        life = self.model.life
        by_region = by_state.reshape(*by_state.shape[:2], len(life.regions), -1)
        stages = life.states["stage"][: len(life.names)]
        return {stage: by_region[..., stages == stage].sum(axis=-1) for stage in stages.unique()}

    def numbers_and_deaths(self) -> NumbersAndDeaths:
        """Return the animals by quantity and stage. The last axis has the total first."""
        alive = self.by_stage(self.numbers)
        dying = self.by_stage(self.numbers * (1 - self.model.life.by_state(self.rates, "survival")))
        hatched = alive["fledgling"] / self.rates["chick_survival"]
        parts = [("population", hatched, alive), ("deaths", hatched - alive["fledgling"], dying)]
        found = {}
        for quantity, chicks, stages in parts:
            grown = stages["breeder"] + stages.get("non_breeder", 0)
            groups = {"chick": chicks, **stages, "adult": grown, ALL: sum(stages.values())}
            for stage, animals in groups.items():
                total = np.sum(animals, axis=2, keepdims=True)
                found[quantity, stage] = np.concatenate([total, animals], axis=2)
        return found

    def expected_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of each count that is fitted."""
        counts = self.model.counts
        if counts.empty:
            return np.zeros((self.n_draws, 0)), np.ones((self.n_draws, 0))
        mean = self.numbers[:, counts["year"], counts["state"]]
        return mean, equations.count_variance(mean, self.model.config.model.count_cv)

    def trial_chances(self) -> np.ndarray:
        """Return the chance of success in each record of hatching or fledging."""
        rows = self.model.trials[["rate", "year", "place"]].to_numpy()
        chances = [self.rates[rate][:, year, place] for rate, year, place in rows]
        return np.reshape(chances, (len(rows), self.n_draws)).T


def informed(model: Model, rate: str) -> np.ndarray:
    """Return whether the records bear on a rate, as year × region."""
    is_informed = np.zeros((len(model.years), len(model.life.regions)), bool)
    trials = model.trials[model.trials["rate"].map(kind_of) == kind_of(rate)]
    if len(trials):
        is_informed[trials["year"], trials["place"]] = True
        return is_informed
    # The young are seldom seen, and never counted, until they breed.
    is_of_young = kind_of(rate) in {"hatching", "chick_survival", "juvenile_survival"}
    years_to_wait = model.config.model.life_cycle.first_breeding + 1 if is_of_young else 1
    is_informed[: max(len(model.years) - years_to_wait, 1)] = True
    has_records = np.isin(model.life.regions, [*model.m_array["region"], *model.counts["region"]])
    return is_informed & has_records if has_records.any() else is_informed


def reference_years(model: Model, rate: str) -> np.ndarray:
    """Return the indices of the years from which a rate's future values are taken."""
    projection = model.config.projection
    for name, limits in projection.reference.items():
        if name == kind_of(rate):
            chosen = years_within(model.years, limits, f"projection.reference.{name}")
            return np.flatnonzero(np.isin(model.years, chosen))
    return np.flatnonzero(informed(model, rate).any(axis=1))[-projection.recent_years :]


@dataclass(frozen=True)
class Future:
    """The population under recent rates. Its first year is the last that was fitted."""

    past: Demography

    @cached_property
    def years(self) -> list[str]:
        last, n_years = self.past.model.years[-1], self.past.model.config.projection.years
        return [label_like(last, end_year(last) + ahead) for ahead in range(n_years + 1)]

    @cached_property
    def recent_rates(self) -> dict[str, np.ndarray]:
        model, rates = self.past.model, self.past.rates
        return {name: rate[:, reference_years(model, name)] for name, rate in rates.items()}

    @cached_property
    def mean_rates(self) -> dict[str, np.ndarray]:
        return {name: rate.mean(axis=1) for name, rate in self.recent_rates.items()}

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        """Return the rates. Those with the same reference years share their good and bad years."""
        config, n_draws, n_years = self.past.model.config, self.past.n_draws, len(self.years)
        if not config.projection.year_variation:
            means = self.mean_rates
            return {name: mean[:, np.newaxis].repeat(n_years, 1) for name, mean in means.items()}
        # By year first, so that a longer projection begins as a shorter one does.
        uniform = stream(config.seed, "future").random((n_years, n_draws)).T
        return {
            name: rate[np.arange(n_draws)[:, np.newaxis], (uniform * rate.shape[1]).astype(int)]
            for name, rate in self.recent_rates.items()
        }

    @cached_property
    def _chances(self) -> np.ndarray:
        return equations.step_chances(self.past.model.life, self.rates)

    @cached_property
    def survival(self) -> np.ndarray:
        return self.past.model.life.by_state(self.rates, "survival")

    def numbers(self, survival: np.ndarray | None = None, chicks_saved: float = 0) -> np.ndarray:
        """Return draw × year × state, with another survival, or a share of chick deaths saved."""
        life = self.past.model.life
        chick_survival = equations.eased_survival(self.rates["chick_survival"], chicks_saved)
        fecundity = equations.fecundity(life, self.rates | {"chick_survival": chick_survival})
        ratio = np.ones(self.survival.shape) if survival is None else survival / self.survival
        last_fitted = self.past.numbers[:, -1]
        return equations.numbers_by_year(life, last_fitted, self._chances, fecundity, ratio)
