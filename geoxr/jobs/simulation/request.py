"""The arguments that every simulation has, and Gaussian simulation under a plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any, ParamSpec, Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally, check_choice, check_count
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.layouts import layout_of
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.neighbors import Automatic, Neighbors
from geoxr.kriging.options import Options
from geoxr.models import Coregionalization
from geoxr.models.covariance import is_timed
from geoxr.outputs.realizations import realize
from geoxr.parallel import Progress, check_progress, single_threaded_blas
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Ensemble, Instants, Sampler, Source, Unrelated
from geoxr.simulation.gaussian import Gaussian
from geoxr.simulation.methods import GAUSSIAN_METHODS, Unconditional
from geoxr.simulation.noise import Stream, read_seed
from geoxr.simulation.paths import NEIGHBORS, check_few
from geoxr.simulation.spectral import WAVES
from geoxr.simulation.terms import Simulated
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform

Given = ParamSpec("Given")

_OF_KRIGING = {
    "quantiles": "Take those of the realisations, as in .quantile([0.05, 0.95], 'realization')",
    "contrasts": "Combine the variables of the result, as in fields['Zn'] - fields['Ni']",
    "back_transform": "Realisations come back to the data's units exactly, so leave it out",
    "trend_only": "Use krige for the trend",
}


def draws_only(simulate: Callable[Given, Any]) -> Callable[Given, Any]:
    """Tell those who pass an argument of ``krige`` that sums up a distribution what to do."""

    @wraps(simulate)
    def call(*args: Given.args, **options: Given.kwargs) -> Any:
        for name, advice in _OF_KRIGING.items():
            if name in options:
                raise InputError(
                    f"{name} shapes a kriged result, and simulate gives realisations. {advice}."
                )
        return simulate(*args, **options)

    return call


@dataclass(frozen=True, eq=False)
class Parameters:
    """What a realisation takes in place of the plan's, such as a draw from a posterior.

    Attributes
    ----------
    coefficients
        Those of the one variable's `Sites.trend`, which then count as known.
    error_variance
        That of each of its samples.
    """

    model: Simulated
    coefficients: FloatArray | None = None
    error_variance: FloatArray | None = None

    def known(self, sites: Sites) -> Sites:
        if self.coefficients is None:
            return sites
        offset = sites.offset + (sites.trend * self.coefficients).sum(axis=1)
        support = sites.support
        if support is not None and support.variation is not None:
            relief = support.variation @ np.append(self.coefficients, 1)
            support = replace(support, variation=relief[..., None])
        return replace(sites, trend=sites.trend[:, :0], offset=offset, support=support)


@dataclass(frozen=True, eq=False)
class Request:
    count: int
    seed: int
    method: str
    chunks: Any
    progress: Progress

    @classmethod
    def of(cls, n: Any, seed: Any, method: Any, chunks: Any, progress: Progress) -> Self:
        check_choice("method", method, ("auto", *GAUSSIAN_METHODS, "indicator"))
        return cls(check_count("n", n), read_seed(seed), method, chunks, check_progress(progress))

    @property
    def stream(self) -> Stream:
        return Stream(self.seed)

    def gaussian(
        self,
        plan: Plan,
        target: RasterTarget | RowTarget,
        parameters: Sequence[Parameters] = (),
        conditional: bool = True,
    ) -> Any:
        """Simulate under the plan's model, or each realisation under its own `parameters`.

        Realisations that have the same `Parameters` object, and fall in one chunk, share a solve.
        """
        if self.method == "indicator":
            raise InputError(
                "method='indicator' needs samples of classes, or thresholds, and fits its own "
                "models. Use .geostat.simulate for it, or method='auto' here."
            )
        samples = plan.data.samples if conditional else ()
        layout = layout_of(samples, target, is_timed(plan.model))
        field_of = partial(Unconditional.of, stream=self.stream, neighbors=self._along_path(plan))
        field = field_of(plan.model, layout, self.method)
        attrs = {k: v for k, v in plan.attrs.items() if conditional or k != "neighbors"}
        method = _Method(plan.neighbors, plan.options, plan.data.transforms, plan.each_instant)
        if parameters:
            layout = layout.detached(listed=field.method in ("cholesky", "sequential"))
            like = partial(field_of, layout=layout, method=field.method)
            own = {each: _Deferred(method, samples, like, each) for each in parameters}
            sources: list[Source] = [own[each] for each in parameters]
        else:
            sources = [method.source(field, samples)]
        held = 4 * WAVES if field.method == "spectral" else layout.size
        held = (held + sum(map(len, samples))) * len(plan.data.names)
        ensemble = Ensemble(plan.data.names, self.count, self.stream, sources, held)
        return self.realize(ensemble, target, attrs, field.method)

    def _along_path(self, plan: Plan) -> int:
        """A number of neighbours that goes with ``method="sequential"`` holds for its path too."""
        asked = [rule.max_points or 0 for rule in plan.neighbors if not isinstance(rule, Automatic)]
        return check_few(max(asked) if self.method == "sequential" and any(asked) else NEIGHBORS)

    def realize(
        self, ensemble: Ensemble, target: RasterTarget | RowTarget, attrs: Any, method: str
    ) -> Any:
        # No file format holds a whole number beyond 64 bits.
        seed = self.seed if self.seed < 2**63 else str(self.seed)
        attrs = attrs | {"method": method, "seed": seed}
        return realize(ensemble, target, attrs, self.chunks, self.progress)


@dataclass(frozen=True, eq=False)
class _Method:
    """The parts of a plan that the tasks need; unlike the plan, they can be pickled."""

    neighbors: Sequence[Neighbors]
    options: Options
    transforms: Sequence[Transform | None]
    each_instant: bool

    def source(self, field: Unconditional, samples: Sequence[Samples]) -> Source:
        if self.each_instant:
            build = partial(replace(self, each_instant=False).source, field)
            return Instants(build, samples, len(self.transforms))
        if len(samples) > 1 and not isinstance(field.model, Coregionalization):
            each = zip(self.neighbors, self.transforms, samples, strict=True)
            alone = [(replace(self, neighbors=[n], transforms=[t]), s) for n, t, s in each]
            return Unrelated([method.source(field, [own]) for method, own in alone])
        if not samples:
            return Gaussian(field, self.transforms, self.options)
        with single_threaded_blas():  # The factor then rounds alike on any number of cores.
            kriging = Kriging(samples, field.model, self.neighbors, self.options)
        return Gaussian(field, self.transforms, self.options, samples, kriging)


@dataclass(frozen=True, eq=False)
class _Deferred:
    """A source with parameters of its own. It is set up in the task, so the graph stays small."""

    method: _Method
    samples: Sequence[Samples]
    field_of: Callable[[Simulated], Unconditional]
    parameters: Parameters

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        own, samples = self.parameters, self.samples
        if own.error_variance is not None:
            samples = [replace(samples[0], error_variance=own.error_variance)]
        samples = [replace(each, sites=own.known(each.sites)) for each in samples]
        source = self.method.source(self.field_of(own.model), samples)
        return partial(_with_known_trend, source.draw(streams), own)


def _with_known_trend(sampler: Sampler, own: Parameters, query: Query, tally: Tally) -> FloatArray:
    return sampler(Query(tuple(map(own.known, query.sites))), tally)
