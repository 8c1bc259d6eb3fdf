import re
from pathlib import Path

from geoxr.accessors import ArrayAccessor, PointAccessor
from tests.surface import PINNED, lines, members


def test_public_names_and_signatures_are_those_promised():
    advice = "The public surface changed. If that is deliberate, run `make surface`."
    assert list(lines()) == PINNED.read_text("utf-8").splitlines(), advice


def test_the_reference_lists_every_verb_that_only_xarray_has():
    page = (Path(__file__).parents[1] / "docs/api/verbs.md").read_text("utf-8")
    (listed,) = re.findall(r":members: (.+)", page)
    assert set(listed.split(", ")) == members(ArrayAccessor) - members(PointAccessor)


def test_all_that_version_0_1_released_is_still_there():
    """A function may have gained parameters that are given by keyword only."""

    def parts(line):
        name, _, parameters = line.partition("(")
        positional, _, keywords = parameters.rpartition(")")[0].partition("*, ")
        return name, (positional.rstrip(", "), set(keywords.split(", ")) - {""})

    now = dict(map(parts, lines()))
    released = (PINNED.parent / "fixtures" / "surface_0.1.txt").read_text("utf-8").splitlines()
    for name, (positional, keywords) in map(parts, released):
        assert now[name][0] == positional and keywords <= now[name][1], name
