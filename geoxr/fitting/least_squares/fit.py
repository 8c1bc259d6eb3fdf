"""``method="wls"``: weighted least squares on a variogram with automatic bins."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geoxr.errors import InputError
from geoxr.fitting.fitted import Fitted, Procedure
from geoxr.fitting.least_squares.automatic_bins import fit_samples
from geoxr.fitting.least_squares.choice_in_time import rank_in_time
from geoxr.fitting.likelihood.relative_nugget import RELATIVE_NUGGET
from geoxr.inputs.data import Data
from geoxr.models.choices import for_variables
from geoxr.models.covariance.scaled import standardised_samples
from geoxr.models.families.nuggets import Nugget
from geoxr.models.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares(Fitted):
    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> Self:
        if data.reading.error_weights is not None or procedure.approximation != "auto":
            raise InputError(
                "error_weights and approximation belong to a likelihood, which a fit to the "
                "variogram does not use. Pass method='reml' or 'ml'."
            )
        constraints, data = procedure.constraints, data.estimable()
        if RELATIVE_NUGGET.name in constraints.limits:
            raise InputError(
                "A fit to the variogram cannot bound the relative_nugget. Pass method='reml' or "
                "'ml', or give limits to 'nugget' and 'psill'."
            )
        samples = standardised_samples(data.samples, data.reading.variance_function)
        if procedure.chooses_in_time(data):
            found = rank_in_time(samples[0], procedure.between_instants)[0]
        else:
            spec = for_variables(procedure.model, data.names)
            found = fit_samples(samples, spec, constraints)
        model = found.model
        if isinstance(model, Model) and not any(each.psill for each in model.structures):
            # The trend explains the data fully, so what is left has the variance of rounding.
            model = Nugget(float(np.spacing(np.abs(samples[0].values).max() or 1.0)) ** 2)
        return cls(procedure, data, model, found.converged, found.at_bound)
