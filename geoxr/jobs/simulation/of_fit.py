"""Simulation with the data and the model of a fit."""

from collections.abc import Mapping
from typing import Any

from geoxr.errors import InputError
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.prediction import OF_THE_TARGET, check_options, plan_for, split_where
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.conditional import SimulationArguments
from geoxr.jobs.simulation.gaussian import realize_gaussian
from geoxr.jobs.simulation.request import Request
from geoxr.transforms import NormalScore

_OF_KRIGING = (
    "neighbors",
    "mean",
    "signal",
    "include_error",
    "variance_function",
    "merge",
    "collocated",
)
_OF_THE_DISTRIBUTION = ("thresholds", "declustering")


def simulate_fit(fitted: Fitted, request: Request, target: Any, options: Mapping[str, Any]) -> Any:
    check_options("simulate", options, (*OF_THE_TARGET, *_OF_KRIGING, *_OF_THE_DISTRIBUTION))
    plain = {name: value for name, value in options.items() if name not in _OF_THE_DISTRIBUTION}
    thresholds, declustering = map(options.get, _OF_THE_DISTRIBUTION)
    if thresholds is None and declustering is None:
        plan, targets = plan_for(fitted, "simulate", target, plain)
        parameters = fitted.simulated_parameters(request.count, request.stream.branch("parameters"))
        return realize_gaussian(request, fitted.for_simulation(plan), targets, parameters)
    # Both change the values that are simulated, so the data are read anew under the fit's model.
    where, plain = split_where(target, plain)
    how = _under_model(fitted, plain, transformed=thresholds is None)
    arguments = SimulationArguments(how, request, thresholds, declustering)
    return arguments.simulate(fitted.request.source, fitted.request.formula, where)


def _under_model(fitted: Fitted, options: Mapping[str, Any], transformed: bool) -> KrigingArguments:
    asked = fitted.request
    if asked.method in ("robust", "bayes") or asked.error_weights is not None:
        raise InputError(
            "thresholds and declustering take only a fit's model, and would lose its posterior, "
            "robustness or error weights. Compare its realisations with the thresholds, or pass "
            "model=fit.model to the accessor's simulate."
        )
    kinds = ["normal_score" if isinstance(t, NormalScore) else t for t in fitted.data.transforms]
    return KrigingArguments(
        model=fitted.model,
        transform=(kinds if len(kinds) > 1 else kinds[0]) if transformed else None,
        error_variance=asked.error_variance,
        time=asked.time,
        metric=asked.metric,
        duplicates=asked.duplicates,
        **options,
    )
