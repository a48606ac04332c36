"""The data for `stan_models/sefra.stan`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.inference.random import prior_quantile
from sefra_cli.inference.stan_priors import CENTRE, SCALE, prior_matrix, to_unbounded
from sefra_cli.methods.sefra.parameters import UNITS, Model, Parameter


def stan_data(strata: pd.DataFrame, model: Model) -> dict[str, Any]:
    data: dict[str, Any] = {}
    rows = strata.assign(captures=strata["live_captures"] + strata["dead_captures"])
    for name in UNITS:
        parameters = model.of_kind(name)
        data[f"n_{name}"] = len(parameters)
        data[f"{name}_prior"] = prior_matrix(each.prior for each in parameters)
        rows[name] = model.links[name].map({each.label: i for i, each in enumerate(parameters)})
    rows = rows[rows["observed_overlap"] > 0].sort_values("catchability", kind="stable")

    def total(values: Any, by: str) -> np.ndarray:
        return np.bincount(rows[by], weights=values, minlength=data[f"n_{by}"])

    def typical(name: str) -> np.ndarray:
        medians = [prior_quantile(each.prior, np.array(0.5)) for each in model.of_kind(name)]
        return np.array(medians)[rows[name]]

    catchabilities = model.of_kind("catchability")
    exposure = rows["observed_overlap"] * typical("population") * typical("p_observable")
    evidence = list(
        zip(
            catchabilities,
            data["catchability_prior"],
            total(rows["captures"], "catchability"),
            total(exposure, "catchability"),
            strict=True,
        )
    )
    # The cliffs first, while each row still has its prior's own scale.
    cliff, cliff_width = np.array([_cliff(*each) for each in evidence]).T
    ridge_weight = np.array([_centre_on_data(*each) for each in evidence])
    shear = ridge_weight * np.log(np.maximum(total(exposure, "catchability"), 1e-300))
    return data | {
        "prior_is_on_log": [int(each.on_log) for each in catchabilities],
        "ridge_weight": ridge_weight,
        "cliff": cliff + shear,
        "cliff_width": cliff_width,
        "n_strata": len(rows),
        "n_strata_of": total(None, "catchability"),
        "catchability_of": rows["catchability"].to_numpy() + 1,
        "population_of": rows["population"].to_numpy() + 1,
        "p_observable_of": rows["p_observable"].to_numpy() + 1,
        "observed_overlap": rows["observed_overlap"].to_numpy(),
        "captures": rows["captures"].to_numpy(),
        "live_captures": total(rows["live_captures"], "p_live").astype(int),
        "dead_captures": total(rows["dead_captures"], "p_live").astype(int),
    }


def _cliff(
    parameter: Parameter, row: np.ndarray, captures: float, exposure: float
) -> tuple[float, float]:
    """Where on the unbounded scale no captures start to be unlikely, and how abruptly."""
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
    if (prior.lower, prior.upper) == (-math.inf if parameter.on_log else 0, math.inf):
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
