"""Whatever happens to a table, the reader gives its true values or an InputError."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr import InputError, read_points

pytestmark = pytest.mark.filterwarnings("ignore:The file is not in UTF-8")

TRUTH = pd.DataFrame(
    {
        "x": [181072.5, 181025, 181165, 181298, 181307],
        "y": [333611, 333558.25, 333537, 333484, 333330],
        "zinc": [1022.5, np.nan, 640.25, 257, -26.9],
        "date": pd.to_datetime(["2005-01-02", "2005-01-13", "2005-02-01", None, "2006-12-31"]),
        "site": ["Maasé", "Stein", "Urk", "Elsloo", "Meers"],
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@st.composite
def dialects(draw):
    """The lines of the table as some program would save it, and its encoding."""
    delimiter = draw(st.sampled_from(",;\t| "))
    text = TRUTH.to_csv(
        index=False,
        sep=delimiter,
        decimal=draw(st.sampled_from(".,")),
        na_rep=draw(st.sampled_from(["NA", "null", "#N/A", *[""] * (delimiter != " ")])),
        date_format=draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%Y"])),
    )
    return text.splitlines(), draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def read(folder, content, name="table.csv"):
    (folder / name).write_bytes(content)
    points = read_points(folder / name)
    return pd.DataFrame(points.assign(x=points.geometry.x, y=points.geometry.y))


def rows_of(table):
    return {tuple(map(str, row)) for row in table.astype({"x": float, "y": float}).to_numpy()}


@given(dialects(), st.sampled_from(["\n", "\r\n", "\r"]), st.sampled_from(["", "Survey 7\n\n"]))
def test_every_dialect_gives_the_table(folder, dialect, end, title):
    lines, encoding = dialect
    found = read(folder, (title + end.join(lines)).encode(encoding))
    pd.testing.assert_frame_equal(found[TRUTH.columns], TRUTH, check_dtype=False)


@settings(max_examples=80)
@given(
    dialects(),
    st.integers(1, len(TRUTH)),
    st.integers(0, 50),
    st.integers(0, 8),
    st.text(',;"\n\t .-#e0x<\x00é/:', max_size=4),
)
def test_damage_to_one_line_never_changes_another(folder, dialect, line, start, cut, patch):
    lines, encoding = dialect
    lines[line] = lines[line][:start] + patch + lines[line][start + cut :]
    with contextlib.suppress(InputError):
        found = read(folder, "\n".join(lines).encode(encoding))
        assert rows_of(TRUTH.drop(index=line - 1)) <= rows_of(found[TRUTH.columns])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's remarks on a damaged file.
@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "xlsx", "geojson", "fgb", "parquet"])
def test_damaged_bytes_give_a_table_or_an_input_error(suffix, folder):
    whole = folder / f"whole.{suffix}"
    TRUTH.to_csv(folder / "whole.csv", index=False)
    if "csv" in suffix:
        TRUTH.to_csv(whole, index=False)
    elif suffix == "xlsx":
        TRUTH.to_excel(whole, index=False)
    elif suffix == "parquet":
        read_points(folder / "whole.csv", crs=28992).to_parquet(whole)
    else:
        points = read_points(folder / "whole.csv", crs=28992)
        points.to_file(whole)
    random, outcomes = np.random.default_rng(0), set()
    for trial in range(20):
        data = np.frombuffer(whole.read_bytes(), np.uint8).copy()
        data[random.integers(len(data), size=2)] = random.integers(256, size=2)
        data = data[: random.integers(len(data))] if trial % 4 == 0 else data
        try:
            outcomes.add(len(read(folder, data.tobytes(), f"damaged.{suffix}")))
        except InputError:
            outcomes.add("refused")
    assert "refused" in outcomes
    assert outcomes <= {"refused", *range(1, len(TRUTH) + 1)}
