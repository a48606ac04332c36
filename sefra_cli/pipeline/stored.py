"""Read a finished run."""

from pathlib import Path
from typing import TYPE_CHECKING

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.stages import PAGES, VALIDATE
from sefra_cli.pipeline.manifest import Manifest, changed_upstream, hash_file, read_manifest

if TYPE_CHECKING:
    import pandas as pd


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder) or Manifest()
        # Those of the report are about its sensitivity runs, not about this one.
        self.checks = [
            check
            for stage, record in self.manifest.stages.items()
            if stage not in PAGES
            for check in record.checks
        ]
        self.tables = [
            f"{stage}/{file.removesuffix('.parquet')}"
            for stage, record in self.manifest.stages.items()
            for file in record.outputs
            if file.endswith(".parquet")
        ]

    def table(self, name: str) -> "pd.DataFrame":
        from sefra_cli.pipeline.parquet import read_parquet

        return read_parquet(self.path_of(name))

    def path_of(self, name: str) -> Path:
        """Return a table's file. Refuse one that was altered, or whose inputs have changed."""
        name = name.removesuffix(".parquet")
        if name not in self.tables:
            has_stage_run = name.partition("/")[0] in self.manifest.stages or "/" not in name
            remedy = "Run the config first."
            if self.tables and has_stage_run:
                remedy = suggestion(name, self.tables)
            raise refusal(self.folder, f"this run has no table '{name}'.", remedy, "bad_run")
        stage, file = f"{name}.parquet".split("/", 1)
        path = self.folder / stage / file
        remedy = "Run `sefra validate` again." if stage == VALIDATE else "Run the config again."
        if not path.is_file() or hash_file(path) != self.manifest.stages[stage].outputs[file]:
            cause = "this file was altered or deleted after sefra wrote it."
            raise refusal(path, cause, remedy, "stale_run")
        if changed := listing(changed_upstream(stage, self.manifest.stages)):
            cause = f"this table is out of date: the result of {changed} has changed since."
            raise refusal(path, cause, remedy, "stale_run")
        return path
