"""The arguments that every simulation has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_count
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.outputs.realizations import realize
from geoxr.parallel import Progress, check_progress
from geoxr.simulation.ensemble import Ensemble
from geoxr.simulation.methods import GAUSSIAN_METHODS
from geoxr.simulation.noise import Stream, read_seed
from geoxr.simulation.terms import Simulated
from geoxr.sites import Sites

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
        """The sites with their trend moved into the offset, if the coefficients are given."""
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
    """How many realisations, by which method, and how they are to be computed."""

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

    def realize(
        self, ensemble: Ensemble, target: RasterTarget | RowTarget, attrs: Any, method: str
    ) -> Any:
        # No file format holds a whole number beyond 64 bits.
        seed = self.seed if self.seed < 2**63 else str(self.seed)
        attrs = attrs | {"method": method, "seed": seed}
        return realize(ensemble, target, attrs, self.chunks, self.progress)
