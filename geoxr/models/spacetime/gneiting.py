"""Gneiting's model, in which spatial correlation reaches further the longer the time lag."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.covariance.lags import Lags
from geoxr.models.families.decaying import EXPONENT, Stable
from geoxr.models.families.nuggets import Nugget
from geoxr.models.model import Structure
from geoxr.models.parameters import Spans
from geoxr.models.shapes import NOT_NEGATIVE, POSITIVE, Interval
from geoxr.models.spacetime.model import SpaceTimeModel


@dataclass(frozen=True, repr=False)
class Gneiting(SpaceTimeModel):
    """C = sill · ψ^−time_decay · exp(−(h / (range · ψ^(interaction / 2)))^exponent).

    Here ψ = 1 + (u / time_range)^time_exponent, and `nugget` is added at h = u = 0. This is
    equation 14 of Gneiting (2002), Journal of the American Statistical Association 97.

    Attributes
    ----------
    exponent, time_exponent
        The smoothness in space and in time, each in (0, 2].
    interaction
        In [0, 1]; at 0 the model is separable.
    time_decay
        At least `interaction` times half the dimension of space. A fit leaves it as it is.

    Examples
    --------
    >>> shape = {"exponent": 1, "time_exponent": 1, "interaction": 0.5}
    >>> Gneiting(6, 100, time_range=2, nugget=1, **shape).covariance(0, [0, 2, 4])
    array([7., 3., 2.])
    """

    sill: float | None = None
    range: float | None = None
    _: KW_ONLY
    time_range: float | None = None
    exponent: float | None = None
    time_exponent: float | None = None
    interaction: float | None = None
    time_decay: float = 1.0
    nugget: float | None = None

    kind = "gneiting"
    _numbers: ClassVar[Mapping[str, Interval]] = {
        "sill": NOT_NEGATIVE,
        "range": POSITIVE,
        "time_range": POSITIVE,
        "exponent": EXPONENT.valid,
        "time_exponent": EXPONENT.valid,
        "interaction": Interval(0, 1, "[]"),
        "time_decay": POSITIVE,
        "nugget": NOT_NEGATIVE,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        POSITIVE.check("The gneiting model's time_decay", self.time_decay)
        self._check_dimension(1)

    def _check_dimension(self, dimension: int) -> None:
        if self.time_decay < (least := (self.interaction or 0) * dimension / 2):
            raise InputError(
                f"With interaction={self.interaction:g} in dimension {dimension}, time_decay must "
                f"be at least {least:g}, not {self.time_decay:g}, or variances could come out "
                "negative. Raise time_decay, or lower interaction."
            )

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        psi = 1 + (lags.u / p.time_range) ** p.time_exponent
        t = lags.h[None] / (p.range * psi ** (p.interaction / 2))
        correlation = Stable._formula(t, p.exponent) / psi**p.time_decay
        return p.sill * correlation + p.nugget * lags.origin

    def _spatial(self) -> list[Structure]:
        return [Nugget(self.nugget), Stable(self.sill, self.range, exponent=self.exponent)]

    def _ranges(self) -> Sequence[list[float | None]]:
        return [self.range], [self.time_range]

    def _searches(self, spans: Spans) -> dict[str, tuple[float, float]]:
        return super()._searches(spans) | {
            "range": spans.space,
            "time_range": spans.time,
            "exponent": EXPONENT.search,
            "time_exponent": EXPONENT.search,
            "interaction": (0.0, min(1.0, 2 * self.time_decay / spans.dimension)),
        }
