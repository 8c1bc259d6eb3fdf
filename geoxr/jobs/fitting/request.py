"""The arguments of ``fit``, which are all that it takes to fit again."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.inference.likelihood import Trial
from geoxr.inference.models import AnyModel, has_measurement_error, quietly
from geoxr.inference.parameters import all_parameters
from geoxr.inference.relative_nugget import RELATIVE_NUGGET, has_relative_nugget
from geoxr.inference.stack import Stack, Transforms
from geoxr.inputs.observations import Observations, per_variable, read_observations
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.jobs.methods import estimable
from geoxr.transforms import BoxCox
from geoxr.variogram.parameters import Constraints


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """As the user gave them, with a copy of the source.

    Attributes
    ----------
    options
        The keywords that only one method takes.
    rows
        In cross-validation, each variable's training rows.
    was_raster
        Whether the source is a saved raster's cells, among which gaps are nothing to warn of.
    """

    source: Any
    formula: Any
    model: Any
    method: str
    constraints: Constraints
    transform: Any = None
    error_variance: Any = None
    error_weights: Hashable | None = None
    time: Hashable | None = None
    approximation: str = "auto"
    metric: str = "auto"
    duplicates: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    rows: tuple[IndexArray, ...] | None = None
    was_raster: bool = False

    @property
    def duplicates_policy(self) -> str:
        """`duplicates`, where ``"auto"`` keeps the samples that the model can tell apart."""
        distinct = self.duplicates == "auto" and has_measurement_error(self.model)
        return "keep" if distinct else self.duplicates

    def read(self, transform: Any, mean: Any = None) -> Observations:
        """What `transform` leaves open is estimated from the `rows` alone."""
        if self.rows is None:
            return self._read_all(transform, mean)
        with quietly():  # A transform that was fitted to the fold may not cover the other rows.
            data = self._read_all(self.transform, mean)
        asked, samples, transforms = per_variable("transform", transform, data.names), [], []
        for each, rows, spec, old in zip(
            data.samples, self.rows, asked, data.transforms, strict=True
        ):
            each = estimable(each.take(np.isin(each.rows, rows)))
            raw = each if old is None else replace(each, values=old.inverse(each.values))
            transforms.append(learn_transform(spec, raw))
            samples.append(apply_transform(transforms[-1], raw))
        return replace(data, samples=tuple(samples), transforms=tuple(transforms))

    def _read_all(self, transform: Any, mean: Any) -> Observations:
        return read_observations(
            self.source,
            self.formula,
            metric=self.metric,
            duplicates=self.duplicates_policy,
            transform=transform,
            error_variance=self.error_variance,
            mean=mean,
            time=self.time,
            covariates=partial(replace, gaps_expected=True) if self.was_raster else None,
        )

    def reread(self, transforms: Transforms, mean: Any = None) -> Observations:
        """With a transform for each variable, and without the warnings of the first reading."""
        with quietly():
            return self.read(list(transforms) if len(transforms) > 1 else transforms[0], mean)

    def for_one(self, template: AnyModel, stack: Stack) -> Self:
        """With one of the candidates, and without the constraints that only the others heed."""
        every = all_parameters(stack, Trial(template, stack.transforms))
        every += [RELATIVE_NUGGET] * has_relative_nugget(template)
        known, given = {name for each in every for name in each.names}, self.constraints
        valued = {name for each in every if each.given is not None for name in each.names}
        fixed = tuple(name for name in given.fixed if name in valued)
        limits = {name: ends for name, ends in given.limits.items() if name in known}
        return replace(self, model=template, constraints=Constraints(fixed, limits))

    def open_transforms(self, data: Observations) -> Transforms:
        """The data's transforms, with None for each Box-Cox parameter that is to be fitted."""
        asked = per_variable("transform", self.transform, data.names)
        asked = [BoxCox() if each == "boxcox" else each for each in asked]
        pairs = zip(asked, data.transforms, strict=True)
        return tuple(each if isinstance(each, BoxCox) else settled for each, settled in pairs)

    def stack(self, data: Observations, timed: bool = False) -> Stack:
        """The instants are replicates, unless the model is `timed`: one of space and time."""
        if self.open_transforms(data) == data.transforms:
            pairs = zip(data.transforms, data.samples, strict=True)
            measured = [t.inverse(each.values) if t else each.values for t, each in pairs]
        else:
            measured = [each.values for each in self.reread((None,) * len(data.names)).samples]
        rows = np.concatenate([each.rows for each in data.samples])
        times = np.zeros(len(rows)) if timed or data.table.times is None else data.table.times[rows]
        replicate = np.unique(times, return_inverse=True)[1]
        weights = self._weights(data, rows)
        return Stack(data.samples, data.transforms, tuple(measured), weights, replicate)

    def _weights(self, data: Observations, rows: np.ndarray) -> FloatArray:
        if self.error_weights is None:
            return np.ones(len(rows))
        if len(data.names) > 1 or self.duplicates == "mean":
            raise InputError(
                "error_weights gives each reading of one variable its own error, so it cannot go "
                "with several formulas or duplicates='mean'. Use error_variance for those."
            )
        if not has_measurement_error(self.model):
            raise InputError(
                "error_weights divide the psill of a MeasurementError, and the model has none. "
                "Add one, as in MeasurementError() + Exponential()."
            )
        weights = data.column(self.error_weights, "error_weights")[rows]
        if weights.dtype != float or not (weights > 0).all():
            raise InputError(
                f"error_weights={self.error_weights!r} must hold a number above 0 in every row "
                "that is used. Leave the other rows out."
            )
        return weights
