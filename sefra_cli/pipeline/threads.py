"""Use a second core on a stream of chunks. Results keep their order, so sums do not vary."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
WORKERS = 2  # each holds a chunk in memory


def serial_algebra() -> AbstractContextManager[object]:
    """Keep BLAS to one thread: it rounds differently on more, which would change every draw."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def map_in_order(work: Callable[[T], R], chunks: Iterable[T]) -> Iterator[R]:
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(WORKERS) as threads:
        for chunk in chunks:
            pending.append(threads.submit(work, chunk))
            if len(pending) >= WORKERS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
