"""Run independent jobs on several cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sefra_cli.errors import refusal

T = TypeVar("T")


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
