"""The catalogue of families, each of which is one formula and what is known of its validity."""

from geoxr.models.families.compact import (
    Askey,
    Circular,
    Cubic,
    Linear,
    Penta,
    Pentaspherical,
    Spherical,
    Wendland,
    Wu,
)
from geoxr.models.families.custom import Table
from geoxr.models.families.decaying import (
    Cauchy,
    Dagum,
    Exponential,
    ExponentialDifference,
    Gaussian,
    GeneralizedCauchy,
    LocalGlobal,
    Stable,
)
from geoxr.models.families.matern import Matern, TaperedMatern
from geoxr.models.families.nuggets import MeasurementError, Nugget
from geoxr.models.families.oscillating import BesselJ, DampedCosine, Legendre, Periodic, Wave
from geoxr.models.families.unbounded import DeWijs, GeneralizedPower, Logarithmic, Power, Spline
from geoxr.models.model import Structure

FAMILIES: dict[str, type[Structure]] = {
    family.family: family
    for family in (
        Nugget,
        MeasurementError,
        Exponential,
        Gaussian,
        Stable,
        Cauchy,
        GeneralizedCauchy,
        Dagum,
        LocalGlobal,
        ExponentialDifference,
        Matern,
        TaperedMatern,
        Linear,
        Circular,
        Spherical,
        Pentaspherical,
        Wu,
        Cubic,
        Penta,
        Askey,
        Wendland,
        Wave,
        BesselJ,
        DampedCosine,
        Periodic,
        Legendre,
        Table,
        Power,
        GeneralizedPower,
        DeWijs,
        Logarithmic,
        Spline,
    )
}

GSTAT_NAMES: dict[str, type[Structure]] = {
    "Nug": Nugget,
    "Int": Nugget,
    "Err": MeasurementError,
    "Exp": Exponential,
    "Gau": Gaussian,
    "Sph": Spherical,
    "Exc": Stable,
    "Mat": Matern,
    "Ste": Matern,
    "Bes": Matern,
    "Lin": Linear,
    "Cir": Circular,
    "Pen": Pentaspherical,
    "Hol": Wave,
    "Wav": Wave,
    "Per": Periodic,
    "Leg": Legendre,
    "Tab": Table,
    "Pow": Power,
    "Log": Logarithmic,
    "Spl": Spline,
}
