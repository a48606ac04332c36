"""The fit's draws, lined up with strata."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Posterior:
    """Each array has a row per draw and a column per stratum."""

    catchability: np.ndarray
    population: np.ndarray
    p_observable: np.ndarray
    p_live: np.ndarray
    year_effect: np.ndarray | None = None  # on log catchability
    overdispersion: np.ndarray | None = None

    @property
    def at_risk(self) -> np.ndarray:
        """What multiplies catchability and overlap: the population, and any drift."""
        if self.year_effect is None:
            return self.population
        return self.population * np.exp(self.year_effect)

    def clustering(
        self, overlap: pd.Series | np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | float:
        """A factor of mean 1 that makes Poisson captures on this overlap negative binomial."""
        if self.overdispersion is None:
            return 1.0
        shape = np.maximum(
            self.encounters(overlap) * self.p_observable / self.overdispersion, 1e-300
        )
        return rng.gamma(shape) / shape

    def encounters(self, overlap: pd.Series | np.ndarray) -> np.ndarray:
        """The expected captures on this overlap, whether or not they could be seen."""
        return np.asarray(overlap) * self.at_risk * self.catchability


def posterior_of(links: pd.DataFrame, draws: pd.DataFrame) -> Posterior:
    names = [each.name for each in fields(Posterior) if each.name in links]
    return Posterior(**{name: draws[links[name]].to_numpy() for name in names})


def sum_by(values: np.ndarray, labels: pd.Series) -> tuple[list[str], np.ndarray]:
    """Sum the last axis within each label, in sorted order."""
    names = sorted(labels.unique())
    parts = [values[..., (labels == name).to_numpy()].sum(axis=-1) for name in names]
    return names, np.stack(parts, axis=-1)


def population_by_year(links: pd.DataFrame, draws: pd.DataFrame) -> np.ndarray:
    """Draw × year, from the links of one population unit."""
    return draws[links.groupby("fishing_year")["population"].first()].to_numpy()
