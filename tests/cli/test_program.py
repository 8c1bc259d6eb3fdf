import signal
import subprocess
import sys
from pathlib import Path

import dask.config
import pytest
import xarray as xr

import geoxr
from geoxr.cli import main
from geoxr.cli.cluster import computing
from geoxr.outputs import layers
from tests.cli.running import ZINC, refusal, run, succeed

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


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_the_older_file_and_nothing_else(number, status, monkeypatch, request):
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # As in a shell's job.
        ignoring = signal.signal(signal.SIGINT, signal.default_int_handler)
        request.addfinalizer(lambda: signal.signal(signal.SIGINT, ignoring))
    monkeypatch.setattr(layers, "stream", lambda *_, **__: signal.raise_signal(number))
    Path("out.tif").write_text("older")
    before, handler = set(Path().iterdir()), signal.getsignal(signal.SIGTERM)
    assert run(f"{KRIGE} -o out.tif --overwrite").exit_code == status
    assert (set(Path().iterdir()), Path("out.tif").read_text()) == (before, "older")
    assert signal.getsignal(signal.SIGTERM) == handler
