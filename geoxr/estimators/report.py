"""The layers of a result, from the predictions of a conditioned estimator."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally, check_number, listing
from geoxr.estimators.base import Conditioned, Estimator, Prediction
from geoxr.estimators.wrappers import Instants, PerInstant
from geoxr.predictor import Layer, prefixes_of
from geoxr.samples import Samples
from geoxr.sites import Query


@dataclass(frozen=True, eq=False)
class Report:
    """What to say about each variable.

    Attributes
    ----------
    prefixes
        What goes before the name of each variable's layers; nothing for a lone variable.
    contrasts
        Named linear combinations, with a weight for each variable.
    joint
        Whether the variables are cokriged, and so have covariances.
    """

    prefixes: tuple[str, ...]
    quantiles: tuple[float, ...]
    thresholds: tuple[tuple[float, ...], ...]
    contrasts: Mapping[str, FloatArray] = field(default_factory=dict)
    joint: bool = False
    variance: bool = True

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        quantiles: Any = None,
        thresholds: Any = None,
        contrasts: Any = None,
    ) -> Self:
        """Check the user's arguments."""
        levels = read_levels("quantiles", quantiles)
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"quantiles must lie strictly between 0 and 1, not {quantiles!r}.")
        limits = thresholds if isinstance(thresholds, Mapping) else dict.fromkeys(names, thresholds)
        if unknown := [name for name in limits if name not in names]:
            raise InputError(f"thresholds names {listing(unknown)}, not among {listing(names)}.")
        own = tuple(read_levels("thresholds", limits.get(name)) for name in names)
        return cls(prefixes_of(names), levels, own, _read_contrasts(contrasts, names))

    def mapper(self, estimator: Estimator, samples: Sequence[Samples]) -> "Mapper":
        """Condition the estimator, for tiles to ask."""
        if self.contrasts and not estimator.joint:
            raise InputError(
                "contrasts need the covariances between the variables' errors. "
                "Pass several formulas with a Coregionalization, or with model='auto'."
            )
        if isinstance(estimator, PerInstant) and len(samples) == 1:
            return CubeMapper(estimator.condition(samples), self)
        return Mapper(estimator.condition(samples), replace(self, joint=estimator.joint))

    @property
    def layers(self) -> tuple[Layer, ...]:
        layers = []
        shared = len(set(self.thresholds) - {()}) <= 1
        for prefix, limits in zip(self.prefixes, self.thresholds, strict=True):
            layers += [Layer(prefix + name) for name in self._names]
            if self.quantiles:
                layers.append(
                    Layer(f"{prefix}quantiles", "quantile", self.quantiles, f"{prefix}quantile")
                )
            if limits:
                dim = "threshold" if shared else f"{prefix}threshold"
                layers.append(Layer(f"{prefix}exceedance", dim, limits, f"{prefix}exceedance"))
        if self.joint and self.variance:
            layers += [
                Layer(f"{a}{b}covariance") for a, b in itertools.combinations(self.prefixes, 2)
            ]
        for name in self.contrasts:
            layers += [Layer(f"{name}_{each}") for each in self._names]
        return tuple(layers)

    def values(self, prediction: Prediction) -> Iterator[tuple[str, Any]]:
        """The layers of the variables that the prediction is about."""
        _, variables, mean, covariance, distributions = prediction
        prefixes = [self.prefixes[variable] for variable in variables]
        for i, (prefix, own) in enumerate(zip(prefixes, distributions, strict=True)):
            yield from ((prefix + name, self._number(name, prediction, i)) for name in self._names)
            if self.quantiles:
                yield f"{prefix}quantiles", [own.quantile(level) for level in self.quantiles]
            if limits := self.thresholds[variables[i]]:
                yield f"{prefix}exceedance", [own.exceedance(limit) for limit in limits]
        for name, weights in self.contrasts.items():
            yield f"{name}_prediction", (mean * weights).sum(axis=1)
        if not self.variance:
            return
        for (i, a), (j, b) in itertools.combinations(enumerate(prefixes), 2):
            yield f"{a}{b}covariance", covariance[:, i, j]
        for name, weights in self.contrasts.items():
            variance = np.einsum("a,tab,b->t", weights, covariance, weights)
            yield f"{name}_variance", np.maximum(variance, 0)

    @property
    def _names(self) -> Sequence[str]:
        """The layers that have one number for each target."""
        return ("prediction", "variance") if self.variance else ("prediction",)

    def _number(self, name: str, prediction: Prediction, i: int) -> FloatArray:
        if name == "prediction":
            return prediction.mean[:, i]
        return np.maximum(prediction.covariance[:, i, i], 0)


@dataclass(frozen=True, eq=False)
class Mapper:
    """A `Predictor`: the layers of a report, at any targets."""

    conditioned: Conditioned
    report: Report

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.report.layers

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(query)) for layer in self.layers}
        for prediction in self.conditioned.predict(query, tally):
            for name, values in self.report.values(prediction):
                results[name][..., prediction.rows] = values
        return results


@dataclass(frozen=True, eq=False)
class CubeMapper(Mapper):
    """A `CubePredictor`."""

    conditioned: Instants

    def cube(self, query: Query, instants: FloatArray, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(instants), len(query)) for layer in self.layers}
        for prediction in self.conditioned.predict_at(query, instants, tally):
            for name, values in self.report.values(prediction._replace(variables=[0])):
                results[name][..., prediction.variables[0], :][..., prediction.rows] = values
        return results


def read_levels(argument: str, levels: Any) -> tuple[float, ...]:
    """One number or several, which must stay apart as column names."""
    if levels is None:
        return ()
    numbers = tuple(
        check_number(argument, each) for each in np.ravel(np.array(levels, dtype=object))
    )
    if len({f"{number:g}" for number in numbers}) < len(numbers):
        raise InputError(f"{argument} must differ within six digits, but are {levels!r}.")
    return numbers


def _read_contrasts(contrasts: Any, names: Sequence[str]) -> dict[str, FloatArray]:
    if contrasts is None:
        return {}
    usage = (
        f"contrasts must map new names to weights of {listing(names)}, "
        f"as in {{'difference': {{{names[0]!r}: 1, {names[-1]!r}: -1}}}}, not {contrasts!r}."
    )
    if not isinstance(contrasts, Mapping) or set(contrasts) & set(names):
        raise InputError(usage)
    read = {}
    for name, weights in contrasts.items():
        if isinstance(weights, Mapping) and set(weights) <= set(names):
            weights = [weights.get(variable, 0) for variable in names]
        if not isinstance(weights, list | tuple | np.ndarray) or len(weights) != len(names):
            raise InputError(usage)
        read[str(name)] = np.array(
            [check_number(f"A weight of {name!r}", each) for each in weights]
        )
    return read
