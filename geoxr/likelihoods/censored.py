"""Gaussian values, of which some are known only to lie beyond a limit."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.sources import SourceTable
from geoxr.likelihoods.observation import Observation, Tilted

# A text file has its truth values as words.
_FLAGS = dict.fromkeys(["0", "0.0", "false", "no"], 0) | dict.fromkeys(
    ["1", "1.0", "true", "yes"], 1
)


@dataclass(frozen=True, repr=False)
class Censored(Observation):
    """Measurements among which some are only limits, such as a laboratory's non-detects.

    Parameters
    ----------
    below, above
        Columns that are true where the true value is below, or above, the one that is given.
        ``read_points(censored="keep")`` makes them.

    Examples
    --------
    >>> import geoxr
    >>> soil, limits = geoxr.datasets.dioxin(), Censored(below="nondetect")
    >>> soil.geostat.fit("tcdd", "exponential", transform="log", likelihood=limits).likelihood
    Censored(below='nondetect')
    """

    _name = "censored"
    _columns = ("below", "above")
    below: Hashable | None = None
    above: Hashable | None = None

    def _auxiliary(self, table: SourceTable) -> FloatArray:
        below, above = (self._flags(table, argument) for argument in self._columns)
        if count := int((below * above == 1).sum()):
            raise InputError(
                f"{count:,} rows are marked in both {self.below!r} and {self.above!r}. A value "
                "lies on one side of its limit: correct them."
            )
        return above - below

    def _flags(self, table: SourceTable, argument: str) -> FloatArray:
        if (name := getattr(self, argument)) is None:
            return np.zeros(len(table))
        column = table.column(name, argument)
        flags = column.astype(str).str.lower().map(_FLAGS).astype(float)
        if len(odd := column[column.notna() & flags.isna()]):
            raise InputError(
                f"{argument}={name!r} must be true or false in each row, but has "
                f"{odd.tolist()[0]!r}. The limit itself goes in the column of values."
            )
        return flags.to_numpy()

    def _sides(self, y: FloatArray, a: FloatArray) -> FloatArray:
        return a

    def _tilted(self, y: FloatArray, a: FloatArray, mean: FloatArray, var: FloatArray) -> Tilted:
        """A truncated normal distribution."""
        deviation = np.sqrt(var)
        z = a * (mean - y) / deviation
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(z, 30) / np.sqrt(2))
        # Far in the tail the usual form is all rounding.
        left = np.where(z < -300, 1 / np.maximum(z**2, 1), 1 - hazard * (z + hazard))
        return Tilted(special.log_ndtr(z), mean + a * deviation * hazard, var * left)
