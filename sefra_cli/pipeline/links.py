"""Take draws from another run. What is wrong with that run is wrong with this one."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sefra_cli.config.files import path_from
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import leaves
from sefra_cli.core.errors import InputError, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec, verdict_in_words, verdict_of
from sefra_cli.core.stages import ASSUMED, NOT_HANDED_ON, STALE_LINK, UNCHECKED_LINK
from sefra_cli.pipeline.manifest import CONFIG, Manifest, StageRecord, read_manifest
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.staleness import Fingerprinter, hash_of_run, state_of
from sefra_cli.pipeline.stored import StoredRun

if TYPE_CHECKING:
    from sefra_cli.pipeline.context import Context

LINKED_RUN = CheckSpec("linked_run", "The {noun} from {run}")
STALE_LINKED_RUN = CheckSpec(STALE_LINK, "The linked run {run} is out of date")
UNCHECKED_LINKED_RUN = CheckSpec(UNCHECKED_LINK, "The linked run {run} could not be checked")
OTHER_NUMBERS = CheckSpec("other_numbers", "Fishing mortality from other numbers")

LoadConfig = Callable[[Path, Sequence[str]], tuple[Method, RunConfig]]  # from a file and `--set`
_LoadedConfig = tuple[Path, list[str], Method, RunConfig]  # the file, its `--set`, and the result


def open_linked(
    context: "Context[Any]", folder: Path, key: str, table: str, noun: str
) -> StoredRun:
    """Open the run that a config `key` names, and add a check that stands for that run's own.

    The run must have the `table`, and `noun` says what that holds.
    """
    run = StoredRun(folder)
    name = run.manifest.name
    if "predict" not in run.manifest.stages:
        cause = f"the run {name} has not got as far as `predict`."
        raise refusal(key, cause, "Run its config.", "bad_run")
    if table not in run.tables:
        cause = f"the run {name}, of the {run.manifest.method} method, has no {noun}."
        raise refusal(key, cause, "Name another run.", "bad_run")
    if run.manifest.simulated and not context.config.simulated:
        cause = f"the run {name} is of simulated data, so these results would be too."
        raise refusal(key, cause, "Set `simulated: true`, or name another run.", "conflicting_keys")
    checks = [
        check
        for stage, record in run.manifest.stages.items()
        if stage not in NOT_HANDED_ON
        for check in record.checks
    ]
    check = LINKED_RUN.about(noun=noun, run=name).result(
        verdict_of(checks), verdict_in_words(checks), "They are in that run's report."
    )
    assumptions = [
        each.model_copy(update={"finding": f"From the run {name}: {each.finding}"})
        for each in checks
        if each.name == ASSUMED
    ]
    context.checks += [each for each in (check, *assumptions) if each not in context.checks]
    return run


def check_loop(
    context: "Context[Any]", linked: StoredRun, stages: Mapping[str, StageRecord]
) -> None:
    """Warn unless a run whose results come back to a fit was made from that fit's `stages`."""
    input_hashes = {record.sha256 for record in linked.manifest.stages["ingest"].inputs.values()}
    if hash_of_run(stages) not in input_hashes:
        context.warn(
            OTHER_NUMBERS,
            f"The run {linked.manifest.name} did not take its population from the fit "
            "that is projected, so its deaths are a share of other numbers.",
            "Run its config again, and then this one.",
        )


@dataclass
class LinkedRuns:
    """The present state of the runs that one rests on, directly or through others.

    No stage records it, since it can change while every file that the stages read stays the same.
    """

    load: LoadConfig
    checks: list[Check] = field(default_factory=list)
    variants: list[str] = field(default_factory=list)
    _visited: set[Path] = field(default_factory=set)

    def follow(self, config: RunConfig, stages: Iterable[Stage], is_main: bool = True) -> None:
        """Visit each run that the stages read. Those of sensitivity runs give no banner."""
        for stage in stages:
            for key, path in leaves(stage.view(config)):
                if isinstance(path, Path) and path.is_dir() and path.resolve() not in self._visited:
                    self._visited.add(path.resolve())
                    self._visit(path, is_main and not key.startswith("sensitivities."))

    def _visit(self, folder: Path, is_main: bool) -> None:
        manifest = read_manifest(folder) or Manifest()
        origin = manifest.origin
        variant_of = origin.variant_of if origin else None
        try:
            with file_errors(folder):
                original = self._original_config(folder, manifest)
                stored = folder / CONFIG
                path, overrides, method, config = original or (stored, [], *self.load(stored, []))
                stages = [stage for stage in method.stages if stage.name not in NOT_HANDED_ON]
                reasons = _why_stale(Fingerprinter(method, config), stages, manifest, folder)
                self.follow(config, stages, is_main)
        except InputError:
            self.checks.append(_unchecked_check(manifest.name))
        else:
            if origin is None:
                variant_of = config.variant_of
            elif original is None and (folder.resolve() / origin.config).exists():
                # The user's config was edited, and the stored copy cannot show how.
                self.checks.append(_unchecked_check(manifest.name))
            if reasons:
                self.checks.append(_stale_check(manifest.name, folder, reasons, path, overrides))
        if variant_of and is_main:
            self.variants.append(f"{variant_of} (in the linked run {manifest.name})")

    def _original_config(self, folder: Path, manifest: Manifest) -> _LoadedConfig | None:
        """Return the config that made a run, as it is now, if it still describes such a run."""
        if origin := manifest.origin:
            path = (folder.resolve() / origin.config).resolve()
            with suppress(InputError):
                method, config = self.load(path, origin.overrides)
                if config.method == manifest.method:
                    return path, origin.overrides, method, config
        return None


def _why_stale(
    fingerprinter: Fingerprinter, stages: list[Stage], manifest: Manifest, folder: Path
) -> list[str]:
    reasons, records = [], manifest.stages
    for stage in stages:
        fingerprint = fingerprinter(stage, records)
        state = state_of(stage.name, fingerprint, records.get(stage.name), folder / stage.name)
        reasons += [f"{stage.name} is missing"] if state.state == "missing" else state.reasons
    return list(dict.fromkeys(reasons))


def _stale_check(
    name: str, folder: Path, reasons: list[str], config: Path, overrides: list[str]
) -> Check:
    arguments = [path_from(Path(), config)]
    for override in overrides:
        arguments += ["--set", override]
    command = shlex.join(["sefra", "run", *arguments, "--run-dir", path_from(Path(), folder)])
    return STALE_LINKED_RUN.about(run=name).result(
        "warn",
        f"Since it ran, {listing(reasons, most=4)}. These results use the old results of that run.",
        f"Run `{command}`, and then this config again.",
    )


def _unchecked_check(name: str) -> Check:
    return UNCHECKED_LINKED_RUN.about(run=name).result(
        "warn",
        "Its config is no longer valid, or an input cannot be read, so it may be out of date.",
        "Correct its config and run it again, or put back the file that has moved.",
    )
