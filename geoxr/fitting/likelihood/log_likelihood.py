"""What the search asks of a likelihood, whether that is exact or approximate."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Protocol

from geoxr.arrays import FloatArray
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.stack import Stack
from geoxr.models.covariance.base import OnPairs
from geoxr.transforms import Transforms


class Step(NamedTuple):
    """Two hypotheses, `width` apart along one unknown, whose difference gives its derivatives."""

    below: Hypothesis
    above: Hypothesis
    width: float

    def derivative(self, stack: Stack) -> OnPairs:
        """That of the covariances."""
        return stack.bind(self.above.model).derivative(stack.bind(self.below.model), self.width)


class Evaluation(Protocol):
    """A likelihood at a hypothesis whose sills are all multiplied by `scale`."""

    @property
    def loglik(self) -> float: ...

    @property
    def scale(self) -> float: ...

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the expected or average information, along steps from there."""


class LogLikelihood(Protocol):
    """With the trend's coefficients at their best, or integrated out if it is `restricted`."""

    stack: Stack
    restricted: bool

    def at(self, hypothesis: Hypothesis, best_scale: bool = False) -> Evaluation | None:
        """None where the covariance matrix is singular. Without `best_scale`, the scale is 1."""


def surplus_jacobian(stack: Stack, transforms: Transforms) -> float:
    """The part of the log-Jacobian that falls to the trend's coefficients.

    REML is the density of n − p contrasts. With the Jacobian of all n samples, multiplying the
    values by c would add pλ log c to it, and so move the power λ. Without this part, c adds a
    constant.
    """
    total = 0.0
    for k, samples in enumerate(stack.samples):
        own = tuple(each if i == k else None for i, each in enumerate(transforms))
        share = samples.sites.trend.shape[1] * len(stack.blocks) / max(len(samples), 1)
        total += share * Stack.log_jacobian(stack, own)
    return total


def for_search(stack: Stack, restricted: bool) -> Stack:
    """At the stack's own transforms, the likelihood keeps its value with all n terms."""
    if not restricted or not any(stack.transforms):
        return stack
    return _Contrasts(*(getattr(stack, each.name) for each in fields(Stack)))


@dataclass(frozen=True, eq=False)
class _Contrasts(Stack):
    def log_jacobian(self, transforms: Transforms) -> float:
        change = surplus_jacobian(self, transforms) - surplus_jacobian(self, self.transforms)
        return super().log_jacobian(transforms) - change
