"""What the package says of its dependencies is the same everywhere."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import geoxr

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
CONDA_NAMES = {"dask[array]": "dask-core", "matplotlib": "matplotlib-base", "netCDF4": "netcdf4"}


def for_conda(requirement):
    name, bound = requirement.split(">=")
    return f"{CONDA_NAMES.get(name, name)}>={bound}"


def test_the_conda_environment_has_the_same_dependencies_and_bounds():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    python = f"python{PROJECT['requires-python']}"
    expected = [python, "pip", *map(for_conda, PROJECT["dependencies"])]
    assert sorted(environment["dependencies"]) == sorted(expected)


def test_the_extras_that_messages_name_are_those_for_users():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "geoxr").rglob("*.py"))
    named = set(re.findall(r"pip install \W+geoxr\[(\w+)\]", source))
    assert named == PROJECT["optional-dependencies"].keys() - {"benchmark", "dev", "docs"}


@pytest.mark.parametrize("module", ["zarr", "locket"])
def test_writing_zarr_without_its_extra_names_the_command(module, tmp_path, monkeypatch):
    raster = geoxr.datasets.meuse_grid()["dist"]
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "geoxr\[zarr\]"'):
        raster.geostat.to_zarr(tmp_path / "dist.zarr")


def test_all_that_is_imported_is_declared():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "geoxr").rglob("*.py"))
    imported = set(
        re.findall(r"^ *(?:from (\w+)[\w.]* import|import (\w+)[\w.]*(?: as \w+)?$)", source, re.M)
    )
    modules = {a or b for a, b in imported} - sys.stdlib_module_names - {"geoxr"}
    extras = [each for name, each in PROJECT["optional-dependencies"].items() if name != "dev"]
    declared = {
        re.split(r"\W", line)[0] for lines in (PROJECT["dependencies"], *extras) for line in lines
    }
    assert modules - declared <= {"typing_extensions"}  # Only a type checker imports that.
