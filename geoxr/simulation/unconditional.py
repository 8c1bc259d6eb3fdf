"""The methods of Gaussian simulation, and the choice among them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.kriging.neighbors import Neighbors
from geoxr.models.base import CovarianceModel, bind
from geoxr.models.covariance.base import Covariance
from geoxr.simulation.cholesky import CholeskyField
from geoxr.simulation.circulant import CirculantField
from geoxr.simulation.fields import Field, Summand, Surfaces, UnservedError, summands_of
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import Layout
from geoxr.simulation.sequential import SequentialField
from geoxr.simulation.spectral import SpectralField
from geoxr.sites import Sites

GAUSSIAN_METHODS = ("cholesky", "circulant", "spectral", "sequential")
# Up to this many points, the exact method is about as quick as any.
_FEW_POINTS = 2500


@dataclass(frozen=True, eq=False)
class Unconditional:
    """A model's field without its nugget, for all its variables."""

    method: str
    covariance: Covariance
    terms: Sequence[Summand]
    fields: Sequence[Field]

    def draw(self, streams: Sequence[Stream]) -> "Drawn":
        parts = [
            (loading, field.draw([stream.branch("field", i, copy) for stream in streams]))
            for i, (term, field) in enumerate(zip(self.terms, self.fields, strict=True))
            for copy, loading in enumerate(term.loadings.T)
        ]
        return Drawn(parts, (len(self.covariance.nugget), len(streams)))


@dataclass(eq=False)
class Fields:
    """Makes the unconditional fields of one call, all by the method that serves the first.

    On a sequential path, each point is drawn from its `neighbors` among the earlier ones.
    """

    layout: Layout
    method: str
    stream: Stream
    neighbors: Neighbors
    _made: dict[CovarianceModel, Unconditional] | None = dataclasses.field(default_factory=dict)

    def of(self, model: CovarianceModel) -> Unconditional:
        made = {} if self._made is None else self._made
        if model not in made:
            made[model] = self._make(model)
            self.method = made[model].method
        return made[model]

    def for_any(self, like: CovarianceModel) -> "Fields":
        """One that a task can take along, for many models of this form. It keeps none."""
        layout = self.layout.detached(listed=self.of(like).method in ("cholesky", "sequential"))
        return replace(self, layout=layout, _made=None)

    def _make(self, model: CovarianceModel) -> Unconditional:
        """By the method named, or for ``"auto"`` by the first that serves."""
        method, preferred = self.method, ["spectral", "circulant", "cholesky", "sequential"]
        if self.layout.size <= _FEW_POINTS:
            preferred.insert(0, "cholesky")
        covariance, reasons = bind(model, self.layout.metric), {}
        terms = summands_of(model, covariance)
        for name in dict.fromkeys(preferred if method == "auto" else [method, *preferred]):
            try:
                fields = [self._field(name, term, i) for i, term in enumerate(terms)]
            except UnservedError as error:
                reasons[name] = str(error)
                continue
            if method in ("auto", name):
                return Unconditional(name, covariance, terms, fields)
            raise InputError(
                f"method={method!r} cannot simulate this model at these targets: "
                f"{reasons[method]}. Use method={name!r}."
            )
        found = "; ".join(f"for {name!r}, {reason}" for name, reason in reasons.items())
        raise InputError(
            f"No method can simulate this model at these targets: {found}. Use method='cholesky' "
            "with fewer targets, or a family such as 'matern'."
        )

    def _field(self, method: str, term: Summand, number: int) -> Field:
        if method == "cholesky":
            return CholeskyField(term, self.layout)
        if any(unit.family == "spline" for unit, _ in term.covariance.structures):
            raise UnservedError("the spline family has no variogram")
        if method == "sequential":
            stream = self.stream.branch("path", number)
            return SequentialField(term, self.layout, stream, self.neighbors)
        if not term.covariance.stationary:
            raise UnservedError("the covariance is not stationary")
        return (SpectralField if method == "spectral" else CirculantField)(term, self.layout)


@dataclass(frozen=True, eq=False)
class Drawn:
    """Some realisations of all variables: from t points to (variables, realisations, t) values."""

    parts: Sequence[tuple[FloatArray, Surfaces]]
    shape: tuple[int, int]

    def __call__(self, points: Sites) -> FloatArray:
        values = np.zeros((*self.shape, len(points)))
        for loading, surfaces in self.parts:
            values += loading[:, None, None] * surfaces(points)
        return values
