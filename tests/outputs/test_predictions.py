import io
import sys

import dask
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr.outputs.tiles import Job
from tests.making import MODEL, scattered


def refuse(*_, **__):
    raise AssertionError("Something was computed.")


def test_building_a_lazy_result_computes_nothing():
    template = geoxr.grid((0, 0, 100, 100), 2).chunk(20).rename("w").fillna(0.5)
    with dask.config.set(scheduler=refuse):
        lazy = scattered(60).geostat.krige("value ~ w", template, quantiles=[0.1])
    assert lazy["quantiles"].chunks == ((1,), (20, 20, 10), (20, 20, 10))


def test_the_samples_enter_the_graph_once_and_tiles_outside_the_border_not_at_all():
    border = shapely.box(1, 1, 19, 39)
    lazy = scattered(60).geostat.krige(
        "value", geoxr.grid((0, 0, 100, 100), 2), model=MODEL, border=border, chunks=10
    )
    graph = dict(lazy.__dask_graph__())
    assert sum(isinstance(task, Job) for task in graph.values()) == 1
    assert sum(key[0].startswith("predict") for key in graph) == 2


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_chunks_and_schedulers_are_invisible(scheduler):
    points, grid = geoxr.datasets.meuse(), geoxr.datasets.meuse_grid()
    options = {"model": "spherical", "neighbors": 40, "transform": "log", "thresholds": [500]}
    eager = points.geostat.krige("zinc ~ sqrt(dist)", grid, **options)
    lazy = points.geostat.krige("zinc ~ sqrt(dist)", grid, chunks={"y": 30}, **options)
    xr.testing.assert_identical(lazy.compute(scheduler=scheduler), eager)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "shown"), [(Terminal, True), (io.StringIO, False)])
def test_long_work_shows_a_bar_in_a_terminal_and_none_in_a_pipe(stream, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(geoxr.parallel, "_SECONDS_BEFORE_BAR", 0)
    scattered(20).geostat.krige("value", model=MODEL, resolution=1)
    assert ("Predicting: 100%" in sys.stderr.getvalue()) == shown


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_each_computation_warns_once(scheduler):
    lazy = scattered(30).geostat.krige(
        "value ~ x + y", geoxr.grid((0, 0, 100, 100), 5), model=MODEL, neighbors=2, chunks=5
    )
    for result in (lazy, lazy, lazy["variance"][5:] * 2):
        with pytest.warns(geoxr.GeoxrWarning, match="^25 targets .* counts one tile") as caught:
            result.compute(scheduler=scheduler)
        assert len(caught) == 1
