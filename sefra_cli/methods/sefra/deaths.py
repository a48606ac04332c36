"""A species' captures and deaths in each draw and stratum: their means, and random counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.map_draws import Overlaps
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.sparse_counts import sparse_binomial, sparse_poisson

Quantities = dict[str, np.ndarray]  # each is draw × stratum
# From this many draws × strata, counts are drawn in a faster way, with other random numbers.
# A smaller species would gain little, and keeps the digits of earlier releases.
MANY_COUNTS = 2_000_000
_VALUES_AT_ONCE = 2**16  # arrays of this size stay in the processor's cache


@dataclass(frozen=True)
class Fishing:
    """What deaths come from. The last axis of each array is the stratum, or is one for all."""

    posterior: Posterior
    survival: np.ndarray  # of animals that are released alive
    overlap: np.ndarray
    # These three are given only if the observed captures are taken as known.
    unobserved_overlap: np.ndarray | None = None
    known_live: np.ndarray | int = 0
    known_dead: np.ndarray | int = 0

    @property
    def known_deaths(self) -> np.ndarray:
        return self.known_dead + self.known_live * (1 - self.survival)

    def of_strata(self, strata: slice) -> "Fishing":
        def part(values: Any) -> Any:
            is_by_stratum = isinstance(values, np.ndarray) and values.shape[-1] > 1
            return values[..., strata] if is_by_stratum else values

        def parts_of(owner: object) -> dict[str, Any]:
            return {name: part(values) for name, values in vars(owner).items()}

        family = self.posterior.family.rearranged(part)
        posterior = replace(Posterior(**parts_of(self.posterior)), family=family)
        return replace(Fishing(**parts_of(self)), posterior=posterior)


def fishing_of(
    strata: pd.DataFrame,
    posterior: Posterior,
    live_release_survival: np.ndarray,
    observed_known: bool,
    overlaps: Overlaps | None = None,
    allocated: np.ndarray | None = None,
) -> Fishing:
    """Return what the deaths in these strata come from.

    `overlaps` replace those of the strata, where they differ between draws.
    `allocated` are the live and dead captures that each draw gives to a stratum from shared ones.
    """
    survival = live_release_survival.reshape(len(posterior.p_live), -1)
    total, observed = overlaps or strata[["overlap", "observed_overlap"]].to_numpy().T
    if not observed_known:
        return Fishing(posterior, survival, total)
    live, dead = strata[list(CAPTURES)].to_numpy().T
    if allocated is not None:
        live, dead = live + allocated[0], dead + allocated[1]
    return Fishing(posterior, survival, total, np.maximum(total - observed, 0), live, dead)


def mean_deaths(fishing: Fishing) -> np.ndarray:
    """Return the expected deaths, which start from any known captures."""
    return _in_blocks(fishing, lambda block: {"deaths": _means(block)[-1]})["deaths"]


def draw_deaths(fishing: Fishing, rng: np.random.Generator) -> Quantities:
    """Draw captures and deaths part by part, so that they add up in every draw.

    Each is a thinning of one Poisson process, so deaths are Poisson (or, with clustering,
    negative binomial) with the mean of `equations.expected_deaths`.
    """
    if fishing.posterior.population.size >= MANY_COUNTS:
        return _in_blocks(fishing, partial(_draw, rng=rng, is_sparse=True))
    return {name: np.asfortranarray(values) for name, values in _draw(fishing, rng).items()}


def _means(fishing: Fishing) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the observable captures that are to be predicted, cryptic deaths, and all deaths."""
    posterior = fishing.posterior
    p_dies = equations.p_dies(posterior.p_live, fishing.survival)
    encounters = posterior.encounters(fishing.overlap)
    # Cryptic deaths happen on observed effort too, and nobody counts them there.
    cryptic = equations.cryptic_deaths(encounters, posterior.p_observable, p_dies)
    if fishing.unobserved_overlap is not None:
        encounters = posterior.encounters(fishing.unobserved_overlap)
    observable = equations.observable_captures(encounters, posterior.p_observable)
    predicted_deaths = equations.expected_deaths(observable, p_dies)
    return observable, cryptic, predicted_deaths + fishing.known_deaths + cryptic


def _draw(fishing: Fishing, rng: np.random.Generator, is_sparse: bool = False) -> Quantities:
    posterior, unobserved = fishing.posterior, fishing.unobserved_overlap
    observable, cryptic_mean, expected = _means(fishing)
    if unobserved is None:
        clustering = cryptic_clustering = posterior.draw_clustering(fishing.overlap, rng)
    else:
        clustering = posterior.draw_clustering(unobserved, rng)
        cryptic_clustering = posterior.draw_clustering(fishing.overlap, rng)
    poisson = sparse_poisson if is_sparse else draw_poisson
    captures, p_release_kills = observable * clustering, 1 - fishing.survival
    dead = fishing.known_dead + poisson(captures * (1 - posterior.p_live), rng)
    live = fishing.known_live + poisson(captures * posterior.p_live, rng)
    cryptic = poisson(cryptic_mean * cryptic_clustering, rng)
    if is_sparse:
        released = sparse_binomial(live, p_release_kills, rng)
    else:
        released = rng.binomial(live, p_release_kills)
    return {
        "captures": live + dead,
        "live_captures": live,
        "dead_captures": dead,
        "live_release_deaths": released,
        "cryptic_deaths": cryptic,
        "deaths": dead + released + cryptic,
        "expected_deaths": expected,
    }


def _in_blocks(fishing: Fishing, work: Callable[[Fishing], Quantities]) -> Quantities:
    """Return `work(fishing)`, done for a few strata at a time, which saves time and memory."""
    n_draws, n_strata = shape = fishing.posterior.population.shape
    step, whole = max(1, _VALUES_AT_ONCE // n_draws), dict[str, np.ndarray]()
    for start in range(0, n_strata, step):
        strata = slice(start, start + step)
        for name, values in work(fishing.of_strata(strata)).items():
            if name not in whole:
                whole[name] = np.empty(shape, values.dtype, order="F")
            whole[name][:, strata] = values
    return whole
