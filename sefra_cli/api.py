"""The commands as functions. Each raises `InputError` for a bad config or input."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.layers import Overrides, as_texts, banner_of, changes_of, merge, read_layers
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.validation import locate, validated
from sefra_cli.core.errors import InputError, Problems, file_errors, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.results import (
    CheckedInputs,
    Comparison,
    RunResult,
    RunStatus,
    verdict_of,
)
from sefra_cli.core.stages import VALIDATE
from sefra_cli.example_projects import examples, init
from sefra_cli.methods import method_named
from sefra_cli.pipeline.executor import Executor
from sefra_cli.pipeline.manifest import CONFIG
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.progress import AccountListener, Listener
from sefra_cli.pipeline.run_directory import mark_pages, note_old_pages
from sefra_cli.pipeline.runner import ConfigSource, Request, execute
from sefra_cli.pipeline.status import status_of
from sefra_cli.pipeline.stored import StoredRun

if TYPE_CHECKING:
    import pandas as pd

    from sefra_cli.drafting import Draft

__all__ = [
    "check",
    "compare",
    "draft",
    "examples",
    "export_table",
    "init",
    "load_fit",
    "read_table",
    "run",
    "schema",
    "status",
    "table_names",
    "validate",
]

PathLike = str | os.PathLike[str]


def run(
    config: PathLike,
    stage: str | None = None,
    *,
    run_dir: PathLike | None = None,
    overrides: Overrides = (),
    force: bool = False,
    listener: Listener | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
) -> RunResult:
    """Run every stage that is out of date, or only those up to `stage`.

    `overrides` are `key.path=value` texts, or a mapping of dotted keys to values. `force` reruns
    `stage`, or every stage if none is named. A fit that fails its checks does not raise: look at
    the result's `verdict`. Work that comes in pieces goes to the Dask `scheduler` at an address, or
    else to at most `jobs` local processes.
    """
    with _naming_old_pages(config, overrides, run_dir):
        method, settings = load_config(config, overrides)
        names = [declared.name for declared in method.stages]
        if stage is not None and stage not in names:
            cause = f"the {settings.method} method has no stage '{stage}'."
            raise refusal(config, cause, suggestion(stage, names), "usage")
        folder, executor = _run_dir(settings, run_dir), Executor(scheduler, jobs)
        source = ConfigSource(Path(config), as_texts(overrides), load_config)
        request = Request(method, settings, folder, stage, force, executor, source)
        return execute(request, listener or Listener())


def validate(
    config: PathLike,
    *,
    run_dir: PathLike | None = None,
    overrides: Overrides = (),
    force: bool = False,
    listener: Listener | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
) -> RunResult:
    """Simulate from the fit, refit, and report bias and coverage. Options are as for `run`."""
    with _naming_old_pages(config, overrides, run_dir):
        method, settings = load_config(config, overrides)
        if not method.can_validate:
            cause = f"the {settings.method} method is not fitted in Stan, and has no such check."
            raise refusal(config, cause, "See the cross-validation in its report.", "usage")
        truth = settings.validation.truth
        if truth is not None and truth not in settings.sensitivities:
            cause = "there is no such sensitivity run."
            remedy = suggestion(truth, settings.sensitivities)
            raise refusal("validation.truth", cause, remedy, "unknown_name")
        folder, executor = _run_dir(settings, run_dir), Executor(scheduler, jobs)
        source = ConfigSource(Path(config), as_texts(overrides), load_config)
        request = Request(method, settings, folder, VALIDATE, force, executor, source)
        return execute(request, listener or Listener())


def check(
    config: PathLike, *, overrides: Overrides = (), listener: Listener | None = None
) -> CheckedInputs:
    """Validate a config and its inputs without fitting, and without leaving any file.

    The result's `inputs` say what was read. So do those of an `InputError`, as far as they can.
    """
    from sefra_cli.pipeline.rehearsal import preview, rehearse

    accounts = AccountListener(listener or Listener())
    try:
        checked = rehearse(*load_config(config, overrides), accounts, load_config)
    except InputError as error:
        error.inputs = list(accounts.inputs)
        with suppress(InputError):  # add the tables that the faults kept unread
            data = read_layers(Path(config), overrides, Problems())
            keys_read = {account.key for account in accounts.inputs}
            error.inputs += preview(method_named(data.get("method")), data, keys_read)
        raise
    return CheckedInputs(name=checked.name, checks=checked.checks, inputs=accounts.inputs)


def status(
    config: PathLike, *, run_dir: PathLike | None = None, overrides: Overrides = ()
) -> RunStatus:
    """Say whether each stage is fresh, missing or stale, and why."""
    method, settings = load_config(config, overrides)
    return status_of(method, settings, _run_dir(settings, run_dir), load_config)


def draft(
    files: PathLike | Sequence[PathLike], to: PathLike = "draft.yaml", *, method: str = "sefra"
) -> "Draft":
    """Draft a config from a user's own files, and write it `to` a file that does not exist yet.

    Each guess is marked in a comment. What the files cannot show is a blank that stops a run.
    """
    from sefra_cli.drafting import write_draft

    named = [files] if isinstance(files, str | os.PathLike) else files
    return write_draft(list(map(Path, named)), Path(to), method)


def schema(method: str = "sefra") -> dict[str, Any]:
    """Return the JSON Schema of a method's config, for editors."""
    from sefra_cli.config.reference import json_schema

    return json_schema(method_named(method).config)


def read_table(run_dir: PathLike, name: str) -> "pd.DataFrame":
    """Return one artefact of a run, such as `risk/summary`.

    Refuses a table that was altered, or that earlier stages of the run have since left behind.
    """
    return StoredRun(Path(run_dir)).table(name)


def table_names(run_dir: PathLike) -> list[str]:
    """Return the names that `read_table` and `export_table` take for this run."""
    return _stored_run(Path(run_dir)).tables


def export_table(run_dir: PathLike, name: str, to: PathLike | None = None) -> Path:
    """Write one artefact as CSV, `to` a file that does not exist yet, and return that file.

    Nothing is withheld, so the rows are as confidential as the input files.
    """
    from sefra_cli.reporting.csv_files import write_csv

    run = _stored_run(Path(run_dir))
    table = run.table(name)
    # As in the report's own CSV files, these labels stay with the rows.
    if run.manifest.simulated:
        table = table.assign(data="simulated")
    if verdict_of(run.checks) == "fail":
        table = table.assign(verdict="failed its checks")
    path = Path(to or f"{name.removesuffix('.parquet').replace('/', '_')}.csv")
    with file_errors(path):
        if path.exists() or path.is_symlink():
            remedy = "Delete it, or name another file with --to."
            raise refusal(path, "this would be overwritten.", remedy, "would_overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_csv(table, path)
    return path


def _stored_run(folder: Path) -> StoredRun:
    run = StoredRun(folder)
    if not run.manifest.stages:
        cause = "this is not a run directory."
        raise refusal(folder, cause, "Name one such as runs/NAME.", "bad_run")
    return run


def compare(run_dirs: Sequence[PathLike]) -> Comparison:
    """Finished runs side by side, with LOO for those that were fitted to the same data."""
    from sefra_cli.reporting.comparison import compare_runs

    folders = list(dict.fromkeys(map(Path, run_dirs)))
    if len(folders) < 2:
        cause = "this needs two or more different run directories."
        raise refusal("compare", cause, "Name them.", "usage")
    runs = list(map(_stored_run, folders))
    named = {folder.name or str(folder): folder for folder in folders}
    if len(named) < len(folders):
        named = {str(folder): folder for folder in folders}
    method = method_named(runs[0].manifest.method)
    return compare_runs(method, named, with_loo=True, load=load_config)


def load_fit(run_dir: PathLike, species: str | None = None) -> Any:
    """Return a run's fit for ArviZ: `InferenceData` under 0.23, and a `DataTree` under 1.x.

    Where a run fitted each species by itself, `species` names the one to load.
    """
    from sefra_cli.fitting.arviz_bridge import to_arviz

    run, folder = StoredRun(Path(run_dir)), "fit"
    if "fit/draws" not in run.tables and "fit/species" in run.tables:
        from sefra_cli.config.schema import species_folder

        fitted = list(run.table("fit/species").query("is_modelled == 1")["species"])
        if species is None or species not in fitted:
            cause = f"this run has a fit for each of these species: {', '.join(fitted)}."
            raise refusal(run_dir, cause, "Name one of them with `species=`.", "usage")
        folder = f"fit/{species_folder(species)}"
    elif species is not None:
        raise refusal(run_dir, "this run has only one fit.", "Leave out `species=`.", "usage")
    return to_arviz(run.table(f"{folder}/draws"), run.table(f"{folder}/parameters"))


def load_config(config: PathLike, overrides: Overrides = ()) -> tuple[Method, RunConfig]:
    """Return a config's method and its validated settings, with those of its sensitivity runs."""
    path, problems = Path(config), Problems()
    with problems.gathering():
        data = read_layers(path, overrides, problems)
        method = method_named(data.get("method"), locate(data, ["method"], path))
        load = method.loader or partial(validated, method.config)
        settings = load(data, path, problems)
        variants = {}
        for name, overlay in data.pop("sensitivities", {}).items():
            changes = changes_of({key: overlay[key] for key in overlay if key != "variant_of"})
            banner = banner_of(settings.name, changes)
            varied = merge(data, {"variant_of": banner} | overlay | {"name": name})
            with problems.gathering():
                variants[str(name)] = load(varied, path, Problems()).with_changes(changes)
        if not problems:
            return method, settings.model_copy(update={"sensitivities": variants})
    raise InputError(problems)


def _run_dir(config: RunConfig, run_dir: PathLike | None) -> Path:
    if run_dir == "":  # as from an unset shell variable; Path would read it as "."
        remedy = "Name a folder, or leave the option out."
        raise refusal("--run-dir", "this is empty.", remedy, "usage")
    return Path("runs", config.name) if run_dir is None else Path(run_dir)


@contextmanager
def _naming_old_pages(
    config: PathLike, overrides: Overrides, run_dir: PathLike | None
) -> Iterator[None]:
    """Say which pages are from before a run that stops, and mark them if an input is gone."""
    try:
        yield
    except BaseException as error:
        folder = Path(run_dir) if run_dir else _likely_run_dir(Path(config), overrides)
        if _is_missing_file(error) and _has_lost_an_input(folder):
            mark_pages(folder)
        note_old_pages(error, folder)
        raise


def _likely_run_dir(config: Path, overrides: Overrides) -> Path:
    """Return the default run directory of a config that may not be valid."""
    with suppress(InputError):
        return Path("runs", str(read_layers(config, overrides, Problems())["name"]))
    return Path("runs", config.stem)


def _is_missing_file(error: BaseException) -> bool:
    problems = error.problems if isinstance(error, InputError) else []
    return any(problem.code == "missing_file" for problem in problems)


def _has_lost_an_input(run_dir: Path) -> bool:
    """Return whether a run's own copy of its config names a file that is gone."""
    try:
        if (run_dir / CONFIG).is_file():
            load_config(run_dir / CONFIG)
    except (InputError, OSError) as error:
        return _is_missing_file(error)
    return False
