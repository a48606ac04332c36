"""A run directory: its lock, and publishing a stage so that a kill at any moment is safe.

A stage writes to `.sefra/new/`. Writing the journal commits it. The steps after that only rename
and delete, so they need no free space. Each can be repeated, so the next holder of the lock
finishes a publication that was cut short.
"""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import yaml
from filelock import FileLock, Timeout
from pydantic import BaseModel

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.core.stages import PAGES
from sefra_cli.pipeline import page_marks
from sefra_cli.pipeline.manifest import (
    CONFIG,
    MANIFEST,
    Manifest,
    StageRecord,
    flush_file,
    hash_file,
    hash_text,
    read_manifest,
)
from sefra_cli.pipeline.progress import Listener

_INTERIM = "interim.json"
_ELSEWHERE = "Move it away, or choose another --run-dir."


class _Journal(BaseModel):
    stage: str | None  # None if only the manifest and the config change
    replaced: list[str]


def _not_written_by_sefra(path: Path) -> InputError:
    return refusal(path, "sefra did not write this file.", _ELSEWHERE, "would_overwrite")


def read_own_manifest(path: Path) -> Manifest:
    """Return the manifest, empty for a new run. Refuse a place that is not sefra's to use."""
    if path.exists() and not path.is_dir():
        raise refusal(path, "this is a file, not a run directory.", _ELSEWHERE, "bad_run")
    if (path / CONFIG).exists() and not (path / MANIFEST).exists():
        raise _not_written_by_sefra(path / CONFIG)
    return read_manifest(path) or Manifest()


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = Manifest()
        self.workspace = path / ".sefra"
        self._new = self.workspace / "new"
        self._old = self.workspace / "old"
        self._pending = self.workspace / "pending"
        self._journal = self.workspace / "journal.json"
        self._temporary = self.workspace / "aside"
        self.scratch = self.workspace / "scratch"

    @contextmanager
    def locked(self, listener: Listener, wait: bool = True) -> Iterator[None]:
        """Hold the directory's lock, and finish any publication that was cut short."""
        read_own_manifest(self.path)  # before we touch the directory
        self.workspace.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.workspace / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if not wait:
                raise
            listener.waiting(str(self.path))
            lock.acquire()
        except OSError as error:
            if error.errno not in {errno.ENOLCK, errno.EOPNOTSUPP}:
                raise
            cause = "this disk has no file locks, which keep two runs from mixing their results."
            remedy = "Choose a --run-dir on another disk."
            raise refusal(self.path, cause, remedy, "file_access") from None
        try:
            self._recover()
            self.manifest = read_manifest(self.path) or Manifest()
            yield
        finally:
            try:
                self._recover()
            finally:
                lock.release()

    def require_method(self, method: str) -> None:
        if self.manifest.stages and self.manifest.method != method:
            raise refusal(
                self.path,
                f"this directory holds {self.manifest.name}, "
                f"a run of the {self.manifest.method} method, "
                f"and this config is of the {method} method.",
                "Give the config another `name`, or choose another --run-dir. "
                "To replace that run, add --force.",
                "would_overwrite",
            )

    def require_own_config(self) -> None:
        if self._has_users_config():
            cause = (
                "sefra did not write this file, or it was edited since, and sefra would replace it."
            )
            raise refusal(self.path / CONFIG, cause, _ELSEWHERE, "would_overwrite")

    def _has_users_config(self) -> bool:
        path = self.path / CONFIG
        if not path.exists():
            return False
        if self.manifest.config_file_sha256:
            return hash_text(_text_of(path)) != self.manifest.config_file_sha256
        return not _looks_resolved(_text_of(path))

    def require_room(self, stage: str, files: Iterable[str]) -> None:
        """Refuse if something that sefra did not write is in the place of one of these files."""
        target = self.path / stage
        if target.is_symlink() or target.is_file():
            cause = "sefra needs a folder of this name here."
            raise refusal(target, cause, _ELSEWHERE, "would_overwrite")
        for name in files:
            if _is_in_the_way(target, name, self._outputs_of(stage)):
                raise _not_written_by_sefra(target / name)

    def _outputs_of(self, stage: str) -> list[str]:
        record = self.manifest.stages.get(stage)
        return list(record.outputs) if record else []

    def mark_page(self, stage: str) -> None:
        if stage in self.manifest.stages:
            page_marks.mark(self.path / stage, self._temporary)

    def unmark_page(self, stage: str) -> None:
        page_marks.unmark(self.path / stage, self._temporary)

    def begin(self) -> Path:
        """Return an empty folder for a stage to write to."""
        self._recover()
        self.require_own_config()
        # Now, before any result changes: a publication cannot be undone once it has begun.
        for stage, record in self.manifest.stages.items():
            names = {parent for name in record.outputs for parent in PurePosixPath(name).parents}
            for folder in sorted(self.path / stage / name for name in names):
                if folder.is_dir() and not os.access(folder, os.W_OK):
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(folder))
        self._new.mkdir()
        self.scratch.mkdir()
        return self._new

    def pieces(self, stage: str, key: str) -> Path:
        """Return where a stage keeps its finished pieces, and delete those of another key."""
        folder = self.workspace / "pieces" / stage
        for other in folder.glob("*"):
            if other.name != key:
                shutil.rmtree(other)
        return folder / key

    def discard_pieces(self, stage: str) -> None:
        self.pieces(stage, key="")

    def publish(self, stage: str, record: StageRecord, manifest: Manifest, config: str) -> None:
        self.require_own_config()  # again, since a stage can take hours
        if self.manifest.method != manifest.method:
            self._discard_results()
        self.require_room(stage, record.outputs)
        manifest = manifest.model_copy(update={"stages": self.manifest.stages | {stage: record}})
        self._commit(manifest, config, _Journal(stage=stage, replaced=self._outputs_of(stage)))
        self.discard_pieces(stage)

    def adopt(self, stage: str, other: "RunDirectory", manifest: Manifest, config: str) -> None:
        """Publish another run's result of a stage. Its files are shared where the disk allows."""
        folder, record = self.begin(), other.manifest.stages[stage]
        for name in record.outputs:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(other.path / stage / name, folder / name)
            except OSError:
                shutil.copyfile(other.path / stage / name, folder / name)
        self.publish(stage, record, manifest, config)

    def record_config(self, manifest: Manifest, config: str) -> None:
        """Record another config for the same results, as when an input has moved."""
        is_same = (
            manifest.origin == self.manifest.origin
            and hash_text(config) == self.manifest.config_file_sha256
        )
        if not is_same and not self._has_users_config():
            manifest = manifest.model_copy(update={"stages": self.manifest.stages})
            self._commit(manifest, config, _Journal(stage=None, replaced=[]))

    def _discard_results(self) -> None:
        """Delete the results of another method, some of whose stages would otherwise stay."""
        for stage, record in self.manifest.stages.items():
            folder = self.path / stage
            self.unmark_page(stage)
            _delete_outputs(folder, record.outputs)
            for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
                with suppress(OSError):
                    path.rmdir()  # only if it is empty
        self.manifest = self.manifest.model_copy(update={"stages": {}})

    def _commit(self, manifest: Manifest, config: str, journal: _Journal) -> None:
        manifest = manifest.model_copy(update={"config_file_sha256": hash_text(config)})
        self._pending.mkdir()
        if journal.stage:
            self._write_pending(
                _INTERIM, manifest.model_dump_json(exclude={"stages": {journal.stage}})
            )
        self._write_pending(MANIFEST, manifest.model_dump_json(indent=1))
        self._write_pending(CONFIG, config)
        self._write_pending(self._journal.name, journal.model_dump_json()).replace(self._journal)
        self._recover()
        self.manifest = manifest

    def _recover(self) -> None:
        """Finish a committed publication, and clear away an uncommitted one."""
        if self._journal.exists():
            self._finish_publishing(_Journal.model_validate_json(self._journal.read_bytes()))
            self._journal.unlink()
        for folder in (self._new, self._pending, self.scratch):
            if folder.exists():
                shutil.rmtree(folder)

    def _finish_publishing(self, journal: _Journal) -> None:
        target = self.path / (journal.stage or "")
        # The manifest never vouches for files that are being swapped.
        self._put_in_place(_INTERIM, MANIFEST)
        if journal.stage and self._new.exists():
            if target.exists() and not self._old.exists():
                target.rename(self._old)
            self._new.replace(target)
        self._put_in_place(CONFIG, CONFIG)
        self._put_in_place(MANIFEST, MANIFEST)
        if self._old.exists():
            _delete_outputs(self._old, journal.replaced)
            _move_back(self._old, target)

    def _write_pending(self, name: str, text: str) -> Path:
        (self._pending / name).write_text(text, encoding="utf-8")
        flush_file(self._pending / name)
        return self._pending / name

    def _put_in_place(self, pending: str, name: str) -> None:
        if (self._pending / pending).exists():
            (self._pending / pending).replace(self.path / name)


def mark_pages(run_dir: Path) -> None:
    """Mark a run's pages as out of date, unless another process is at work there."""
    directory = RunDirectory(run_dir)
    with suppress(InputError, OSError), directory.locked(Listener(), wait=False):
        for stage in PAGES:
            directory.mark_page(stage)


def note_old_pages(error: BaseException, run_dir: Path) -> None:
    """Add to the error that stopped a run which of the pages there are from before it."""
    with suppress(InputError, OSError):
        records = (read_manifest(run_dir) or Manifest()).stages
        for stage in PAGES:
            page = run_dir / stage / page_marks.PAGE
            if page_marks.is_marked(page.parent):
                error.add_note(f"{page} is from an earlier run, and is marked as out of date.")
            elif isinstance(error, InputError) and stage in records and page.is_file():
                error.add_note(f"{page} is from an earlier run.")


def seal(folder: Path) -> dict[str, str]:
    """Put a stage's files safely on the disk, and hash them, all at once."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    with ThreadPoolExecutor(4) as threads:
        hashes, flushes = threads.map(hash_file, files), threads.map(flush_file, files)
        list(flushes)  # to raise any error
        names = [path.relative_to(folder).as_posix() for path in files]
        return dict(zip(names, hashes, strict=True))


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _looks_resolved(text: str) -> bool:
    """Return whether sefra wrote a config, for a manifest that has no hash of it.

    sefra spells out the defaults, and always in one layout.
    """
    try:
        data = yaml.safe_load(text)
    except yaml.YAMLError:
        return False
    has_defaults = isinstance(data, dict) and {"seed", "sampler", "validation"} <= data.keys()
    return has_defaults and text == yaml.safe_dump(
        data, sort_keys=False, allow_unicode=True, width=100
    )


def _delete_outputs(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        path = folder / name
        # A link in an output's place goes too, or it would displace the new output.
        inside = path.parent.resolve().is_relative_to(folder.resolve())
        if inside and (path.is_file() or path.is_symlink()):
            path.unlink()


def _is_in_the_way(target: Path, name: str, own_files: list[str]) -> bool:
    parents = [target / parent for parent in PurePosixPath(name).parents]
    if any(parent.is_file() or parent.is_symlink() for parent in parents):
        return True
    return os.path.lexists(target / name) and (name not in own_files or (target / name).is_dir())


def _move_back(old: Path, target: Path) -> None:
    """Move what the user kept in a stage's old folder to its new one."""
    target.mkdir(exist_ok=True)
    for entry in list(old.iterdir()):
        destination = target / entry.name
        if entry.is_dir() and not entry.is_symlink() and destination.is_dir():
            _move_back(entry, destination)
        else:
            entry.rename(destination)
    old.rmdir()
