"""The verbs that judge predictions and plan surveys."""

from geoxr.accessors.base import Accessor


class ValidationVerbs(Accessor):
    pass
