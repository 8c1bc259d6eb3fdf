"""``transform="ilr"``: the responses as parts of a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, warn
from geoxr.samples import Samples

# A sum within this share of the total has merely been rounded.
_ROUNDING = 0.1


@dataclass(frozen=True)
class Composition:
    """D parts as D − 1 isometric log-ratios: the k-th sets the first k parts against the next.

    Attributes
    ----------
    floors
        For each part, what stands for a zero: half of its least value above that.
    """

    names: tuple[str, ...]
    total: float
    floors: tuple[float, ...]

    @classmethod
    def of(cls, parts: Sequence[Samples]) -> Self:
        """The total is the parts' usual sum, or the power of ten that this nearly is."""
        names, values = tuple(each.name for each in parts), _matrix(parts)
        sums = values.sum(axis=1)
        if (bad := (values < 0).any(axis=1) | (sums == 0)).any():
            raise InputError(
                f"Parts of a whole cannot be negative or all 0, but those of {int(bad.sum()):,} "
                f"rows are, first in row {parts[0].rows[bad][0]}. Mark missing values as NaN."
            )
        if absent := [name for name, own in zip(names, values.T, strict=True) if not own.any()]:
            raise InputError(f"{listing(absent)} is 0 in every row. Leave that part out.")
        total = float(np.median(sums))
        if abs((power := 10 ** np.round(np.log10(total))) / total - 1) < _ROUNDING / 2:
            total = float(power)
        if count := int((np.abs(sums / total - 1).round(9) > _ROUNDING).sum()):
            warn(
                f"In {count:,} of {len(sums):,} rows {listing(names)} are more than "
                f"{_ROUNDING:.0%} from their total of {total:g}, and were scaled to it. If a part "
                "is missing, add a column with the rest."
            )
        return cls(names, total, tuple(float(own[own > 0].min()) / 2 for own in values.T))

    @property
    def basis(self) -> FloatArray:
        """(D − 1, D): each log-ratio's weights on the parts' logarithms."""
        return linalg.helmert(len(self.names))

    def forward(self, values: FloatArray) -> FloatArray:
        """From (..., D) parts to (..., D − 1) log-ratios; NaN for what is no composition."""
        usable = np.where(values < 0, np.nan, np.where(values == 0, self.floors, values))
        return np.log(usable) @ self.basis.T

    def inverse(self, scores: FloatArray) -> FloatArray:
        return self.total * special.softmax(scores @ self.basis, axis=-1)

    def ratios(self, parts: Sequence[Samples]) -> tuple[Samples, ...]:
        scores = self.forward(_matrix(parts)).T
        return tuple(
            replace(parts[0], name=f"ilr{k + 1}", values=own) for k, own in enumerate(scores)
        )

    def parts(self, ratios: Sequence[Samples], given: FloatArray) -> tuple[Samples, ...]:
        """As they are `given` for each row of the table, unless several rows were averaged."""
        scores, own = _matrix(ratios), given[ratios[0].rows]
        alone = np.isclose(self.forward(own), scores).all(axis=1, keepdims=True)
        pairs = zip(self.names, np.where(alone, own, self.inverse(scores)).T, strict=True)
        return tuple(replace(ratios[0], name=name, values=values) for name, values in pairs)


def _matrix(samples: Sequence[Samples]) -> FloatArray:
    return np.column_stack([each.values for each in samples])
