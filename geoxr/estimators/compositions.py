"""Parts of a whole, from an estimator of their log-ratios."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.distributions.distribution import Beta, Normal, Transformed, standardised
from geoxr.errors import InputError, Tally
from geoxr.estimators.base import Conditioned, Estimator, HeldOut, Labels, Prediction, Simulator
from geoxr.inputs.compositions import Composition
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Sampler, Source
from geoxr.simulation.noise import Stream
from geoxr.simulation.unconditional import Fields
from geoxr.sites import Query
from geoxr.transforms import Logit

_VALUES_AT_ONCE, _POINTS_AT_ONCE = 1 << 18, 1 << 15


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts(Estimator):
    """It is conditioned on the `ratios`' samples, and predicts every part."""

    ratios: Estimator
    composition: Composition

    @property
    def joint(self) -> bool:
        return True

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        return _ConditionedParts(self.ratios.condition(samples, labels), self.composition)

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        """The shortcuts for small folds give no covariances, so the errors' own stand in."""
        if not held.many_and_small:
            yield from held.fold_by_fold(self.condition)
            return
        count = len(held.samples)
        mean, covariance = _gathered(self.ratios.leave_out(held), len(held.samples[0]), count)
        deviations = np.sqrt(np.einsum("taa->ta", covariance).clip(0))
        values = np.column_stack([each.values for each in held.samples])
        z = np.nan_to_num(standardised(values - mean, deviations))
        sizes = np.maximum(np.linalg.norm(z, axis=0), np.finfo(float).eps)
        covariance = (z / sizes).T @ (z / sizes) * deviations[:, None] * deviations[:, :, None]
        yield from _one_by_one(_predictions(self.composition, mean, covariance))

    def simulator(self, fields: Fields) -> Simulator:
        return partial(_DrawnParts.of, self.ratios.simulator(fields), self.composition)

    def solver(self, samples: Sequence[Samples], of_data: bool = False) -> NoReturn:
        raise InputError(
            "Under transform='ilr' a part is no weighted sum of the data. Use simulate for the "
            "parts' joint errors, or leave out transform."
        )


@dataclass(frozen=True, eq=False)
class _ConditionedParts:
    ratios: Conditioned
    composition: Composition

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        """Held-out parts all come with the first log-ratio."""
        if query.variable:
            return
        if query.sites[0].support is not None:
            yield from (self._of_areas(rows, own, tally) for rows, own in _in_batches(query))
            return
        predictions = _predictions(self.composition, *self._ratios_at(query, tally))
        yield from predictions if query.variable is None else _one_by_one(predictions)

    def _ratios_at(self, query: Query, tally: Tally) -> tuple[FloatArray, FloatArray]:
        count = len(query.sites)
        whole = replace(query, sites=query.sites[:1] * count, variable=None)
        return _gathered(self.ratios.predict(whole, tally), len(query), count)

    def _of_areas(self, rows: slice, query: Query, tally: Tally) -> Prediction:
        """The mean of the points' means. Its error is that of the mean ratios, to first order."""
        whole, (points, weights) = self.composition, _points_of(query)
        count, total = len(whole.names), whole.total
        found = _predictions(whole, *self._ratios_at(points, Tally()))
        means, spreads = _gathered(found, len(points), count)
        mean, square = (
            np.einsum("tm,tm...->t...", weights, each.reshape(*weights.shape, *each.shape[1:]))
            for each in (means, spreads + means[:, None] * means[:, :, None])
        )
        slopes = (mean[:, None] * np.eye(count) - square / total) @ whole.basis.T
        covariance = slopes @ self._ratios_at(query, tally)[1] @ slopes.swapaxes(1, 2)
        lone = query.sites[0].is_point
        covariance[lone] = spreads[:: weights.shape[1]][lone]
        moments = zip(mean.T / total, np.einsum("taa->at", covariance) / total**2, strict=True)
        each = [Beta(*own, total) for own in moments]
        return Prediction(rows, range(count), mean, covariance, each)


@dataclass(frozen=True, eq=False)
class _DrawnParts:
    ratios: Source
    composition: Composition

    @classmethod
    def of(cls, ratios: Simulator, composition: Composition, samples: Sequence[Samples]) -> Source:
        return cls(ratios(samples), composition)

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        return partial(self._sample, self.ratios.draw(streams))

    def _sample(self, sampler: Sampler, query: Query, tally: Tally) -> FloatArray:
        scores = sampler(query, tally)
        if query.sites[0].support is None:
            return self.composition.inverse(scores.T).T
        found = []
        for rows, own in _in_batches(query):
            points, weights = _points_of(own)
            inner = sampler(points, Tally()).reshape(*scores.shape[:2], *weights.shape)
            # In an area the nugget averages out, which it does not quite in a few points.
            inner += (scores[..., rows] - (inner * weights).sum(axis=-1))[..., None]
            found.append((self.composition.inverse(inner.T).T * weights).sum(axis=-1))
        return np.concatenate(found, axis=-1)


def _in_batches(areas: Query) -> Iterator[tuple[slice, Query]]:
    assert areas.sites[0].support is not None
    step = max(_POINTS_AT_ONCE // areas.sites[0].support.weights.shape[1], 1)
    batches = (slice(start, start + step) for start in range(0, len(areas), step))
    return ((rows, areas.take(rows)) for rows in batches)


def _points_of(areas: Query) -> tuple[Query, FloatArray]:
    """All points of all areas, each with its own trend, and their (t, m) weights."""
    sites = areas.sites[0]
    assert sites.support is not None
    terms = np.concatenate(sites.point_terms())
    points = replace(sites.points(), trend=terms[:, :-1], offset=terms[:, -1])
    return Query((points,) * len(areas.sites)), sites.support.weights


def _gathered(found: Iterable[Prediction], size: int, count: int) -> tuple[FloatArray, FloatArray]:
    """Ratios that are predicted apart have unrelated errors."""
    mean, covariance = np.full((size, count), np.nan), np.zeros((size, count, count))
    every = np.arange(size)
    for rows, variables, own_mean, own_covariance, _ in found:
        own = np.array(variables)
        mean[np.ix_(every[rows], own)] = own_mean
        covariance[np.ix_(every[rows], own, own)] = own_covariance
    return mean, covariance


def _predictions(
    whole: Composition, mean: FloatArray, covariance: FloatArray
) -> Iterator[Prediction]:
    """The moments by quadrature. For its quantiles, a part's logit is taken to be normal."""
    (nodes, masses), count = _nodes(mean.shape[1]), len(whole.names)
    known = np.flatnonzero(np.isfinite(mean.sum(axis=1) + covariance.sum(axis=(1, 2))))
    step, scale = max(_VALUES_AT_ONCE // len(nodes), 1), _scale(whole.total)
    for rows in (known[start : start + step] for start in range(0, len(known), step)):
        values, vectors = np.linalg.eigh(covariance[rows])
        root = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.swapaxes(1, 2)
        parts = whole.inverse(mean[rows, None] + nodes @ root)
        logits = np.log(parts / (parts @ (1 - np.eye(count))))
        means, centres = masses @ parts, masses @ logits
        apart, spreads = parts - means[:, None], masses @ (logits - centres[:, None]) ** 2
        each = [Transformed(Normal(*own), scale) for own in zip(centres.T, spreads.T, strict=True)]
        yield Prediction(rows, range(count), means, apart.swapaxes(1, 2) * masses @ apart, each)


def _one_by_one(predictions: Iterable[Prediction]) -> Iterator[Prediction]:
    for rows, variables, mean, covariance, distributions in predictions:
        for k in variables:
            own = slice(k, k + 1)
            yield Prediction(rows, [k], mean[:, own], covariance[:, own, own], distributions[own])


@functools.cache
def _scale(total: float) -> Logit:
    """Distributions are joined if their transform is the very same."""
    return Logit(0, total)


@functools.cache
def _nodes(dimensions: int) -> tuple[FloatArray, FloatArray]:
    """Gauss's for a standard normal, or for many dimensions Sobol's, with their masses."""
    if dimensions <= 3:
        nodes, masses = np.polynomial.hermite_e.hermegauss((24, 10, 7)[dimensions - 1])
        grid = np.indices((len(nodes),) * dimensions).reshape(dimensions, -1).T
        return nodes[grid], (masses / masses.sum())[grid].prod(axis=1)
    from scipy.stats import qmc

    half = special.ndtri(qmc.Sobol(dimensions, scramble=False).random(512) + 1 / 1024)
    nodes = np.vstack([half, -half])
    root = np.linalg.cholesky(nodes.T @ nodes / len(nodes))
    return np.linalg.solve(root, nodes.T).T, np.full(len(nodes), 1 / len(nodes))
