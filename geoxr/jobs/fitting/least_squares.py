"""``method="wls"``: weighted least squares on a variogram with automatic bins."""

from dataclasses import dataclass
from typing import Self

from geoxr.errors import InputError
from geoxr.inference.models import for_variables
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.request import Request
from geoxr.variogram.automatic import fit_samples


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares(Fitted):
    @classmethod
    def fit(cls, request: Request) -> Self:
        if request.error_weights is not None or request.approximation != "auto":
            raise InputError(
                "error_weights and approximation belong to a likelihood, which a fit to the "
                "variogram does not use. Pass method='reml' or 'ml'."
            )
        data, constraints = request.read(request.transform), request.constraints
        spec = for_variables(request.model, data.names)
        found = fit_samples(data.samples, spec, fixed=constraints.fixed, limits=constraints.limits)
        return cls(
            request=request,
            data=data,
            model=found.model,
            converged=found.converged,
            at_bound=found.at_bound,
        )
