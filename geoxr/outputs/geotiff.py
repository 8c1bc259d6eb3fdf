"""Writing a raster as a tiled, compressed, north-up GeoTIFF, cloud-optimized on request."""

import itertools
import os
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import rasterio.windows
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader, DatasetWriter

from geoxr.errors import InputError, check_choice, check_flag, listing
from geoxr.inputs.gdal_cache import small_cache
from geoxr.inputs.grids import Grid
from geoxr.inputs.links import variables_of
from geoxr.outputs.bands import bands_of
from geoxr.outputs.drafts import disk_errors, draft_of
from geoxr.outputs.layers import Layers, storable
from geoxr.outputs.packing import NumberType
from geoxr.outputs.streaming import chunks_of
from geoxr.outputs.windows import Window
from geoxr.parallel import Progress

_TILE = 256
_MOST_BANDS = 65_535
# Web viewers like a cell's bands together, but then a tile of every band is in memory at once.
_MOST_INTERLEAVED = 16
_COMPRESSIONS = ("deflate", "zstd", "lzw", "none")
_RESAMPLINGS = ("auto", "average", "nearest", "mode", "bilinear", "cubic")
# rasterio has no public name for the errors that it passes on from GDAL.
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


@dataclass(frozen=True)
class Flavor:
    """The kind of GeoTIFF that is asked for."""

    compression: str
    cog: bool
    resampling: str
    bigtiff: bool

    def __post_init__(self) -> None:
        check_choice("compression", self.compression, _COMPRESSIONS)
        check_choice("resampling", self.resampling, _RESAMPLINGS)
        check_flag("bigtiff", self.bigtiff)
        if not check_flag("cog", self.cog) and self.resampling != "auto":
            raise InputError("resampling is for overviews. Add cog=True, or leave it out.")

    def options(self, dtype: np.dtype, bands: int) -> dict[str, Any]:
        """GDAL's creation options for the finished file."""
        options = _LAYOUT | ({"bigtiff": "yes"} if self.bigtiff else {})
        if self.compression != "none":
            options |= {"compress": self.compression, "predictor": 3 if dtype.kind == "f" else 2}
        if self.cog:
            interleave = "pixel" if bands <= _MOST_INTERLEAVED else "band"
            options |= {"copy_src_overviews": True, "interleave": interleave}
        return options


def write_geotiff(
    raster: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    numbers: NumberType,
    flavor: Flavor,
    progress: Progress,
) -> None:
    layers = Layers.of(_north_up(raster), numbers)
    attributes, profile = storable(raster.attrs), _profile(layers)
    options = flavor.options(profile["dtype"], profile["count"])
    # A compressed tile is appended anew each time that a chunk adds to it. So chunks that share
    # tiles go to an uncompressed file first, as does a COG, and that is then copied.
    direct = flavor.compression == "none" or all(map(_fills_whole_tiles, layers.variables.values()))
    with (
        draft_of(path) as draft,
        small_cache(),
        warnings.catch_warnings(),
    ):
        # rasterio doubts unit cells at the origin, though GDAL stores them as any others.
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        if direct and not flavor.cog:
            _write(layers, attributes, draft, profile | options, progress)
            return
        plain = draft.with_name(f"{draft.name}.plain")
        _write(layers, attributes, plain, profile | _LAYOUT, progress)
        if flavor.cog:
            _add_overviews(plain, _resampling(flavor.resampling, layers))
        with disk_errors(draft, *_GDAL_ERRORS):
            rasterio.shutil.copy(plain, draft, num_threads="all_cpus", **options)
        rasterio.shutil.delete(plain)
        _check_complete(draft)


def _north_up(raster: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
    grid = Grid.of(raster)
    if grid.curved:
        raise InputError(
            f"A GeoTIFF holds only a regular grid, and this one is curved: {listing(grid.names)} "
            "place each cell by itself. Write NetCDF (.nc) or Zarr, which keep them, or predict "
            "onto a regular grid, with a resolution in place of this target."
        )
    backwards = {grid.x_dim: grid.dx < 0, grid.y_dim: grid.dy > 0}
    return raster.isel({dim: slice(None, None, -1) for dim in backwards if backwards[dim]})


def _profile(layers: Layers) -> dict[str, Any]:
    grid = layers.grid
    if others := [name for name in variables_of(layers.rest) if name in layers.rest.data_vars]:
        raise InputError(
            f"A GeoTIFF holds only variables on the grid, unlike {listing(others)}. "
            "Leave those out with drop_vars, or write a NetCDF file."
        )
    count = sum(int(np.prod(variable.shape[:-2])) for variable in layers.variables.values())
    if count > _MOST_BANDS:
        raise InputError(
            f"The raster would have {count:,} bands, but a GeoTIFF holds at most "
            f"{_MOST_BANDS:,}. Select fewer, or write a NetCDF file."
        )
    dtype = np.result_type(*map(layers.dtype, layers.variables))
    nodata = set(map(layers.nodata, layers.variables))
    if dtype.kind != "f" and len(nodata) > 1:
        # All bands share one nodata value, and only NaN is sure to be free in each.
        dtype = np.dtype("float64")
    # A single row or column cannot be flipped, so its step may still point the wrong way.
    transform = replace(grid, dx=abs(grid.dx), dy=-abs(grid.dy)).transform
    return {
        "width": len(grid.x),
        "height": len(grid.y),
        "count": count,
        "dtype": dtype,
        "nodata": np.nan if dtype.kind == "f" else _exact(nodata.pop()),
        "crs": grid.crs,
        "transform": transform,
    }


def _exact(nodata: float | None) -> float | None:
    """rasterio passes nodata on as a float, which garbles the ends of 64-bit integers."""
    return nodata and min(max(nodata, -(2**53)), 2**53)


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
            if values.dtype.kind != "f" and layers.nodata(name) != profile["nodata"]:
                planes = np.where(values == layers.nodata(name), profile["nodata"], planes)
            bands = np.ravel(numbers[name][window[:-2]]).tolist()
            cells = rasterio.windows.Window.from_slices(*window[-2:])
            with disk_errors(path, *_GDAL_ERRORS):
                file.write(planes.reshape(-1, *values.shape[-2:]), bands, window=cells)

        layers.stream(write, progress)
    _check_complete(path)


def _describe_bands(file: DatasetWriter, layers: Layers) -> dict[Hashable, np.ndarray]:
    """Name and tag the bands; give each variable's band numbers along its extra dimensions."""
    counter = itertools.count(1)
    numbers, scales, offsets = {}, [], []
    for name, variable in layers.variables.items():
        own, attributes = [], layers.attributes(name)
        for description, steps in bands_of(name, variable, layers.rest):
            own.append(number := next(counter))
            file.set_band_description(number, description)
            file.update_tags(number, **(attributes | steps))
            if isinstance(unit := attributes.get("units"), str):
                file.set_band_unit(number, unit)
            scales.append(attributes.get("scale_factor", 1))
            offsets.append(attributes.get("add_offset", 0))
        numbers[name] = np.reshape(own, variable.shape[:-2])
    file.scales, file.offsets = scales, offsets
    return numbers


def _resampling(name: str, layers: Layers) -> Resampling:
    if name == "auto":
        # Integers may be the codes of classes, whose mean is no class.
        measured = (each.dtype.kind == "f" or each.scaled for each in layers.codings.values())
        name = "average" if all(measured) else "nearest"
    return Resampling[name]


def _add_overviews(path: Path, resampling: Resampling) -> None:
    """Halve the raster again and again, until it fits in one tile."""
    with disk_errors(path, *_GDAL_ERRORS), rasterio.open(path, "r+") as file:
        halvings = ((max(file.shape) - 1) // _TILE).bit_length()
        file.build_overviews([2 << level for level in range(halvings)], resampling)
    _check_complete(path)


def _check_complete(path: Path) -> None:
    """GDAL only logs a write that fails while it closes a file, so look for every tile."""
    size = path.stat().st_size
    with disk_errors(path, EOFError, *_GDAL_ERRORS):
        with rasterio.open(path) as file:
            levels = [{}, *({"overview_level": i} for i in range(len(file.overviews(1))))]
        for level in levels:
            with rasterio.open(path, **level) as file:
                if not all(length and start + length <= size for start, length in _tiles(file)):
                    raise EOFError("a tile is missing")


def _tiles(file: DatasetReader) -> Iterator[list[int]]:
    """Where each tile starts in the file, and its length."""
    for band, ((row, column), _) in itertools.product(file.indexes, file.block_windows(1)):
        yield [
            int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band) or 0)
            for item in ("OFFSET", "SIZE")
        ]
