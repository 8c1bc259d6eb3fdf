"""The python blocks of each page of the manual run, in order, in an empty folder.

A block that starts with ``>>>`` is a doctest, whose output is checked too. The pages for R users
are left to ``test_from_r.py``.
"""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", flags=re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if not page.name.startswith("from-r") and BLOCK.search(page.read_text("utf-8"))
]


def blocks(page):
    """Each block's code, with the number of lines that come before it."""
    text = page.read_text("utf-8")
    return [(match[1], text.count("\n", 0, match.start(1))) for match in BLOCK.finditer(text)]


def run_doctest(code, names, page, line):
    test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(test, clear_globs=False).failed == 0
    names.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    try:
        for code, line in blocks(page):
            if code.startswith(">>>"):
                run_doctest(code, names, page, line)
            else:
                exec(compile("\n" * line + code, page, "exec"), names)
    finally:
        plt.close("all")
