"""Work on threads. The kernels release the GIL, and threads share the data."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Item = TypeVar("Item")

_IN_STREAM = ContextVar("in_stream", default=False)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _single_blas_thread() -> AbstractContextManager[object]:
    """A context in which BLAS starts no threads of its own beside ours."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _n_workers(n_jobs: int | None) -> int:
    """One inside a worker, ours or joblib's, which already has its core."""
    nested = _IN_STREAM.get() or bool(get_active_backend()[0].nesting_level)
    return 1 if n_jobs is None or nested else effective_n_jobs(n_jobs)


def thread_map(function: Callable[[Item], T], items: Sequence[Item], n_jobs: int | None) -> list[T]:
    """Map on threads; inside a joblib worker, map in series."""
    workers = min(_n_workers(n_jobs), len(items))

    def run(batch: Sequence[Item]) -> list[T]:
        return [function(item) for item in batch]

    if workers <= 1:
        return run(items)
    # Few large batches, as each task costs joblib about as much as a short row costs us.
    size = -(-len(items) // (4 * workers))
    with _single_blas_thread():
        batches = Parallel(n_jobs=workers, backend="threading")(
            delayed(copy_context().run)(run, items[start : start + size])
            for start in range(0, len(items), size)
        )
    return [result for batch in batches for result in batch]


def thread_stream(
    function: Callable[[Item], T], items: Iterable[Item], n_jobs: int | None
) -> Generator[T, None, None]:
    """As `thread_map`, for the pieces of a long record: in order, and only a few at a time.

    `items` is read on the caller's thread. joblib would run ahead of a slow caller without limit.
    """
    workers = _n_workers(n_jobs)
    if workers == 1:
        yield from map(function, items)
        return

    def in_worker(item: Item) -> T:
        _IN_STREAM.set(True)
        return function(item)

    waiting: deque[Future[T]] = deque()
    with _single_blas_thread(), ThreadPoolExecutor(workers) as pool:
        for item in items:
            waiting.append(pool.submit(copy_context().run, in_worker, item))
            # One more than the workers, so that none idles while the caller takes a result.
            if len(waiting) > workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
