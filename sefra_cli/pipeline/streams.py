"""Pieces of work on a cluster that each give many chunks of a table.

The chunks travel through the run directory, so that no process holds more than one of them. These
files are pickles, so they are read only by the command that made them, and are never kept.
"""

import pickle
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar

from sefra_cli.core.errors import InputError, file_errors
from sefra_cli.pipeline.executor import Executor, appears

S = TypeVar("S")
T = TypeVar("T")
_SHARED = "shared"


def streams(
    executor: Executor,
    shared: S,
    work: Callable[[S, int], Iterator[T]],
    count: int,
    scratch: Path,
    on_progress: Callable[[int, int], None],
) -> Iterator[T]:
    """Yield all that `work(shared, number)` yields, for each number in order.

    A piece's refusal is raised in its place in that order, whichever piece failed first.
    """
    folder = scratch / uuid.uuid4().hex
    folder.mkdir()
    (folder / _SHARED).write_bytes(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
    jobs = [partial(_write_stream, folder, work, number) for number in range(count)]
    waiting: dict[int, Path] = {}
    n_read = 0
    try:
        with closing(executor.run(jobs)) as finished:
            for n_done, (number, path) in enumerate(finished, 1):
                waiting[number] = path
                on_progress(n_done, count)
                while n_read in waiting:
                    yield from _read_stream(waiting.pop(n_read))
                    n_read += 1
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # so that a late worker leaves nothing behind


def _write_stream(folder: Path, work: Callable[[Any, int], Iterator[Any]], number: int) -> Path:
    appears(folder / _SHARED)
    with file_errors(folder):
        shared = pickle.loads((folder / _SHARED).read_bytes())
        # A name of its own, since a worker that is taken for lost may still be writing.
        path = folder / uuid.uuid4().hex
        with path.open("wb") as file:
            try:
                for item in work(shared, number):
                    _dump(item, file)
            except InputError as error:
                _dump(error, file)
    return path


def _dump(item: object, file: IO[bytes]) -> None:
    from distributed.protocol.pickle import dumps  # unlike Python's own, it takes a lambda

    file.write(dumps(item))


def _read_stream(path: Path) -> Iterator[Any]:
    appears(path)
    with path.open("rb") as file:
        while file.peek(1):
            item = pickle.load(file)
            if isinstance(item, InputError):
                raise item
            yield item
    path.unlink()
