"""The weights with which each point of a path is kriged from those before it."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.problem import LeftSide, RightSide
from geoxr.kriging.systems.local import LocalSystems
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import map_threads
from geoxr.sites import Sites

_PLACES_AT_ONCE = 1024


def path_weights(
    covariance: Covariance,
    sites: Sites,
    neighbors: IndexArray,
    errors: FloatArray,
    nugget: bool,
    specimens: IndexArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The kriging weights and standard deviations of the last sites, given their `neighbors`.

    For v variables with (sites, v, k) neighbours, they are (sites, v, v · k) and (sites, v).
    `errors` is (v, all sites), and the given sites share theirs if they have one of `specimens`.
    The mean is known, unless the model is unbounded; a point without neighbours is then 0.
    """
    variables, count = errors.shape
    given = count - len(neighbors)
    trend = np.empty((variables, 0)) if covariance.bounded else np.eye(variables)
    variable, numbers = np.divmod(np.arange(errors.size), count)
    placed = covariance.place(sites.take(numbers), nugget)
    values = np.zeros((errors.size, 1))
    specimen = -1 - np.arange(errors.size)
    if specimens is not None:
        specimen.reshape(errors.shape)[:, :given] = specimens
    lhs = LeftSide(covariance, placed, variable, trend[variable], values, errors.ravel(), specimen)
    systems = _GivenNeighbors(lhs, ())
    weights = np.zeros((len(neighbors), variables, variables * neighbors.shape[2]))
    variances = np.zeros(weights.shape[:2])
    step = max(_PLACES_AT_ONCE // variables**2, 8)

    def solve(start: int) -> None:
        part = slice(start, start + step)
        targets, near = sites.take(numbers[given:count][part]), neighbors[part]
        trends = np.tile(trend, (len(targets), 1, 1))
        rhs = RightSide(covariance, targets, covariance.place(targets, nugget), 1, trends)
        rows = np.where(near < 0, -1, near + count * np.arange(variables)[:, None])
        rows = np.ascontiguousarray(rows.reshape(len(near), -1))
        weights[part], variances[part] = systems.weights_of(rhs, rows)

    map_threads(solve, range(0, len(neighbors), step))
    return weights, np.sqrt(np.maximum(variances, 0))


class _GivenNeighbors(LocalSystems):
    """Local kriging in which the neighbours are handed in, rather than searched for."""

    def weights_of(self, rhs: RightSide, rows: IndexArray) -> tuple[FloatArray, FloatArray]:
        # Smooth fields on a fine grid need a ridge as a rule, so that is nothing to warn of.
        _, weights, solution, _ = self._solve(rhs, Tally(), rows)
        variance = np.einsum("taa->ta", solution.covariance)
        alone = np.isnan(variance)
        weights[alone] = 0
        return weights, np.where(alone, np.einsum("taa->ta", rhs.prior), variance)

    def _neighbors(self, rhs: RightSide, rows: IndexArray | None) -> tuple[IndexArray, FloatArray]:
        assert rows is not None
        return rows, np.empty((0, 0))
