"""A run directory: its lock, and publishing a stage so that a kill at any moment is safe.

A stage writes to `.sefra/new/`. Writing the journal commits it. Every step after that can be
repeated, so the next holder of the lock finishes a publication that was cut short.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout
from pydantic import BaseModel

from sefra_cli.errors import refusal
from sefra_cli.pipeline.manifest import MANIFEST, Manifest, StageRecord, read_manifest
from sefra_cli.pipeline.progress import Listener

CONFIG = "config.yaml"
_ELSEWHERE = "Move it away, or choose another --run-dir."


class _Journal(BaseModel):
    stage: str
    replaced: list[str]
    manifest: Manifest
    config: str


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = Manifest()
        self._private = path / ".sefra"
        self._new = self._private / "new"
        self._old = self._private / "old"
        self._journal = self._private / "journal.json"
        self.scratch = self._private / "scratch"

    @contextmanager
    def locked(self, listener: Listener) -> Iterator[None]:
        if self.path.exists() and not self.path.is_dir():
            raise refusal(self.path, "this is a file, not a run directory.", _ELSEWHERE)
        if (self.path / CONFIG).exists() and not (self.path / MANIFEST).exists():
            raise refusal(self.path / CONFIG, "sefra did not write this file.", _ELSEWHERE)
        read_manifest(self.path)  # refuses a directory that is not ours before we touch it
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
        self._new.mkdir()
        self.scratch.mkdir()
        return self._new

    def publish(self, stage: str, record: StageRecord, manifest: Manifest, config: str) -> None:
        target = self.path / stage
        previous = self.manifest.stages.get(stage)
        replaced = list(previous.outputs) if previous else []
        if target.is_symlink() or target.is_file():
            raise refusal(target, "sefra needs a folder of this name here.", _ELSEWHERE)
        for name in record.outputs:
            if _is_in_the_way(target, name, replaced):
                raise refusal(target / name, "sefra did not write this file.", _ELSEWHERE)
            with (self._new / name).open("r+b") as file:
                os.fsync(file.fileno())
        manifest = manifest.model_copy(update={"stages": self.manifest.stages | {stage: record}})
        journal = _Journal(stage=stage, replaced=replaced, manifest=manifest, config=config)
        self._write(self._journal, journal.model_dump_json())
        self._settle()
        self.manifest = manifest

    def _settle(self) -> None:
        """Finish a committed publication, and clear away an uncommitted one."""
        if self._journal.exists():
            self._complete(_Journal.model_validate_json(self._journal.read_bytes()))
            self._journal.unlink()
        for folder in (self._new, self.scratch):
            if folder.exists():
                shutil.rmtree(folder)

    def _complete(self, journal: _Journal) -> None:
        target = self.path / journal.stage
        if self._new.exists():
            # The manifest never vouches for files that are being swapped.
            without = journal.manifest.model_dump_json(exclude={"stages": {journal.stage}})
            self._write(self.path / MANIFEST, without)
            if target.exists() and not self._old.exists():
                target.rename(self._old)
            self._new.replace(target)
        self._write(self.path / CONFIG, journal.config)
        self._write(self.path / MANIFEST, journal.manifest.model_dump_json(indent=1))
        if self._old.exists():
            for name in journal.replaced:
                path = self._old / name
                if path.is_file() and path.resolve().is_relative_to(self._old.resolve()):
                    path.unlink()
            _move_back(self._old, target)

    def _write(self, path: Path, text: str) -> None:
        partial = self._private / "partial"
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)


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
