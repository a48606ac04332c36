"""A run directory: its lock, and publishing a stage so that a kill at any moment is safe.

A stage writes to `.sefra/new/`. Writing the journal commits it. The steps after that only rename
and delete, so they need no free space. Each can be repeated, so the next holder of the lock
finishes a publication that was cut short.
"""

import errno
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout
from pydantic import BaseModel

from sefra_cli.errors import refusal
from sefra_cli.pipeline.manifest import (
    MANIFEST,
    Manifest,
    StageRecord,
    flush_file,
    hash_file,
    read_manifest,
)
from sefra_cli.pipeline.progress import Listener

CONFIG = "config.yaml"
_INTERIM = "interim.json"
_ELSEWHERE = "Move it away, or choose another --run-dir."


class _Journal(BaseModel):
    stage: str
    replaced: list[str]


def read_own_manifest(path: Path) -> Manifest:
    """The manifest, which is empty for a new run. Refuses a place that is not sefra's to use."""
    if path.exists() and not path.is_dir():
        raise refusal(path, "this is a file, not a run directory.", _ELSEWHERE)
    if (path / CONFIG).exists() and not (path / MANIFEST).exists():
        raise refusal(path / CONFIG, "sefra did not write this file.", _ELSEWHERE)
    return read_manifest(path) or Manifest()


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = Manifest()
        self._private = path / ".sefra"
        self._new = self._private / "new"
        self._old = self._private / "old"
        self._pending = self._private / "pending"
        self._journal = self._private / "journal.json"
        self.scratch = self._private / "scratch"

    @contextmanager
    def locked(self, listener: Listener) -> Iterator[None]:
        read_own_manifest(self.path)  # before we touch the directory
        self._private.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._private / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            listener.waiting(str(self.path))
            lock.acquire()
        try:
            self._settle()
            self.manifest = read_manifest(self.path) or Manifest()
            yield
        finally:
            try:
                self._settle()
            finally:
                lock.release()

    def begin(self) -> Path:
        """An empty folder for a stage to write to."""
        self._settle()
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
        """Where a stage keeps finished pieces until it is published. Those of another key go."""
        folder = self._private / "pieces" / stage
        for other in folder.glob("*"):
            if other.name != key:
                shutil.rmtree(other)
        return folder / key

    def publish(self, stage: str, record: StageRecord, manifest: Manifest, config: str) -> None:
        target = self.path / stage
        previous = self.manifest.stages.get(stage)
        replaced = list(previous.outputs) if previous else []
        if target.is_symlink() or target.is_file():
            raise refusal(target, "sefra needs a folder of this name here.", _ELSEWHERE)
        for name in record.outputs:
            if _is_in_the_way(target, name, replaced):
                raise refusal(target / name, "sefra did not write this file.", _ELSEWHERE)
        manifest = manifest.model_copy(update={"stages": self.manifest.stages | {stage: record}})
        self._pending.mkdir()
        self._prepare(_INTERIM, manifest.model_dump_json(exclude={"stages": {stage}}))
        self._prepare(MANIFEST, manifest.model_dump_json(indent=1))
        self._prepare(CONFIG, config)
        journal = _Journal(stage=stage, replaced=replaced)
        self._prepare(self._journal.name, journal.model_dump_json()).replace(self._journal)
        self._settle()
        self.manifest = manifest
        self.pieces(stage, "")

    def _settle(self) -> None:
        """Finish a committed publication, and clear away an uncommitted one."""
        if self._journal.exists():
            self._complete(_Journal.model_validate_json(self._journal.read_bytes()))
            self._journal.unlink()
        for folder in (self._new, self._pending, self.scratch):
            if folder.exists():
                shutil.rmtree(folder)

    def _complete(self, journal: _Journal) -> None:
        target = self.path / journal.stage
        # The manifest never vouches for files that are being swapped.
        self._put_in_place(_INTERIM, MANIFEST)
        if self._new.exists():
            if target.exists() and not self._old.exists():
                target.rename(self._old)
            self._new.replace(target)
        self._put_in_place(CONFIG, CONFIG)
        self._put_in_place(MANIFEST, MANIFEST)
        if self._old.exists():
            for name in journal.replaced:
                path = self._old / name
                # A link in an output's place goes too, or it would displace the new output.
                inside = path.parent.resolve().is_relative_to(self._old.resolve())
                if inside and (path.is_file() or path.is_symlink()):
                    path.unlink()
            _move_back(self._old, target)

    def _prepare(self, name: str, text: str) -> Path:
        with (self._pending / name).open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        return self._pending / name

    def _put_in_place(self, pending: str, name: str) -> None:
        if (self._pending / pending).exists():
            (self._pending / pending).replace(self.path / name)


def seal(folder: Path) -> dict[str, str]:
    """Put a stage's files safely on the disk, and hash them, all at once."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    with ThreadPoolExecutor(4) as threads:
        hashes, flushes = threads.map(hash_file, files), threads.map(flush_file, files)
        list(flushes)
        return dict(
            zip((path.relative_to(folder).as_posix() for path in files), hashes, strict=True)
        )


def _is_in_the_way(target: Path, name: str, replaced: list[str]) -> bool:
    parents = [target / parent for parent in PurePosixPath(name).parents]
    return any(parent.is_file() or parent.is_symlink() for parent in parents) or (
        os.path.lexists(target / name) and (name not in replaced or (target / name).is_dir())
    )


def _move_back(old: Path, target: Path) -> None:
    """Return what the user kept in a stage's folder."""
    target.mkdir(exist_ok=True)
    for entry in list(old.iterdir()):
        destination = target / entry.name
        if entry.is_dir() and not entry.is_symlink() and destination.is_dir():
            _move_back(entry, destination)
        else:
            entry.rename(destination)
    old.rmdir()
