"""From the arguments of the interpolators that need no model to their predictors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_choice, check_number, listing
from geoxr.inputs.observations import Observations, read_observations
from geoxr.inputs.sources import Table
from geoxr.inputs.targets import Where
from geoxr.jobs.classes import ClassReader, name_classes
from geoxr.jobs.instants import counts_at_once, time_column
from geoxr.jobs.kriging import describe_data
from geoxr.kriging.instants import EachInstant
from geoxr.kriging.inverse_distance import InverseDistance, Nearest
from geoxr.kriging.neighbors import Neighbors, describe, read_neighbors
from geoxr.kriging.predictor import Predictor, Several
from geoxr.kriging.report import read_levels
from geoxr.kriging.statistics import OF_CLASSES, STATISTICS, NeighborhoodStatistics
from geoxr.kriging.vicinity import is_constant
from geoxr.outputs.predictions import predict
from geoxr.parallel import Progress
from geoxr.samples import Samples

Classes = Mapping[str, Sequence[Any]]
# From a variable's number, its samples and maybe their labels, to its predictor.
Build = Callable[..., Predictor]


@dataclass(frozen=True, eq=False, kw_only=True)
class Interpolator(ABC):
    """A verb's keywords that say how to predict, as the user gave them."""

    name: ClassVar[str]
    time: Any = None
    metric: str = "auto"
    duplicates: str = "auto"

    @abstractmethod
    def builder(self, data: Observations) -> Build: ...

    @abstractmethod
    def attrs(self, data: Observations) -> dict[str, str]: ...

    def class_layers(self, classes: Classes, extended: bool) -> Sequence[str]:
        """The layers whose values are classes, once the request is known to have a meaning."""
        if classes:
            raise InputError(
                f"{self.name} needs numbers, but {listing(classes)} holds classes. Use nearest, "
                "neighborhood with statistics='mode', or indicator_krige."
            )
        return ()

    def read(self, source: Any, formula: Any, where: Where) -> tuple[Observations, Classes]:
        reader = ClassReader(formula)

        def prepare(table: Table) -> Table:
            return reader(where.covariates(table))

        time = time_column(source, self.time, where)
        options = {"time": time, "metric": self.metric, "duplicates": self.duplicates}
        data = read_observations(source, formula, covariates=prepare, **options | self._reading())
        if reader.classes and self.duplicates == "mean":
            raise InputError("duplicates='mean' cannot average classes. Use 'keep' or 'error'.")
        return data, reader.classes

    def predict(
        self, source: Any, formula: Any, where: Where, chunks: Any, progress: Progress
    ) -> Any:
        data, classes = self.read(source, formula, where)
        build = partial(_for_each, self.builder(data), data.names)
        target = where.read(data)
        layers = self.class_layers(classes, target.extended)
        several = build(data.samples, None)
        attrs = {"interpolator": self.name, **describe_data(data), **self.attrs(data)}
        timed = data.table.clock is not None
        predictor = EachInstant(data.samples, build, several.layers) if timed else several
        result = predict(predictor, target, attrs, chunks, progress)
        for name, prefix in zip(data.names, several.prefixes, strict=True):
            for layer in layers if name in classes else ():
                name_classes(result, prefix + layer, classes[name])
        return result

    def _reading(self) -> dict[str, Any]:
        """Further options for reading. By default, samples at one site each count as they are."""
        return {"duplicates": "keep"} if self.duplicates == "auto" else {}

    def _refuse_trends(self, data: Observations) -> None:
        if not all(is_constant(each.sites) for each in data.samples):
            raise InputError(
                f"{self.name} has no use for a trend. Leave out the formula's right side, or use "
                "idw or krige."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class IdwArguments(Interpolator):
    name = "idw"
    power: float = 2
    neighbors: Any = "auto"
    transform: Any = None

    def builder(self, data: Observations) -> Build:
        if check_number("power", self.power) < 0:
            raise InputError(f"power must not be negative, but is {self.power!r}.")
        return partial(_idw, _rules(self.neighbors, data), float(self.power), data.transforms)

    def attrs(self, data: Observations) -> dict[str, str]:
        rules = describe(_rules(self.neighbors, data), data.names)
        return {"power": f"{self.power:g}", "neighbors": rules}

    def _reading(self) -> dict[str, Any]:
        return {"transform": self.transform}


@dataclass(frozen=True, eq=False, kw_only=True)
class NearestArguments(Interpolator):
    name = "nearest"
    radius: float | None = None

    def builder(self, data: Observations) -> Build:
        self._refuse_trends(data)
        return partial(_nearest, self.radius)

    def attrs(self, data: Observations) -> dict[str, str]:
        return {"neighbors": repr(Neighbors(1, radius=self.radius))}

    def class_layers(self, classes: Classes, extended: bool) -> Sequence[str]:
        if classes and extended:
            raise InputError(
                "Classes have no mean over a block or area. For their shares, use indicator_krige."
            )
        return ["prediction"]


@dataclass(frozen=True, eq=False, kw_only=True)
class NeighborhoodArguments(Interpolator):
    name = "neighborhood"
    statistics: Any = "mean"
    quantiles: Any = None
    neighbors: Any = 12

    def builder(self, data: Observations) -> Build:
        self._refuse_trends(data)
        levels = read_levels("quantiles", self.quantiles)
        if not all(0 <= level <= 1 for level in levels):
            raise InputError(f"quantiles must lie from 0 to 1, not {self.quantiles!r}.")
        if not self.names and not levels:
            raise InputError(f"Ask for quantiles, or for statistics of {listing(STATISTICS)}.")
        return partial(_statistics, _rules(self.neighbors, data), self.names, levels)

    def attrs(self, data: Observations) -> dict[str, str]:
        return {"neighbors": describe(_rules(self.neighbors, data), data.names)}

    def class_layers(self, classes: Classes, extended: bool) -> Sequence[str]:
        if extended:
            raise InputError(
                "A neighbourhood lies around a point. Pass the areas' centroids, or for the "
                "samples inside each area, use geopandas.sjoin and groupby."
            )
        if classes and (self.quantiles is not None or set(self.names) - set(OF_CLASSES)):
            raise InputError(
                f"{listing(classes)} holds classes, whose statistics are {listing(OF_CLASSES)}. "
                "Choose among these with statistics=."
            )
        return [name for name in self.names if name == "mode"]

    @property
    def names(self) -> list[str]:
        given = np.ravel(np.array(self.statistics, dtype=object))
        return list(dict.fromkeys(check_choice("statistics", each, STATISTICS) for each in given))


def _rules(neighbors: Any, data: Observations) -> tuple[Neighbors, ...]:
    return read_neighbors(neighbors, data.names, counts_at_once(data))


def _for_each(build: Build, names: Sequence[str], samples: Sequence[Samples], _: Any) -> Several:
    return Several(names, [build(variable, each) for variable, each in enumerate(samples)])


def _idw(
    rules: Sequence[Neighbors],
    power: float,
    transforms: Sequence[Any],
    variable: int,
    samples: Samples,
    labels: IndexArray | None = None,
) -> Predictor:
    return InverseDistance(samples, rules[variable], power, transforms[variable], labels)


def _nearest(
    radius: float | None, variable: int, samples: Samples, labels: IndexArray | None = None
) -> Predictor:
    return Nearest(samples, radius, labels)


def _statistics(
    rules: Sequence[Neighbors],
    names: Sequence[str],
    levels: tuple[float, ...],
    variable: int,
    samples: Samples,
    labels: IndexArray | None = None,
) -> Predictor:
    return NeighborhoodStatistics(samples, rules[variable], names, levels, labels)
