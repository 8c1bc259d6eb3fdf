"""A raster as the writers take it: numeric layers on one grid, with attributes a file can hold."""

import json
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.inputs.coding import CODING_ATTRIBUTES, Coding
from geoxr.inputs.grid_mappings import is_grid_mapping
from geoxr.inputs.grids import Grid
from geoxr.inputs.links import mappings_named, variables_of
from geoxr.inputs.nodata import decode, with_own_attributes
from geoxr.inputs.placement import warn_of_lost_mapping
from geoxr.inputs.sources import as_dataset
from geoxr.outputs.packing import NumberType, Packing
from geoxr.outputs.streaming import Writer, stream
from geoxr.outputs.windows import Window
from geoxr.parallel import Progress

_FIRST = ("prediction", "variance")
# These describe the file that a raster came from, and would be wrong for the next one.
_STALE_ATTRIBUTES = (*CODING_ATTRIBUTES, "grid_mapping", "coordinates", "AREA_OR_POINT")
_STALE_PREFIXES = ("STATISTICS_", "NETCDF_")


@dataclass(frozen=True, eq=False)
class Layers:
    """The variables of a raster that lie on its grid, and all else that it holds.

    Attributes
    ----------
    variables
        Each is ordered (realization, ..., time, y, x). Prediction and variance come first.
    codings
        For each variable, what its numbers mean.
    packings
        For the variables that are not stored as they are.
    rest
        The coordinates, attributes and other variables, without the grid mapping. Times in UTC.
    """

    grid: Grid
    variables: dict[Hashable, xr.Variable]
    codings: dict[Hashable, Coding]
    packings: dict[Hashable, Packing]
    rest: xr.Dataset

    @classmethod
    def of(cls, raster: xr.DataArray | xr.Dataset, numbers: NumberType) -> Self:
        grid, raster = Grid.of(raster), as_dataset(raster)
        warn_of_lost_mapping(raster, "is written without a CRS")
        raster = raster.set_coords(grid.names)
        names = [
            name
            for name, each in variables_of(raster).items()
            if name in raster.data_vars and {grid.y_dim, grid.x_dim} <= {*each.dims}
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
        arrays = {name: with_own_attributes(raster[name]) for name in names}
        variables = {name: _layer(name, array.variable, rank) for name, array in arrays.items()}
        codings = {name: Coding.of(each) for name, each in variables.items()}
        named = mappings_named(raster)
        mappings = [n for n, other in raster.variables.items() if n in named or _is_mapping(other)]
        rest = _in_utc(raster.drop_vars([*names, *mappings]))
        return cls(grid, variables, codings, numbers.packings(names), rest)

    def dtype(self, name: Hashable) -> np.dtype:
        """The type in which a variable is stored."""
        return self.packings.get(name, self.codings[name]).dtype

    def nodata(self, name: Hashable) -> float | None:
        """The one stored number that stands for all that the variable declares to be no data."""
        if name in self.packings:
            return self.packings[name].nodata
        coding = self.codings[name]
        if coding.dtype.kind == "f":
            return np.nan
        ends = np.iinfo(coding.dtype)
        invalid = [end for end in (ends.min, ends.max) if not coding.low <= end <= coding.high]
        codes = [*coding.nodata, *invalid, coding.unwritten]
        return next(
            (int(n) for n in codes if n is not None and n % 1 == 0 and ends.min <= n <= ends.max),
            None,
        )

    def attributes(self, name: Hashable) -> dict[str, Any]:
        """Without a valid range: what lay outside it is written as nodata."""
        own, coding = storable(self.variables[name].attrs), self.codings[name]
        if name in self.packings:
            return own | self.packings[name].attributes
        packing = {"scale_factor": coding.scale, "add_offset": coding.offset}
        return own | packing if coding.scaled else own

    def stream(
        self,
        write: Writer,
        progress: Progress,
        finished: Callable[[Hashable, Window], bool] | None = None,
    ) -> None:
        """Compute the chunks that are not `finished`, and give `write` their stored numbers."""

        def pack(name: Hashable, window: Window, values: np.ndarray) -> None:
            coding = self.codings[name]
            if name in self.packings:
                values = self.packings[name].pack(name, decode(values, coding, name))
            else:
                values = coding.marked(values, self.nodata(name), name)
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
        if name not in _STALE_ATTRIBUTES and not str(name).startswith(_STALE_PREFIXES)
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
    wider = {"bool": "uint8", "float16": "float32"}.get(layer.dtype.name)
    return layer if wider is None else layer.astype(wider)


def _is_mapping(variable: xr.Variable) -> bool:
    return not variable.ndim and (
        is_grid_mapping(variable.attrs) or "GeoTransform" in variable.attrs
    )
