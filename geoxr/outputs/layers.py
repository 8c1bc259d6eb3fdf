"""A raster as the writers take it: numeric layers on one grid, with attributes a file can hold."""

import json
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.inputs.grids import Grid
from geoxr.inputs.nodata import NODATA_ATTRIBUTES, nodata_values
from geoxr.inputs.sources import as_dataset
from geoxr.outputs.packing import NumberType, Packing
from geoxr.outputs.streaming import Writer, stream
from geoxr.outputs.windows import Window
from geoxr.parallel import Progress

_FIRST = ("prediction", "variance")
# These describe the file that a raster came from, and would be wrong for the next one.
_STALE_ATTRIBUTES = (*NODATA_ATTRIBUTES, "grid_mapping", "coordinates", "AREA_OR_POINT")


@dataclass(frozen=True, eq=False)
class Layers:
    """The variables of a raster that lie on its grid, and all else that it holds.

    Attributes
    ----------
    variables
        Each is ordered (realization, ..., time, y, x). Prediction and variance come first.
    declared
        For each variable, NaN if it is of floats; else its declared nodata value or None.
    packings
        For the variables that are not stored as they are.
    rest
        The coordinates, attributes and other variables, without the grid mapping. Times in UTC.
    """

    grid: Grid
    variables: dict[Hashable, xr.Variable]
    declared: dict[Hashable, float | None]
    packings: dict[Hashable, Packing]
    rest: xr.Dataset

    @classmethod
    def of(cls, raster: xr.DataArray | xr.Dataset, numbers: NumberType) -> Self:
        grid, raster = Grid.of(raster), as_dataset(raster)
        names = [
            name for name, array in raster.items() if {grid.y_dim, grid.x_dim} <= {*array.dims}
        ]
        if not names:
            raise InputError(
                f"No variable lies on the grid, so there is nothing to write (the variables: "
                f"{listing(raster)}). Add one along {grid.y_dim!r} and {grid.x_dim!r}."
            )
        names.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
        # Dimensions are sorted by their rank, which is 0 for any other.
        rank: dict[Hashable, int] = {
            dim: 1 for dim in raster.dims if holds_dates(raster[dim].variable)
        }
        rank |= {"realization": -1, "time": 1, "z": 2, grid.y_dim: 3, grid.x_dim: 4}
        variables = {name: _layer(name, raster.variables[name], rank) for name in names}
        declared = {name: _nodata(raster.variables[name]) for name in names}
        mappings = [name for name, other in raster.variables.items() if _is_grid_mapping(other)]
        rest = _in_utc(raster.drop_vars([*names, *mappings]))
        return cls(grid, variables, declared, numbers.packings(names), rest)

    def dtype(self, name: Hashable) -> np.dtype:
        """The type in which a variable is stored."""
        return self.packings.get(name, self.variables[name]).dtype

    def nodata(self, name: Hashable) -> float | None:
        """The stored number that means no data."""
        return self.packings[name].nodata if name in self.packings else self.declared[name]

    def attributes(self, name: Hashable) -> dict[str, Any]:
        own = self.variables[name].attrs
        return self.packings[name].describe(own) if name in self.packings else own

    def stream(
        self,
        write: Writer,
        progress: Progress,
        finished: Callable[[Hashable, Window], bool] | None = None,
    ) -> None:
        """Compute the chunks that are not `finished`, and give `write` their stored numbers."""

        def pack(name: Hashable, window: Window, values: np.ndarray) -> None:
            if name in self.packings:
                nodata = {} if self.declared[name] is None else {"nodata": self.declared[name]}
                chunk = xr.DataArray(values, attrs=self.variables[name].attrs | nodata)
                values = self.packings[name].pack(name, chunk)
            write(name, window, values)

        stream(self.variables, pack, progress, finished=finished)


def holds_dates(variable: xr.Variable) -> bool:
    """Whether they are NumPy's, pandas' or those of a cftime calendar."""
    if variable.dtype.kind == "O" and variable.size:
        return hasattr(variable.values.flat[0], "calendar")
    return variable.dtype.kind == "M" and variable.size > 0


def _in_utc(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in list(dataset.variables.items()):
        if isinstance(variable.dtype, pd.DatetimeTZDtype):
            utc = pd.DatetimeIndex(variable.to_index()).tz_convert(None)
            dataset = dataset.assign({name: (variable.dims, utc, variable.attrs)})
    return dataset


def storable(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as text, numbers and arrays of numbers; anything else becomes JSON.

    >>> storable({"lags": 15, "signal": True, "mean": None})
    {'lags': 15, 'signal': 'true', 'mean': 'null'}
    """
    return {
        str(name): value if _is_plain(value) else json.dumps(value, default=str)
        for name, value in attributes.items()
        if name not in _STALE_ATTRIBUTES and not str(name).startswith("STATISTICS_")
    }


def _is_plain(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim <= 1 and value.dtype.kind in "iuf"
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_number, value))
    return isinstance(value, str) or _is_number(value)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _layer(name: Hashable, variable: xr.Variable, rank: Mapping[Hashable, int]) -> xr.Variable:
    if variable.dtype.kind not in "biuf" or not variable.size:
        raise InputError(
            f"Only real numbers can be written, but {name!r} holds {variable.size:,} values of "
            f"type {variable.dtype}. Convert it with astype, or leave it out with drop_vars."
        )
    layer = variable.transpose(*sorted(variable.dims, key=lambda dim: rank.get(dim, 0)))
    layer = layer.astype("uint8") if layer.dtype.kind == "b" else _with_one_nodata(layer)
    layer = layer.astype("float32") if layer.dtype == "float16" else layer.copy(deep=False)
    layer.attrs = storable(variable.attrs)
    return layer


def _with_one_nodata(layer: xr.Variable) -> xr.Variable:
    """A file has a single nodata value, which stands in for all that the layer declares."""
    kept = _nodata(layer)
    for nodata in nodata_values(layer.attrs):
        if layer.dtype.kind == "f":
            layer = layer.where(layer != layer.dtype.type(nodata))
        elif nodata != kept:
            layer = layer.where(layer != nodata, layer.dtype.type(kept))
    return layer


def _nodata(variable: xr.Variable) -> float | None:
    """NaN for floats. For integers the first value that they declare, if any."""
    return np.nan if variable.dtype.kind == "f" else next(iter(nodata_values(variable.attrs)), None)


def _is_grid_mapping(variable: xr.Variable) -> bool:
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}
    return variable.ndim == 0 and not marks.isdisjoint(variable.attrs)
