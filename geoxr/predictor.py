"""What every method of prediction offers to the code that fills rasters and frames."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.sites import Query


class Layer(NamedTuple):
    """One variable of a result, with a number for each target or one for each of `labels`.

    In a frame, a labelled layer becomes the columns ``f"{prefix}_{label}"``.
    """

    name: str
    dim: str | None = None
    labels: tuple[float | str, ...] = ()
    prefix: str = ""

    def blank(self, *shape: int) -> FloatArray:
        return np.full((len(self.labels), *shape) if self.dim else shape, np.nan)


class Predictor(Protocol):
    """Turns targets into layers. It is immutable, picklable and safe in several threads."""

    @property
    def layers(self) -> tuple[Layer, ...]: ...

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the targets along the last axis."""


@runtime_checkable
class CubePredictor(Protocol):
    """A predictor that saves work when the same places are wanted at many instants."""

    def cube(self, query: Query, instants: FloatArray, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the instants and the places along the last two axes."""


def prefixes_of(names: Sequence[str]) -> tuple[str, ...]:
    """What goes before the name of each variable's layers: nothing for a lone variable."""
    return ("",) if len(names) == 1 else tuple(f"{name}_" for name in names)
