"""Variograms of data that might have been: shuffled over the sites, or drawn from a model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, check_count
from geoxr.fitting.least_squares.best_fit import best_fit
from geoxr.fitting.least_squares.evidence import Evidence, fittable_rows
from geoxr.models import Coregionalization, Model
from geoxr.models.base import CovarianceModel, factors, is_joint, value_of
from geoxr.models.parameters import Constraints, Parameter
from geoxr.models.validity import check_valid
from geoxr.parallel import Progress, counting_bar
from geoxr.samples import Samples
from geoxr.simulation.cholesky import draw_fields
from geoxr.simulation.noise import Seed, read_seed
from geoxr.sites import Sites
from geoxr.variogram.empirical import Recipe

Variables = tuple[Samples, ...]

_MOST_SIMULATED_SAMPLES = 10_000
_HALF_TURN = 180
_NOT_CONVERGED = "{count} of the bootstrap's fits did not converge. They are in the table."


@dataclass(frozen=True, eq=False)
class Resampling:
    """Other values for the samples: drawn from the `model`, or without one shuffled."""

    samples: Variables
    recipe: Recipe
    model: CovarianceModel | None

    def variograms(self, n: int, seed: Seed, progress: Progress) -> Iterator[pd.DataFrame]:
        """The filled bins of `n` sets of `values`, detrended and binned as the data were."""
        draws = self.values(n, seed)
        with counting_bar(progress, "Resampling", n) as advance:
            for values in draws:
                others = (replace(s, values=v) for s, v in zip(self.samples, values, strict=True))
                yield self.recipe.estimate(tuple(others)).filled
                advance()

    def values(self, n: int, seed: Seed) -> Iterator[list[FloatArray]]:
        """`n` sets of values for each variable's samples."""
        n = check_count("n", n)
        random = np.random.default_rng(read_seed(seed))
        if self.model is None:
            return (self._shuffled(random) for _ in range(n))
        return self._simulated(self.model, n, random)

    @cached_property
    def _rows(self) -> IndexArray:
        """The source's rows that any variable has."""
        return np.unique(np.concatenate([each.rows for each in self.samples]))

    @cached_property
    def _groups(self) -> IndexArray:
        groups = self.recipe.groups
        return np.zeros(len(self._rows), np.intp) if groups is None else groups[self._rows]

    @cached_property
    def _variables(self) -> list[tuple[Samples, IndexArray]]:
        """Each one's samples, and their positions among the `_rows`."""
        return [(each, np.searchsorted(self._rows, each.rows)) for each in self.samples]

    def _shuffled(self, random: np.random.Generator) -> list[FloatArray]:
        """A row's residuals move together, to a row of its group that has the same variables."""
        count, classes = len(self._rows), self._groups
        for _, own in self._variables:
            classes = 2 * np.unique(classes, return_inverse=True)[1]
            classes[own] += 1
        donors = np.empty(count, np.intp)
        donors[np.argsort(classes, kind="stable")] = np.lexsort([random.random(count), classes])
        shuffled, relative = [], self.recipe.estimator == "pairwise_relative"
        for each, own in self._variables:
            values = np.empty(count)
            values[own] = each.values if relative else each.residuals()
            shuffled.append(values[donors[own]] + each.sites.offset)
        return shuffled

    def _simulated(
        self, model: CovarianceModel, n: int, random: np.random.Generator
    ) -> Iterator[list[FloatArray]]:
        """Gaussian fields, independent from one group to the next."""
        if self.recipe.estimator == "pairwise_relative":
            raise InputError(
                "estimator='pairwise_relative' needs values of 0 or more, which a model's Gaussian "
                "fields are not. Choose another estimator, or an envelope without a model."
            )
        everywhere = self._pooled()
        check_valid(model, everywhere.metric, everywhere.sites.coordinates)
        fields = np.empty((n, len(self.samples), len(everywhere)))
        for members in pd.Series(self._groups).groupby(self._groups).indices.values():
            fields[..., members] = _fields(everywhere.take(members), model, n, random)
        for field in fields:
            yield [
                values[own] + each.sites.offset + random.normal(0, np.sqrt(each.error_variance))
                for values, (each, own) in zip(field, self._variables, strict=True)
            ]

    def _pooled(self) -> Samples:
        """The sites of all the variables, without values or errors."""
        first, rows, zeros = self.samples[0], self._rows, np.zeros(len(self._rows))
        coordinates = np.empty((len(rows), first.metric.dimension))
        for each, own in self._variables:
            coordinates[own] = each.sites.coordinates
        return Samples(first.name, Sites.at(coordinates), zeros, zeros, rows, first.metric)


def refits(
    variograms: Iterable[pd.DataFrame],
    samples: Variables,
    model: Model | Coregionalization,
    constraints: Constraints,
    weights: str,
) -> pd.DataFrame:
    """The free parameters of the model, fitted to each variogram."""
    structures, found, tally = model.structures, [], Tally()
    constraints.check_names([structures])
    for rows in variograms:
        evidence = Evidence(fittable_rows(rows, [structures]), samples)
        fit = best_fit(evidence, [structures], constraints, weights)[1]
        free = evidence.determinable(structures, constraints.free(structures, evidence.ranges))
        found.append({key: value for p in free for key, value in _values(p, fit.model)})
        tally[_NOT_CONVERGED] += not fit.converged
    tally.report()
    return pd.DataFrame(found).rename_axis("replicate")


def _values(parameter: Parameter, model: Any) -> Iterator[tuple[str, float]]:
    value = value_of(model, parameter)
    if isinstance(model, Coregionalization) and parameter.name == "psill":
        for i, j in zip(*np.triu_indices(len(value)), strict=True):
            pair = ":".join(dict.fromkeys([model.variables[i], model.variables[j]]))
            yield f"{parameter.label}[{pair}]", value[i][j]
    elif parameter.periodic:  # An axis at 179° is close to one at 1°.
        yield parameter.label, value - _HALF_TURN * round((value - parameter.given) / _HALF_TURN)
    else:
        yield parameter.label, value


def _fields(
    sites: Samples, model: CovarianceModel, n: int, random: np.random.Generator
) -> FloatArray:
    """(n, variables, sites). Several variables mix independent fields of each structure."""
    if len(sites) > _MOST_SIMULATED_SAMPLES:
        raise InputError(
            f"Fields of a model are drawn at up to {_MOST_SIMULATED_SAMPLES:,} samples, and there "
            f"are {len(sites):,}. Take the variogram of a sample of the rows."
        )
    if not is_joint(model):
        return draw_fields(sites, model, n, random)[:, None]
    fields = np.zeros((n, len(factors(model)[0][1]), len(sites)))
    for unit, sills in factors(model):
        variances, axes = np.linalg.eigh(sills)
        independent = draw_fields(sites, unit, n * len(sills), random).reshape(fields.shape)
        fields += axes * np.sqrt(np.maximum(variances, 0)) @ independent
    return fields
