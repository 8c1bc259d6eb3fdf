"""Gaussian realisations that honour the data.

To an unconditional realisation is added the kriged difference between the data and its own values
at the samples. What is left of it is then a kriging error, so the realisations have kriging's mean
and covariance, with the uncertainty of the trend's coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.options import Options
from geoxr.kriging.problem import Solution, Wanted, join_sites
from geoxr.kriging.relief import has_relief
from geoxr.models.covariance import is_timed
from geoxr.samples import Samples
from geoxr.simulation.methods import Drawn, Unconditional
from geoxr.simulation.noise import Keys, Stream, keys_of, place_keys, white_noise
from geoxr.simulation.residuals import Kriged, kriged_residuals
from geoxr.simulation.terms import loadings_of
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform

_BEYOND = "{count} simulated values are NaN: they have no finite back-transform."
_POINTS_AT_ONCE = 1 << 16
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The variables of one model, given their `samples` and the `kriging` of them, if any."""

    field: Unconditional
    transforms: Sequence[Transform | None]
    options: Options
    samples: Sequence[Samples] = ()
    kriging: Kriging | None = None

    def draw(self, streams: Sequence[Stream]) -> "Realizations":
        free = Realizations(self, streams, self.field.draw(streams))
        if self.kriging is None:
            return free
        residuals = self.kriging.known.responses - free.measurements(self.kriging).T
        return replace(free, kriged=kriged_residuals(self.kriging.system, residuals))


@dataclass(frozen=True, eq=False)
class Realizations:
    """From targets to (variables, realisations, t) values in the data's units."""

    source: Gaussian
    streams: Sequence[Stream]
    drawn: Drawn
    kriged: Kriged | None = None

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        support = query.sites[0].support
        step = max(_POINTS_AT_ONCE // (support.weights.shape[1] if support else 1), 1)
        parts = (query.take(slice(start, start + step)) for start in range(0, len(query), step))
        return np.concatenate([self._values(part, tally) for part in parts], axis=2)

    def measurements(self, kriging: Kriging) -> FloatArray:
        """(realisations, n): what the samples would read in the unconditional realisations."""
        samples, known = self.source.samples, kriging.known
        sites = join_sites([each.sites for each in samples]).take(kriging.order)
        specimens = keys_of(known.specimen)
        values = _means(self._field(sites, nugget=True), sites)
        values += self._noise("error", known.covariance.error, specimens)
        values = values[known.variable, :, np.arange(len(known))].T
        if known.scale is not None:
            values *= known.scale
        own = np.concatenate([each.error_variance for each in samples])[kriging.order]
        own = np.maximum(own + kriging.options.unheeded_error, 0)
        keys = keys_of(known.specimen, known.variable)
        return values + np.sqrt(own) * self._noise("own error", np.ones((1, 1)), keys)[0]

    def _values(self, query: Query, tally: Tally) -> FloatArray:
        source, sites = self.source, query.sites[0]
        values = self._field(sites, nugget=not source.options.signal)
        # A block's points go back to the data's units before they are averaged.
        pointwise = any(source.transforms)
        values = values if pointwise else _means(values, sites)[..., None]
        if source.options.include_error:
            covariance = source.field.covariance
            keys = place_keys(sites, covariance.metric)
            values += self._noise("new error", covariance.error, keys)[..., None]
        if source.kriging is not None:
            self._condition(values, source.kriging, query, pointwise, tally)
        if pointwise and has_relief(query):
            values += np.array([each.point_terms()[..., -1] for each in query.sites])[:, None]
        else:
            values += np.array([each.offset for each in query.sites])[:, None, :, None]
        return _means(self._in_units(values, sites, tally), sites) if pointwise else values[..., 0]

    def _field(self, sites: Sites, nugget: bool) -> FloatArray:
        """(variables, realisations, t, points of each site)."""
        covariance = self.source.field.covariance
        sites = sites if is_timed(self.source.field.model) else replace(sites, time=None)
        values = self.drawn(sites.points()).reshape(*self.drawn.shape, len(sites), -1)
        if nugget and covariance.nugget.any():
            noise = self._noise("nugget", covariance.nugget, place_keys(sites, covariance.metric))
            values += (noise * ~sites.support.extended if sites.support else noise)[..., None]
        return values

    def _noise(self, name: str, sills: FloatArray, keys: Keys) -> FloatArray:
        """(variables, realisations, keys) white noise with these covariances."""
        noise = np.zeros((len(sills), len(self.streams), len(keys)))
        for copy, loading in enumerate(loadings_of(sills).T):
            streams = [stream.branch(name, copy) for stream in self.streams]
            noise += loading[:, None, None] * white_noise(streams, keys)
        return noise

    def _condition(
        self, values: FloatArray, kriging: Kriging, query: Query, pointwise: bool, tally: Tally
    ) -> None:
        assert self.kriged is not None
        for rows, batch in kriging.batches(query, pointwise):
            wanted = kriging.wanted(batch.sites, pointwise=pointwise)
            if pointwise and has_relief(batch):
                wanted = kriging.with_point_trends(wanted, batch.sites)
            kriged = self.kriged(wanted, tally)
            kriged = kriged.reshape(len(batch), len(values), wanted.parts, -1).transpose(1, 3, 0, 2)
            if wanted.scale is not None:
                values[:, :, rows] *= wanted.scale.T[:, None, :, None]
            values[:, :, rows] += kriged
            if batch.collocated is not None:
                at_points = values[:, :, rows, 0]
                values[:, :, rows, 0] = self._with_collocated(at_points, kriging, wanted, batch)

    def _with_collocated(
        self, values: FloatArray, kriging: Kriging, wanted: Wanted, query: Query
    ) -> FloatArray:
        """Each target takes in its own readings, as far as they differ from the simulated ones."""
        assert query.collocated is not None
        keys = place_keys(query.sites[0], kriging.metric)
        noise = self._noise("collocated", np.diag(kriging.collocated_noise), keys)
        readings = query.collocated.T - [each.offset for each in query.sites]
        errors = kriging.system.solve(wanted, Tally()).covariance
        solution = Solution(values.transpose(2, 0, 1).copy(), errors)
        kriging.take_in(solution, (readings[:, None] - noise).transpose(2, 0, 1))
        return solution.prediction.transpose(1, 2, 0)

    def _in_units(self, values: FloatArray, sites: Sites, tally: Tally) -> FloatArray:
        source, drawn = self.source, ~np.isnan(values)
        nuggets = source.field.covariance.nugget.diagonal() * (not source.options.signal)
        for scores, transform, nugget in zip(values, source.transforms, nuggets, strict=True):
            if transform is None:
                continue
            if sites.support is None or not nugget:
                scores[:] = transform.inverse(scores)
                continue
            # The nugget averages out in a block, but only after it has passed the transform.
            deviation = np.sqrt(nugget) * sites.support.extended[:, None]
            shares = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
            scores[:] = sum(
                share * transform.inverse(scores + node * deviation)
                for node, share in zip(_NODES, shares, strict=True)
            )
        lost = drawn & ~np.isfinite(values)
        tally[_BEYOND] += int(lost.any(axis=-1).sum())
        values[lost] = np.nan
        return values


def _means(values: FloatArray, sites: Sites) -> FloatArray:
    return values[..., 0] if sites.support is None else (values * sites.support.weights).sum(-1)
