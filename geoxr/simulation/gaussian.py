"""Gaussian realisations that honour the data.

To an unconditional realisation is added the kriged difference between the data and its own values
at the samples. What is left of it is then a kriging error, so the realisations have kriging's mean
and covariance, with the uncertainty of the trend's coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.block_trend import has_varying_trend
from geoxr.kriging.options import Options
from geoxr.kriging.problem import RightSide, Solution
from geoxr.kriging.solver import Solver, System
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import single_threaded_blas
from geoxr.simulation.fields import loadings_of
from geoxr.simulation.noise import Keys, Stream, keys_of, place_keys, white_noise
from geoxr.simulation.unconditional import Drawn, Unconditional
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform

# From t targets to the (t, r, q) predictions of q sets of values.
Kriged = Callable[[RightSide, Tally], FloatArray]

_BEYOND = "{count} simulated values are NaN: they have no finite back-transform."
_POINTS_AT_ONCE = 1 << 16
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False)
class GaussianSource:
    """The variables of one model, given the samples of the `solver`, if there is one."""

    field: Unconditional
    transforms: Sequence[Transform | None]
    options: Options
    solver: Solver | None = None

    def draw(self, streams: Sequence[Stream]) -> "Realizations":
        free = Realizations(self, streams, self.field.draw(streams))
        if self.solver is None:
            return free
        residuals = self.solver.lhs.responses - free.measurements(self.solver).T
        return replace(free, kriged=kriged_residuals(self.solver.system, residuals))


@dataclass(frozen=True, eq=False)
class Realizations:
    """From targets to (variables, realisations, t) values in the data's units."""

    source: GaussianSource
    streams: Sequence[Stream]
    drawn: Drawn
    kriged: Kriged | None = None

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        support = query.sites[0].support
        step = max(_POINTS_AT_ONCE // (support.weights.shape[1] if support else 1), 1)
        parts = (query.take(slice(start, start + step)) for start in range(0, len(query), step))
        return np.concatenate([self._values(part, tally) for part in parts], axis=2)

    def measurements(self, solver: Solver) -> FloatArray:
        """(realisations, n): what the samples would read in the unconditional realisations."""
        lhs, sites = solver.lhs, solver.sites
        specimens = keys_of(lhs.specimen)
        values = _means(self._field(sites, nugget=True), sites)
        values += self._noise("error", lhs.covariance.error, specimens)
        values = values[lhs.variable, :, np.arange(len(lhs))].T
        if lhs.placed.deviations is not None:
            values *= lhs.placed.deviations[:, 0]
        own = np.maximum(solver.error_variance + solver.excess_error, 0)
        keys = keys_of(lhs.specimen, lhs.variable)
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
        if source.solver is not None:
            self._condition(values, source.solver, query, pointwise, tally)
        if pointwise and has_varying_trend(query):
            values += np.array([each.point_terms()[..., -1] for each in query.sites])[:, None]
        else:
            values += np.array([each.offset for each in query.sites])[:, None, :, None]
        return _means(self._in_units(values, sites, tally), sites) if pointwise else values[..., 0]

    def _field(self, sites: Sites, nugget: bool) -> FloatArray:
        """(variables, realisations, t, points of each site)."""
        covariance = self.source.field.covariance
        sites = sites if covariance.time_scale else replace(sites, time=None)
        values = self.drawn(sites.points()).reshape(*self.drawn.shape, len(sites), -1)
        if nugget and covariance.nugget.any():
            noise = self._noise("nugget", covariance.nugget, place_keys(sites, covariance.metric))
            values += (noise * _nugget_factors(covariance, sites))[..., None]
        return values

    def _noise(self, name: str, sills: FloatArray, keys: Keys) -> FloatArray:
        """(variables, realisations, keys) white noise with these covariances."""
        noise = np.zeros((len(sills), len(self.streams), len(keys)))
        for copy, loading in enumerate(loadings_of(sills).T):
            streams = [stream.branch(name, copy) for stream in self.streams]
            noise += loading[:, None, None] * white_noise(streams, keys)
        return noise

    def _condition(
        self, values: FloatArray, solver: Solver, query: Query, pointwise: bool, tally: Tally
    ) -> None:
        assert self.kriged is not None
        for rows, batch in solver.batches(query, pointwise):
            rhs = solver.rhs(batch.sites, pointwise=pointwise)
            if pointwise and has_varying_trend(batch):
                rhs = solver.with_point_trends(rhs, batch.sites)
            kriged = self.kriged(rhs, tally)
            kriged = kriged.reshape(len(batch), len(values), rhs.parts, -1).transpose(1, 3, 0, 2)
            if rhs.placed.deviations is not None:
                deviations = rhs.placed.deviations.T.reshape(len(values), 1, len(batch), -1)
                values[:, :, rows] *= deviations
            if (lost := solver.covariance.undefined(rhs.placed, len(batch), tally)) is not None:
                kriged[:, :, lost] = np.nan
            values[:, :, rows] += kriged
            if batch.collocated is not None:
                at_points = values[:, :, rows, 0]
                values[:, :, rows, 0] = self._with_collocated(at_points, solver, rhs, batch)

    def _with_collocated(
        self, values: FloatArray, solver: Solver, rhs: RightSide, query: Query
    ) -> FloatArray:
        """Each target takes in its own readings, as far as they differ from the simulated ones."""
        assert query.collocated is not None
        keys = place_keys(query.sites[0], solver.metric)
        noise = self._noise("collocated", np.diag(solver.collocated_noise), keys)
        readings = query.collocated.T - [each.offset for each in query.sites]
        errors = solver.system.solve(rhs, Tally()).covariance
        solution = Solution(values.transpose(2, 0, 1).copy(), errors)
        solver.take_in(solution, (readings[:, None] - noise).transpose(2, 0, 1))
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


def _nugget_factors(covariance: Covariance, sites: Sites) -> FloatArray:
    """Those on the nugget's standard deviation: 0 in a block, and mostly 1 elsewhere."""
    if covariance.stationary:
        return sites.is_point.astype(float)
    each, sides = np.arange(len(sites)), (covariance.place(sites, has) for has in (True, False))
    whole, signal = (covariance.between(placed, placed, each, each) for placed in sides)
    return np.sqrt(np.maximum(whole - signal, 0) / covariance.nugget[0, 0])


def kriged_residuals(system: System, residuals: FloatArray) -> Kriged:
    with single_threaded_blas():
        return partial(_solved, system.for_responses(residuals))


def _solved(system: System, rhs: RightSide, tally: Tally) -> FloatArray:
    return system.solve(rhs, tally).prediction
