"""Reading observations and predictions from anywhere, to be scored."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally
from geoxr.validation.forecasts import Forecast
from geoxr.validation.scoring import Outcome
from geoxr.verbs.validate import NO_SPREAD

_GAPS = "{count} pairs have a missing value, and are left out of the scores."
# As a part of their mean step: how far rounding, as by a file, may have moved coordinates.
_ROUNDING = 0.1


def read_outcome(observed: Any, prediction: Any, variance: Any, folds: Any) -> Outcome:
    """The arguments of `geoxr.scores`, paired by position."""
    optional = {"variance": variance, "folds": folds}
    given = {"observed": observed, "prediction": prediction}
    given |= {name: values for name, values in optional.items() if values is not None}
    shape = _shared_shape(given)
    _check_aligned(given.values())
    truth, mean = _numbers("observed", observed, shape), _numbers("prediction", prediction, shape)
    spread = np.full(len(truth), np.nan)
    complete = np.isfinite(truth + mean)
    if variance is not None:
        spread = _numbers("variance", variance, shape)
        if negative := int((spread < 0).sum()):
            raise InputError(f"variance is negative in {negative:,} places. Check its source.")
        complete &= np.isfinite(spread)
    if not complete.any():
        raise InputError(f"None of the {len(truth):,} pairs is complete, so nothing is scored.")
    Tally({_GAPS: int((~complete).sum()), NO_SPREAD: int((spread[complete] == 0).sum())}).report()
    labels = np.arange(len(truth)) if folds is None else pd.factorize(_flat(folds, shape))[0]
    if unlabelled := int((labels[complete] < 0).sum()):
        raise InputError(f"{unlabelled:,} pairs have no label in folds. Give one, or drop them.")
    return Outcome(truth, Forecast.normal(np.where(complete, mean, np.nan), spread), labels)


def _shared_shape(given: dict[str, Any]) -> tuple[int, ...]:
    """That of all the arrays. The variance may be one number instead."""
    shapes = {}
    for name, values in given.items():
        try:
            shapes[name] = shape = np.shape(values)
        except ValueError:
            raise InputError(f"{name} must be an array, but its rows differ in length.") from None
        if shape != shapes["observed"] and (name, shape) != ("variance", ()):
            raise InputError(
                f"{name} has the shape {shape}, but observed has {shapes['observed']}. "
                "Give one value for each observation."
            )
    return shapes["observed"]


def _check_aligned(given: Collection[Any]) -> None:
    """Refuse labels which show that equal positions hold different places."""
    advice = "Align them, or pass their values."
    indexes = [each.index for each in given if isinstance(each, pd.Series | pd.DataFrame)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(f"The Series or frames differ in their index. {advice}")
    arrays = [each for each in given if isinstance(each, xr.DataArray) and each.ndim]
    for other in arrays[1:]:
        first = arrays[0]
        for dim in (dim for dim in first.dims if dim in other.dims):
            if first.get_axis_num(dim) != other.get_axis_num(dim):
                raise InputError(
                    f"The DataArrays differ in the order of their dimensions, {first.dims} and "
                    f"{other.dims}. Transpose one."
                )
            labelled = dim in first.indexes and dim in other.indexes
            if labelled and not _same_labels(first.indexes[dim], other.indexes[dim]):
                raise InputError(f"The DataArrays differ along {dim!r}. {advice}")


def _same_labels(a: pd.Index, b: pd.Index) -> bool:
    if a.dtype.kind == b.dtype.kind == "f" and len(a) > 1:
        return np.allclose(a, b, rtol=0, atol=_ROUNDING * np.ptp(a) / len(a))
    return a.equals(b)


def _flat(values: Any, shape: tuple[int, ...]) -> pd.Series:
    """With a gap wherever a masked array has its mask."""
    flat = pd.Series(np.broadcast_to(values, shape).ravel())
    if isinstance(values, np.ma.MaskedArray):
        return flat.mask(np.broadcast_to(values.mask, shape).ravel())
    return flat


def _numbers(name: str, values: Any, shape: tuple[int, ...]) -> FloatArray:
    try:
        numbers = _flat(values, shape).astype("Float64")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    floats = numbers.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(floats), floats, np.nan)
