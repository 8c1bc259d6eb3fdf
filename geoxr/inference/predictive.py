"""Bayesian kriging: the kriging of each node of a posterior, mixed by their probabilities.

The problem's matrices are those of `Kriging`. They are solved in each range's eigenvectors, in
which all the nuggets cost little more than one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.inference.mixture import Mixture
from geoxr.inference.posterior import Posterior
from geoxr.kriging.estimator import Estimate, Kriging
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.predictor import batches
from geoxr.kriging.relief import has_relief, relief_of, with_relief
from geoxr.kriging.report import Report
from geoxr.models import MeasurementError, Model
from geoxr.parallel import single_threaded_blas
from geoxr.sites import Query, Sites
from geoxr.transforms import NormalScore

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
        belief, shape = posterior.belief, posterior.shape
        ascending = np.sort(belief.probability, axis=None)
        self._kept = belief.probability >= ascending[np.cumsum(ascending) > _NEGLIGIBLE][0]
        self._weights = belief.probability * self._kept / belief.probability[self._kept].sum()
        self._noise = self._problem(replace(shape.noise or MeasurementError(), psill=1.0))
        self._ranges = {
            i: self._problem(shape.at(belief.ranges[i], 0, 1))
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

    def _problem(self, model: Model) -> Kriging:
        return Kriging([self.posterior.samples], model, [Neighbors(1)], self.options)

    def _estimate(self, sites: Sites, tally: Tally, pointwise: bool) -> tuple[Estimate, Mixture]:
        belief, asked = self.posterior.belief, self._asked(sites, pointwise)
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
        hidden, shares, support = np.zeros(centre.shape), np.ones((len(centre), 1)), sites.support
        if pointwise and support is not None:
            nugget = belief.mean(belief.psill * belief.nuggets) * (not self.options.signal)
            hidden += support.extended[:, None] * nugget * self._noise.covariance.nugget.item()
            shares = support.weights
        estimate = Estimate(centre, covariance, np.full_like(covariance, np.nan), hidden, shares)
        return estimate, Mixture(weights[None], mean[:, 0], np.hstack(variances), belief.freedom)

    def _asked(self, sites: Sites, pointwise: bool) -> _Asked:
        kriging = self._noise
        wanted, known = kriging.wanted([sites], pointwise=pointwise), kriging.known
        shared = wanted.cross(known, np.arange(len(known))[None])
        sampled, sample = shared.max(axis=2) > 0, shared.argmax(axis=2)
        trend = wanted.trend - sampled[..., None] * known.trend[sample]
        values = sites.offset[:, None] + sampled * known.responses[sample, 0]
        noise = wanted.prior + self.options.include_error * kriging.covariance.error
        return _Asked(trend, values, noise * _outer(~sampled), ~sampled)

    def _at_range(
        self, i: int, sites: Sites, asked: _Asked, pointwise: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For its k nodes: means (t, r, k), the first quantity's variances (t, k), and the sum
        (t, r, r) of the covariances times the probabilities.
        """
        belief, kept, kriging = self.posterior.belief, self._kept[i], self._ranges[i]
        vectors, *per_nugget = self.posterior.spectra[i]
        inverse, dual, explained = (each[kept] for each in per_nugget)
        wanted = kriging.wanted([sites], pointwise=pointwise)
        cross = wanted.cross(kriging.known, np.argsort(kriging.order)[None])
        count, outputs, size = cross.shape
        rotated = (cross * asked.unsampled[..., None]).reshape(-1, size) @ vectors
        trend = asked.trend.reshape(len(rotated), -1)
        means = rotated @ dual.T + trend @ belief.coefficients[i, kept].T
        rest = trend @ np.hstack(belief.root[i, kept]) - rotated @ np.hstack(explained)
        rest = rest.reshape(count, outputs, len(dual), explained.shape[2])
        rotated, prior = rotated.reshape(cross.shape), wanted.prior * _outer(asked.unsampled)

        psill, nuggets = belief.psill[i, kept], belief.nuggets[kept]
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


class BayesianKriging:
    """A `Predictor`. Its quantiles and exceedance are those of the mixture itself.

    Under a transform, Student's tails may leave no mean. So the mean and variance are then those
    that a normal distribution with the mixture's two moments comes back with.
    """

    def __init__(self, predictive: Predictive, report: Report) -> None:
        self.predictive, self.report = predictive, report
        self.layers = report.layers(joint=False)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(query)) for layer in self.layers}
        moments = replace(self.report, quantiles=(), thresholds=((),))
        for rows, estimate, mixture in self.predictive.estimates(query, tally, moments.pointwise):
            if moments.transformed and has_relief(query):
                batch = query.take(rows)
                estimate = with_relief(estimate, relief_of(batch, self._means), batch)
            for name, values in (*moments.values(estimate, [0], tally), *self._tails(mixture)):
                results[name][..., rows] = values
        return results

    def _means(self, query: Query) -> FloatArray:
        means = np.empty((len(query), 1))
        for rows, estimate, _ in self.predictive.estimates(query, Tally()):
            means[rows] = estimate.mean
        return means

    def _tails(self, mixture: Mixture) -> Iterator[tuple[str, FloatArray]]:
        (transform,), (limits,) = self.report.transforms, self.report.thresholds
        if levels := self.report.quantiles:
            scores = np.array([mixture.quantile(level) for level in levels])
            yield "quantiles", scores if transform is None else transform.inverse(scores)
        if limits:
            cuts = np.array(limits) if transform is None else transform.forward(limits)
            if isinstance(transform, NormalScore):  # No value exceeds the greatest datum.
                cuts[np.array(limits) >= transform.values[-1]] = np.inf
            yield "exceedance", np.array([mixture.exceedance(cut) for cut in cuts])


def _outer(flags: BoolArray) -> BoolArray:
    return flags[:, :, None] & flags[:, None]
