import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geoxr import InputError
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
