"""Bring a run directory up to date, report its state, or check a config's inputs."""

import json
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import as_yaml
from sefra_cli.core.errors import InputError, Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import (
    Checked,
    CheckSpec,
    RunResult,
    RunStatus,
    StageOutcome,
    StageState,
)
from sefra_cli.core.stages import NOT_HANDED_ON, PAGES, STAGES, VALIDATE
from sefra_cli.pipeline import sensitivities
from sefra_cli.pipeline.caveats import Caveats, caveats_of
from sefra_cli.pipeline.executor import Executor
from sefra_cli.pipeline.links import LoadConfig
from sefra_cli.pipeline.manifest import (
    Fingerprint,
    Manifest,
    Origin,
    StageRecord,
    hash_text,
    outrun_by,
    path_from,
)
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.page_marks import PAGE, is_marked
from sefra_cli.pipeline.progress import Listener, Renamed
from sefra_cli.pipeline.run_directory import RunDirectory, read_own_manifest, seal
from sefra_cli.pipeline.staleness import Fingerprinter, state_of
from sefra_cli.version import __version__

if TYPE_CHECKING:
    from sefra_cli.pipeline.context import Context

STATED_LIMITS = CheckSpec("stated_limits", "Limits of these data")

_ORDER = list(STAGES)
_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "arviz", "matplotlib")


@dataclass(frozen=True)
class Source:
    """Where a config came from, and how to load those of the runs that it links to."""

    path: Path
    overrides: list[str]
    load: LoadConfig


def execute(
    method: Method,
    config: RunConfig,
    run_dir: Path,
    until: str | None,
    force: bool,
    listener: Listener,
    executor: Executor,
    source: Source | None = None,
    reference: RunDirectory | None = None,
) -> RunResult:
    """A sensitivity run takes from its `reference` every stage that would come out the same."""
    last = "risk" if until == VALIDATE else until or _ORDER[-1]
    stages = [each for each in method.stages if _ORDER.index(each.name) <= _ORDER.index(last)]
    stages += [_validation(method)] * (until == VALIDATE)
    later = [stage for stage in (*method.stages, _validation(method)) if stage not in stages]
    directory = RunDirectory(run_dir)
    executor = replace(executor, workspace=directory.workspace)
    run = _Run(
        Fingerprinter(method, config),
        directory,
        until,
        force,
        listener,
        executor,
        source,
        reference,
    )
    with file_errors(run_dir), directory.locked(listener):
        if not force:
            directory.require_method(config.method)
        if not directory.manifest.stages:
            # A new run will need pandas, which can load while its inputs are hashed.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(run.fingerprinter, stages[0], {})
                import_module("pandas")
        outcomes = [run.update(stage, stages) for stage in stages]
        caveats = run.caveats or run.caveats_of(stages)
        records = directory.manifest.stages
        left = [stage for stage in later if stage.name in records]
        for stage in left:
            if stage.name in PAGES:
                run.settle_mark(stage)
        if source and all(stage.name == VALIDATE for stage in left):
            with suppress(OSError):  # a run with nothing to do needs no space on the disk
                directory.describe(*_about(config, source, directory, hands_on=False))
    done = [records[stage.name] for stage in stages]
    return RunResult(
        name=config.name,
        run_dir=str(run_dir),
        simulated=config.simulated,
        stages=outcomes,
        checks=caveats.joined_to(check for record in done for check in record.checks),
        answers=[answer for record in done[-(until == VALIDATE) :] for answer in record.answers],
        report=str(run_dir / stages[-1].name / PAGE) if stages[-1].name in PAGES else None,
        variant_of=caveats.banner,
        out_of_date=[stage.name for stage in left if outrun_by(stage.name, records)],
        sensitivities=run.variants,
    )


@dataclass
class _Run:
    """One command's work on a run directory whose lock it holds."""

    fingerprinter: Fingerprinter
    directory: RunDirectory
    until: str | None
    force: bool
    listener: Listener
    executor: Executor
    source: Source | None
    reference: RunDirectory | None
    caveats: Caveats | None = None  # found when a page is reached
    variants: dict[str, RunResult] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return self.fingerprinter.method

    @property
    def config(self) -> RunConfig:
        return self.fingerprinter.config

    def caveats_of(self, stages: Sequence[Stage]) -> Caveats:
        load = self.source.load if self.source else None
        return caveats_of(self.method, self.config, stages, load)

    def update(self, stage: Stage, stages: Sequence[Stage]) -> StageOutcome:
        """Run one of this command's `stages`, if it is out of date."""
        started, directory = time.perf_counter(), self.directory
        records, folder = directory.manifest.stages, directory.path / stage.name
        fingerprint, is_page = self.fingerprinter(stage, records), stage.name in PAGES
        if is_page:
            # Only now, since a linked run may rest on the stages that have just run.
            self.caveats = self.caveats_of(stages)
            fingerprint = self.caveats.added_to(fingerprint)
        state = state_of(stage.name, fingerprint, records.get(stage.name), folder)
        is_forced = self.force and (self.reference is not None or self.until in {None, stage.name})
        is_due = state.state != "fresh" or is_forced
        if is_due:
            self._require_room(stages[stages.index(stage) :])
        if self.force:
            directory.discard_pieces(stage.name)
        if state.state != "fresh":
            # Before the work, since a kill would leave no time afterwards.
            for page in [stage.name] if is_page else PAGES:
                directory.mark_page(page)
        if is_page:
            self._update_variants(stage.name, until=stages[-2].name)
            started = time.perf_counter()
        ran = is_due and self._make(stage, fingerprint, state)
        if is_page and (ran or is_marked(folder)):
            directory.unmark_page(stage.name)
        seconds = round(time.perf_counter() - started, 3)
        outcome = StageOutcome(**dict(state), ran=ran, seconds=seconds)
        self.listener.finished(outcome)
        return outcome

    def _require_room(self, stages: Sequence[Stage]) -> None:
        """Refuse now, and not after a long fit, if a user's file is where a stage will write."""
        planned = [(self.directory, stages)]
        if stages[-1].name in PAGES:
            before_page = [stage for stage in self.method.stages if stage.name not in PAGES]
            for name in self._variants_for(stages[-1].name):
                variant = RunDirectory(sensitivities.folder_of(self.directory.path, name))
                variant.manifest = read_own_manifest(variant.path)
                planned.append((variant, before_page))
        for directory, its_stages in planned:
            directory.require_own_config()
            for stage in its_stages:
                files = [table.file for table in self.method.artefacts if table.stage == stage.name]
                if stage.name in PAGES:
                    files.append(PAGE)
                directory.require_room(stage.name, files)

    def _variants_for(self, page: str) -> dict[str, RunConfig]:
        return {
            name: variant
            for name, variant in self.config.sensitivities.items()
            if page != VALIDATE or name == self.config.validation.truth
        }

    def settle_mark(self, page: Stage) -> None:
        """A page that this command stops short of may have been left behind, or may stand again."""
        records, folder = self.directory.manifest.stages, self.directory.path / page.name
        if outrun_by(page.name, records):
            self.directory.mark_page(page.name)
        elif is_marked(folder):
            now = self.caveats_of(self.method.stages).added_to(self.fingerprinter(page, records))
            if state_of(page.name, now, records[page.name], folder).state == "fresh":
                self.directory.unmark_page(page.name)

    def _make(self, stage: Stage, fingerprint: Fingerprint, state: StageState) -> bool:
        """Publish a stage. Returns whether it had to be run."""
        directory, reference = self.directory, self.reference
        about = _about(self.config, self.source, directory, stage.name not in NOT_HANDED_ON)
        if reference:
            theirs = reference.manifest.stages[stage.name]
            if all(getattr(theirs, key) == value for key, value in fingerprint):
                sensitivities.adopt(stage.name, theirs, reference.path, directory, *about)
                return False
        self.listener.started(state)
        step = partial(self._step, stage)
        record = _run_stage(
            step, stage, self.config, fingerprint, directory, self.listener, Problems()
        )
        directory.publish(stage.name, record, *about)
        return True

    def _step(self, stage: Stage, context: "Context[Any]") -> None:
        context.executor = self.executor
        # Once is enough: the sensitivity runs then find the new model in the cache.
        context.recompile = self.force and stage.name == "fit" and self.reference is None
        if self.caveats:
            context.config = context.config.model_copy(update={"variant_of": self.caveats.banner})
            context.checks += self.caveats.checks
        import_module(f"{self.method.package}.{stage.name}").run(context)
        # Later stages read only artefacts, so an edit made during a long fit does not cost the fit.
        if _is_before_fit(stage):
            self.fingerprinter.require_same_inputs(stage)

    def _update_variants(self, page: str, until: str) -> None:
        wanted = self._variants_for(page)
        force = self.force and self.until is None  # forcing the whole run forces these too
        self.variants = _run_variants(
            self.method, wanted, until, force, self.listener, self.executor, self.directory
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
        return execute(method, config, folder, until, force, renamed, Executor(), None, reference)


@contextmanager
def _naming(sensitivity: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            replace(each, where=f"sensitivity {sensitivity}: {each.where}")
            for each in error.problems
        ) from None


def _about(
    config: RunConfig, source: Source | None, directory: RunDirectory, hands_on: bool
) -> tuple[Manifest, str]:
    """The head of the manifest, and the resolved config."""
    manifest = Manifest(name=config.name, method=config.method, simulated=config.simulated)
    if source:
        # A variant that leaves alone all that is handed on is no variant to a run that links here.
        earlier = directory.manifest.origin
        is_kept = earlier and config.variant_of and not hands_on
        manifest.origin = Origin(
            config=path_from(directory.path.resolve(), source.path.resolve()),
            overrides=source.overrides,
            variant_of=earlier.variant_of if earlier and is_kept else config.variant_of,
        )
    return manifest, as_yaml(config, directory.path)


def inspect(
    method: Method, config: RunConfig, run_dir: Path, load: LoadConfig | None = None
) -> RunStatus:
    fingerprinter = Fingerprinter(method, config)
    states: dict[str, StageState] = {}
    with file_errors(run_dir):
        manifest = read_own_manifest(run_dir)
        records, caveats = manifest.stages, caveats_of(method, config, method.stages, load)
        for stage in (*method.stages, *[_validation(method)] * (VALIDATE in records)):
            fingerprint = fingerprinter(stage, records)
            if stage.name in PAGES:
                fingerprint = caveats.added_to(fingerprint)
            state = state_of(stage.name, fingerprint, records.get(stage.name), run_dir / stage.name)
            if state.state == "stale" and manifest.method != config.method:
                state.reasons = [f"this is a run of the {manifest.method} method"]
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
        checks=caveats.joined_to(check for record in fresh for check in record.checks),
    )


def rehearse(
    method: Method, config: RunConfig, listener: Listener, load: LoadConfig | None = None
) -> Checked:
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
                if early:
                    step = module.run
                else:
                    step = module.preflight if stage.has_preflight else lambda context: None
                record = _run_stage(
                    step, stage, config, unrecorded, directory, listener, problems, True
                )
                directory.publish(stage.name, record, *_about(config, None, directory, False))
    problems.raise_if_any()
    for name, variant in config.sensitivities.items():
        with problems.gathering(), _naming(name):
            rehearse(method, variant, Renamed(listener, name))
    problems.raise_if_any()
    records = directory.manifest.stages.values()
    found = (check for record in records for check in record.checks)
    return Checked(
        name=config.name, checks=caveats_of(method, config, method.stages, load).joined_to(found)
    )


def _is_before_fit(stage: Stage) -> bool:
    return stage.name != VALIDATE and _ORDER.index(stage.name) < _ORDER.index("fit")


def _run_stage(
    step: Callable[["Context[Any]"], None],
    stage: Stage,
    config: RunConfig,
    fingerprint: Fingerprint,
    directory: RunDirectory,
    listener: Listener,
    problems: Problems,
    rehearsal: bool = False,
) -> StageRecord:
    # These import pandas, which a run with nothing to do does not need.
    from sefra_cli.pipeline.context import Context
    from sefra_cli.pipeline.parquet import ParquetFiles, release_memory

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
                context.warn(STATED_LIMITS, finding, remedy)
            finished = True
    except MemoryError as error:
        raise refusal(
            stage.name,
            f"this stage ran out of memory ({str(error).rstrip('.') or 'no size is known'}).",
            "Use more memory, or fewer `sampler.draws`, groups or map cells.",
        ) from None
    finally:
        context.files.close()
        release_memory()
    if not (finished and rehearsal):
        problems.raise_if_any()
    return StageRecord(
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


def _versions() -> Mapping[str, str]:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"sefra": __version__, "python": platform.python_version(), **loaded}
