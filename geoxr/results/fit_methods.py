"""What only a robust or only a Bayesian fit has."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError
from geoxr.fitting.bayes import credible
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.bayes.prior import Prior
from geoxr.fitting.fitted import Fitted
from geoxr.fitting.robust.fit import Robust
from geoxr.fitting.separate import Separate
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
        fits = [
            self._as(Robust, "robustness_weights", each)
            for each in self._fitted.parts or [self._fitted]
        ]
        return self._by_row(np.concatenate([each.weights for each in fits]), "robustness_weights")

    def plot_robustness_weights(self, *, ax: Any = None) -> Any:
        """Map the `robustness_weights`, with the side of the fit on which each sample lies."""
        fitted = self._as(Robust, "plot_robustness_weights")
        errors = fitted.stack.joined(field.errors for field in fitted.fields)
        return robustness.weight_map(fitted.data.samples[0], fitted.weights, errors, ax)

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
        of a fit to further, independent data. Instants each have their own.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> fit = points.geostat.fit("log(zinc) ~ sqrt(dist)", "exponential", method="bayes")
        >>> fit.posterior["probability"].dims
        ('range', 'relative_nugget')
        """
        return credible.posterior_dataset(self._as(Bayes, "posterior"))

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
        if len(fitted.after) > 1:
            raise InputError(
                f"Each of the {len(fitted.after):,} instants has a posterior of its own. Fit to "
                "the rows of one, with prior=fit.prior, or plot a slice of fit.posterior."
            )
        distances = np.linspace(1e-6, 1.05, 100) * variogram["distance"].max()
        quantiles = credible.variogram_band(fitted, distances, posteriors.BAND_LEVELS)
        band = posteriors.Band(variogram, distances, quantiles, fitted.stack.metric.unit)
        return posteriors.posterior(fitted.before, fitted.after[0], band, ax)

    def _as(self, kind: type[Kind], name: str, part: Fitted | None = None) -> Kind:
        fitted = part or self._fitted
        if isinstance(fitted, kind):
            return fitted
        if isinstance(fitted, Separate) and isinstance(fitted.parts[0], kind):
            raise _NotOfThisMethodError(str(fitted.of_one_only()))
        raise _NotOfThisMethodError(
            f"{name} belongs to method={kind.__name__.lower()!r}, but this fit is by "
            f"{fitted.procedure.method!r}. Fit again with that method."
        )


class _NotOfThisMethodError(InputError, AttributeError):
    """To `hasattr`, and to tools that list an object's members, the attribute is absent."""
