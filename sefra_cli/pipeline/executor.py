"""Run a task's independent pieces in threads, in local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.pipeline.manifest import package_version
from sefra_cli.pipeline.threads import map_in_order

if TYPE_CHECKING:
    import numpy as np

T = TypeVar("T")
Arrays = Mapping[str, "np.ndarray"]
_CONNECT_SECONDS = 10
_APPEAR_SECONDS = 10
_prepared: dict[str, Any] = {}  # in a worker: what the pieces of its latest task share


@dataclass(frozen=True)
class Executor:
    scheduler: str | None = None  # a Dask scheduler's address; its workers must see our files
    jobs: int | None = None  # without one: the most processes; the default is one for each core
    workspace: Path = Path()  # sefra's own folder in the run directory

    def run(self, jobs: Sequence[Callable[[], T]]) -> Generator[tuple[int, T], None, None]:
        """Yield each job's index and result, as they finish."""
        if self.scheduler:
            return _on_cluster(self.scheduler, self.workspace, jobs)
        return run_in_processes(jobs, self.jobs)

    def pieces(
        self,
        prepare: Callable[[], T],
        work: Callable[[T, int], Arrays],
        count: int,
        folder: Path,
        on_progress: Callable[[int, int], None],
        in_threads: bool = False,
    ) -> Iterator[Arrays]:
        """Yield `work(prepare(), number)` for each number, in order, so that sums do not vary.

        Finished pieces are kept in `folder`, which is for this task alone, and are not made again.
        `in_threads` suits local work that shares large arrays.
        """
        import numpy as np

        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{number}.npz" for number in range(count)]
        missing = [number for number, path in enumerate(paths) if not _is_whole(path)]

        def make_missing() -> Generator[tuple[int, Arrays], None, None]:
            if missing and in_threads and not self.scheduler:
                yield from enumerate(map_in_order(partial(work, prepare()), missing))
            elif missing:
                job = partial(_work_on_piece, uuid.uuid4().hex, prepare, work)
                yield from self.run([partial(job, number) for number in missing])

        def load(number: int) -> Arrays:
            with np.load(paths[number]) as stored:
                return dict(stored)

        finished, unmade, n_given = make_missing(), set(missing), 0
        try:
            for n_done, (index, arrays) in enumerate(finished, count - len(missing) + 1):
                with (folder / "new").open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                (folder / "new").replace(paths[missing[index]])
                on_progress(n_done, count)
                unmade.remove(missing[index])
                while unmade and n_given not in unmade:  # the caller need not wait for the last
                    yield load(n_given)
                    n_given += 1
        finally:
            _prepared.clear()
            finished.close()  # which stops the workers
        yield from map(load, range(n_given, count))


def _is_whole(path: Path) -> bool:
    """Return whether a kept piece can be read. A loss of power can leave one cut short."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def _work_on_piece(
    task: str, prepare: Callable[[], T], work: Callable[[T, int], Arrays], number: int
) -> Arrays:
    if (shared := _prepared.get(task)) is None:
        _prepared.clear()
        shared = _prepared[task] = prepare()
    return work(shared, number)


def run_in_processes(
    jobs: Sequence[Callable[[], T]], most: int | None = None
) -> Generator[tuple[int, T], None, None]:
    """Run jobs in at most `most` local processes. Yield each one's index and result as it ends."""
    # Unlike the standard library's, its workers do not import the caller's script again.
    import loky

    workers = min(len(jobs), most or loky.cpu_count())
    if workers < 2 or multiprocessing.parent_process():  # a worker starts no others
        yield from enumerate(job() for job in jobs)
        return
    pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        indices = {pool.submit(job): index for index, job in enumerate(jobs)}
        for future in loky.as_completed(indices):
            yield indices[future], future.result()
    except loky.BrokenProcessPool:
        cause = "a worker process was killed, perhaps because memory ran out."
        remedy = "Run again with fewer processes. The finished pieces are kept."
        raise refusal("--jobs", cause, remedy, "worker") from None
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _on_cluster(
    address: str, workspace: Path, jobs: Sequence[Callable[[], T]]
) -> Generator[tuple[int, T], None, None]:
    try:
        import distributed
    except ImportError:
        remedy = "Install sefra with its `cluster` extra: pip install '.[cluster]'."
        raise _cluster_refusal("this needs Dask, which is not installed.", remedy) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})."
        raise _cluster_refusal(cause, "Give its address, as tcp://HOST:8786.") from None
    with client, _token_in(workspace) as token:
        # The scheduler gives the pieces of a worker that is lost to another.
        on_worker = partial(_run_in_project_folder, Path.cwd(), token, package_version())
        indices = {
            client.submit(on_worker, job, pure=False, priority=-index): index
            for index, job in enumerate(jobs)
        }
        try:
            for future in distributed.as_completed(indices, loop=client.loop):
                yield indices.pop(future), future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            remedy = "Check the workers' memory and logs, and run again: finished pieces are kept."
            raise _cluster_refusal(f"the cluster lost a piece of work ({error}).", remedy) from None


def _run_in_project_folder(folder: Path, token: Path, version: str, job: Callable[[], T]) -> T:
    """Run a job on a cluster's worker, which must have our code and see our files."""
    if package_version() != version:
        cause = "a worker has another version of sefra."
        raise _cluster_refusal(cause, "Install this one.")
    if not folder.is_dir():
        cause = f"a worker cannot see {folder}."
        raise _cluster_refusal(cause, "Run from a file system that the workers share.")
    os.chdir(folder)  # paths start from there
    # A worker may have a folder of the same name on a disk of its own, but not this new file.
    if not appears(token):
        cause = f"a worker cannot see the run directory {token.parent.parent}."
        raise _cluster_refusal(cause, "Put --run-dir on a file system that the workers share.")
    return job()


def appears(path: Path) -> bool:
    """Return whether a file shows in time. A network file system may take a moment."""
    deadline = time.monotonic() + _APPEAR_SECONDS
    while not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for want of permission)
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def _cluster_refusal(cause: str, remedy: str) -> InputError:
    return refusal("--scheduler", cause, remedy, "worker")


@contextmanager
def _token_in(folder: Path) -> Iterator[Path]:
    token = folder / f"token-{uuid.uuid4().hex}"
    token.touch()
    try:
        yield token
    finally:
        token.unlink(missing_ok=True)
