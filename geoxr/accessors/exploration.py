"""The verbs for a first look at the data."""

from geoxr.accessors.base import Accessor


class ExplorationVerbs(Accessor):
    pass
