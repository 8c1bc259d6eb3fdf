"""Bayesian kriging: the kriging of each node of a posterior, mixed by their probabilities.

The problem's matrices are those of `Kriging`. They are solved in each range's eigenvectors, in
which all the nuggets cost little more than one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.distributions.estimate import Estimate
from geoxr.distributions.mixture import Mixture
from geoxr.errors import Tally
from geoxr.fitting.bayes.posterior import Posterior
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.search import batches
from geoxr.kriging.solver import Solver
from geoxr.models import Model
from geoxr.models.base import bind
from geoxr.parallel import single_threaded_blas
from geoxr.sites import Query, Sites

# The least probable nodes, with this much probability among them, are passed over.
_NEGLIGIBLE = 1e-10
_NUMBERS_AT_ONCE = 1 << 17
_NO_TREND = "{count} targets are NaN: the samples say nothing of a coefficient that they need."


@dataclass(frozen=True, eq=False)
class _Asked:
    """The r quantities at t targets, apart from their correlations with the samples.

    One that is a sample's own value is that value, as `known`, plus a difference in `trend`.

    Attributes
    ----------
    noise
        (t, r, r): their covariances under a nugget of 1.
    """

    trend: FloatArray
    known: FloatArray
    noise: FloatArray
    unsampled: BoolArray


class Predictive:
    """The predictive distribution, on the model's scale."""

    def __init__(self, posterior: Posterior, options: Options) -> None:
        self.posterior, self.options = posterior, options
        parameters, form = posterior.parameters, posterior.form
        ascending = np.sort(parameters.probability, axis=None)
        self._kept = parameters.probability >= ascending[np.cumsum(ascending) > _NEGLIGIBLE][0]
        self._weights = (
            parameters.probability * self._kept / parameters.probability[self._kept].sum()
        )
        self._noise = self._problem(form.at(1, 1, 0))
        self._ranges = {
            i: self._problem(form.at(parameters.ranges[i], 0, 1))
            for i in np.flatnonzero(self._kept.any(axis=1)).tolist()
        }

    def estimates(
        self, query: Query, tally: Tally, pointwise: bool = False
    ) -> Iterator[tuple[IndexArray, Estimate, Mixture]]:
        """In batches: their rows, their first two moments, and their first quantity's mixture."""
        support, samples = query.sites[0].support, self.posterior.samples
        parts = support.weights.shape[1] if support and pointwise else 1
        size = _NUMBERS_AT_ONCE // (parts * max(len(samples), int(self._kept.sum()), parts))
        for rows, batch in batches(query, samples.metric, max(size, 8)):
            with single_threaded_blas():
                found = self._estimate(batch.sites[0], tally, pointwise)
            yield rows, *found

    def _problem(self, model: Model) -> Solver:
        samples = self.posterior.samples
        return Solver([samples], bind(model, samples.metric), [Neighbors(1)], self.options)

    def _estimate(self, sites: Sites, tally: Tally, pointwise: bool) -> tuple[Estimate, Mixture]:
        parameters, asked = self.posterior.parameters, self._asked(sites, pointwise)
        means, variances, withins = zip(
            *(self._at_range(i, sites, asked, pointwise) for i in self._ranges), strict=True
        )
        mean = np.concatenate(means, axis=2) + asked.known[..., None]
        if (design := self.posterior.design) is not None:
            lost = design.out_of_reach(asked.trend).any(axis=1)
            mean[lost] = np.nan
            tally[_NO_TREND] += int(lost.sum())
        weights = self._weights[self._kept]
        centre = mean[:, :, 0] + (mean - mean[:, :, :1]) @ weights
        apart = (mean - centre[..., None]) * np.sqrt(weights)
        covariance = sum(withins) + apart @ apart.swapaxes(1, 2)
        within_block, shares, support = (
            np.zeros(centre.shape),
            np.ones((len(centre), 1)),
            sites.support,
        )
        if pointwise and support is not None:
            nugget = parameters.mean(parameters.psill * parameters.nuggets) * (
                not self.options.signal
            )
            within_block += (
                support.extended[:, None] * nugget * self._noise.covariance.nugget.item()
            )
            shares = support.weights
        estimate = Estimate(
            centre, covariance, np.full_like(covariance, np.nan), within_block, shares
        )
        return estimate, Mixture(
            weights[None], mean[:, 0], np.hstack(variances), parameters.freedom
        )

    def _asked(self, sites: Sites, pointwise: bool) -> _Asked:
        solver = self._noise
        rhs, known = solver.rhs([sites], pointwise=pointwise), solver.lhs
        shared = rhs.cross(known, np.arange(len(known))[None])
        sampled, sample = shared.max(axis=2) > 0, shared.argmax(axis=2)
        trend = rhs.trend - sampled[..., None] * known.trend[sample]
        values = sites.offset[:, None] + sampled * known.responses[sample, 0]
        noise = rhs.prior + (rhs.errors() if self.options.include_error else 0)
        return _Asked(trend, values, noise * _outer(~sampled), ~sampled)

    def _at_range(
        self, i: int, sites: Sites, asked: _Asked, pointwise: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For its k nodes: means (t, r, k), the first quantity's variances (t, k), and the sum
        (t, r, r) of the covariances times the probabilities.
        """
        parameters, kept, solver = self.posterior.parameters, self._kept[i], self._ranges[i]
        vectors, *per_nugget = self.posterior.spectra[i]
        inverse, dual, explained = (each[kept] for each in per_nugget)
        rhs = solver.rhs([sites], pointwise=pointwise)
        cross = rhs.cross(solver.lhs, np.argsort(solver.order)[None])
        count, outputs, size = cross.shape
        rotated = (cross * asked.unsampled[..., None]).reshape(-1, size) @ vectors
        trend = asked.trend.reshape(len(rotated), -1)
        means = rotated @ dual.T + trend @ parameters.coefficients[i, kept].T
        rest = trend @ np.hstack(parameters.root[i, kept]) - rotated @ np.hstack(explained)
        rest = rest.reshape(count, outputs, len(dual), explained.shape[2])
        rotated, prior = rotated.reshape(cross.shape), rhs.prior * _outer(asked.unsampled)

        psill, nuggets = parameters.psill[i, kept], parameters.nuggets[kept]
        first = prior[:, 0, :1] + asked.noise[:, 0, :1] * nuggets - rotated[:, 0] ** 2 @ inverse.T
        first = psill * np.maximum(first + np.einsum("tkq,tkq->tk", rest[:, 0], rest[:, 0]), 0)
        weights = self._weights[i, kept]
        if outputs == 1:
            return means[:, None], first, (first @ weights)[:, None, None]
        weights = weights * psill
        rest = (rest * np.sqrt(weights)[:, None]).reshape(count, outputs, -1)
        within = prior * weights.sum() + asked.noise * (weights @ nuggets)
        kriged = rotated * (weights @ inverse) @ rotated.swapaxes(1, 2)
        within += rest @ rest.swapaxes(1, 2) - kriged
        return means.reshape(count, outputs, -1), first, within


def _outer(flags: BoolArray) -> BoolArray:
    return flags[:, :, None] & flags[:, None]
