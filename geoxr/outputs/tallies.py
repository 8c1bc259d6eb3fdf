"""How the tallies of lazy tiles become warnings.

A tile's task returns its layers and its tally. A reporting task then warns of the tally, and passes
the layers on. Tiles must not wait for each other, so only the first to have a message warns of it.
A writer, which runs the whole graph, diverts the tallies instead and warns once of their sum.
"""

from collections.abc import Hashable
from operator import itemgetter
from typing import Any

from geoxr.errors import GeoxrWarning, Tally, warn
from geoxr.parallel import cluster_worker

_REPORTING = "report-"
_OF_ONE_TILE = " That counts one tile, and others may add to it; the writers count them all."


def add_report(graph: dict[Any, Any], tile: tuple[Any, ...], alone: bool = False) -> Hashable:
    """Add a tile's reporting task, and give its key. A tile that is `alone` has exact counts."""
    key, told = (_REPORTING + tile[0], *tile[1:]), f"told-{tile[0]}"
    graph[told] = (dict,)  # A task, so that each computation starts with an empty record.
    graph[key] = (_report, tile, told, alone)
    return key


def divert_reports(graph: dict[Any, Any]) -> list[Hashable]:
    """Silence the reporting tasks, and give the keys of new ones that return the tallies."""
    keys: list[Hashable] = []
    for key, task in list(graph.items()):
        if isinstance(task, tuple) and task and task[0] is _report:
            keys.append(("tally-" + key[0], *key[1:]))
            graph[key], graph[keys[-1]] = (itemgetter(0), task[1]), (itemgetter(1), task[1])
    return keys


def _report(tile: tuple[Any, Tally], told: dict[str, Tally], alone: bool) -> Any:
    layers, tally = tile
    # Of several threads, setdefault lets one be the first.
    news = {text: n for text, n in tally.items() if n and told.setdefault(text, tally) is tally}
    for message in Tally(news).messages():
        _warn(message if alone else message + _OF_ONE_TILE)
    return layers


def _warn(message: str) -> None:
    if cluster_worker() is None:
        warn(message)
    else:
        import distributed

        # A worker's own warnings end in its log, whereas these reach the client too.
        distributed.warn(message, GeoxrWarning)
