"""Fitting one space-time model to a variogram.

As for a spatial model, the sills in which the fitted values are linear are solved for at each
trial of the other parameters. A product is linear in one factor at a time, so the other factor's
sills are among those searched.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.losses import Loss
from geoxr.fitting.least_squares.problem import bounded_least_squares
from geoxr.fitting.least_squares.report import Uncertainty, VariogramFit, uncertainty
from geoxr.fitting.least_squares.search import minimize_squares
from geoxr.models import ProductSum, Separable, SpaceTimeModel
from geoxr.models.base import parameters_in, structures_of, time_unit, updated, with_plain_azimuths
from geoxr.models.covariance.lags import Lags
from geoxr.models.model import Structure
from geoxr.models.parameters import Constraints, Spans, with_values
from geoxr.models.spacetime.kinds import of_field
from geoxr.models.spacetime.model import combined
from geoxr.models.spacetime.numbers import Number, is_error

# Values by their parameters' labels. A sill may be an array, to try several at once.
Values = dict[str, Any]


class SpaceTimeProblem:
    """The fit of a space-time model to some evidence. A *share* is as in `Problem`."""

    def __init__(self, evidence: Evidence, model: SpaceTimeModel, constraints: Constraints) -> None:
        self.evidence, self.model, self._surface = evidence, model, SpaceTimeRows(evidence, model)
        every = cast(list[Number], parameters_in(model, self._surface.spans))
        self._free = evidence.determinable(structures_of(model), constraints.among(every))
        self._sills = [p for p in self._free if self._is_linear(p)]
        others = [p for p in self._free if p not in self._sills]
        # In a separable model, the last free sill of a part takes what the others leave of 1.
        self._portions = {
            part: [p for p in others if (p.part, p.name) == (part, "psill")]
            for part in (model.parts if isinstance(model, Separable) else ())
        }
        last = [portions[-1] for portions in self._portions.values() if portions]
        self._others = [self._bounded(p) for p in others if p not in last]
        self._limits = np.array([(p.low, p.high) for p in self._sills]).reshape(-1, 2).T

    def fit(self, loss: Loss, rough: bool = False) -> VariogramFit:
        """Search everywhere; if `rough`, less thoroughly and to fewer digits."""
        size = np.linalg.norm(loss.residuals(2 * self.evidence.observed)) or 1.0
        shares, converged = minimize_squares(
            lambda shares: loss.residuals(self._profile(shares, loss)[1]) / size,
            np.array([math.nan if p.given is None else p.share_of(p.given) for p in self._others]),
            np.array([p.periodic for p in self._others], dtype=bool),
            rough=rough,
        )
        values, fitted = self._profile(shares, loss)
        objective = float(np.sum(loss.residuals(fitted) ** 2))
        at_bound, (errors, correlations) = self._precision(shares, values, loss)
        model = updated(self.model, {p: values[p.label] for p in self._free})
        model = with_plain_azimuths(model, self._free)
        return VariogramFit(
            model, objective, converged, at_bound, errors, correlations=correlations
        )

    def _is_linear(self, p: Number) -> bool:
        if p.name != "psill" or is_error(p):
            return p.name in ("psill", "sill", "nugget")
        if isinstance(self.model, ProductSum):
            return p.part == "space"
        return not isinstance(self.model, Separable)

    def _bounded(self, p: Number) -> Number:
        """A sill that is searched needs an upper limit."""
        if p.high < math.inf:
            return p
        most = 1.0 if self._portions else max(3 * self._surface.spans.height, p.given or 0)
        return replace(p, high=max(most, 2 * p.low))

    def _values(self, shares: FloatArray) -> Values:
        at = {p.label: share for p, share in zip(self._others, shares.tolist(), strict=True)}
        values = {p.label: p.value_at(at[p.label]) for p in self._others}
        for part, portions in self._portions.items():
            inner = self.model.parts[part]
            free = [inner.structures[p.position] for p in portions]
            given = sum(s.psill or 0 for s in of_field(inner))
            rest = 1.0 - given + sum(s.psill or 0 for s in free)
            for i, p in enumerate(portions, 1):
                low = max(p.low, rest - sum(later.high for later in portions[i:]))
                high = min(p.high, rest - sum(later.low for later in portions[i:]))
                if low > high + 1e-9:
                    raise InputError(
                        f"The psills of a separable model's {part} add up to 1, which their "
                        "limits do not allow. Widen them."
                    )
                values[p.label] = max(low + at.get(p.label, 0) * (high - low), 0)
                rest -= values[p.label]
        return values

    def _parts(self, values: Values) -> dict[str, tuple[Structure, ...]]:
        parts = {}
        for name, part in self.model.parts.items():
            own = [p for p in self._free if p.part == name and p.name != "psill"]
            parts[name] = with_values(part.structures, own, [values[p.label] for p in own])
        return parts

    def _fitted(self, values: Values) -> FloatArray:
        return self._surface.fitted(self._parts(values), values)

    def _profile(self, shares: FloatArray, loss: Loss) -> tuple[Values, FloatArray]:
        """All values, with the best sills at these shares, and the fitted values."""
        values, labels = self._values(shares), [p.label for p in self._sills]
        # One trial has all these sills at 0, and each other has one of them as large as the data.
        height = self._surface.spans.height
        trials = height * np.eye(len(labels), len(labels) + 1, 1)
        fitted = self._fitted(values | dict(zip(labels, trials, strict=True)))
        known, design = fitted[:, 0], (fitted[:, 1:] - fitted[:, :1]) / height
        if not labels:
            return values, known
        solve = functools.partial(bounded_least_squares, limits=self._limits)
        sills = loss.best_sills(design, known, solve)
        return values | dict(zip(labels, sills.tolist(), strict=True)), known + design @ sills

    def _precision(
        self, shares: FloatArray, values: Values, loss: Loss
    ) -> tuple[tuple[str, ...], Uncertainty]:
        """The parameters on a limit, and the uncertainty of the rest."""
        fitted, at_bound, slopes = self._fitted(values)[:, 0], [], {}
        moves = {
            p.label: {p.label: values[p.label] + self._surface.spans.height}
            for p in self._sills
            if values[p.label] not in (p.low, p.high)
        }
        at_bound += [p.label for p in self._sills if p.label not in moves]
        for p, share, unit in zip(self._others, shares, np.eye(len(shares)), strict=True):
            idle = p.name != "psill" and values.get(f"{p.part}.{p.position}.psill") == 0
            if share in (0, 1) and not p.periodic and not idle:
                at_bound.append(p.label)
            else:
                moves[p.label] = self._values(shares + (1e-6 if share < 0.5 else -1e-6) * unit)
        for label, moved in moves.items():
            step = moved[label] - values[label]
            slopes[label] = (self._fitted(values | moved)[:, 0] - fitted) / (step or 1.0)
        return tuple(at_bound), uncertainty(loss, fitted, slopes)


@dataclass(frozen=True, eq=False)
class SpaceTimeRows:
    """A model's values in the rows of a variogram, as a function of its free parameters."""

    evidence: Evidence
    model: SpaceTimeModel

    @functools.cached_property
    def time_lags(self) -> FloatArray:
        """In the model's unit."""
        unit = time_unit(self.model, self.evidence.samples[0].metric)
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
        numbers = {name: value for name, value in values.items() if "." not in name}
        scale = numbers.get("time_scale", getattr(self.model, "time_scale", 0.0))
        for part, structures in parts.items():
            numbers[part] = 0.0
            for position, each in enumerate(structures):
                sill = values.get(f"{part}.{position}.psill", each.psill)
                numbers[part] = numbers[part] + sill * lags.unit(part, each, scale)
                error = error + sill * (each.family == "measurement_error")
        covariance = combined(self.model, lags, numbers).mean(axis=1)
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
