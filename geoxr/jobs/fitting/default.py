"""``method="auto"``: the fit that ``krige`` makes by itself."""

from dataclasses import replace

from geoxr.errors import InputError
from geoxr.inference.default import suits_the_likelihood
from geoxr.inference.models import for_variables
from geoxr.inference.refinement import approximation_for, select_in_time
from geoxr.inference.relative_nugget import RELATIVE_NUGGET
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.least_squares import LeastSquares
from geoxr.jobs.fitting.likelihood import MaximumLikelihood
from geoxr.jobs.fitting.request import Request


def fit_by_default(request: Request) -> Fitted:
    data, reml = request.read(request.transform), replace(request, method="reml")
    needs_likelihood = request.error_weights is not None or request.approximation != "auto"
    needs_likelihood |= RELATIVE_NUGGET.name in request.constraints.limits
    if suits_the_likelihood(for_variables(request.model, data.names), data.samples):
        try:
            return MaximumLikelihood.by_default(reml, data)
        except InputError:
            if needs_likelihood:
                raise
    if needs_likelihood:
        return MaximumLikelihood.of(reml, data)
    if found := select_in_time(request.model, data.samples, request.constraints):
        # A refit climbs from the same start.
        start, approximation = (
            found.best.unknowns.template.model,
            approximation_for(data.samples[0]),
        )
        reml = replace(reml, model=start, approximation=approximation)
        return MaximumLikelihood.selected(reml, data, found, cautious=True)
    return LeastSquares.of(replace(request, method="wls"), data)
