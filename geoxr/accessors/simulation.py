"""The verbs that draw realisations, and check them."""

from collections.abc import Sequence
from typing import Any

from geoxr.accessors.base import Accessor, verb
from geoxr.keywords import takes
from geoxr.parallel import Progress
from geoxr.results.realizations import plot_against_model
from geoxr.simulation.noise import Seed
from geoxr.verbs.drawing import OF_KRIGING
from geoxr.verbs.simulate import on_model_scale, simulate


class SimulationVerbs(Accessor):
    @verb
    @takes(refused=OF_KRIGING)
    def simulate(
        self,
        formula: Any,
        target: Any = None,
        *,
        n: int = 1,
        seed: Seed = None,
        method: str = "auto",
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
        declustering: str | float | None = None,
        thresholds: float | Sequence[float] | None = None,
        nested: bool = False,
        error_variance: Any = None,
        signal: bool = False,
        include_error: bool = False,
        variance_function: str | None = None,
        merge: Any = None,
        collocated: str | Sequence[str] | None = None,
        time: Any = None,
        times: Any = None,
        chunks: Any = None,
        metric: str = "auto",
        duplicates: str = "auto",
        progress: Progress = "auto",
    ) -> Any:
        """Draw realisations that honour the data and vary as the model says.

        Those of a Gaussian field have the mean and the variance of `krige` with the same
        arguments, so the uncertainty of the trend is in them unless `mean` is given.

        Parameters
        ----------
        n
            The number of realisations.
        seed
            A whole number or a NumPy Generator. With one seed, realisation i is the same whatever
            `n`, the chunks and the scheduler. Without one, a fresh seed is made and recorded.
        method
            ``"cholesky"`` (exact, a few thousand points), ``"circulant"`` (exact, grids),
            ``"spectral"`` (anywhere, tile by tile), ``"sequential"`` (a random path) or
            ``"indicator"`` (classes and thresholds). ``"auto"`` goes by the size and the model.
        neighbors
            As in `krige`. With ``method="sequential"`` or ``"indicator"``, they also choose
            the earlier points from which each point of the path is drawn; by default the nearest
            32. A point with fewer than `min_points` of those is drawn without any.
        declustering
            A column of weights, or the side of the cells whose samples share one weight. It
            weights the distribution behind ``transform="normal_score"``, or behind indicators.
        thresholds
            Simulate the indicators of these, in place of a Gaussian field. `model` and `mean`
            are then as in `indicator_krige`, as they are for a response that holds classes. A
            `Coregionalization` cokriges the indicators, and a trend moves their means. With
            ``mean="drawn"``, each realisation draws those means from their estimate.
        nested
            With ``method="indicator"``, each of several formulas is one indicator, with its own
            samples, trend, `mean` and `neighbors` as in cokriging. At most one of them is 1 at a
            place; or, if `nested`, each is 1 only where the one before is, as with thresholds.
        chunks
            A tile's edge, or a dict by dimension that may name ``"realization"``. The result is
            then lazy.
        formula, target, model, resolution, crs, border, mean, block, covariates, transform
            As in `krige`.
        error_variance, signal, include_error, variance_function, merge, collocated, time, times
            As in `krige`.
        likelihood, metric, duplicates, progress
            As in `krige`.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            Values in the data's units along ``realization`` and the grid's dimensions, or ``site``
            for the rows of a GeoDataFrame; a Dataset for several responses. Classes are positions
            in ``attrs["classes"]``. The method and the seed are in ``attrs``.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> zinc = points.geostat.simulate("zinc", transform="log", resolution=100, n=5, seed=1)
        >>> zinc.dims, zinc.attrs["method"]
        (('realization', 'y', 'x'), 'cholesky')
        """
        return simulate(self._arguments(locals()))


class RealizationVerbs(Accessor):
    def plot_variograms(
        self, model: Any = None, *, limit: int = 50, ax: Any = None, **options: Any
    ) -> Any:
        """Plot each realisation's variogram, and their mean, against the model.

        Parameters
        ----------
        model
            By default the one in ``attrs``. A transform recorded there is applied to the values.
        limit
            Use at most this many realisations. They are computed one chunk at a time.
        ax
            The axes to draw on: one for each direction.
        **options
            Those of `variogram`, such as `max_distance`, `directions` or ``formula="~ x + y"``.

        Examples
        --------
        >>> import geoxr
        >>> model = geoxr.models.Spherical(1, 10)
        >>> fields = geoxr.simulate(model, (0, 0, 40, 40), resolution=1, n=3, seed=1)
        >>> fields.geostat.plot_variograms().get_ylabel()
        'semivariance'
        """
        model, fields = on_model_scale(self._source, model, limit)
        return plot_against_model((each.geostat.variogram(**options) for each in fields), model, ax)
