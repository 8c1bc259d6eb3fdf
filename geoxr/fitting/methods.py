"""The methods that ``fit`` offers, and the one that every verb takes by itself: ``"auto"``."""

from dataclasses import replace

import numpy as np

from geoxr.errors import InputError, check_choice, listing, quietly, warn
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.fitted import Fitted, Procedure
from geoxr.fitting.latent.fit import LatentField
from geoxr.fitting.least_squares.choice_in_time import predicts_better, rank_in_time
from geoxr.fitting.least_squares.fit import LeastSquares
from geoxr.fitting.likelihood.fit import MaximumLikelihood
from geoxr.fitting.likelihood.ranking import WHITE_NOISE, refine
from geoxr.fitting.likelihood.relative_nugget import RELATIVE_NUGGET
from geoxr.fitting.robust.fit import Robust
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.models.base import (
    CovarianceModel,
    is_bounded,
    is_joint,
    is_stationary,
    is_timed,
    missing,
)
from geoxr.models.choices import candidates, for_variables
from geoxr.models.covariance.scaled import standardised_samples

_MOST_EXACT = 500
# Ordering more readings than this would take far longer than the variogram's fit.
_MOST_READINGS = 1_000_000

METHODS: dict[str, type[Fitted]] = {
    "wls": LeastSquares,
    "ml": MaximumLikelihood,
    "reml": MaximumLikelihood,
    "robust": Robust,
    "bayes": Bayes,
}


def fit_model(procedure: Procedure, data: Data) -> Fitted:
    method = METHODS.get(check_choice("method", procedure.method, ("auto", *METHODS)))
    for name in procedure.options:
        if method is None or name not in method.options:
            owners = [each for each, kind in METHODS.items() if name in kind.options]
            raise InputError(
                f"fit with method={procedure.method!r} has no use for {name!r}. "
                f"It is for method {listing(owners)}."
            )
    if any(data.likelihoods):
        return LatentField.fit(procedure, data)
    fitted = (fit_by_default if method is None else method.fit)(procedure, data)
    function = data.reading.variance_function
    if function and fitted.model != procedure.model and not data.partial and _has_one_mean(data):
        warn(
            "Without a trend the mean is the same everywhere, so variance_function only rescales "
            f"the sills. For counts or proportions, pass likelihood={function!r}."
        )
    return fitted


def _has_one_mean(data: Data) -> bool:
    sites = [each.sites for each in data.samples]
    flat = all(not np.ptp(np.c_[each.trend, each.offset], axis=0).any() for each in sites)
    return flat and data.table.clock is None


def fit_by_default(procedure: Procedure, data: Data) -> Fitted:
    """REML for one variable and a model with a sill; else a variogram's fit."""
    spec = for_variables(procedure.model, data.names)
    if procedure.constraints.keep_given and isinstance(spec, CovarianceModel) and not missing(spec):
        return Fitted(procedure, data, spec if is_joint(spec) else candidates(spec)[0])
    if any(each.sites.support is not None for each in data.samples):
        raise InputError(
            "The data are means over areas, whose variogram is smoother than that of points, so "
            "no model is fitted to them. Pass a complete model of the points."
        )
    reml, models = (
        replace(procedure, method="reml"),
        [] if len(data.names) > 1 else candidates(spec),
    )
    needs_likelihood = (
        data.reading.error_weights is not None
        or procedure.approximation != "auto"
        or RELATIVE_NUGGET.name in procedure.constraints.limits
        or not all(map(is_stationary, models))
    )
    in_space = data.table.clock is None and not any(map(is_timed, models))
    if models and in_space and all(map(is_bounded, models)):
        try:
            return MaximumLikelihood.fit(replace(reml, penalised=True), data)
        except InputError:  # A variogram copes with constant values and singular matrices.
            if needs_likelihood:
                raise
    if needs_likelihood:
        return MaximumLikelihood.fit(reml, data)
    # Whole instants are predicted from longer lags, which a variogram's fit follows better.
    in_time = procedure.chooses_in_time(data) and not procedure.between_instants
    fitted = _in_space_and_time(reml, data.estimable()) if in_time else None
    return fitted or LeastSquares.fit(replace(procedure, method="wls"), data)


def _in_space_and_time(reml: Procedure, data: Data) -> Fitted | None:
    """None if the default is the variogram's fit, as when each instant is best kriged alone."""
    (readings,) = standardised_samples(data.samples, data.reading.variance_function)
    if len(readings) > _MOST_READINGS:
        return None
    approximation = "vecchia" if len(readings) > _MOST_EXACT else "exact"
    with quietly():
        models = [fit.model for fit in rank_in_time(readings)]
        if (start := next(filter(is_timed, models), None)) is None:
            return None
        try:
            found = refine(Stack.plain(data), start, approximation)
        except InputError:
            return None
        model, template = found.best.trial.model, found.best.unknowns.template.model
        if start is not models[0] and not predicts_better(readings, model, models[0]):
            return None
    if template is WHITE_NOISE:
        warn(
            f"No structure in space or time was found in {readings.name!r}, so the model is a "
            "pure nugget, and kriging gives the mean or the trend."
        )
    # A refit begins at the same model.
    again = replace(reml, model=template, approximation=approximation, penalised=True)
    return MaximumLikelihood.of(again, data, found)
