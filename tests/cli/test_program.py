import subprocess
import sys

import dask.config
import pytest
import xarray as xr

import geoxr
from geoxr.cli import main
from geoxr.cli.cluster import computing
from tests.cli.running import ZINC, refusal, succeed

KRIGE = f"krige {ZINC} --resolution 100 --chunks 16 --neighbors 8"


@pytest.mark.parametrize("name", ["krige", "variogram", "validate", "simulate", "fill"])
def test_every_option_has_help(name):
    options = [each for each in main.commands[name].params if each.param_type_name == "option"]
    text = succeed(f"{name} --help")
    assert "Examples:" in text
    assert [each.name for each in options if not each.help or each.opts[-1] not in text] == []


def test_it_runs_as_a_module():
    command = [sys.executable, "-m", "geoxr", "--version"]
    assert subprocess.check_output(command, text=True) == f"geoxr {geoxr.__version__}\n"


def test_workers_sets_the_number_of_threads():
    with computing(3, None):
        assert dask.config.get("num_workers") == 3


def test_a_cluster_gives_what_one_thread_does():
    distributed = pytest.importorskip("distributed")
    succeed(f"{KRIGE} --workers 1 -o here.nc")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, **settings) as cluster:
        address = cluster.scheduler_address
        assert "not both" in refusal(f"{KRIGE} --scheduler {address} --workers 2 -o there.nc")
        succeed(f"{KRIGE} --scheduler {address} -o there.nc")
        assert cluster.scheduler.n_tasks > 0
    xr.testing.assert_equal(xr.load_dataset("there.nc"), xr.load_dataset("here.nc"))


def test_a_cluster_that_cannot_be_used_is_one_line(monkeypatch):
    def unreachable(*_, **__):
        raise OSError("timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", unreachable)
    assert "cannot be reached" in refusal(f"{KRIGE} --scheduler mock:1 -o a.nc")
    assert "HOST:8786" in refusal(f"{KRIGE} --scheduler mock -o a.nc")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "geoxr[distributed]" in refusal(f"{KRIGE} --scheduler mock:1 -o a.nc")
