"""``method="wls"``: weighted least squares on a variogram with automatic bins."""

from dataclasses import dataclass
from typing import Self

from geoxr.errors import InputError
from geoxr.inference.default import fit_by_variogram
from geoxr.inference.models import for_variables
from geoxr.inference.relative_nugget import RELATIVE_NUGGET
from geoxr.inputs.observations import Observations
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.request import Request


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares(Fitted):
    @classmethod
    def fit(cls, request: Request) -> Self:
        if request.error_weights is not None or request.approximation != "auto":
            raise InputError(
                "error_weights and approximation belong to a likelihood, which a fit to the "
                "variogram does not use. Pass method='reml' or 'ml'."
            )
        return cls.of(request, request.read(request.transform))

    @classmethod
    def of(cls, request: Request, data: Observations) -> Self:
        if RELATIVE_NUGGET.name in request.constraints.limits:
            raise InputError(
                "A fit to the variogram cannot bound the relative_nugget. Pass method='reml' or "
                "'ml', or give limits to 'nugget' and 'psill'."
            )
        spec = for_variables(request.model, data.names)
        found = fit_by_variogram(spec, data.samples, request.constraints)
        return cls(
            request=request,
            data=data,
            model=found.model,
            converged=found.converged,
            at_bound=found.at_bound,
        )
