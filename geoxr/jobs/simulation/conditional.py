"""Simulation that honours the data: Gaussian, or of indicators."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_positive, listing
from geoxr.inference.models import quietly
from geoxr.inference.trend import estimate_trend
from geoxr.inputs.observations import Observations, per_variable
from geoxr.inputs.sources import read_table
from geoxr.inputs.targets import Where
from geoxr.jobs.classes import ClassReader
from geoxr.jobs.declustering import cell_weights, positions
from geoxr.jobs.indicators import IndicatorArguments
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.indicators import Plans, covariances_of, realize_indicators
from geoxr.jobs.simulation.request import Request
from geoxr.kriging.indicators import bands_of
from geoxr.kriging.neighbors import Neighbors, read_neighbors
from geoxr.models import Coregionalization, MeasurementError
from geoxr.samples import Samples
from geoxr.simulation.indicator import Indicators
from geoxr.simulation.paths import NEIGHBORS
from geoxr.simulation.terms import loadings_of
from geoxr.transforms import NormalScore

_GAUSSIAN_ONLY = (
    *("transform", "signal", "include_error", "variance_function", "merge", "collocated"),
)


@dataclass(frozen=True, eq=False)
class SimulationArguments:
    how: KrigingArguments
    request: Request
    thresholds: Any
    declustering: Any

    def simulate(self, source: Any, formula: Any, where: Where) -> Any:
        classes = ClassReader(formula)
        classes(where.covariates(read_table(source, self.how.time)))
        method = self.request.method
        if classes.classes or self.thresholds is not None or method == "indicator":
            if method not in ("auto", "indicator"):
                raise InputError(
                    f"method={method!r} simulates a Gaussian field, which has no classes or "
                    "thresholds. Use method='indicator', or compare its realisations with a limit."
                )
            return self._of_indicators(source, formula, where)
        how = self._declustered(source, formula, where)
        data = how.read(source, formula, where)
        target = where.read(data, how.known_at_targets(data))
        return self.request.gaussian(how.plan(data, target, with_moments=False), target)

    def _declustered(self, source: Any, formula: Any, where: Where) -> KrigingArguments:
        """The arguments, with each normal-score table made from weighted samples."""
        if self.declustering is None:
            return self.how
        with quietly():
            raw = replace(self.how, transform=None, duplicates="keep", model=MeasurementError())
            data = raw.read(source, formula, where)
        given = per_variable("transform", self.how.transform, data.names)
        if "normal_score" not in given:
            raise InputError(
                "declustering weights the distribution that normal scores or indicators follow. "
                "Pass transform='normal_score' with it, or leave it out."
            )
        tables = [
            NormalScore.of(samples.values, self._weights(data, samples))
            if each == "normal_score"
            else each
            for each, samples in zip(given, data.samples, strict=True)
        ]
        return replace(self.how, transform=tables if len(tables) > 1 else tables[0])

    def _weights(self, data: Observations, samples: Samples) -> FloatArray:
        if self.declustering is None:
            return np.ones(len(samples))
        if not isinstance(self.declustering, str):
            side = check_positive("declustering, unless it names a column,", self.declustering)
            return cell_weights(positions(samples, 1), side)
        weights = data.column(self.declustering, "declustering")[samples.rows]
        if weights.dtype != float or not (weights > 0).all():
            raise InputError(
                f"declustering={self.declustering!r} must hold a weight above 0 for every sample. "
                "Leave out the rows that are to have none."
            )
        return weights

    def _of_indicators(self, source: Any, formula: Any, where: Where) -> Any:
        rule = self._path_rule()
        drawn = isinstance(self.how.mean, str) and self.how.mean == "drawn"
        how = replace(self.how, mean=None) if drawn else self.how
        arguments = IndicatorArguments(how, self.thresholds, None, shared=False)
        data, target, labels, samples, means, plans = arguments.plan(source, formula, where)
        groups = covariances_of(plans)
        coefficients = self._trend(data, samples) if means is None else means[None]
        bands = self._bands(data, labels) if self.thresholds is not None else None
        known = Indicators(samples, groups, coefficients, data.samples[0], bands)
        known = _with_uncertain_trend(known, plans) if drawn else known
        return realize_indicators(self.request, known, target, rule, plans, labels)

    def _trend(self, data: Observations, indicators: list[Samples]) -> FloatArray:
        """By weighted least squares, which for a constant gives the samples' proportions."""
        trend, roots = indicators[0].sites.trend, np.sqrt(self._weights(data, indicators[0]))
        if not trend.shape[1]:
            raise InputError(
                "A formula with '~ 0' gives every indicator a probability of 0. Leave that out, "
                "and give known probabilities in mean=."
            )
        values = np.column_stack([each.values for each in indicators])
        return np.linalg.lstsq(roots[:, None] * trend, roots[:, None] * values)[0].astype(float)

    def _bands(self, data: Observations, thresholds: list[float]) -> list[FloatArray]:
        """Evenly spaced quantiles of the weighted samples between each two thresholds."""
        samples = data.samples[0]
        order = np.argsort(samples.values)
        values, weights = samples.values[order], self._weights(data, samples)[order]
        shares = np.split(weights, values.searchsorted(thresholds, side="right"))
        levels = np.linspace(0, 1, 1001)
        return [
            np.interp(levels, (np.cumsum(w) - w / 2) / w.sum(), band) if len(w) else band
            for band, w in zip(bands_of(values, thresholds), shares, strict=True)
        ]

    def _path_rule(self) -> Neighbors:
        """The neighbourhood among the samples and the points that have been drawn."""
        unset = KrigingArguments()
        if given := [n for n in _GAUSSIAN_ONLY if getattr(self.how, n) != getattr(unset, n)]:
            raise InputError(
                f"{listing(given)} is for Gaussian fields, not for classes or thresholds. "
                "Leave it out."
            )
        if isinstance(self.how.neighbors, str) and self.how.neighbors == "auto":
            return Neighbors(NEIGHBORS, anisotropic=True)
        rule = read_neighbors(self.how.neighbors, ["indicator"], [0])[0]
        plain = partial(Neighbors, radius=rule.radius, anisotropic=rule.anisotropic)
        if not rule.max_points or rule != plain(rule.max_points):
            raise InputError(
                "method='indicator' takes a number of neighbors, or a geoxr.Neighbors with "
                f"max_points and at most radius and anisotropic, not {self.how.neighbors!r}."
            )
        return rule


def _with_uncertain_trend(known: Indicators, plans: Plans) -> Indicators:
    """With generalised least-squares coefficients, and the loadings of their errors."""
    coefficients = known.coefficients.T.copy()
    covariance = np.zeros((coefficients.size,) * 2)
    positions = np.arange(coefficients.size).reshape(coefficients.shape)
    for members, plan in plans:
        joint = isinstance(plan.model, Coregionalization)
        for group in [members] if joint else [[each] for each in members]:
            own, samples = positions[group].ravel(), [known.samples[i] for i in group]
            coefficients.flat[own], covariance[np.ix_(own, own)] = estimate_trend(
                samples, plan.model
            )
    loadings = loadings_of(covariance)[positions.T]
    return replace(known, coefficients=coefficients.T, loadings=loadings)
