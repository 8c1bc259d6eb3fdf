"""The binned variogram that users hold, print, resample and draw."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_flag
from geoxr.exploration.resampling import Resampling, refits
from geoxr.models import Model
from geoxr.models.parameters import Constraints, Limits
from geoxr.models.shapes import Interval
from geoxr.parallel import Progress
from geoxr.plots.variograms import Picture, variogram_panels, with_envelope
from geoxr.results.binned_variogram import BinnedVariogram
from geoxr.results.eyefit import EyeFit
from geoxr.results.shown_models import SpatialModel, complete_model, named_models
from geoxr.simulation.noise import Seed
from geoxr.variogram.bins import LagBins
from geoxr.variogram.smoothing import smooth_curve


class EmpiricalVariogram(BinnedVariogram):
    """Semivariances in bins of distance, as ``.geostat.variogram`` returns them.

    Attributes
    ----------
    variables
        The responses, as their formulas spell them.
    estimator
        The estimator's name.
    sampled_fraction
        1 if every pair in reach was used; otherwise the share of them in the seeded sample.

    Examples
    --------
    >>> import geoxr
    >>> geoxr.datasets.meuse().geostat.variogram("log(zinc)", lags=[0, 100, 400])
    EmpiricalVariogram of log(zinc); matheron; distances in m
         distance  semivariance  pairs
    0   77.018978      0.129966     52
    1  268.343527      0.309457   1074
    """

    @property
    def table(self) -> pd.DataFrame:
        """A row for each bin that has pairs.

        The columns are ``distance`` (the mean of the pairs), ``semivariance`` and ``pairs``, and
        ``direction``, ``dip`` and ``variables`` where they apply.
        """
        columns = ["distance", "semivariance", "pairs", *self._recipe.bins.labels()]
        return self._labelled(self._estimate.filled, columns)

    def mean_lags(self) -> pd.DataFrame:
        """`table` with each bin's mean lag vector: ``dx`` (east), ``dy`` and, in 3-D, ``dz``.

        It shows how far the pairs of a directional bin stray from its nominal direction.
        ``fit(mean_directions=True)`` takes the bins along these vectors.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.meuse().geostat.variogram("zinc", directions=[0, 90])
        >>> variogram.mean_lags().loc[9, ["direction", "dx", "dy"]].round().tolist()
        [0.0, 238.0, 906.0]
        """
        lags = self._recipe.mean_lags(self._samples)[self._estimate.filled.index]
        names = ("dx", "dy", "dz")[: self._samples[0].metric.dimension]
        return self.table.assign(**dict(zip(names, lags.T, strict=False)))

    def smooth(
        self, width: float | None = None, *, kernel: str = "gaussian", points: int = 100
    ) -> pd.DataFrame:
        """A curve without bins: the mean of the pairs under a kernel of distance.

        Parameters
        ----------
        width
            By default half a bin.
        kernel
            ``"gaussian"``, with `width` as its standard deviation, or ``"box"``, in which the
            pairs up to `width` to each side count alike.
        points
            How many distances the curve has. Those far from every pair are left out.

        Returns
        -------
        DataFrame
            The columns of `table`, without ``pairs``.

        Examples
        --------
        >>> import geoxr
        >>> curve = geoxr.datasets.meuse().geostat.variogram("log(zinc)").smooth(width=80)
        >>> curve.shape
        (100, 2)
        """
        bins = cast(LagBins, self._recipe.bins)
        curve = smooth_curve(self._samples, self._recipe, bins, width, points, kernel)
        return self._labelled(curve, ["distance", "semivariance", *bins.labels()])

    def envelope(
        self,
        model: Any = None,
        n: int = 99,
        seed: Seed = 0,
        *,
        level: float = 1.0,
        progress: Progress = "auto",
    ) -> pd.DataFrame:
        """The span of the variograms that chance gives at these sites.

        Parameters
        ----------
        model
            None shuffles the residuals over the sites, so bins outside the envelope are a sign
            of spatial structure. A model, a fit or a family's name draws Gaussian fields, so
            bins outside speak against the model.
        n, seed
            How many variograms to make, and from which random numbers.
        level
            The central share of them that each bin's limits hold; by default all.

        Returns
        -------
        DataFrame
            `table` with the columns ``lower`` and ``upper``.

        Examples
        --------
        >>> import geoxr
        >>> limits = geoxr.datasets.meuse().geostat.variogram("log(zinc)").envelope()
        >>> (limits["semivariance"] < limits["lower"]).head(3).tolist()
        [True, True, True]
        """
        tail = (1 - Interval(0, 1, "(]").check("level", level)) / 2
        others = self._resampling(model).variograms(n, seed, progress)
        lower, upper = np.quantile([rows["semivariance"] for rows in others], [tail, 1 - tail], 0)
        return self.table.assign(lower=lower, upper=upper)

    def resample(self, model: Any = None, n: int = 99, seed: Seed = 0) -> pd.DataFrame:
        """The very values whose variograms `envelope` spans, given the same arguments.

        Returns
        -------
        DataFrame
            A column for each replicate, and a row for each sample under its row number in the
            source (after its variable, if there are several). The values are on the transformed
            scale, and lack whatever was estimated of the mean or trend.

        Examples
        --------
        >>> import geoxr
        >>> geoxr.datasets.meuse().geostat.variogram("log(zinc)").resample(n=9).shape
        (155, 9)
        """
        draws = zip(*self._resampling(model).values(n, seed), strict=True)
        tables = {
            each.name: pd.DataFrame(np.transpose(values), each.rows)
            for each, values in zip(self._samples, draws, strict=True)
        }
        table = pd.concat(tables, names=["variables", "row"]).rename_axis(columns="replicate")
        return table if len(tables) > 1 else table.droplevel("variables")

    def bootstrap(
        self,
        model: Any,
        n: int = 99,
        seed: Seed = 0,
        *,
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        limits: Limits | None = None,
        mean_directions: bool = False,
        progress: Progress = "auto",
    ) -> pd.DataFrame:
        """How far a fit may be off: the model, refitted to `n` of its own Gaussian fields.

        `model`, `n` and `seed` are as in `envelope`, and the other parameters as in `fit`.

        Returns
        -------
        DataFrame
            A row for each field, and a column for each parameter that is not fixed.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
        >>> list(variogram.bootstrap(variogram.fit("spherical"), n=5))
        ['0.psill', '1.psill', '1.range']
        """
        constraints, rows = Constraints.read(fixed, limits), self._directed(mean_directions)

        def fit(spec: Any, given: Constraints) -> SpatialModel:
            limited = replace(given, limits=constraints.limits)
            return self._fit(spec, limited, weights, mean_directions).model

        model = complete_model(model, self._samples, fit)
        others = Resampling(self._samples, self._recipe, model).variograms(n, seed, progress)
        alike = (rows.assign(semivariance=other["semivariance"]) for other in others)
        return refits(alike, self._samples, model, constraints, weights)

    def plot(
        self,
        model: Any = None,
        *,
        envelope: bool | pd.DataFrame = False,
        counts: bool | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the bins: a panel for each direction, or a matrix of several variables.

        Parameters
        ----------
        model
            A model, a fit, or a family's name to fit; or several in a list, or in a dict by label.
        envelope
            What `envelope` returned, or True for that of the model (the first of several).
        counts
            Whether each bin's pairs are written beside it; by default where there is room.
        ax
            Axes for each panel, or a single one for all directions.

        Returns
        -------
        Axes or ndarray of Axes
            The latter for several panels, row by row; of a matrix, its lower triangle.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
        >>> variogram.plot(variogram.fit(), envelope=True).get_xlabel()
        'distance (m)'
        """
        models, rows = named_models(model, self._samples, self._complete), self._estimate.filled
        if envelope is True:
            envelope = self.envelope(next(iter(models.values()), None))
        if envelope is not False and envelope is not None:
            rows = with_envelope(rows, envelope)
        counts = None if counts is None else check_flag("counts", counts)
        return variogram_panels(Picture(rows, self._samples, models, counts), ax)

    def eyefit(self, model: Any = "auto") -> EyeFit:
        """A notebook panel with a family menu and sliders, which start at `model`.

        Its ``.model`` is the `Model` that it shows. It needs the ``notebook`` extra.

        Examples
        --------
        >>> import geoxr
        >>> panel = geoxr.datasets.meuse().geostat.variogram("log(zinc)").eyefit("spherical")
        >>> panel.controls["1.range"].value = 800
        >>> panel.model.practical_range
        800.0
        """
        if len(self.variables) > 1:
            raise InputError(
                f"eyefit is for one variable, and this variogram has {len(self.variables)}. "
                "Take the variogram of one formula, or use fit()."
            )
        start = cast(Model, complete_model(model, self._samples, self._complete))
        return EyeFit(self._estimate.filled, self._samples[0], start)

    def _resampling(self, spec: Any) -> Resampling:
        model = None if spec is None else complete_model(spec, self._samples, self._complete)
        return Resampling(self._samples, self._recipe, model)
