"""What a variogram and its map share: their bins, and the fit of a model to those."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import check_flag, warn
from geoxr.fitting.least_squares.best_fit import fit_variogram
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.fitting.least_squares.separate import fit_separately
from geoxr.keywords import keywords_in
from geoxr.models import SpaceTimeModel
from geoxr.models.parameters import Constraints, Limits
from geoxr.results.shown_models import SpatialModel
from geoxr.results.tabular import Tabular
from geoxr.samples import Samples
from geoxr.variogram.empirical import Recipe, check_filled
from geoxr.variogram.mean_lags import with_mean_directions


class BinnedVariogram(Tabular):
    """The base of `EmpiricalVariogram`, which tells of the attributes, and of `VariogramMap`."""

    def __init__(self, samples: tuple[Samples, ...], recipe: Recipe) -> None:
        self._samples, self._recipe = samples, recipe
        self._estimate = recipe.estimate(samples)
        check_filled(self._estimate, recipe, samples)
        self.variables = tuple(each.name for each in samples)
        self.estimator = recipe.estimator
        self.sampled_fraction = self._estimate.sampled_fraction
        if self.sampled_fraction < 1:
            warn(
                f"Too many pairs are in reach, so the variogram uses a seeded sample of one in "
                f"{1 / self.sampled_fraction:,.0f}. A shorter max_distance uses more of them."
            )

    def fit(
        self,
        model: Any = "auto",
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        *,
        limits: Limits | None = None,
        mean_directions: bool = False,
    ) -> SpatialModel | SpaceTimeModel:
        """Fit a model by weighted least squares. No starting values are needed.

        Parameters
        ----------
        model
            A model, whose left-out parameters are fitted and whose others are starting values;
            a family's name, for a nugget plus that family; a list of these, of which the best
            wins; or ``"auto"``. An `Anisotropy` is fitted from three directions or more, or a map.
        weights
            ``"pairs/distance2"``, ``"pairs"``, ``"equal"``, or ``"cressie"`` for pairs over the
            model's squared semivariance.
        fixed
            The parameters that keep their given values: ``"nugget"``, ``"anisotropy"``, any
            parameter's name, or one such as ``"1.range"`` for one structure, counted from 0.
        limits
            ``(low, high)`` by the same names; None leaves an end as it is.
        mean_directions
            Whether each bin lies along the mean of its pairs' lags, rather than in its nominal
            direction. That matters to an anisotropy, if the sites favour some bearings.

        Returns
        -------
        Model, Coregionalization or SpaceTimeModel
            The second for several variables, and the third only from a variogram with time lags.
            `fit_report` also tells how the fit went.

        Examples
        --------
        >>> import geoxr
        >>> from geoxr.models import Nugget, Spherical
        >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
        >>> round(variogram.fit("spherical").practical_range)
        897
        >>> variogram.fit(Nugget(0.1) + Spherical(), fixed="nugget").nugget
        0.1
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
    ) -> VariogramFit:
        """`fit`, returning the model with its convergence, bounds and standard errors.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
        >>> report = variogram.fit_report(["exponential", "spherical"])
        >>> report.converged, report.model.structures[1].family, len(report.scores)
        (True, 'spherical', 2)
        """
        return self._fit(model, Constraints.read(fixed, limits), weights, mean_directions)

    def fit_each(
        self,
        model: Any,
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        *,
        limits: Limits | None = None,
        mean_directions: bool = False,
    ) -> pd.DataFrame:
        """Fit one family or model to each direct and cross variogram on its own.

        That shows which ranges the variables could share. The fits do not make a valid model
        together, so for cokriging use `fit`, whose parameters these are.

        Returns
        -------
        DataFrame
            A row for each variable and pair, with the parameters and the ``objective``. The sills
            of a pair may be negative.

        Examples
        --------
        >>> import geoxr
        >>> variogram = geoxr.datasets.meuse().geostat.variogram(["log(zinc)", "elev"])
        >>> variogram.fit_each("spherical")["1.psill"].round(1).to_dict()
        {'log(zinc)': 0.6, 'log(zinc):elev': -0.6, 'elev': 0.9}
        """
        rows = self._directed(mean_directions)
        curves = {str(name): each for name, each in rows.groupby(self._names(rows), sort=False)}
        constraints = Constraints.read(fixed, limits)
        return fit_separately(curves, self._samples, model, constraints, weights)

    def _fit(
        self, model: Any, constraints: Constraints, weights: str, mean_directions: bool = False
    ) -> VariogramFit:
        rows, groups = self._directed(mean_directions), self._recipe.groups
        return fit_variogram(rows, self._samples, model, constraints, weights, groups)

    def _complete(self, model: Any, constraints: Constraints) -> SpatialModel:
        return self._fit(model, constraints, "pairs/distance2").model

    def _rows(self) -> pd.DataFrame:
        """The bins that a fit sees."""
        return self._estimate.filled

    def _directed(self, mean_directions: bool) -> pd.DataFrame:
        """`_rows`, with their mean directions if those are asked for."""
        if not check_flag("mean_directions", mean_directions):
            return self._rows()
        return with_mean_directions(self._rows(), self._recipe.mean_lags(self._samples))

    def _labelled(self, rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        table = rows[columns].reset_index(drop=True)
        if len(self.variables) > 1:
            table["variables"] = self._names(rows)
        return table

    def _names(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's variable, or its two as ``"a:b"``."""
        names = np.array(self.variables, dtype=object)
        first, second = names[rows["first"]], names[rows["second"]]
        return np.where(first == second, first, first + ":" + second)

    def _title(self) -> str:
        unit, fraction = self._samples[0].metric.unit, self.sampled_fraction
        parts = [f"{type(self).__name__} of {', '.join(self.variables)}", self.estimator]
        parts += [f"distances in {unit}"] if unit else []
        parts += [f"a sample of one in {1 / fraction:,.0f} pairs"] if fraction < 1 else []
        return "; ".join(parts)
