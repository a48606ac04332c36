"""The fit's draws, lined up with strata."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import SHARED_CAPTURES
from sefra_cli.pipeline.context import Context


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


_KEYS = ["population_unit", "fishery_group", "fishing_year"]
NO_SHARED = pd.DataFrame(
    columns=["capture", "stratum", *CAPTURES, "density"], dtype=np.int64
).assign(species="")


def read_shared(context: Context[SefraConfig], strata: pd.DataFrame) -> pd.DataFrame:
    """With the index in `strata` of each candidate."""
    if not context.has(SHARED_CAPTURES):
        return NO_SHARED
    return context.read(SHARED_CAPTURES).merge(strata[_KEYS].assign(stratum=strata.index))


def allocate(
    shared: pd.DataFrame, links: pd.DataFrame, draws: pd.DataFrame, rng: np.random.Generator
) -> dict[int, np.ndarray]:
    """In each draw, give each capture to one of its strata, in proportion to their rates.

    Returns the live and the dead captures by draw, for each stratum that could have any.
    """
    allocated: dict[int, np.ndarray] = {}
    for _, rows in shared.groupby("capture"):
        posterior = posterior_of(links.loc[rows["stratum"]], draws)
        rates = posterior.encounters(rows["density"]) * posterior.p_observable
        # A live capture is more likely to be of a species that is often caught alive.
        by_status = rates * np.stack([posterior.p_live, 1 - posterior.p_live]) + 1e-300
        shares = by_status / by_status.sum(axis=2, keepdims=True)
        counts = rng.multinomial(rows[list(CAPTURES)].to_numpy(np.int64)[0, :, np.newaxis], shares)
        for place, stratum in enumerate(rows["stratum"]):
            allocated[stratum] = allocated.get(stratum, 0) + counts[:, :, place].astype(np.int32)
    return allocated


def allocated_to(allocated: dict[int, np.ndarray], strata: pd.Index, n_draws: int) -> np.ndarray:
    """Live and dead × draw × stratum."""
    counts = np.zeros((2, n_draws, len(strata)), np.int32)
    for place, stratum in enumerate(strata):
        if stratum in allocated:
            counts[:, :, place] = allocated[stratum]
    return counts


def with_allocated(strata: pd.DataFrame, counts: np.ndarray) -> pd.DataFrame:
    """`counts` is live and dead × stratum."""
    return strata.assign(
        **{name: strata[name] + each for name, each in zip(CAPTURES, counts, strict=True)}
    )
