"""The one module that imports ArviZ, whose 0.23 and 1.x interfaces differ."""

import warnings
from functools import cache
from typing import Any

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
