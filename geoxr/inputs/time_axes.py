"""Which variables hold instants, and the dates that CF's units of time stand for."""

import re
from collections.abc import Hashable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.inputs.links import BOUNDS_LINKS

_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(.+)", re.IGNORECASE)
_MONTHS_IN = {"month": 1, "calendar_month": 1, "year": 12, "calendar_year": 12}
_REAL_CALENDARS = ("standard", "proleptic_gregorian")


def tells_time(name: Hashable, variable: xr.Variable, by_values: bool) -> bool:
    """Whether a variable says that it holds instants; or, `by_values`, at least holds dates."""
    attrs, kind = variable.attrs, variable.dtype.kind
    if attrs.get("axis") == "T" or "time" in (str(name).lower(), attrs.get("standard_name")):
        return True
    if not by_values:
        return False
    first = variable.values.flat[0] if kind == "O" and variable.size else None
    dates = kind == "M" or isinstance(first, date | pd.Period) or hasattr(first, "calendar")
    return dates or counts_months(variable)


def counts_months(variable: xr.Variable) -> bool:
    """Whether it holds months or years since a date, which xarray cannot decode."""
    since = _SINCE.fullmatch(str(variable.attrs.get("units")))
    return since is not None and since[1].lower() in _MONTHS_IN


def decoded_times(variable: xr.Variable, like: xr.Variable | None = None) -> xr.Variable | None:
    """The dates that CF's "<unit> since <date>" stands for; None for anything else.

    Months and years are the calendar's, and a fraction is one of that very month. Bounds take the
    unit of the coordinate that they are `like`.

    >>> months = xr.Variable("time", [0, 1.5], {"units": "months since 2001-01-01"})
    >>> decoded_times(months).values.astype("M8[D]").astype(str).tolist()
    ['2001-01-01', '2001-02-15']
    """
    told = ({} if like is None else like.attrs) | variable.attrs
    since = _SINCE.fullmatch(str(told.get("units")))
    if since is None or variable.dtype.kind not in "iuf":
        return None
    calendar = str(told.get("calendar", "standard"))
    calendar = {"360": "360_day", "365": "365_day", "366": "366_day"}.get(calendar, calendar)

    def dates(numbers: Any, unit: str) -> np.ndarray:
        attrs = {"units": f"{unit}s since {since[2]}", "calendar": calendar}
        return xr.coders.CFDatetimeCoder(True).decode(xr.Variable("n", numbers, attrs)).values

    numbers, unit = variable.values.ravel(), since[1].lower()
    try:
        if unit in _MONTHS_IN:
            origin = dates([0], "day")[0]
            found = np.array(
                [_months_after(origin, n * _MONTHS_IN[unit]) for n in numbers.tolist()]
            )
        else:
            found = dates(numbers, unit)
    except (ValueError, OverflowError):
        return None
    attrs = {key: each for key, each in variable.attrs.items() if key not in ("units", "calendar")}
    links = {key: each for key, each in variable.encoding.items() if key in BOUNDS_LINKS}
    found = np.asarray(as_real_dates(found)).reshape(variable.shape)
    return xr.Variable(variable.dims, found, attrs, links)


def _months_after(origin: Any, months: float) -> Any:
    whole, fraction = divmod(round(months, 6), 1)
    years, month = divmod(origin.month - 1 + int(whole), 12)
    first = origin.replace(year=origin.year + years, month=month + 1, day=1)
    days = min(origin.day, first.daysinmonth) - 1 + fraction * first.daysinmonth
    return first + timedelta(seconds=round(days * 86_400))


def as_real_dates(values: Any) -> Any:
    """NumPy's dates for those of cftime in today's calendar; anything else as it is."""
    if getattr(values, "dtype", None) != np.dtype(object) or not len(values):
        return values
    if all(
        getattr(each, "calendar", "") in _REAL_CALENDARS and each.year > 1677 for each in values
    ):
        return np.array([each.isoformat() for each in values], "M8[us]")
    return values
