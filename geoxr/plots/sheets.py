"""Which layers of a raster or a table to map, and their values."""

import itertools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import dask
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.inputs.axes import find_axis, find_pair
from geoxr.inputs.grid_mappings import is_grid_mapping
from geoxr.inputs.grids import Grid, is_gridded
from geoxr.inputs.links import variables_of
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.sources import SourceTable, as_dataset, read_table
from geoxr.parallel import Progress, progress_bar

_MOST_CELLS_ALONG_AXIS = 1000
_MOST_PANELS = 12


class SheetLayer(NamedTuple):
    """A variable or column to map. A ``"deviation"`` is the root of what it holds."""

    name: Hashable
    title: str
    role: Literal["value", "deviation"] = "value"


@dataclass(frozen=True, eq=False)
class Sheet:
    """One panel: a layer, at the labels that `where` spells."""

    layer: SheetLayer
    where: str
    unit: str | None
    values: Any
    places: Grid | SourceTable


def is_raster(source: Any) -> bool:
    return isinstance(source, xr.DataArray | xr.Dataset) and is_gridded(source)


def is_result(source: Any) -> bool:
    return bool(_predicted(_names(source))) or "geoxr_version" in source.attrs


def select(source: Any, labels: Mapping[str, Any]) -> Any:
    """The part of the source at these values of its dimensions, or of its columns."""
    tabular = isinstance(source, pd.DataFrame)
    known = list(source.columns if tabular else source.dims)
    for name, value in labels.items():
        if name not in known:
            raise InputError(
                f"plot has no use for {name!r}: it is no argument, nor one of the "
                f"{'columns' if tabular else 'dimensions'} {listing(known)}."
            )
        try:
            source = _rows_at(source, name, value) if tabular else source.sel({name: value})
        except (KeyError, IndexError, TypeError, ValueError):
            found = listing(map(_spell, pd.unique(np.asarray(source[name]))), 6)
            raise InputError(f"{name}={value!r} is not among its values, {found}.") from None
    return source


def read_sheets(source: Any, names: Any, progress: Progress) -> list[Sheet]:
    """The layers that `names` asks for, side by side, at each label that is left."""
    layers = _layers(source, names)
    if isinstance(source, pd.DataFrame):
        sheets = _of_frame(source, layers)
    else:
        sheets = _of_arrays(as_dataset(source), layers)
    with progress_bar(progress, "Drawing"):
        computed = dask.compute(*(sheet.values for sheet in sheets))
    return [
        replace(sheet, values=_numbers(sheet.layer, values))
        for sheet, values in zip(sheets, computed, strict=True)
    ]


def _rows_at(frame: pd.DataFrame, name: str, value: Any) -> pd.DataFrame:
    positions = pd.Series(np.arange(len(frame)), index=pd.Index(frame[name]))
    return frame.iloc[np.atleast_1d(positions.loc[value])]


def _names(source: Any) -> list[Hashable]:
    if isinstance(source, pd.DataFrame):
        return list(source.select_dtypes(["number", "bool"]).columns)
    dataset = as_dataset(source)
    layers = variables_of(dataset).keys() - {*(find_pair(dataset) or ())}
    return [name for name, array in dataset.items() if array.ndim and name in layers]


def _predicted(names: list[Hashable]) -> list[str]:
    """What stands before ``prediction`` in the names of a result's layers."""
    found = (name for name in names if isinstance(name, str))
    return [n.removesuffix("prediction") for n in found if f"_{n}".endswith("_prediction")]


def _layers(source: Any, asked: Any) -> list[SheetLayer]:
    names = _names(source)
    offered: dict[Hashable, list[SheetLayer]] = {
        name: [SheetLayer(name, str(name))] for name in names
    }
    usual = []
    for prefix in _predicted(names):
        variable = prefix[:-1] or str(source.attrs.get("formula", "")).split("~")[0].strip()
        lead = f"{variable}: " if variable else ""
        own = [SheetLayer(f"{prefix}prediction", f"{lead}prediction")]
        offered[own[0].name] = own[:1]
        if f"{prefix}variance" in names:
            own.append(SheetLayer(f"{prefix}variance", f"{lead}standard deviation", "deviation"))
            offered.setdefault(f"{prefix}std", own[1:])
        offered.setdefault(variable, own)
        usual += own
    if asked is None:
        return usual or _every(names)
    wanted = asked if isinstance(asked, list) else [asked]
    if not wanted or not all(isinstance(n, Hashable) and n in offered for n in wanted):
        raise InputError(f"There is no layer {asked!r}, only {listing(filter(None, offered), 40)}.")
    return [layer for name in wanted for layer in offered[name]]


def _every(names: list[Hashable]) -> list[SheetLayer]:
    if not 0 < len(names) <= _MOST_PANELS:
        raise InputError(f"Name the layer to draw. Those with numbers are {listing(names, 40)}.")
    return [SheetLayer(name, str(name)) for name in names]


def _of_frame(frame: pd.DataFrame, layers: list[SheetLayer]) -> list[Sheet]:
    """A result repeats its places for each variable and instant, so each gets its own panels."""
    parts = [("", frame)]
    if keys := _repeating_columns(frame):
        groups = frame.groupby(keys)
        _check_few(len(layers) * groups.ngroups, {key: frame[key].min() for key in keys})
        parts = [(", ".join(map(_spell_at, keys, labels)), rows) for labels, rows in groups]
    tables = [(where, read_table(rows)) for where, rows in parts]
    return [
        Sheet(layer, where, None, table.column(layer.name).to_numpy(), table)
        for where, table in tables
        for layer in layers
    ]


def _repeating_columns(frame: pd.DataFrame) -> list[Any]:
    """A cross-validation's ``variable``; and the time that a result names, or its only dates."""
    if not is_result(frame):
        return []
    named = [name for name in frame.columns if str(name) == frame.attrs.get("time_column")]
    times = named or list(frame.select_dtypes(["datetime", "datetimetz"]).columns)
    variables = ["variable"] if "variable" in frame else []
    return variables + times if len(times) == 1 else variables


def _of_arrays(dataset: xr.Dataset, layers: list[SheetLayer]) -> list[Sheet]:
    grid = None
    if is_raster(dataset):
        dataset = _thinned(dataset)
        grid = Grid.of(dataset)
    spatial = _station_dims(dataset) if grid is None else {grid.y_dim, grid.x_dim}
    arrays = {layer: dataset[layer.name] for layer in layers}
    if flat := [layer.name for layer, array in arrays.items() if not spatial <= set(array.dims)]:
        raise InputError(f"{listing(flat)} cannot be mapped: it lacks one of {listing(spatial)}.")
    others = {d: n for a in arrays.values() for d, n in a.sizes.items() if d not in spatial}
    first = {dim: dataset[dim].values[0] for dim, size in others.items() if size > 1}
    _check_few(len(layers) * math.prod(others.values()), first)
    sheets = []
    for position in itertools.product(*map(range, others.values())):
        at = dict(zip(others, position, strict=True))
        part = dataset.isel(at)
        places = grid or read_table(part)
        for layer, array in arrays.items():
            if any(index for dim, index in at.items() if dim not in array.dims):
                continue
            values = without_nodata(array.isel(at, missing_dims="ignore"))
            order = (grid.y_dim, grid.x_dim) if grid else values.dims
            unit = values.attrs.get("units") if layer.role == "value" else None
            sheets.append(Sheet(layer, _where(values), unit, values.transpose(*order).data, places))
    return sheets


def _thinned(raster: xr.Dataset) -> xr.Dataset:
    """Every so many cells, so that no more are held than a picture can show."""
    grid = Grid.of(raster)
    dims = grid.x_dim, grid.y_dim
    steps = {dim: math.ceil(raster.sizes[dim] / _MOST_CELLS_ALONG_AXIS) for dim in dims}
    return raster.isel({dim: slice(step // 2, None, step) for dim, step in steps.items()})


def _station_dims(stations: xr.Dataset) -> set[Hashable]:
    if (x := find_axis(stations, "x")) is not None:
        return set(stations[x].dims)
    shapes = (c for c in stations.coords.values() if shapely.is_geometry(np.asarray(c)).any())
    return {dim for coordinate in shapes for dim in coordinate.dims}


def _check_few(count: int, first: Mapping[Hashable, Any]) -> None:
    if count > _MOST_PANELS and first:
        example = ", ".join(
            f"{dim}={_spell(value) if _is_number(value) else repr(_spell(value))}"
            for dim, value in first.items()
        )
        raise InputError(
            f"That would be {count:,} maps, and the most is {_MOST_PANELS}. "
            f"Choose among them, as in plot({example})."
        )


def _where(layer: xr.DataArray) -> str:
    chosen = {name: c.values[()] for name, c in layer.coords.items() if not c.ndim}
    return ", ".join(
        _spell_at(name, value)
        for name, value in chosen.items()
        if name != "spatial_ref" and not is_grid_mapping(layer[name].attrs)
    )


def _spell_at(name: Hashable, value: Any) -> str:
    """A date speaks for itself, but a number needs its name."""
    return f"{name} {_spell(value)}" if _is_number(value) else _spell(value)


def _is_number(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "iuf"


def _spell(value: Any) -> str:
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return f"{pd.Timestamp(value):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    return f"{value:g}" if _is_number(value) else str(value)


def _numbers(layer: SheetLayer, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{layer.name!r} holds {values.dtype}, and only numbers can be mapped.")
    values = np.where(np.isfinite(values), values.astype(float), np.nan)
    return np.sqrt(np.maximum(values, 0)) if layer.role == "deviation" else values
