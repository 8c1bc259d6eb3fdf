import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from geoxr import GeoxrWarning
from geoxr.errors import Tally
from geoxr.outputs.streaming import stream
from geoxr.outputs.tallies import add_report

TILES = 25


def pair(watch):
    """Two variables whose chunks come from the same tasks; `watch` sees each task's result."""

    def tile(block):
        both = np.stack([block, -block])
        watch(both)
        return both

    cells = da.arange(100.0).reshape(10, 10).rechunk(2)
    both = cells.map_blocks(tile, new_axis=0, chunks=(2, 2, 2), meta=np.empty((0, 0, 0)))
    return {name: xr.Variable(("y", "x"), both[i]) for i, name in enumerate(["up", "down"])}


def collect(variables, progress=False):
    written = {name: np.full(variable.shape, np.nan) for name, variable in variables.items()}
    caller = threading.get_ident()

    def write(name, window, values):
        assert threading.get_ident() == caller
        written[name][window] = values

    stream(variables, write, progress)
    return written


def test_each_task_runs_once_however_many_variables_need_it():
    runs = []
    variables = pair(runs.append)
    variables |= {"same": variables["up"], "centred": variables["up"] - variables["up"].mean()}
    written = collect(variables)
    assert len(runs) == TILES
    for name, variable in variables.items():
        np.testing.assert_array_equal(written[name], variable)


def test_only_a_few_chunks_are_held_at_a_time():
    tiles, held = [], []

    def watch(both):
        tiles.append(weakref.ref(both))
        held.append(sum(tile() is not None for tile in tiles))

    with dask.config.set(num_workers=2):
        collect(pair(watch))
    assert max(held) <= 6


def test_tasks_run_side_by_side():
    together, first = threading.Barrier(2, timeout=30), iter([True, True])
    with dask.config.set(num_workers=2):
        collect(pair(lambda _: next(first, False) and together.wait()))
    assert not together.broken


def test_a_scheduler_without_callbacks_works_too():
    with dask.config.set(scheduler=lambda graph, keys, **_: dask.get(graph, keys)):
        assert collect(pair(len))["up"].sum() == 4950


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_the_tiles_warnings_are_merged(scheduler):
    graph = {("tile", i): (np.zeros(2), Tally({"{count} cells are odd.": 2})) for i in range(TILES)}
    graph |= {("cells", i): add_report(graph, ("tile", i)) for i in range(TILES)}
    cells = xr.Variable("x", da.Array(graph, "cells", [(2,) * TILES], dtype=float))
    with pytest.warns(GeoxrWarning) as caught, dask.config.set(scheduler=scheduler):
        collect({"cells": cells})
    assert [str(warning.message) for warning in caught] == ["50 cells are odd."]


def test_one_bar_counts_all_chunks_but_not_in_a_pipe(capsys):
    collect(pair(len), progress="auto")
    assert capsys.readouterr().err == ""
    collect(pair(len), progress=True)
    bar = capsys.readouterr().err
    assert "50/50" in bar
    assert bar.count("\n") == 1


def test_on_a_cluster_each_task_runs_once_and_workers_wait_for_the_writer(tmp_path):
    distributed = pytest.importorskip("distributed")
    variables = pair(lambda both: (tmp_path / f"{both[0, 0, 0]}").touch(exist_ok=False))
    written, lead = {name: np.zeros((10, 10)) for name in variables}, []

    def write(name, window, values):
        written[name][window] = values
        lead.append(len(list(tmp_path.iterdir())) - len(lead) / 2)

    settings = {"n_workers": 1, "threads_per_worker": 2, "processes": False}
    with distributed.Client(dashboard_address=None, **settings):
        stream(variables, write, progress=False)
    np.testing.assert_array_equal(written["down"], -np.arange(100).reshape(10, 10))
    assert max(lead) < TILES / 2
