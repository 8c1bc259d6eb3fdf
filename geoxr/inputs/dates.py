"""Dates as people write them."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.zones import ZONE, in_utc

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)"
_YEAR_FIRST = r"\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?|\d{8}(?=T| \d\d:)"
_YEAR_LAST = rf"(?P<first>\d\d?)(?P<sep>[-/.]) ?(?P<second>\d\d?)(?P=sep) ?(?P<year>{_YEAR})"
_NAMED = rf"(?:{_DAY}[-/ ]?{_MONTH}|{_MONTH}[-/ ]{_DAY}),?[-/ ]?{_YEAR}|\d{{4}}-{_MONTH}-\d\d?"
_TIME = r"(?:t|,? +)\d\d?[:\d]*(?:\.\d+)?(?: ?[ap]m)?"
_WEEKDAY = r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_DATE = re.compile(
    rf"(?P<day>{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED})"
    rf"(?:(?P<time>{_TIME})(?P<zone> ?(?:{ZONE}))?)?",
    re.IGNORECASE,
)
_END_OF_DAY = r"[tT, ]+24(?::?00){0,2}(?:\.0+)?"
# Two-digit years from here on are of the 1900s, as in POSIX.
_PIVOT = 69


def is_date(text: str) -> bool:
    """Whether the text has the shape of a whole date, with or without a time.

    >>> is_date("30 Apr 2005 14:00"), is_date("4/30/05"), is_date("May"), is_date("2005")
    (True, True, False, False)
    """
    return _DATE.fullmatch(_plain(text)) is not None


def parse_dates(texts: pd.Index, what: str, dayfirst: bool | None, choose: str) -> pd.DatetimeIndex:
    """NaT for a text that is no date. With zones or offsets, the result is in UTC.

    `choose` tells the user how to say whether the day comes first, where the texts do not.

    >>> parse_dates(pd.Index(["1/2/2005", "13/2/2005"]), "", None, "").strftime("%B").tolist()
    ['February', 'February']
    """
    plain = pd.Series([_plain(text) for text in texts], dtype=object)
    parts = plain.str.extract(re.compile(rf"^(?:{_DATE.pattern})$", re.IGNORECASE))
    shaped, zoned = parts["day"].notna(), parts["zone"].notna()
    if zoned.any() and (shaped & ~zoned).any():
        raise InputError(
            f"{what} has {texts[zoned.argmax()]!r} with a time zone, and "
            f"{texts[(shaped & ~zoned).argmax()]!r} without. Give all of them one, or none."
        )
    days, times = parts["day"].astype(object), parts["time"].fillna("").astype(object)
    if (numeric := parts["first"].notna()).any():
        days[numeric] = _year_first(parts[numeric], texts[numeric], what, dayfirst, choose)
    named = shaped & days.str.contains(r"(?i)^(?!\d{4}).*[a-z].*(?<!\d)\d\d$", na=False)
    days[named] = [f"{day[:-2]}{_full_year(int(day[-2:]))}" for day in days[named]]
    midnight = times.str.fullmatch(_END_OF_DAY).astype(bool)
    times = times.mask(midnight, "T00:00").str.lstrip(",")
    # Months, years and bare digits are left to pandas, but not "now" and "today", which it knows.
    unshaped = plain.where(plain.str.fullmatch(r"\d{4}-\d\d?|\d[\d\s:./T]*").astype(bool))
    dates = _on_the_clock((days + times).where(shaped, unshaped), shaped)
    dates = dates.mask(midnight, dates + pd.Timedelta(days=1))
    return pd.DatetimeIndex(in_utc(dates, parts["zone"], what) if zoned.any() else dates)


def _on_the_clock(texts: pd.Series, shaped: pd.Series) -> pd.Series:
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    # Given the year first, the general parser would take a month of 13 for the day.
    rest = dates.isna() & shaped & ~texts.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", na=False)
    if not rest.any():
        return dates
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        others = pd.to_datetime(texts[rest], format="mixed", errors="coerce")
    return pd.concat([dates[~rest].dropna(), others]).reindex(texts.index)


def _full_year(year: Any) -> Any:
    return year + np.where(year < _PIVOT, 2000, 1900)


def _plain(text: str) -> str:
    """The text without a weekday or odd spaces, and with dashes for East Asian date marks."""
    text = re.sub(_WEEKDAY, "", " ".join(text.split()))
    return re.sub(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3", text)


def _year_first(
    parts: pd.DataFrame, texts: pd.Index, what: str, dayfirst: bool | None, choose: str
) -> list[str]:
    """Rewrite dates of three numbers that end in the year, such as 30/4/05, as 2005-04-30."""
    first, second, year = (parts[name].to_numpy(int) for name in ("first", "second", "year"))
    short = parts["year"].str.len().to_numpy() == 2
    # If the first number hardly changes while the last runs like a day, the year may be first.
    backwards = np.ptp(first) <= 1 < np.ptp(year) and year.min() > 0 and year.max() <= 31
    if short.all() and backwards and dayfirst is None:
        raise InputError(
            f"{what} has {texts[0]!r}, where the year may come first or last. If it is first, "
            f"write it in four digits. Otherwise: {choose}"
        )
    year = np.where(short, _full_year(year), year)
    if dayfirst is None:
        dayfirst = _day_comes_first(first, second, (parts["sep"] == ".").all(), texts, what, choose)
    days, months = (first, second) if dayfirst else (second, first)
    return [f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(year, months, days, strict=True)]


def _day_comes_first(
    first: np.ndarray, second: np.ndarray, dotted: bool, texts: pd.Index, what: str, choose: str
) -> bool:
    by_day, by_month = first > 12, second > 12
    if by_day.any() and by_month.any():
        raise InputError(
            f"{what} has the day first in {texts[by_day][0]!r}, and the month first in "
            f"{texts[by_month][0]!r}. Write all dates as 2005-04-30."
        )
    # Where dates are written with dots, the day comes first.
    if by_day.any() or by_month.any() or dotted or (first == second).all():
        return not by_month.any()
    raise InputError(
        f"{what} has {texts[first != second][0]!r}, where either the day or the month may come "
        f"first. {choose}"
    )
