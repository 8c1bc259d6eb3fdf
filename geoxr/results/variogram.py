"""The binned variogram that users hold, print and fit."""

import html
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from geoxr.errors import warn
from geoxr.models import Coregionalization, Model
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins
from geoxr.variogram.empirical import Recipe, check_filled
from geoxr.variogram.parameters import Constraints, Limits
from geoxr.variogram.report import VariogramFit
from geoxr.variogram.selection import fit_variogram
from geoxr.variogram.smoothing import smooth_curve


class Tabular(ABC):
    """A result that prints as its `table`, and gives that table's columns by name."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _title(self) -> str: ...

    def __getitem__(self, column: str) -> pd.Series:
        return self.table[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title())}</p>{self.table._repr_html_() or ''}"


class BinnedVariogram(Tabular):
    """What the variogram and its map share. `_recipe` bins any other values in the same way.

    Attributes
    ----------
    variables
        The responses, as their formulas spell them.
    estimator
        The estimator's name.
    sampled_fraction
        1 if every pair in reach was used; otherwise the share of them in the seeded sample.
    """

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
    ) -> Model | Coregionalization:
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

        Returns
        -------
        Model or Coregionalization
            The latter for several variables. `fit_report` also tells how the fit went.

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
        return self.fit_report(model, weights, fixed, limits=limits).model

    def fit_report(
        self,
        model: Any = "auto",
        weights: str = "pairs/distance2",
        fixed: Collection[str] = (),
        *,
        limits: Limits | None = None,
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
        constraints = Constraints.read(fixed, limits)
        rows, groups = self._rows(), self._recipe.groups
        return fit_variogram(rows, self._samples, model, constraints, weights, groups)

    def _rows(self) -> pd.DataFrame:
        """The bins that a fit sees."""
        return self._estimate.filled

    def _labelled(self, rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        table = rows[columns].reset_index(drop=True)
        if len(self.variables) > 1:
            names = np.array(self.variables, dtype=object)
            first, second = names[rows["first"]], names[rows["second"]]
            table["variables"] = np.where(first == second, first, first + ":" + second)
        return table

    def _title(self) -> str:
        unit, fraction = self._samples[0].metric.unit, self.sampled_fraction
        parts = [f"{type(self).__name__} of {', '.join(self.variables)}", self.estimator]
        parts += [f"distances in {unit}"] if unit else []
        parts += [f"a sample of one in {1 / fraction:,.0f} pairs"] if fraction < 1 else []
        return "; ".join(parts)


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

    def smooth(self, width: float | None = None, *, points: int = 100) -> pd.DataFrame:
        """A curve without bins: the mean of the pairs under a Gaussian kernel of distance.

        Parameters
        ----------
        width
            The kernel's standard deviation; by default half a bin.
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
        curve = smooth_curve(self._samples, self._recipe, bins, width, points)
        return self._labelled(curve, ["distance", "semivariance", *bins.labels()])
