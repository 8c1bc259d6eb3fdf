"""Realisations made ready to be held against their model."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from geoxr.errors import InputError, check_count
from geoxr.models import Coregionalization, Model, from_json
from geoxr.simulation.ensemble import REALIZATION
from geoxr.transforms import BoxCox, NormalScore, Transform


def on_model_scale(fields: Any, model: Any, limit: int) -> tuple[Model, Iterator[xr.DataArray]]:
    """The variable's model, and its first realisations one by one."""
    if not isinstance(fields, xr.DataArray) or REALIZATION not in fields.dims:
        raise InputError(
            "plot_variograms takes a DataArray with a 'realization' dimension, as simulate gives. "
            "From a Dataset, choose one variable."
        )
    if fields.attrs.get("method") == "indicator" and model is None:
        raise InputError(
            "The models of these realisations are those of indicators. Plot one of those, as in "
            "(fields > 500).geostat.plot_variograms(model)."
        )
    model = from_json(fields.attrs["model"]) if model is None and "model" in fields.attrs else model
    if isinstance(model, Coregionalization):
        model = model[str(fields.name)]
    if not isinstance(model, Model):
        raise InputError(
            f"plot_variograms needs a spatial model, given or in attrs, but has {model!r}. For "
            "space and time, plot the variogram of one realisation."
        )
    first = fields.isel({REALIZATION: slice(check_count("limit", limit))})
    return model, _one_by_one(first, _stored_transform(fields))


def _one_by_one(fields: xr.DataArray, transform: Transform | None) -> Iterator[xr.DataArray]:
    sizes = fields.chunksizes.get(REALIZATION, (fields.sizes[REALIZATION],))
    for stop, size in zip(np.cumsum(sizes), sizes, strict=True):
        chunk = fields.isel({REALIZATION: slice(stop - size, stop)}).compute()
        for each in chunk.transpose(REALIZATION, ...):
            yield each if transform is None else each.copy(data=transform.forward(each.values))


def _stored_transform(fields: xr.DataArray) -> Transform | None:
    stored = json.loads(fields.attrs.get("value_transform", "null"))
    if stored is None:
        return None
    if "boxcox" in stored:
        return BoxCox(**stored["boxcox"])
    return NormalScore(*(tuple(stored["normal_score"][part]) for part in ("values", "scores")))
