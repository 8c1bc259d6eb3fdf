"""What a fit says of each sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.fitting.estimates import (
    contributions,
    sampling_covariance,
    standardized_latent,
    thinned_fit,
    trend_values,
)
from geoxr.fitting.fitted import FitHolder
from geoxr.models.base import is_joint, is_timed
from geoxr.plots import fits
from geoxr.plots.lowess import check_span
from geoxr.variogram.bins import LagBins, TimedBins
from geoxr.variogram.empirical import Recipe
from geoxr.variogram.read_bins import DEFAULT_LAGS, read_reach
from geoxr.variogram.time_lags import read_time_bins

# A plot of more samples than this shows the residuals of a seeded subsample.
_MOST_PLOTTED = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(FitHolder):
    """Values by sample, on the model's scale and under the index of the rows that were used.

    Each is a Series, or for several variables a DataFrame with NaN where one was not measured.
    """

    @property
    def trend(self) -> Any:
        """The estimated trend, offsets included."""
        return self._by_row(trend_values(self._fitted), "trend")

    @property
    def contributions(self) -> pd.DataFrame:
        """A column for each term, and one for the offsets. They add up to `trend`."""
        data = self._fitted.data
        several = len(data.names) > 1
        return self._table(
            {
                f"{samples.name}: {term}" if several else term: pd.Series(values, samples.rows)
                for samples, terms in zip(data.samples, contributions(self._fitted), strict=True)
                for term, values in terms.items()
            }
        )

    @property
    def latent(self) -> Any:
        """The predicted field around the trend.

        It includes the `Nugget` only if there is a measurement error to take the noise's place.
        """
        return self._by_row(self._fitted.residuals.latent, "latent")

    @property
    def fitted_values(self) -> Any:
        """`trend` plus `latent`."""
        values = trend_values(self._fitted) + self._fitted.residuals.latent
        return self._by_row(values, "fitted_values")

    @property
    def residuals(self) -> Any:
        """The data less the `fitted_values`."""
        return self._by_row(self._fitted.residuals.errors, "residuals")

    @property
    def trend_residuals(self) -> Any:
        """The data less the `trend`."""
        stack = self._fitted.stack
        values = stack.values + stack.offset - trend_values(self._fitted)
        return self._by_row(values, "trend_residuals")

    @property
    def standardized_residuals(self) -> Any:
        """`residuals` over their standard deviations: in a Gaussian fit, leave-one-out z-scores."""
        return self._by_row(self._fitted.residuals.standardized, "standardized_residuals")

    @property
    def standardized_trend_residuals(self) -> Any:
        """`trend_residuals` over their standard deviations."""
        values = self._fitted.residuals.standardized_trend
        return self._by_row(values, "standardized_trend_residuals")

    @property
    def standardized_latent(self) -> Any:
        """`latent` over its standard deviations, for a check that the field is Gaussian.

        It takes the covariance matrix of all samples, however the model was fitted.
        """
        return self._by_row(standardized_latent(self._fitted), "standardized_latent")

    def sampling_covariance(self, quantity: str, other: str | None = None) -> pd.DataFrame:
        """The covariance matrix of some estimates over repeated surveys, given the model.

        For a robust fit it is that of the linearised estimator, under its ``error_family``.

        Parameters
        ----------
        quantity
            ``"coefficients"``, ``"latent"``, ``"residuals"``, ``"trend_residuals"``, or
            ``"latent_error"``: the true field less `latent`.
        other
            Another of these, for the columns.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.topo().geostat.fit("elevation ~ y", "gaussian", method="robust")
        >>> fit.sampling_covariance("latent_error", "coefficients").shape
        (52, 2)
        """
        return sampling_covariance(self._fitted, quantity, quantity if other is None else other)

    def plot(
        self, variable: str | None = None, *, span: float | None = None, ax: Any = None
    ) -> np.ndarray:
        """Four panels: the model on the residuals' variogram, and the standardised residuals.

        Those are set against the trend, against normal quantiles, and on a map. A space-time model
        has a curve for each time lag.

        Parameters
        ----------
        variable
            Which of several; by default the first.
        span
            Draw a lowess curve through the residuals against the trend, shaped at each place by
            this share of the dots, such as 2/3.
        ax
            Four matplotlib axes to draw on.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import geoxr
        >>> geoxr.datasets.topo().geostat.fit("elevation ~ y", "gaussian").plot().shape
        (2, 2)
        """
        fitted, names = self._fitted, self._fitted.data.names
        if variable is not None and variable not in names:
            raise InputError(f"variable must be one of {listing(names)}, not {variable!r}.")
        check_span(span)
        k = names.index(variable or names[0])
        if fitted.parts:
            return type(self)(fitted.parts[k]).plot(span=span, ax=ax)
        model: Any = fitted.model
        shown = thinned_fit(fitted, _MOST_PLOTTED)
        own = shown.stack.variable == k
        panels = fits.Panels(
            variogram=self._variogram(k),
            bins=self._bins(k),
            model=model[names[k]] if is_joint(model) else model,
            measured=fitted.weighted(fitted.data.samples)[k],
            samples=shown.data.samples[k],
            trend=trend_values(shown)[own],
            scores=shown.residuals.standardized[own],
            span=span,
        )
        return fits.diagnostics(panels, ax)

    def _variogram(self, variable: int) -> pd.DataFrame:
        """That of the least-squares residuals."""
        samples, times = self._fitted.for_variogram()[variable], self._fitted.data.table.times
        replicated = times is not None and not is_timed(self._fitted.model)
        groups = np.unique(np.asarray(times), return_inverse=True)[1] if replicated else None
        return Recipe(self._bins(variable), groups=groups).estimate((samples,)).filled

    def _bins(self, variable: int) -> LagBins | TimedBins:
        samples = [self._fitted.data.samples[variable]]
        space = LagBins(tuple(np.linspace(0, read_reach(samples, None), DEFAULT_LAGS + 1)))
        return read_time_bins(samples, space) if is_timed(self._fitted.model) else space

    def _by_row(self, values: FloatArray, name: str) -> Any:
        """Label one value for each sample of the stack."""
        variable, samples = self._fitted.stack.variable, self._fitted.data.samples
        table = self._table(
            {
                each.name: pd.Series(values[variable == k], each.rows)
                for k, each in enumerate(samples)
            }
        )
        return table if len(samples) > 1 else table.iloc[:, 0].rename(name)

    def _table(self, columns: dict[str, pd.Series]) -> pd.DataFrame:
        table = pd.DataFrame(columns, index=np.unique(self._fitted.stack.specimen))
        return table.set_axis(self._fitted.data.table.index[table.index])
