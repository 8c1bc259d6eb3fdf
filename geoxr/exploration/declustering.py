"""Cell declustering: each occupied cell of a grid counts the same, however many samples it has."""

from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_positive
from geoxr.exploration.description import distinct_sites, nearest_distances
from geoxr.inputs.data import Data
from geoxr.samples import Samples

_SIZES = 24
_ORIGINS = (2, 25)
_SAMPLES_TIMES_ORIGINS = 1_000_000
# Multiples of these, modulo 1, spread evenly over a cube: the inverse powers of the root of
# x⁴ = x + 1.
_STEPS = 1.2207440846 ** -np.arange(1.0, 4.0)


def positions(samples: Samples, vertical_ratio: float) -> FloatArray:
    """Coordinates (axes, n) from 0 up, in which cells are cubes of equal area on the ground."""
    metric = samples.metric
    if check_positive("vertical_ratio", vertical_ratio) != 1 and metric.dimension < 3:
        raise InputError("vertical_ratio is the height of a cell, so it needs metric='3d'.")
    places = metric.plane(samples.sites.coordinates) / [1, 1, vertical_ratio]
    if metric.geographic:  # From the equidistant projection to Lambert's equal-area one.
        places *= np.sinc(np.linalg.norm(places, axis=1) / (2 * np.pi * metric.semi_major))[:, None]
    return np.ascontiguousarray((places - places.min(axis=0)).T[: metric.dimension])


def read_sizes(cell_size: Any, samples: Samples, places: FloatArray) -> FloatArray:
    """The sizes to try; by default from the sites' spacing to half their extent."""
    if isinstance(cell_size, str) and cell_size == "auto":
        if len(sites := distinct_sites(samples)) < 2:
            raise InputError("All samples are at one site, so there is nothing to decluster.")
        spacing = np.median(nearest_distances(sites, samples.metric))
        return np.geomspace(min(spacing, places.max() / 8), places.max() / 2, _SIZES)
    sizes = list(cell_size) if np.ndim(cell_size) == 1 and len(cell_size) else [cell_size]
    return np.unique([check_positive("cell_size", size) for size in sizes])


def cell_weights(places: FloatArray, size: float) -> FloatArray:
    """Weights that average 1: the mean over grids with several origins."""
    count = places.shape[1]
    origins = int(np.clip(_SAMPLES_TIMES_ORIGINS // count, *_ORIGINS))
    weights, scaled = np.zeros(count), places / size
    for origin in range(origins):
        cells = np.zeros(count, np.int64)
        for along, shift in zip(scaled, (0.5 + origin * _STEPS) % 1, strict=False):
            index = _compact((along + shift).astype(np.int64))
            cells = _compact(cells * (index.max() + 1) + index)
        members = np.bincount(cells)
        weights += 1 / (members[cells] * np.count_nonzero(members))
    return weights * (count / origins)


def _compact(numbers: np.ndarray) -> np.ndarray:
    """The numbers, renumbered if counting them would take much more memory than they do."""
    return numbers if numbers.max() < 4 * len(numbers) else pd.factorize(numbers)[0]


def sample_weights(declustering: Any, data: Data, samples: Samples) -> FloatArray:
    """From a column's name or a cell's side; all 1 for None."""
    if declustering is None:
        return np.ones(len(samples))
    if not isinstance(declustering, str):
        side = check_positive("declustering, unless it names a column,", declustering)
        return cell_weights(positions(samples, 1), side)
    weights = data.column(declustering, "declustering")[samples.rows]
    if weights.dtype != float or not (weights > 0).all():
        raise InputError(
            f"declustering={declustering!r} must hold a weight above 0 for every sample. "
            "Leave out the rows that are to have none."
        )
    return weights
