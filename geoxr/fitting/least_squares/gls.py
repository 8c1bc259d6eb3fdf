"""Generalised least squares on the variogram cloud."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, warn
from geoxr.fitting.least_squares.best_fit import fit_variogram
from geoxr.fitting.least_squares.losses import Generalized
from geoxr.fitting.least_squares.problem import Problem
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.fitting.least_squares.whitening import PairGraph
from geoxr.memory import check_fits
from geoxr.models.base import bind
from geoxr.models.covariance.base import Covariance
from geoxr.models.parameters import Constraints
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.variogram.cloud import Cloud
from geoxr.variogram.mean_lags import angles
from geoxr.variogram.partners import places

_MOST_ROUNDS = 30
_TOLERANCE = 1e-4
_SITE_MATRICES = 5
_BYTES_PER_PAIR = 600


class _Field(NamedTuple):
    rows: IndexArray
    graph: PairGraph


def fit_cloud(
    cloud: Cloud,
    samples: Samples,
    spec: object,
    constraints: Constraints,
    groups: IndexArray | None,
) -> VariogramFit:
    """Start from ordinary least squares, and weigh by each fit's covariances to convergence."""
    _check_memory(_fields(cloud, np.arange(len(cloud.left)), samples, groups))

    def reweigh(problem: Problem, fit: VariogramFit) -> VariogramFit:
        fields = _fields(cloud, problem.evidence.rows.index.to_numpy(), samples, groups)
        with single_threaded_blas():
            final = _reweighted(problem, fit, fields, samples)
        _warn_of_shared_sites(cloud, bind(final.model, samples.metric))
        return replace(final, scores=fit.scores)

    rows = _rows(cloud, samples)
    return fit_variogram(rows, (samples,), spec, constraints, "equal", groups, reweigh)


def _rows(cloud: Cloud, samples: Samples) -> pd.DataFrame:
    """The pairs as bins of one, each in its own direction."""
    positions = samples.metric.plane(samples.sites.coordinates)
    azimuth, dip = angles(positions[cloud.right] - positions[cloud.left])
    columns = {
        "distance": cloud.distance,
        "semivariance": cloud.semivariance,
        "direction": azimuth,
        "dip": dip,
    }
    return pd.DataFrame(columns).assign(pairs=1, first=0, second=0, form="semivariance")


def _fields(
    cloud: Cloud, rows: IndexArray, samples: Samples, groups: IndexArray | None
) -> list[_Field]:
    """These rows of the cloud by group and instant, which are independent fields."""
    left, right = cloud.left[rows], cloud.right[rows]
    numbers = pd.Series(places(samples, groups).groups[left])
    members = (np.asarray(each) for each in numbers.groupby(numbers).indices.values())
    return [_Field(own, PairGraph.of(left[own], right[own])) for own in members]


def _check_memory(fields: list[_Field]) -> None:
    pairs, graphs = sum(len(each.rows) for each in fields), [each.graph for each in fields]
    squares = [8 * graph.order**2 for graph in graphs]
    among_sites = sum(8 * len(graph.sites) ** 2 for graph in graphs)
    # All the factors are kept, and making one takes two more matrices of its size.
    size = sum(squares) + 2 * max(squares) + _SITE_MATRICES * among_sites + _BYTES_PER_PAIR * pairs
    check_fits(
        size,
        f"Generalised least squares on {pairs:,} pairs",
        "Lower max_distance, fit variogram(), or fit the samples with method='reml'.",
    )


def _warn_of_shared_sites(cloud: Cloud, covariance: Covariance) -> None:
    """Without an error, the model rules out such a pair, so only the jitter bounds its weight."""
    count = np.count_nonzero(cloud.semivariance[cloud.distance == 0])
    if count and not covariance.error.any():
        warn(
            f"{count:,} pairs share a site but differ, which a model without a MeasurementError "
            "rules out, so the fit's objective and standard errors mean nothing. Add one to the "
            "model, or take the cloud with duplicates='mean'."
        )


def _reweighted(
    problem: Problem, fit: VariogramFit, fields: list[_Field], samples: Samples
) -> VariogramFit:
    """Refit until the model gives back the covariances that it was fitted with.

    Those move only part of the way to each new model's: less while the fits swing to and fro,
    and more while they creep one way.
    """
    observed, sites = problem.evidence.observed, [samples.take(f.graph.sites) for f in fields]

    def covariances(fit: VariogramFit) -> list[FloatArray]:
        return list(map(bind(fit.model, samples.metric).among, sites))

    assumed, pace, last_change = covariances(fit), 1.0, np.zeros(len(observed))
    for _ in range(_MOST_ROUNDS):
        before = _variances(fields, assumed)
        if not before.any():
            raise InputError(
                "The model is 0 at the distance of every pair, so it cannot weigh them. "
                "Give it a sill above 0, or leave one free."
            )
        fit = problem.fit(_loss(observed, fields, assumed, before.max()), fit.model.structures)
        found = covariances(fit)
        change = (_variances(fields, found) - before) / (before + 1e-10 * before.max())
        if np.abs(change).max() < _TOLERANCE:
            return fit
        if change @ last_change < -0.3 * last_change @ last_change:
            pace *= 0.6
        elif change @ last_change > 0.6 * last_change @ last_change:
            pace = min(1.0, 1.3 * pace)
        assumed = [old + pace * (new - old) for old, new in zip(assumed, found, strict=True)]
        last_change = change
    return replace(fit, converged=False)


def _variances(fields: list[_Field], covariances: list[FloatArray]) -> FloatArray:
    return np.concatenate([f.graph.variances(c) for f, c in zip(fields, covariances, strict=True)])


def _loss(
    observed: FloatArray, fields: list[_Field], covariances: list[FloatArray], largest: float
) -> Generalized:
    parts = [
        (field.rows, field.graph.whitener(covariance, largest))
        for field, covariance in zip(fields, covariances, strict=True)
    ]
    return Generalized(observed, lambda r: np.vstack([whiten(r[own]) for own, whiten in parts]))
