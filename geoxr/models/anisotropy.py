"""Ranges that depend on direction."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.models.shapes import POSITIVE, REAL, Interval

_RATIO = Interval(0, 1, "(]")
# The number of axes along which a structure does not change.
ZONAL_AXES = {None: 0, "axis": 1, "plane": 2}


@dataclass(frozen=True)
class Anisotropy:
    """The ellipse, or ellipsoid, on which a structure reaches its range.

    Parameters
    ----------
    azimuth
        Degrees clockwise from north to the long axis, along which `range` is measured.
        Left out, it is fitted.
    ratio
        The range along the second axis over that along the long one, in (0, 1].
        Left out, it is fitted.
    dip
        Degrees by which the long axis rises.
    roll
        Degrees by which the other two axes turn clockwise, seen looking along the long one.
    vertical_ratio
        The range along the third axis over that along the long one.
    zonal
        ``"axis"`` keeps the structure constant along the long axis, and ``"plane"`` along the
        first two axes, as in strata. It then adds its sill in the other directions only, and
        `ratio` defaults to 1.

    Examples
    --------
    >>> from geoxr.models import Exponential, Spherical
    >>> model = Exponential(1, 10, anisotropy=Anisotropy(azimuth=30, ratio=0.2))
    >>> model.semivariance(1, azimuth=[30, 120]).round(4)
    array([0.0952, 0.3935])
    >>> stripes = Spherical(1, 10, anisotropy=Anisotropy(azimuth=90, zonal="axis"))
    >>> stripes.semivariance(50, azimuth=[0, 90])
    array([1., 0.])
    """

    azimuth: float | None = None
    ratio: float | None = None
    dip: float = 0.0
    roll: float = 0.0
    vertical_ratio: float = 1.0
    _: KW_ONLY
    zonal: Literal["axis", "plane"] | None = None

    def __post_init__(self) -> None:
        if self.zonal is not None:
            check_choice("zonal", self.zonal, ("axis", "plane"))
            if self.ratio is None:
                object.__setattr__(self, "ratio", 1.0)
        intervals = {"dip": REAL, "roll": REAL, "vertical_ratio": POSITIVE}
        if self.azimuth is not None:
            intervals["azimuth"] = REAL
        if self.ratio is not None:
            intervals["ratio"] = _RATIO
        for name, interval in intervals.items():
            value = interval.check(f"The anisotropy's {name}", getattr(self, name))
            object.__setattr__(self, name, value)
        if self.zonal == "plane" and self.ratio != 1:
            raise InputError(
                f"ratio={self.ratio} has no effect with zonal='plane', where only the third axis "
                "counts. Leave it out."
            )

    def matrix(self) -> FloatArray:
        """The (3, 3) matrix M for which a lag counts as the distance ``|M @ (east, north, up)|``.

        Examples
        --------
        >>> Anisotropy(azimuth=0, ratio=0.5).matrix() @ [3, 4, 0]
        array([ 4., -6.,  0.])
        """
        if self.azimuth is None or self.ratio is None:
            raise InputError(
                "The anisotropy's azimuth or ratio is left to be fitted. "
                "Give both, or fit the model first."
            )
        long = direction(self.azimuth, self.dip)
        left = direction(self.azimuth - 90, 0)
        up = direction(self.azimuth, self.dip + 90)
        sin, cos = sindg(self.roll), cosdg(self.roll)
        second, third = cos * left + sin * up, cos * up - sin * left
        matrix = np.array([long, second / self.ratio, third / self.vertical_ratio])
        matrix[: ZONAL_AXES[self.zonal]] = 0
        return matrix + 0.0  # No negative zeros.


def direction(azimuth: ArrayLike, dip: ArrayLike) -> FloatArray:
    """Unit vectors (..., 3) of east, north and up; exact at multiples of 90°."""
    azimuth, dip = np.broadcast_arrays(azimuth, dip)
    return np.stack([cosdg(dip) * sindg(azimuth), cosdg(dip) * cosdg(azimuth), sindg(dip)], -1)


def stretch(
    anisotropy: Anisotropy | None, azimuth: FloatArray | None, dip: FloatArray
) -> FloatArray:
    """The factor by which the anisotropy lengthens a lag in this direction.

    Without an azimuth or a dip, the lag lies along the long axis.
    """
    if anisotropy is None or (azimuth is None and not dip.any()):
        return np.ones(())
    matrix = anisotropy.matrix()
    lag = direction((anisotropy.azimuth or 0.0) if azimuth is None else azimuth, dip)
    return np.linalg.norm(lag @ matrix.T, axis=-1)


def given(anisotropy: Anisotropy) -> dict[str, Any]:
    """The parameters that differ from their defaults."""
    values = ((field, getattr(anisotropy, field.name)) for field in fields(anisotropy))
    return {field.name: value for field, value in values if value != field.default}
