"""One replicate: simulate from a draw, run the real stages, and score the numbers that they write.

The truth is a draw of the posterior, so it already agrees with the real records. Its rank is
uniform only in a refit to the real and the simulated records together. That is posterior
simulation-based calibration (Säilynoja, Schmitt, Bürkner & Vehtari 2025).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError
from sefra_cli.core.tables import Artefact
from sefra_cli.pipeline.context import ConfigT, Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import row_of, rows_of, watching_summaries
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.ranks import Score, Summaries, score_of_draws
from sefra_cli.validation.replicas import Step, Tables, replica_of

_MOST_R_HAT = 1.1
_DRAWS_OF_WORLD = 100  # the truth, and others for any code that needs their spread


@dataclass(frozen=True)
class World(Generic[ConfigT]):
    """What a replicate takes to be true."""

    run: Context[ConfigT]  # the run to simulate from. The first of its draws is the truth
    assessed: ConfigT  # the config under test, which says what a result is of
    rng: np.random.Generator

    @property
    def draw(self) -> pd.DataFrame:
        return self.run.read(DRAWS).head(1)


@dataclass(frozen=True)
class Truth:
    """A true value, and the row that reports its estimate. A name with brackets is a part's."""

    name: str
    value: float
    table: Artefact
    row: Mapping[str, object]  # the labels that find it


@dataclass(frozen=True)
class Simulation:
    """Simulated records, and the truths behind them.

    A fault in code that gives both a truth and its estimate would cancel. So a truth may use only
    the rates that the records were simulated from, which the fit tests, and arithmetic of its own.
    """

    tables: Tables
    truths: Sequence[Truth]


@dataclass(frozen=True)
class Retrospective:
    """How a method predicts a year's observed captures from the years before it."""

    observed_years: Callable[[Context[Any]], list[str]]
    held_out: Callable[[Context[Any], str], Tables]  # the data without this year and later ones
    # Takes the full fit, the refit and the year.
    hindcast: Callable[[Context[Any], Context[Any], str, np.random.Generator], Arrays]


@dataclass(frozen=True)
class Validation:
    """What `sefra validate` needs of a method."""

    stages: Mapping[str, Step]  # by name, from `fit` on
    simulate: Callable[[World[Any]], Simulation]
    with_real: Callable[[Context[Any], Tables], Tables]  # adds the real records to simulated ones
    parameters: tuple[str, ...]  # the labels, up to any bracket, of those that are scored as parts
    retrospective: Retrospective | None = None
    # For results that start from the observed counts, which the real records would add to.
    only_fit_sees_real: bool = False
    # A clause on why a refit is not the posterior given all its records. Ranks then only warn.
    approximation: str = ""
    # Changes to the config of a refit, to leave out slow work that is not scored.
    config_changes: Mapping[str, object] | None = None


@dataclass(frozen=True)
class Trial:
    """A run to refit, and any run of another model to simulate from in its place."""

    hooks: Validation
    fitted: Context[Any]
    other_model: Context[Any] | None = None

    def prepared(self) -> tuple["Trial", pd.DataFrame]:
        """Return this trial, and the draws that serve as truths."""
        return self, (self.other_model or self.fitted).read(DRAWS)

    def simulate(self, draws: pd.DataFrame, rng: np.random.Generator) -> Simulation:
        with replica_of(self.other_model or self.fitted, rng) as run:
            world = World(run.with_tables({DRAWS: draws}), self.fitted.config, rng)
            return self.hooks.simulate(world)

    def tables_to_fit(self, simulated: Tables) -> Tables:
        # The real records belong to no other model's world, and would hide its cost.
        return simulated if self.other_model else self.hooks.with_real(self.fitted, simulated)


def replicate(shared: tuple[Trial, pd.DataFrame], number: int) -> Arrays:
    """Return how well the stages recover the truth, in data simulated from one draw."""
    (trial, all_draws), summaries = shared, Summaries()
    hooks, rng = trial.hooks, stream(trial.fitted.config.seed, "replicate", str(number))
    draws = all_draws.sample(min(_DRAWS_OF_WORLD, len(all_draws)), random_state=rng)
    try:
        with serial_algebra(), replica_of(trial.fitted, rng) as refit:
            simulation = trial.simulate(draws, rng)
            refit.config = refit.config.model_copy(update=hooks.config_changes)
            refit = refit.with_tables(trial.tables_to_fit(simulation.tables))
            (_, fit), *later_stages = hooks.stages.items()
            refit = refit.after("fit", fit)
            if hooks.only_fit_sees_real:
                refit = refit.with_tables(simulation.tables)
            with watching_summaries(summaries.note):
                for name, step in later_stages:
                    refit = refit.after(name, step)
            read, truths = cache(refit.read), simulation.truths
            if trial.other_model:  # which may have results that this one lacks
                truths = [truth for truth in truths if refit.has(truth.table)]
                truths = [truth for truth in truths if len(rows_of(read(truth.table), **truth.row))]
            scores = []
            for truth in truths:
                row = row_of(read(truth.table), **truth.row)
                scores.append(summaries.score(truth.name, truth.value, row, rng))
            scores += _parameter_scores(hooks.parameters, draws, read(DRAWS), rng)
    except InputError as error:
        return {"refused": np.array(error.problems[0].cause)}
    if not scores:
        return {"refused": np.array("the truth had no result to score.")}
    r_hats = [check.value for check in refit.checks if check.name == "r_hat"]
    columns = dict(zip(Score._fields, map(np.array, zip(*scores, strict=True)), strict=True))
    is_unsettled = any(r_hat is None or r_hat > _MOST_R_HAT for r_hat in r_hats)
    return columns | {"is_unsettled": np.array(is_unsettled)}


def _parameter_scores(
    kinds: Sequence[str], truths: pd.DataFrame, refitted: pd.DataFrame, rng: np.random.Generator
) -> Iterator[Score]:
    def estimated(draws: pd.DataFrame) -> set[str]:
        labels = [label for label in draws if label.partition("[")[0] in kinds]
        return {label for label in labels if np.ptp(draws[label].to_numpy())}

    in_truth, in_refit = estimated(truths), estimated(refitted)
    if in_truth - in_refit and in_refit - in_truth:
        return  # the refit has another reference level, so a label no longer means the same
    for label in refitted:
        if label in in_refit and label in truths:
            is_mixture = "candidate" in truths or "candidate" in refitted
            if is_mixture and not (truths[label].all() and refitted[label].all()):
                continue  # a 0 there means that the model of a draw lacks this parameter
            name = label if "[" in label else f"parameter[{label}]"
            yield score_of_draws(name, truths[label].iloc[0], refitted[label].to_numpy(), rng)


def hindcast(hooks: Retrospective, trial: Trial, number: int) -> Arrays:
    """Return the prediction of the year that is `number` before the last with observers."""
    rng = stream(trial.fitted.config.seed, "hindcast", str(number))
    year = hooks.observed_years(trial.fitted)[-1 - number]
    try:
        with serial_algebra(), replica_of(trial.fitted, rng) as refit:
            refit = refit.with_tables(hooks.held_out(trial.fitted, year))
            refit = refit.after("fit", trial.hooks.stages["fit"])
            return {"year": np.array(year), **hooks.hindcast(trial.fitted, refit, year, rng)}
    except InputError as error:
        return {"year": np.array(year), "refused": np.array(error.problems[0].cause)}
