"""What every kind of model can do, and the functions through which other packages ask it."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.metric import DistanceMetric
from geoxr.models.covariance.base import Covariance
from geoxr.models.covariance.stationary import Stationary
from geoxr.models.family import missing_in, units_and_sills
from geoxr.models.parameters import (
    ANYWHERE,
    Constraints,
    Parameter,
    Spans,
    own_value,
    parameters_of,
    with_values,
)
from geoxr.models.printing import Printout

FORMAT = 1
AnyKind = TypeVar("AnyKind", bound="CovarianceModel")


class CovarianceModel(ABC):
    """The base of `Model`, `Coregionalization` and the space-time models.

    The defaults are those of a sum of structures in space.
    """

    _timed: ClassVar[bool] = False
    _joint: ClassVar[bool] = False
    _stationary: ClassVar[bool] = True

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def to_json(self) -> str:
        """The stored format as one line of JSON, which `from_json` reads."""
        return json.dumps(self.to_dict())

    @abstractmethod
    def _table(self) -> Printout: ...

    @abstractmethod
    def _structures(self) -> Sequence[Any]: ...

    def _with_structures(self, structures: Sequence[Any]) -> "CovarianceModel":
        raise NotImplementedError

    def _bind(self, metric: DistanceMetric) -> Covariance:
        return Stationary(self._structures(), metric)

    def _missing(self) -> list[str]:
        return missing_in(self._structures())

    def _parameters(self, spans: Spans) -> Iterable[Parameter]:
        return parameters_of(self._structures(), spans.space)

    def _independent(self, free: list[Parameter]) -> list[Parameter]:
        """Those of the free parameters that the others do not determine."""
        return free

    def _with_values(self, values: Mapping[Parameter, Any]) -> "CovarianceModel":
        changed = with_values(self._structures(), list(values), list(values.values()))
        return self._with_structures(changed)

    def _structure_of(self, parameter: Parameter) -> Any:
        return self._structures()[parameter.position]

    def _noise(self, family: str) -> "CovarianceModel":
        return self._with_structures(
            [
                each if each.family == family else replace(each, psill=0 * np.array(each.psill))
                for each in self._structures()
            ]
        )

    def _time_unit(self, metric: DistanceMetric) -> float:
        return 1.0


def bind(model: CovarianceModel, metric: DistanceMetric) -> Covariance:
    """The covariance of a complete model, with distances as the metric measures them."""
    check_complete(model)
    return model._bind(metric)


def is_timed(model: object) -> bool:
    """Whether this is a model of space and time."""
    return isinstance(model, CovarianceModel) and model._timed


def is_joint(model: object) -> bool:
    """Whether this is a model of several variables together."""
    return isinstance(model, CovarianceModel) and model._joint


def is_stationary(model: CovarianceModel) -> bool:
    """Whether the covariance depends on the lag alone, as a variogram's fit needs."""
    return model._stationary


def is_bounded(model: CovarianceModel) -> bool:
    return all(structure.bounded for structure in model._structures())


def structures_of(model: CovarianceModel) -> Sequence[Any]:
    """For a model of space and time, those of one part after the other."""
    return model._structures()


def time_unit(model: CovarianceModel, metric: DistanceMetric) -> float:
    """The model's unit of time, in that of `Sites.time`."""
    return model._time_unit(metric)


def noise_in(model: CovarianceModel, family: str) -> CovarianceModel:
    """The part of the model that is ``"nugget"``, or ``"measurement_error"``."""
    return model._noise(family)


def parameters_in(
    model: CovarianceModel, spans: Spans = ANYWHERE, constraints: Constraints | None = None
) -> list[Parameter]:
    """All of them; or with `constraints` those that a fit moves, within their limits."""
    every = list(model._parameters(spans))
    return every if constraints is None else model._independent(constraints.among(every))


def updated(model: AnyKind, values: Mapping[Any, Any]) -> AnyKind:
    return cast(AnyKind, model._with_values(values))


def with_structures(model: AnyKind, structures: Sequence[Any]) -> AnyKind:
    """A spatial model of the same kind."""
    return cast(AnyKind, model._with_structures(structures))


def structure_of(model: CovarianceModel, parameter: Parameter) -> Any:
    """None for a transform's parameter, and for one that stands beside the parts of a model."""
    return None if parameter.of_transform else model._structure_of(parameter)


def value_of(model: CovarianceModel, parameter: Parameter) -> Any:
    return own_value(structure_of(model, parameter) or model, parameter)


def with_plain_azimuths(model: AnyKind, fitted: Iterable[Parameter]) -> AnyKind:
    """With each azimuth that was free to go round brought back into its period."""
    turns = {
        p: structure_of(model, p).anisotropy for p in fitted if p.periodic and p.name == "azimuth"
    }
    return updated(
        model, {p: t.azimuth % (360 if t.dip or t.roll else 180) for p, t in turns.items()}
    )


def missing(model: CovarianceModel) -> list[str]:
    """The parameters that are left to be fitted, each after its structure's position.

    >>> from geoxr.models import Anisotropy, Matern, Nugget
    >>> missing(Nugget() + Matern(1, smoothness=2, anisotropy=Anisotropy(ratio=0.5)))
    ['0.psill', '1.range', '1.azimuth']
    >>> from geoxr.models import Metric
    >>> missing(Metric(Nugget()))
    ['joint.0.psill', 'time_scale']
    """
    return model._missing()


def check_complete(model: CovarianceModel, only: str = "") -> None:
    """Refuse a model that leaves parameters to be fitted; `only` limits that to one name."""
    if names := [name for name in missing(model) if name.endswith(only)]:
        raise InputError(
            f"The model leaves {listing(names)} to be fitted (structures count from 0). "
            "Give them values, or fit the model first."
        )


def factors(model: CovarianceModel) -> list[tuple[Any, FloatArray]]:
    """The `units_and_sills` of a model that has all its sills."""
    check_complete(model, only="psill")
    return units_and_sills(model._structures())
