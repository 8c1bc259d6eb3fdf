"""The linear model of coregionalization: several variables that share their structures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.models.base import FORMAT, CovarianceModel, check_complete, factors, missing
from geoxr.models.evaluation import semivariances
from geoxr.models.model import Model, Structure
from geoxr.models.printing import Printout, rows_of, shown


@dataclass(frozen=True, init=False, repr=False)
class Coregionalization(CovarianceModel):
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

    _joint: ClassVar[bool] = True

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

    def _structures(self) -> Sequence[Structure]:
        return self.structures

    def _with_structures(self, structures: Sequence[Structure]) -> "Coregionalization":
        return type(self)(self.variables, structures)

    def _table(self) -> Printout:
        """One column of partial sills for each variable and each pair of them."""
        names = self.variables
        pairs = {
            f"psill[{names[i]}]" if i == j else f"psill[{names[i]}:{names[j]}]": (i, j)
            for i in range(len(names))
            for j in range(i, len(names))
        }
        records = []
        for structure in self.structures:
            record = shown(structure)
            matrix = record.pop("psill")
            sills = {label: matrix and matrix[i][j] for label, (i, j) in pairs.items()}
            records.append({"family": record.pop("family")} | sills | record)
        if missing(self):
            return Printout(rows_of(records), "? is to be fitted")
        footer = "; ".join(f"{name}: {self[name]._table().footer}" for name in names)
        return Printout(rows_of(records), footer)


def unrelated(models: Mapping[str, CovarianceModel]) -> Coregionalization:
    """The models of variables that are independent of each other, as one."""
    sills: dict[Structure, FloatArray] = {}
    for variable, model in enumerate(models.values()):
        for unit, sill in factors(model):
            sills.setdefault(unit, np.zeros(len(models)))[variable] += sill.item()
    structures = [replace(unit, psill=np.diag(each)) for unit, each in sills.items()]
    return Coregionalization(list(models), structures)
