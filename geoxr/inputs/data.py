"""From a user's object and formulas to samples: the one way in, for every verb."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from scipy import linalg

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError, check_choice, listing, quietly, warn
from geoxr.inputs.compositions import Composition
from geoxr.inputs.duplicates import POLICIES, treat_duplicates
from geoxr.inputs.formulas import AXES, Expression, Formula, each_formula, parse_formula
from geoxr.inputs.links import variables_of
from geoxr.inputs.rasters import sample_raster
from geoxr.inputs.sample_reader import Observed, SampleReader
from geoxr.inputs.sources import SourceTable, read_table, timeless_part
from geoxr.inputs.space import Space, read_space
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.inputs.trends import Trend, check_rank
from geoxr.models.covariance.scaled import VARIANCE_FUNCTIONS
from geoxr.samples import Samples, estimable
from geoxr.transforms import BoxCox, Transforms

Prepare = Callable[[SourceTable], SourceTable]
_BY_VARIABLE = ("readings", "measured", "samples", "transforms", "formulas", "responses", "trends")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """The keywords with which every verb reads its data. `covariates` has been opened.

    `likelihood` is `Observed`, or has one for each variable. Samples in different `groups` are
    never duplicates of each other.
    """

    transform: Any = None
    likelihood: Any = None
    mean: Any = None
    covariates: xr.Dataset | None = None
    variance_function: str | None = None
    error_variance: Any = None
    error_weights: Hashable | None = None
    groups: Hashable | None = None
    time: Hashable | None = None
    metric: str = "auto"
    duplicates: str = "auto"

    def __post_init__(self) -> None:
        check_choice("duplicates", self.duplicates, POLICIES)
        if self.variance_function is not None:
            check_choice("variance_function", self.variance_function, VARIANCE_FUNCTIONS)
        if self.likelihood is not None:
            self._refuse("likelihood", "variance_function", "error_weights")
        if self.of_parts:
            self._refuse(
                "transform='ilr'", "likelihood", "mean", "error_variance", "variance_function"
            )

    def _refuse(self, option: str, *others: str) -> None:
        for name in others:
            if getattr(self, name) is not None:
                raise InputError(f"{name} has no meaning under {option}. Pass one of them.")

    @property
    def of_parts(self) -> bool:
        return isinstance(self.transform, str) and self.transform == "ilr"

    def likelihoods(self, names: Sequence[str]) -> list[Observed | None]:
        each = per_variable("likelihood", self.likelihood, names)
        if any(each) and not all(each):
            raise InputError(
                f"likelihood must have an entry for each of {listing(names)}. Take the Gaussian "
                "ones in a call of their own."
            )
        return each

    def keeping_duplicates(self, keep: bool = True) -> Self:
        """For a method that can tell the samples of one site apart, unless the user has chosen."""
        return replace(self, duplicates="keep") if keep and self.duplicates == "auto" else self

    def table(self, source: Any, prepare: Sequence[Prepare] = ()) -> SourceTable:
        table = with_raster_columns(self.covariates, read_table(source, self.time))
        return functools.reduce(lambda table, step: step(table), prepare, table)

    def read(
        self, source: Any, formula: Any, prepare: Sequence[Prepare] = (), areas: bool = False
    ) -> "Data":
        """The rows that each formula can use, once the table has been through `prepare`.

        With `areas`, rows may be means over polygons or lines.
        """
        table = self.table(source, prepare)
        if table.shapes is not None:
            _check_areas(table.shapes, areas, self)
        formulas = _formulas(formula, table)
        used = _columns_in_use(formulas, self.groups, self.error_variance)
        if self.time is None and (timeless := timeless_part(source, used)) is not None:
            table = self.table(timeless, prepare)
        names = [each.name for each in formulas]
        reader = SampleReader(table, read_space(table, self.metric), self.groups)
        means = per_variable("mean", self.mean, names, shared=False)
        errors = per_variable("error_variance", self.error_variance, names)
        if self.of_parts:
            reader.together(_parts(formulas))
        read = map(reader.read, formulas, means, errors, self.likelihoods(names))
        (readings, trends), composition = zip(*read, strict=True), None
        if self.of_parts:
            composition = Composition.of(readings)
            readings, trends = composition.ratios(readings), trends[1:]
        transforms = self.learn_transforms(readings)
        measured, samples, averaged = self.on_scales(readings, transforms, reader.groups)
        for each, trend in zip(samples, trends, strict=True):
            if trend.mean is None:
                check_rank(each.sites.trend, trend.column_names)
        reader.warn_of_dropped_rows()
        if averaged and self.duplicates == "auto":
            place = "site" if table.clock is None else "site and instant"
            warn(
                f"{averaged:,} samples share their {place} with another and were averaged. "
                "Choose with duplicates=, or give a MeasurementError that tells them apart."
            )
        return Data(
            readings=readings,
            measured=measured,
            samples=samples,
            transforms=transforms,
            formulas=tuple(each.text for each in formulas),
            responses=tuple(each.response for each in formulas),
            trends=trends,
            space=reader.space,
            axes=reader.axes,
            table=table,
            reading=self,
            source=source,
            prepare=prepare,
            composition=composition,
        )

    def learn_transforms(self, samples: Sequence[Samples]) -> Transforms:
        asked = per_variable("transform", self.transform, [each.name for each in samples])
        if "ilr" in asked and not self.of_parts:
            raise InputError("transform='ilr' is for all formulas together, not for one of them.")
        asked = [None if each == "none" else each for each in asked]
        for each, observed in zip(asked, self.likelihoods([s.name for s in samples]), strict=True):
            if each and observed and observed.linked:
                raise InputError(
                    "The likelihood has its own link, so transform has no meaning. Leave it out."
                )
        if self.variance_function and any(asked):
            raise InputError(
                "variance_function and transform both tie the variance to the mean. Pass one."
            )
        return tuple(map(learn_transform, asked, samples))

    def on_scales(
        self, readings: Sequence[Samples], transforms: Transforms, groups: IndexArray | None = None
    ) -> tuple[tuple[Samples, ...], tuple[Samples, ...], int]:
        """`Data.measured` and `Data.samples`, and how many readings were averaged."""
        measured, samples, averaged = [], [], 0
        likelihoods = self.likelihoods([each.name for each in readings])
        for each, transform, observed in zip(readings, transforms, likelihoods, strict=True):
            labels = None if groups is None else groups[each.rows]
            if observed and observed.linked:
                _check_kept(each, self.duplicates, labels)
                measured.append(each)
                samples.append(observed.scores(each))
                continue
            own, count = treat_duplicates(apply_transform(transform, each), self.duplicates, labels)
            if count and transform is not None:
                first = each.values[each.rows.searchsorted(own.rows)]
                alone = transform.forward(first) == own.values
                each = replace(own, values=np.where(alone, first, transform.inverse(own.values)))
            measured.append(own if transform is None else each)
            samples.append(own)
            averaged += count
        return tuple(measured), tuple(samples), averaged


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """The samples of each formula, and what it takes to predict like them elsewhere.

    Attributes
    ----------
    readings
        In the data's units, one for each usable row.
    measured
        The same, with those of one site averaged on the scale of their transform.
    samples
        Those, on the model's scale; for counts, only roughly.
    composition
        If the formulas are parts of a whole. The variables are then their log-ratios.
    axes
        The names in the formulas that mean a coordinate, with the number of its axis.
    partial
        Whether these are only some of the source's samples, as when a fold is left out.
    """

    readings: tuple[Samples, ...]
    measured: tuple[Samples, ...]
    samples: tuple[Samples, ...]
    transforms: Transforms
    formulas: tuple[str, ...]
    responses: tuple[Expression, ...]
    trends: tuple[Trend, ...]
    space: Space
    axes: Mapping[Hashable, int]
    table: SourceTable
    reading: Reading
    source: Any
    prepare: Sequence[Prepare]
    composition: Composition | None = None
    partial: bool = False

    @property
    def crs(self) -> CRS | None:
        return self.space.crs

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(samples.name for samples in self.samples)

    @property
    def reported(self) -> tuple[str, ...]:
        """The names of what is predicted."""
        return self.names if self.composition is None else self.composition.names

    @property
    def likelihoods(self) -> list[Observed | None]:
        return self.reading.likelihoods(self.names)

    @property
    def linked(self) -> bool:
        """Whether some variable is a count or an amount, whose rate is predicted."""
        return any(each and each.linked for each in self.likelihoods)

    @property
    def counts_at_once(self) -> list[int]:
        """The most samples that each variable has at one instant: all, if there are no instants."""
        return [
            len(each)
            if each.sites.time is None
            else int(np.unique(each.sites.time, return_counts=True)[1].max())
            for each in self.samples
        ]

    @property
    def formula(self) -> Any:
        """As a verb takes it: one or a list, in which a column goes by its own name."""
        columns = {str(name): name for name in self.table.readers}
        given = [columns.get(text, text) for text in self.formulas]
        return given if len(given) > 1 else given[0]

    @property
    def terms(self) -> list[list[str]]:
        """For each variable, the names of the coefficients that are unknown."""
        return [each.column_names if each.mean is None else [] for each in self.trends]

    @property
    def open_transforms(self) -> Transforms:
        """The transforms, with None for each Box-Cox parameter that is to be fitted."""
        asked = per_variable("transform", self.reading.transform, self.names)
        asked = [BoxCox() if each == "boxcox" else each for each in asked]
        pairs = zip(asked, self.transforms, strict=True)
        return tuple(each if isinstance(each, BoxCox) else settled for each, settled in pairs)

    @property
    def from_covariates(self) -> set[Hashable]:
        """The variables of the trends that the raster of covariates has."""
        offered = () if self.reading.covariates is None else self.reading.covariates.variables
        names = (name for trend in self.trends for name in trend.variables)
        return {name for name in names if name in offered and name not in self.axes}

    def under(self, transforms: Transforms) -> Self:
        """On other scales."""
        return self if transforms == self.transforms else self._scaled(transforms)

    def _scaled(self, transforms: Transforms) -> Self:
        apart = list(map(len, self.readings)) == list(map(len, self.samples))
        reading = replace(self.reading, duplicates="keep") if apart else self.reading
        measured, samples, _ = reading.on_scales(self.readings, transforms)
        return replace(self, measured=measured, samples=samples, transforms=transforms)

    def with_samples(self, samples: Sequence[Samples]) -> Self:
        """With other values at the same places, such as indicators. They have no transform."""
        own, reading = tuple(samples), replace(self.reading, transform=None, likelihood=None)
        plain = replace(self, transforms=(None,) * len(own), reading=reading)
        return replace(plain, readings=own, measured=own, samples=own)

    def part(self, measured: Sequence[Samples]) -> Self:
        """Some of the `measured` samples, from which alone the transforms are learnt again."""
        transforms = self.reading.learn_transforms(list(map(estimable, measured)))
        plain = replace(self.with_samples(measured), reading=self.reading, partial=True)
        return plain._scaled(transforms)

    def take(self, rows: BoolArray) -> Self:
        """The samples in some rows of the table, under the same transforms."""
        parts = [each.take(rows[each.rows]) for each in self.measured]
        reading = replace(self.reading, transform=None)
        return replace(self.with_samples(parts), reading=reading, partial=True)._scaled(
            self.transforms
        )

    def estimable(self) -> Self:
        """Without the trend columns that a `part` cannot tell apart, as of an absent class."""
        if not self.partial:
            return self
        measured, samples = (tuple(map(estimable, each)) for each in (self.measured, self.samples))
        return replace(self, readings=measured, measured=measured, samples=samples)

    def variable(self, k: int) -> Self:
        own = {name: getattr(self, name)[k : k + 1] for name in _BY_VARIABLE}
        options = {
            name: per_variable(name, getattr(self.reading, name), self.names, name != "mean")[k]
            for name in ("transform", "likelihood", "mean", "error_variance")
        }
        return replace(self, reading=replace(self.reading, **options), composition=None, **own)

    def reread(self, formula: Any = None, **changes: Any) -> "Data":
        """The same rows under another formula or other options."""
        reading, formula = replace(self.reading, **changes), formula or self.formula
        if not self.partial:
            return reading.read(self.source, formula, self.prepare)
        with quietly():  # A transform that was fitted to the part may not cover the other rows.
            first = replace(reading, transform=self.reading.transform)
            whole = replace(first.read(self.source, formula, self.prepare), reading=reading)
        pairs = zip(whole.measured, self.measured, strict=True)
        return whole.part([each.take(np.isin(each.rows, own.rows)) for each, own in pairs])

    @property
    def basis(self) -> FloatArray:
        """Turns the coefficients of the formulas' terms into those of the centred trend columns."""
        pairs = zip(self.trends, self.terms, strict=True)
        return linalg.block_diag(
            *(np.eye(len(terms)) if t.basis is None or not terms else t.basis for t, terms in pairs)
        )

    def coefficient_table(self, estimates: FloatArray, covariance: FloatArray) -> pd.DataFrame:
        """Turn coefficients of the centred trend columns into those of the formulas' terms."""
        names, change = [], np.linalg.inv(self.basis)
        for variable, terms in zip(self.names, self.terms, strict=True):
            names += terms if len(self.names) == 1 else [f"{variable}: {term}" for term in terms]
        undefined = np.isinf(covariance.diagonal())
        finite = np.where(np.isinf(covariance), 0, covariance)
        variance = np.einsum("ab,bc,ac->a", change, finite, change)
        errors = np.where(undefined, np.inf, np.sqrt(np.abs(variance)))
        return pd.DataFrame({"estimate": change @ estimates, "std_error": errors}, index=names)

    def column(self, name: Hashable, argument: str = "An argument") -> np.ndarray:
        """A column of the source, which `Samples.rows` indexes."""
        return self.table.column(name, argument).to_numpy()


def with_raster_columns(raster: object, table: SourceTable) -> SourceTable:
    """Offer a raster's variables as columns of the data, from the cell of each row."""
    if not isinstance(raster, xr.Dataset):
        return table
    readers: dict[Hashable, Callable[[], pd.Series]] = {
        name: functools.partial(sample_raster, raster, name, table)
        for name in raster_variables(raster)
        if raster[name].ndim and name not in AXES
    }
    return table.with_columns(readers)


def raster_variables(raster: xr.Dataset) -> list[Hashable]:
    """What a raster offers as covariates."""
    return [
        name for name in variables_of(raster) if name not in raster.dims and name != "spatial_ref"
    ]


def check_covariates_used(*data: Data) -> None:
    rasters = [each.reading.covariates for each in data if each.reading.covariates is not None]
    if rasters and not any(each.from_covariates for each in data):
        raise InputError(
            f"covariates has {listing(rasters[0].data_vars)}, none of which the trend uses. Name "
            "one in the formula, or leave covariates out."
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


def _check_areas(shapes: np.ndarray, allowed: bool, reading: Reading) -> None:
    kinds = listing(sorted({shape.geom_type for shape in shapes if shape} - {"Point"}))
    if not allowed:
        raise InputError(
            f"The data must be points here, but there are {kinds} rows. Use their centroid or "
            "explode() them; only krige, given a complete model, takes means over areas."
        )
    if reading.likelihood is not None:
        raise InputError(
            f"likelihood cannot go with {kinds} rows as data: their rate is no mean of the field. "
            "Use their centroid."
        )
    if reading.transform not in (None, "none"):
        raise InputError(
            f"transform cannot go with {kinds} rows as data: the transform of a mean is not the "
            "mean of the transformed values. Leave it out."
        )


def _check_kept(counts: Samples, duplicates: str, groups: IndexArray | None) -> None:
    """The counts of one site are told apart by their own noise."""
    if duplicates in ("mean", "error") and treat_duplicates(counts, duplicates, groups)[1]:
        raise InputError(
            "duplicates='mean' would turn counts into fractions. Leave it out: under a likelihood "
            "every sample at a site counts."
        )


def _parts(formulas: list[Formula]) -> list[Formula]:
    trends = {"".join(each.text.partition("~")[2].split()) or "1" for each in formulas}
    if len(formulas) < 2 or len(trends) > 1:
        raise InputError(
            "transform='ilr' needs two parts or more, all with the same trend, as in ['sand ~ "
            "dem', 'silt ~ dem', 'clay ~ dem']. For one share, use geoxr.Logit(0, 100)."
        )
    return formulas


def _columns_in_use(formulas: list[Formula], *arguments: Any) -> list[Hashable]:
    """Those in the formulas, and those that other arguments name."""
    parts = [part for formula in formulas for part in (formula.response, formula.trend)]
    in_formulas = [name for part in parts for name in part.names.values()]
    return in_formulas + [name for name in arguments if isinstance(name, str)]


def _formulas(formula: Any, table: SourceTable) -> list[Formula]:
    texts = each_formula(formula, table.readers)
    formulas = [parse_formula(text, table.readers, table.response) for text in texts]
    names = [each.name for each in formulas]
    if not names or len(set(names)) < len(names):
        raise InputError(f"The formulas need a different response each, but have {listing(names)}.")
    return formulas
