"""Bayes' rule for a Gaussian field, after Diggle and Ribeiro (2002).

With UΛUᵀ the samples' correlations at one range, those with a relative nugget ν are
R = U(Λ + ν)Uᵀ. So one decomposition serves every ν, and each then costs a weighted regression.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.mixture import Mixture
from geoxr.errors import InputError
from geoxr.fitting.bayes.conjugate import ParameterDistribution
from geoxr.kriging.factor import WORST_CONDITION, TrendBasis
from geoxr.memory import check_fits
from geoxr.models import Model
from geoxr.models.base import bind, with_structures
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.parallel import map_threads
from geoxr.samples import Samples


@dataclass(frozen=True, eq=False)
class ModelForm:
    """The `model` has one structure with a range, and at most one kind of nugget."""

    model: Model

    @property
    def spatial(self) -> Structure:
        return next(each for each in self.model.structures if each is not self.noise)

    @property
    def noise(self) -> Structure | None:
        return next(filter(is_nugget, self.model.structures), None)

    def at(self, range: float, nugget: float, psill: float) -> Model:
        own = replace(self.spatial, psill=float(psill), range=float(range))
        parts = (
            replace(s, psill=float(nugget)) if s is self.noise else own
            for s in self.model.structures
        )
        return with_structures(self.model, tuple(parts))


class Eigensystem(NamedTuple):
    """What one range contributes. Its arrays are for each of k nuggets, in the coordinates of U.

    Attributes
    ----------
    vectors
        (n, n): U.
    inverse
        (k, n): R⁻¹, which is diagonal.
    dual
        (k, n): R⁻¹ times the residuals from the posterior's trend.
    explained
        (k, n, q): R⁻¹X times the posterior's `ParameterDistribution.root`.
    """

    vectors: FloatArray
    inverse: FloatArray
    dual: FloatArray
    explained: FloatArray


class _Update(NamedTuple):
    spectrum: Eigensystem
    coefficients: FloatArray
    root: FloatArray
    squares: FloatArray
    logdet: FloatArray


@dataclass(frozen=True, eq=False)
class Posterior:
    """`design` tells which trends a flat prior leaves undetermined; None under another prior."""

    samples: Samples
    form: ModelForm
    parameters: ParameterDistribution
    spectra: list[Eigensystem]
    design: TrendBasis | None

    @classmethod
    def of(cls, samples: Samples, form: ModelForm, prior: ParameterDistribution) -> Self:
        check_size(len(samples), len(prior.ranges))
        design = TrendBasis(samples.sites.trend) if prior.flat else None
        if design is not None:
            nodes = prior.log_weights.shape
            root = np.broadcast_to(design.to_basis, (*nodes, *design.to_basis.shape))
            prior = replace(prior, root=root)
        freedom = prior.freedom + len(samples) - prior.flat * prior.root.shape[3]
        if freedom <= 2:
            raise InputError(
                f"{len(samples):,} samples leave the psill with {freedom:g} degrees of freedom, "
                "and predictions without a variance. Use more samples, a simpler trend, or "
                "Prior(psill='inverse_chi2')."
            )
        updates = map_threads(lambda i: _update(samples, form, prior, i), range(len(prior.ranges)))
        spectra, *arrays = zip(*updates, strict=True)
        coefficients, root, squares, logdet = map(np.array, arrays)
        if math.isinf(freedom):
            scale, evidence = prior.scale, -squares / (2 * prior.scale)
        else:
            scale = (prior.freedom * prior.scale + squares) / freedom
            evidence = -freedom / 2 * np.log(scale)
            evidence += prior.freedom / 2 * np.log(prior.scale) if prior.freedom > 0 else 0
        log_weights = prior.log_weights + evidence - logdet / 2
        if not np.isfinite(log_weights).any():
            raise InputError(
                "The samples' covariance matrix is singular at every range of the prior. Add a "
                "Nugget, or a MeasurementError if samples share a site."
            )
        parameters = ParameterDistribution(
            prior.ranges, prior.nuggets, log_weights, freedom, scale, coefficients, root
        )
        return cls(samples, form, parameters, list(spectra), design)

    def left_out(self, rows: IndexArray) -> Mixture | None:
        """Each of g folds (g, m), under the posterior from all the other samples.

        None if a fold takes with it all that is known of a coefficient, or too much freedom.
        """
        parameters, size = self.parameters, rows.shape[1]
        freedom = parameters.freedom - size
        if freedom <= 2 or self._is_essential(rows):
            return None
        errors, spreads, drops, logdets = map(
            np.concatenate, zip(*self._removals(rows), strict=True)
        )
        scale, log_weights = (
            each.reshape(-1, 1) for each in (parameters.scale, parameters.log_weights)
        )
        if math.isinf(freedom):
            psill, density = np.broadcast_to(scale, drops.shape), -drops / (2 * scale)
        else:
            squares = np.maximum(parameters.freedom * scale - drops, 1e-12 * scale)
            psill = squares / (freedom - 2)
            density = (freedom * np.log(squares) - parameters.freedom * np.log(scale)) / 2
        weights = special.softmax(log_weights - density - logdets / 2, axis=0).repeat(size, axis=1)
        means = (self.samples.values[rows] - errors).reshape(weights.shape)
        variances = (psill[..., None] * spreads).reshape(weights.shape)
        return Mixture(weights.T, means.T, variances.T, freedom)

    def _is_essential(self, rows: IndexArray) -> bool:
        if self.design is None or not self.design.columns.size:
            return False
        return bool(np.linalg.norm(self.design.columns[rows], 2, axis=(1, 2)).max() > 1 - 1e-9)

    def _removals(self, rows: IndexArray) -> Iterator[tuple[FloatArray, ...]]:
        """As in `removals`: errors and their variances; the fall of S; log det Q_FF."""
        for vectors, inverse, dual, explained in self.spectra:
            own = vectors[rows]
            trend = own @ explained[:, None]
            precision = (own * inverse[:, None, None]) @ own.swapaxes(1, 2)
            precision -= trend @ trend.swapaxes(2, 3)
            covariance, pushed = np.linalg.inv(precision), own @ dual[:, None, :, None]
            errors = covariance @ pushed
            yield (
                errors[..., 0],
                np.einsum("kgii->kgi", covariance),
                np.sum(errors * pushed, axis=(2, 3)),
                np.linalg.slogdet(precision)[1],
            )


def check_size(samples: int, ranges: int) -> None:
    check_fits(
        8 * ranges * samples**2,
        f"A matrix of all {samples:,} samples for each of {ranges} ranges",
        "Fit to a subsample, give the prior fewer ranges, or use method='reml'.",
        copies=1 + 8 / ranges,
    )


def _update(samples: Samples, form: ModelForm, prior: ParameterDistribution, i: int) -> _Update:
    """At one range. With β = b + `root` γ, the prior of γ is standard normal times σ, or flat."""
    correlations = bind(form.at(prior.ranges[i], 0, 1), samples.metric).among(samples)
    values, vectors = np.linalg.eigh(correlations)
    values = values + prior.nuggets[:, None]
    sound = values[:, 0] > 1 / WORST_CONDITION * len(samples)
    values[~sound] = 1
    trend = vectors.T @ samples.sites.trend
    scores = (samples.values - samples.sites.offset) @ vectors - prior.coefficients[i] @ trend.T
    whitener, count = values[..., None] ** -0.5, prior.root.shape[3]
    pull = np.broadcast_to(np.eye(count) * (not prior.flat), (len(values), count, count))
    basis, upper = np.linalg.qr(np.hstack([whitener * (trend @ prior.root[i]), pull]))
    whitened = np.pad(whitener * scores[..., None], ((0, 0), (0, count), (0, 0)))
    projected = basis.swapaxes(1, 2) @ whitened
    residuals, root = whitened - basis @ projected, prior.root[i] @ np.linalg.inv(upper)
    logdet = np.log(values).sum(axis=1) + 2 * np.linalg.slogdet(upper)[1]
    dual, explained = (whitener * each[:, : len(samples)] for each in (residuals, basis))
    return _Update(
        Eigensystem(vectors, 1 / values, dual[..., 0], explained),
        prior.coefficients[i] + (root @ projected)[..., 0],
        root,
        np.sum(residuals**2, axis=(1, 2)),
        np.where(sound, logdet, np.inf),
    )
