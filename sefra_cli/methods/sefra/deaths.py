"""Captures and deaths, drawn from the posterior. Arrays are draw × stratum."""

import numpy as np
import pandas as pd

from sefra_cli.effort.columns import CAPTURES
from sefra_cli.inference.predictive import poisson
from sefra_cli.methods.sefra.posterior import Posterior


def draw_deaths(
    strata: pd.DataFrame,
    posterior: Posterior,
    live_release_survival: np.ndarray,
    observed_known: bool,
    rng: np.random.Generator,
    overlaps: tuple[np.ndarray, np.ndarray] | None = None,
    allocated: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Draw the parts separately, so that they add up in every draw.

    Each is a thinning of one Poisson process, so deaths are Poisson (or, with clustering,
    negative binomial) with the mean
    overlap × population × catchability × (1 − p_live × live_release_survival).
    `overlaps` are all and observed overlap, where those differ between draws.
    `allocated` are the live and dead captures that each draw gives to a stratum from shared ones.
    """
    survival = live_release_survival.reshape(len(posterior.p_live), -1)
    p_live, p_observable = posterior.p_live, posterior.p_observable
    whole, observed = overlaps or strata[["overlap", "observed_overlap"]].to_numpy().T
    overlap, known_live, known_dead = whole, 0, 0
    if observed_known:
        overlap = np.maximum(whole - observed, 0)
        known_live, known_dead = strata[list(CAPTURES)].to_numpy().T
        if allocated is not None:
            known_live, known_dead = known_live + allocated[0], known_dead + allocated[1]

    observable = posterior.encounters(overlap) * p_observable
    # Cryptic deaths happen on observed effort too, and nobody counts them there.
    cryptic_mean = posterior.encounters(whole) * (1 - p_observable) * (1 - p_live * survival)
    clustering = cryptic_clustering = posterior.clustering(overlap, rng)
    if observed_known:
        cryptic_clustering = posterior.clustering(whole, rng)
    dead = known_dead + poisson(rng, observable * clustering * (1 - p_live))
    live = known_live + poisson(rng, observable * clustering * p_live)
    cryptic = poisson(rng, cryptic_mean * cryptic_clustering)
    released = rng.binomial(live, 1 - survival)
    known_mean = known_dead + known_live * (1 - survival)
    return {
        "captures": live + dead,
        "live_captures": live,
        "dead_captures": dead,
        "live_release_deaths": released,
        "cryptic_deaths": cryptic,
        "deaths": dead + released + cryptic,
        "expected_deaths": known_mean + observable * (1 - p_live * survival) + cryptic_mean,
    }
