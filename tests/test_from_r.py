"""Every call that the tables for R users give runs as it stands.

A ``## package`` section has a python block that sets up its names, and tables whose second column
holds expressions between backticks. A row without any says "not needed", and why.
"""

import re
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

DOCS = Path(__file__).parents[1] / "docs"
HEADER = ["R", "geoxr", "notes"]


def sections():
    page = (DOCS / "from-r.md").read_text("utf-8")
    for section in re.split(r"^## ", page, flags=re.MULTILINE)[1:]:
        yield section.split("\n", 1)


def rows(section):
    for table in re.findall(r"(?:^\|.*\n?)+", section, flags=re.MULTILINE):
        header, _, *body = (cells(line) for line in table.splitlines())
        if header == HEADER:
            yield from body


def cells(line):
    return [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


SECTIONS = dict(sections())
ROWS = [
    pytest.param(package, row, id=f"{package}: {row[0].replace('`', '')}")
    for package, section in SECTIONS.items()
    for row in rows(section)
]


@cache
def names(package):
    (setup,) = re.findall(r"```python\n(.*?)```", SECTIONS[package], flags=re.DOTALL)
    namespace = {}
    exec(setup, namespace)
    return namespace


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("from_r")


@pytest.mark.parametrize(("package", "row"), ROWS)
def test_the_calls_of_a_row_run(package, row, folder, monkeypatch):
    monkeypatch.chdir(folder)
    _, calls, notes = row
    expressions = re.findall(r"`([^`]+)`", calls)
    assert expressions or (calls.lower().startswith("not needed") and notes)
    for expression in expressions:
        try:
            eval(expression, names(package))
        finally:
            plt.close("all")


def result_of(package, function):
    """That of the last call in the row of an R function."""
    (calls,) = (row[1] for row in rows(SECTIONS[package]) if row[0] == function)
    return eval(re.findall(r"`([^`]+)`", calls)[-1], names(package))


def test_georobs_moments_add_up_to_the_covariance_of_the_errors():
    page = names("georob")
    cross = page["cov_pred_target"]
    errors = page["var_target"] - cross - cross.T + page["var_pred"]
    np.testing.assert_allclose(errors, page["robust"].prediction_covariance(page["sites"]), 1e-6)


def test_the_back_transformed_errors_have_the_unbiased_variances():
    page = names("georob")
    kriged = page["logged"].krige(page["sites"], back_transform="unbiased")
    covariance = result_of("georob", "`lgnpp(extended.output)`")
    np.testing.assert_allclose(np.diag(covariance), kriged["variance"], 1e-5)
