"""The verbs that interpolate without a model, or from indicators."""

from collections.abc import Sequence
from typing import Any

from geoxr.accessors.base import Accessor, only, verb
from geoxr.inputs.targets import Where, open_target
from geoxr.jobs.indicators import IndicatorArguments
from geoxr.jobs.interpolation import IdwArguments, NearestArguments, NeighborhoodArguments
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.surfaces import SurfaceArguments
from geoxr.parallel import Progress
from geoxr.results.trend_surface import TrendSurface

_GRID = ("resolution", "crs", "border", "times")
_READING = ("time", "metric", "duplicates")
_SURFACE = ("transform", "back_transform", "quantiles", "thresholds", "trend_only")
_INDICATOR = ("neighbors", "mean", "error_variance", "signal", "trend_only", "variance_function")


class InterpolationVerbs(Accessor):
    @verb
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
            `resolution`, `crs`, `border`, `time`, `times`, `metric` and `duplicates`, likewise.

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
        where, rest = _split(target, block, options, (), "idw")
        how = IdwArguments(power=power, neighbors=neighbors, transform=transform, **rest)
        return how.predict(self._source, formula, where, chunks, progress)

    @verb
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
        where, rest = _split(target, block, options, (), "nearest")
        how = NearestArguments(radius=radius, **rest)
        return how.predict(self._source, formula, where, chunks, progress)

    @verb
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
        where, rest = _split(target, None, options, (), "neighborhood")
        how = NeighborhoodArguments(
            statistics=statistics, quantiles=quantiles, neighbors=neighbors, **rest
        )
        return how.predict(self._source, formula, where, chunks, progress)

    @verb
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
        where, rest = _split(target, None, options, _SURFACE, "trend_surface")
        how = SurfaceArguments(degree=degree, neighbors=neighbors, **rest)
        return how.predict(how.read(self._source, formula, where), where, chunks, progress)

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
        how = SurfaceArguments(
            degree=degree, transform=transform, metric=metric, duplicates=duplicates
        )
        return TrendSurface(how.read(self._source, formula, Where()), how)

    @verb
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
        where, rest = _split(target, block, options, _INDICATOR, "indicator_krige")
        how = IndicatorArguments(
            KrigingArguments(model=model, **rest), thresholds, quantiles, shared
        )
        return how.predict(self._source, formula, where, chunks, progress)


def _split(
    target: Any, block: Any, options: dict[str, Any], own: Sequence[str], name: str
) -> tuple[Where, dict[str, Any]]:
    """The options that say where to predict, and the rest."""
    only(options, (*own, *_GRID, *_READING), name)
    grid = {key: value for key, value in options.items() if key in _GRID}
    rest = {key: value for key, value in options.items() if key not in _GRID}
    return Where(open_target(target), block=block, **grid), rest
