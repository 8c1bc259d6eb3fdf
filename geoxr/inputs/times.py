"""Instants of any kind, as plain numbers: days from an origin, or the user's own numbers."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.dates import parse_dates
from geoxr.inputs.time_axes import as_real_dates, decoded_times

_DAY = pd.Timedelta(days=1)
_MOST_INSTANTS = 10_000_000


@dataclass(frozen=True)
class Clock:
    """How the data tell the time.

    Attributes
    ----------
    name
        The time column.
    origin
        The midnight from which days count, as a Timestamp in UTC or a cftime date; None if the
        column holds plain numbers.
    zone
        The data's time zone, in which instants without one are read.
    """

    name: Hashable
    origin: Any = None
    zone: tzinfo | None = None

    @classmethod
    def of(cls, name: Hashable, values: Any) -> Self:
        instants = _parse(values, f"The time column {name!r}").dropna()
        if not len(instants):
            raise InputError(f"There are no valid rows: the time column {name!r} is empty.")
        if isinstance(instants, pd.DatetimeIndex):
            return cls(name, _in_utc(instants).min().floor("D"), instants.tz)
        if instants.dtype.kind == "f":
            return cls(name)
        return cls(name, min(instants).replace(hour=0, minute=0, second=0, microsecond=0))

    @property
    def dated(self) -> bool:
        return self.origin is not None

    def read(self, values: Any, what: str) -> tuple[np.ndarray, FloatArray]:
        """Instants as a cube labels them (dates in UTC), and as numbers; NaN where missing."""
        calendar = getattr(self.origin, "calendar", None)
        if calendar is not None:
            dates = np.array([self._calendar_date(each, what) for each in np.ravel(values)])
            days = [np.nan if d is None else (d - self.origin) / timedelta(days=1) for d in dates]
            return dates, np.array(days, dtype=float)
        instants = _parse(as_real_dates(values) if self.dated else values, what)
        if not self.dated and instants.dtype.kind == "f":
            return np.ravel(values), instants.to_numpy()
        if not (self.dated and isinstance(instants, pd.DatetimeIndex)):
            kind = "dates" if self.dated else "plain numbers"
            raise InputError(f"{what} must hold {kind}, as the data's {self.name!r} does.")
        if instants.tz is not None and self.zone is None:
            raise InputError(
                f"{what} has a time zone, but the data's {self.name!r} has none. "
                "Give both one with tz_localize."
            )
        if instants.tz is None and self.zone is not None:
            instants = _localised(instants, self.zone, what)
        utc = _in_utc(instants)
        # Whole days and the rest apart, so that the result does not depend on the dates' unit.
        days, rest = divmod(utc - self.origin, _DAY)
        return utc.to_numpy(), np.asarray(days + rest.as_unit("ns") / _DAY.as_unit("ns"), float)

    def read_axis(self, axis: xr.DataArray) -> FloatArray:
        """The numbers of a target's time axis, whose dates are in UTC unless they say otherwise."""
        numbers = self.read_stored(axis.variable)
        if not _distinct(numbers):
            raise InputError(
                f"The target's {axis.name!r} must hold distinct instants, none missing."
            )
        return numbers

    def read_stored(self, instants: xr.Variable, like: xr.Variable | None = None) -> FloatArray:
        """The numbers of a raster's instants; or of their bounds, which are coded `like` them."""
        dates = decoded_times(instants, like) if self.dated else None
        instants = instants if dates is None else dates
        index = instants.to_index() if instants.ndim == 1 else pd.Index(instants.values.ravel())
        if self.zone is not None and isinstance(index, pd.DatetimeIndex) and index.tz is None:
            index = index.tz_localize("UTC")
        return self.read(index, "The target's time")[1].reshape(instants.shape)

    def choose(self, times: Any, own: pd.Series) -> tuple[np.ndarray, FloatArray]:
        """The ``times`` argument: instants, or a frequency over the data's `own` instants."""
        instants = _parse(own.dropna().unique(), "The data").sort_values()
        if (step := _frequency(times)) is not None:
            instants = self._range(instants.min(), instants.max(), step)
        elif times is not None:
            instants = np.atleast_1d(times) if np.ndim(times) == 0 else times
        labels, numbers = self.read(instants, "times")
        if not len(numbers) or not _distinct(numbers):
            raise InputError(f"times must be distinct instants, at least one, not {times!r}.")
        return labels, numbers

    def _range(self, first: Any, last: Any, step: Any) -> Any:
        if not self.dated:
            raise InputError(f"times={step!r} is a frequency, but {self.name!r} holds numbers.")
        offset = pd.tseries.frequencies.to_offset(step)
        if offset.n <= 0:
            raise InputError(f"times={step!r} is no step forward. Give a frequency such as 'D'.")
        if isinstance(offset, pd.offsets.Tick):
            count = (last - first) / pd.Timedelta(offset.nanos)
            if count > _MOST_INSTANTS:
                raise InputError(f"times={step!r} gives {count:,.0f} instants. Use a longer step.")
        if isinstance(first, pd.Timestamp):
            return pd.date_range(first, last, freq=offset)
        return xr.date_range(
            first, last, freq=offset.freqstr, calendar=first.calendar, use_cftime=True
        )

    def _calendar_date(self, value: Any, what: str) -> Any:
        calendar = self.origin.calendar
        if getattr(value, "calendar", None) == calendar:
            return value
        if pd.isna(value):
            return None
        try:
            text = value if isinstance(value, str) else pd.Timestamp(value).isoformat()
            return xr.date_range(text, periods=1, calendar=calendar, use_cftime=True)[0]
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} has {value!r}, which is no {calendar} date.") from error


def _distinct(numbers: FloatArray) -> bool:
    return not np.isnan(numbers).any() and len(np.unique(numbers)) == len(numbers)


def _frequency(times: Any) -> Any:
    """The step that `times` asks for; None if it holds instants instead."""
    if isinstance(times, np.timedelta64 | timedelta) and not pd.isna(times):
        return pd.Timedelta(times)
    if isinstance(times, str | pd.offsets.BaseOffset):
        try:
            pd.tseries.frequencies.to_offset(times)
        except ValueError:
            return None
        return times
    return None


def _parse(values: Any, what: str) -> pd.Index:
    """Floats, a DatetimeIndex, or cftime dates."""
    index = pd.Index(values.to_index() if isinstance(values, xr.DataArray) else values)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    if index.dtype.kind == "m":
        return pd.Index(index / _DAY)
    codes, distinct = pd.factorize(index)
    kind = pd.api.types.infer_dtype(distinct)
    if kind in ("integer", "floating", "mixed-integer-float", "empty"):
        return pd.Index(index.to_numpy(dtype=float, na_value=np.nan))
    if hasattr(distinct[0], "calendar"):
        return index
    return _dates(distinct.astype(str).str.strip(), what).take(codes, fill_value=pd.NaT)


def _dates(texts: pd.Index, what: str) -> pd.DatetimeIndex:
    choose = "Convert it with pandas.to_datetime(..., dayfirst=True or False)."
    dates = parse_dates(texts, what, None, choose)
    if len(odd := texts[dates.isna() & (texts != "")]):
        raise InputError(
            f"{what} has {odd[0]!r}, which is no date. Write dates as 2005-04-30, or convert "
            "them with pandas.to_datetime."
        )
    return dates


def _localised(instants: pd.DatetimeIndex, zone: tzinfo, what: str) -> pd.DatetimeIndex:
    local = instants.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if len(odd := instants[local.isna() & instants.notna()]):
        raise InputError(
            f"{what} has {odd[0]}, which a clock change in {zone} skips or repeats. "
            "Give the instants a time zone."
        )
    return local


def _in_utc(instants: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return instants if instants.tz is None else instants.tz_convert(None)
