"""The variogram over distance and time lag."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice, check_positive
from geoxr.fitting.least_squares.best_kind import best_kind, fit_kinds, timed_models
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.fitting.least_squares.time_scales import curve_scale, linear_scale, margin, range_scale
from geoxr.keywords import keywords_in
from geoxr.models import Metric, SpaceTimeModel
from geoxr.models.base import missing
from geoxr.models.choices import candidates, is_automatic
from geoxr.models.parameters import Constraints, Limits
from geoxr.plots.spacetime import STYLES, spacetime_panels
from geoxr.results.shown_models import SpatialModel, distinct, listed_models
from geoxr.results.variogram import EmpiricalVariogram
from geoxr.variogram.bins import TimedBins
from geoxr.variogram.partners import places


class SpaceTimeVariogram(EmpiricalVariogram):
    """Semivariances by distance and time lag, as ``.geostat.variogram`` returns them with a time.

    Examples
    --------
    >>> import geoxr
    >>> stations = geoxr.datasets.pm10()
    >>> variogram = stations.geostat.variogram("pm10", time="date", lags=[0, 1e5], time_lags=1)
    >>> variogram.table.round({"distance": 1, "semivariance": 1})
       distance  semivariance  pairs time_lag
    0   66351.2          31.1  45815   0 days
    1       0.0          37.8  22595   1 days
    2   66425.6          56.1  91107   1 days
    """

    @property
    def table(self) -> pd.DataFrame:
        """A row for each bin that has pairs, by time lag and then by distance.

        Beside the columns of a spatial variogram there is ``time_lag``, and the pairs'
        ``mean_time_lag`` if instants are irregular. Both are timedeltas if the times are dates.
        """
        return self._shown(self._estimate.filled)

    def fit(
        self,
        model: Any = "auto",
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        *,
        limits: Limits | None = None,
        mean_directions: bool = False,
        weights_time_scale: float | None = None,
    ) -> SpatialModel | SpaceTimeModel:
        """Fit a model by weighted least squares. No starting values are needed.

        Parameters
        ----------
        model
            A space-time model or a kind's name, such as ``"sum_metric"``; a list of these; or
            ``"auto"`` for the kind that fits best. A spatial model is fitted to `pooled`.
        weights
            Those of `EmpiricalVariogram.fit`, or ``"pairs/space2"``, ``"pairs/time2"``,
            ``"1/distance2"``, ``"1/space2"``, ``"1/time2"`` or ``"1/semivariance2"``.
        fixed, limits, mean_directions
            As in `EmpiricalVariogram.fit`, with names such as ``"joint.1.range"``,
            ``"time.nugget"``, ``"space"``, ``"range"`` or ``"time_scale"``.
        weights_time_scale
            The distance that one day, or unit of time, counts as in the weights' ``distance2``;
            by default the linear `time_scale`. The model's own time scale is still fitted.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.pm10().geostat.variogram("pm10", time="date", time_lags=3)
        >>> variogram.fit("metric", weights_time_scale=50_000).kind
        'metric'
        """
        return self.fit_report(**keywords_in(locals())).model

    def fit_report(
        self,
        model: Any = "auto",
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        *,
        limits: Limits | None = None,
        mean_directions: bool = False,
        weights_time_scale: float | None = None,
    ) -> VariogramFit:
        """`fit`, returning the model with its convergence, bounds and standard errors."""
        if weights_time_scale is not None:
            weights_time_scale = check_positive("weights_time_scale", weights_time_scale)
        constraints = Constraints.read(fixed, limits)
        return self._fit(model, constraints, weights, mean_directions, weights_time_scale)

    def marginal(self, axis: str) -> pd.DataFrame:
        """The rows of `table` along ``"space"`` (time lag 0) or along ``"time"`` (distance 0).

        If no site has two readings, the nearest bin of each time lag stands in for distance 0.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.pm10().geostat.variogram("pm10", time="date", time_lags=2)
        >>> variogram.marginal("time")["semivariance"].round().tolist()
        [38.0, 67.0]
        """
        return self._shown(margin(self._rows(), check_choice("axis", axis, ("space", "time"))))

    def pooled(self) -> EmpiricalVariogram:
        """The spatial variogram of all instants together, each less its own mean or trend.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.pm10().geostat.variogram("pm10", time="date")
        >>> list(variogram.pooled().table)
        ['distance', 'semivariance', 'pairs']
        """
        # As groups, the instants also stay apart in the draws of an envelope.
        groups = np.zeros(1 + max(each.rows.max() for each in self._samples), np.intp)
        for each in self._samples:
            groups[each.rows] = places(each, self._recipe.groups, self._samples).groups
        groups = np.unique(groups, return_inverse=True)[1]
        recipe = replace(self._recipe, bins=self._bins.space, groups=groups)
        return EmpiricalVariogram(self._samples, recipe)

    def time_scale(
        self, method: str = "linear", model: Any = None, *, time_model: Any = None
    ) -> float:
        """The distance over which the variable changes as much as in one day, or unit of time.

        Parameters
        ----------
        method
            ``"linear"`` stretches the temporal margin to lie on a straight line through the
            spatial one, and ``"vgm"`` on a model fitted to that. ``"range"`` divides the practical
            ranges of models fitted to the two, and warns if the lags do not show one.
            ``"metric"`` is the scale of an unweighted `Metric` fit.
        model
            The spatial model or family of the last three; by default ``"exponential"``.
        time_model
            For ``"range"``: the model or family in time, if it is not that of space.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.pm10().geostat.variogram("pm10", time="date")
        >>> round(variogram.time_scale(), -4)
        120000.0
        """
        check_choice("method", method, ("linear", "vgm", "range", "metric"))
        if method == "linear" and model is not None:
            raise InputError("method='linear' uses a straight line, so leave model out.")
        if method != "range" and time_model is not None:
            raise InputError(
                f"method={method!r} fits no model in time. Leave time_model out, or use 'range'."
            )
        self._check_one_variable("A time scale")
        rows, spec = self._rows(), "exponential" if model is None else model
        if method == "metric":
            fitted = self.fit([Metric(each) for each in candidates(spec)], "equal")
            return cast(float, cast(Metric, fitted).time_scale)
        if margin(rows, "time").empty or not margin(rows, "space")["distance"].any():
            raise InputError(
                f"method={method!r} compares pairs of one instant with pairs across time, and the "
                "variogram lacks one sort. Use time_lags with 0 and more, and several sites."
            )
        if method == "range":
            scale = range_scale(rows, self._samples, spec, time_model)
        elif method == "vgm":
            scale = curve_scale(rows, self._samples, spec)
        else:
            scale = linear_scale(rows)
        if np.isnan(scale):
            raise InputError(
                f"method={method!r} finds no time scale, as the margins do not rise alike. "
                "Use more lags, or method='metric'."
            )
        return scale

    def plot(
        self,
        model: Any = None,
        *,
        style: str = "lines",
        envelope: bool | pd.DataFrame = False,
        counts: bool | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the bins, with a row of panels for each direction.

        Parameters
        ----------
        model
            A space-time model, a fit, or a kind's name to fit; or several in a list, or in a dict
            by label. Each gets a panel. A spatial model is drawn on the `pooled` variogram.
        style
            ``"lines"`` has a line for each time lag, ``"image"`` a cell for each bin, and
            ``"surface"`` is in perspective. In the last two, models stand beside the data.
            ``"difference"`` is an image of the bins less each model.
        envelope, counts
            With a spatial model: as in the plot of the `pooled` variogram.
        ax
            Axes for each panel; three-dimensional ones for ``"surface"``.

        Returns
        -------
        Axes or ndarray of Axes
            The latter for several panels, row by row.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.pm10().geostat.variogram("pm10", time="date")
        >>> [panel.get_title() for panel in variogram.plot("metric", style="image")]
        ['pm10', 'metric']
        """
        check_choice("style", style, STYLES)
        specs, labels = listed_models(model)
        automatic = any(map(is_automatic, specs))
        if specs and not automatic and not timed_models(specs, self._samples) and style == "lines":
            return self.pooled().plot(model, envelope=envelope, counts=counts, ax=ax)
        if counts or (envelope is not False and envelope is not None):
            raise InputError(
                "envelope and counts are for spatial variograms, and this plot has time lags. "
                "Pass a spatial model, or use variogram.pooled().plot()."
            )
        self._check_one_variable("A plot over time lags")
        models = [self._completed(each) for each in specs]
        names = labels or distinct([each.kind for each in models])
        shown = list(zip(names, models, strict=True))
        return spacetime_panels(self._rows(), self._samples[0], self._bins, shown, style, ax)

    def _only_in_space(self, *args: Any, **options: Any) -> NoReturn:
        """For spatial variograms only: use that of `pooled`."""
        raise InputError(
            "smooth, envelope, resample, bootstrap, fit_each and eyefit are for spatial "
            "variograms, and this one has time lags. Call them on variogram.pooled()."
        )

    smooth = envelope = resample = bootstrap = fit_each = eyefit = _only_in_space

    @property
    def _bins(self) -> TimedBins:
        return cast(TimedBins, self._recipe.bins)

    def _fit(
        self,
        model: Any,
        constraints: Constraints,
        weights: str,
        mean_directions: bool = False,
        time_scale: float | None = None,
    ) -> VariogramFit:
        rows, models = self._rows(), timed_models(model, self._samples)
        spans_time = len(self.variables) == 1 and rows["time_lag"].any()
        if not models and not (spans_time and is_automatic(model)):
            if time_scale is not None:
                raise InputError(
                    "A spatial model is fitted to pairs of one instant, so weights_time_scale "
                    "would do nothing. Leave it out, or fit a space-time model such as 'metric'."
                )
            return self.pooled()._fit(model, constraints, weights, mean_directions)
        rows = self._directed(mean_directions)
        fits = fit_kinds(rows, self._samples, models, constraints, weights, time_scale)
        return best_kind(fits, automatic=not models)

    def _completed(self, spec: Any) -> SpaceTimeModel:
        models = timed_models(spec, self._samples)
        if not models and not is_automatic(spec):
            raise InputError(
                "A spatial model has no values at time lags. Draw it with style='lines'."
            )
        if len(models) == 1 and not missing(models[0]):
            return models[0]
        fits = fit_kinds(self._rows(), self._samples, models, Constraints(keep_given=True))
        return best_kind(fits, automatic=not models).model

    def _check_one_variable(self, what: str) -> None:
        if len(self.variables) > 1:
            raise InputError(
                f"{what} is of one variable, and this variogram has {len(self.variables)}. "
                "Take the variogram of one formula, or use pooled()."
            )

    def _shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        lags = ["time_lag", *(["mean_time_lag"] if any(self._bins.tolerances) else [])]
        columns = ["distance", "semivariance", "pairs", *self._bins.space.labels(), *lags]
        table = self._labelled(rows, columns)
        if self._samples[0].metric.dated:
            for name in lags:
                table[name] = pd.to_timedelta((table[name] * 86400e6).round(), unit="us")
        return table
