"""The verbs that interpolate without a model, or from indicators."""

from geoxr.accessors.base import Accessor


class InterpolationVerbs(Accessor):
    pass
