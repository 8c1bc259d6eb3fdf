"""The variograms of many realisations, in one plot."""

from collections.abc import Iterable
from typing import Any

from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.plots.variograms import realisation_panels
from geoxr.results.spacetime_variogram import SpaceTimeVariogram
from geoxr.results.variogram import EmpiricalVariogram


def plot_against_model(variograms: Iterable[EmpiricalVariogram], model: Model, ax: Any) -> Any:
    """Only the bins of each are kept. The model is spatial, so instants are pooled."""
    tables = []
    for each in variograms:
        if each.estimator == "pairwise_relative":
            raise InputError(
                "estimator='pairwise_relative' has a scale of its own, which is not the model's. "
                "Choose another estimator."
            )
        spatial = each.pooled() if isinstance(each, SpaceTimeVariogram) else each
        tables.append(spatial._rows())
    return realisation_panels(tables, spatial._samples[0], model, ax)
