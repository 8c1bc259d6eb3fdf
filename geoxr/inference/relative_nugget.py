"""The nugget as a multiple of the other sills, which is no parameter of any one structure."""

import math

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inference.likelihood import Trial, is_bounded, structures_of
from geoxr.inference.parameters import all_parameters, is_sill, with_parameters
from geoxr.inference.stack import Stack
from geoxr.inference.unknowns import Unknowns
from geoxr.models import Model
from geoxr.models.parameters import is_nugget
from geoxr.models.shapes import NOT_NEGATIVE
from geoxr.variogram.parameters import Parameter

RELATIVE_NUGGET = Parameter(
    -1, "relative_nugget", None, NOT_NEGATIVE, 0.0, math.inf, False, frozenset()
)


def lone_nugget(stack: Stack, trial: Trial) -> Parameter:
    """The parameter that a relative nugget sets."""
    model = trial.model
    if isinstance(model, Model) and is_bounded(model):
        sills = [p for p in all_parameters(stack, trial) if is_sill(p)]
        nuggets = [p for p in sills if is_nugget(model.structures[p.position])]
        if len(nuggets) == 1 < len(sills):
            return nuggets[0]
    raise InputError(
        "relative_nugget needs a spatial model of one variable, with a sill and with one Nugget "
        "or MeasurementError beside its other structures. Name the sills themselves instead."
    )


class Tied(Unknowns):
    """What is left of `unknowns` when the nugget is `ratio` times the other sills."""

    def __init__(self, unknowns: Unknowns, ratio: float) -> None:
        self.ratio, self.nugget = ratio, lone_nugget(unknowns.stack, unknowns.template)
        # Held at 0 in the template, the nugget leaves the sills' common factor free.
        rest = unknowns.holding({self.nugget: 0.0})
        super().__init__(rest.stack, rest.template, rest.constraints)

    def trial(self, point: FloatArray) -> Trial:
        trial = super().trial(point)
        others = sum(each.psill for each in structures_of(trial.model))
        return with_parameters(trial, {self.nugget: self.ratio * others})
