"""Text files as people save them: the clean file's result, or a message with the way out."""

import gzip
import re

import numpy as np
import pytest
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr import InputError
from geoxr.inputs.files import read_points

CLEAN = (
    "x,y,zinc,site\n181072,333611,1022.5,Maasé\n181025,333558,,Stein\n181165,333537,640.25,Urk\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="wells.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(path, **options)

    return read


def below_header(line):
    return CLEAN.replace("site\n", f"site\n{line}\n")


def test_the_clean_file(read):
    points = read(CLEAN)
    assert list(points) == ["zinc", "site", "geometry"]
    assert points.geometry[0].coords[0] == (181072, 333611)
    np.testing.assert_array_equal(points.zinc, [1022.5, np.nan, 640.25])
    assert (points.site[0], points.crs) == ("Maasé", None)


SAME = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "loose accent": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "# " + CLEAN.replace(",,", ",NA,").replace(",", "  "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(",", ", "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("181", "181.").replace("1022", "1.022"),
    "thousands spaces": EUROPEAN.replace("333", "333\u00a0").replace("1022", "1\u202f022"),
    "thousands commas": CLEAN.replace("1022.5", '"1,022.5"'),
    "exponent": CLEAN.replace("640.25", "6.4025E+02"),
    "full width": CLEAN.replace("640", "６４０"),
    "title": "Wells, with x and y in metres; 2024\nExported,2024,12\n\n" + CLEAN,
    "title that names the coordinates": "Columns,x,y\n" + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "units": below_header("m,m,mg/kg,"),
    "empty rows": below_header("  \n,,,") + "\n,,,\n",
    "comment": below_header("# checked twice"),
    "joined files": below_header("x,y,zinc,site"),
    "code fence": f"```csv\n{CLEAN}```",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "padded header": CLEAN.replace("x,y,zinc", " X ,Y , zinc "),
    "other names": CLEAN.replace("x,y", "Easting (m),NORTHING_m"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "n/a", "N.A.", "NaN", "null", "None", "-", "?", "#N/A", "#DIV/0!")
    },
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_other_ways_to_save_it_give_the_same(content, read):
    assert_geodataframe_equal(read(content), read(CLEAN))


def test_it_may_be_gzipped(read):
    assert_geodataframe_equal(read(gzip.compress(CLEAN.encode()), "wells.CSV.gz"), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN.encode("cp1252"), "line 2 .* encoding='cp1252'", {"encoding": "cp1252"}),
        (CLEAN.replace("x,y", "A,B"), "'A', 'B', 'zinc'.* x=", {"x": "a", "y": "b"}),
        (CLEAN.replace(",", ":"), "No coordinates", {"delimiter": ":"}),
        (CLEAN.replace(",,", ",<0.5,"), "line 3.* missing='<0.5'", {"missing": "<0.5"}),
        (CLEAN.replace(",,", ",-9999,"), "missing=-9999", {"missing": -9999}),
        (CLEAN.replace(",,", ",-3.4e38,"), r"missing=-3.4e\+38", {"missing": [-3.4e38]}),
        ('"Survey\n' + CLEAN, "Line 1 .* skip_lines=", {"skip_lines": 1}),
    ],
)
def test_a_doubt_is_named_with_the_option_that_settles_it(content, message, options, read):
    with pytest.raises(InputError, match=message):
        read(content)
    assert_geodataframe_equal(read(content, **options), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("x;y;v\n1;2;1.234\n", 1.234, 1234),
        ("x;y;v\n1;2;1,234\n", 1234, 1.234),
        ('x,y,v\n1,2,"1,234"\n', 1234, 1.234),
    ],
)
def test_a_mark_before_three_digits_is_not_guessed(content, point, comma, read):
    with pytest.raises(InputError, match=r"line 2.* decimal="):
        read(content)
    assert (read(content, decimal=".").v[0], read(content, decimal=",").v[0]) == (point, comma)


def test_a_point_between_commas_is_a_decimal_point(read):
    assert read("x,y,v\n1,2,1.234\n").v[0] == 1.234


def test_labels_that_look_like_numbers_need_saying_so(read):
    content = "x,y,plot\n0,0,007\n0,1,8\n0,2,8a\n"
    with pytest.raises(InputError, match="text_columns='plot'"):
        read(content)
    assert read(content, text_columns="plot")["plot"].tolist() == ["007", "8", "8a"]


def test_words_for_nothing_are_classes_among_words(read):
    points = read("x,y,cover\n0,0,none\n0,1,grass\n0,2,NA\n")
    assert points.cover.dropna().tolist() == ["none", "grass"]


def test_a_true_minus_9999_can_be_kept(read):
    assert read("x,y,depth\n0,0,-9999\n0,1,-3\n", missing="").depth[0] == -9999
    assert read("x,y,depth\n0,0,-9999\n0,1,-8000\n").depth[0] == -9999


def test_columns_without_a_name_of_their_own_are_numbered(read):
    points = read(",x,y,v,v,2019\n0,1,2,3,4,5\n")
    assert list(points) == ["column_1", "v_4", "v_5", "2019", "geometry"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,v\n", "no data below"),
        ("1,2,3\n4,5,6\n", "line of column names"),
        ("x,y,v\n1,2,3\n1,2,3,5\n", "line 3 has 4"),
        ("x,y,v,w\n1,2,3,\n1,2,3,5,\n", "line 3 has 5"),
        ("x,y,v\n1,2,3\n1,3\n", "line 3 has 2"),
        ('x,y,v\n1,2,"a\n1,3,b\n', "Line 2 .* quotation marks"),
        ("x;y;v\n1;2;3.5\n1;3;4,5\n", "'4,5' on line 3, among numbers with a decimal point"),
        ("lon,lat\n5°44'E,50°58'N\n5.7,50.9\n", "on line 2, which is not a number"),
        ("x,y,v\n0,0,n.d.\n0,1,<LOD\n0,2,5\n", "'n.d.' on line 2"),
        ("x,y,easting,northing\n1,2,3,4\n", "any of 'x', 'easting'"),
        (b"PK\x03\x04\x14\x00", "not text"),
    ],
)
def test_a_broken_table_is_refused(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=150)
@given(
    start=st.integers(0, len(CLEAN)),
    cut=st.integers(0, 6),
    patch=st.text(',;"\n\t .-#e0x\x00é', max_size=4),
)
def test_damage_gives_points_or_an_input_error(tmp_path_factory, start, cut, patch):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:start] + patch + CLEAN[start + cut :]).encode())
    try:
        points = read_points(path)
    except InputError:
        return
    assert 1 <= len(points) <= 5
    assert set(points.geom_type.dropna()) <= {"Point"}
