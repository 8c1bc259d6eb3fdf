"""The samples of all variables as the one vector that a likelihood describes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, special
from scipy.linalg import lapack
from scipy.spatial import KDTree

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, listing
from geoxr.inputs.data import Data
from geoxr.metric import DistanceMetric
from geoxr.models.base import CovarianceModel, bind
from geoxr.models.covariance.base import Covariance
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.models.covariance.scaled import VarianceFunction, scaled
from geoxr.samples import Samples
from geoxr.sites import join_sites
from geoxr.transforms import BoxCox, Logit, Transform, Transforms, log_slopes

# The spacing of sites is judged by the neighbour of this rank, among at most so many of them.
_NEIGHBOR, _MOST_SPACED = 10, 2000


@dataclass(frozen=True, eq=False)
class Stack:
    """The n samples, one variable after the other.

    Attributes
    ----------
    transforms
        Those that the samples' values have been through.
    measured
        For each variable, its values in the data's units.
    error_weights
        (n,): each sample's measurement error is the model's divided by this.
    replicate
        (n,): counts from 0 the independent fields, each of which has its own coefficients.
    variance_function
        Each replicate's variance follows its own mean.
    """

    samples: tuple[Samples, ...]
    transforms: Transforms
    measured: tuple[FloatArray, ...]
    error_weights: FloatArray
    replicate: IndexArray
    variance_function: VarianceFunction | None = None

    @classmethod
    def of(cls, data: Data, timed: bool = False) -> Self:
        """The instants are replicates, unless the model is `timed`: one of space and time."""
        settled = data.open_transforms == data.transforms
        measured = (data if settled else data.under((None,) * len(data.names))).measured
        count, time = sum(map(len, measured)), join_sites([each.sites for each in measured]).time
        replicate = np.zeros(count, np.intp)
        if not timed and time is not None:
            replicate = np.unique(time, return_inverse=True)[1]
        return cls(
            data.samples,
            data.transforms,
            tuple(each.values for each in measured),
            np.ones(count) if data.reading.error_weights is None else _error_weights(data),
            replicate,
            VarianceFunction.of(data.reading.variance_function, data.samples, not timed),
        )

    @classmethod
    def plain(cls, data: Data) -> Self:
        """One field, whose values are taken as they are on the model's scale."""
        return cls.of(data.with_samples(data.samples), timed=True)

    def __len__(self) -> int:
        return len(self.replicate)

    def take(self, rows: IndexArray) -> Self:
        """Some rows, which must be rising."""
        starts = np.cumsum([0, *map(len, self.samples)])
        parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        own = [part - start for part, start in zip(parts, starts, strict=False)]
        return replace(
            self,
            samples=tuple(each.take(k) for each, k in zip(self.samples, own, strict=True)),
            measured=tuple(each[k] for each, k in zip(self.measured, own, strict=True)),
            error_weights=self.error_weights[rows],
            replicate=self.replicate[rows],
        )

    def bind(self, model: CovarianceModel) -> Covariance:
        return scaled(bind(model, self.metric), self.variance_function)

    def pairs(self, i: IndexArray, j: IndexArray) -> SamplePairs:
        return SamplePairs(self.samples, self.error_weights, i, j)

    def triangles(self, rows: list[IndexArray]) -> SamplePairs:
        """The packed triangle of each set of rows, one after the other."""
        i = np.concatenate([np.repeat(each, np.arange(1, len(each) + 1)) for each in rows])
        j = np.concatenate([each[: k + 1] for each in rows for k in range(len(each))])
        return self.pairs(i, j)

    def matrix(self, model: CovarianceModel, rows: IndexArray) -> FloatArray:
        """The covariances among some samples, their errors included."""
        return symmetric(self.bind(model).on_pairs(self.triangles([rows])), len(rows))

    @property
    def metric(self) -> DistanceMetric:
        return self.samples[0].metric

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.samples]

    @cached_property
    def variable(self) -> IndexArray:
        return np.repeat(np.arange(len(self.samples)), [len(each) for each in self.samples])

    @cached_property
    def coordinates(self) -> FloatArray:
        return np.concatenate([each.sites.coordinates for each in self.samples])

    @cached_property
    def time(self) -> FloatArray:
        """Zeros for samples that have none."""
        sites = [each.sites for each in self.samples]
        return np.concatenate([np.zeros(len(s)) if s.time is None else s.time for s in sites])

    @cached_property
    def duration(self) -> float:
        """The longest time within a replicate: above 0 only for a model of space and time."""
        return max(float(np.ptp(self.time[rows])) for rows in self.blocks)

    @cached_property
    def specimen(self) -> IndexArray:
        """Each sample's row in the source."""
        return np.concatenate([each.rows for each in self.samples])

    @cached_property
    def error_variance(self) -> FloatArray:
        return np.concatenate([each.error_variance for each in self.samples])

    @cached_property
    def offset(self) -> FloatArray:
        return np.concatenate([each.sites.offset for each in self.samples])

    @cached_property
    def values(self) -> FloatArray:
        """On the model's scale, less their offsets."""
        return np.concatenate([each.values for each in self.samples]) - self.offset

    @cached_property
    def trend(self) -> FloatArray:
        return linalg.block_diag(*(each.sites.trend for each in self.samples))

    @cached_property
    def blocks(self) -> list[IndexArray]:
        """The samples of each replicate."""
        order = np.argsort(self.replicate, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.replicate))[:-1])

    @cached_property
    def bases(self) -> list[FloatArray]:
        """For each replicate, orthonormal columns that span its trend."""
        return [np.linalg.qr(self.trend[rows])[0] for rows in self.blocks]

    @cached_property
    def basis(self) -> FloatArray:
        """(n, p): each sample's row in its replicate's basis."""
        basis = np.empty(self.trend.shape)
        basis[np.concatenate(self.blocks)] = np.vstack(self.bases)
        return basis

    @property
    def coefficient_count(self) -> int:
        return self.trend.shape[1] * len(self.blocks)

    @property
    def freedom(self) -> int:
        """The degrees of freedom that the trend leaves."""
        return len(self) - self.coefficient_count

    @cached_property
    def extent(self) -> float:
        """The diameter of a ball around the samples."""
        points = self.metric.cartesian(self.coordinates)
        return 2 * float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())

    @cached_property
    def local_extent(self) -> float:
        """The `extent`, less the emptiness around a remote sample or between remote surveys.

        It is at most twice the length of a line of all the sites, at their usual spacing.
        """
        points = self.metric.cartesian(self.coordinates)
        some = np.lexsort(self.coordinates.T)[:: -(-len(self) // _MOST_SPACED)]
        sites = np.unique(points[some], axis=0)
        if len(sites) <= _NEIGHBOR:
            return self.extent
        reach = np.median(KDTree(sites).query(sites, [_NEIGHBOR + 1])[0])
        return min(self.extent, float(4 * reach * len(sites) / _NEIGHBOR))

    def detrended(self, values: FloatArray) -> FloatArray:
        """Least-squares residuals."""
        residuals = np.empty(len(self))
        for rows, basis in zip(self.blocks, self.bases, strict=True):
            residuals[rows] = values[rows] - basis @ (basis.T @ values[rows])
        return residuals

    def joined(self, values: Iterable[FloatArray]) -> FloatArray:
        """One array for all samples, from one for each replicate."""
        whole = np.empty(len(self))
        whole[np.concatenate(self.blocks)] = np.concatenate(list(values))
        return whole

    def scores(self, transforms: Transforms) -> FloatArray:
        """`values` under other transforms, apart from a level that the trend takes up."""
        parts = [self._scores(variable, each) for variable, each in enumerate(transforms)]
        return np.concatenate(parts) - self.offset

    def variances(self, transforms: Transforms) -> FloatArray:
        """Each variable's variance around its least-squares trend, as a sill would give it."""
        squares = self.detrended(self.scores(transforms)) ** 2
        if self.variance_function is not None:
            squares /= np.concatenate(self.variance_function.of_samples(self.samples)) ** 2
        return np.bincount(self.variable, squares) / np.bincount(self.variable)

    @cached_property
    def own_variances(self) -> FloatArray:
        return self.variances(self.transforms)

    def log_jacobian(self, transforms: Transforms) -> float:
        """What turns a density of Box-Cox scores into one of the data."""
        total = 0.0
        for transform, values, name in zip(transforms, self.measured, self.names, strict=True):
            if (
                isinstance(transform, BoxCox)
                and transform.power is not None
                and transform.power != 1
            ):
                shifted = values + (transform.shift or 0.0)
                if count := int((shifted <= 0).sum()):
                    raise InputError(
                        f"{count:,} values of {name!r} are at the end of {transform}, where the "
                        "likelihood is not finite. Add a shift, as in BoxCox(0.5, shift=1)."
                    )
                total += (transform.power - 1) * np.log(shifted).sum()
            elif isinstance(transform, Logit):
                total += log_slopes(transform, values).sum()
        return float(total)

    def check_variation(self) -> None:
        sizes = np.array([np.abs(each.values).max() for each in self.samples])
        flat = np.sqrt(self.own_variances) <= 1e-14 * sizes
        if flat.any():
            raise InputError(
                f"The values of {listing(np.array(self.names, dtype=object)[flat])} are constant, "
                "or their trend fits them exactly, so there is no variance to estimate. Use more "
                "samples or a simpler trend."
            )

    @cached_property
    def _has_level(self) -> list[bool]:
        ones = (1.0 * (self.variable == variable) for variable in range(len(self.samples)))
        return [bool(np.abs(self.detrended(each)).max() < 1e-9) for each in ones]

    def _scores(self, variable: int, transform: Transform | None) -> FloatArray:
        if not isinstance(transform, BoxCox):
            return self.samples[variable].values
        if not self._has_level[variable]:
            return transform.forward(self.measured[variable])
        # Measured from a typical value, the scores keep their digits under any power.
        shifted = self.measured[variable] + (transform.shift or 0.0)
        typical = shifted.mean()
        return typical**transform.power * special.boxcox(shifted / typical, transform.power)


def upper(packed: FloatArray, size: int) -> FloatArray:
    """A triangle of `Stack.triangles` as the upper half of a matrix in Fortran order."""
    return lapack.dtpttr(size, packed)[0]


def symmetric(packed: FloatArray, size: int) -> FloatArray:
    """A triangle of `Stack.triangles` as a full matrix."""
    half = upper(packed, size)
    return half + np.triu(half, 1).T


def _error_weights(data: Data) -> FloatArray:
    name = data.reading.error_weights
    if len(data.names) > 1 or data.reading.duplicates == "mean":
        raise InputError(
            "error_weights gives each reading of one variable its own error, so it cannot go "
            "with several formulas or duplicates='mean'. Use error_variance for those."
        )
    weights = data.column(name, "error_weights")[data.samples[0].rows]
    if weights.dtype != float or not (weights > 0).all():
        raise InputError(
            f"error_weights={name!r} must hold a number above 0 in every row that is used. "
            "Leave the other rows out."
        )
    return weights
