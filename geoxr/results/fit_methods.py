"""What only a robust or only a Bayesian fit has."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError
from geoxr.inference.prior import Prior
from geoxr.jobs.fitting import credible
from geoxr.jobs.fitting.bayes import Bayes
from geoxr.jobs.fitting.priors import dataset_of
from geoxr.jobs.fitting.robust import Robust
from geoxr.plots import posteriors, robustness
from geoxr.results.fit_residuals import Diagnostics

Kind = TypeVar("Kind", Robust, Bayes)


@dataclass(frozen=True, eq=False, repr=False)
class OfOneMethod(Diagnostics):
    """The members of `Fit` that raise an error unless it was made by their method."""

    @property
    def robustness_weights(self) -> pd.Series:
        """Of a robust fit: ψ(z) / z for each sample's scaled residual z, from 1 down to 0.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.coalash()
        >>> fit = points.geostat.fit("coalash ~ x", "exponential", method="robust")
        >>> float(points.loc[fit.robustness_weights.idxmin(), "coalash"])
        17.61
        """
        weights = self._as(Robust, "robustness_weights").field.weights
        return self._by_row(weights, "robustness_weights")

    def plot_robustness_weights(self, *, ax: Any = None) -> Any:
        """Map the `robustness_weights`, with the side of the fit on which each sample lies."""
        fitted = self._as(Robust, "plot_robustness_weights")
        field = fitted.field
        return robustness.weight_map(fitted.data.samples[0], field.weights, field.errors, ax)

    @property
    def prior(self) -> Prior:
        """Of a Bayesian fit: the prior, with the values that the model or the defaults gave it."""
        return self._as(Bayes, "prior").prior

    @property
    def posterior(self) -> xr.Dataset:
        """Of a Bayesian fit: the posterior by ``range`` and ``relative_nugget``.

        It has their ``probability`` and ``prior_probability``. At each pair, the psill has the
        mean ``psill`` and is a scaled inverse χ² with ``psill_df`` and ``psill_scale``, and the
        ``coefficients`` have ``coefficient_covariance`` times the psill. It can be the ``prior``
        of a fit to further, independent data.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> fit = points.geostat.fit("log(zinc) ~ sqrt(dist)", "exponential", method="bayes")
        >>> fit.posterior["probability"].dims
        ('range', 'relative_nugget')
        """
        fitted = self._as(Bayes, "posterior")
        return dataset_of(fitted.posterior.belief, fitted.before, fitted.data.trends[0])

    def draw_parameters(self, n: int = 1000, seed: Any = None, *, prior: bool = False) -> Any:
        """Of a Bayesian fit: `n` independent draws from the posterior, or from the `prior`.

        Parameters
        ----------
        n
            How many.
        seed
            An integer or a NumPy Generator.
        prior
            Draw from the prior. A parameter whose prior is improper then has no column.

        Returns
        -------
        DataFrame
            ``range``, ``relative_nugget``, ``psill``, the nugget and each coefficient.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ dist", "Exp", method="bayes")
        >>> list(fit.draw_parameters(5, seed=1))
        ['range', 'relative_nugget', 'psill', 'nugget', 'Intercept', 'dist']
        """
        return credible.draws(self._as(Bayes, "draw_parameters"), n, seed, prior)

    def plot_posterior(self, *, ax: Any = None) -> np.ndarray:
        """Of a Bayesian fit: the prior against the posterior, and a band of variograms.

        The panels show the range, the relative nugget, the psill, and the semivariance along the
        model's long axis. `ax` takes four matplotlib axes.
        """
        fitted, variogram = self._as(Bayes, "plot_posterior"), self._variogram(0)
        distances = np.linspace(1e-6, 1.05, 100) * variogram["distance"].max()
        quantiles = credible.variogram_band(fitted, distances, posteriors.BAND_LEVELS)
        band = posteriors.Band(variogram, distances, quantiles, fitted.stack.metric.unit)
        return posteriors.posterior(fitted.before, fitted.posterior.belief, band, ax)

    def _as(self, kind: type[Kind], name: str) -> Kind:
        if not isinstance(self._fitted, kind):
            raise _NotOfThisMethodError(
                f"{name} belongs to method={kind.__name__.lower()!r}, but this fit is by "
                f"{self._fitted.request.method!r}. Fit again with that method."
            )
        return self._fitted


class _NotOfThisMethodError(InputError, AttributeError):
    """To `hasattr`, and to tools that list an object's members, the attribute is absent."""
