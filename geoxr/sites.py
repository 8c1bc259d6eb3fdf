"""Places at which a variable is known or wanted."""

from dataclasses import dataclass
from typing import Self

from geoxr.arrays import BoolArray, FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Sites:
    """Places, with the trend of one variable there.

    Attributes
    ----------
    coordinates
        (n, 2) or (n, 3), in the data's coordinate system.
    trend
        (n, p): the columns whose coefficients are unknown. None are left when the mean is given.
    offset
        (n,): the part of the trend that is known.
    """

    coordinates: FloatArray
    trend: FloatArray
    offset: FloatArray

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, rows: IndexArray | BoolArray | slice) -> Self:
        return type(self)(self.coordinates[rows], self.trend[rows], self.offset[rows])
