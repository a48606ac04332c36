"""Read a finished run."""

from pathlib import Path
from typing import TYPE_CHECKING

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.stages import VALIDATE
from sefra_cli.pipeline.manifest import Manifest, hash_file, outrun_by, read_manifest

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
            if stage not in {"report", VALIDATE}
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
        """Refuses a table that was altered, or that earlier stages have since left behind."""
        name = name.removesuffix(".parquet")
        if name not in self.tables:
            known = name.partition("/")[0] in self.manifest.stages or "/" not in name
            remedy = (
                suggestion(name, self.tables) if self.tables and known else "Run the config first."
            )
            raise refusal(self.folder, f"this run has no table '{name}'.", remedy)
        stage, file = f"{name}.parquet".split("/", 1)
        path = self.folder / stage / file
        again = "Run `sefra validate` again." if stage == VALIDATE else "Run the config again."
        if not path.is_file() or hash_file(path) != self.manifest.stages[stage].outputs[file]:
            raise refusal(path, "this file was altered or deleted after sefra wrote it.", again)
        if changed := outrun_by(stage, self.manifest.stages):
            cause = (
                f"this table is out of date: the result of {listing(changed)} has changed since."
            )
            raise refusal(path, cause, again)
        return path
