"""Finding the columns that hold dates."""

import re

import pandas as pd

from geoxr.errors import InputError, warn
from geoxr.inputs.dates import is_date, parse_dates
from geoxr.inputs.files.names import text_columns
from geoxr.inputs.files.options import ReadOptions

_NAMED_AS_DATES = re.compile(r"date|datum|fecha|\bday\b|\btime\b|yyyymmdd", re.IGNORECASE)
# A spreadsheet's days from 1970 to 2036. Today's Unix days are less, and modified Julian days more.
_SHEET_DAYS = (25_569, 50_000)
_CELLS_TO_JUDGE = 50
_CHOOSE = "Pass dayfirst=True or dayfirst=False."


def with_dates(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Turn each column that is mostly dates into dates, unless it is to stay text."""
    table = table.copy()
    as_text = text_columns([*table], options)
    for name in table.select_dtypes(exclude=["geometry", "datetime", "datetimetz"]):
        cells = table[name].dropna()
        if name in as_text or not len(cells):
            continue
        try:
            dates = (_from_numbers if cells.dtype.kind in "if" else _from_text)(cells, options)
        except InputError:
            if options.needed(name):
                raise
        else:
            table[name] = table[name] if dates is None else dates.reindex(table.index)
    return table


def _from_numbers(cells: pd.Series, options: ReadOptions) -> pd.Series | None:
    name = str(cells.name)
    named = re.search(r"(?i)date|fecha", name) or ("time" in name.lower() and _in_minutes(cells))
    if not named or not cells.between(*_SHEET_DAYS).all():
        return _from_digits(cells)
    dates = pd.to_datetime(cells, unit="D", origin="1899-12-30").dt.round("s")
    if options.needed(name):
        warn(
            f"The {len(cells):,} numbers in column {name!r} were read as a spreadsheet's days, "
            f"{cells.iloc[0]:g} as {dates.iloc[0]:%Y-%m-%d}. If they are not, rename the column."
        )
    return dates


def _in_minutes(days: pd.Series) -> bool:
    """Whether the fractions are whole minutes of a day, and no tenths, as those of seconds are."""
    days = days[days.between(*_SHEET_DAYS)]
    minutes, thousandths = ((days * n - (days * n).round()).abs() for n in (1440, 1000))
    return bool((minutes < 0.01).all() and (thousandths > 0.01).any())


def _from_digits(cells: pd.Series) -> pd.Series | None:
    """Dates from numbers such as 20050430, or None if the column holds other numbers."""
    if not _NAMED_AS_DATES.search(str(cells.name)) or (cells % 1).any():
        return None
    for scale in (1, 1e2, 1e4, 1e6):  # Then come hours, minutes and seconds.
        if cells.between(1.6e7 * scale, 2.3e7 * scale).all():
            digits = cells.astype("int64").astype(str).str.ljust(14, "0")
            days = pd.to_datetime(digits.str[:8], format="%Y%m%d", errors="coerce")
            clock = digits.str[8:]
            sound = clock.str.fullmatch(r"(?:[01]\d|2[0-3])(?:[0-5]\d){2}|240000")
            # Unix seconds have ten digits too, and some of them would pass for hours.
            if days.hasnans or not sound.all() or (scale == 1e2 and cells.min() < 1.85e9):
                return None
            spelled = clock.str.replace(r"(..)(..)(..)", r"\1:\2:\3", regex=True)
            return days + pd.to_timedelta(spelled).dt.as_unit("s")
    return None


def _from_text(cells: pd.Series, options: ReadOptions) -> pd.Series | None:
    some = [isinstance(cell, str) and is_date(cell) for cell in cells[:_CELLS_TO_JUDGE]]
    if sum(some) <= len(some) / 2:
        return None
    codes, texts = pd.factorize(cells.astype(str))
    dates = parse_dates(texts, f"Column {cells.name!r}", options.dayfirst, _CHOOSE)
    if dates.isna().mean() > 0.5 and not _NAMED_AS_DATES.search(str(cells.name)):
        return None  # Labels such as 12-40-07.
    if dates.hasnans:
        word = texts[dates.isna()][0]
        order = "" if options.dayfirst is None else f" with dayfirst={options.dayfirst}"
        blank = "" if re.search("[1-8]", word) else f"missing={word!r} if it means no date, or "
        raise InputError(
            f"Column {cells.name!r} has {word!r} among its dates, which is none{order}. Write it "
            f"as 2005-04-30 14:00, or pass {blank}text_columns={cells.name!r} if these are labels."
        )
    return pd.Series(dates.take(codes), cells.index)
