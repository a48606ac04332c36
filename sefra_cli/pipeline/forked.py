"""Share short jobs of pure Python, such as figures, with copies of this process.

A new process would take longer to import its libraries than the jobs take. A copy (a fork) starts
at once, but is safe only on Linux, and even there it can stick on a lock. So nothing depends on a
copy: this process does every job for which no copy gives a result, and raises any error itself.
"""

import mmap
import multiprocessing
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, TypeVar

T = TypeVar("T")
CAN_FORK = sys.platform == "linux"
_MOST_PROCESSES = 4  # each copy takes some memory of its own
_PATIENCE_SECONDS = 10  # for the copies' last jobs


def run_with_copies(
    jobs: Sequence[Callable[[], T]],
    most_processes: int | None,
    on_progress: Callable[[int, int], None],
    meanwhile: Callable[[], None] = lambda: None,
) -> list[T]:
    """Return each job's result. A job may be done twice, and what it changes in memory may be lost.

    This process does `meanwhile` first, while the copies start on the jobs.
    """
    results: dict[int, T] = {}
    with ExitStack() as stack:
        is_taken = stack.enter_context(mmap.mmap(-1, len(jobs) + 1))  # the copies share it
        copies = []
        with suppress(OSError):  # no room for another process
            for _ in range(_count_copies(len(jobs), most_processes)):
                copies.append(stack.enter_context(_copy(jobs, is_taken)))
        meanwhile()
        for number in _take(is_taken, len(jobs)):
            on_progress(number, len(jobs))
            results[number] = jobs[number]()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for process, file in copies:
            process.join(max(0, deadline - time.monotonic()))
            _stop(process)
            results |= _results_in(file)
    return [results[number] if number in results else job() for number, job in enumerate(jobs)]


def _count_copies(n_jobs: int, most_processes: int | None) -> int:
    if not CAN_FORK or n_jobs < 2 or most_processes == 1 or multiprocessing.parent_process():
        return 0
    import loky

    return min(n_jobs, most_processes or loky.cpu_count(), _MOST_PROCESSES) - 1


def _take(is_taken: mmap.mmap, n_jobs: int) -> Iterator[int]:
    """Yield each job that no process has taken. If two take one at once, both do it."""
    for number in range(n_jobs):
        if not is_taken[number]:
            is_taken[number] = True
            yield number


@contextmanager
def _copy(jobs: Sequence[Callable[[], T]], is_taken: mmap.mmap) -> Iterator[tuple[Any, IO[bytes]]]:
    """Start a copy of this process. Yield it, and the file in memory that takes its results."""
    assert sys.platform == "linux"
    parent = os.getpid()

    def work() -> None:
        try:
            for number in _take(is_taken, len(jobs)):
                if os.getppid() != parent:
                    break
                pickle.dump((number, jobs[number]()), file)
                file.flush()
        finally:
            os._exit(0)  # without a word, and without closing the parent's files

    with os.fdopen(os.memfd_create("results"), "w+b") as file:
        process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
        try:
            with _signals_held(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                process.start()
            yield process, file
        finally:
            _stop(process)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Hold back Ctrl-C and the like. A copy made meanwhile leaves them to its parent for good."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _stop(process: Any) -> None:
    if process.is_alive():
        process.kill()
        process.join()


def _results_in(file: IO[bytes]) -> dict[int, Any]:
    """Return the whole results in a copy's file. The last may be cut short."""
    results = {}
    file.seek(0)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            number, result = pickle.load(file)
            results[number] = result
    return results
