import os
import subprocess
import sys

import pytest

CALLER = """
from geoxr.kernels.compiler import kernel
from geoxr.kernels.callee import inner

@kernel
def outer():
    return inner()
"""
CALLEE = """
from geoxr.kernels.compiler import step

@step
def inner():
    return {}
"""
# Only the compiler is wanted, so the package's own start-up is left out.
RUN = """
import importlib.util, sys, types
root = importlib.util.find_spec("geoxr").submodule_search_locations[0]
for name, path in (("geoxr", [root]), ("geoxr.kernels", [root + "/kernels", sys.argv[1]])):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = path
from geoxr.kernels.caller import outer
print(outer(), sum(outer.stats.cache_hits.values()))
"""


def run(folder, answer, **environment):
    if not (folder / "caller.py").exists():  # Older numba takes a new date for a change.
        (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(answer))
    command = [sys.executable, "-B", "-c", RUN, str(folder)]
    return subprocess.check_output(command, text=True, env=os.environ | environment).split()


def test_the_cache_is_used_until_a_called_file_changes(tmp_path):
    assert [run(tmp_path, answer) for answer in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems keep their caches elsewhere.")
def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    settings = {"XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": "", "HOME": str(blocked)}
    assert [run(tmp_path, 3, **settings) for _ in range(2)] == [["3", "0"]] * 2
