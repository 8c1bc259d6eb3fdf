"""Computing arrays chunk by chunk, for a writer that stays in this process.

All chunks are computed from one graph, so a task that several variables share runs once. Each
chunk is let go as soon as it is written, and the workers wait when the writer falls behind.
"""

import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import dask.base
import dask.optimization
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph

from geoxr.errors import Tally
from geoxr.outputs.cluster import compute_on_cluster
from geoxr.outputs.tallies import divert_reports
from geoxr.outputs.windows import Chunks, Window, split, windows_of
from geoxr.parallel import Progress, cluster_client, counting_bar

Writer = Callable[[Hashable, Window, np.ndarray], None]
_Receiver = Callable[[Hashable, np.ndarray], None]

_EDGE_IN_MEMORY = 1024


def chunks_of(variable: xr.Variable) -> Chunks:
    """The sizes of the pieces in which `stream` hands a (..., y, x) variable over."""
    if variable.chunks is not None:
        return variable.chunks
    edges = [1] * (variable.ndim - 2) + [_EDGE_IN_MEMORY] * 2
    return tuple(map(split, variable.shape, edges))


def stream(
    variables: Mapping[Any, xr.Variable],
    write: Writer,
    progress: Progress,
    label: str = "Writing",
    finished: Callable[[Hashable, Window], bool] | None = None,
) -> None:
    """Call ``write(name, window, values)`` for every chunk, in this thread and in any order.

    Chunks that are `finished` already are not computed.
    """
    lazy = {name: array.data for name, array in variables.items() if array.chunks is not None}
    windows = {name: windows_of(chunks_of(each)) for name, each in variables.items()}
    total = sum(map(len, windows.values()))
    if finished is not None:
        windows = {
            name: {index: window for index, window in own.items() if not finished(name, window)}
            for name, own in windows.items()
        }
    with counting_bar(progress, label, total, total - sum(map(len, windows.values()))) as advance:

        def deliver(name: Hashable, window: Window, values: np.ndarray) -> None:
            if values.size:
                write(name, window, values)
            advance()

        for name, variable in variables.items():
            if name not in lazy:
                for window in windows[name].values():
                    deliver(name, window, variable[window].values)
        tally = _compute(lazy, windows, deliver) if lazy else Tally()
    tally.report()


def _compute(
    arrays: Mapping[Hashable, Any],
    windows: Mapping[Hashable, Mapping[tuple[int, ...], Window]],
    write: Writer,
) -> Tally:
    """Compute the windows of the arrays for `write`, and add up the tallies of their tiles."""
    # Each delivery is a task of its own, since a chunk may feed other tasks or be wanted twice.
    layer = f"deliver-{uuid.uuid4().hex}"
    sources: dict[Hashable, Hashable] = {}
    places: dict[Hashable, tuple[Hashable, Window]] = {}
    for name, array in arrays.items():
        for index, window in windows[name].items():
            key = (layer, len(sources))
            sources[key], places[key] = (array.name, *index), (name, window)
    merged = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays.values()))
    graph, _ = dask.optimization.cull(dict(merged), list(sources.values()))

    for tally_key in divert_reports(graph):
        sources[layer, len(sources)] = tally_key
    total = Tally()

    def receive(key: Hashable, values: Any) -> None:
        if key in places:
            write(*places[key], values)
        else:
            total.update(values)

    if client := cluster_client():
        compute_on_cluster(client, graph, sources, receive)
    else:
        get = dask.base.get_scheduler(collections=list(arrays.values()))
        _compute_locally(get, graph, sources, receive)
    return total


def _compute_locally(
    get: Any, graph: dict[Any, Any], sources: Mapping[Hashable, Hashable], receive: _Receiver
) -> None:
    """dask's local schedulers call back in this thread, and start no task in the meantime."""

    def unpack(key: Hashable, parcel: Any, *_: object) -> None:
        # The scheduler keeps every result to the end, so leave it an empty parcel.
        if key in sources and parcel:
            receive(key, parcel.pop())

    graph = graph | {key: (_parcel, chunk) for key, chunk in sources.items()}
    callbacks = [*Callback.active, (None, None, None, unpack, None)]
    parcels = get(graph, list(sources), callbacks=callbacks, chunksize=1)
    # A scheduler that knows no callbacks hands everything over at the end.
    for key, parcel in zip(sources, parcels, strict=True):
        unpack(key, parcel)


def _parcel(values: np.ndarray) -> list[np.ndarray]:
    return [values]
