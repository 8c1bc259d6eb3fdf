"""The variogram pair by pair."""

from collections.abc import Collection
from typing import Any, cast

import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.results.variogram import Tabular
from geoxr.samples import Samples
from geoxr.variogram.cloud import list_cloud
from geoxr.variogram.gls import fit_cloud
from geoxr.variogram.options import read_reach
from geoxr.variogram.parameters import Constraints, Limits
from geoxr.variogram.report import VariogramFit
from geoxr.variogram.residuals import residuals


class VariogramCloud(Tabular):
    """The semivariance of each pair in reach, as ``.geostat.variogram_cloud`` returns it.

    Examples
    --------
    >>> import geoxr
    >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", max_distance=110)
    >>> len(cloud), list(cloud.table)
    (61, ['left', 'right', 'distance', 'semivariance'])
    """

    def __init__(
        self,
        samples: tuple[Samples, ...],
        max_distance: float | None,
        gls_model: Model | None,
        groups: IndexArray | None,
    ) -> None:
        if len(samples) > 1:
            raise InputError(
                f"A cloud is of one variable, but there are {len(samples)} formulas. "
                "Give one at a time, or use variogram() for cross-variograms."
            )
        self._samples, self._groups = samples[0], groups
        reach = read_reach(samples, max_distance)
        self._cloud = list_cloud(samples[0], residuals(samples[0], gls_model), reach, groups)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair: ``left``, ``right``, ``distance`` and ``semivariance``.

        The first two are row numbers in the source, from 0, with ``left`` the lower.
        """
        cloud, rows = self._cloud, self._samples.rows
        return pd.DataFrame(
            cloud._replace(left=rows[cloud.left], right=rows[cloud.right])._asdict()
        )

    def fit(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> Model:
        """Fit a `Model` to at most 4,000 pairs by generalised least squares.

        The pairs' covariances are those of a Gaussian field with the fitted model, so the fit is
        repeated until it settles. The parameters are those of `EmpiricalVariogram.fit`. Among
        several families, ordinary least squares chooses.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc) ~ sqrt(dist)", 400)
        >>> cloud.fit("exponential").structures[1].family
        'exponential'
        """
        return cast(Model, self.fit_report(model, fixed=fixed, limits=limits).model)

    def fit_report(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> VariogramFit:
        """`fit`, returning the model with its convergence, bounds and standard errors."""
        constraints = Constraints.read(fixed, limits)
        return fit_cloud(self._cloud, self._samples, model, constraints, self._groups)

    def _title(self) -> str:
        unit = self._samples.metric.unit
        return f"VariogramCloud of {self._samples.name}" + (
            f"; distances in {unit}" if unit else ""
        )
