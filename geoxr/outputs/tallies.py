"""How the tallies of lazy tiles become warnings.

A tile's task gives its layers and its tally, and a second task warns of the tally and passes the
layers on. Whoever runs the whole graph can divert the tallies instead, to warn once of their sum.
"""

from collections.abc import Hashable
from operator import itemgetter
from typing import Any

from geoxr.errors import GeoxrWarning, Tally
from geoxr.parallel import cluster_worker

_REPORTING = "report-"


def add_report(graph: dict[Any, Any], tile: tuple[Any, ...]) -> Hashable:
    """Add the second task for a tile, and give its key."""
    key = (_REPORTING + tile[0], *tile[1:])
    graph[key] = (_report, tile)
    return key


def divert_reports(graph: dict[Any, Any]) -> list[Hashable]:
    """Silence the second tasks, and give the keys of new ones that hand the tallies over."""
    keys: list[Hashable] = []
    for key, task in list(graph.items()):
        if isinstance(task, tuple) and task and task[0] is _report:
            keys.append(("tally-" + key[0], *key[1:]))
            graph[key], graph[keys[-1]] = (itemgetter(0), task[1]), (itemgetter(1), task[1])
    return keys


def _report(tile: tuple[Any, Tally]) -> Any:
    layers, tally = tile
    if cluster_worker() is None:
        tally.report()
    else:
        import distributed

        # A worker's own warnings end in its log, whereas these reach the client too.
        for message in tally.messages():
            distributed.warn(message, GeoxrWarning)
    return layers
