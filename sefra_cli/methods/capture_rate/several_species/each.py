"""Run a stage for each species as if it were alone, and gather what the species give."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sefra_cli.config.schema import species_folder
from sefra_cli.core.errors import InputError, Problem
from sefra_cli.core.results import Check
from sefra_cli.core.tables import Artefact
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.methods.capture_rate import METHOD
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.tables import SPECIES, SPECIES_COLUMN
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import ParquetFiles, read_parquet, schema_and_length

Step = Callable[[Context[CaptureRateConfig]], None]


@dataclass
class SpeciesContext(Context[CaptureRateConfig]):
    """Has one species in its config, and reads that species' tables after `ingest`."""

    def _file_of(self, artefact: Artefact) -> str:
        if artefact.stage == "ingest":
            return artefact.file
        return f"{species_folder(self.config.species_name)}/{artefact.file}"

    def path_of(self, artefact: Artefact) -> Path:
        return super().path_of(artefact).parent / self._file_of(artefact)

    def has(self, artefact: Artefact) -> bool:
        return self._file_of(artefact) in self.upstream[artefact.stage].outputs


@dataclass(frozen=True)
class Outcome:
    checks: list[Check]
    problems: list[Problem]
    engine: str | None


def context_of(context: Context[CaptureRateConfig], name: str) -> SpeciesContext:
    config, folder = context.config, species_folder(name)
    own: dict[str, Any] = {
        "config": config.model_copy(update={"species": {name: config.species[name]}}),
        "files": ParquetFiles(context.folder / folder),
        "scratch": context.scratch / folder,
        "kept": context.kept and context.kept / folder,
        "reading": ReadingLog(),
    }
    for path in (context.folder, context.scratch):
        (path / folder).mkdir(parents=True, exist_ok=True)
    return SpeciesContext(**vars(context.portable()) | own)


def modelled(context: Context[CaptureRateConfig]) -> list[str]:
    return list(context.read(SPECIES).query("is_modelled == 1")["species"])


def _run_alone(step: Step, context: SpeciesContext) -> Outcome:
    try:
        with context.problems.gathering():
            step(context)
    finally:
        context.files.close()
    return Outcome(context.checks, list(context.problems), context.engine)


def run_each(
    context: Context[CaptureRateConfig], steps: Mapping[str, Step], side_by_side: bool = False
) -> dict[str, Outcome]:
    """Run each species' step. Only slow steps repay the start of other processes."""
    names, contexts = list(steps), [context_of(context, name) for name in steps]
    for later in contexts[1:]:
        later.recompile = False  # the first puts the new model in the cache
    jobs = [partial(_run_alone, *job) for job in zip(steps.values(), contexts, strict=True)]
    done = context.executor.run(jobs) if side_by_side else enumerate(job() for job in jobs)
    outcomes: dict[str, Outcome] = {}
    context.listener.advanced("species", 0, len(names))
    for index, outcome in done:
        outcomes[names[index]] = outcome
        context.listener.advanced("species", len(outcomes), len(names))
    return {name: outcomes[name] for name in names}


def raise_problems(outcomes: Mapping[str, Outcome]) -> None:
    """Raise any problems. One that only some species have is given under their names."""
    problems = []
    for name, outcome in outcomes.items():
        for problem in outcome.problems:
            is_shared = len(outcomes) > 1 and all(
                problem in other.problems for other in outcomes.values()
            )
            where = problem.where if is_shared else f"species {name}: {problem.where}"
            problems.append(replace(problem, where=where))
    if problems:
        raise InputError(problems)


def gather(context: Context[CaptureRateConfig], outcomes: Mapping[str, Outcome]) -> None:
    """Take on the species' checks. One that is the same for all of them is given once."""
    raise_problems(outcomes)
    for name, outcome in outcomes.items():
        context.engine = context.engine or outcome.engine
        for check in outcome.checks:
            is_shared = len(outcomes) > 1 and all(
                check in other.checks for other in outcomes.values()
            )
            if not is_shared:
                context.checks.append(check.model_copy(update={"species": name}))
            elif check not in context.checks:
                context.checks.append(check)


def with_species(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the species' tables as one, whose first column is `species`."""
    joined = pd.concat(tables, names=[SPECIES_COLUMN.name, None])
    if SPECIES_COLUMN.name in joined:
        return joined.reset_index(drop=True)
    return joined.reset_index(level=0).reset_index(drop=True)


def has_just_written(context: Context[CaptureRateConfig], name: str, artefact: Artefact) -> bool:
    return (context.folder / species_folder(name) / artefact.file).is_file()


def just_written(
    context: Context[CaptureRateConfig], name: str, artefact: Artefact
) -> pd.DataFrame:
    """Return a table that a species has written in this stage."""
    return read_parquet(context.folder / species_folder(name) / artefact.file)


def join_tables(
    context: Context[CaptureRateConfig],
    stage: str,
    names: Iterable[str],
    leaving_out: Collection[str] = (),
) -> None:
    """Write each of the stage's tables once more, with the rows of all the species."""
    for artefact in METHOD.artefacts:
        if artefact.stage != stage or artefact.name in leaving_out:
            continue
        paths = {name: context.folder / species_folder(name) / artefact.file for name in names}
        paths = {name: path for name, path in paths.items() if path.is_file()}
        if not paths:
            continue
        # The columns stay in their order, with those that the config adds among them.
        declared = {column.name: column for column in (SPECIES_COLUMN, *artefact.columns)}
        written = [SPECIES_COLUMN.name, *schema_and_length(next(iter(paths.values())))[0].names]
        level = replace(SPECIES_COLUMN, description="A level, or `ALL`.")
        columns = [
            declared.get(name) or replace(level, name=name) for name in dict.fromkeys(written)
        ]
        table = with_species({name: read_parquet(path) for name, path in paths.items()})
        context.write(replace(artefact, columns=tuple(columns)), table)
