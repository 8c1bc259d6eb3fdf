"""A path through points, and the weights with which each is kriged from those before it."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.kriging.problem import Known, Wanted
from geoxr.kriging.systems import LocalSystems
from geoxr.memory import check_fits
from geoxr.models.covariance import Covariance
from geoxr.parallel import map_threads
from geoxr.sites import Sites

NEIGHBORS = 32
_MOST_NEIGHBORS = 1000
_PLACES_AT_ONCE = 1024
_SEARCHES_AT_ONCE = 8192


def check_few(neighbors: int) -> int:
    if neighbors > _MOST_NEIGHBORS:
        raise InputError(
            f"A point on a path has at most {_MOST_NEIGHBORS:,} neighbors, not {neighbors:,}. "
            "Use fewer or, for an exact Gaussian field, method='cholesky'."
        )
    return neighbors


def check_path_fits(places: int, numbers: int) -> None:
    """Refuse a path on which each place keeps more numbers than memory holds."""
    check_fits(
        8 * places * numbers,
        f"A path through {places:,} points",
        "Use a coarser resolution, fewer neighbors or, for a Gaussian field, method='spectral'.",
        copies=2,
    )


def search_space(covariance: Covariance, sites: Sites, stretched: bool) -> FloatArray:
    """Points among which the nearest are the most alike; by anisotropy too if `stretched`."""
    metric, places = covariance.metric, covariance.metric.cartesian(sites.coordinates)
    largest = max(covariance.structures, key=lambda each: np.trace(each[1]), default=None)
    if stretched and largest and largest[0].anisotropy:
        places = metric.stretched(sites.coordinates, largest[0].anisotropy.matrix())
    if sites.time is None or not (scale := covariance.time_scale):
        return places
    return np.column_stack([places, scale * sites.time])


def earlier_neighbors(
    positions: FloatArray, given: int, k: int, radius: float = np.inf
) -> IndexArray:
    """For each point after the `given` ones, the k nearest before it; rising, then −1 for none.

    The path is cut into stretches that double. A point's candidates are the k nearest before its
    stretch, and those before it among the k nearest in its stretch.
    """
    found = np.full((len(positions) - given, k), -1, dtype=np.intp)
    start = given
    while start < len(positions):
        stop = min(max(2 * start, start + k), len(positions))
        _search_stretch(positions[:stop], radius, found[start - given : stop - given])
        start = stop
    return found


def _search_stretch(positions: FloatArray, radius: float, found: IndexArray) -> None:
    """Fill in the neighbours of the last points, for which `found` has a row each."""
    from scipy.spatial import KDTree

    start, k = len(positions) - len(found), found.shape[1]
    trees = {0: KDTree(positions[:start])} if start else {}
    trees[start] = KDTree(positions[start:])
    ranks = np.arange(1, k + 1)

    def search(first: int) -> None:
        own = np.arange(first, min(first + _SEARCHES_AT_ONCE, len(positions)))
        answers = {
            offset: tree.query(positions[own], ranks, distance_upper_bound=radius)
            for offset, tree in trees.items()
        }
        distances = np.hstack([distances for distances, _ in answers.values()])
        rows = np.hstack([offset + rows for offset, (_, rows) in answers.items()])
        distances[rows >= own[:, None]] = np.inf
        rows[np.isinf(distances)] = len(positions)  # Marks "none", and sorts last.
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :k]
        rows = np.sort(np.take_along_axis(rows, nearest, axis=1), axis=1)
        found[own - start] = np.where(rows < len(positions), rows, -1)

    map_threads(search, range(start, len(positions), _SEARCHES_AT_ONCE))


def path_weights(
    covariance: Covariance, sites: Sites, neighbors: IndexArray, errors: FloatArray, nugget: bool
) -> tuple[FloatArray, FloatArray]:
    """The kriging weights and standard deviations of the last sites, given their `neighbors`.

    For v variables, all known at every site, they are (sites, v, v · k) and (sites, v), and
    `errors` is (v, all sites). The mean is known, unless the model is unbounded; a point without
    neighbours is then 0.
    """
    variables, count = errors.shape
    given = count - len(neighbors)
    trend = np.empty((variables, 0)) if covariance.bounded else np.eye(variables)
    variable, numbers = np.divmod(np.arange(errors.size), count)
    placed = covariance.place(sites.take(numbers), nugget)
    values = np.zeros((errors.size, 1))
    known = Known(covariance, placed, variable, trend[variable], values, errors.ravel(), numbers)
    systems = _GivenNeighbors(known, ())
    weights = np.zeros((len(neighbors), variables, variables * neighbors.shape[1]))
    variances = np.zeros(weights.shape[:2])
    step = max(_PLACES_AT_ONCE // variables**2, 8)

    def solve(start: int) -> None:
        part = slice(start, start + step)
        targets, near = sites.take(numbers[given:count][part]), neighbors[part]
        trends = np.tile(trend, (len(targets), 1, 1))
        wanted = Wanted(covariance, targets, covariance.place(targets, nugget), 1, trends)
        rows = np.hstack([np.where(near < 0, -1, near + v * count) for v in range(variables)])
        weights[part], variances[part] = systems.weights_of(wanted, rows)

    map_threads(solve, range(0, len(neighbors), step))
    return weights, np.sqrt(np.maximum(variances, 0))


class _GivenNeighbors(LocalSystems):
    """Local kriging in which the neighbours are handed in, rather than searched for."""

    def weights_of(self, wanted: Wanted, rows: IndexArray) -> tuple[FloatArray, FloatArray]:
        # Smooth fields on a fine grid need a ridge as a rule, so that is nothing to warn of.
        _, weights, solution, _ = self._solve(wanted, Tally(), rows)
        variance = np.einsum("taa->ta", solution.covariance)
        alone = np.isnan(variance)
        weights[alone] = 0
        return weights, np.where(alone, np.einsum("taa->ta", wanted.prior), variance)

    def _neighbors(self, wanted: Wanted, rows: IndexArray | None) -> tuple[IndexArray, FloatArray]:
        assert rows is not None
        return rows, np.empty((0, 0))
