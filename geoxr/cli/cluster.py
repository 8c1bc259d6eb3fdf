"""Where the command computes: on threads of its own, or on a cluster."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import dask.config

from geoxr.errors import InputError, warn

_SECONDS_TO_CONNECT = 15


def computing(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    """The context to compute in. It checks the options now, and connects only when entered."""
    if scheduler is None:
        return nullcontext() if workers is None else _threads(workers)
    if workers is not None:
        raise InputError("A cluster has its own workers. Pass --scheduler or --workers, not both.")
    if not scheduler.rpartition(":")[2].isdecimal():
        raise InputError(f"--scheduler must be like tcp://HOST:8786, not {scheduler!r}.")
    return _cluster(scheduler)


@contextmanager
def _threads(count: int) -> Iterator[None]:
    with dask.config.set(scheduler="threads", num_workers=count):
        yield


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--scheduler needs dask.distributed. Install it with: pip install "geoxr[distributed]"'
        ) from error
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address!r} cannot be reached ({error}). Check that it is running."
        ) from error
    with client:
        if not client.nthreads():
            warn("The cluster has no workers yet, so the work waits for one.")
        yield
