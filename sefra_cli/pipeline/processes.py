"""Run independent jobs on several cores. Results keep their order, so numbers do not vary."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_processes(jobs: Sequence[Callable[[], T]], most: int | None = None) -> Iterator[T]:
    # Unlike the standard library's, its workers do not import the caller's script again.
    import loky

    workers = min(len(jobs), most or loky.cpu_count())
    if workers < 2:
        yield from (job() for job in jobs)
        return
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),))
    try:
        for future in [pool.submit(job) for job in jobs]:
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)
