"""The verb that fits a model."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import replace
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.fitting.fitted import Procedure, fitted_in
from geoxr.fitting.methods import METHODS
from geoxr.inputs.targets import open_covariates
from geoxr.keywords import takes
from geoxr.models.parameters import Constraints, Limits
from geoxr.parallel import Progress
from geoxr.results.fit import Fit
from geoxr.verbs import krige as verbs


class FittingVerbs(Accessor):
    @verb
    @takes(*(name for method in METHODS.values() for name in method.options))
    def fit(
        self,
        formula: Any,
        model: Any = "auto",
        *,
        method: str = "auto",
        fixed: Collection[str] = (),
        limits: Limits | None = None,
        transform: Any = None,
        likelihood: Any = None,
        mean: Any = None,
        covariates: Any = None,
        variance_function: str | None = None,
        error_variance: Any = None,
        error_weights: Any = None,
        time: Any = None,
        approximation: str = "auto",
        metric: str = "auto",
        duplicates: str = "auto",
        progress: Progress = "auto",
        **options: Any,
    ) -> Fit:
        """Fit a model of the residuals from the formula's trend.

        Parameters
        ----------
        formula, mean, variance_function, error_variance, metric, duplicates, progress
            As in `krige`.
        covariates
            As in `krige`. The fit's predictions use it too, but `Fit.save` keeps only its values at
            the samples.
        model
            A model, whose given parameters are starting values; a family's name; a list of
            these, of which the best is taken; or ``"auto"``, which chooses the family, the
            smoothness, a second structure and an anisotropy. `Fit.candidates` has the scores.
            Another `Fit` gives its model.
        method
            ``"auto"`` is what `krige` does: mostly REML, but ``"wls"`` for several variables,
            for a named model of data with times, and for models without a sill.
            ``"wls"``: weighted least squares on a variogram with automatic bins. ``"ml"`` and
            ``"reml"``: maximum likelihood, plain or restricted. ``"robust"``: REML that resists
            outliers. ``"bayes"``: a posterior, whose uncertainty enters the predictions. These two
            take each of several variables by itself.
        fixed
            Parameters that keep their given values: ``"nugget"``, ``"anisotropy"``, a name such
            as ``"range"``, or ``"1.range"`` for one structure, counted from 0.
        limits
            ``(low, high)`` by the same names, and for a likelihood by ``"power"``, ``"shift"``
            and ``"relative_nugget"``, the nugget over the other sills. None leaves an end as it is.
        transform
            As in `krige`. ``"ml"`` and ``"reml"`` fit what a `geoxr.BoxCox` leaves open along with
            the model.
        likelihood
            As in `krige`. The method is then ``"ml"``, which also fits the parameters that the
            likelihood leaves out. It is approximated beyond 1,000 samples.
        error_weights
            A column by which the model's `MeasurementError` is divided for each sample.
        time
            The time column. With a spatial model the instants are replicates: they share the
            model, and each has coefficients of its own.
        approximation
            Of the likelihood. ``"auto"`` is ``"exact"`` up to 2,000 samples, and ``"vecchia"``
            beyond, as the summary then says. ``"exact"`` is refused if memory is too small.
        **options
            For ``"robust"``: ``psi`` (``"logistic"``, ``"t"`` or ``"huber"``), ``tuning`` (2),
            ``error_family`` (``"gaussian"`` or ``"long_tailed"``) and, for ``"t"``, ``start``: the
            trend plus the field to begin with in each row. For ``"bayes"``: ``prior``, a
            `geoxr.Prior` or another fit's ``posterior``.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ sqrt(dist)", "spherical")
        >>> fit.coefficients.round(1)
                    estimate  std_error
        Intercept        7.0        0.1
        sqrt(dist)      -2.5        0.2
        """
        scope = dict(locals())  # The fit keeps its own copy of whatever could change.
        scope |= {"model": getattr(fitted_in(model), "model", model), "mean": deepcopy(mean)}
        scope["covariates"] = deepcopy(open_covariates(covariates))
        arguments = replace(self._arguments(scope), source=self._source.copy(deep=True))
        constraints = Constraints.read(fixed, limits)
        procedure = Procedure(
            method=method, constraints=constraints, approximation=approximation, options=options
        )
        return Fit(verbs.fit(arguments, procedure))
