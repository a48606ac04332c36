"""The commands as functions. Each raises `InputError` for a bad config or input."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.layers import Overrides, read_layers
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.validation import locate, validate
from sefra_cli.errors import InputError, Problems, refusal
from sefra_cli.example_projects import examples, init
from sefra_cli.methods import method_named
from sefra_cli.phrases import listing, suggestion
from sefra_cli.pipeline import runner
from sefra_cli.pipeline.manifest import Manifest, hash_file, read_manifest
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.progress import Listener
from sefra_cli.pipeline.results import Checked, RunResult, RunStatus
from sefra_cli.pipeline.staleness import outrun_by

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["check", "examples", "init", "load_fit", "read_table", "run", "schema", "status"]

PathLike = str | os.PathLike[str]


def load_config(config: PathLike, overrides: Overrides = ()) -> tuple[Method, RunConfig]:
    path, problems = Path(config), Problems()
    with problems.gathering():
        data = read_layers(path, overrides, problems)
        method = method_named(data.get("method"), locate(data, ["method"], path))
        return method, validate(method.config, data, path, problems)
    raise InputError(problems)


def _run_dir(config: RunConfig, run_dir: PathLike | None) -> Path:
    if run_dir == "":  # as from an unset shell variable; Path would read it as "."
        raise refusal("--run-dir", "this is empty.", "Name a folder, or leave the option out.")
    return Path("runs", config.name) if run_dir is None else Path(run_dir)


def run(
    config: PathLike,
    stage: str | None = None,
    *,
    run_dir: PathLike | None = None,
    overrides: Overrides = (),
    force: bool = False,
    listener: Listener | None = None,
) -> RunResult:
    """Run every stage that is out of date, or only those up to `stage`.

    `overrides` are `key.path=value` texts, or a mapping of dotted keys to values. `force` reruns
    `stage`, or every stage if none is named. A fit that fails its checks does not raise: look at
    the result's `verdict`.
    """
    method, settings = load_config(config, overrides)
    names = [each.name for each in method.stages]
    if stage is not None and stage not in names:
        raise refusal(
            config,
            f"the {settings.method} method has no stage '{stage}'.",
            suggestion(stage, names),
        )
    return runner.execute(
        method, settings, _run_dir(settings, run_dir), stage, force, listener or Listener()
    )


def check(
    config: PathLike, *, overrides: Overrides = (), listener: Listener | None = None
) -> Checked:
    """Validate a config and its inputs without fitting, and without leaving any file."""
    return runner.rehearse(*load_config(config, overrides), listener or Listener())


def status(
    config: PathLike, *, run_dir: PathLike | None = None, overrides: Overrides = ()
) -> RunStatus:
    """Say whether each stage is fresh, missing or stale, and why."""
    method, settings = load_config(config, overrides)
    return runner.inspect(method, settings, _run_dir(settings, run_dir))


def schema(method: str = "sefra") -> dict[str, Any]:
    """The JSON Schema of a method's config, for editors."""
    from sefra_cli.config.reference import json_schema

    return json_schema(method_named(method).config)


def read_table(run_dir: PathLike, name: str) -> "pd.DataFrame":
    """One artefact of a run, such as `risk/summary`.

    Refuses a table that was altered, or that earlier stages of the run have since left behind.
    """
    from sefra_cli.pipeline.parquet import read_parquet

    manifest = read_manifest(Path(run_dir)) or Manifest()
    tables = [
        f"{stage}/{file.removesuffix('.parquet')}"
        for stage, record in manifest.stages.items()
        for file in record.outputs
        if file.endswith(".parquet")
    ]
    name = name.removesuffix(".parquet")
    if name not in tables:
        remedy = suggestion(name, tables) if tables else "Run the config first."
        raise refusal(run_dir, f"this run has no table '{name}'.", remedy)
    stage, file = f"{name}.parquet".split("/", 1)
    path, again = Path(run_dir, stage, file), "Run the config again."
    if not path.is_file() or hash_file(path) != manifest.stages[stage].outputs[file]:
        raise refusal(path, "this file was altered or deleted after sefra wrote it.", again)
    if changed := outrun_by(stage, manifest.stages):
        cause = f"this table is out of date: the result of {listing(changed)} has changed since."
        raise refusal(path, cause, again)
    return read_parquet(path)


def load_fit(run_dir: PathLike) -> Any:
    """A run's fit as ArviZ data: `InferenceData` under ArviZ 0.23, a `DataTree` under 1.x."""
    from sefra_cli.inference.arviz_bridge import to_arviz

    return to_arviz(read_table(run_dir, "fit/draws"), read_table(run_dir, "fit/parameters"))
