"""Variogram models: immutable values that are added with ``+``.

>>> Nugget(0.05) + Matern(0.59, 300, smoothness=1.5, anisotropy=Anisotropy(45, 0.5))
family  psill  range  smoothness  azimuth  ratio
nugget   0.05
matern   0.59    300         1.5       45    0.5
sill 0.64, practical range 1423.2
"""

from geoxr.models.anisotropy import Anisotropy
from geoxr.models.coregionalization import Coregionalization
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
from geoxr.models.families.custom import Custom, Table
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
from geoxr.models.model import Model, Structure
from geoxr.models.r_packages import from_r
from geoxr.models.spacetime import (
    Gneiting,
    Metric,
    ProductSum,
    Separable,
    SimpleSumMetric,
    SpaceTimeModel,
    SumMetric,
)
from geoxr.models.stored import from_dict, from_json

__all__ = [
    "Anisotropy",
    "Askey",
    "BesselJ",
    "Cauchy",
    "Circular",
    "Coregionalization",
    "Cubic",
    "Custom",
    "Dagum",
    "DampedCosine",
    "DeWijs",
    "Exponential",
    "ExponentialDifference",
    "Gaussian",
    "GeneralizedCauchy",
    "GeneralizedPower",
    "Gneiting",
    "Legendre",
    "Linear",
    "LocalGlobal",
    "Logarithmic",
    "Matern",
    "MeasurementError",
    "Metric",
    "Model",
    "Nugget",
    "Penta",
    "Pentaspherical",
    "Periodic",
    "Power",
    "ProductSum",
    "Separable",
    "SimpleSumMetric",
    "SpaceTimeModel",
    "Spherical",
    "Spline",
    "Stable",
    "Structure",
    "SumMetric",
    "Table",
    "TaperedMatern",
    "Wave",
    "Wendland",
    "Wu",
    "from_dict",
    "from_json",
    "from_r",
]
