"""Writing a raster as a tiled, compressed, north-up GeoTIFF."""

import itertools
import os
import warnings
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import rasterio.windows
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetWriter

from geoxr.errors import InputError, listing
from geoxr.inputs.grids import Grid
from geoxr.outputs.bands import bands_of
from geoxr.outputs.drafts import disk_errors, draft_of
from geoxr.outputs.layers import Layers, storable
from geoxr.outputs.streaming import Window, chunks_of, stream
from geoxr.parallel import Progress

_TILE = 256
_MOST_BANDS = 65_535
# GDAL holds written tiles until its cache is full, which by default is 5 % of the memory.
_CACHE_BYTES = 16 * 2**20
_GDAL_ERRORS = (RasterioIOError, CPLE_BaseError)
_LAYOUT: dict[str, Any] = {
    "driver": "GTiff",
    "tiled": True,
    "blockxsize": _TILE,
    "blockysize": _TILE,
    "interleave": "band",
    "photometric": "minisblack",
    "bigtiff": "if_safer",
}


def write_geotiff(
    raster: xr.DataArray | xr.Dataset, path: str | os.PathLike[str], progress: Progress
) -> None:
    layers = Layers.of(_north_up(raster))
    attributes = storable(raster.attrs)
    profile = _LAYOUT | _profile(layers)
    compression = {"compress": "deflate", "predictor": 3 if profile["dtype"].kind == "f" else 2}
    with (
        draft_of(path) as draft,
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        warnings.catch_warnings(),
    ):
        # rasterio doubts unit cells at the origin, though GDAL stores them as any others.
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        if all(map(_fills_whole_tiles, layers.variables.values())):
            _write(layers, attributes, draft, profile | compression, progress)
        else:
            # A compressed tile is appended anew each time that a chunk adds to it, whereas an
            # uncompressed one is changed in place.
            plain = draft.with_name(f"{draft.name}.plain")
            _write(layers, attributes, plain, profile, progress)
            with disk_errors(draft, *_GDAL_ERRORS):
                rasterio.shutil.copy(plain, draft, num_threads="all_cpus", **_LAYOUT, **compression)
            rasterio.shutil.delete(plain)
            _check_complete(draft)


def _north_up(raster: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
    grid = Grid.of(raster)
    backwards = {grid.x_dim: grid.dx < 0, grid.y_dim: grid.dy > 0}
    return raster.isel({dim: slice(None, None, -1) for dim in backwards if backwards[dim]})


def _profile(layers: Layers) -> dict[str, Any]:
    grid = layers.grid
    if layers.rest.data_vars:
        raise InputError(
            f"A GeoTIFF holds only variables on the grid, unlike {listing(layers.rest)}. "
            "Leave those out with drop_vars, or write a NetCDF file."
        )
    count = sum(int(np.prod(variable.shape[:-2])) for variable in layers.variables.values())
    if count > _MOST_BANDS:
        raise InputError(
            f"The raster would have {count:,} bands, but a GeoTIFF holds at most "
            f"{_MOST_BANDS:,}. Select fewer, or write a NetCDF file."
        )
    dtype = np.result_type(*(variable.dtype for variable in layers.variables.values()))
    if dtype.kind != "f" and len(set(layers.nodata.values())) > 1:
        # All bands share one nodata value, and only NaN is sure to be free in each.
        dtype = np.dtype("float64")
    # A single row or column cannot be flipped, so its step may still point the wrong way.
    transform = replace(grid, dx=abs(grid.dx), dy=-abs(grid.dy)).transform
    return {
        "width": len(grid.x),
        "height": len(grid.y),
        "count": count,
        "dtype": dtype,
        "nodata": np.nan if dtype.kind == "f" else next(iter(layers.nodata.values())),
        "crs": grid.crs,
        "transform": transform,
    }


def _fills_whole_tiles(variable: xr.Variable) -> bool:
    return all(size % _TILE == 0 for sizes in chunks_of(variable)[-2:] for size in sizes[:-1])


def _write(
    layers: Layers,
    attributes: dict[str, Any],
    path: Path,
    profile: dict[str, Any],
    progress: Progress,
) -> None:
    with rasterio.open(path, "w", **profile) as file:
        file.update_tags(**attributes)
        numbers = _describe_bands(file, layers)

        def write(name: Hashable, window: Window, values: np.ndarray) -> None:
            planes = values.astype(profile["dtype"], copy=False)
            if values.dtype.kind != "f" and planes.dtype.kind == "f":
                planes[values == layers.nodata[name]] = np.nan
            bands = np.ravel(numbers[name][window[:-2]]).tolist()
            cells = rasterio.windows.Window.from_slices(*window[-2:])
            with disk_errors(path, *_GDAL_ERRORS):
                file.write(planes.reshape(-1, *values.shape[-2:]), bands, window=cells)

        stream(layers.variables, write, progress)
    _check_complete(path)


def _describe_bands(file: DatasetWriter, layers: Layers) -> dict[Hashable, np.ndarray]:
    """Name and tag the bands; give each variable's band numbers along its extra dimensions."""
    counter = itertools.count(1)
    numbers, scales, offsets = {}, [], []
    for name, variable in layers.variables.items():
        own = []
        for description, steps in bands_of(name, variable, layers.rest):
            own.append(number := next(counter))
            file.set_band_description(number, description)
            file.update_tags(number, **(variable.attrs | steps))
            scales.append(variable.attrs.get("scale_factor", 1))
            offsets.append(variable.attrs.get("add_offset", 0))
        numbers[name] = np.reshape(own, variable.shape[:-2])
    file.scales, file.offsets = scales, offsets
    return numbers


def _check_complete(path: Path) -> None:
    """GDAL only logs a write that fails while it closes a file, so look for every tile."""
    size = path.stat().st_size
    with disk_errors(path, EOFError, *_GDAL_ERRORS), rasterio.open(path) as file:
        for band, ((row, column), _) in itertools.product(file.indexes, file.block_windows(1)):
            start, length = (
                int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not length or start + length > size:
                raise EOFError("a tile is missing")
