"""All that a stage may see and do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import pandas as pd

from sefra_cli.config.schema import RunConfig
from sefra_cli.errors import Problems
from sefra_cli.pipeline.manifest import StageRecord
from sefra_cli.pipeline.method import Artefact
from sefra_cli.pipeline.parquet import ParquetFiles, read_parquet
from sefra_cli.pipeline.progress import Listener
from sefra_cli.pipeline.results import Answer, Check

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

    @property
    def folder(self) -> Path:
        return self.files.folder

    def path_of(self, artefact: Artefact) -> Path:
        if artefact.stage not in self.upstream:
            raise LookupError(f"this stage does not declare that it needs {artefact.stage}")
        return self.run_dir / artefact.stage / artefact.file

    def read(self, artefact: Artefact, **equals: str) -> pd.DataFrame:
        return read_parquet(self.path_of(artefact), **equals)

    def write(self, artefact: Artefact, frame: pd.DataFrame, **metadata: str) -> None:
        if self.config.simulated:
            metadata["data"] = "simulated"
        self.files.write(artefact, frame, metadata)
