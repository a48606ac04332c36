"""The fit's draws, lined up with strata."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Posterior:
    """Each array has a row per draw and a column per stratum."""

    catchability: np.ndarray
    population: np.ndarray
    p_observable: np.ndarray
    p_live: np.ndarray

    def encounters(self, overlap: pd.Series | np.ndarray) -> np.ndarray:
        """The expected captures on this overlap, whether or not they could be seen."""
        return np.asarray(overlap) * self.population * self.catchability


def posterior_of(links: pd.DataFrame, draws: pd.DataFrame) -> Posterior:
    names = ("catchability", "population", "p_observable", "p_live")
    return Posterior(*(draws[links[name]].to_numpy() for name in names))


def sum_by(values: np.ndarray, labels: pd.Series) -> tuple[list[str], np.ndarray]:
    """Sum the last axis within each label, in sorted order."""
    names = sorted(labels.unique())
    parts = [values[..., (labels == name).to_numpy()].sum(axis=-1) for name in names]
    return names, np.stack(parts, axis=-1)


def population_by_year(links: pd.DataFrame, draws: pd.DataFrame) -> np.ndarray:
    """Draw × year, for the strata of one species."""
    return draws[links.groupby("fishing_year")["population"].first()].to_numpy()
