"""Compile kernels once, and run them on threads."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from mscore._run.cache import KernelCache

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with Numba, cached on disk and free of the GIL. ``options`` go to ``njit``.

    Numba caches beside the source, or in the user's cache folder if the install is read-only.
    Where it can write to neither, the kernel is compiled anew in each process.
    One that allocates nothing compiles several times faster with ``_nrt=False``.
    """
    if function is None:
        return partial(kernel, **options)
    compiled: Any = numba.njit(nogil=True, **_OPTIONS | options)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return compiled


def inner(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """A part of kernels, which allocates nothing. Called from Python, it stays Python.

    It needs no entry from Python and no cache of its own, so it compiles faster than a kernel.
    """
    if function is None:
        return partial(inner, **options)
    return register_jitable(_nrt=False, **_OPTIONS | options)(function)


def thread_count() -> int:
    """How many threads a kernel may use here: ``NUMBA_NUM_THREADS``, by default every core."""
    if getattr(_local, "serial", False):
        return 1
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep kernels on the calling thread, for callers that are already one worker of many."""
    before = getattr(_local, "serial", False)
    _local.serial = True
    try:
        yield
    finally:
        _local.serial = before


def run_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield ``function(item)`` in order, sharing the calls among threads.

    Python threads stand in for Numba's own pool because they are safe under ``fork`` and under
    callers' threads, and because Ctrl-C is heard between items.
    """
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_local, "serial", True))
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)
