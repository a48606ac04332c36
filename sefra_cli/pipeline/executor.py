"""Run a task's independent pieces here or on a Dask cluster, and keep those that are finished."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sefra_cli.core.errors import refusal
from sefra_cli.pipeline.manifest import package_version
from sefra_cli.pipeline.threads import map_in_order

if TYPE_CHECKING:
    import numpy as np

T = TypeVar("T")
Arrays = Mapping[str, "np.ndarray"]
_CONNECT_SECONDS = 10
_APPEAR_SECONDS = 10
_prepared: dict[str, Any] = {}  # in a worker: what the pieces of its latest task share


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def as_finished(
    jobs: Sequence[Callable[[], T]], most: int | None = None
) -> Iterator[tuple[int, T]]:
    """Each job's place and result."""
    # Unlike the standard library's, its workers do not import the caller's script again.
    import loky

    workers = min(len(jobs), most or loky.cpu_count())
    if workers < 2 or multiprocessing.parent_process():  # a worker starts no others
        yield from enumerate(job() for job in jobs)
        return
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),))
    try:
        places = {pool.submit(job): at for at, job in enumerate(jobs)}
        for future in loky.as_completed(places):
            yield places[future], future.result()
    except loky.BrokenProcessPool:
        cause = "a worker process was killed, perhaps for want of memory."
        raise refusal("--jobs", cause, "Run again with fewer: finished pieces are kept.") from None
    finally:
        pool.shutdown(kill_workers=True)


@dataclass(frozen=True)
class Executor:
    scheduler: str | None = None  # a Dask scheduler's address; its workers must see our files
    jobs: int | None = None  # without one: the most processes; the default is one for each core
    workspace: Path = Path()  # sefra's own folder in the run directory

    def run(self, jobs: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Each job's place and result, as they finish."""
        if self.scheduler:
            return _on_cluster(self.scheduler, self.workspace, jobs)
        return as_finished(jobs, self.jobs)

    def pieces(
        self,
        prepare: Callable[[], T],
        work: Callable[[T, int], Arrays],
        count: int,
        folder: Path,
        on_progress: Callable[[int, int], None],
        in_threads: bool = False,
    ) -> Iterator[Arrays]:
        """`work(prepare(), number)` for each number, in order, so that sums do not vary.

        `folder` is for this task alone. `in_threads` suits local work that shares large arrays.
        """
        import numpy as np

        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{number}.npz" for number in range(count)]
        missing = [number for number, path in enumerate(paths) if not _is_whole(path)]
        finished: Iterator[tuple[int, Arrays]] = iter(())
        if missing and in_threads and not self.scheduler:
            finished = enumerate(map_in_order(partial(work, prepare()), missing))
        elif missing:
            job = partial(_piece, uuid.uuid4().hex, prepare, work)
            finished = self.run([partial(job, number) for number in missing])
        try:
            for done, (at, arrays) in enumerate(finished, count - len(missing) + 1):
                with (folder / "new").open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                (folder / "new").replace(paths[missing[at]])
                on_progress(done, count)
        finally:
            _prepared.clear()
            getattr(finished, "close", list)()
        for path in paths:
            with np.load(path) as stored:
                yield dict(stored)


def _is_whole(path: Path) -> bool:
    """A loss of power can leave a piece cut short."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def _piece(
    task: str, prepare: Callable[[], T], work: Callable[[T, int], Arrays], number: int
) -> Arrays:
    if (shared := _prepared.get(task)) is None:
        _prepared.clear()
        shared = _prepared[task] = prepare()
    return work(shared, number)


def _as_at_home(folder: Path, token: Path, version: str, job: Callable[[], T]) -> T:
    if package_version() != version:
        raise refusal("--scheduler", "a worker has another version of sefra.", "Install this one.")
    if not folder.is_dir():
        cause = f"a worker cannot see {folder}."
        raise refusal("--scheduler", cause, "Run from a file system that the workers share.")
    os.chdir(folder)  # paths start from there
    # A worker may have a folder of the same name on a disk of its own, but not this new file.
    if not _appears(token):
        cause = f"a worker cannot see the run directory {token.parent.parent}."
        raise refusal(
            "--scheduler", cause, "Put --run-dir on a file system that the workers share."
        )
    return job()


def _appears(path: Path) -> bool:
    """A network file system may take a moment to show a new file."""
    deadline = time.monotonic() + _APPEAR_SECONDS
    while not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for want of permission)
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


@contextmanager
def _token_in(folder: Path) -> Iterator[Path]:
    token = folder / f"token-{uuid.uuid4().hex}"
    token.touch()
    try:
        yield token
    finally:
        token.unlink(missing_ok=True)


def _on_cluster(
    address: str, workspace: Path, jobs: Sequence[Callable[[], T]]
) -> Iterator[tuple[int, T]]:
    try:
        import distributed
    except ImportError:
        remedy = "Install sefra with its `cluster` extra: pip install '.[cluster]'."
        raise refusal("--scheduler", "this needs Dask, which is not installed.", remedy) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})."
        raise refusal("--scheduler", cause, "Give its address, as tcp://HOST:8786.") from None
    with client, _token_in(workspace) as token:
        # The scheduler gives the pieces of a worker that is lost to another.
        on_worker = partial(_as_at_home, Path.cwd(), token, package_version())
        places = {client.submit(on_worker, job, pure=False): at for at, job in enumerate(jobs)}
        try:
            for future in distributed.as_completed(places, loop=client.loop):
                yield places.pop(future), future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            remedy = "Check the workers' memory and logs, and run again: finished pieces are kept."
            raise refusal(
                "--scheduler", f"the cluster lost a piece of work ({error}).", remedy
            ) from None
