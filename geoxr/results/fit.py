"""A model fitted to data, ready to predict from them."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inference.models import AnyModel
from geoxr.inference.trend import estimate_trend
from geoxr.inputs.observations import Observations
from geoxr.transforms import Transform


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What ``.geostat.fit`` returns. It keeps its own copy of the data.

    Attributes
    ----------
    model
        The fitted model, on the transformed scale if there is a transform.
    method
        How it was fitted.
    converged
        Whether the search came to rest.
    at_bound
        The parameters that ended on a limit, such as ``"0.psill"`` for a nugget of 0.
    """

    model: AnyModel
    method: str
    converged: bool
    at_bound: tuple[str, ...]
    _data: Observations = field(kw_only=True)
    _source: Any = field(kw_only=True)
    _arguments: Mapping[str, Any] = field(kw_only=True)

    @property
    def transform(self) -> Transform | tuple[Transform | None, ...] | None:
        """The fitted transform; one for each of several variables."""
        transforms = self._data.transforms
        return transforms if len(transforms) > 1 and any(transforms) else transforms[0]

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The trend's generalised least-squares ``estimate`` and ``std_error``, by term."""
        return self._data.coefficient_table(*estimate_trend(self._data.samples, self.model))

    def krige(self, target: Any = None, **options: Any) -> Any:
        """As the accessor's ``krige``, with this fit's data, formula, transform and model."""
        return self._call("krige", target=target, **options)

    def cross_validate(self, **options: Any) -> Any:
        """As the accessor's ``cross_validate``, with this fit's data, formula and model."""
        return self._call("cross_validate", **options)

    def kriging_weights(self, target: Any, **options: Any) -> FloatArray:
        """As the accessor's ``kriging_weights``."""
        return self._call("kriging_weights", target=target, **options)

    def prediction_covariance(self, target: Any, **options: Any) -> FloatArray:
        """As the accessor's ``prediction_covariance``."""
        return self._call("prediction_covariance", target=target, **options)

    def summary(self) -> str:
        return f"{self._headline()}\n\n{self.model!r}\n\n{self.coefficients.to_string()}"

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        tables = self.model._repr_html_() + self.coefficients.to_html()
        return f"<p>{html.escape(self._headline())}</p>{tables}"

    def _headline(self) -> str:
        count = sum(map(len, self._data.samples))
        facts = [f"{'; '.join(self._data.formulas)}: {count:,} samples, fitted by {self.method}"]
        facts += [f"transform {self.transform}"] if self.transform else []
        facts += [] if self.converged else ["not converged"]
        facts += [f"at a bound: {listing(self.at_bound)}"] if self.at_bound else []
        return "; ".join(facts)

    def _call(self, verb: str, **options: Any) -> Any:
        settled = {**self._arguments, "model": self.model, "transform": self.transform}
        for name in ("formula", "model", "transform", "metric"):
            if name in options:
                raise InputError(f"{name} belongs to the fit. To change it, fit again.")
        return getattr(self._source.geostat, verb)(**settled | options)
