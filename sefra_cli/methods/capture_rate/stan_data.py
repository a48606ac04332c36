"""Stan's data: the observed records summed into strata of one rate, and the priors."""

from typing import Any

import numpy as np

from sefra_cli.config.priors import Prior, fixed
from sefra_cli.fitting.stan_priors import prior_matrix, started_near
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.model import Model
from sefra_cli.methods.capture_rate.preconditioning import approximate
from sefra_cli.stats.families import Poisson

_FEW_VALUES = 12  # in a column of levels; a random walk's steps have 2


def _priors(priors: list[Prior]) -> np.ndarray:
    return prior_matrix(priors).reshape(-1, 9)


def stan_data(model: Model) -> dict[str, Any]:
    counts, approximation = model.counts, approximate(model)
    vessel = model.vessel_year if model.vessel_shape else np.zeros(len(counts.effort))
    strata, stratum = np.unique(
        np.column_stack([vessel, counts.offset, model.matrix]), axis=0, return_inverse=True
    )
    design = strata[:, 2:]
    varied = np.array([len(np.unique(column)) > _FEW_VALUES for column in design.T])
    patterns, pattern = np.unique(np.where(varied, 0, design), axis=0, return_inverse=True)
    # Only the records with captures say more of clustering than their sums do.
    caught = (counts.captures > 0) & (model.family is not Poisson)
    kinds, repeats = np.unique(
        np.column_stack([counts.captures, counts.effort])[caught], axis=0, return_counts=True
    )
    size = len(model.coefficient_priors) + len(model.pool)
    scalars = [model.capture_shape or fixed(1), model.vessel_shape or fixed(1), *model.sds.values()]
    return {
        "n_strata": len(strata),
        "n_unpooled": len(model.coefficient_priors),
        "n_pooled": len(model.pool),
        "n_pools": len(model.sds),
        "n_devices": len(model.retention),
        "n_vessel_years": len(model.vessel_years),
        "n_kinds": len(kinds),
        "family": list(FAMILIES.values()).index(model.family) + 1,
        "n_patterns": len(patterns),
        "n_covariates": int(varied.sum()),
        "level_design": patterns,
        "pattern": pattern + 1,
        "covariate_design": design[:, varied],
        "covariate": np.flatnonzero(varied) + 1,
        "log_offset": strata[:, 1],
        "vessel_year": strata[:, 0].astype(int) + 1,
        "effort": to_eleven_figures(np.bincount(stratum, counts.effort)),
        "captures": np.bincount(stratum, counts.captures),
        "kind_captures": kinds[:, 0].astype(float),
        "kind_effort": kinds[:, 1].astype(float),
        "kind_records": repeats.astype(float),
        "pool": model.pool + 1,
        "sd_power": np.array([0.5 if name in model.variances else 1.0 for name in model.sds]),
        "coefficient_prior": _priors(model.coefficient_priors),
        "scalar_prior": np.vstack(
            [started_near(scalars, approximation.scalars), _priors(list(model.retention.values()))]
        ),
        "mode": approximation.mode,
        "information": approximation.information[:size],
        "prior_precision": approximation.precision[:size],
        "vessel_captures": approximation.vessel_captures,
        "vessel_expected": approximation.vessel_expected,
        "vessel_design": approximation.vessel_design,
    }
