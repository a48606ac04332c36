"""Sampler tricks: rough estimates from the data, which change its speed and not its results."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.fitting.stan_priors import CENTRE, SCALE, to_unbounded
from sefra_cli.methods.sefra.model import Parameter

_TYPICAL_INTERACTION_SD = 0.5


def for_own_priors(
    parameters: list[Parameter], priors: np.ndarray, captures: np.ndarray, exposure: np.ndarray
) -> dict[str, Any]:
    """Return the data for catchabilities that are not pooled, and recentre `priors` in place."""
    evidence = list(zip(parameters, priors, captures, exposure, strict=True))
    is_vague = [parameter.is_vague and _is_on_open_log(parameter) for parameter in parameters]
    # The cliffs first, while each row still has its prior's own scale.
    cliff, cliff_width = np.array([_cliff(*facts) for facts in evidence]).reshape(-1, 2).T
    ridge_weight = np.array([_centre_on_data(*facts) for facts in evidence])
    log_exposure = np.log(np.maximum(exposure, 1e-300))
    return {
        "ridge_weight": ridge_weight,
        "cliff": cliff + ridge_weight * log_exposure,
        "cliff_width": cliff_width,
        "is_vague": (np.array(is_vague, bool) & (exposure > 0)).astype(float),
        "typical_log_exposure": log_exposure,
    }


def _is_on_open_log(parameter: Parameter) -> bool:
    """Return whether the sampler's scale is the log of catchability, with no bounds."""
    least = -math.inf if parameter.on_log else 0
    return parameter.prior.lower == least and parameter.prior.upper == math.inf


def for_pooling(cells: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return rough effects, from the captures, exposure, fishery and species of each cell."""
    fishery, species = cells["fishery"].to_numpy(), cells["species"].to_numpy()
    captures, exposure = cells["captures"].to_numpy(), cells["exposure"].to_numpy()
    weight = captures / (1 + captures * _TYPICAL_INTERACTION_SD**2)
    log_rate = np.log((captures + 0.5) / np.maximum(exposure, 1e-300))
    fishery_precision = np.bincount(fishery, weight)
    species_precision = np.bincount(species, weight)
    of_fishery, of_species = np.zeros(len(fishery_precision)), np.zeros(len(species_precision))
    for _ in range(20 if len(cells) else 0):  # each effect in turn, given the other
        residuals = np.bincount(fishery, weight * (log_rate - of_species[species]))
        of_fishery = residuals / (fishery_precision + 1e-9)
        residuals = np.bincount(species, weight * (log_rate - of_fishery[fishery]))
        of_species = residuals / (species_precision + 0.25)
        of_species -= of_species.mean()
    return {
        "fishery_guess": of_fishery,
        "fishery_precision": fishery_precision,
        "species_guess": of_species,
        "species_precision": species_precision,
        "pooled_captures": captures,
    }


def centre_levels(
    levels: list[Parameter], priors: np.ndarray, guesses: dict[str, np.ndarray], unit_of: np.ndarray
) -> None:
    """Move each effort unit's row of `priors` to the mean guess of its fisheries with captures."""
    for unit, (level, row) in enumerate(zip(levels, priors, strict=True)):
        is_informed = (unit_of == unit) & (guesses["fishery_precision"] > 0)
        if is_informed.any() and not level.is_fixed:
            guess = guesses["fishery_guess"][is_informed].mean()
            if level.prior.lower < guess < level.prior.upper:
                row[CENTRE], row[SCALE] = to_unbounded(level.prior, guess), min(row[SCALE], 0.5)


def scale_pooling_sds(priors: np.ndarray, guesses: dict[str, np.ndarray]) -> None:
    """Narrow each row's scale to about the posterior, or warm-up begins with very short steps."""
    names = "fishery_precision", "pooled_captures", "species_precision"
    n_informed = np.array([np.count_nonzero(guesses[name]) for name in names])
    priors[:, SCALE] /= np.sqrt(1 + n_informed * priors[:, SCALE] ** 2)


def centre_p_live(
    parameters: list[Parameter], priors: np.ndarray, live: np.ndarray, dead: np.ndarray
) -> None:
    """Move each row of `priors` that is on the logit scale to about its posterior."""
    for parameter, row, n_live, n_dead in zip(parameters, priors, live, dead, strict=True):
        prior = parameter.prior
        if n_live + n_dead and not prior.is_fixed and (prior.lower, prior.upper) == (0, 1):
            information = 1 / (1 / (n_live + 0.5) + 1 / (n_dead + 0.5))
            precision = information + row[SCALE] ** -2
            weight, logit = information / precision, math.log((n_live + 0.5) / (n_dead + 0.5))
            row[CENTRE], row[SCALE] = weight * logit + (1 - weight) * row[CENTRE], precision**-0.5


def _cliff(
    parameter: Parameter, row: np.ndarray, captures: float, exposure: float
) -> tuple[float, float]:
    """Return where on the unbounded scale no captures start to be unlikely, and how abruptly."""
    prior = parameter.prior
    if prior.is_fixed or captures > 0 or exposure == 0:
        return 0.0, 0.0
    ends = np.array([-1, 0]) - math.log(exposure)  # up to one expected capture
    ends = ends if parameter.on_log else np.exp(ends)
    if ends[0] <= prior.lower or ends[1] >= prior.upper:
        return 0.0, 0.0
    below, edge = to_unbounded(prior, ends)
    is_wide = row[SCALE] > 2 * (edge - below)
    return (edge, edge - below) if is_wide else (0.0, 0.0)


def _centre_on_data(
    parameter: Parameter, row: np.ndarray, captures: float, exposure: float
) -> float:
    """Move a catchability's centre and scale to about its posterior. Returns its ridge weight."""
    prior = parameter.prior
    if prior.is_fixed or exposure == 0:
        return 0.0
    information = captures + 0.5  # the precision that captures give to log catchability
    if _is_on_open_log(parameter):
        precision = information + row[SCALE] ** -2
        weight = information / precision
        row[CENTRE] = weight * math.log(information) + (1 - weight) * row[CENTRE]
        row[SCALE] = precision**-0.5
        return float(weight)
    # With other bounds the sampler's scale is not the log, and there is no straight ridge.
    rate = information / exposure
    estimate = math.log(rate) if parameter.on_log else rate
    if prior.lower < estimate < prior.upper:
        row[CENTRE] = to_unbounded(prior, np.array(estimate))
        row[SCALE] = min(row[SCALE], 0.1)
    return 0.0
