"""A fitted variogram model with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from geoxr.errors import listing
from geoxr.models import Coregionalization, Model, SpaceTimeModel


@dataclass(frozen=True, repr=False)
class VariogramFit:
    """A model fitted to a variogram by least squares, and how the fit went.

    Parameters are named after their structure's position, as in ``"1.range"``, and in a
    space-time model after their part too, as in ``"joint.1.range"``.

    Attributes
    ----------
    model
        A `Model`; a `Coregionalization` if there are several variables; or a `SpaceTimeModel`.
    objective
        The weighted sum of squares at `model`.
    converged
        Whether the search came to rest.
    at_bound
        The parameters that ended on a limit. For a nugget at 0 that is nothing unusual.
    std_errors
        The standard errors of the other fitted parameters; infinite where the variogram does not
        determine one. They take the residuals as independent, which those of bins are not, so
        they are too small: compare parameters by them, but draw no intervals.
    scores
        The objective of each fitted model among which `model` was chosen.
    correlations
        Those of the parameters with a finite standard error, under the same assumption, as a
        table. Near ±1, the variogram hardly tells the two parameters apart.

    Examples
    --------
    >>> import geoxr
    >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
    >>> report = variogram.fit_report("exponential")
    >>> report.converged, report.at_bound, round(report.std_errors["1.range"], -1)
    (True, ('0.psill',), 30.0)
    >>> print(report.correlations.loc["1.psill", "1.range"].round(1))
    0.9
    """

    model: Any
    objective: float
    converged: bool
    at_bound: tuple[str, ...]
    std_errors: Mapping[str, float]
    scores: Mapping[Model | Coregionalization | SpaceTimeModel, float] = field(default_factory=dict)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} {error:.3g}" for name, error in self.std_errors.items())
        return (
            f"{self.model!r}\n"
            f"objective {self.objective:.6g}, {'' if self.converged else 'not '}converged\n"
            f"at a bound: {listing(self.at_bound)}\n"
            f"standard errors: {errors or 'none'}"
        )
