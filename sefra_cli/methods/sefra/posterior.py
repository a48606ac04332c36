"""The fit's draws, lined up with strata."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import (
    LINKS,
    OTHER_LINKS,
    OTHER_STRATA,
    OVERLAP,
    SHARED_CAPTURES,
)
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import CountFamily, Values, fitted_family


@dataclass(frozen=True)
class Posterior:
    """Each array, and each parameter of the family, is draw × stratum."""

    catchability: np.ndarray
    population: np.ndarray
    p_observable: np.ndarray
    p_live: np.ndarray
    family: CountFamily  # of the captures that an observer would see
    year_effect: np.ndarray | None = None  # on log catchability

    @property
    def at_risk(self) -> np.ndarray:
        """Return what multiplies catchability and overlap: the population, and any drift."""
        if self.year_effect is None:
            return self.population
        return equations.with_drift(self.population, self.year_effect)

    @property
    def observable_animals(self) -> np.ndarray:
        """Return the exposure on one unit of overlap, with any drift."""
        return equations.observable_animals(self.at_risk, self.p_observable)

    def encounters(self, overlap: pd.Series | Values) -> np.ndarray:
        """Return the expected captures on this overlap, whether or not they could be seen."""
        return equations.expected_captures(np.asarray(overlap), self.at_risk, self.catchability)

    def observable_captures(self, overlap: pd.Series | Values) -> np.ndarray:
        """Return the expected captures on this overlap that an observer would see."""
        return equations.observable_captures(self.encounters(overlap), self.p_observable)

    def excess_variance(self) -> np.ndarray:
        """Return the variance of observable captures ÷ their mean − 1."""
        excess = self.family.excess_variance(self.observable_captures(1.0))
        return np.broadcast_to(excess, self.population.shape)

    def draw_clustering(self, overlap: pd.Series | np.ndarray, rng: np.random.Generator) -> Values:
        """Draw the factor of mean 1, given which the captures on this overlap are Poisson."""
        return self.family.draw_clustering(self.observable_captures(1.0), np.asarray(overlap), rng)

    def draw_captures(
        self, overlap: pd.Series | np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the captures that observers would see on this overlap."""
        return self.family.draw(self.observable_captures(1.0), np.asarray(overlap), rng)


def posterior_of(links: pd.DataFrame, draws: pd.DataFrame) -> Posterior:
    def draws_of(parameter: str) -> np.ndarray:
        return draws[links[parameter]].to_numpy()

    family = fitted_family(equations.FAMILIES.values(), links.columns)
    return Posterior(
        catchability=draws_of("catchability"),
        population=draws_of("population"),
        p_observable=draws_of("p_observable"),
        p_live=draws_of("p_live"),
        family=family(*map(draws_of, family.parameter_names())),
        year_effect=draws_of("year_effect") if "year_effect" in links else None,
    )


def sum_by(values: np.ndarray, labels: pd.Series) -> tuple[list[str], np.ndarray]:
    """Sum the last axis within each label, in sorted order."""
    names = sorted(labels.unique())
    parts = [values[..., (labels == name).to_numpy()].sum(axis=-1) for name in names]
    return names, np.stack(parts, axis=-1)


def population_by_year(links: pd.DataFrame, draws: pd.DataFrame) -> np.ndarray:
    """Return the population as draw × year, from the links of one population unit."""
    return draws[links.groupby("fishing_year")["population"].first()].to_numpy()


_STRATUM_KEYS = ["population_unit", "fishery_group", "fishing_year"]
_SHARED_NUMBERS = ["capture", "stratum", *CAPTURES, "density"]
NO_SHARED = pd.DataFrame(columns=_SHARED_NUMBERS, dtype=np.int64).assign(species="")


def read_strata(context: Context[SefraConfig]) -> pd.DataFrame:
    """Return the strata of the fit: `overlap/overlap`, and then any of `groom.other_species`."""
    strata = context.read(OVERLAP)
    if not context.has(OTHER_STRATA):
        return strata
    others = context.read(OTHER_STRATA)
    others = others.assign(overlap=others["effort"], observed_overlap=others["observed_effort"])
    return pd.concat([strata, others], ignore_index=True)


def read_links(context: Context[SefraConfig]) -> pd.DataFrame:
    """Return the links of `read_strata`."""
    tables = [context.read(table) for table in (LINKS, OTHER_LINKS) if context.has(table)]
    return pd.concat(tables, ignore_index=True)


def is_ambiguous(strata: pd.DataFrame, shared: pd.DataFrame) -> pd.Series:
    """Return whether a stratum's species shares a capture with another, in its group and year."""
    between_species = shared.groupby("capture")["species"].transform("nunique") > 1
    is_candidate = pd.Series(strata.index.isin(shared["stratum"][between_species]), strata.index)
    keys = [strata[name] for name in ("species", "fishery_group", "fishing_year")]
    return is_candidate.groupby(keys).transform("any")


def read_shared(context: Context[SefraConfig], strata: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each shared capture and each `stratum` that it could be of."""
    if not context.has(SHARED_CAPTURES):
        return NO_SHARED
    return context.read(SHARED_CAPTURES).merge(strata[_STRATUM_KEYS].assign(stratum=strata.index))


def allocate(
    shared: pd.DataFrame,
    links: pd.DataFrame,
    draws: pd.DataFrame,
    rng: np.random.Generator,
    on_map: pd.DataFrame | None = None,
) -> dict[int, np.ndarray]:
    """In each draw, give each capture to one of its strata, in proportion to their rates.

    Returns the live and the dead captures by draw, for each stratum that could have any.
    `on_map` is `map_errors.map_multipliers`, where the maps are in the fit.
    """
    allocated: dict[int, np.ndarray] = {}
    for _, rows in shared.groupby("capture"):
        its_links = links.loc[rows["stratum"]]
        posterior = posterior_of(its_links, draws)
        rates = posterior.observable_captures(rows["density"])
        if on_map is not None:
            rates = rates * on_map[rows["stratum"]].to_numpy()
        if "cluster_effect" in links:
            rates = rates * np.exp(draws[its_links["cluster_effect"]].to_numpy())
        # A live capture is more likely to be of a species that is often caught alive.
        by_status = rates * np.stack([posterior.p_live, 1 - posterior.p_live]) + 1e-300
        shares = by_status / by_status.sum(axis=2, keepdims=True)
        live_and_dead = rows[list(CAPTURES)].to_numpy(np.int64)[0]
        counts = rng.multinomial(live_and_dead[:, np.newaxis], shares)
        for place, stratum in enumerate(rows["stratum"]):
            allocated[stratum] = allocated.get(stratum, 0) + counts[:, :, place].astype(np.int32)
    return allocated


def allocated_to(allocated: dict[int, np.ndarray], strata: pd.Index, n_draws: int) -> np.ndarray:
    """Return the captures allocated to these strata, as live and dead × draw × stratum."""
    counts = np.zeros((2, n_draws, len(strata)), np.int32)
    for place, stratum in enumerate(strata):
        if stratum in allocated:
            counts[:, :, place] = allocated[stratum]
    return counts


def with_allocated(strata: pd.DataFrame, allocated: dict[int, np.ndarray]) -> pd.DataFrame:
    """Return the strata with the shared captures that one draw has allocated to them."""
    live, dead = allocated_to(allocated, strata.index, n_draws=1)[:, 0]
    return strata.assign(
        live_captures=strata["live_captures"] + live, dead_captures=strata["dead_captures"] + dead
    )
