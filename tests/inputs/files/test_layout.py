"""Tables as agencies, loggers and programs lay them out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from geoxr import GeoxrWarning, InputError

ROWS = [("10.5", "50.25", "1.5"), ("11", "50.5", "-2.25"), ("12.75", "51", "30")]


def body(delimiter, before="", after=""):
    return "".join(before + delimiter.join(row) + after + "\n" for row in ROWS)


def assert_whole(points, name="v"):
    found = np.column_stack([points.get_coordinates(), points[name]])
    np.testing.assert_array_equal(found, np.array(ROWS, float))


LAYOUTS = {
    "rdb": "# USGS\n#  lon -- Longitude\nlon\tlat\tv\n16s\t16n\t8n\n" + body("\t"),
    "two rows of units": "lon,lat,v\ndeg,deg,m3\nSmp,Smp,Avg\n" + body(","),
    "a unit of 1": "lon,lat,v\ndegrees_east,degrees_north,1\n" + body(","),
    "a datum as the unit": "lon,lat,v\nWGS84,WGS84,\n" + body(","),
    "markdown": "| x | y | v |\n|---:|:--|---|\n" + body(" | ", "| ", " |"),
    "rulers": "=========\nx y v\n---------\n" + body(" ") + "=========\n",
    "savetxt with commas": "# x,y,v\n" + body(","),
    "commas above spaces": "# made in May\n# x, y, v\n" + body(" "),
    "spaces above commas": "#x y v\n" + body(", "),
    "spaces above tabs": "% x y v\n" + body("\t"),
    "a caption": "# Columns: lon, lat, v\n#\n" + body(" "),
    "commented units": "#lon lat v\n#deg deg m\n" + body(" "),
    "cloudcompare": "//X;Y;v\n" + body(";"),
    "geosoft": "/ X  Y  v\n" + body("  "),
    "prose above the header": "# x and y\nx y v\n" + body(" "),
    "prose below the header": "x y v\n# x and y are in km\n" + body(" "),
    "a row that is commented out": "x y v\n# 1 2 3\n" + body(" ") + "# 4 5 6\n",
    "the same with commas": "x,y,v\n# 1,2,3\n" + body(",") + "# a note, with 2, commas, too\n",
    "joined with a commented header": "# x,y,v\n" + body(",").replace("\n", "\n# x,y,v\n", 1),
    "geo-eas with commas": "Wells\n3\nx\ny\nv\n" + body(" , "),
    "geo-eas from a spreadsheet": "Wells,,\n3,,\nx,,\ny,,\nv,,\n" + body(","),
    "geo-eas with semicolons": "Wells\n3\nx\ny\nv\n" + body(";").replace(".", ","),
    "geo-eas with long names": "W\n3\nXlocation in meter\nYlocation in meter\nv\n" + body(" "),
    "a title and a count": "Wells\n3\nx,y,v\n" + body(","),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(content, read):
    assert_whole(read(content))


@pytest.mark.parametrize("above", ["", "# May 2005\n", "Survey of May\n", "3\n"])
@pytest.mark.parametrize(("delimiter", "mark"), [*zip(" \t,; ", "...,,", strict=True), (", ", ".")])
def test_without_a_header_no_row_is_lost(above, delimiter, mark, read):
    content = above + body(delimiter).replace(".", mark)
    assert_whole(read(content, x="column_1", y="column_2"), "column_3")
    if "Survey" not in above:
        assert_whole(read(content, "wells.xyz"), "column_3")
        with pytest.raises(InputError, match="x='column_1'"):
            read(content)
        with pytest.raises(InputError, match="not a column"):
            read(content, x="10.5".replace(".", mark), y="50.25".replace(".", mark))


def test_without_a_header_labels_and_gaps_stay_in_their_rows(read):
    points = read("A1,1,2,n/a\nB2,3,4,5\nC3,5,6,\n", x="column_2", y="column_3")
    assert (points.column_1.tolist(), points.column_4.count()) == (["A1", "B2", "C3"], 1)
    with pytest.raises(InputError, match="x='column_1'"):
        read("1 500 600 1.5\n2 900 510 2.5\n", "numbered.xyz")


def test_names_that_are_numbers(read):
    assert_whole(read("0,1,2\n" + body(","), x="0", y="1"), "2")
    with pytest.raises(InputError, match="'A', 'B', '2019', '2020'"):
        read("A,B,2019,2020\n" + body(",", after=",1"))


def test_a_hash_may_begin_a_name_or_a_label(read):
    points = read("# of fish,x,y\n3,1,2\n")
    assert points["# of fish"][0] == 3
    assert read("#,x,y\n#1,1,2\n#2,3,4\n")["#"].tolist() == ["#1", "#2"]


def test_fixed_widths_under_a_header_that_is_not_aligned(read):
    points = read(
        "Stations_id Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- ------------- --------- --------- ------------------------------ ----------\n"
        "00001     478     47.8413    8.8493 Aach                 Baden-Württemberg   \n"
        "00003    1202     50.7827    6.0941 Bad Ems (Lahn)       Rheinland-Pfalz     \n"
        "00044      44     52.9336   12.2370 Hof                  Bayern              \n"
    )
    assert points.Stationsname.tolist() == ["Aach", "Bad Ems (Lahn)", "Hof"]
    assert (points.Stationshoehe[1], points.geometry[2].x, points.crs) == (1202, 12.237, 4326)


CELLS = st.tuples(
    st.sampled_from(["Hill", "Old Mill", "St Mary le Bow", "Well 7"]),
    st.integers(0, 10**6).map(lambda n: n / 4),
    st.integers(0, 500),
    st.none() | st.integers(-80, 80).map(lambda n: n / 4),
    st.sampled_from(["2005-04-30 06:00", "2006-01-02 18:30"]),
)


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(CELLS, min_size=2, max_size=6),
    order=st.permutations(range(5)),
    sides=st.lists(st.sampled_from("<>"), min_size=5, max_size=5),
    ruled=st.booleans(),
)
def test_fixed_widths_give_the_table(rows, order, sides, ruled, read):
    names = ["site name" if ruled else "site", "x", "y", "zinc (mg/kg)", "date"]
    lines = [names, *[["-" * 16] * 5] * ruled, *rows]
    text = [["" if cell is None else str(cell) for cell in line] for line in lines]
    points = read("\n".join("  ".join(f"{r[i]:{sides[i]}16}" for i in order) for r in text))
    expected = pd.DataFrame(rows, columns=names)
    np.testing.assert_array_equal(points.get_coordinates(), expected[["x", "y"]])
    np.testing.assert_array_equal(points[names[3]], expected[names[3]].astype(float))
    assert points[names[0]].tolist() == expected[names[0]].tolist()
    assert points.date.tolist() == pd.to_datetime(expected.date).tolist()


def test_as_many_words_as_the_header_has_may_be_other_columns(read):
    points = read("well       x    y  zinc (ppm)\nWell 7    10   20           3\n")
    assert (points.geometry[0].coords[0], points["zinc (ppm)"][0]) == ((10, 20), 3)


def test_a_printed_data_frame(read):
    table = pd.DataFrame(np.array(ROWS, float), columns=[*"xyv"])
    assert_whole(read(table.assign(**{"site name": "Fordingbridge"}).to_string()))


@pytest.mark.parametrize("content", ["x y v\n1 2 3\n1 3\n", "x  y  v\n10.5  2  3\n1  30.25\n"])
def test_a_short_row_that_is_not_aligned_is_refused(content, read):
    with pytest.raises(InputError, match="line 3 has 2"):
        read(content)


def test_rows_that_sum_up_the_table_are_no_samples(read):
    content = "site,x,y,v\n" + body(",", "a,")
    with pytest.warns(GeoxrWarning, match="last 2 rows, with 'Total'"):
        assert_whole(read(content + "Total,34.25,151.75,29.25\nMax,12.75,51,30\n"))
    assert len(read(content + "SD,1,2,3\n")) == 4
    assert len(read("part,x,y\ntotal,1,2\ndissolved,1,2\ntotal,3,4\n")) == 3
