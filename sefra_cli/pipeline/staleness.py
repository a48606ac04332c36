"""Whether a stage's stored result still stands, and if not, why."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import leaves
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import StageState
from sefra_cli.core.shipped import PACKAGE, STAN_MODELS
from sefra_cli.core.stages import NOT_HANDED_ON, PAGES
from sefra_cli.pipeline.manifest import (
    Fingerprint,
    InputRecord,
    Manifest,
    StageRecord,
    hash_file,
    hash_text,
    read_manifest,
)
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.page_marks import PAGE, hash_page

_LARGE_BYTES = 20_000_000
_MOST_KEYS_NAMED = 4


def _size_and_times(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


def _hash_file_or_run(path: Path) -> str:
    if not path.is_dir():
        return hash_file(path)
    return hash_of_run((read_manifest(path) or Manifest()).stages)


def hash_of_run(stages: Mapping[str, StageRecord]) -> str:
    """Return a hash of what a run hands on to another that links to it."""
    handed_on = sorted(stages.keys() - NOT_HANDED_ON)
    return hash_text("".join(stages[name].digest() for name in handed_on))


@cache
def _code_version(package: str, stan_files: tuple[str, ...], with_report: bool) -> str:
    """Return a hash of the source that a stage runs, because a version number can be forgotten."""
    method_folder = PACKAGE.parent.joinpath(*package.split("."))
    files = [STAN_MODELS / name for name in stan_files] + sorted(STAN_MODELS.glob("functions/*"))
    for path in sorted(PACKAGE.rglob("*")):
        parts = path.relative_to(PACKAGE).parts
        if path.suffix not in {".py", ".html", ".css", ".js"} or parts[0] == "cli":
            continue
        is_of_other_method = parts[0] == "methods" and not path.is_relative_to(method_folder)
        is_of_report = any(part.startswith("report") for part in parts)
        if not is_of_other_method and (with_report or not is_of_report):
            files.append(path)
    return hash_text("".join(map(hash_file, files)))


class Fingerprinter:
    """Finds everything that a stage's result would depend on, if it ran now."""

    def __init__(self, method: Method, config: RunConfig) -> None:
        self.method, self.config = method, config
        # Several stages read one input, which may be large.
        self.hash_input = cache(self._hash_input)
        self.seen: dict[Path, tuple[int, ...]] = {}

    def _hash_input(self, path: Path) -> str:
        self.seen[path] = _size_and_times(path)
        return _hash_file_or_run(path)

    def __call__(self, stage: Stage, records: Mapping[str, StageRecord]) -> Fingerprint:
        settings = dict(leaves(stage.view(self.config)))
        return Fingerprint(
            code=_code_version(self.method.package, self.method.stan_files, stage.name in PAGES),
            config={key: value for key, value in settings.items() if isinstance(value, str)},
            inputs={
                key: InputRecord(file=value.name, sha256=self.hash_input(value))
                for key, value in settings.items()
                if isinstance(value, Path)
            },
            upstream={name: records[name].digest() for name in stage.needs if name in records},
        )

    def require_same_inputs(self, stage: Stage) -> None:
        """Refuse an input that was saved while a stage read it, since its hash would be wrong."""
        for _, path in leaves(stage.view(self.config)):
            if not isinstance(path, Path):
                continue
            # A large file takes longer to save than any clock's tick, so its times can be trusted.
            if self.seen.get(path) == _size_and_times(path) and path.stat().st_size > _LARGE_BYTES:
                continue
            if _hash_file_or_run(path) != self.hash_input(path):
                cause = "this file changed while sefra was reading it."
                raise refusal(path, cause, "Run again.", "stale_run")


def _changed_keys(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    return [key for key in {**new, **old} if old.get(key) != new.get(key)]


def _input_change(old: InputRecord | None, new: InputRecord | None) -> str:
    if old and new and old.file != new.file:
        # Even with the same content: results cite their inputs by name.
        return f"input {old.file} was replaced by {new.file}"
    return f"input {next(record.file for record in (new, old) if record)} changed"


def hash_output(path: Path) -> str:
    return hash_page(path) if path.name == PAGE else hash_file(path)


def state_of(
    stage: str, fingerprint: Fingerprint, record: StageRecord | None, folder: Path
) -> StageState:
    """Return a stage's state, from its present fingerprint and the record of its last run."""
    if record is None or not folder.is_dir():
        return StageState(stage=stage, state="missing")
    input_changes = [
        _input_change(record.inputs.get(key), fingerprint.inputs.get(key))
        for key in _changed_keys(record.inputs, fingerprint.inputs)
    ]
    reasons = list(dict.fromkeys(input_changes))  # several keys can name one file
    if keys := _changed_keys(record.config, fingerprint.config):
        if len(keys) > _MOST_KEYS_NAMED:  # a new section also brings all of its defaults
            keys = list(dict.fromkeys(key.partition(".")[0] for key in keys))
        reasons.append(f"config {listing(keys, most=_MOST_KEYS_NAMED)} changed")
    if record.code != fingerprint.code:
        reasons.append("sefra's code changed")
    if stages := _changed_keys(record.upstream, fingerprint.upstream):
        reasons.append(f"the result of {listing(stages)} changed")
    for name, sha256 in record.outputs.items():
        if not (folder / name).is_file():
            reasons.append(f"{stage}/{name} is missing")
        elif hash_output(folder / name) != sha256:
            reasons.append(f"{stage}/{name} was altered")
    return StageState(stage=stage, state="stale" if reasons else "fresh", reasons=reasons)
