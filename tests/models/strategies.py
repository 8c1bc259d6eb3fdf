"""Hypothesis strategies for models of every family."""

from dataclasses import replace

from hypothesis import strategies as st

from geoxr.models import Anisotropy, Model, Nugget, Table, Wendland
from geoxr.models.families import FAMILIES
from geoxr.models.family import is_nugget, shapes, valid_range

angles = st.floats(-360, 360)
ratios = st.floats(0.05, 1)
anisotropies = st.one_of(
    st.builds(Anisotropy, angles, ratios),
    st.builds(Anisotropy, angles, ratios, angles, angles, ratios),
    st.builds(Anisotropy, angles, zonal=st.sampled_from(["axis", "plane"])),
)


def shape_values(shape):
    """Values from all over the valid interval, often at its ends."""
    valid = shape.valid
    low = valid.low if valid.low in valid else valid.low + 0.01
    high = min(valid.high if valid.high in valid else valid.high - 0.01, low + 12)
    return st.sampled_from([low, high, shape.start, *shape.search]) | st.floats(low, high)


@st.composite
def structures(draw, family, ranges=st.floats(1, 100)):  # noqa: B008
    """A complete, isotropic structure of the named family."""
    if family == "table":
        structure = Table(correlations=[1, *draw(st.lists(st.floats(-1, 1), max_size=12))])
    elif family == "wendland":
        structure = Wendland(order=draw(st.integers(1, 3)))
    else:
        structure = FAMILIES[family]()
    values = {shape.name: draw(shape_values(shape)) for shape in shapes(structure) if shape.fitted}
    if valid_range(structure) is not None:
        values["range"] = draw(ranges)
    return replace(structure, psill=draw(st.floats(0.1, 10)), **values)


@st.composite
def models(draw, family):
    """A sum that holds the family, perhaps anisotropic and perhaps with parameters left out."""
    structure = draw(structures(family))
    if not is_nugget(structure):
        anisotropy = draw(st.none() | st.just(Anisotropy()) | anisotropies)
        structure = replace(structure, anisotropy=anisotropy)
    left_out = draw(st.sets(st.sampled_from(["psill", "range"])))
    structure = replace(structure, **dict.fromkeys(left_out))
    return Model([structure, *draw(st.lists(st.builds(Nugget, st.floats(0, 1e300)), max_size=1))])
