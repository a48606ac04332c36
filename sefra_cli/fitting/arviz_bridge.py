"""The one module that imports ArviZ, whose 0.23 and 1.x interfaces differ."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.fitting.engine import SAMPLER_STATS


@cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0
        import arviz
    return arviz


def _is_legacy() -> bool:
    return _arviz().__version__.startswith("0.")


def convergence(chains: np.ndarray) -> tuple[float, float, float]:
    """Return R-hat, bulk ESS and tail ESS of one parameter, from its draws by chain."""
    arviz = _arviz()
    with np.errstate(invalid="ignore", divide="ignore"):
        if _is_legacy():
            r_hat, ess = arviz.rhat, arviz.ess
        else:
            from arviz_stats.base import array_stats

            r_hat, ess = array_stats.rhat, array_stats.ess
        return (
            float(r_hat(chains)),
            float(ess(chains, method="bulk")),
            float(ess(chains, method="tail", prob=(0.05, 0.95))),
        )


def smoothed_log_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return normalised log weights and the Pareto k, for leaving out each observation (row)."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _is_legacy():
            return _arviz().psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood)  # this one negates it


def to_arviz(draws: pd.DataFrame, parameters: pd.DataFrame) -> Any:
    """Return the fit with a variable per parameter, whose one dimension holds its labels."""
    shape = (draws["chain"].nunique(), draws["iteration"].nunique())
    posterior, coords, dims = {}, {}, {}
    for name, rows in parameters.groupby("parameter", sort=False):
        posterior[name] = draws[rows["label"]].to_numpy().reshape(*shape, -1)
        dims[name] = [f"{name}_of"]
        coords[f"{name}_of"] = [label[len(name) + 1 : -1] for label in rows["label"]]
    groups = {"posterior": posterior}
    if "diverging" in draws:  # only Stan's sampler has these
        stats = {name: draws[name].to_numpy().reshape(shape) for name in SAMPLER_STATS.values()}
        groups["sample_stats"] = stats | {"diverging": stats["diverging"].astype(bool)}
    if _is_legacy():
        return _arviz().from_dict(**groups, coords=coords, dims=dims)
    return _arviz().from_dict(groups, coords=coords, dims=dims)
