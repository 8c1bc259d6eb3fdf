"""What a space-time model expects of the rows of a variogram."""

import functools
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models import SpaceTimeModel
from geoxr.models.model import Structure
from geoxr.models.spacetime.lags import DAYS, Lags
from geoxr.variogram.evidence import Evidence
from geoxr.variogram.spacetime.parameters import Spans

# Values by their parameters' labels. A sill may be an array, to try several at once.
Values = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Surface:
    """A model's values in the rows of a variogram, as a function of its free parameters."""

    evidence: Evidence
    model: SpaceTimeModel

    @functools.cached_property
    def time_lags(self) -> FloatArray:
        """In the model's unit."""
        unit = DAYS[self.model.time_unit] if self.evidence.samples[0].metric.dated else 1
        return self.evidence.rows["mean_time_lag"].to_numpy() / unit

    @functools.cached_property
    def spans(self) -> Spans:
        later = self.time_lags[self.time_lags > 0]
        height = float(np.abs(self.evidence.observed).max()) or 1.0
        dimension = self.evidence.samples[0].metric.dimension
        return Spans(self.evidence.ranges, (later.min() / 10, later.max() * 10), height, dimension)

    def expected(self) -> FloatArray:
        """The values of a complete model."""
        return self.fitted({name: p.structures for name, p in self.model.parts.items()}, {})[:, 0]

    def fitted(self, parts: dict[str, tuple[Structure, ...]], values: Values) -> FloatArray:
        """(rows, trials), for the parts' shapes, and the sills and numbers in `values`."""
        lags, error = self._lags(parts), 0.0
        numbers = {
            name: values.get(name, getattr(self.model, name)) for name in self.model._numbers
        }
        scale = numbers.get("time_scale", 0.0)
        for part, structures in parts.items():
            numbers[part] = 0.0
            for position, each in enumerate(structures):
                sill = values.get(f"{part}.{position}.psill", each.psill)
                numbers[part] = numbers[part] + sill * lags.unit(part, each, scale)
                error = error + sill * (each.family == "measurement_error")
        covariance = self.model._formula(lags, SimpleNamespace(**numbers)).mean(axis=1)
        if self._covariances:
            return covariance[1:] + error * lags.origin[1:, 0]
        return covariance[0] - covariance[1:] + error + self.evidence.known_error[:, None]

    @functools.cached_property
    def _covariances(self) -> bool:
        return bool((self.evidence.rows["form"] == "covariance").any())

    @functools.cached_property
    def _isotropic(self) -> Lags:
        """The origin and then the rows: (1 + rows, directions, trials), with one of each."""
        h, u = (
            np.append(0, lags)[:, None, None] for lags in (self.evidence.distance, self.time_lags)
        )
        return Lags.isotropic(h, u)

    def _lags(self, parts: dict[str, tuple[Structure, ...]]) -> Lags:
        lags = self._isotropic
        apart = dict(lags.h)
        for turn in {s.anisotropy for each in parts.values() for s in each if s.anisotropy}:
            stretched = self.evidence.distance[:, None] * self.evidence.stretch(turn)
            apart[turn] = np.pad(stretched, ((1, 0), (0, 0)))[:, :, None]
        return Lags(apart, lags.u, lags.same_place)
