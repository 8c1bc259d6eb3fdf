"""From a user's object and formulas to samples."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, listing, warn
from geoxr.inputs.duplicates import POLICIES, treat_duplicates
from geoxr.inputs.formulas import Expression, Formula, each_formula, parse_formula
from geoxr.inputs.sample_reader import SampleReader
from geoxr.inputs.sources import Table, read_table, timeless_part
from geoxr.inputs.space import Space, read_space
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.inputs.trends import Trend, check_rank
from geoxr.samples import Samples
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
        """Turn coefficients of the centred trend columns into those of the formulas' terms."""
        names, changes = [], []
        for variable, trend in zip(self.names, self.trends, strict=True):
            terms = trend.column_names
            names += terms if len(self.names) == 1 else [f"{variable}: {term}" for term in terms]
            changes.append(
                np.eye(len(terms)) if trend.basis is None else np.linalg.inv(trend.basis)
            )
        change = linalg.block_diag(*changes)
        undefined = np.isinf(covariance.diagonal())
        finite = np.where(np.isinf(covariance), 0, covariance)
        variance = np.einsum("ab,bc,ac->a", change, finite, change)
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
    with_covariates = covariates or (lambda table: table)
    table = with_covariates(read_table(source, time))
    if table.shapes is not None:
        _check_areas(table.shapes, areas, transform)
    check_choice("duplicates", duplicates, POLICIES)
    formulas = _formulas(formula, table)
    used = _columns_in_use(formulas, groups, error_variance)
    if time is None and (timeless := timeless_part(source, used)) is not None:
        table = with_covariates(read_table(timeless))
    names = [each.name for each in formulas]
    reader = SampleReader(table, read_space(table, metric), groups)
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
    return Observations(
        samples=tuple(read),
        formulas=tuple(each.text for each in formulas),
        responses=tuple(each.response for each in formulas),
        trends=tuple(trends),
        transforms=tuple(transforms),
        space=reader.space,
        axes=reader.axes,
        table=table,
    )


def per_variable(argument: str, value: Any, names: Sequence[str], shared: bool = True) -> list[Any]:
    """One value for each variable, from a dict by name or a list in their order.

    If it can be `shared`, one value serves for all. If not, as with the coefficients of a mean,
    a lone variable takes a whole list as its value.
    """
    if isinstance(value, Mapping):
        if unknown := [key for key in value if key not in names]:
            raise InputError(
                f"{argument} names {listing(unknown)}, but the variables are {listing(names)}."
            )
        return [value.get(name) for name in names]
    if shared and isinstance(value, list) and len(value) == len(names):
        return list(value)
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


def _columns_in_use(formulas: list[Formula], *arguments: Any) -> list[Hashable]:
    """Those in the formulas, and those that other arguments name."""
    parts = [part for formula in formulas for part in (formula.response, formula.trend)]
    in_formulas = [name for part in parts for name in part.names.values()]
    return in_formulas + [name for name in arguments if isinstance(name, str)]


def _formulas(formula: Any, table: Table) -> list[Formula]:
    texts = each_formula(formula, table.readers)
    formulas = [parse_formula(text, table.readers, table.response) for text in texts]
    names = [each.name for each in formulas]
    if not names or len(set(names)) < len(names):
        raise InputError(f"The formulas need a different response each, but have {listing(names)}.")
    return formulas
