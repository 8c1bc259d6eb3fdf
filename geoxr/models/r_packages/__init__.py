"""Models in the parameters of gstat, geoR, georob, gear and sgeostat."""

from collections.abc import Callable
from typing import Any

from geoxr.errors import check_choice
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import Call
from geoxr.models.r_packages.gear import from_gear
from geoxr.models.r_packages.geor import from_geor
from geoxr.models.r_packages.georob import from_georob
from geoxr.models.r_packages.gstat import from_gstat
from geoxr.models.r_packages.sgeostat import from_sgeostat
from geoxr.models.spacetime import SpaceTimeModel

_PACKAGES: dict[str, Callable[[Call], Model | SpaceTimeModel]] = {
    "gstat": from_gstat,
    "geoR": from_geor,
    "georob": from_georob,
    "gear": from_gear,
    "sgeostat": from_sgeostat,
}


def from_r(package: str, name: str, **parameters: Any) -> Model | SpaceTimeModel:
    """The model that an R package means by a model's name and its parameters.

    Parameters
    ----------
    package
        ``"gstat"``, ``"geoR"``, ``"georob"``, ``"gear"`` or ``"sgeostat"``.
    name
        The model's name there. gstat's ``"nested"`` takes the columns of a whole
        ``variogramModel``, as lists. The names of its ``vgmST``, such as ``"sumMetric"``, take
        geoxr's models as ``space``, ``time`` and ``joint``, and ``temporalUnit`` (``"days"``).
    **parameters
        By the package's own names. Write ``aniso_pars`` for ``aniso.pars`` and ``lambda_`` for
        ``lambda``. A sill or a range that is left out is to be fitted.

    Examples
    --------
    >>> from_r("gstat", "Sph", psill=0.6, range=900, nugget=0.05, anis=[30, 0.5])
    family     psill  range  azimuth  ratio
    nugget      0.05
    spherical    0.6    900       30    0.5
    sill 0.65, practical range 900

    geoR's ``phi`` lies along the short axis, and `range` along the long one:

    >>> from_r("geoR", "exponential", sigmasq=1, phi=100, aniso_pars=[0, 2]).range
    200.0
    """
    convert = _PACKAGES[check_choice("package", package, _PACKAGES)]
    call = Call(package, name, parameters)
    model = convert(call)
    call.check_all_used()
    return model.structures[0] if isinstance(model, Model) and len(model.structures) == 1 else model
