"""The distribution that simulated values follow: that of the samples, declustered or not."""

from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_positive
from geoxr.inference.models import quietly
from geoxr.inputs.observations import Observations, per_variable
from geoxr.inputs.targets import Where
from geoxr.jobs.declustering import cell_weights, positions
from geoxr.jobs.kriging import KrigingArguments
from geoxr.kriging.indicators import bands_of
from geoxr.models import MeasurementError
from geoxr.samples import Samples
from geoxr.transforms import NormalScore

_QUANTILES_OF_A_BAND = 1001


def sample_weights(declustering: Any, data: Observations, samples: Samples) -> FloatArray:
    """From a column's name or a cell's side; all 1 for None."""
    if declustering is None:
        return np.ones(len(samples))
    if not isinstance(declustering, str):
        side = check_positive("declustering, unless it names a column,", declustering)
        return cell_weights(positions(samples, 1), side)
    weights = data.column(declustering, "declustering")[samples.rows]
    if weights.dtype != float or not (weights > 0).all():
        raise InputError(
            f"declustering={declustering!r} must hold a weight above 0 for every sample. "
            "Leave out the rows that are to have none."
        )
    return weights


def with_declustered_scores(
    how: KrigingArguments, declustering: Any, source: Any, formula: Any, where: Where
) -> KrigingArguments:
    """The arguments, with each normal-score table made from weighted samples."""
    with quietly():
        raw = replace(how, transform=None, duplicates="keep", model=MeasurementError())
        data = raw.read(source, formula, where)
    given = per_variable("transform", how.transform, data.names)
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
    return replace(how, transform=tables if len(tables) > 1 else tables[0])


def band_quantiles(
    values: FloatArray, weights: FloatArray, thresholds: list[float]
) -> list[FloatArray]:
    """Evenly spaced quantiles of the weighted values below, between and above the thresholds.

    A band without any value has its two limits instead.
    """
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    by_band = np.split(weights, values.searchsorted(thresholds, side="right"))
    levels = np.linspace(0, 1, _QUANTILES_OF_A_BAND)
    return [
        np.interp(levels, (np.cumsum(own) - own / 2) / own.sum(), band) if len(own) else band
        for band, own in zip(bands_of(values, thresholds), by_band, strict=True)
    ]
