"""A variable that is still in its file, read piece by piece wherever the tasks run.

A cluster's worker reads the file itself if it sees the very same one. If not, it asks the client.
"""

import math
import threading
import uuid
from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from geoxr.fingerprints import file_stamp, fingerprint
from geoxr.inputs.gdal_cache import small_cache
from geoxr.parallel import cluster_client, cluster_worker

_EDGE = 1024
_SECONDS_TO_WAIT_FOR_CLIENT = 600

_reading = threading.Lock()
_answering = ThreadPoolExecutor(1, "geoxr-files")
_awaited: dict[str, Future[np.ndarray | Exception]] = {}


def read_in_pieces(variable: xr.Variable, path: Any, plane: Sequence[Hashable]) -> xr.Variable:
    """The variable in chunks of about a million cells, square along the `plane`'s dimensions."""
    edges = {dim: min(size, _EDGE) for dim, size in variable.sizes.items() if dim in plane}
    for dim, size in variable.sizes.items():
        edges.setdefault(dim, min(size, max(_EDGE**2 // math.prod(edges.values()), 1)))
    array = da.from_array(
        _ClientFile(variable, path),
        tuple(edges[dim] for dim in variable.dims),
        name=f"read-{fingerprint(variable, file_stamp(path))}",
        fancy=False,
        meta=np.empty((0,) * variable.ndim, variable.dtype),
    )
    return xr.Variable(variable.dims, array, variable.attrs)


class _ClientFile:
    """Enough of an array for dask to slice."""

    def __init__(self, variable: xr.Variable, path: Any) -> None:
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim
        self._variable, self._path, self._stamp = variable, path, file_stamp(path)
        self._topic, self._is_copy = f"geoxr-file-{uuid.uuid4().hex}", False

    def __getstate__(self) -> dict[str, Any]:
        # A graph is pickled just before it is sent, and the client may be younger than the graph.
        if not self._is_copy and (client := cluster_client()):
            client.subscribe_topic(self._topic, partial(self._on_request, client))
        return vars(self) | {"_is_copy": True}

    def __getitem__(self, window: tuple[slice | int, ...]) -> np.ndarray:
        worker = cluster_worker()
        if self._is_copy and worker is not None and file_stamp(self._path) != self._stamp:
            return self._ask(worker, window)
        with _reading, small_cache():
            return self._variable[window].values

    def _ask(self, worker: Any, window: tuple[slice | int, ...]) -> np.ndarray:
        request = uuid.uuid4().hex
        parts = [(p.start, p.stop, p.step) if isinstance(p, slice) else p for p in window]
        _awaited[request] = Future()
        try:
            message = {"request": request, "address": worker.address, "window": parts}
            worker.log_event(self._topic, message)
            answer = _awaited[request].result(_SECONDS_TO_WAIT_FOR_CLIENT)
        except TimeoutError:
            raise OSError(
                f"A worker cannot see {self._path!r}, and the client has not sent it. Keep the "
                "client running, or put the file where the workers can read it."
            ) from None
        finally:
            del _awaited[request]
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _on_request(self, client: Any, event: tuple[float, dict[str, Any]]) -> None:
        # This runs in the client's event loop, which reading must not hold up.
        _answering.submit(self._answer, client, event[1])

    def _answer(self, client: Any, message: dict[str, Any]) -> None:
        window = tuple(p if isinstance(p, int) else slice(*p) for p in message["window"])
        try:
            answer: np.ndarray | Exception = self[window]
        except Exception as error:  # The task that waits for the answer raises it.
            answer = error
        client.run(_hand_over, message["request"], answer, workers=[message["address"]])


def _hand_over(request: str, answer: np.ndarray | Exception) -> None:
    _awaited[request].set_result(answer)
