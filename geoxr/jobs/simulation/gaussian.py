"""Gaussian simulation under a plan, with data or without."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.layouts import layout_of
from geoxr.jobs.simulation.request import Parameters, Request
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.neighbors import Automatic, Neighbors
from geoxr.kriging.options import Options
from geoxr.models import Coregionalization
from geoxr.models.covariance import is_timed
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.simulation.earlier import NEIGHBORS, check_few
from geoxr.simulation.ensemble import Ensemble, Instants, Sampler, Source, Unrelated
from geoxr.simulation.gaussian import Gaussian
from geoxr.simulation.methods import Unconditional
from geoxr.simulation.noise import Stream
from geoxr.simulation.spectral import WAVES
from geoxr.simulation.terms import Simulated
from geoxr.sites import Query
from geoxr.transforms import Transform


def realize_gaussian(
    request: Request,
    plan: Plan,
    target: RasterTarget | RowTarget,
    parameters: Sequence[Parameters] = (),
    conditional: bool = True,
) -> Any:
    """Simulate under the plan's model, or each realisation under its own `parameters`.

    Realisations that have the same `Parameters` object, and fall in one chunk, share a solve.
    """
    if request.method == "indicator":
        raise InputError(
            "method='indicator' needs samples of classes, or thresholds, and fits its own "
            "models. Use .geostat.simulate for it, or method='auto' here."
        )
    samples = plan.data.samples if conditional else ()
    layout = layout_of(samples, target, is_timed(plan.model))
    field_of = partial(
        Unconditional.of, stream=request.stream, neighbors=_along_path(plan, request.method)
    )
    field = field_of(plan.model, layout, request.method)
    attrs = {k: v for k, v in plan.attrs.items() if conditional or k != "neighbors"}
    conditioning = _Conditioning(
        plan.neighbors, plan.options, plan.data.transforms, plan.each_instant
    )
    if parameters:
        layout = layout.detached(listed=field.method in ("cholesky", "sequential"))
        field_under = partial(field_of, layout=layout, method=field.method)
        own = {each: _Deferred(conditioning, samples, field_under, each) for each in parameters}
        sources: list[Source] = [own[each] for each in parameters]
    else:
        sources = [conditioning.source(field, samples)]
    # Each wave keeps about four numbers: two frequencies, a phase and an amplitude.
    held = 4 * WAVES if field.method == "spectral" else layout.size
    held = (held + sum(map(len, samples))) * len(plan.data.names)
    ensemble = Ensemble(plan.data.names, request.count, request.stream, sources, held)
    return request.realize(ensemble, target, attrs, field.method)


def _along_path(plan: Plan, method: str) -> Neighbors:
    """Neighbours that go with ``method="sequential"`` hold for its path too.

    Several variables are made of the same fields, so those take the widest of each limit.
    """
    if method != "sequential":
        return Neighbors(NEIGHBORS)
    rules = [rule for rule in plan.neighbors if rule.max_points != 0]
    most = max(0 if isinstance(rule, Automatic) else rule.max_points or 0 for rule in rules)
    radius = _widest([rule.radius for rule in rules])
    per_sector = _widest([rule.per_sector for rule in rules])
    forced = [rule.min_points for rule in rules if rule.force and radius]
    least = max(forced) if forced else min(rule.min_points for rule in rules)
    most = check_few(max(most or NEIGHBORS, least)) if most or not per_sector else 0
    return Neighbors(
        most or None,
        radius=radius,
        min_points=least,
        force=bool(forced),
        per_sector=per_sector,
        anisotropic=any(rule.anisotropic for rule in rules),
        time_scale=_widest([rule.time_scale for rule in rules]),
    )


def _widest(limits: Sequence[Any]) -> Any:
    return None if None in limits else max(limits)


@dataclass(frozen=True, eq=False)
class _Conditioning:
    """The parts of a plan that tie a field to the data. Unlike the plan, they can be pickled."""

    neighbors: Sequence[Neighbors]
    options: Options
    transforms: Sequence[Transform | None]
    each_instant: bool

    def source(self, field: Unconditional, samples: Sequence[Samples]) -> Source:
        if self.each_instant:
            build = partial(replace(self, each_instant=False).source, field)
            return Instants(build, samples, len(self.transforms))
        if len(samples) > 1 and not isinstance(field.model, Coregionalization):
            variables = zip(self.neighbors, self.transforms, samples, strict=True)
            return Unrelated(
                [
                    replace(self, neighbors=[rule], transforms=[transform]).source(field, [own])
                    for rule, transform, own in variables
                ]
            )
        if not samples:
            return Gaussian(field, self.transforms, self.options)
        with single_threaded_blas():  # The factor then rounds alike on any number of cores.
            kriging = Kriging(samples, field.model, self.neighbors, self.options)
        return Gaussian(field, self.transforms, self.options, samples, kriging)


@dataclass(frozen=True, eq=False)
class _Deferred:
    """A source with parameters of its own. It is set up in the task, so the graph stays small."""

    conditioning: _Conditioning
    samples: Sequence[Samples]
    field_of: Callable[[Simulated], Unconditional]
    parameters: Parameters

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        own, samples = self.parameters, self.samples
        if own.error_variance is not None:
            samples = [replace(samples[0], error_variance=own.error_variance)]
        samples = [replace(each, sites=own.known(each.sites)) for each in samples]
        source = self.conditioning.source(self.field_of(own.model), samples)
        return partial(_with_known_trend, source.draw(streams), own)


def _with_known_trend(sampler: Sampler, own: Parameters, query: Query, tally: Tally) -> FloatArray:
    return sampler(Query(tuple(map(own.known, query.sites))), tally)
