"""The linear model of coregionalization: several variables that share their structures."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.models import printing
from geoxr.models.curves import semivariances
from geoxr.models.model import FORMAT, Model, Structure
from geoxr.models.parameters import check_complete


@dataclass(frozen=True, init=False, repr=False)
class Coregionalization:
    """A model of several variables, in which each structure has a matrix of sills.

    Parameters
    ----------
    variables
        The responses, as their formulas spell them, in the order of the matrices' rows.
    structures
        A sum or a list of structures. Each `psill` is a positive semi-definite matrix, which
        may be singular, or is left out to be fitted.

    Examples
    --------
    >>> from geoxr.models import Spherical
    >>> metals = Coregionalization(["Cd", "Ni"], Spherical([[0.3, 2.1], [2.1, 70]], range=1.2))
    >>> metals["Ni"] == Spherical(70, range=1.2)
    True
    >>> metals.covariance(0)
    array([[ 0.3,  2.1],
           [ 2.1, 70. ]])
    """

    variables: tuple[str, ...]
    structures: tuple[Structure, ...]

    def __init__(self, variables: Sequence[str], structures: Model | Sequence[Structure]) -> None:
        if not (
            isinstance(variables, list | tuple)
            and all(isinstance(name, str) for name in variables)
            and len(set(variables)) == len(variables) > 0
        ):
            raise InputError(f"variables must be a list of different names, not {variables!r}.")
        object.__setattr__(self, "variables", tuple(variables))
        object.__setattr__(self, "structures", Model(structures).structures)  # type: ignore[arg-type]
        size = len(variables)
        for structure in self.structures:
            if structure.psill is not None and np.shape(structure.psill) != (size, size):
                raise InputError(
                    f"The {structure.family} structure's psill must be a {size} × {size} matrix, "
                    f"with a row for each of {listing(variables)}, not {structure.psill!r}. "
                    "Give one, or leave psill out to have it fitted."
                )

    def __getitem__(self, variable: str) -> Model:
        """The model of one variable alone."""
        if variable not in self.variables:
            raise InputError(
                f"The model has no variable {variable!r}, only {listing(self.variables)}."
            )
        i = self.variables.index(variable)
        return Model(tuple(replace(s, psill=s.psill and s.psill[i][i]) for s in self.structures))

    def __repr__(self) -> str:
        return printing.coregionalization_table(self).text()

    def _repr_html_(self) -> str:
        return printing.coregionalization_table(self).html()

    def semivariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> FloatArray:
        """Direct and cross-semivariances: `Model.semivariance` with two last axes of variables."""
        check_complete(self)
        curves = semivariances(self.structures, h, u, azimuth, dip)
        return np.einsum("k...,kij->...ij", curves, [s.psill for s in self.structures])

    def covariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> FloatArray:
        """Direct and cross-covariances: `Model.covariance` with two last axes of variables."""
        semivariance = self.semivariance(h, u, azimuth=azimuth, dip=dip)
        return sum(sills * unit.covariance(0) for unit, sills in factors(self)) - semivariance

    def to_dict(self) -> dict[str, Any]:
        """The stored format as plain data, which `from_dict` reads."""
        return {
            "format": FORMAT,
            "kind": "coregionalization",
            "variables": list(self.variables),
            "structures": [structure._stored() for structure in self.structures],
        }

    def to_json(self) -> str:
        """The stored format as one line of JSON, which `from_json` reads."""
        return json.dumps(self.to_dict())


def factors(model: Model | Coregionalization) -> list[tuple[Structure, FloatArray]]:
    """Each structure with a partial sill of 1, and its sills: (1, 1) for a model of one variable.

    >>> from geoxr.models import Nugget
    >>> [(unit.psill, sills) for unit, sills in factors(Nugget(2))]
    [(1.0, array([[2.]]))]
    """
    check_complete(model, only="psill")
    return [(replace(s, psill=1.0), np.array(s.psill, ndmin=2)) for s in model.structures]
