"""Bring a run directory up to date, report its state, or check a config's inputs."""

import json
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import as_yaml
from sefra_cli.errors import InputError, Problems, file_errors
from sefra_cli.phrases import listing
from sefra_cli.pipeline import sensitivities
from sefra_cli.pipeline.executor import Executor
from sefra_cli.pipeline.manifest import (
    Fingerprint,
    Manifest,
    StageRecord,
    hash_text,
)
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.names import STAGES, VALIDATE
from sefra_cli.pipeline.progress import Listener, Renamed
from sefra_cli.pipeline.results import Checked, RunResult, RunStatus, StageOutcome, StageState
from sefra_cli.pipeline.run_directory import RunDirectory, read_own_manifest, seal
from sefra_cli.pipeline.staleness import Fingerprinter, outrun_by, state_of
from sefra_cli.version import __version__

if TYPE_CHECKING:
    from sefra_cli.pipeline.context import Context

_ORDER = list(STAGES)
_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "arviz", "matplotlib")


def execute(
    method: Method,
    config: RunConfig,
    run_dir: Path,
    until: str | None,
    force: bool,
    listener: Listener,
    executor: Executor,
    reference: RunDirectory | None = None,
) -> RunResult:
    """A sensitivity run takes from its `reference` every stage that would come out the same."""
    last = "risk" if until == VALIDATE else until or _ORDER[-1]
    stages = [each for each in method.stages if _ORDER.index(each.name) <= _ORDER.index(last)]
    stages += [_validation(method)] * (until == VALIDATE)
    later = [each.name for each in (*method.stages, _validation(method)) if each not in stages]
    fingerprinter, directory = Fingerprinter(method, config), RunDirectory(run_dir)
    outcomes, variants = [], {}
    with file_errors(run_dir), directory.locked(listener):
        if not directory.manifest.stages:
            # A new run will need pandas, which can load while its inputs are hashed.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(fingerprinter, stages[0], {})
                import_module("pandas")
        for stage in stages:
            if stage.name in {"report", VALIDATE}:
                wanted = config.sensitivities
                if stage.name == VALIDATE:
                    wanted = {n: each for n, each in wanted.items() if n == config.validation.truth}
                # Forcing the whole run forces these too.
                goal = stages[-2].name, force and until is None
                variants = _run_variants(method, wanted, *goal, listener, executor, directory)
            started = time.perf_counter()
            records = directory.manifest.stages
            fingerprint = fingerprinter(stage, records)
            state = state_of(stage.name, fingerprint, records.get(stage.name), run_dir / stage.name)
            is_forced = force and (reference is not None or until in {None, stage.name})
            ran = state.state != "fresh" or is_forced
            theirs = reference and reference.manifest.stages[stage.name]
            if (
                ran
                and reference
                and theirs
                and all(getattr(theirs, k) == v for k, v in fingerprint)
            ):
                about = _manifest(config), as_yaml(config, run_dir)
                sensitivities.adopt(stage.name, theirs, reference.path, directory, *about)
                ran = False
            elif ran:
                listener.started(state)
                step = partial(_step, method, stage, fingerprinter, executor)
                _run_stage(step, stage, config, fingerprint, directory, listener, Problems())
            seconds = round(time.perf_counter() - started, 3)
            outcomes.append(StageOutcome(**dict(state), ran=ran, seconds=seconds))
            listener.finished(outcomes[-1])
    records = directory.manifest.stages
    done = [records[stage.name] for stage in stages]
    has_page = stages[-1].name in {"report", VALIDATE}
    return RunResult(
        name=config.name,
        run_dir=str(run_dir),
        simulated=config.simulated,
        stages=outcomes,
        checks=[check for record in done for check in record.checks],
        answers=[answer for record in done[-(until == VALIDATE) :] for answer in record.answers],
        report=str(run_dir / stages[-1].name / "index.html") if has_page else None,
        variant_of=config.variant_of,
        out_of_date=[name for name in later if name in records and outrun_by(name, records)],
        sensitivities=variants,
    )


def _validation(method: Method) -> Stage:
    """It follows `risk`, so that it is out of date whenever the results are."""
    return Stage(VALIDATE, ("*",), tuple(s.name for s in method.stages if s.name != "report"))


def _run_variants(
    method: Method,
    variants: Mapping[str, RunConfig],
    until: str,
    force: bool,
    listener: Listener,
    executor: Executor,
    reference: RunDirectory,
) -> dict[str, RunResult]:
    """Those that need a fit of their own go to the executor, if it has anywhere to send them."""
    jobs, fitting = {}, []
    for name, config in variants.items():
        folder = sensitivities.folder_of(reference.path, name)
        jobs[name] = partial(_run_variant, name, method, config, folder, until, force, reference)
        states = {each.stage: each.state for each in inspect(method, config, folder).stages}
        fitting += [name] * (force or states["fit"] != "fresh")
    sent = fitting if executor.scheduler or (len(fitting) > 1 and executor.jobs != 1) else []
    results = {name: job(listener) for name, job in jobs.items() if name not in sent}
    if sent:
        listener.started(StageState(stage="sensitivities", state="stale"))
        for at, result in executor.run([partial(jobs[name], Listener()) for name in sent]):
            results[sent[at]] = result
            for each in result.stages:
                Renamed(listener, sent[at]).finished(each)
    return {name: results[name] for name in variants}


def _run_variant(
    name: str,
    method: Method,
    config: RunConfig,
    folder: Path,
    until: str,
    force: bool,
    reference: RunDirectory,
    listener: Listener,
) -> RunResult:
    with _naming(name):
        renamed = Renamed(listener, name)
        return execute(method, config, folder, until, force, renamed, Executor(), reference)


@contextmanager
def _naming(sensitivity: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            replace(each, where=f"sensitivity {sensitivity}: {each.where}")
            for each in error.problems
        ) from None


def _manifest(config: RunConfig) -> Manifest:
    return Manifest(name=config.name, method=config.method, simulated=config.simulated)


def inspect(method: Method, config: RunConfig, run_dir: Path) -> RunStatus:
    fingerprinter = Fingerprinter(method, config)
    states: dict[str, StageState] = {}
    with file_errors(run_dir):
        records = read_own_manifest(run_dir).stages
        for stage in (*method.stages, *[_validation(method)] * (VALIDATE in records)):
            fingerprint = fingerprinter(stage, records)
            state = state_of(stage.name, fingerprint, records.get(stage.name), run_dir / stage.name)
            waiting = [name for name in stage.needs if states[name].state != "fresh"]
            if stage.name == "report":
                for name, variant in config.sensitivities.items():
                    folder = sensitivities.folder_of(run_dir, name)
                    found = inspect(method, variant, folder).stages[: len(method.stages) - 1]
                    waiting += [f"sensitivity {name}"] * any(
                        each.state != "fresh" for each in found
                    )
            if waiting and state.state != "missing":
                state.state = "stale"
                state.reasons.append(f"{listing(waiting)} must run first")
            states[stage.name] = state
    fresh = [records[name] for name, state in states.items() if state.state == "fresh"]
    return RunStatus(
        name=config.name,
        run_dir=str(run_dir),
        stages=list(states.values()),
        checks=[check for record in fresh for check in record.checks],
    )


def rehearse(method: Method, config: RunConfig, listener: Listener) -> Checked:
    """Run the stages before the fit in a folder that is thrown away, and gather their problems."""
    problems = Problems()
    unrecorded = Fingerprint(code="", config={}, inputs={}, upstream={})
    with file_errors(tempfile.gettempdir()), tempfile.TemporaryDirectory(prefix="sefra-") as folder:
        directory = RunDirectory(Path(folder))
        with directory.locked(listener), problems.gathering():
            for stage in method.stages:
                early = _is_before_fit(stage)
                if stage.name == "fit":
                    # What is missing after rows were refused says nothing about the data.
                    problems.raise_if_any()
                module = import_module(f"{method.package}.{stage.name}")
                step = module.run if early else getattr(module, "preflight", lambda context: None)
                _run_stage(step, stage, config, unrecorded, directory, listener, problems, True)
    problems.raise_if_any()
    for name, variant in config.sensitivities.items():
        with problems.gathering(), _naming(name):
            rehearse(method, variant, Renamed(listener, name))
    problems.raise_if_any()
    records = directory.manifest.stages.values()
    return Checked(name=config.name, checks=[check for each in records for check in each.checks])


def _is_before_fit(stage: Stage) -> bool:
    return _ORDER.index(stage.name) < _ORDER.index("fit")


def _step(
    method: Method,
    stage: Stage,
    fingerprinter: Fingerprinter,
    executor: Executor,
    context: "Context[Any]",
) -> None:
    context.executor = executor
    if stage.name == VALIDATE:
        import_module("sefra_cli.validation.stage").run(method.package, context)
        return
    import_module(f"{method.package}.{stage.name}").run(context)
    # Later stages read only artefacts, so an edit made during a long fit does not cost the fit.
    if _is_before_fit(stage):
        fingerprinter.require_same_inputs(stage)


def _run_stage(
    step: Callable[["Context[Any]"], None],
    stage: Stage,
    config: RunConfig,
    fingerprint: Fingerprint,
    directory: RunDirectory,
    listener: Listener,
    problems: Problems,
    rehearsal: bool = False,
) -> None:
    # These import pandas, which a run with nothing to do does not need.
    from sefra_cli.pipeline.context import Context
    from sefra_cli.pipeline.parquet import ParquetFiles

    started = time.perf_counter()
    context: Context[Any] = Context(
        config=stage.view(config),
        run_dir=directory.path,
        upstream={name: directory.manifest.stages[name] for name in stage.needs},
        files=ParquetFiles(directory.begin()),
        scratch=directory.scratch,
        listener=listener,
        problems=problems,
        kept=directory.pieces(stage.name, hash_text(fingerprint.model_dump_json())[:16]),
    )
    finished = False
    try:
        with problems.gathering():
            step(context)
            context.close_reading()
            if stage.name == "predict" and config.limits:  # the first results, in every method
                finding, remedy = " ".join(config.limits), "Give these with any use of the results."
                context.warn("stated_limits", "Limits of these data", finding, remedy)
            finished = True
    finally:
        context.files.close()
    if not (finished and rehearsal):
        problems.raise_if_any()
    record = StageRecord(
        **dict(fingerprint),
        config_sha256=hash_text(json.dumps(fingerprint.config)),
        outputs=seal(context.folder),
        checks=context.checks,
        answers=context.answers,
        versions=dict(_versions()),
        engine=context.engine,
        seed=config.seed,
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=round(time.perf_counter() - started, 3),
    )
    directory.publish(stage.name, record, _manifest(config), as_yaml(config, directory.path))


def _versions() -> Mapping[str, str]:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"sefra": __version__, "python": platform.python_version(), **loaded}
