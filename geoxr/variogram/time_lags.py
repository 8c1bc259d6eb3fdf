"""Turning a user's choice of time lags into bins, or into an error."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_count
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins, TimedBins
from geoxr.variogram.partners import station_numbers

_DEFAULT_TIME_LAGS = 6
_MOST_TIME_LAGS = 1000
# As a part of the step of a regular series: room for the rounding of instants.
_ROUNDING = 1e-4


def read_time_bins(
    samples: Sequence[Samples], space: LagBins, time_lags: Any = None, tolerance: Any = None
) -> TimedBins:
    """Bins at each time lag. Those of a regular series are exact; others take the nearest pairs."""
    times = np.concatenate([np.asarray(each.sites.time) for each in samples])
    instants, dated = np.unique(times), samples[0].metric.dated
    shared = len(instants) <= len(times) / 2
    if time_lags is None or isinstance(time_lags, numbers.Integral):
        lags = _counted(samples[0], instants, time_lags)
    else:
        lags = _durations("time_lags", time_lags, dated)
        if (np.diff(lags) <= 0).any() or len(lags) > _MOST_TIME_LAGS:
            raise InputError(
                f"time_lags must be a count, or up to {_MOST_TIME_LAGS:,} rising lags such as "
                f"[0, 1, 2], not {time_lags!r}."
            )
    gap = np.diff(np.union1d(lags, 0)).min(initial=np.inf)
    if tolerance is not None:
        half, *others = _durations("time_tolerance", tolerance, dated)
        if others or half > np.diff(lags).min(initial=np.inf) / 2 * (1 + 1e-9):
            raise InputError(
                f"time_tolerance is taken to each side of a lag, so it is one value of at most "
                f"half the gap between time_lags, not {tolerance!r}."
            )
        return TimedBins(space, tuple(lags), (half,) * len(lags))
    if (step := _regular_step(instants, lags)) is not None or gap == np.inf:
        return TimedBins(space, tuple(lags), (0.0,) * len(lags), step)
    halves = np.where((lags == 0) & shared, 0, gap / 2)
    return TimedBins(space, tuple(lags), tuple(halves))


def _counted(samples: Samples, instants: FloatArray, count: Any) -> FloatArray:
    """Lag 0, and `count` usual steps after it."""
    wanted = _DEFAULT_TIME_LAGS if count is None else check_count("time_lags", count, least=0)
    if wanted >= _MOST_TIME_LAGS:
        raise InputError(
            f"time_lags asks for {wanted:,} lags, and the most is {_MOST_TIME_LAGS - 1:,}. "
            "Ask for fewer, or list longer ones."
        )
    if len(instants) == 1 or not wanted:
        return np.zeros(1)
    span = instants[-1] - instants[0]
    step = _usual_step(samples, instants) or span / (3 * wanted)
    if count is None:
        wanted = min(wanted, round(span / step))
    return step * np.arange(wanted + 1.0)


def _usual_step(samples: Samples, instants: FloatArray) -> float | None:
    """The usual time between a station's readings, or else between rounds of readings."""
    gaps = np.diff(instants)
    if len(instants) > len(samples) / 2:
        stations, times = station_numbers(samples), np.asarray(samples.sites.time)
        order = np.lexsort([times, stations])
        own = np.diff(times[order])[np.diff(stations[order]) == 0]
        gaps = own[own > 0]
        if len(gaps) < len(samples) / 4:
            return None
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    # Months differ in length, and their multiples stay in step only with their mean.
    return float(gaps[np.abs(gaps / usual - 1) < 0.12].mean())


def _regular_step(instants: FloatArray, lags: FloatArray) -> float | None:
    """The step of a series that has at least a third of its instants, if the lags are multiples."""
    if len(instants) == 1:
        return None
    offsets = instants - instants[0]
    count = round(offsets[-1] / np.diff(instants).min())
    if count > 3 * len(instants):
        return None
    step = offsets[-1] / count
    multiples = np.concatenate([offsets, lags]) / step
    return float(step) if np.abs(multiples - np.rint(multiples)).max() < _ROUNDING else None


def _durations(name: str, given: Any, dated: bool) -> FloatArray:
    """Timedeltas, or text such as ``"6h"``, in days; numbers as they are."""

    def number(value: Any) -> float:
        if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
            return float(value)
        if not dated:
            raise InputError(f"{name} must hold plain numbers, as the time does, not {value!r}.")
        try:
            return pd.Timedelta(value) / pd.Timedelta(days=1)
        except (TypeError, ValueError):
            return np.nan

    values = np.array([number(each) for each in (given if np.ndim(given) else [given])])
    if not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"{name} must hold timedeltas or numbers of days, none below 0, not {given!r}."
        )
    return values
