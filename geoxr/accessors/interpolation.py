"""The verbs that interpolate without a model, or from indicators."""

from collections.abc import Mapping, Sequence
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.estimators.interpolator import Interpolator
from geoxr.estimators.inverse_distance import InverseDistance, Nearest
from geoxr.estimators.statistics import Neighborhood
from geoxr.estimators.surfaces import Regression
from geoxr.keywords import keywords_in, takes
from geoxr.parallel import Progress
from geoxr.results.trend_surface import TrendSurface
from geoxr.verbs.arguments import READING, Arguments
from geoxr.verbs.indicator_krige import IndicatorKriging
from geoxr.verbs.interpolate import interpolate, interpolator_call, keywords_of, read_for

_GRID = ("resolution", "crs", "border", "times")
_INDICATOR = (
    "neighbors",
    "signal",
    "trend_only",
    *(name for name in READING if name not in ("transform", "likelihood")),
)


class InterpolationVerbs(Accessor):
    @verb
    @takes(*_GRID, *keywords_of(InverseDistance))
    def idw(
        self,
        formula: Any,
        target: Any = None,
        *,
        power: float = 2,
        neighbors: Any = "auto",
        block: Any = None,
        transform: Any = None,
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """Interpolate by inverse distance weighting.

        Parameters
        ----------
        formula
            As in `krige`. A trend is fitted by least squares, and its residuals are interpolated.
        power
            Weights are distance to the power of minus this. At a sample, the result is its value.
        transform
            The mean is taken on this scale, and brought back: ``"log"`` gives a geometric mean.
        target, neighbors, block, chunks, progress
            As in `krige`.
        **options
            `resolution`, `crs`, `border`, `covariates`, `time`, `times`, `metric` and
            `duplicates`, likewise.

        Returns
        -------
        xarray.Dataset or geopandas.GeoDataFrame
            ``prediction``.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> points.geostat.idw("zinc", points.translate(50, 0)[:2])["prediction"].round().tolist()
        [839.0, 912.0]
        """
        return interpolate(*self._call("idw", locals()))

    @verb
    @takes(*_GRID, *keywords_of(Nearest))
    def nearest(
        self,
        formula: Any,
        target: Any = None,
        *,
        radius: float | None = None,
        block: Any = None,
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """Give each target the value or class of its nearest sample, within any `radius`.

        Over blocks and polygons this is the Thiessen mean. The other arguments are `idw`'s.

        Examples
        --------
        >>> import geoxr
        >>> points, others = geoxr.datasets.jura(), geoxr.datasets.jura_test()
        >>> points.geostat.nearest("Rock", others[:2])["prediction"].tolist()
        ['Quaternary', 'Sequanian']
        """
        return interpolate(*self._call("nearest", locals()))

    @verb
    @takes(*_GRID, *keywords_of(Neighborhood))
    def neighborhood(
        self,
        formula: Any,
        target: Any = None,
        *,
        statistics: str | Sequence[str] = "mean",
        quantiles: float | Sequence[float] | None = None,
        neighbors: Any = 12,
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """Summarise the samples around each target.

        Parameters
        ----------
        statistics
            Any of ``"mean"``, ``"median"``, ``"std"``, ``"min"``, ``"max"``, ``"mode"``,
            ``"diversity"`` (the number of different values) and ``"count"``. Classes have the
            last three. Each becomes a variable or column of its name.
        quantiles
            Levels from 0 to 1.
        formula, target, neighbors, chunks, progress, **options
            As in `idw`.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.jura()
        >>> rock = points.geostat.neighborhood("Rock", points, statistics=["mode", "diversity"])
        >>> list(rock.columns)
        ['mode', 'diversity', 'geometry']
        """
        return interpolate(*self._call("neighborhood", locals()))

    @verb
    @takes(*_GRID, *keywords_of(Regression))
    def trend_surface(
        self,
        formula: Any,
        target: Any = None,
        *,
        degree: int | None = None,
        neighbors: Any = "all",
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """Map a trend that is fitted by ordinary least squares.

        Parameters
        ----------
        degree
            Add the full polynomial of this degree in the coordinates to the formula's trend.
        neighbors
            A number or a `geoxr.Neighbors` fits the trend, and the variance about it, anew to the
            neighbours of each target.
        formula, target, chunks, progress
            As in `krige`.
        **options
            Those of `idw`, and `transform`, `back_transform`, `quantiles`, `thresholds` and
            `trend_only` as in `krige`.

        Returns
        -------
        xarray.Dataset or geopandas.GeoDataFrame
            ``prediction``, and the ``variance`` of a new value about it; with ``trend_only=True``,
            that of the surface itself.

        Examples
        --------
        >>> import geoxr
        >>> list(geoxr.datasets.topo().geostat.trend_surface("elevation", degree=2))
        ['prediction', 'variance']
        """
        return interpolate(*self._call("trend_surface", locals()))

    @verb
    def fit_trend(
        self,
        formula: Any,
        *,
        degree: int | None = None,
        transform: Any = None,
        metric: str = "auto",
        duplicates: str = "auto",
    ) -> TrendSurface:
        """The fit behind `trend_surface`, with its coefficients and residuals.

        Examples
        --------
        >>> import geoxr
        >>> geoxr.datasets.topo().geostat.fit_trend("elevation", degree=1).coefficients.round(1)
                   estimate  std_error
        Intercept     913.8       13.4
        x              -1.7        2.8
        y             -25.3        2.6
        """
        return TrendSurface(read_for(*self._call("trend_surface", locals()))[0])

    @verb
    @takes(*_GRID, *_INDICATOR)
    def indicator_krige(
        self,
        formula: Any,
        target: Any = None,
        *,
        thresholds: float | Sequence[float] | None = None,
        model: Any = "auto",
        shared: bool = False,
        quantiles: float | Sequence[float] | None = None,
        block: Any = None,
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> Any:
        """Map probabilities by kriging indicators, which assumes no distribution.

        Parameters
        ----------
        thresholds
            Krige the indicators of exceeding these. Without them, the response holds classes.
        model
            As in `krige`, for each indicator in turn; or a dict by threshold or class.
            Indicators with equal models share one solve.
        shared
            Fit one model, to the indicator whose mean is nearest a half, and use it for all.
        quantiles
            With thresholds: those of the distribution that the probabilities outline.
        formula, target, block, chunks, progress
            As in `krige`. Over a block or area, a probability is the expected share of it.
        **options
            Those of `idw`, and `neighbors`, `error_variance`, `signal`, `trend_only` and
            `variance_function` as in `krige`. `mean` gives each indicator's known probability.

        Returns
        -------
        xarray.Dataset or geopandas.GeoDataFrame
            For thresholds: ``exceedance``, which never rises with the threshold, and the mean
            (``prediction``) and ``variance`` of the distribution. For classes: ``probability``,
            which adds up to 1, and the likeliest class as ``prediction``.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> risk = points.geostat.indicator_krige("zinc", thresholds=[300, 500], resolution=100)
        >>> risk["exceedance"].dims
        ('threshold', 'y', 'x')
        """
        return IndicatorKriging(self._arguments(locals()), thresholds, quantiles, shared).predict()

    def _call(self, name: str, scope: Mapping[str, Any]) -> tuple[Interpolator, Arguments]:
        options = keywords_in(scope)
        return interpolator_call(name, self._source, options.pop("formula"), options)
