"""Text files as people save them: the clean file's result, or a message with the way out."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from geoxr import GeoxrWarning, InputError

CLEAN = (
    "x,y,zinc,site\n181072,333611,1022.5,Maasé\n181025,333558,,Stein\n181165,333537,640.25,Urk\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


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
    "geo-eas": "Wells\n4\nx     m\ny\nzinc\nsite\n"
    + CLEAN.partition("\n")[2].replace(",,", ",NaN,").replace(",", " \t"),
    "gslib, untitled": "\r\n 4 1 1 1\r\nXlocation\r\nYlocation\r\nzinc\r\nsite\r\n"
    + CLEAN.partition("\n")[2].replace(",,", ",NaN,").replace(",", " ").replace("0.25", ".025D+01"),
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
        (CLEAN.replace("x,y", "A,B"), "'A', 'B', 'zinc'.* x=", {"x": "a", "y": "b"}),
        (CLEAN.replace(",", ":"), "No coordinates", {"delimiter": ":"}),
        (CLEAN.replace(",,", ",<0.5,"), "line 3.* censored='half'", {"censored": "missing"}),
        (CLEAN.replace("1022.5", "< 2045"), "line 2.* censored='half'", {"censored": "half"}),
        (CLEAN.replace("1022.5", ">1022.5"), "line 2.* censored='half'", {"censored": "limit"}),
        (CLEAN.replace(",,", ",b.d.l.,"), "line 3.* write the limit", {"missing": "b.d.l."}),
        (CLEAN.replace(",,", ",1E31,"), r"missing=1e\+31", {"missing": 1e31}),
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
        ("lon,lat\n5°74'E,50°58'N\n5.7,50.9\n", "on line 2, which is no longitude"),
        ("x,y,v\n0,0,n.d.\n0,1,<LOD\n0,2,5\n", "'n.d.' on line 2"),
        ("x,y,easting,northing\n1,2,3,4\n", "any of 'x', 'easting'"),
        (b"PK\x03\x04\x14\x00", "not text"),
    ],
)
def test_a_broken_table_is_refused(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


def test_letters_that_all_likely_code_pages_share_are_read_with_a_warning(read):
    with pytest.warns(GeoxrWarning, match="1 cells such as 'Maasé'"):
        assert_geodataframe_equal(read(CLEAN.encode("cp1252")), read(CLEAN))
    content = CLEAN.replace("Stein", "São").encode("cp1252")
    with pytest.raises(InputError, match=r"line 3 .* encoding='cp1252'"):
        read(content)
    assert read(content, encoding="cp1252").site[1] == "São"


@pytest.mark.filterwarnings("ignore:The file is not in UTF-8")
@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Müller Straße"),
        ("cp1252", "µg/m³"),
        ("cp1252", "José"),
        ("cp1250", "Łódź"),
        ("cp1250", "Třebíč"),
        ("cp1251", "Москва"),
        ("cp1253", "Αθήνα"),
        ("cp1254", "Eskişehir"),
        ("cp1257", "Panevėžys"),
        ("cp932", "東京都"),
        ("gbk", "北京市"),
        ("cp850", "Bär"),
        ("mac_roman", "schön"),
    ],
)
def test_a_code_page_is_told_or_asked_for(page, name, read, tmp_path):
    content = f"x,y,site\n1,2,{name}\n".encode(page)
    try:
        assert read(content).site[0] == name
    except InputError as error:
        assert "encoding=" in str(error)
    (tmp_path / "wells.cpg").write_text(page.removeprefix("cp"))
    assert read(content).site[0] == name


@pytest.mark.filterwarnings("ignore:The file is not in UTF-8")
def test_a_name_that_is_asked_for_tells_the_code_page(read):
    assert read("Ходьба,y,v\n1,2,Да\n".encode("cp1251"), x="Ходьба", y="y").v[0] == "Да"


@pytest.mark.parametrize(
    "dates",
    [
        "2005-04-03 2005-04-30",
        "3.4.2005 30.4.2005",
        "4/3/05 4/30/05",
        "03-Apr-2005 30-Apr-2005",
        "20050403 20050430",
    ],
)
def test_dates_become_dates(dates, read):
    points = read("x,y,date\n0,0,{}\n0,1,\n0,2,{}\n".format(*dates.split()))
    assert points.date.dropna().tolist() == [pd.Timestamp(2005, 4, 3), pd.Timestamp(2005, 4, 30)]


def test_a_spreadsheets_day_numbers_become_dates_with_a_warning(read):
    with pytest.warns(GeoxrWarning, match="38472.5 as 2005-04-30"):
        points = read("x,y,date,count\n0,0,38472.5,38472\n")
    assert (points.date[0], points["count"][0]) == (pd.Timestamp("2005-04-30 12:00"), 38472)


def test_day_or_month_first_is_asked(read):
    content = "x,y,day\n0,0,01/02/2024\n0,1,01/03/2024\n"
    with pytest.raises(InputError, match=r"'01/02/2024', where .* dayfirst=True"):
        read(content)
    assert read(content, dayfirst=True).day.dt.month.tolist() == [2, 3]
    assert read(content, dayfirst=False).day.dt.month.tolist() == [1, 1]
    assert read(content, text_columns="day").day[0] == "01/02/2024"


def test_a_stray_word_among_dates_is_named(read):
    content = "x,y,day\n0,0,2024-01-02\n0,1,soon\n0,2,2024-01-03\n"
    with pytest.raises(InputError, match="missing='soon'"):
        read(content)
    assert read(content, missing="soon").day.count() == 2


@pytest.mark.parametrize(
    ("content", "crs", "place"),
    [
        ("lon,lat\n35.6,139.7\n", None, (139.7, 35.6)),
        ("wkt\nPOINT (35.6 139.7)\n", 4326, (139.7, 35.6)),
        ("lon,lat\n52.1,5.2\n", 4258, (5.2, 52.1)),
        ("x,y\n5700000,500000\n", 32632, (500000, 5700000)),
    ],
)
def test_swapped_coordinates_are_noticed(content, crs, place, read):
    with pytest.raises(InputError, match="swap_xy=True"):
        read(content, crs=crs)
    assert read(content, crs=crs, swap_xy=True).geometry[0].coords[0] == place


def test_coordinates_that_only_look_swapped_can_be_kept(read):
    assert read("lon,lat\n52.1,5.2\n", crs=4258, swap_xy=False).geometry[0].x == 52.1


@pytest.mark.parametrize("digits", ["2005043024", "200504302400", "20050501000000"])
def test_digits_with_a_time(digits, read):
    assert read(f"x,y,MESS_DATUM\n0,0,{digits}\n").MESS_DATUM[0] == pd.Timestamp("2005-05-01")


def test_unix_seconds_are_not_taken_for_digits_of_a_date(read):
    assert read("x,y,time\n0,0,1701011210\n").time[0] == 1701011210


@pytest.mark.parametrize("cell", ["12.5 mg/kg", "~7", "1.2.3"])
def test_no_error_advises_leaving_out_a_value(cell, read):
    with pytest.raises(InputError, match="line 3") as refusal:
        read(CLEAN.replace(",,", f",{cell},"))
    assert "missing" not in str(refusal.value)


@pytest.mark.parametrize("typed", ["Clay", "CLAY", "clay.", "ｃｌａｙ"])
def test_a_class_has_one_spelling(typed, read):
    content = f"x,y,soil,horizon\n0,0,{typed},Bh\n0,1,clay,BH\n0,2,clay,Bh\n0,3,sand,A\n"
    with pytest.warns(GeoxrWarning, match=f"1 labels .* {typed!r} for 'clay'"):
        points = read(content)
    assert (points.soil.nunique(), points.horizon.nunique()) == (2, 3)
    assert read(content, text_columns="soil").soil[0] == typed


def test_a_column_of_times_has_a_spreadsheets_days_only_if_their_fractions_show_it(read):
    with pytest.warns(GeoxrWarning, match="a spreadsheet's days"):
        points = read("x,y,time\n0,0,38472.25\n0,1,38472.770833\n")
    assert points.time[1] == pd.Timestamp("2005-04-30 18:30")
    assert read("x,y,time\n0,0,38472.25\n0,1,38472.5\n").time[1] == 38472.5
