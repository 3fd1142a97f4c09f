"""A progress bar for people, and silence for pipes."""

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

# Work that ends sooner than this many seconds shows no bar.
_DELAY = 1.0


def progress(
    iterable: Iterable[Item], *, total: int | None = None, description: str | None = None
) -> Iterator[Item]:
    """Yield the items, with a bar on standard error if the wait is long and someone watches."""
    if not _is_watched():
        yield from iterable
        return
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and then draws a text bar, which serves as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    yield from tqdm(
        iterable, total=total, desc=description, delay=_DELAY, leave=False, dynamic_ncols=True
    )


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and this thread is not a worker."""
    if sys.stderr is None or threading.current_thread() is not threading.main_thread():
        return False
    return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
