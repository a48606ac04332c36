"""Fit several models to the same records, score each on held-out blocks, and weigh them."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Sampler
from sefra_cli.core.phrases import count, number, percent
from sefra_cli.core.results import Check, CheckSpec, Likelihood
from sefra_cli.fitting.engine import SHORT_CHAINS, Samples
from sefra_cli.fitting.loo import MAX_PARETO_K, pointwise
from sefra_cli.fitting.stacking import log_predictive_density, stacking_weights
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import estimate, row_of
from sefra_cli.stats.tables import CANDIDATES, MIXTURE

FEW_BLOCKS = CheckSpec("few_blocks", "Few records to compare the models", warn_below=5)

MOST_REFITS = 5  # for each candidate
_NEARLY_ALL = 0.99  # of the weight
_CAREFUL = {"adapt_delta": 0.99}  # for a second try
NO_BLOCKS = np.zeros(0, int)


@dataclass(frozen=True)
class Candidate:
    """One model. Its functions may go to another process."""

    name: str
    # Fits the model to all the records but those of the given blocks.
    sample: Callable[[Context[Any], np.ndarray], Samples]
    # That of every scored observation, in parts of draw × observation.
    log_likelihood: Callable[[Samples], Iterable[np.ndarray]]


@dataclass(frozen=True)
class ScoredFit:
    name: str
    samples: Samples  # from all the records
    scores: np.ndarray  # the log predictive density of each block, when it is held out
    refitted_blocks: int
    was_retried: bool = False  # with a higher `adapt_delta`

    def sampler(self, configured: Sampler) -> Sampler:
        """Return the settings that gave the samples."""
        return configured.model_copy(update=_CAREFUL) if self.was_retried else configured


def fit_candidates(
    context: Context[Any], candidates: Sequence[Candidate], block_of: np.ndarray
) -> list[ScoredFit]:
    """Fit and score each candidate. `block_of` numbers each observation's block, from 0.

    Blocks that a model needs to predict each other, such as a group's years, should be neighbours.
    """
    executor = context.executor
    # Each fit already gives a core to each chain.
    jobs = executor.jobs or max((os.cpu_count() or 1) // context.config.sampler.chains, 1)
    if jobs == 1 and not executor.scheduler:
        fits = []
        for candidate in candidates:
            fits.append(_fit_and_score(context, candidate, block_of))
            context = replace(context, recompile=False)
        return fits
    side_by_side = replace(context, executor=replace(executor, jobs=jobs))
    work = partial(_as_piece, candidates, block_of)
    pieces = side_by_side.pieces("candidates", context.portable().portable, work, len(candidates))
    return list(map(_from_piece, pieces))


def _fit_and_score(context: Context[Any], candidate: Candidate, block_of: np.ndarray) -> ScoredFit:
    """Score by Pareto-smoothed importance sampling, and by refits where that is unreliable."""
    samples = candidate.sample(context, NO_BLOCKS)
    # The user did not choose this model, so should not have to tune the sampler for it.
    can_retry = context.config.sampler.adapt_delta < _CAREFUL["adapt_delta"]
    is_retried = can_retry and bool(np.any(samples.stats.get("diverging", 0)))
    if is_retried:
        samples = candidate.sample(_with_sampler(context, _CAREFUL), NO_BLOCKS)
    if not len(block_of):
        return ScoredFit(candidate.name, samples, np.zeros(0), 0, is_retried)
    with serial_algebra():
        scores, pareto_k = pointwise(Likelihood(pd.DataFrame(), candidate.log_likelihood(samples)))
    is_unreliable = ~(pareto_k <= MAX_PARETO_K)
    blocks = np.unique(block_of[is_unreliable])
    on_short_chains = _with_sampler(context, SHORT_CHAINS)
    for first in range(min(MOST_REFITS, len(blocks))):
        held_out = blocks[first::MOST_REFITS]
        refit = candidate.sample(on_short_chains, held_out)
        with serial_algebra():
            exact = np.concatenate([*map(log_predictive_density, candidate.log_likelihood(refit))])
        scores = np.where(is_unreliable & np.isin(block_of, held_out), exact, scores)
    return ScoredFit(
        candidate.name, samples, np.bincount(block_of, scores), len(blocks), is_retried
    )


def _with_sampler(context: Context[Any], changes: Mapping[str, float]) -> Context[Any]:
    sampler = context.config.sampler.model_copy(update=changes)
    config = context.config.model_copy(update={"sampler": sampler})
    return replace(context, config=config, recompile=False)


def _as_piece(
    candidates: Sequence[Candidate], block_of: np.ndarray, context: Context[Any], index: int
) -> Arrays:
    with tempfile.TemporaryDirectory(prefix="sefra-") as folder:
        fit = _fit_and_score(replace(context, scratch=Path(folder)), candidates[index], block_of)
    return {
        "name": np.array(fit.name),
        "engine": np.array(fit.samples.engine),
        "scores": fit.scores,
        "refitted_blocks": np.array(fit.refitted_blocks),
        "was_retried": np.array(fit.was_retried),
        **{f"variable {name}": values for name, values in fit.samples.variables.items()},
        **{f"statistic {name}": values for name, values in fit.samples.stats.items()},
    }


def _from_piece(piece: Arrays) -> ScoredFit:
    def named(prefix: str) -> dict[str, np.ndarray]:
        return {key.removeprefix(prefix): piece[key] for key in piece if key.startswith(prefix)}

    samples = Samples(named("variable "), named("statistic "), str(piece["engine"]))
    return ScoredFit(
        str(piece["name"]),
        samples,
        piece["scores"],
        int(piece["refitted_blocks"]),
        bool(piece["was_retried"]),
    )


def weigh(context: Context[Any], fits: Sequence[ScoredFit]) -> np.ndarray:
    """Write `fit/candidates`, and return the weights."""
    scores = np.array([fit.scores for fit in fits])
    n_blocks = scores.shape[1]
    with serial_algebra():
        weights = stacking_weights(scores, stream(context.config.seed, "stacking"))
    gaps = scores - scores[scores.sum(axis=1).argmax()]
    table = {
        "candidate": [fit.name for fit in fits],
        "weight": weights,
        "elpd": scores.sum(axis=1),
        "elpd_diff": gaps.sum(axis=1),
        "se_diff": np.sqrt(n_blocks) * gaps.std(axis=1) if n_blocks else np.nan,
        "blocks": n_blocks,
        "refitted_blocks": [fit.refitted_blocks for fit in fits],
    }
    context.write(CANDIDATES, pd.DataFrame(table))
    if FEW_BLOCKS.status_of(n_blocks) != "pass":
        finding = (
            f"Only {count(n_blocks, 'block')} of records could be held out, "
            "so the data say little about which model is right."
        )
        remedy = "The mixture then rests on the models' priors. Read the result of each model."
        context.checks.append(FEW_BLOCKS.judge(n_blocks, finding, remedy))
    return weights


def worst_of(checks: dict[str, list[Check]]) -> list[Check]:
    """Return each check once, from the candidate that did worst in it. The keys are their names."""
    statuses = ["pass", "note", "warn", "fail"]
    worst = []
    for results in zip(*checks.values(), strict=True):
        by_name = dict(zip(checks, results, strict=True))
        name, check = max(by_name.items(), key=lambda item: statuses.index(item[1].status))
        finding = f"For the model with {name}: {check.finding}"
        if check.status == "pass" and len(checks) > 1:
            finding += " The other models in the result pass too."
        worst.append(check.model_copy(update={"finding": finding}))
    return worst


def in_a_sentence(results: pd.DataFrame, unit: str, stated: str | None = None) -> str:
    """Say what the models gave, from the summary of one quantity for each and for the mixture.

    `unit` is such as `deaths a year`. `stated` names the model of the headline, if that is one.
    """
    models = results[results["candidate"] != MIXTURE].sort_values("weight", ascending=False)
    lowest, highest = number(models["q50"].min()), number(models["q50"].max())
    medians = lowest if lowest == highest else f"from {lowest} to {highest}"
    spread = f"The {len(models)} models that were tried give {medians} {unit}."
    if stated:
        mixture = estimate(row_of(results, candidate=MIXTURE))
        return f"{spread} This result is from the one with {stated}; their mixture gives {mixture}."
    heaviest = models.iloc[0]
    model = f"The model with {heaviest['candidate']}"
    if heaviest["weight"] > _NEARLY_ALL:
        return (
            f"{spread} {model} has over {percent(_NEARLY_ALL, 0)} of the weight, "
            "so in effect the result is from that model alone."
        )
    return (
        f"{spread} The result combines them. "
        f"{model} has the most weight, {percent(heaviest['weight'], 0)}."
    )
