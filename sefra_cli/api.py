"""The commands as functions. Each raises `InputError` for a bad config or input."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.layers import Overrides, as_texts, changes_of, merge, read_layers
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.validation import locate, validated
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.results import (
    Checked,
    CheckedInputs,
    Comparison,
    InputAccount,
    RunResult,
    RunStatus,
)
from sefra_cli.core.stages import VALIDATE
from sefra_cli.example_projects import examples, init
from sefra_cli.methods import method_named
from sefra_cli.pipeline import runner
from sefra_cli.pipeline.executor import Executor
from sefra_cli.pipeline.manifest import CONFIG, MANIFEST
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.progress import Collecting, Listener
from sefra_cli.pipeline.run_directory import mark_pages, note_old_pages
from sefra_cli.pipeline.stored import StoredRun

if TYPE_CHECKING:
    import pandas as pd

    from sefra_cli.drafting import Draft

__all__ = [
    "check",
    "compare",
    "draft",
    "examples",
    "init",
    "load_fit",
    "read_table",
    "run",
    "schema",
    "status",
    "validate",
]

PathLike = str | os.PathLike[str]


def load_config(config: PathLike, overrides: Overrides = ()) -> tuple[Method, RunConfig]:
    path, problems = Path(config), Problems()
    with problems.gathering():
        data = read_layers(path, overrides, problems)
        method = method_named(data.get("method"), locate(data, ["method"], path))
        load = method.loader or partial(validated, method.config)
        settings = load(data, path, problems)
        overlays, variants = data.pop("sensitivities", {}), {}
        for name, overlay in overlays.items():
            about = f"{settings.name}, with {'; '.join(changes_of(overlay))}"
            varied = merge(data, {"variant_of": about} | overlay | {"name": name})
            with problems.gathering():
                variants[str(name)] = load(varied, path, Problems())
        if not problems:
            return method, settings.model_copy(update={"sensitivities": variants})
    raise InputError(problems)


def _run_dir(config: RunConfig, run_dir: PathLike | None) -> Path:
    if run_dir == "":  # as from an unset shell variable; Path would read it as "."
        raise refusal("--run-dir", "this is empty.", "Name a folder, or leave the option out.")
    return Path("runs", config.name) if run_dir is None else Path(run_dir)


def _source(config: PathLike, overrides: Overrides) -> runner.Source:
    return runner.Source(Path(config), as_texts(overrides), load_config)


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
        with suppress(OSError):
            if (run_dir / MANIFEST).is_file():
                load_config(run_dir / CONFIG)
    except InputError as error:
        return _is_missing_file(error)
    return False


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
        names = [each.name for each in method.stages]
        if stage is not None and stage not in names:
            raise refusal(
                config,
                f"the {settings.method} method has no stage '{stage}'.",
                suggestion(stage, names),
            )
        folder, executor = _run_dir(settings, run_dir), Executor(scheduler, jobs)
        source, listener = _source(config, overrides), listener or Listener()
        return runner.execute(method, settings, folder, stage, force, listener, executor, source)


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
            raise refusal(config, cause, "See the cross-validation in its report.")
        if (truth := settings.validation.truth) not in {None, *settings.sensitivities}:
            remedy = suggestion(truth or "", settings.sensitivities)
            raise refusal("validation.truth", "there is no such sensitivity run.", remedy)
        folder, executor = _run_dir(settings, run_dir), Executor(scheduler, jobs)
        source, listener = _source(config, overrides), listener or Listener()
        return runner.execute(method, settings, folder, VALIDATE, force, listener, executor, source)


def check(
    config: PathLike, *, overrides: Overrides = (), listener: Listener | None = None
) -> Checked:
    """Validate a config and its inputs without fitting, and without leaving any file.

    The result's `inputs` say what was read. So do those of an `InputError`, as far as they can.
    """
    collecting = Collecting(listener or Listener())
    try:
        checked = runner.rehearse(*load_config(config, overrides), collecting, load_config)
    except InputError as error:
        error.inputs = _read_all_the_same(Path(config), overrides, collecting.inputs)
        raise
    return CheckedInputs(name=checked.name, checks=checked.checks, inputs=collecting.inputs)


def _read_all_the_same(
    config: Path, overrides: Overrides, read: list[InputAccount]
) -> list[InputAccount]:
    """Those that were `read`, and the tables that the config's other faults kept unread."""
    with suppress(InputError):
        data = read_layers(config, overrides, Problems())
        method = method_named(data.get("method"))
        from sefra_cli.pipeline.preview import preview

        return read + preview(method, data, {account.key for account in read})
    return read


def status(
    config: PathLike, *, run_dir: PathLike | None = None, overrides: Overrides = ()
) -> RunStatus:
    """Say whether each stage is fresh, missing or stale, and why."""
    method, settings = load_config(config, overrides)
    return runner.inspect(method, settings, _run_dir(settings, run_dir), load_config)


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
    """The JSON Schema of a method's config, for editors."""
    from sefra_cli.config.reference import json_schema

    return json_schema(method_named(method).config)


def read_table(run_dir: PathLike, name: str) -> "pd.DataFrame":
    """One artefact of a run, such as `risk/summary`.

    Refuses a table that was altered, or that earlier stages of the run have since left behind.
    """
    return StoredRun(Path(run_dir)).table(name)


def compare(run_dirs: Sequence[PathLike]) -> Comparison:
    """Finished runs side by side, with LOO for those that were fitted to the same data."""
    from sefra_cli.reporting.comparison import compare_runs

    folders = list(dict.fromkeys(map(Path, run_dirs)))
    if len(folders) < 2:
        cause = "this needs two or more different run directories."
        raise refusal("compare", cause, "Name them.", "usage")
    for folder in folders:
        if not StoredRun(folder).manifest.stages:
            cause = "this is not a run directory."
            raise refusal(folder, cause, "Name one such as runs/NAME.", "bad_run")
    named = {folder.name or str(folder): folder for folder in folders}
    if len(named) < len(folders):
        named = {str(folder): folder for folder in folders}
    method = method_named(StoredRun(folders[0]).manifest.method)
    return compare_runs(method, named, with_loo=True, load=load_config)


def load_fit(run_dir: PathLike) -> Any:
    """A run's fit as ArviZ data: `InferenceData` under ArviZ 0.23, a `DataTree` under 1.x."""
    from sefra_cli.fitting.arviz_bridge import to_arviz

    return to_arviz(read_table(run_dir, "fit/draws"), read_table(run_dir, "fit/parameters"))
