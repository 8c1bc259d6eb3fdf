"""Simulation that honours the data, and realisations made ready to be held against their model."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geoxr.errors import InputError, check_count, check_flag, quietly
from geoxr.exploration.declustering import sample_weights
from geoxr.fitting.fitted import model_in
from geoxr.inputs.classes import ClassReader
from geoxr.inputs.data import per_variable
from geoxr.inputs.formulas import each_formula
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.model import Model
from geoxr.models.stored import from_json
from geoxr.simulation.ensemble import REALIZATION
from geoxr.transforms import NormalScore, Transform, transform_from
from geoxr.verbs.arguments import Arguments
from geoxr.verbs.drawing import Drawing
from geoxr.verbs.simulate_each_indicator import simulate_each_indicator
from geoxr.verbs.simulate_indicators import simulate_indicators


def simulate(arguments: Arguments) -> Any:
    drawing, formula = Drawing.of(arguments), arguments.formula
    thresholds, declustering = map(arguments.rest.get, ("thresholds", "declustering"))
    method, nested = drawing.method, check_flag("nested", arguments.rest.get("nested", False))
    reader = ClassReader(formula)
    table = arguments.reading.table(arguments.source, [*arguments.where.prepare, reader])
    several = len(each_formula(formula, table.readers)) > 1
    if arguments.data is not None and method == "indicator" and thresholds is None and not several:
        raise InputError(
            "method='indicator' needs samples of classes, or thresholds, and fits its own "
            "models. Use .geostat.simulate for it, or method='auto' here."
        )
    if nested and not several:
        raise InputError(
            "nested is for several formulas that are an indicator each. For one, pass thresholds=."
        )
    if reader.classes or thresholds is not None or method == "indicator" or nested:
        if method not in ("auto", "indicator"):
            raise InputError(
                f"method={method!r} simulates a Gaussian field, which has no classes or "
                "thresholds. Use method='indicator', or compare its realisations with a limit."
            )
        if several and (reader.classes or thresholds is not None):
            raise InputError(
                "Classes and thresholds take one formula. Each of several is one indicator, as "
                "in ['I(zinc > 250) ~ dist', 'I(zinc > 500)'] with nested=True, or a column of "
                "0 and 1 for each class with method='indicator'."
            )
        of_indicators = simulate_each_indicator if several else simulate_indicators
        arguments = _without_fit(arguments, transform=None)
        return of_indicators(replace(drawing, method="indicator"), arguments)
    if declustering is not None:
        arguments = _with_declustered_scores(_without_fit(arguments), declustering)
    data = arguments.read()
    targets = arguments.targets(data)
    return drawing.gaussian(*arguments.fit(data, targets), targets)


def _without_fit(arguments: Arguments, **changes: Any) -> Arguments:
    """For values other than those that a fit was made of, which only its model can serve."""
    if arguments.reading.likelihood is not None or arguments.reading.of_parts:
        raise InputError(
            "Classes, thresholds and declustering take the values as they are, so they cannot go "
            "with likelihood or transform='ilr'. Compare the realisations with the thresholds."
        )
    if (fitted := arguments.fitted) is None:
        return arguments
    if (
        fitted.procedure.method in ("robust", "bayes")
        or arguments.reading.error_weights is not None
    ):
        raise InputError(
            "thresholds and declustering take only a fit's model, and would lose its posterior, "
            "robustness or error weights. Compare its realisations with the thresholds, or pass "
            "model=fit.model to the accessor's simulate."
        )
    kinds = ["normal_score" if isinstance(t, NormalScore) else t for t in fitted.data.transforms]
    return arguments.with_model(fitted.model).with_reading(**{"transform": kinds} | changes)


def _with_declustered_scores(arguments: Arguments, declustering: Any) -> Arguments:
    """With each normal-score table made from weighted samples."""
    with quietly():
        data = arguments.with_reading(transform=None, duplicates="keep").read_as_asked()
    given = per_variable("transform", arguments.reading.transform, data.names)
    if "normal_score" not in given:
        raise InputError(
            "declustering weights the distribution that normal scores or indicators follow. "
            "Pass transform='normal_score' with it, or leave it out."
        )
    tables = [
        NormalScore.of(samples.values, sample_weights(declustering, data, samples))
        if each == "normal_score"
        else each
        for each, samples in zip(given, data.samples, strict=True)
    ]
    return arguments.with_reading(transform=tables)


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
    model = (
        from_json(fields.attrs["model"])
        if model is None and "model" in fields.attrs
        else model_in(model)
    )
    if isinstance(model, Coregionalization):
        model = model[str(fields.name)]
    if not isinstance(model, Model):
        raise InputError(
            f"plot_variograms needs a spatial model, given or in attrs, but has {model!r}. For "
            "space and time, plot the variogram of one realisation."
        )
    first = fields.isel({REALIZATION: slice(check_count("limit", limit))})
    return model, _one_by_one(
        first, transform_from(json.loads(fields.attrs.get("value_transform", "null")))
    )


def _one_by_one(fields: xr.DataArray, transform: Transform | None) -> Iterator[xr.DataArray]:
    sizes = fields.chunksizes.get(REALIZATION, (fields.sizes[REALIZATION],))
    for stop, size in zip(np.cumsum(sizes), sizes, strict=True):
        chunk = fields.isel({REALIZATION: slice(stop - size, stop)}).compute()
        for each in chunk.transpose(REALIZATION, ...):
            yield each if transform is None else each.copy(data=transform.forward(each.values))
