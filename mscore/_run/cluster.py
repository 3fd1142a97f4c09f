"""The parallel map on a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from mscore._base.errors import InputError, IsingSelectError

try:
    import distributed
    from distributed.comm import CommClosedError
except ImportError as error:
    raise InputError(
        'Running on a cluster needs Dask. Install it with: pip install "dask[distributed]"'
    ) from error

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30
_AHEAD_PER_THREAD = 4


def cluster_map(
    task: Callable[[Any], Any], items: Iterable[Any], client_or_address: Any
) -> Generator[Any, None, None]:
    """Yield ``task(item)`` in order, with a few items per worker thread under way at once."""
    with _connected(client_or_address) as client, _explained(client):
        shared = _share(client, task)
        running: deque[distributed.Future] = deque()
        ahead = 0
        try:
            for item in items:
                running.append(client.submit(partial(_apply, item), shared, pure=False))
                if len(running) >= ahead:
                    yield _result(client, running.popleft())
                    # Asked each time, because a batch system's workers come and go.
                    ahead = _AHEAD_PER_THREAD * sum(client.nthreads().values())
            while running:
                yield _result(client, running.popleft())
        finally:
            for future in (*running, shared):
                future.release()


@contextmanager
def _connected(client_or_address: Any) -> Iterator[distributed.Client]:
    """The caller's client, left open, or a new one for an address, closed afterwards."""
    if isinstance(client_or_address, distributed.Client):
        if client_or_address.status != "running":
            raise InputError("The Dask client is closed. Connect a new one.")
        yield client_or_address
        return
    if not isinstance(client_or_address, str) or not client_or_address.strip():
        raise InputError(
            "client must be a Dask Client or a scheduler's address such as 'tcp://HOST:8786', "
            f"not {client_or_address!r}."
        )
    try:
        client = distributed.Client(
            client_or_address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {client_or_address} ({error}). Check that it is "
            "running, and give the address that it printed, such as tcp://HOST:8786."
        ) from error
    with client:
        yield client


def _share(client: distributed.Client, task: Callable[[Any], Any]) -> distributed.Future:
    """Send the task and the data bound to it once.

    It goes as a computation, which the scheduler can repeat if a worker dies. Scattered data
    would be lost with that worker.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(partial(_identity, task), pure=False)


@contextmanager
def _explained(client: distributed.Client) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise IsingSelectError(
            "One piece of the work ended every Dask worker that tried it, which usually means "
            "that they ran out of memory. Give each worker more."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise  # the task's own error
        raise IsingSelectError(
            "The Dask scheduler went away or cancelled the work. Restart it and run again."
        ) from error


def _result(client: distributed.Client, future: distributed.Future) -> Any:
    """Wait as long as it takes, since workers may be queued, but say so if there are none."""
    while not future.done():
        try:
            future.exception(timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            if not client.nthreads():
                warnings.warn("The Dask cluster has no workers. Waiting for one.", stacklevel=1)
    return future.result()


def _apply(item: Any, task: Callable[[Any], Any]) -> Any:
    return task(item)


def _identity(value: Any) -> Any:
    return value
