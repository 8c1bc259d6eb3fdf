"""What a least-squares fit sees of a variogram, and what a model predicts for it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.models.anisotropy import Anisotropy, direction
from geoxr.models.evaluation import unit_semivariance
from geoxr.models.model import Structure
from geoxr.models.parameters import AnyParameter
from geoxr.samples import Samples

# A bin without a direction stands for the mean over these, which cover the half sphere evenly.
_EVERY_AZIMUTH = np.arange(24) * 105.0
_EVERY_DIP = np.degrees(np.arcsin((np.arange(24) + 0.5) / 24))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows of a variogram, as a linear function of the matrices of sills B.

    A structure whose semivariance is g for a sill of 1 adds Σ (level + slope · g) B to a row.

    Attributes
    ----------
    rows
        With the columns of `BinnedEstimate.bins`, and perhaps those of `with_mean_directions`.
    """

    rows: pd.DataFrame
    samples: tuple[Samples, ...]

    @functools.cached_property
    def distance(self) -> FloatArray:
        return self.rows["distance"].to_numpy()

    @functools.cached_property
    def observed(self) -> FloatArray:
        return self.rows["semivariance"].to_numpy()

    @functools.cached_property
    def deviations(self) -> FloatArray:
        """The size of each variable: the root of its mean semivariance."""
        direct = self.rows[self.rows["first"] == self.rows["second"]]
        means = direct["semivariance"].abs().groupby(direct["first"]).mean().to_numpy()
        return np.sqrt(np.where(means > 0, means, 1))

    @functools.cached_property
    def sizes(self) -> FloatArray:
        """The size that `deviations` gives each row."""
        a, b = self.deviations[self.rows["first"]], self.deviations[self.rows["second"]]
        return np.where(self.rows["form"] == "pseudo", (a * a + b * b) / 2, a * b)

    @functools.cached_property
    def known_error(self) -> FloatArray:
        """What the samples' own error variances add to each row."""
        errors = np.diag([each.error_variance.mean() for each in self.samples])
        level, slope = self._coefficients
        apart = (self.distance > 0) | self._replicates
        return ((level + slope * apart[:, None, None]) * errors).sum(axis=(1, 2))

    @property
    def ranges(self) -> tuple[float, float]:
        """The span of the ranges that these distances can tell apart."""
        apart = self.distance[self.distance > 0]
        return apart.min() / 10, apart.max() * 10

    def design(self, structures: Sequence[Structure]) -> FloatArray:
        """What each entry of each structure's sills adds to each row: (rows, structures, p, p)."""
        curves = np.array([self._curve(structure) for structure in structures]).T
        level, slope = self._coefficients
        return level[:, None] + slope[:, None] * curves[:, :, None, None]

    def stretch(self, anisotropy: Anisotropy) -> FloatArray:
        """The factor on each row's distance in each direction that it is a mean over."""
        return np.linalg.norm(self._lags @ anisotropy.matrix().T, axis=-1)

    def determinable(
        self, structures: Sequence[Structure], free: list[AnyParameter]
    ) -> list[AnyParameter]:
        """`free`, less those of an anisotropy's third dimension that the directions cannot show.

        Anything else that they cannot show is an error.
        """
        unbounded = [s.family for s in structures if not s.bounded]
        if unbounded and (self.rows["form"] != "semivariance").any():
            raise InputError(
                f"The {unbounded[0]} family has no sill, so it cannot be fitted to covariances, "
                "nor to variables that lack shared sites. Choose a family with a sill."
            )
        if any(p.of_anisotropy for p in free):
            free = self._visible_anisotropy(free)
        variables = len(self.samples)
        count = sum(variables * (variables + 1) // 2 if p.name == "psill" else 1 for p in free)
        if count > len(self.rows):
            raise InputError(
                f"The variogram has {len(self.rows)} bins, too few to fit the {count} numbers of "
                f"{listing(p.label for p in free)}. Use more lags or a longer max_distance, or "
                "hold parameters with fixed=."
            )
        return free

    def _visible_anisotropy(self, free: list[AnyParameter]) -> list[AnyParameter]:
        # An ellipsoid is a quadratic form; the directions show as many of its numbers as this rank.
        # Mean directions would raise it by their mere scatter.
        lags = self._nominal_lags[self.distance > 0]
        squares = np.einsum("rqi,rqj->rij", lags, lags) / lags.shape[1]
        shown = np.linalg.matrix_rank(squares.reshape(-1, 9), rtol=1e-8)
        unseen = set() if shown == 6 else {"dip", "roll"}
        if "dip" not in self.rows or self.rows["dip"].abs().nunique() < 2:
            unseen.add("vertical_ratio")
        free = [p for p in free if p.name not in unseen]
        turning = [p.label for p in free if p.of_anisotropy]
        for owner in {label.rpartition(".")[0] for label in turning}:
            own = [label for label in turning if label.startswith(f"{owner}.")]
            if shown <= len(own):
                raise InputError(
                    f"Fitting {listing(own)} needs a variogram in {len(own) + 1} directions or "
                    f"more, and this one has {shown}. Pass directions=[0, 45, 90, 135] to "
                    "variogram(), or give the anisotropy and hold it with fixed='anisotropy'."
                )
        return free

    @functools.cached_property
    def _replicates(self) -> np.ndarray:
        """The rows that compare readings at one site, which differ by their errors alone."""
        return (self.distance == 0) & (self.rows["form"] == "semivariance").to_numpy()

    @functools.cached_property
    def _coefficients(self) -> tuple[FloatArray, FloatArray]:
        unit = np.eye(len(self.samples))
        a, b = unit[self.rows["first"]][:, :, None], unit[self.rows["second"]][:, :, None]
        between = a * b.transpose(0, 2, 1)
        own = (a + b) * unit / 2
        form = self.rows["form"].to_numpy(dtype=str)[:, None, None]
        level = between * (form == "covariance") + (own - between) * (form == "pseudo")
        return level, np.where(form == "covariance", -between, between)

    @functools.cached_property
    def _lags(self) -> FloatArray:
        """The unit vectors (rows, vectors, 3) over which each row is a mean."""
        if "mean_direction" not in self.rows:
            return self._nominal_lags
        return direction(self.rows[["mean_direction"]], self.rows[["mean_dip"]])

    @functools.cached_property
    def _nominal_lags(self) -> FloatArray:
        azimuth, dip = _EVERY_AZIMUTH, _EVERY_DIP if self.samples[0].metric.dimension == 3 else 0.0
        if "direction" in self.rows:
            azimuth, dip = self.rows[["direction"]].to_numpy(), 0.0
        if "dip" in self.rows:
            dip = self.rows[["dip"]].to_numpy()
        return direction(azimuth, dip + np.zeros((len(self.rows), 1)))

    def _curve(self, structure: Structure) -> FloatArray:
        if structure.anisotropy is not None:
            stretch = self.stretch(structure.anisotropy)
            return unit_semivariance(structure, self.distance[:, None] * stretch).mean(axis=1)
        curve = unit_semivariance(structure, self.distance)
        return curve + self._replicates if structure.family == "measurement_error" else curve


def fittable_rows(rows: pd.DataFrame, models: Sequence[Sequence[Structure]]) -> pd.DataFrame:
    """The rows, less those of replicates unless a model has a measurement error to learn there."""
    if not (rows["distance"] > 0).any():
        raise InputError(
            "The variogram has only pairs at distance 0, to which no model can be fitted. "
            "Raise max_distance."
        )
    if any(s.family == "measurement_error" for structures in models for s in structures):
        return rows
    apart = (rows["distance"] > 0) | (rows.get("mean_time_lag", 0) > 0)
    return rows[apart | (rows["form"] != "semivariance")]
