"""Writing a raster as a chunked, compressed NetCDF-4 file that follows the CF conventions."""

import os
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from geoxr.errors import InputError, check_choice
from geoxr.outputs.cf import file_chunks, frame_of, layer_attributes
from geoxr.outputs.drafts import disk_errors, draft_of
from geoxr.outputs.layers import Layers
from geoxr.outputs.packing import NumberType
from geoxr.outputs.windows import Window
from geoxr.parallel import Progress

_NAME = re.compile(r"\w[^/\x00-\x1f\x7f]*(?<! )")
_CACHE_BYTES = 16 * 2**20
_COMPRESSIONS = {"deflate": "zlib", "zstd": "zstd", "none": None}

# On a full disk a file does not close. The garbage collector would try again, in any thread and
# without the lock, which can crash HDF5. So these are kept, and emptied to give the room back.
_unclosable: list[Any] = []


def write_netcdf(
    raster: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    numbers: NumberType,
    compression: str,
    progress: Progress,
) -> None:
    codec = _COMPRESSIONS[check_choice("compression", compression, _COMPRESSIONS)]
    layers = Layers.of(raster, numbers)
    with draft_of(path) as draft:
        with disk_errors(draft, RuntimeError):
            store = NetCDF4DataStore.open(draft, "w")
            file = store.ds

        @contextmanager
        def library() -> Iterator[None]:
            """netCDF4 is not thread-safe, and a task may be reading another file through xarray."""
            with store.lock, disk_errors(draft, RuntimeError):
                yield

        def write(name: Hashable, window: Window, values: np.ndarray) -> None:
            with library():
                file.variables[str(name)][window] = values

        try:
            with disk_errors(draft, RuntimeError):
                frame_of(layers).dump_to_store(store)
            with library():
                if codec == "zstd" and not file.has_zstd_filter():
                    raise InputError("This netCDF4 has no zstd filter. Use compression='deflate'.")
                for name in layers.variables:
                    _define(file, name, layers, codec)
            layers.stream(write, progress)
        finally:
            _close(store, file, draft)


def _close(store: NetCDF4DataStore, file: Any, draft: Path) -> None:
    try:
        with disk_errors(draft, RuntimeError):
            store.close()
    except OSError:
        _unclosable.append(file)
        os.truncate(draft, 0)
        raise


def _define(file: Any, name: Hashable, layers: Layers, codec: str | None) -> None:
    variable = layers.variables[name]
    if not _NAME.fullmatch(str(name)):
        raise InputError(
            f"NetCDF cannot name a variable {name!r}: a name starts with a letter, a digit or '_', "
            "and has no '/', control character or space at its end. Rename it."
        )
    for dim, size in variable.sizes.items():
        if str(dim) not in file.dimensions:
            file.createDimension(str(dim), size)
    # netCDF's default fill needs no attribute, for which xarray would turn integers into floats.
    coding = layers.codings[name]
    implied = (
        name not in layers.packings
        and coding.unwritten == layers.nodata(name)
        and not (coding.nodata or coding.limited)
    )
    stored = file.createVariable(
        str(name),
        layers.dtype(name),
        tuple(map(str, variable.dims)),
        compression=codec,
        chunksizes=file_chunks(variable),
        chunk_cache=_CACHE_BYTES,
        fill_value=None if implied else layers.nodata(name),
    )
    stored.set_auto_maskandscale(False)
    stored.setncatts(layer_attributes(layers, name))
