"""Writing a raster as a Zarr store with CF metadata, in a job that can be resumed."""

import os
from collections.abc import Hashable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoxr.errors import InputError, check_choice, check_flag
from geoxr.fingerprints import fingerprint
from geoxr.outputs.cf import file_chunks, frame_of, layer_attributes
from geoxr.outputs.checkpoints import checkpoint_of
from geoxr.outputs.layers import Layers
from geoxr.outputs.packing import NumberType
from geoxr.outputs.streaming import chunks_of
from geoxr.outputs.windows import Window, windows_of
from geoxr.parallel import Progress, check_progress

# Format 2 is the one that GDAL and older readers know.
_FORMAT: Any = 2
_COMPRESSIONS: dict[str, Any] = {
    "zstd": {"id": "zstd", "level": 3},
    "deflate": {"id": "zlib", "level": 4},
    "none": None,
}


def write_zarr(
    raster: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    numbers: NumberType,
    compression: str,
    resume: bool,
    progress: Progress,
) -> None:
    if not (find_spec("zarr") and find_spec("locket")):
        raise ImportError('Writing Zarr needs an extra. Run: pip install "geoxr[zarr]"')
    import zarr

    check_progress(progress)
    codec = _COMPRESSIONS[check_choice("compression", compression, _COMPRESSIONS)]
    layers = Layers.of(raster, numbers)
    frame, slots = frame_of(layers), _number_chunks(layers)
    for name in [*layers.variables, *frame.variables]:
        _check_name(str(name))
    job = _fingerprint(layers, frame, compression)
    with checkpoint_of(path, job, len(slots), check_flag("resume", resume)) as checkpoint:
        if not checkpoint.begun:
            _create(checkpoint.store, frame, layers, codec)
            checkpoint.begin()
        group, done = zarr.open_group(checkpoint.store, mode="r+"), checkpoint.finished()
        arrays: dict[Hashable, Any] = {name: group[str(name)] for name in layers.variables}

        def write(name: Hashable, window: Window, values: np.ndarray) -> None:
            arrays[name][window] = values
            checkpoint.mark(slots[name, _corner(window)])

        def is_written(name: Hashable, window: Window) -> bool:
            return bool(done[slots[name, _corner(window)]])

        layers.stream(write, progress, is_written)


def _check_name(name: str) -> None:
    if not name or name.startswith(".") or "/" in name or "\\" in name:
        raise InputError(
            f"Zarr cannot name a variable {name!r}: the name becomes a folder's, so it has "
            "no slash and does not start with a dot. Rename it."
        )


def _number_chunks(layers: Layers) -> dict[tuple[Hashable, tuple[int, ...]], int]:
    """Each chunk's place in the ledger, by its variable and its first cell."""
    chunks = (
        (name, _corner(window))
        for name, variable in layers.variables.items()
        for window in windows_of(chunks_of(variable)).values()
    )
    return {chunk: number for number, chunk in enumerate(chunks)}


def _corner(window: Window) -> tuple[int, ...]:
    return tuple(part.start for part in window)


def _fingerprint(layers: Layers, frame: xr.Dataset, compression: str) -> str:
    """All that decides what is stored. A dask array's name stands for all that it is made from."""
    parts = [
        (
            (name, variable.dims, chunks_of(variable), layers.codings[name], variable.attrs),
            variable if variable.chunks is None else variable.data.name,
        )
        for name, variable in layers.variables.items()
    ]
    labels = [(name, v.dims, v.values, v.attrs) for name, v in frame.variables.items()]
    return fingerprint(parts, labels, frame.attrs, layers.packings, compression)


def _create(store: Path, frame: xr.Dataset, layers: Layers, codec: Any) -> None:
    """The store with all its metadata, and none of the layers' chunks."""
    import zarr

    encoding = {name: v.encoding | {"compressors": codec} for name, v in frame.variables.items()}
    frame.to_zarr(store, zarr_format=_FORMAT, consolidated=False, encoding=encoding)
    group = zarr.open_group(store, mode="r+")
    for name, variable in layers.variables.items():
        attributes = layer_attributes(layers, name) | {"_ARRAY_DIMENSIONS": variable.dims}
        group.create_array(
            str(name),
            shape=variable.shape,
            dtype=layers.dtype(name),
            chunks=tuple(file_chunks(variable)),
            compressors=codec,
            fill_value=layers.nodata(name),
            attributes={key: np.asarray(value).tolist() for key, value in attributes.items()},
        )
    zarr.consolidate_metadata(store)
