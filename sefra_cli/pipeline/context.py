"""All that a stage may see and do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Generic, Self, TypeVar

import pandas as pd

from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import columns_in_rules
from sefra_cli.core.errors import Problems
from sefra_cli.core.read_ahead import read_ahead
from sefra_cli.core.results import Answer, Check, CheckSpec, Status
from sefra_cli.core.tables import Artefact
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.pipeline.executor import Arrays, Executor
from sefra_cli.pipeline.manifest import StageRecord
from sefra_cli.pipeline.parquet import ParquetFiles, read_parquet, row_groups, schema_and_length
from sefra_cli.pipeline.progress import Listener
from sefra_cli.pipeline.streams import streams
from sefra_cli.pipeline.tables import INPUTS_READ, LEDGER_COUNTS, READING_STEPS

S = TypeVar("S")
T = TypeVar("T")
ConfigT = TypeVar("ConfigT", bound=RunConfig)


@dataclass
class Context(Generic[ConfigT]):
    config: ConfigT  # only the keys that the stage declares
    run_dir: Path
    upstream: Mapping[str, StageRecord]  # only the stages that it declares
    files: ParquetFiles
    scratch: Path
    listener: Listener
    # A stage goes on past a problem where it can. It is then not published.
    problems: Problems
    checks: list[Check] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    engine: str | None = None
    executor: Executor = field(default_factory=Executor)
    kept: Path | None = None  # where finished pieces outlast an interruption
    recompile: bool = False  # with `--force`, no cached model is trusted
    reading: ReadingLog = field(default_factory=ReadingLog)  # for the tables that `ingest` reads

    def __post_init__(self) -> None:
        self.reading.named_by_rules = set(map(header_key, columns_in_rules(self.config)))

    @property
    def folder(self) -> Path:
        return self.files.folder

    def path_of(self, artefact: Artefact) -> Path:
        if artefact.stage not in self.upstream:
            raise LookupError(f"this stage does not declare that it needs {artefact.stage}")
        return self.run_dir / artefact.stage / artefact.file

    def read(self, artefact: Artefact, **equals: str) -> pd.DataFrame:
        return read_parquet(self.path_of(artefact), **equals)

    def warn(self, check: CheckSpec, finding: str, remedy: str, status: Status = "warn") -> None:
        self.checks.append(check.result(status, finding, remedy))

    def close_reading(self) -> None:
        """Keep what was done to the tables as they were read, for the ledger and the checks."""
        steps, facts = [], []
        for key, entries in sorted(self.reading.steps.items()):
            for (rule, description), counts in entries.items():
                table = key.removeprefix("inputs.")
                step = {"table": table, "rule": rule, "description": description}
                steps.append(step | {name: counts[name] for name in LEDGER_COUNTS})
        if steps:
            self.write(READING_STEPS, pd.DataFrame(steps))
        accounts = self.reading.summaries()
        for account in accounts:
            if self.problems and account.key in self.reading.accounts:
                account.size += " (not counting any rows that were refused)"
            facts += [(account.key, *fact) for fact in account.facts(to_publish=True).items()]
        if accounts:
            self.listener.read(accounts)
            self.write(INPUTS_READ, pd.DataFrame(facts, columns=["input", "subject", "text"]))
        for _, doubts in sorted(self.reading.doubts.items()):
            self.checks += doubts

    def has(self, artefact: Artefact) -> bool:
        return artefact.file in self.upstream[artefact.stage].outputs

    def chunks(
        self, artefact: Artefact, task: str, columns: Sequence[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """Yield a bulk table piece by piece, with progress. The index is each row's place in it."""
        path = self.path_of(artefact)
        rows = schema_and_length(path)[1]
        for chunk in read_ahead(row_groups(path, columns)):
            self.listener.advanced(task, chunk.index[0], rows)
            yield chunk

    def pieces(
        self,
        task: str,
        prepare: Callable[[], T],
        work: Callable[[T, int], Arrays],
        count: int,
        in_threads: bool = False,
    ) -> Iterator[Arrays]:
        """Do work in pieces, as `Executor.pieces` does. The functions may go to another process."""
        folder, progress = (self.kept or self.scratch) / task, partial(self.listener.advanced, task)
        progress(0, count)
        return self.executor.pieces(prepare, work, count, folder, progress, in_threads)

    def streams(
        self, task: str, shared: S, work: Callable[[S, int], Iterator[T]], count: int
    ) -> Iterator[T]:
        """Do pieces of work on the cluster, each of which yields chunks. Yield those in order."""
        progress = partial(self.listener.advanced, task)
        progress(0, count)
        return streams(self.executor, shared, work, count, self.scratch, progress)

    def portable(self) -> Self:
        """Return a copy that only reads, for another process."""
        return replace(
            self,
            files=ParquetFiles(self.scratch),
            executor=Executor(jobs=1),
            kept=None,
            listener=Listener(),
            problems=Problems(),
            checks=[],
            answers=[],
        )

    def write(self, artefact: Artefact, frame: pd.DataFrame, **metadata: str) -> None:
        if self.config.simulated:
            metadata["data"] = "simulated"
        self.files.write(artefact, frame, metadata)
