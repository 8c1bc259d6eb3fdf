"""The figures that sum up a variable, and how far apart its sites are."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import spatial

from geoxr.arrays import FloatArray
from geoxr.errors import GeoxrWarning, InputError, quietly
from geoxr.inputs.data import Data, Reading
from geoxr.inputs.duplicates import site_numbers
from geoxr.inputs.formulas import is_several
from geoxr.inputs.sources import read_table
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.kernels.distances import distances
from geoxr.metric import DistanceMetric
from geoxr.samples import Samples

_MOST_COMPARISONS = 50_000_000

_TOLERABLE_SKEW = 0.5
_FEWEST_DISTINCT_VALUES = 8
_SAMPLES_FOR_A_TRANSFORM = 20_000


def describe(source: Any, formula: Any, metric: str, time: Any) -> pd.Series | pd.DataFrame:
    with warnings.catch_warnings():
        # The description counts these rows itself.
        warnings.filterwarnings("ignore", ".* rows were dropped", GeoxrWarning)
        formula = _numeric_columns(source, time) if formula is None else formula
        data = Reading(metric=metric, duplicates="keep", time=time).read(source, formula)
    layouts: dict[bytes, dict[str, Any]] = {}
    columns = {}
    for samples in data.samples:
        if (key := samples.rows.tobytes()) not in layouts:
            layouts[key] = _layout(samples, data)
        figures = layouts[key] | _distribution(samples.values)
        columns[samples.name] = pd.Series(figures | {"transform": _suggestion(samples)}, dtype="O")
    table = pd.DataFrame(columns)
    return table if is_several(formula, data.table.readers) else table.iloc[:, 0]


def _numeric_columns(source: Any, time: Any) -> list[Any]:
    table = read_table(source, time)
    names = source.data_vars if isinstance(source, xr.Dataset) else table.readers
    columns = ((name, table.column(name)) for name in names if name in table.readers)
    numeric = [n for n, c in columns if n != time and c.dtype == float and c.notna().any()]
    if not numeric:
        raise InputError("There is nothing to describe: no column holds numbers.")
    return numeric


def _layout(samples: Samples, data: Data) -> dict[str, Any]:
    sites, metric = distinct_sites(samples), samples.metric
    figures: dict[str, Any] = {
        "count": len(samples),
        "missing": len(data.table) - len(samples),
        "sites": len(sites),
        "duplicates": int((site_numbers(samples) != np.arange(len(samples))).sum()),
    }
    native = data.space.native(data.table.coordinates[samples.rows], data.crs)
    for axis, values in zip("xyz"[: metric.dimension], native.T, strict=False):
        figures |= {f"{axis}_min": float(values.min()), f"{axis}_max": float(values.max())}
    spacing = [np.nan] * 4
    if len(sites) > 1:
        nearest = np.quantile(nearest_distances(sites, metric), [0, 0.5, 1])
        spacing = [*nearest.tolist(), diameter(sites, metric)]
    names = "nearest_min", "nearest_median", "nearest_max", "distance_max"
    return figures | dict(zip(names, spacing, strict=True)) | {"distance_unit": metric.unit}


def _distribution(values: FloatArray) -> dict[str, float]:
    series, quartiles = pd.Series(values), np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    figures = {"mean": series.mean(), "std": series.std()}
    figures |= dict(zip(("min", "25%", "median", "75%", "max"), quartiles, strict=True))
    figures |= {"skew": series.skew(), "kurtosis": series.kurt()}
    return {name: float(value) for name, value in figures.items()}


def _suggestion(samples: Samples) -> str | None:
    """The simplest ``transform=`` under which the trend's residuals are about symmetric."""
    if len(samples) > _SAMPLES_FOR_A_TRANSFORM:
        random = np.random.default_rng(0)
        samples = samples.take(random.choice(len(samples), _SAMPLES_FOR_A_TRANSFORM, replace=False))
    if len(np.unique(samples.values)) < _FEWEST_DISTINCT_VALUES:
        return None
    # Twice the standard error of a normal sample's skew is no evidence of any.
    limit = max(_TOLERABLE_SKEW, 2 * (6 / len(samples)) ** 0.5)
    for name in (None, "log", "boxcox") if samples.values.min() > 0 else (None,):
        with quietly():
            transformed = apply_transform(learn_transform(name, samples), samples)
        if abs(pd.Series(transformed.residuals() / transformed.values.std()).skew()) <= limit:
            return name
    return "normal_score"


def nearest_distances(coordinates: FloatArray, metric: DistanceMetric) -> FloatArray:
    """From each of two or more distinct sites to its nearest neighbour."""
    tree = spatial.KDTree(metric.cartesian(coordinates), balanced_tree=False, compact_nodes=False)
    order = tree.indices  # Neighbours in this order share their paths through the tree.
    nearest = tree.query(tree.data[order], k=[2])[1][:, 0]
    points = metric.points(coordinates)
    return distances(points, points, order, nearest, metric.ellipsoid)


def distinct_sites(samples: Samples) -> FloatArray:
    timeless = replace(samples, sites=replace(samples.sites, time=None))
    return samples.sites.coordinates[site_numbers(timeless) == np.arange(len(samples))]


def diameter(coordinates: FloatArray, metric: DistanceMetric) -> float:
    """The longest distance between two sites.

    A pair longer than the best so far has an end outside the sphere that the best one spans, so
    only those ends are tried. The search is cut short where very many sites ring the area.
    """
    places = metric.cartesian(coordinates)

    def farthest(origin: FloatArray, among: FloatArray) -> tuple[int, float]:
        lengths = spatial.distance.cdist([origin], among)[0]
        return int(lengths.argmax()), lengths.max()

    first = farthest(places[0], places)[0]
    second, best = farthest(places[first], places)
    radii = np.linalg.norm(places - (places[first] + places[second]) / 2, axis=1)
    kept = np.flatnonzero(radii + radii.max() >= best)
    kept = kept[np.argsort(-radii[kept])]
    rim = places[kept]
    for start in kept[: 1 + _MOST_COMPARISONS // max(len(kept), 1)]:
        if 2 * radii[start] <= best:
            break
        end, length = farthest(places[start], rim)
        if length > best:
            first, second, best = start, kept[end], length
    ends = metric.points(coordinates[[first, second]])
    return float(distances(ends, ends, np.array([0]), np.array([1]), metric.ellipsoid)[0])
