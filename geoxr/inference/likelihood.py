"""What the search asks of a likelihood, whether that is exact or approximate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from geoxr.arrays import FloatArray
from geoxr.inference.models import AnyModel
from geoxr.inference.stack import Stack, Transforms
from geoxr.models.model import Structure
from geoxr.models.parameters import is_timed


@dataclass(frozen=True)
class Trial:
    """A value for every parameter. As a template for a search, it may leave some out."""

    model: AnyModel
    transforms: Transforms


class Step(NamedTuple):
    """Two trials, `width` apart along one unknown, whose difference gives its derivatives."""

    below: Trial
    above: Trial
    width: float


class Evaluation(Protocol):
    """A likelihood at a trial whose sills are all multiplied by `scale`."""

    @property
    def loglik(self) -> float: ...

    @property
    def scale(self) -> float: ...

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the expected or average information, along steps from that trial."""


class Likelihood(Protocol):
    """With the trend's coefficients at their best, or integrated out if it is `restricted`."""

    stack: Stack
    restricted: bool

    def at(self, trial: Trial, best_scale: bool = False) -> Evaluation | None:
        """None where the covariance matrix is singular. Without `best_scale`, the scale is 1."""


def structures_of(model: AnyModel) -> Sequence[Structure]:
    """For a model of space and time, those of one part after the other."""
    return model._structures() if is_timed(model) else model.structures


def is_bounded(model: AnyModel) -> bool:
    return all(structure.bounded for structure in structures_of(model))
