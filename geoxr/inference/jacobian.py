"""The Jacobian under which REML's choice of a transform does not depend on the values' unit.

REML is the density of n − p contrasts. With the Jacobian of all n samples, multiplying the values
by c would add pλ log c to it, and so move the power λ. With (n − p) / n of it, c adds a constant.
"""

from dataclasses import dataclass, fields

from geoxr.inference.stack import Stack, Transforms


def surplus_jacobian(stack: Stack, transforms: Transforms) -> float:
    """The part of the log-Jacobian that falls to the trend's coefficients."""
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
