"""Refit a run to other data, in memory. A method's `validate` module says what data."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, Problems
from sefra_cli.core.tables import Artefact
from sefra_cli.pipeline.context import ConfigT, Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.parquet import ParquetFiles, to_table
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import rows_of
from sefra_cli.stats.tables import DRAWS

Tables = Mapping[Artefact, pd.DataFrame | None]  # None for a table that is to be absent
# Enough to place the ends of a 95% interval to about half a point.
_SHORT_CHAINS = {"chains": 2, "warmup": 250, "draws": 400}
_MOST_R_HAT = 1.1


@dataclass
class Replica(Context[ConfigT]):
    """Reads the run's files, but for those that it was given or has written."""

    tables: dict[tuple[str, str], pd.DataFrame | None] = field(default_factory=dict)

    def has(self, artefact: Artefact) -> bool:
        key = artefact.stage, artefact.name
        return self.tables[key] is not None if key in self.tables else super().has(artefact)

    def read(self, artefact: Artefact, **equals: str) -> pd.DataFrame:
        if (table := self.tables.get((artefact.stage, artefact.name))) is None:
            return super().read(artefact, **equals)
        return rows_of(table, **equals).copy()

    def write(self, artefact: Artefact, frame: pd.DataFrame, **metadata: str) -> None:
        key, table = (artefact.stage, artefact.name), to_table(artefact, frame, {}).to_pandas()
        self.tables[key] = pd.concat([self.tables.get(key), table], ignore_index=True)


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

    fit: Callable[[Context[Any]], None]
    # The values to recover: a column for each, and a row for each of the given draws.
    quantities: Callable[[Context[Any], pd.DataFrame], pd.DataFrame]
    simulate: Callable[[Context[Any], pd.DataFrame, np.random.Generator], Tables]  # from one draw
    retrospective: Retrospective | None = None


@dataclass(frozen=True)
class Trial:
    """A run to refit. `truth` is the run to simulate from, which is usually `fitted` itself."""

    hooks: Validation
    fitted: Context[Any]
    truth: Context[Any]

    @contextmanager
    def refit(self, tables: Tables, rng: np.random.Generator) -> Iterator[Context[Any]]:
        """Yield the run as it is when fitted, on short chains, to these tables."""
        config = self.fitted.config
        sampler = config.sampler.model_copy(update=_SHORT_CHAINS)
        config = config.model_copy(update={"seed": int(rng.integers(2**31)), "sampler": sampler})
        with tempfile.TemporaryDirectory(prefix="sefra-") as folder:
            changes = {
                "config": config,
                "files": ParquetFiles(Path(folder)),
                "scratch": Path(folder),
                "problems": Problems(),
                "checks": [],
            }
            by_name = {(artefact.stage, artefact.name): tables[artefact] for artefact in tables}
            replica = Replica(**vars(self.fitted) | changes, tables=by_name)
            self.hooks.fit(replica)
            yield replica

    def prepared(self) -> tuple["Trial", pd.DataFrame, pd.DataFrame]:
        """Return this trial, the draws that serve as truths, and their quantities."""
        with serial_algebra():
            draws = self.truth.read(DRAWS)
            size = min(len(draws), max(self.fitted.config.validation.replicates, 200))
            draws = draws.sample(size, random_state=stream(self.fitted.config.seed, "truths"))
            draws = draws.reset_index(drop=True)
            return self, draws, self.hooks.quantities(self.truth, draws)


def replicate(shared: tuple[Trial, pd.DataFrame, pd.DataFrame], number: int) -> Arrays:
    """Return how well a refit recovers the truth, in data simulated from one draw."""
    trial, draws, truths = shared
    rng = stream(trial.fitted.config.seed, "replicate", str(number))
    draw = number % len(draws)
    try:
        with serial_algebra():
            simulated = trial.hooks.simulate(trial.truth, draws.iloc[[draw]], rng)
            with trial.refit(simulated, rng) as refit:
                values = trial.hooks.quantities(refit, refit.read(DRAWS))
    except InputError as error:
        return {"refused": np.array(error.problems[0].cause)}
    values = values[values.columns.intersection(truths.columns, sort=False)]
    truth = truths.iloc[draw][values.columns]
    (r_hat,) = (check.value for check in refit.checks if check.name == "r_hat")
    return {
        "quantity": values.columns.to_numpy(str),
        "truth": truth.to_numpy(float),
        "median": values.median().to_numpy(),
        "sd": values.std().to_numpy(),
        "rank": ((values < truth).mean() + rng.random() * (values == truth).mean()).to_numpy(),
        "is_unsettled": np.array(r_hat is None or r_hat > _MOST_R_HAT),
    }


def hindcast(hooks: Retrospective, trial: Trial, number: int) -> Arrays:
    """Return the prediction of the year that is `number` before the last with observers."""
    rng = stream(trial.fitted.config.seed, "hindcast", str(number))
    year = hooks.observed_years(trial.fitted)[-1 - number]
    try:
        with serial_algebra(), trial.refit(hooks.held_out(trial.fitted, year), rng) as refit:
            return {"year": np.array(year), **hooks.hindcast(trial.fitted, refit, year, rng)}
    except InputError as error:
        return {"year": np.array(year), "refused": np.array(error.problems[0].cause)}
