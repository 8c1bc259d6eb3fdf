"""Models of space and time together."""

from geoxr.models.spacetime.gneiting import Gneiting
from geoxr.models.spacetime.kinds import Metric, ProductSum, Separable, SimpleSumMetric, SumMetric
from geoxr.models.spacetime.model import SpaceTimeModel

KINDS: dict[str, type[SpaceTimeModel]] = {
    each.kind: each
    for each in (Separable, ProductSum, Metric, SumMetric, SimpleSumMetric, Gneiting)
}
