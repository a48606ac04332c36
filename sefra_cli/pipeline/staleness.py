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
from sefra_cli.core.stages import NOT_HANDED_ON, VALIDATE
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


def _signature(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


def _hash_of(path: Path) -> str:
    """Of a file; or of another run, as far as this one can read it."""
    if not path.is_dir():
        return hash_file(path)
    return hash_of_run((read_manifest(path) or Manifest()).stages)


def hash_of_run(stages: Mapping[str, StageRecord]) -> str:
    read = sorted(stages.keys() - NOT_HANDED_ON)
    return hash_text("".join(stages[name].digest() for name in read))


@cache
def _code_version(package: str, stan_files: tuple[str, ...], with_report: bool) -> str:
    """A hash of the source itself, because a version number can be forgotten."""
    own = PACKAGE.parent.joinpath(*package.split("."))
    files = [STAN_MODELS / name for name in stan_files] + sorted(STAN_MODELS.glob("functions/*"))
    for path in sorted(PACKAGE.rglob("*")):
        parts = path.relative_to(PACKAGE).parts
        if (
            path.suffix in {".py", ".html", ".css"}
            and parts[0] != "cli"
            and (parts[0] != "methods" or path.is_relative_to(own))
            and (with_report or not any(part.startswith("report") for part in parts))
        ):
            files.append(path)
    return hash_text("".join(map(hash_file, files)))


class Fingerprinter:
    def __init__(self, method: Method, config: RunConfig) -> None:
        self.method, self.config = method, config
        # Several stages read one input, which may be large.
        self.hash_input = cache(self._hash_input)
        self.seen: dict[Path, tuple[int, ...]] = {}

    def _hash_input(self, path: Path) -> str:
        self.seen[path] = _signature(path)
        return _hash_of(path)

    def __call__(self, stage: Stage, records: Mapping[str, StageRecord]) -> Fingerprint:
        settings = dict(leaves(stage.view(self.config)))
        return Fingerprint(
            code=_code_version(
                self.method.package, self.method.stan_files, stage.name in {"report", VALIDATE}
            ),
            config={key: value for key, value in settings.items() if isinstance(value, str)},
            inputs={
                key: InputRecord(file=value.name, sha256=self.hash_input(value))
                for key, value in settings.items()
                if isinstance(value, Path)
            },
            upstream={name: records[name].digest() for name in stage.needs if name in records},
        )

    def require_same_inputs(self, stage: Stage) -> None:
        """A file saved while a stage read it would be recorded under the hash of other content."""
        for _, path in leaves(stage.view(self.config)):
            if not isinstance(path, Path):
                continue
            # A large file takes longer to save than any clock's tick, so its times can be trusted.
            untouched = (
                self.seen.get(path) == _signature(path) and self.seen[path][0] > _LARGE_BYTES
            )
            if not untouched and _hash_of(path) != self.hash_input(path):
                raise refusal(path, "this file changed while sefra was reading it.", "Run again.")


def _changed(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    return [key for key in {**new, **old} if old.get(key) != new.get(key)]


def _input_change(old: InputRecord | None, new: InputRecord | None) -> str:
    if old and new and old.file != new.file:
        # Even with the same content: results cite their inputs by name.
        return f"input {old.file} was replaced by {new.file}"
    return f"input {next(each.file for each in (new, old) if each)} changed"


def hash_output(path: Path) -> str:
    return hash_page(path) if path.name == PAGE else hash_file(path)


def state_of(stage: str, now: Fingerprint, record: StageRecord | None, folder: Path) -> StageState:
    if record is None or not folder.is_dir():
        return StageState(stage=stage, state="missing")
    inputs = [
        _input_change(record.inputs.get(key), now.inputs.get(key))
        for key in _changed(record.inputs, now.inputs)
    ]
    reasons = list(dict.fromkeys(inputs))  # several keys can name one file
    if keys := _changed(record.config, now.config):
        reasons.append(f"config {listing(keys, most=4)} changed")
    if record.code != now.code:
        reasons.append("sefra's code changed")
    if stages := _changed(record.upstream, now.upstream):
        reasons.append(f"the result of {listing(stages)} changed")
    for name, sha256 in record.outputs.items():
        if not (folder / name).is_file():
            reasons.append(f"{stage}/{name} is missing")
        elif hash_output(folder / name) != sha256:
            reasons.append(f"{stage}/{name} was altered")
    return StageState(stage=stage, state="stale" if reasons else "fresh", reasons=reasons)
