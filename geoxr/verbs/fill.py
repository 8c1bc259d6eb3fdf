"""Kriging the gaps of a raster, a cube or a station series, and keeping what is known."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, listing
from geoxr.inputs.axes import find_axis
from geoxr.inputs.data import Data
from geoxr.inputs.grids import is_gridded
from geoxr.inputs.locator import Locator
from geoxr.inputs.measurements import frame_of, response_in
from geoxr.inputs.sources import SourceTable, as_dataset
from geoxr.inputs.stations import find_geometry, unragged
from geoxr.inputs.targets import RasterTarget, Targets
from geoxr.inputs.trends import Columns
from geoxr.outputs.predictions import predict
from geoxr.predictor import prefixes_of
from geoxr.verbs.arguments import Arguments
from geoxr.verbs.krige import kriging_mapper
from geoxr.verbs.mask import inside

# No variable of a source can have this name.
_GAP = ("geoxr", "gap")


@dataclass(frozen=True, eq=False)
class _GapLocator(Locator):
    """Passes over the cells in which every variable is known."""

    def wanted_rows(
        self, coordinates: FloatArray, columns: Columns, tally: Tally, gaps_expected: bool
    ) -> IndexArray:
        gaps = np.flatnonzero(columns[_GAP].to_numpy())
        own = {name: column.iloc[gaps] for name, column in columns.items()}
        return gaps[super().wanted_rows(coordinates[gaps], own, tally, gaps_expected)]


def fill(arguments: Arguments) -> xr.Dataset:
    dataset = unragged(as_dataset(arguments.source))
    if arguments.reading.likelihood is not None:
        raise InputError(
            "fill keeps the known cells, but under a likelihood those are counts or limits, and "
            "not the field. Krige the whole raster, as in raster.geostat.krige(raster)."
        )
    data = arguments.read()
    known = [
        data.table.unflatten(response_in(data.table, data, i)) for i in range(len(data.reported))
    ]
    if is_gridded(dataset):
        target = _targets(arguments, data, dataset)
        assert isinstance(target, RasterTarget)
        known = [_along(target, values, data) for values in known]
        mapper, attrs = kriging_mapper(arguments, data, target)
        result = predict(mapper, _gaps_of(target, known), attrs, *arguments.running)
        border = target.locator.border
    else:
        result, border = _at_stations(dataset, data, known, arguments)
    if result.chunks:
        known = [values.chunk({dim: result.chunks[dim] for dim in values.dims}) for values in known]
    if border is not None:
        within = inside(result, border, data.crs)
        known = [values.where(within) for values in known]
    for name, values, present in _certainties(data.reported, known, result):
        layer = result.variables[name]
        layer.data = layer.where(~present, values).transpose(*layer.dims).data
    result = _labelled_as(dataset, result, data.reported)
    return result.transpose(..., *_own_order(dataset, data.table.sizes))


def _targets(arguments: Arguments, data: Data, target: Any) -> Targets:
    return replace(arguments, where=replace(arguments.where, target=target)).targets(data)


def _along(target: RasterTarget, values: xr.Variable, data: Data) -> xr.Variable:
    """The source's values with the target's dimensions and instants."""
    others = [dim for dim in values.dims if dim not in target.dims]
    if layered := [dim for dim in others if values.sizes[dim] > 1]:
        raise InputError(
            f"The raster has layers along {listing(layered)}. Choose one with sel or isel, or "
            "pass metric='3d' if they are heights."
        )
    if target.instants is not None:
        assert data.table.times is not None
        time = target.dims[0]
        own = data.table.unflatten(data.table.times).isel(dict.fromkeys(values.dims[1:], 0))
        if own.dims != (time,) or len(np.unique(own)) < len(own):
            raise InputError(
                "A cube to fill needs a time dimension with distinct instants. Use swap_dims or "
                "drop_duplicates first."
            )
        steps = pd.Index(own.values).get_indexer(pd.Index(target.instants))
        values = values.isel({time: steps}).where(xr.Variable([time], steps >= 0))
    return values.squeeze(others).transpose(*target.dims)


def _gaps_of(target: RasterTarget, known: Sequence[xr.Variable]) -> RasterTarget:
    gaps = xr.Variable(target.dims, np.any([values.isnull() for values in known], axis=0))
    if not gaps.any():  # With one cell to predict, the empty map is not taken for a mistake.
        gaps[(0,) * gaps.ndim] = True
    parts = {each.name: getattr(target.locator, each.name) for each in fields(Locator)}
    return replace(target, columns={**target.columns, _GAP: gaps}, locator=_GapLocator(**parts))


def _at_stations(
    dataset: xr.Dataset, data: Data, known: Sequence[xr.Variable], arguments: Arguments
) -> tuple[xr.Dataset, Any]:
    """Off a grid, the gaps are rows to predict."""
    chunks, progress = arguments.running
    if chunks is not None or arguments.where.times is not None:
        raise InputError(
            "chunks and times are for rasters, and this has no x and y dimensions. Leave them "
            "out; reindex adds instants to a station series."
        )
    table = data.table
    wanted = np.any([values.isnull().values.ravel() for values in known], axis=0)
    # Without gaps, the known rows still show which layers there are.
    rows = np.flatnonzero(wanted) if wanted.any() else np.arange(len(table))
    covariates = Locator.like(data, None, ()).covariates
    columns: dict[Any, Any] = {name: table.column(name).array[rows] for name in covariates}
    target = _targets(arguments, data, frame_of(table, rows, columns))
    predictor, attrs = kriging_mapper(arguments, data, target)
    # The border is applied afterwards, since it may hold none of the gaps.
    everywhere = replace(target, locator=replace(target.locator, border=None))
    frame: gpd.GeoDataFrame = predict(predictor, everywhere, attrs, None, progress)

    result = _coordinates_of(dataset, table).assign_attrs(frame.attrs)
    predicted = iter(frame.columns)
    for layer in predictor.layers:
        values = layer.blank(len(table))
        for line in np.atleast_2d(values):
            line[rows] = frame[next(predicted)]
        lead = {layer.dim: len(layer.labels)} if layer.dim else {}
        sizes: dict[Hashable, int] = {**lead, **table.sizes}  # type: ignore[dict-item]
        result[layer.name] = tuple(sizes), values.reshape(tuple(sizes.values()))
        result = result.assign_coords({dim: list(layer.labels) for dim in lead})
    if (border := target.locator.border) is not None:
        result = result.where(xr.DataArray(inside(result, border, data.crs)))
    return result, border


def _coordinates_of(dataset: xr.Dataset, table: SourceTable) -> xr.Dataset:
    """What places the rows, also where a file has that among its variables."""
    placing = [find_axis(dataset, "x"), find_axis(dataset, "y"), find_geometry(dataset)]
    placing.append(table.clock and table.clock.name)
    coords = dataset.set_coords([name for name in placing if name is not None]).coords.to_dataset()
    return coords.drop_dims([dim for dim in coords.dims if dim not in table.sizes])


def _certainties(
    names: Sequence[str], known: Sequence[xr.Variable], result: xr.Dataset
) -> Iterator[tuple[str, Any, xr.Variable]]:
    """Each layer's name, what it holds where there is no doubt, and where that is."""
    variables = list(zip(prefixes_of(names), known, strict=True))
    for prefix, values in variables:
        present = values.notnull()
        yield f"{prefix}prediction", values, present
        if f"{prefix}variance" in result:
            yield f"{prefix}variance", 0.0, present
        if f"{prefix}quantiles" in result:
            yield f"{prefix}quantiles", values, present
        if (name := f"{prefix}exceedance") in result:
            yield name, values > result[result[name].dims[0]].variable.to_base_variable(), present
    for (a, first), (b, second) in itertools.combinations(variables, 2):
        if (name := f"{a}{b}covariance") in result:
            yield name, 0.0, first.notnull() | second.notnull()


def _labelled_as(source: xr.Dataset, result: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """With the source's units, and its further coordinates, such as a single scene's date."""
    for prefix, name in zip(prefixes_of(names), names, strict=True):
        if name in source and "units" in source[name].attrs:
            for layer in {f"{prefix}prediction", f"{prefix}quantiles"} & {*result}:
                result[layer].attrs["units"] = source[name].attrs["units"]
    source = source.drop_vars("band", errors="ignore")  # It numbers the layers of another file.
    source = source.squeeze([d for d, n in source.sizes.items() if n == 1 and d not in result.dims])
    same = {dim for dim in source.dims if dim in result.dims and _same_steps(source, result, dim)}
    further = {
        name: each.variable
        for name, each in source.coords.items()
        if name not in result.variables and {*each.dims} <= same and "crs_wkt" not in each.attrs
    }
    return result.assign_coords(further)


def _same_steps(a: xr.Dataset, b: xr.Dataset, dim: Hashable) -> bool:
    return a.get_index(dim).equals(b.get_index(dim))


def _own_order(dataset: xr.Dataset, sizes: Any) -> list[Hashable]:
    dims = [dim for dim, size in sizes.items() if size > 1]
    for variable in dataset.data_vars.values():
        if {*dims} == {*variable.dims}:
            return list(variable.dims)
    return []
