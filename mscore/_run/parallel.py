"""The one parallel map: joblib on this machine, or a Dask cluster that is already running."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import islice
from numbers import Integral
from typing import Any, Literal, TypeVar

from mscore._base.errors import InputError
from mscore._run.jit import single_threaded, thread_count
from mscore._run.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# joblib runs ahead of a slow reader without limit, so it is given this many items per worker
# at a time.
_BATCH_PER_WORKER = 32


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    n_jobs: int | None = None,
    client: Any = None,
    description: str | None = None,
    prefer: Literal["threads", "processes"] = "threads",
) -> Iterator[Result]:
    """Yield ``function(item)`` for each item, in order, the same for any number of workers.

    Parameters
    ----------
    function
        Picklable. Bind shared data with ``functools.partial``: a cluster receives it once.
    items
        Read as they are needed. Put any seed in the item, not in the function.
    n_jobs
        Local workers. None and -1 use every core, -2 all but one.
    client
        A Dask ``Client`` or its scheduler's address. It takes the place of ``n_jobs``.
    description
        The label of the progress bar. There is no bar without one.
    prefer
        "threads" for kernels that release the GIL, "processes" for plain Python.
    """
    workers = worker_count(n_jobs)
    total = len(items) if isinstance(items, Sized) else None
    task = partial(_on_one_core, function)
    if client is not None:
        from mscore._run.cluster import cluster_map

        results = cluster_map(task, items, client)
    elif total == 1 and n_jobs is None:
        results = _local_map(function, items, 1, prefer)  # a lone item's kernels get every core
    else:
        results = _local_map(task, items, min(workers, total or workers), prefer)
    return _deliver(results, total, description)


def worker_count(n_jobs: int | None) -> int:
    """The number of local workers that ``n_jobs`` asks for. Inside a worker, "all" is one."""
    from joblib import cpu_count

    if n_jobs is None:
        n_jobs = -1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}."
        )
    if n_jobs > 0:
        return int(n_jobs)
    return max(1, min(thread_count(), cpu_count()) + 1 + int(n_jobs))


def _deliver(
    results: Generator[Result, None, None], total: int | None, description: str | None
) -> Iterator[Result]:
    """Pass the results on, and stop the workers as soon as the reader stops."""
    with one_blas_thread(), closing(results):
        if description is None:
            yield from results
        else:
            yield from progress(results, total=total, description=description)


def _local_map(
    task: Callable[[Item], Result], items: Iterable[Item], workers: int, prefer: str
) -> Generator[Result, None, None]:
    if workers == 1:
        yield from map(task, items)
        return
    from joblib import Parallel, delayed

    waiting = iter(items)
    try:
        pool = Parallel(workers, prefer=prefer, return_as="generator")
    except ValueError:  # the user chose a backend, such as "multiprocessing", that cannot stream
        pool = Parallel(workers, prefer=prefer)
    with pool as parallel:
        while batch := list(islice(waiting, _BATCH_PER_WORKER * workers)):
            running = iter(parallel(delayed(task)(item) for item in batch))
            try:
                for _ in batch:
                    yield next(running)
                next(running, None)
            except GeneratorExit:
                if isinstance(running, Generator):
                    with warnings.catch_warnings(action="ignore"):  # joblib's "tasks cancelled"
                        running.close()
                raise


def _on_one_core(function: Callable[[Item], Result], item: Item) -> Result:
    with one_blas_thread(), single_threaded():
        return function(item)


class _BlasLimit:
    """The number of threads in this process that want BLAS serial, and how to undo it."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS serial, because its rounding depends on its number of threads.

    The setting belongs to the whole process, so the first thread in sets it and the last one
    out restores it.
    """
    with _BlasLimit.lock:
        if _BlasLimit.holders == 0:
            _BlasLimit.limiter = _blas_libraries().limit(limits=1, user_api="blas")
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if _BlasLimit.holders == 0:
                _BlasLimit.limiter.restore_original_limits()


@cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
