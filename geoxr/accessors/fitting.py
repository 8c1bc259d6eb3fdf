"""The verb that fits a model."""

from collections.abc import Collection
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.jobs.fitting import methods
from geoxr.jobs.fitting.request import Request
from geoxr.parallel import Progress, progress_bar
from geoxr.results.fit import Fit
from geoxr.variogram.parameters import Constraints, Limits


class FittingVerbs(Accessor):
    @verb
    def fit(
        self,
        formula: Any,
        model: Any = "auto",
        *,
        method: str = "auto",
        fixed: Collection[str] = (),
        limits: Limits | None = None,
        transform: Any = None,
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
        formula, error_variance, metric, duplicates, progress
            As in `krige`.
        model
            A model, whose given parameters are starting values; a family's name; a list of
            these, of which the best is taken; or ``"auto"``, which chooses the family, the
            smoothness, a second structure and an anisotropy. `Fit.candidates` has the scores.
        method
            ``"auto"`` is what `krige` does: mostly REML, but ``"wls"`` for several variables,
            for a named model of data with times, and for models without a sill.
            ``"wls"``: weighted least squares on a variogram with automatic bins. ``"ml"`` and
            ``"reml"``: maximum likelihood, plain or restricted. ``"robust"``: REML that resists
            outliers. ``"bayes"``: a posterior, whose uncertainty enters the predictions.
        fixed
            Parameters that keep their given values: ``"nugget"``, ``"anisotropy"``, a name such
            as ``"range"``, or ``"1.range"`` for one structure, counted from 0.
        limits
            ``(low, high)`` by the same names, and for a likelihood by ``"power"``, ``"shift"``
            and ``"relative_nugget"``, the nugget over the other sills. None leaves an end as it is.
        transform
            As in `krige`. ``"ml"`` and ``"reml"`` fit what a `geoxr.BoxCox` leaves open along with
            the model.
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
        request = Request(
            source=self._source.copy(deep=True),
            formula=formula,
            model=model,
            method=method,
            constraints=Constraints.read(fixed, limits),
            transform=transform,
            error_variance=error_variance,
            error_weights=error_weights,
            time=time,
            approximation=approximation,
            metric=metric,
            duplicates=duplicates,
            options=options,
        )
        with progress_bar(progress, "Fitting"):
            return Fit(methods.fit(request))
