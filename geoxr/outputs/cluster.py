"""Bringing chunks from a `distributed` cluster to a writer, no faster than it can take them.

A worker takes a seat in a short queue for each chunk that it finishes, and the writer frees one
for each chunk that it has written.
"""

import contextlib
import queue
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

_FIRST_WAIT_SECONDS = 0.5
_SECONDS_TO_WAIT_FOR_WRITER = 30


def compute_on_cluster(
    client: Any,
    graph: dict[Any, Any],
    sources: Mapping[Hashable, Hashable],
    receive: Callable[[Hashable, np.ndarray], None],
) -> None:
    """Call `receive` with each key of `sources`, and the result of the task that it names."""
    from distributed import Queue

    seats = Queue(client=client, maxsize=2 * sum(client.nthreads().values()) + 2)
    # By name: a scheduler in the client's own process would deadlock on unpickling the queue.
    graph = graph | {key: (_wait_for_seat, chunk, seats.name) for key, chunk in sources.items()}
    with warnings.catch_warnings():
        # The samples belong in the graph: scattered ones would be lost with their worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.get(graph, list(sources), sync=False)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            future, values = _next_chunk(finished, seats)
            receive(future.key, values)
            future.release()
            if seats.qsize():
                seats.get()
    finally:
        # If the cluster is gone, the error to see is the one that is on its way already.
        with contextlib.suppress(OSError, RuntimeError):
            client.cancel(futures)
            seats.get(batch=True)


def _next_chunk(finished: queue.SimpleQueue[Any], seats: Any) -> tuple[Any, np.ndarray]:
    """Free every seat while there is nothing to write, since a lost worker's chunks keep theirs."""
    future, seconds = None, _FIRST_WAIT_SECONDS
    while True:
        try:
            future = future or finished.get(timeout=seconds)
            return future, future.result(timeout=seconds)
        except (queue.Empty, TimeoutError):
            if future is not None and future.status == "error":
                raise
            seats.get(batch=True)
            seconds *= 2


def _wait_for_seat(values: np.ndarray, seats: str) -> np.ndarray:
    from distributed import Queue

    # A writer that has been killed frees no seat, and must not hold the worker for ever.
    with contextlib.suppress(TimeoutError):
        Queue(seats).put(0, timeout=_SECONDS_TO_WAIT_FOR_WRITER)
    return values
