"""Did the sampler explore the posterior? A verdict and a remedy for each check."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Sampler
from sefra_cli.core.phrases import count
from sefra_cli.core.results import Check, CheckSpec, verdict_of
from sefra_cli.core.tables import Artefact
from sefra_cli.fitting.convergence import convergence
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS

# Vehtari et al. (2021) for R-hat and ESS; Betancourt (2017) for energy.
MIN_ESS = 400
R_HAT = CheckSpec("r_hat", "R-hat", fail_above=1.01)
ESS = CheckSpec("ess_{part}", "Effective sample size, {part}", fail_below=MIN_ESS)
DIVERGENCES = CheckSpec("divergences", "Divergences", fail_above=0)
TREE_DEPTH = CheckSpec("tree_depth", "Tree depth", warn_above=0)
ENERGY = CheckSpec("energy", "Energy", fail_below=0.3)
_DRAWS_AT_ONCE = 100_000  # few enough to stay in the processor's cache


def draws_table(stats: Mapping[str, np.ndarray], values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Return a row per draw, from arrays by chain and iteration."""
    position = np.indices(next(iter(values.values())).shape) + 1
    columns = {"chain": position[0], "iteration": position[1], **stats, **values}
    table = {name: np.ravel(array) for name, array in columns.items()}
    return pd.DataFrame({"draw": np.arange(position[0].size) + 1, **table})


def convergence_table(values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    chains = list(values.values())
    at_once = max(_DRAWS_AT_ONCE // np.size(chains[0]), 1) if chains else 1
    batches = (
        np.array(chains[start : start + at_once], float) for start in range(0, len(chains), at_once)
    )
    rows = np.concatenate([np.zeros((0, 3)), *map_in_order(convergence, batches)])
    r_hat, bulk, tail = rows.T
    return pd.DataFrame({"label": list(values), "r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail})


def energy_bfmi(energy: np.ndarray) -> np.ndarray:
    """Return the energy Bayesian fraction of missing information, by chain."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.mean(np.diff(energy) ** 2, axis=1) / np.var(energy, axis=1, ddof=1))


def convergence_checks(estimated: pd.DataFrame, longer: str) -> list[Check]:
    """Judge the convergence table of the estimated parameters. `longer` is the remedy."""
    table = estimated.set_index("label")
    # A chain that never moved gives NaN, which must not read as a pass.
    r_hat = table["r_hat"].replace(np.inf, np.nan).fillna(99.0)
    finding = f"The largest is {r_hat.max():.3f}, for {r_hat.idxmax()}"
    limit = f"it must not be above {R_HAT.fail_above}"
    checks = [R_HAT.judge(r_hat.max(), f"{finding}; {limit}.", f"The chains disagree. {longer}")]
    for part in ("bulk", "tail"):
        ess = table[f"ess_{part}"].fillna(0)
        finding = f"The smallest is {ess.min():,.0f}, for {ess.idxmin()}"
        limit = f"it must be at least {MIN_ESS}"
        checks.append(ESS.about(part=part).judge(ess.min(), f"{finding}; {limit}.", longer))
    return checks


def write_fit(
    context: Context[Any],
    parameters: Artefact,
    about: pd.DataFrame,
    values: Mapping[str, np.ndarray],
    stats: Mapping[str, np.ndarray],
    draws: Artefact = DRAWS,
    convergence: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Write the draws, and `about` each label with its summary. Return the convergence table.

    A value that is the same in every draw is taken to be fixed only if `about` says `is_fixed`.
    """
    table = draws_table(stats, values)
    if convergence is None:
        estimated = about["label"][~about["is_fixed"]] if "is_fixed" in about else about["label"]
        convergence = convergence_table({label: values[label] for label in estimated})
    summary = summarise(table[list(values)].to_numpy(), label=list(values))
    context.write(draws, table)
    context.write(parameters, about.merge(summary).merge(convergence, how="left"))
    return convergence


def sampler_checks(
    estimated: pd.DataFrame, stats: Mapping[str, np.ndarray], sampler: Sampler
) -> list[Check]:
    longer = (
        f"Raise `sampler.draws` (now {sampler.draws}) and `sampler.warmup` (now {sampler.warmup})."
    )
    total = count(stats["lp"].size, "draw")
    divergent = int(stats["diverging"].sum())
    saturated = int((stats["tree_depth"] >= sampler.max_treedepth).sum())
    bfmi = energy_bfmi(stats["energy"]).min()
    return [
        *convergence_checks(estimated, longer),
        DIVERGENCES.judge(
            divergent,
            f"{divergent:,} of {total} diverged.",
            "The posterior may be biased. "
            f"Raise `sampler.adapt_delta` (now {sampler.adapt_delta}) towards 1, "
            "and narrow any prior that is very wide.",
        ),
        TREE_DEPTH.judge(
            saturated,
            f"{saturated:,} of {total} reached the limit of {sampler.max_treedepth}.",
            "This slows the sampler, but does not bias it. Raise `sampler.max_treedepth`.",
        ),
        ENERGY.judge(
            bfmi,
            f"The lowest E-BFMI of a chain is {bfmi:.2f}; it must be at least {ENERGY.fail_below}.",
            "The sampler may be missing a tail. "
            "Raise `sampler.warmup`, and give any heavy-tailed prior lighter tails.",
        ),
    ]


def write_diagnostics(folder: Path, checks: list[Check], engine: str) -> None:
    diagnostics = {
        "verdict": verdict_of(checks),
        "engine": engine,
        "checks": [check.model_dump(mode="json") for check in checks],
    }
    (folder / "diagnostics.json").write_text(json.dumps(diagnostics, indent=1))
