"""From a user's object and formulas to samples."""

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import linalg

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, Tally, check_choice, check_number, listing, warn
from geoxr.inputs.duplicates import POLICIES, treat_duplicates
from geoxr.inputs.formulas import AXES, Expression, Formula, parse_formula
from geoxr.inputs.sources import Table, read_table, timeless_part
from geoxr.inputs.space import Space, read_space
from geoxr.inputs.supports import area_support, points_per_area, trend_at
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.inputs.trends import Trend, check_rank, learn_trend
from geoxr.samples import Samples
from geoxr.sites import Sites
from geoxr.transforms import Transform


@dataclass(frozen=True, eq=False)
class Observations:
    """The samples of each formula, and what it takes to predict like them elsewhere.

    Attributes
    ----------
    axes
        The names in the formulas that mean a coordinate, with the number of its axis.
    """

    samples: tuple[Samples, ...]
    formulas: tuple[str, ...]
    responses: tuple[Expression, ...]
    trends: tuple[Trend, ...]
    transforms: tuple[Transform | None, ...]
    space: Space
    axes: Mapping[Hashable, int]
    table: Table

    @property
    def crs(self) -> CRS | None:
        return self.space.crs

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(samples.name for samples in self.samples)

    def coefficient_table(self, estimates: FloatArray, covariance: FloatArray) -> pd.DataFrame:
        """Coefficients of the samples' trend columns, in terms of the formulas' own."""
        names, changes = [], []
        for variable, trend in zip(self.names, self.trends, strict=True):
            terms = trend.column_names
            names += terms if len(self.names) == 1 else [f"{variable}: {term}" for term in terms]
            changes.append(
                np.eye(len(terms)) if trend.basis is None else np.linalg.inv(trend.basis)
            )
        change = linalg.block_diag(*changes)
        undefined = np.isinf(covariance.diagonal())
        variance = np.einsum(
            "ab,bc,ac->a", change, np.where(np.isinf(covariance), 0, covariance), change
        )
        errors = np.where(undefined, np.inf, np.sqrt(np.abs(variance)))
        return pd.DataFrame({"estimate": change @ estimates, "std_error": errors}, index=names)

    def column(self, name: Hashable, argument: str = "An argument") -> np.ndarray:
        """A column of the source, which `Samples.rows` indexes."""
        return self.table.column(name, argument).to_numpy()


def read_observations(
    source: Any,
    formula: Any,
    *,
    metric: str = "auto",
    duplicates: str = "auto",
    transform: Any = None,
    error_variance: Any = None,
    mean: Any = None,
    time: Hashable | None = None,
    groups: Hashable | None = None,
    covariates: Callable[[Table], Table] | None = None,
    areas: bool = False,
) -> Observations:
    """Read the rows that each formula can use.

    Samples in different `groups` are never duplicates of each other. `covariates` adds the
    columns that a target raster offers. With `areas`, rows may be means over polygons or lines.
    """
    offer = covariates or (lambda table: table)
    table = offer(read_table(source, time))
    if table.shapes is not None:
        _check_areas(table.shapes, areas, transform)
    check_choice("duplicates", duplicates, POLICIES)
    formulas = _formulas(formula, table)
    used = [
        name for f in formulas for part in (f.response, f.trend) for name in part.names.values()
    ]
    used += [name for name in (groups, error_variance) if isinstance(name, str)]
    if time is None and (timeless := timeless_part(source, used)) is not None:
        table = offer(read_table(timeless))
    names = [each.name for each in formulas]
    reader = _Reader(table, read_space(table, metric), groups)
    read, transforms, trends, averaged = [], [], [], 0
    for each, its_mean, its_transform, its_errors in zip(
        formulas,
        per_variable("mean", mean, names, shared=False),
        per_variable("transform", transform, names),
        per_variable("error_variance", error_variance, names),
        strict=True,
    ):
        samples, trend = reader.read(each, its_mean, its_errors)
        transforms.append(learn_transform(its_transform, samples))
        samples = apply_transform(transforms[-1], samples)
        labels = None if reader.groups is None else reader.groups[samples.rows]
        samples, count = treat_duplicates(samples, duplicates, labels)
        if trend.mean is None:
            check_rank(samples.sites.trend, trend.column_names)
        read.append(samples)
        trends.append(trend)
        averaged += count
    reader.warn_of_dropped_rows()
    if averaged and duplicates == "auto":
        place = "site" if table.clock is None else "site and instant"
        warn(
            f"{averaged:,} samples share their {place} with another and were averaged. "
            "Choose with duplicates=, or give a MeasurementError that tells them apart."
        )
    texts, responses = zip(*((each.text, each.response) for each in formulas), strict=True)
    recipes = texts, responses, tuple(trends), tuple(transforms)
    return Observations(tuple(read), *recipes, reader.space, reader.axes, table)


def per_variable(argument: str, value: Any, names: Sequence[str], shared: bool = True) -> list[Any]:
    """One value for each variable, from a dict by name, a list in order, or one for all."""
    if isinstance(value, Mapping):
        if unknown := [key for key in value if key not in names]:
            raise InputError(
                f"{argument} names {listing(unknown)}, but the variables are {listing(names)}."
            )
        return [value.get(name) for name in names]
    if len(names) == 1 or value is None:
        return [value] * len(names)
    if isinstance(value, list | tuple | np.ndarray) and len(value) == len(names):
        return list(value)
    if shared and not isinstance(value, list | tuple):
        return [value] * len(names)
    raise InputError(
        f"{argument} needs one entry for each of {listing(names)}, as a list or a dict, "
        f"not {value!r}."
    )


def _check_areas(shapes: np.ndarray, allowed: bool, transform: Any) -> None:
    kinds = listing(sorted({shape.geom_type for shape in shapes if shape} - {"Point"}))
    if not allowed:
        raise InputError(
            f"The data must be points here, but there are {kinds} rows. Use their centroid or "
            "explode() them; only krige, given a complete model, takes means over areas."
        )
    if transform is not None:
        raise InputError(
            f"transform cannot go with {kinds} rows as data: the transform of a mean is not the "
            "mean of the transformed values. Leave it out."
        )


def _formulas(formula: Any, table: Table) -> list[Formula]:
    several = isinstance(formula, list | pd.Index | np.ndarray) or (
        isinstance(formula, tuple) and formula not in table.readers
    )
    texts = pd.Index(formula, tupleize_cols=False).tolist() if several else [formula]
    formulas = [parse_formula(text, table.readers, table.response) for text in texts]
    names = [each.name for each in formulas]
    if not names or len(set(names)) < len(names):
        raise InputError(f"The formulas need a different response each, but have {listing(names)}.")
    return formulas


class _Reader:
    """Reads formulas from one table, and remembers which rows were of no use to any."""

    def __init__(self, table: Table, space: Space, groups: Hashable | None) -> None:
        self.table, self.space = table, space
        self.axes: dict[Hashable, int] = {}
        self._native = space.native(table.coordinates, table.crs)
        self._unused = np.ones(len(table), dtype=bool)
        self._without_response = np.ones(len(table), dtype=bool)
        self._lacking: dict[Hashable, None] = {}
        located = np.isfinite(table.coordinates[:, : space.metric.dimension]).all(axis=1)
        self._always_needed: dict[Hashable, BoolArray] = {"geometry": np.asarray(located)}
        if table.clock is not None and table.times is not None:
            self._always_needed[table.clock.name] = np.isfinite(table.times)
        self.groups = None
        if groups is not None:
            self.groups = pd.factorize(table.column(groups, "groups"))[0]
            self._always_needed[groups] = self.groups >= 0
        elif table.shapes is not None:  # Different areas may have one centre.
            self.groups = pd.factorize(shapely.to_wkb(table.shapes))[0]

    def read(self, formula: Formula, mean: Any, error_variance: Any) -> tuple[Samples, Trend]:
        names = (*formula.response.names.values(), *formula.trend.names.values())
        columns = {name: self._column(name) for name in dict.fromkeys(names)}
        errors = self._error_variance(error_variance)
        present: dict[Hashable, BoolArray] = {
            name: column.notna().to_numpy() for name, column in columns.items()
        }
        self._without_response &= ~np.logical_and.reduce(
            [present[name] for name in formula.response.names.values()]
        )
        present |= self._always_needed | {"error_variance": np.isfinite(errors)}
        rows = self._complete_rows(present, formula)
        columns = {name: column.iloc[rows] for name, column in columns.items()}

        trend = learn_trend(formula.trend, columns, len(rows), mean)
        values = _response(formula, columns, len(rows))
        _check_finite(values, formula.name, rows)
        support = None
        if self.table.shapes is not None:
            points = points_per_area(len(self.table))
            support = area_support(self.table.shapes[rows], self.table.crs, self.space, points)
        design, offset = trend_at(
            trend, columns, len(rows), self.axes, support, self.space, Tally()
        )
        _check_finite(offset, f"The trend of {formula.text!r}", rows)
        times = None if self.table.times is None else self.table.times[rows]
        sites = Sites(self.space.measured(self._native[rows]), design, offset, support, times)
        return Samples(formula.name, sites, values, errors[rows], rows, self.space.metric), trend

    def warn_of_dropped_rows(self) -> None:
        dropped = self._unused & ~(self._without_response & self.table.gaps_expected)
        if count := int(dropped.sum()):
            warn(
                f"{count:,} of {len(dropped):,} rows were dropped for a missing "
                f"{listing(self._lacking)}."
            )

    def _column(self, name: Hashable) -> pd.Series:
        """A column; x, y and z are coordinates unless a column of that name differs from them."""
        if self.table.clock is not None and name == self.table.clock.name:
            return pd.Series(self.table.times)
        if name not in AXES:
            return self.table.column(name)
        axis = AXES.index(str(name))
        own = self.table.coordinates[:, axis]
        if name in self.table.readers:
            column, located = self.table.column(name), ~np.isnan(own)
            copied = column.dtype == float and np.array_equal(column[located], own[located])
            if not (copied and located.any()):
                return column
        elif np.isnan(own).all():
            return self.table.column(name)
        self.axes[name] = axis
        return pd.Series(self._native[:, axis])

    def _error_variance(self, given: Any) -> FloatArray:
        if isinstance(given, numbers.Real) and given not in self.table.readers:
            errors = pd.Series(np.full(len(self.table), check_number("error_variance", given)))
        elif given is None:
            return np.zeros(len(self.table))
        elif not isinstance(given, Hashable):
            raise InputError(
                f"error_variance is a column's name or a number, not a {type(given).__name__}. "
                "Add the values to the data with assign, and name that column."
            )
        else:
            errors = self.table.column(given, "error_variance")
        if errors.dtype != float or (errors < 0).any():
            raise InputError(f"error_variance={given!r} must hold numbers that are not negative.")
        return errors.to_numpy()

    def _complete_rows(self, present: Mapping[Hashable, BoolArray], formula: Formula) -> np.ndarray:
        complete = np.logical_and.reduce(list(present.values()))
        lacking = [name for name, found in present.items() if not found.all()]
        if not complete.any():
            raise InputError(
                f"There are no valid rows for {formula.text!r}: each of the {len(complete):,} "
                f"lacks one of {listing(lacking)}."
            )
        self._lacking |= dict.fromkeys(lacking)
        self._unused &= ~complete
        return np.flatnonzero(complete)


def _response(formula: Formula, columns: Mapping[Hashable, pd.Series], count: int) -> FloatArray:
    expression = formula.response
    values = expression.evaluate({alias: columns[name] for alias, name in expression.names.items()})
    if not isinstance(values, pd.Series) or len(values) != count:
        raise InputError(f"The response {formula.name!r} must give one number for each row.")
    if values.dtype.kind not in "biuf":
        odd = values[pd.to_numeric(values.astype(object), errors="coerce").isna()]
        raise InputError(
            f"The response {formula.name!r} must hold numbers, but has values such as "
            f"{(odd if len(odd) else values).iloc[0]!r}. Convert it with pandas.to_numeric."
        )
    return values.to_numpy(dtype=float, copy=True)


def _check_finite(values: FloatArray, what: str, rows: np.ndarray) -> None:
    if len(bad := rows[~np.isfinite(values)]):
        raise InputError(
            f"{what} is not finite in {len(bad):,} rows, first in row {bad[0]}. Shift the "
            "values, as in log(value + 1), or leave those rows out."
        )
