"""Run a method's own stages again, on other tables and in a temporary folder."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.tables import Artefact
from sefra_cli.fitting.engine import SHORT_CHAINS
from sefra_cli.pipeline.context import ConfigT, Context
from sefra_cli.pipeline.parquet import ParquetFiles

Tables = Mapping[Artefact, pd.DataFrame | None]  # None for a table that is to be absent
Step = Callable[[Context[Any]], None]


@dataclass
class Replica(Context[ConfigT]):
    """Reads the run's files, but for the tables that it was given and the stages that it reran."""

    given: Mapping[tuple[str, str], Path] = field(default_factory=dict)  # by stage and name
    rerun: Mapping[str, Path] = field(default_factory=dict)  # each stage's folder

    def _own_path(self, artefact: Artefact) -> Path | None:
        if artefact.stage in self.rerun:
            return self.rerun[artefact.stage] / artefact.file
        return self.given.get((artefact.stage, artefact.name))

    def path_of(self, artefact: Artefact) -> Path:
        return self._own_path(artefact) or super().path_of(artefact)

    def has(self, artefact: Artefact) -> bool:
        path = self._own_path(artefact)
        return path.exists() if path else super().has(artefact)

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def with_tables(self, tables: Tables) -> Self:
        """Return a copy that reads these tables in place of the run's."""
        given = dict(self.given)
        for artefact, table in tables.items():
            files = ParquetFiles(self._new_folder())
            given[artefact.stage, artefact.name] = files.folder / artefact.file
            if table is not None:
                files.write(artefact, table, {})
                files.close()
        return replace(self, given=given)

    def after(self, stage: str, step: Step) -> Self:
        """Run a stage, and return a copy that reads what it wrote."""
        files = ParquetFiles(self._new_folder())
        try:
            step(replace(self, files=files))
        finally:
            files.close()
        self.problems.raise_if_any()
        return replace(self, rerun={**self.rerun, stage: files.folder})


@contextmanager
def replica_of(run: Context[ConfigT], rng: np.random.Generator) -> Iterator[Replica[ConfigT]]:
    """Yield a copy of a run, with short chains and a seed of its own."""
    sampler = run.config.sampler.model_copy(update=SHORT_CHAINS)
    config = run.config.model_copy(update={"seed": int(rng.integers(2**31)), "sampler": sampler})
    with tempfile.TemporaryDirectory(prefix="sefra-") as folder:
        changes: dict[str, Any] = {
            "config": config,
            "scratch": Path(folder),
            "kept": None,  # or one refit would take another's finished pieces for its own
            "problems": Problems(),
            "checks": [],
            "answers": [],
        }
        yield Replica(**vars(run) | changes)
