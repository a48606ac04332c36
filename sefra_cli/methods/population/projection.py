"""The years to come, under recent rates. Arrays begin with the draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sefra_cli.core.years import end_year, label_like
from sefra_cli.methods.population import equations
from sefra_cli.methods.population.equations import kind_of
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.methods.population.years import within
from sefra_cli.stats.random import stream


def informed(model: Model, rate: str) -> np.ndarray:
    """Year × region: whether the records bear on a rate then."""
    known = np.zeros((len(model.years), len(model.life.regions)), bool)
    if kind_of(rate) in {"hatching", "chick_survival"} and len(model.trials):
        own = model.trials[model.trials["rate"].map(kind_of) == kind_of(rate)]
        known[own["year"], own["place"]] = True
    if known.any():
        return known
    # The young are seldom seen, and never counted, until they breed.
    is_of_young = kind_of(rate) in {"hatching", "chick_survival", "juvenile_survival"}
    wait = model.config.model.life_cycle.first_breeding + 1 if is_of_young else 1
    known[: max(len(known) - wait, 1)] = True
    recorded = np.isin(model.life.regions, [*model.m_array["region"], *model.counts["region"]])
    return known & recorded if recorded.any() else known


def reference_years(model: Model, rate: str) -> np.ndarray:
    settings = model.config.projection
    for name, limits in settings.reference.items():
        if name == kind_of(rate):
            chosen = within(model.years, limits, f"projection.reference.{name}")
            return np.flatnonzero(np.isin(model.years, chosen))
    return np.flatnonzero(informed(model, rate).any(axis=1))[-settings.recent_years :]


@dataclass(frozen=True)
class Future:
    past: Demography

    @cached_property
    def years(self) -> list[str]:
        """From the last that was fitted."""
        last, ahead = self.past.model.years[-1], self.past.model.config.projection.years
        return [label_like(last, end_year(last) + each) for each in range(ahead + 1)]

    @cached_property
    def recent(self) -> dict[str, np.ndarray]:
        """Each rate as draw × reference year × region."""
        model = self.past.model
        return {n: each[:, reference_years(model, n)] for n, each in self.past.rates.items()}

    @cached_property
    def mean_rates(self) -> dict[str, np.ndarray]:
        return {name: each.mean(axis=1) for name, each in self.recent.items()}

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        """Rates with the same reference years take the same one, so a bad year is bad for all."""
        config, draws = self.past.model.config, len(self.past.scalars)
        if not config.projection.year_variation:
            return {
                n: v[:, np.newaxis].repeat(len(self.years), 1) for n, v in self.mean_rates.items()
            }
        # By year first, so that a longer projection begins as a shorter one does.
        luck = stream(config.seed, "future").random((len(self.years), draws)).T
        return {
            name: each[np.arange(draws)[:, np.newaxis], (luck * each.shape[1]).astype(int)]
            for name, each in self.recent.items()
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
