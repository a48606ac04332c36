"""Compare fits by leave-one-out cross-validation, through Pareto-smoothed importance sampling."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from sefra_cli.core.phrases import count
from sefra_cli.core.results import Answer, Likelihood
from sefra_cli.fitting.arviz_bridge import smoothed_log_weights

MAX_PARETO_K = 0.7
# Importance weights whose logs lie within this of each other have no tail to smooth.
_EVEN_WEIGHTS = 1.0


def _leave_out(log_likelihood: np.ndarray) -> tuple[float, float]:
    try:
        (weights,), (shape,) = smoothed_log_weights(log_likelihood[np.newaxis])
    except ValueError:  # ArviZ 1.x, for a tail that is too short or all one value
        weights, shape = special.log_softmax(-log_likelihood), np.inf
    return special.logsumexp(weights + log_likelihood), shape


def pointwise(likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's expected log predictive density, and its Pareto k."""
    if likelihood.scores:
        return likelihood.scores
    densities, shapes = [], []
    for block in likelihood.blocks:
        lowest = block.min(axis=0)
        varies = block.max(axis=0) - lowest > _EVEN_WEIGHTS
        density = lowest - np.log(np.exp(lowest - block).mean(axis=0))
        shape = np.zeros(block.shape[1])
        for place in np.flatnonzero(varies):
            density[place], shape[place] = _leave_out(block[:, place])
        densities.append(density)
        shapes.append(shape)
    return np.concatenate(densities), np.concatenate(shapes)


def compare_loo(runs: Mapping[str, Likelihood | str]) -> tuple[Answer | None, list[str]]:
    """A run that cannot be scored gives its reason. Only runs with like data are compared."""
    notes = [f"No LOO for {name}: {each}" for name, each in runs.items() if isinstance(each, str)]
    usable = {name: each for name, each in runs.items() if isinstance(each, Likelihood)}
    alike = (
        {name: each for name, each in usable.items() if each.data.equals(other.data)}
        for other in usable.values()
    )
    same = max(alike, key=len, default={})
    first = next(iter(same), "")
    notes += [
        f"No LOO for {name}: it was fitted to other data than {first}."
        for name in usable
        if name not in same
    ]
    if len(same) < 2:
        return None, notes
    scores = {name: pointwise(each) for name, each in same.items()}
    best = max(scores, key=lambda name: scores[name][0].sum())
    values = []
    for name, (density, shape) in scores.items():
        gap = density - scores[best][0]
        values.append(
            {
                "run": name,
                "elpd_loo": float(density.sum()),
                "elpd_diff": float(gap.sum()),
                "se_diff": float(np.sqrt(len(gap)) * gap.std()),
                "unreliable": int(np.sum(~(shape <= MAX_PARETO_K))),
            }
        )
    if any(each["unreliable"] for each in values):
        notes.append(
            f"LOO flatters a run that has observations with a Pareto k above {MAX_PARETO_K}."
        )
    return Answer(
        subject="Leave-one-out cross-validation",
        # A small difference can have a tiny standard error, which is then not to be trusted.
        sentences=[
            "Higher is better. A difference under 4, or under twice its standard error, is no "
            "evidence."
        ],
        caption=f"Expected log predictive density (ELPD) of {count(len(gap), 'count')} of "
        "captures.",
        header=["Run", "ELPD", "Difference", "Its SE", f"k > {MAX_PARETO_K}"],
        rows=[
            [
                str(v["run"]),
                *(f"{v[name]:z.1f}" for name in ("elpd_loo", "elpd_diff", "se_diff")),
                str(v["unreliable"]),
            ]
            for v in values
        ],
        values=values,
    ), notes
