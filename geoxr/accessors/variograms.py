"""The verbs that measure spatial structure."""

from geoxr.accessors.base import Accessor


class VariogramVerbs(Accessor):
    pass
