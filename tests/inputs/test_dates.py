import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geoxr import GeoxrWarning, InputError
from geoxr.inputs.dates import is_date, parse_dates

SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%dT%H:%M:%S", "%Y%m%dT%H%M%S", "%Y年%m月%d日"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%Y, %H:%M"),
    *("%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S"),
    *("%m/%d/%Y %I:%M %p", "%Y-%b-%d"),
]


def parse(*texts, dayfirst=None):
    return parse_dates(pd.Index(texts), "It", dayfirst, "Say which.")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling):
    dates = pd.to_datetime(["2005-01-02 13:05", "2005-04-30 00:00", "2006-12-11 09:30"])
    dates = dates if "%M" in spelling else dates.normalize()
    texts = dates.strftime(spelling)
    assert all(map(is_date, texts))
    assert parse(*texts).tolist() == dates.tolist()


@given(
    st.lists(st.dates(pd.Timestamp("1975").date(), pd.Timestamp("2025").date()), min_size=1),
    st.sampled_from(SPELLINGS),
)
def test_dates_are_read_right_or_refused(dates, spelling):
    expected = pd.to_datetime(dates)
    try:
        found = parse(*expected.strftime(spelling))
    except InputError:
        found = parse(*expected.strftime(spelling), dayfirst=spelling.startswith("%d"))
    assert found.tolist() == expected.tolist()


def test_spellings_may_be_mixed_and_offsets_give_utc():
    assert parse("2005-04-30", "30/4/2005", "Apr 30th, 2005").nunique() == 1
    zoned = parse("2005-04-30T12:00+02:00", "2005-04-30 10:00 UTC", "2005-04-30T10:00Z")
    assert set(zoned) == {pd.Timestamp("2005-04-30 10:00", tz="UTC")}


def test_what_is_no_date_is_not_made_one():
    assert parse("2005-13-01", "2005-02-30", "May", "soon", "31/4/2005", "now").isna().all()
    assert parse("13/1/2005", dayfirst=False).isna().all()


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1/1/2005", "1/2/2005"], "'1/2/2005', where either the day or the month"),
        (["13/1/2005", "1/13/2005"], "the day first in '13/1/2005'"),
        (["21-04-01", "21-04-15"], "the year may come first"),
        (["2005-01-01T10:00Z", "2005-01-01T11:00"], "with a time zone"),
    ],
)
def test_doubts_are_named(texts, message):
    with pytest.raises(InputError, match=message):
        parse(*texts)


@pytest.mark.parametrize("spelling", ["15-Jan-{}", "15JAN{}", "Jan 15, {} 10:00", "15.1.{}"])
def test_two_digit_years_run_from_1969_to_2068(spelling):
    years = range(1969, 2069)
    assert parse(*(spelling.format(str(year)[2:]) for year in years)).year.tolist() == [*years]


@pytest.mark.parametrize(
    "text",
    [
        *("2005-12-31 24:00", "2005-12-31T24:00:00", "31.12.2005, 24:00", "31-Dec-05 24:00"),
        *("12/31/2005 2400", "20051231T2400", "20051231 24:00"),
    ],
)
def test_the_end_of_a_day_is_the_start_of_the_next(text):
    assert parse(text, "2005-12-31 23:00").strftime("%y%m%d%H").tolist() == ["06010100", "05123123"]
    assert parse("2005-12-31 24:30").isna().all()


@pytest.mark.parametrize(
    "text",
    [
        *("2005-07-01 12:00 CEST", "1.7.2005 12:00 MESZ", "7/1/2005 6:00 AM EDT"),
        *("2005-07-01 12:00 UTC+2", "Fri Jul 01 2005 05:00:00 GMT-0500 (Central Daylight Time)"),
        *("2005-07-01 15:30 +05:30", "2005-07-01T12:00+02:00[Europe/Paris]", "2005-07-01T10z"),
        *("2005-07-01 12:00 Europe/Berlin", "2005-06-30 24:00 HST", "2005-07-01 19:00 (JST)"),
    ],
)
def test_zones_by_name(text):
    assert parse(text, dayfirst="." in text)[0] == pd.Timestamp("2005-07-01 10:00", tz="UTC")


def test_a_name_of_several_zones_is_told_by_its_neighbours_or_left():
    assert parse("2005-01-01 04:00 CST", "2005-07-01 05:00 CDT").hour.tolist() == [10, 10]
    with pytest.warns(GeoxrWarning, match="'CST'.* kept as written"):
        assert parse("2005-01-01 04:00 CST")[0] == pd.Timestamp("2005-01-01 04:00")
    with pytest.raises(InputError, match="'CST' is unknown or means several"):
        parse("2005-01-01 04:00 CST", "2005-01-01 04:00 JST")
