"""Variance without spatial correlation."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.model import Structure, family_class


class _WhiteNoise(Structure):
    _valid_range = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.anisotropy is not None:
            raise InputError(
                f"The {self.family} family is the same in every direction, so it takes no "
                "anisotropy. Give that to a structure with a range."
            )

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return (t == 0).astype(np.float64)

    def _valid_on_sphere(self, radius: float) -> bool:
        return True


@family_class
class Nugget(_WhiteNoise):
    """Variation at distances too short to see. It is part of the field: kriging honours the data.

    Examples
    --------
    >>> Nugget(0.5).semivariance([0, 1e-9])
    array([0. , 0.5])
    """

    family = "nugget"


@family_class
class MeasurementError(_WhiteNoise):
    """Noise in the readings. It is no part of the field: kriging smooths the data.

    Examples
    --------
    >>> (Nugget(0.5) + MeasurementError(0.25)).nugget
    0.75
    """

    family = "measurement_error"
