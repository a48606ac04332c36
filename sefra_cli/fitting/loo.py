"""Compare fits by leave-one-out cross-validation, through Pareto-smoothed importance sampling."""

from collections.abc import Mapping

import numpy as np

from sefra_cli.core.phrases import count
from sefra_cli.core.results import Answer, Likelihood
from sefra_cli.fitting.pareto import smoothed_log_weights

MAX_PARETO_K = 0.7
# Importance weights whose logs lie within this of each other have no tail to smooth.
_EVEN_WEIGHTS = 1.0


def _leave_out(log_likelihood: np.ndarray) -> tuple[float, float]:
    weights, shape = smoothed_log_weights(-log_likelihood)
    terms = weights + log_likelihood
    return terms.max() + np.log(np.exp(terms - terms.max()).sum()), shape


def pointwise(likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Return each observation's expected log predictive density, and its Pareto k."""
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


def _comparable(runs: Mapping[str, Likelihood | str]) -> tuple[dict[str, Likelihood], list[str]]:
    """Return the largest set of runs with the same data, and why each other run is left out."""
    notes = [f"No LOO for {name}: {run}" for name, run in runs.items() if isinstance(run, str)]
    usable = {name: run for name, run in runs.items() if isinstance(run, Likelihood)}
    largest: dict[str, Likelihood] = {}
    for reference in usable.values():
        alike = {name: run for name, run in usable.items() if run.data.equals(reference.data)}
        largest = max(largest, alike, key=len)
    for name in usable:
        if name not in largest:
            notes.append(
                f"No LOO for {name}: it was fitted to other data than {next(iter(largest))}."
            )
    return largest, notes


def compare_loo(runs: Mapping[str, Likelihood | str]) -> tuple[Answer | None, list[str]]:
    """Return the comparison and its notes. A run that cannot be scored is given as the reason."""
    comparable, notes = _comparable(runs)
    if len(comparable) < 2:
        return None, notes
    scores = {name: pointwise(run) for name, run in comparable.items()}
    best = max((density for density, _ in scores.values()), key=np.sum)
    counts = count(len(best), "count")
    values, rows = [], []
    for name, (density, pareto_k) in scores.items():
        gap = density - best
        elpd = {
            "elpd_loo": float(density.sum()),
            "elpd_diff": float(gap.sum()),
            "se_diff": float(np.sqrt(len(gap)) * gap.std()),
        }
        unreliable = int(np.sum(~(pareto_k <= MAX_PARETO_K)))
        values.append({"run": name, **elpd, "unreliable": unreliable})
        rows.append([name, *(f"{value:z.1f}" for value in elpd.values()), str(unreliable)])
    if any(run["unreliable"] for run in values):
        notes.append(
            f"LOO is too high for a run that has observations with a Pareto k above {MAX_PARETO_K}."
        )
    return Answer(
        subject="Leave-one-out cross-validation",
        # A small difference can have a tiny standard error, which is then not to be trusted.
        sentences=[
            "Higher is better. A difference under 4, or under twice its standard error, is not "
            "evidence that one model is better."
        ],
        caption=f"Expected log predictive density (ELPD) of {counts} of captures.",
        header=["Run", "ELPD", "Difference", "Its SE", f"k > {MAX_PARETO_K}"],
        rows=rows,
        values=values,
    ), notes
