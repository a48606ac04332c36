"""Bring a run directory up to date: run each stage that is stale or missing, and publish it."""

import json
import platform
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.files import path_from
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import as_yaml
from sefra_cli.core.errors import Problems, file_errors, refusal
from sefra_cli.core.results import CheckSpec, RunResult, StageOutcome, StageState
from sefra_cli.core.stages import BEFORE_FIT, NOT_HANDED_ON, PAGES, STAGES, VALIDATE
from sefra_cli.pipeline.caveats import Caveats, caveats_of
from sefra_cli.pipeline.executor import Executor
from sefra_cli.pipeline.links import LoadConfig
from sefra_cli.pipeline.manifest import (
    Fingerprint,
    Manifest,
    Origin,
    StageRecord,
    changed_upstream,
    hash_text,
)
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.page_marks import PAGE, is_marked
from sefra_cli.pipeline.progress import Listener, SensitivityListener
from sefra_cli.pipeline.run_directory import RunDirectory, read_own_manifest, seal
from sefra_cli.pipeline.sensitivities import folder_of, naming_problems
from sefra_cli.pipeline.staleness import Fingerprinter, state_of
from sefra_cli.pipeline.status import status_of, validation_stage
from sefra_cli.version import __version__

if TYPE_CHECKING:
    from sefra_cli.pipeline.context import Context

STATED_LIMITS = CheckSpec("stated_limits", "Limits of these data")

Step = Callable[["Context[Any]"], None]
_LONG_STAGE_SECONDS = 5  # such a stage may have used much memory
_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "arviz", "matplotlib")


@dataclass(frozen=True)
class ConfigSource:
    """Where a config came from, and how to load those of the runs that it links to."""

    path: Path
    overrides: list[str]
    load: LoadConfig


@dataclass(frozen=True)
class Request:
    """What one command asks of one run directory."""

    method: Method
    config: RunConfig
    run_dir: Path
    until: str | None  # the last stage to run; None for the whole run
    force: bool
    executor: Executor
    source: ConfigSource | None = None  # None for a sensitivity run
    # A sensitivity run takes from its reference run every stage that would come out the same.
    reference: RunDirectory | None = None

    def stages(self) -> list[Stage]:
        if self.until == VALIDATE:
            return [*replace(self, until="risk").stages(), validation_stage(self.method)]
        order = list(STAGES)
        wanted = order[: order.index(self.until or "report") + 1]
        return [stage for stage in self.method.stages if stage.name in wanted]

    def forces(self, stage: Stage) -> bool:
        return self.force and (self.reference is not None or self.until in {None, stage.name})


def execute(request: Request, listener: Listener) -> RunResult:
    directory = RunDirectory(request.run_dir)
    with file_errors(request.run_dir), directory.locked(listener):
        if not request.force:
            directory.require_method(request.config.method)
        return _Runner(request, directory, listener).run()


class _Runner:
    """One command's work on a run directory whose lock it holds."""

    def __init__(self, request: Request, directory: RunDirectory, listener: Listener) -> None:
        self.request, self.directory, self.listener = request, directory, listener
        self.method, self.config, self.stages = request.method, request.config, request.stages()
        self.executor = replace(request.executor, workspace=directory.workspace)
        self.fingerprinter = Fingerprinter(self.method, self.config)
        self.caveats: Caveats | None = None  # found when a page is reached
        self.sensitivities: dict[str, RunResult] = {}

    def run(self) -> RunResult:
        request, directory, last = self.request, self.directory, self.stages[-1].name
        if not directory.manifest.stages:
            # A new run will need pandas, which can load while its inputs are hashed.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(self.fingerprinter, self.stages[0], {})
                import_module("pandas")
        outcomes = [self._update(stage) for stage in self.stages]
        caveats = self.caveats or self._caveats_of(self.stages)
        records = directory.manifest.stages
        later_stages = [
            stage
            for stage in (*self.method.stages, validation_stage(self.method))
            if stage not in self.stages and stage.name in records
        ]
        for stage in later_stages:
            if stage.name in PAGES:
                self._update_mark(stage)
        if request.source and all(stage.name == VALIDATE for stage in later_stages):
            with suppress(OSError):  # a run with nothing to do needs no space on the disk
                directory.record_config(*self._manifest_and_config(is_handed_on=False))
        done = [records[stage.name] for stage in self.stages]
        answering = done[-1:] if last == VALIDATE else done
        return RunResult(
            name=self.config.name,
            run_dir=str(directory.path),
            simulated=self.config.simulated,
            stages=outcomes,
            checks=caveats.with_checks_of(done),
            answers=[answer for record in answering for answer in record.answers],
            report=str(directory.path / last / PAGE) if last in PAGES else None,
            variant_of=caveats.banner,
            out_of_date=[
                stage.name for stage in later_stages if changed_upstream(stage.name, records)
            ],
            sensitivities=self.sensitivities,
        )

    def _caveats_of(self, stages: Sequence[Stage]) -> Caveats:
        load = self.request.source.load if self.request.source else None
        return caveats_of(self.method, self.config, stages, load)

    def _update(self, stage: Stage) -> StageOutcome:
        """Run a stage, if it is out of date or forced."""
        started, directory = time.perf_counter(), self.directory
        records, folder = directory.manifest.stages, directory.path / stage.name
        fingerprint = self.fingerprinter(stage, records)
        is_page = stage.name in PAGES
        if is_page:
            # Only now, since a linked run may rest on the stages that have just run.
            self.caveats = self._caveats_of(self.stages)
            fingerprint = self.caveats.added_to(fingerprint)
        state = state_of(stage.name, fingerprint, records.get(stage.name), folder)
        is_due = state.state != "fresh" or self.request.forces(stage)
        if is_due:
            self._require_room(self.stages[self.stages.index(stage) :])
        if self.request.force:
            directory.discard_pieces(stage.name)
        if state.state != "fresh":
            # Before the work, since a kill would leave no time afterwards.
            for page in [stage.name] if is_page else PAGES:
                directory.mark_page(page)
        if is_page:
            self._update_sensitivities()
            started = time.perf_counter()
        ran = is_due and self._publish(stage, fingerprint, state)
        if is_page and (ran or is_marked(folder)):
            directory.unmark_page(stage.name)
        seconds = round(time.perf_counter() - started, 3)
        outcome = StageOutcome(**dict(state), ran=ran, seconds=seconds)
        self.listener.finished(outcome)
        return outcome

    def _require_room(self, stages: Sequence[Stage]) -> None:
        """Refuse now, and not after a long fit, if a user's file is where a stage will write."""
        planned = [(self.directory, stages)]
        for request in self._sensitivity_requests().values():
            directory = RunDirectory(request.run_dir)
            directory.manifest = read_own_manifest(request.run_dir)
            planned.append((directory, request.stages()))
        for directory, planned_stages in planned:
            directory.require_own_config()
            for stage in planned_stages:
                files = [table.file for table in self.method.artefacts if table.stage == stage.name]
                if stage.name in PAGES:
                    files.append(PAGE)
                directory.require_room(stage.name, files)

    def _update_mark(self, page: Stage) -> None:
        """Mark a page that this command has left behind, or unmark one that stands again."""
        records, folder = self.directory.manifest.stages, self.directory.path / page.name
        if changed_upstream(page.name, records):
            self.directory.mark_page(page.name)
        elif is_marked(folder):
            caveats = self._caveats_of(self.method.stages)
            fingerprint = caveats.added_to(self.fingerprinter(page, records))
            if state_of(page.name, fingerprint, records[page.name], folder).state == "fresh":
                self.directory.unmark_page(page.name)

    def _publish(self, stage: Stage, fingerprint: Fingerprint, state: StageState) -> bool:
        """Publish a stage. Return whether it had to be run, or else came from the reference."""
        directory, reference = self.directory, self.request.reference
        manifest, config_text = self._manifest_and_config(stage.name not in NOT_HANDED_ON)
        if reference and reference.manifest.stages[stage.name].was_made_from(fingerprint):
            directory.adopt(stage.name, reference, manifest, config_text)
            return False
        self.listener.started(state)
        step = partial(self._step, stage)
        record = run_stage(step, stage, self.config, fingerprint, directory, self.listener)
        directory.publish(stage.name, record, manifest, config_text)
        return True

    def _step(self, stage: Stage, context: "Context[Any]") -> None:
        request = self.request
        context.executor = self.executor
        # Once is enough: the sensitivity runs then find the new model in the cache.
        context.recompile = request.force and stage.name == "fit" and request.reference is None
        if self.caveats:
            context.config = context.config.model_copy(update={"variant_of": self.caveats.banner})
            context.checks += self.caveats.checks
        self.method.module_of(stage.name, self.config).run(context)
        # Later stages read only artefacts, so an edit made during a long fit does not cost the fit.
        if stage.name in BEFORE_FIT:
            self.fingerprinter.require_same_inputs(stage)

    def _manifest_and_config(self, is_handed_on: bool) -> tuple[Manifest, str]:
        """Return the manifest without its stages, and the text of the resolved config."""
        config, source, directory = self.config, self.request.source, self.directory
        manifest = Manifest(name=config.name, method=config.method, simulated=config.simulated)
        if source:
            variant_of = config.variant_of
            # A variant that changes nothing that is handed on is none to a run that links here.
            if variant_of and directory.manifest.origin and not is_handed_on:
                variant_of = directory.manifest.origin.variant_of
            path = path_from(directory.path.resolve(), source.path.resolve())
            manifest.origin = Origin(config=path, overrides=source.overrides, variant_of=variant_of)
        return manifest, self._config_text

    @cached_property
    def _config_text(self) -> str:
        return as_yaml(self.config, self.directory.path)

    def _sensitivity_requests(self) -> dict[str, Request]:
        """Return the sensitivity runs that this command's page needs, by name."""
        last = self.stages[-1].name
        return {
            name: Request(
                self.method,
                variant,
                folder_of(self.directory.path, name),
                until=self.stages[-2].name,
                force=self.request.force and self.request.until is None,
                executor=Executor(),
                reference=self.directory,
            )
            for name, variant in self.config.sensitivities.items()
            if last == "report" or (last == VALIDATE and name == self.config.validation.truth)
        }

    def _update_sensitivities(self) -> None:
        """Run the sensitivity runs. Those with a fit of their own may go to other processes."""
        requests, executor = self._sensitivity_requests(), self.executor
        to_fit = [name for name, request in requests.items() if _needs_fit(request)]
        is_parallel = executor.scheduler or (len(to_fit) > 1 and executor.jobs != 1)
        sent = to_fit if is_parallel else []
        results = {}
        for name, request in requests.items():
            if name not in sent:
                results[name] = _run_sensitivity(name, request, self.listener)
        if sent:
            self.listener.started(StageState(stage="sensitivities", state="stale"))
            jobs = [partial(_run_sensitivity, name, requests[name], Listener()) for name in sent]
            for index, result in executor.run(jobs):
                results[sent[index]] = result
                for outcome in result.stages:
                    SensitivityListener(self.listener, sent[index]).finished(outcome)
        self.sensitivities = {name: results[name] for name in requests}


def _needs_fit(request: Request) -> bool:
    states = status_of(request.method, request.config, request.run_dir).stages
    return request.force or any(state.stage == "fit" and state.state != "fresh" for state in states)


def _run_sensitivity(name: str, request: Request, listener: Listener) -> RunResult:
    with naming_problems(name):
        return execute(request, SensitivityListener(listener, name))


def run_stage(
    step: Step,
    stage: Stage,
    config: RunConfig,
    fingerprint: Fingerprint,
    directory: RunDirectory,
    listener: Listener,
    gathered: Problems | None = None,
) -> StageRecord:
    """Run one step in a new folder, and return the record of what it wrote there.

    Any problem is raised, unless the caller has `gathered` for them and the step got to its end.
    """
    # These import pandas, which a run with nothing to do does not need.
    from sefra_cli.pipeline.context import Context
    from sefra_cli.pipeline.freeing import release_memory
    from sefra_cli.pipeline.parquet import ParquetFiles

    started = time.perf_counter()
    problems = Problems() if gathered is None else gathered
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
    is_finished = False
    try:
        with problems.gathering():
            step(context)
            context.close_reading()
            if stage.name == "predict" and config.limits:  # the first results, in every method
                remedy = "Give these limits with any use of the results."
                context.warn(STATED_LIMITS, " ".join(config.limits), remedy)
            is_finished = True
    except MemoryError as error:
        cause = f"this stage ran out of memory ({str(error).rstrip('.') or 'no size is known'})."
        remedy = "Use more memory, or fewer `sampler.draws`, groups or map cells."
        raise refusal(stage.name, cause, remedy, "too_large") from None
    finally:
        context.files.close()
        release_memory(thoroughly=time.perf_counter() - started > _LONG_STAGE_SECONDS)
    if gathered is None or not is_finished:
        problems.raise_if_any()
    libraries = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return StageRecord(
        **dict(fingerprint),
        config_sha256=hash_text(json.dumps(fingerprint.config)),
        outputs=seal(context.folder),
        checks=context.checks,
        answers=context.answers,
        versions={"sefra": __version__, "python": platform.python_version(), **libraries},
        engine=context.engine,
        seed=config.seed,
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=round(time.perf_counter() - started, 3),
    )
