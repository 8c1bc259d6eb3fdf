"""The verbs that krige."""

from collections.abc import Mapping, Sequence
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.arrays import FloatArray
from geoxr.keywords import takes
from geoxr.parallel import Progress
from geoxr.verbs import krige as verbs
from geoxr.verbs.arguments import KRIGING, READING

_LINEAR = ("model", *READING, *KRIGING)


class KrigingVerbs(Accessor):
    @verb
    def krige(
        self,
        formula: Any,
        target: Any = None,
        *,
        model: Any = "auto",
        resolution: float | Sequence[float] | None = None,
        crs: Any = None,
        border: Any = None,
        neighbors: Any = "auto",
        mean: Any = None,
        block: Any = None,
        covariates: Any = None,
        transform: Any = None,
        likelihood: Any = None,
        back_transform: str = "auto",
        variance: bool = True,
        quantiles: float | Sequence[float] | None = None,
        thresholds: Any = None,
        error_variance: Any = None,
        signal: bool = False,
        include_error: bool = False,
        trend_only: bool = False,
        variance_function: str | None = None,
        merge: Any = None,
        contrasts: Mapping[str, Any] | None = None,
        collocated: str | Sequence[str] | None = None,
        time: Any = None,
        times: Any = None,
        chunks: Any = None,
        metric: str = "auto",
        duplicates: str = "auto",
        progress: Progress = "auto",
    ) -> Any:
        """Predict by kriging, with the variance of each prediction's error.

        Parameters
        ----------
        formula
            A column's name (ordinary kriging), a formula such as ``"log(zinc) ~ sqrt(dist)"``
            (universal kriging), or a list of these. Several are cokriged, unless `model` is a
            complete model of one variable, which then serves each by itself. On a DataArray it
            is an optional keyword, such as ``formula="~ x + y"``.
        target
            Nothing, for a grid over the border or the data. A DataArray, Dataset or raster file
            gives its own grid, and its variables serve as covariates. A GeoDataFrame, GeoSeries
            or geometry gives points, or means over polygons, lines and multipoints.
        model
            A model, whose missing parameters are fitted; a family's name; a list of these, of
            which the best is taken; or ``"auto"``. A `geoxr.Fit` brings its method too, and the
            options that it read its data with, such as its transform.
        resolution, crs
            The automatic grid's cell size, and its CRS if that is not the data's.
        border
            Polygons (in the data's CRS if they have none), a vector file or ``"convex_hull"``.
            Targets whose centre is outside are NaN.
        neighbors
            ``"all"``, a number, a `geoxr.Neighbors`, or a dict of these by variable. ``"auto"``
            is all samples at any size, to a small tolerance. Past 1,000 it is a moving
            neighbourhood for cokriging, space-time and unbounded models; ``attrs`` says which.
        mean
            The known mean, or all the trend's coefficients: simple kriging.
        block
            ``(dx, dy)`` for the mean of a rectangle around each target, ``"cell"`` for the grid's
            cells, or an array of offsets.
        covariates
            A raster, or its file, with covariates that the target or the data lack. The trend is
            averaged over each block or area, and a `transform` heeds its spread there.
        transform
            ``"log"``, ``"boxcox"``, a `geoxr.BoxCox`, ``"normal_score"``, a `geoxr.Logit`,
            ``"ilr"`` for formulas that are parts of a whole, or ``"none"``. The model and `mean`
            are on the transformed scale, and results in the data's units.
        likelihood
            ``"poisson"``, ``"negative_binomial"``, ``"tweedie"`` or ``"binomial"``; their classes,
            such as `geoxr.Poisson`, which take an exposure or trials; or a `geoxr.Censored`. The
            model and `mean` are on the link's scale. Results are of the rate for one unit of
            exposure, or of the probability.
        back_transform
            ``"auto"``, ``"predictive"``, ``"delta"``, ``"unbiased"`` or ``"permanence"``.
        variance
            False leaves the variance out, which saves most of the time at many targets.
        quantiles, thresholds
            Add the predictive quantiles, and the probabilities of exceeding the thresholds.
        error_variance
            A column with each sample's own measurement error, or one number for all.
        signal, include_error, trend_only
            Predict the field without its nugget; a new measurement; or the trend alone.
        variance_function
            ``"poisson"`` or ``"binomial"``: the variance follows the mean μ as μ or μ(1 − μ).
        merge
            In cokriging, a trend coefficient that the variables share, such as ``"Intercept"``;
            a dict that names one for each variable; or a list of these.
        contrasts
            In cokriging, further results such as ``{"gap": {"Zn": 1, "Ni": -1}}``.
        collocated
            In cokriging, the variables that the target holds too.
        time
            The time column; on xarray objects it is found by itself. With a space-time model all
            instants inform each other, and with a spatial one each is kriged on its own.
        times
            The instants to predict, or a frequency such as ``"D"``. By default they are the
            target's, or else the data's.
        chunks
            A tile's edge in cells, or a dict by dimension. The result is then lazy.
        metric
            ``"euclidean"``, ``"3d"``, ``"great_circle"`` or ``"chordal"``; by default from the CRS.
        duplicates
            For samples at one site: ``"mean"``, ``"keep"``, ``"error"``, or ``"auto"``, which
            keeps those that a measurement error tells apart and averages the rest.
        progress
            Whether long work shows a bar; ``"auto"`` in terminals and notebooks.

        Returns
        -------
        xarray.Dataset or geopandas.GeoDataFrame
            ``prediction`` and ``variance``, with each variable's name in front if there are
            several. The model and the settings are in ``attrs``.

        Examples
        --------
        >>> import geoxr
        >>> points, border = geoxr.datasets.meuse(), geoxr.datasets.meuse_border()
        >>> zinc = points.geostat.krige("zinc", resolution=40, border=border)
        >>> dict(zinc.sizes), int(zinc["prediction"].count())
        ({'y': 104, 'x': 78}, 3103)
        """
        return verbs.krige(self._arguments(locals()))

    @verb
    @takes(*_LINEAR)
    def kriging_weights(
        self, formula: Any, target: Any, *, block: Any = None, **options: Any
    ) -> FloatArray:
        """Each sample's weight in the prediction at each target, on the model's scale.

        The options are those of `krige` that bear on the weights. Past 1,000 samples the default
        weights are those of a wide neighbourhood; ``neighbors="all"`` gives those of all.

        Returns
        -------
        numpy.ndarray
            (targets, samples), the samples in the rows' order. A dropped row has no column, and
            averaged duplicates share one. Cokriging gives (targets, variables, samples), with the
            samples of one variable after the other.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.topo()
        >>> weights = points.geostat.kriging_weights("elevation", points.translate(0.2, 0)[:2])
        >>> weights.shape, weights.sum(axis=1).round(9)
        ((2, 52), array([1., 1.]))
        """
        return verbs.kriging_weights(self._arguments(locals()))

    @verb
    @takes(*_LINEAR)
    def prediction_covariance(
        self, formula: Any, target: Any, *, block: Any = None, **options: Any
    ) -> FloatArray:
        """The covariances of the prediction errors at all targets, on the model's scale.

        The options are those of `kriging_weights`.

        Returns
        -------
        numpy.ndarray
            (targets, targets), with the kriging variances on the diagonal. Cokriging gives
            (targets, variables, targets, variables).
        """
        return verbs.prediction_covariance(self._arguments(locals()))
