"""What a model's parameters are, and which of them are still to be fitted."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from geoxr.errors import InputError, listing
from geoxr.models.shapes import Interval, Shape

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from geoxr.models.coregionalization import Coregionalization
    from geoxr.models.model import Model, Structure
    from geoxr.models.spacetime import SpaceTimeModel


def shapes(structure: Structure) -> tuple[Shape, ...]:
    """The structure's numeric parameters beyond its sill, range and anisotropy.

    >>> from geoxr.models import Matern
    >>> [(shape.name, shape.search) for shape in shapes(Matern())]
    [('smoothness', (0.1, 5))]
    """
    return structure._shapes()


def valid_range(structure: Structure) -> Interval | None:
    """The values that `range` may take; None if the family has no range."""
    return structure._valid_range


def is_nugget(structure: Structure) -> bool:
    """Whether the structure is a `Nugget` or a `MeasurementError`."""
    return structure.family in ("nugget", "measurement_error")


def is_timed(model: object) -> TypeIs[SpaceTimeModel]:
    """Whether the model is one of space and time."""
    return hasattr(model, "time_unit")


def missing(model: Model | Coregionalization | SpaceTimeModel) -> list[str]:
    """The parameters that are left to be fitted, each after its structure's position.

    >>> from geoxr.models import Anisotropy, Matern, Nugget
    >>> missing(Nugget() + Matern(1, smoothness=2, anisotropy=Anisotropy(ratio=0.5)))
    ['0.psill', '1.range', '1.azimuth']
    >>> from geoxr.models import Metric
    >>> missing(Metric(Nugget()))
    ['joint.0.psill', 'time_scale']
    """
    if is_timed(model):
        inner = [f"{name}.{each}" for name, part in model.parts.items() for each in missing(part)]
        return inner + [name for name in model._numbers if getattr(model, name) is None]
    return [
        f"{position}.{name}"
        for position, structure in enumerate(model.structures)
        for name, value in _values(structure).items()
        if value is None
    ]


def check_complete(model: Model | Coregionalization | SpaceTimeModel, only: str = "") -> None:
    """Refuse a model that leaves parameters to be fitted; `only` limits that to one name."""
    if names := [name for name in missing(model) if name.endswith(only)]:
        raise InputError(
            f"The model leaves {listing(names)} to be fitted (structures count from 0). "
            "Give them values, or fit the model first."
        )


def check_univariate(model: Model) -> None:
    for structure in model.structures:
        if isinstance(structure.psill, tuple):
            raise InputError(
                f"The {structure.family} structure's psill is a matrix, which is for several "
                "variables. Use Coregionalization(variables, structures), or give one number."
            )


def check_bounded(structures: Iterable[Structure]) -> None:
    """Refuse to give the covariance of structures that have none."""
    if unbounded := [s.family for s in structures if s.psill and not s.bounded]:
        raise InputError(
            f"The {unbounded[0]} structure is unbounded, so the model has no covariance. "
            "Use semivariance()."
        )


def check_usable(model: Model, only: str = "") -> None:
    """Refuse a model that cannot be evaluated: one of several variables, or an incomplete one."""
    check_univariate(model)
    check_complete(model, only)


def _values(structure: Structure) -> dict[str, object]:
    values = {"psill": structure.psill}
    if valid_range(structure) is not None:
        values["range"] = structure.range
    values |= {shape.name: getattr(structure, shape.name) for shape in shapes(structure)}
    if structure.anisotropy is not None:
        values |= {"azimuth": structure.anisotropy.azimuth, "ratio": structure.anisotropy.ratio}
    return values
