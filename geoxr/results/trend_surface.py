"""A trend fitted by ordinary least squares."""

from dataclasses import replace
from typing import Any

from geoxr.errors import InputError
from geoxr.estimators.surfaces import Surface
from geoxr.inputs.data import Data
from geoxr.inputs.measurements import frame_of
from geoxr.keywords import keywords_in
from geoxr.parallel import Progress
from geoxr.verbs.interpolate import interpolate, interpolator_call


class TrendSurface:
    """What ``.geostat.fit_trend`` returns. With a transform, all is on the transformed scale.

    Attributes
    ----------
    formula
        With the polynomial's terms spelt out, so that ``krige`` and ``variogram`` can take it.
    coefficients
        A DataFrame of ``estimate`` and ``std_error``, by term. The errors hold for independent
        residuals; where those are correlated, ``.geostat.fit`` gives better ones.
    table
        A GeoDataFrame of ``observed``, ``trend`` and ``residual``, by sample.
    residual_variance, r_squared
        The residuals' sum of squares over their degrees of freedom, and the share of the
        variance about the mean that the trend explains.
    """

    def __init__(self, data: Data) -> None:
        if len(data.samples) > 1 or data.table.clock is not None:
            raise InputError(
                "fit_trend takes one formula and one instant. trend_surface maps several."
            )
        self._data = data
        samples, self.formula = data.samples[0], data.formulas[0]
        surface, values = Surface(samples), samples.values
        covariance = surface.variance * surface.root @ surface.root.T
        self.coefficients = data.coefficient_table(surface.coefficients, covariance)
        trend, residual = values - surface.residuals, surface.residuals
        columns = {"observed": values, "trend": trend, "residual": residual}
        self.table = frame_of(data.table, samples.rows, columns)
        self.residual_variance = surface.variance
        total = float((values - samples.sites.offset).var() * len(values))
        self.r_squared = 1 - surface.variance * surface.freedom / total if total else 1.0

    def predict(
        self,
        target: Any = None,
        *,
        resolution: Any = None,
        crs: Any = None,
        border: Any = None,
        back_transform: str = "auto",
        quantiles: Any = None,
        thresholds: Any = None,
        trend_only: bool = False,
        chunks: Any = None,
        progress: Progress = "auto",
    ) -> Any:
        """As the accessor's ``trend_surface``, with this fit."""
        asked, arguments = interpolator_call("trend_surface", None, None, keywords_in(locals()))
        return interpolate(asked, replace(arguments, data=self._data))

    def __repr__(self) -> str:
        facts = f"R² {self.r_squared:.3f}, residual variance {self.residual_variance:.4g}"
        return f"{self.formula}: {len(self.table):,} samples, {facts}\n\n{self.coefficients}"
