"""The verb that fits a model."""

from collections.abc import Collection
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.errors import check_choice
from geoxr.inference.models import for_variables, has_measurement_error
from geoxr.inputs.observations import read_observations
from geoxr.parallel import Progress, progress_bar
from geoxr.results.fit import Fit
from geoxr.variogram.automatic import fit_samples


class FittingVerbs(Accessor):
    @verb
    def fit(
        self,
        formula: Any,
        model: Any = "auto",
        *,
        method: str = "auto",
        fixed: Collection[str] = (),
        transform: Any = None,
        error_variance: Any = None,
        metric: str = "auto",
        duplicates: str = "auto",
        progress: Progress = "auto",
    ) -> Fit:
        """Fit a model of the residuals from the formula's trend.

        Parameters
        ----------
        formula, transform, error_variance, metric, duplicates, progress
            As in `krige`.
        model
            A model, whose given parameters are starting values; a family's name; a list of
            these, of which the best is taken; or ``"auto"``.
        method
            ``"wls"``: weighted least squares on a variogram with automatic bins.
        fixed
            Parameters that keep their given values: ``"nugget"``, ``"anisotropy"``, a name such
            as ``"range"``, or ``"1.range"`` for one structure, counted from 0.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ sqrt(dist)", "spherical")
        >>> fit.coefficients.round(1)
                    estimate  std_error
        Intercept        7.0        0.1
        sqrt(dist)      -2.6        0.3
        """
        check_choice("method", method, ("auto", "wls"))
        source = self._source.copy(deep=True)
        reading = {"metric": metric, "duplicates": duplicates, "error_variance": error_variance}
        kept = (
            {"duplicates": "keep"} if duplicates == "auto" and has_measurement_error(model) else {}
        )
        data = read_observations(source, formula, transform=transform, **reading | kept)
        with progress_bar(progress, "Fitting"):
            found = fit_samples(data.samples, for_variables(model, data.names), fixed=fixed)
        arguments = {"formula": formula, **reading}
        return Fit(
            found.model,
            "wls",
            found.converged,
            found.at_bound,
            _data=data,
            _source=source,
            _arguments=arguments,
        )
