"""Raster files, opened lazily and closed again after each read."""

import threading
import warnings
from collections.abc import Callable, Hashable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray
import xarray as xr
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window
from xarray.backends import BackendArray, NetCDF4DataStore
from xarray.core import indexing

from geoxr.errors import InputError
from geoxr.fingerprints import file_stamp
from geoxr.inputs.grid_mappings import grid_mapping
from geoxr.inputs.links import BOUNDS_LINKS, link
from geoxr.inputs.time_axes import decoded_times

_Key = tuple[Any, ...]
# Tags that repeat what GDAL itself says of a band, which is applied on reading.
_APPLIED_TAGS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "grid_mapping")

_reading_netcdf = threading.Lock()


def open_raster(path: Path) -> Any:
    """Open a raster lazily. Its bands become variables, named by description or by the file."""
    suffix = path.suffix.lower()
    if suffix == ".zarr" and not find_spec("zarr"):
        raise InputError(f'Reading {path.name!r} needs an extra. Run: pip install "geoxr[zarr]"')
    try:
        if suffix == ".zarr":
            return _with_dates(partial(xr.open_dataset, path, engine="zarr", decode_coords="all"))
        return _open_netcdf(path) if suffix in (".nc", ".nc4") else _open_with_gdal(path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = str(error.__cause__ or error).split(". Consider")[0].rstrip(".")
        raise InputError(
            f"{str(path)!r} cannot be read as a raster: {reason}. Check that it is complete, and "
            "that its suffix matches its format."
        ) from error


class _InFile(BackendArray):
    """An array that `read` gives parts of; a lazy array as xarray's backends make them."""

    def __init__(self, read: Callable[[_Key], Any], shape: _Key, dtype: Any, path: Path) -> None:
        self.read, self.shape, self.dtype = read, shape, np.dtype(dtype)
        self.path, self.stamp = path, file_stamp(path)

    def __getitem__(self, key: Any) -> Any:
        if file_stamp(self.path) != self.stamp:
            raise InputError(
                f"{str(self.path)!r} has changed or gone since a lazy result was built on it. "
                "Build the result again, or compute it before replacing the file."
            )
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self.read)


def _open_netcdf(path: Path) -> xr.Dataset:
    path = path.expanduser().absolute()
    store = NetCDF4DataStore.open(path)
    try:
        dataset = _with_dates(partial(xr.open_dataset, store, decode_coords="all", cache=False))
    finally:
        store.close()
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    stored = [(v.size, v.encoding.get("dtype", v.dtype)) for v in dataset.variables.values()]
    if classic and path.stat().st_size < sum(n * np.dtype(kind).itemsize for n, kind in stored):
        raise OSError("it is shorter than its variables")  # The rest would read as zeros.
    closing = {
        name: xr.Variable(
            each.dims,
            _lazy(partial(_read_netcdf, store, each), each.shape, each.dtype, path),
            each.attrs,
            each.encoding,
        )
        for name, each in dataset.variables.items()
        if name not in dataset.xindexes
    }
    return dataset.assign(closing).set_coords(list(dataset.coords))


def _read_netcdf(store: NetCDF4DataStore, variable: xr.Variable, key: _Key) -> np.ndarray:
    """While a file is open, HDF5 lets no one write to it."""
    with _reading_netcdf:
        try:
            return variable[key].values
        finally:
            store.close()


def _with_dates(open_dataset: Callable[..., xr.Dataset]) -> xr.Dataset:
    """Of the units of time that CF allows, xarray does not know months and years."""
    try:
        return open_dataset()
    except ValueError:
        dataset = open_dataset(decode_times=False)
    dates: dict[Hashable, xr.Variable] = {}
    for name, variable in dataset.variables.items():
        if (decoded := decoded_times(variable)) is not None:
            dates[name] = decoded
            for bounds in {link(variable, key) for key in BOUNDS_LINKS} & {*dataset.variables}:
                if (ends := decoded_times(dataset.variables[bounds], variable)) is not None:
                    dates[bounds] = ends
    return dataset.assign(dates).set_coords(list(dataset.coords))


def _open_with_gdal(path: Path) -> Any:
    """rioxarray would give all bands the first one's tags, and would keep the file open."""
    path = path.expanduser().absolute() if path.expanduser().exists() else path
    with _quietly_opened(path) as file:
        if file.driver in ("netCDF", "HDF5") and file.subdatasets:
            return _open_netcdf(path)
        if not file.count:
            return rioxarray.open_rasterio(path, mask_and_scale=True, cache=False)
        if file.transform.is_identity and (file.gcps[0] or file.rpcs):
            raise InputError(
                f"{str(path)!r} is placed only by control points or a sensor model. Put it on a "
                "grid first, with gdalwarp."
            )
        # A file that was cut short lacks its last cell.
        file.read(file.count, window=Window(file.width - 1, file.height - 1, 1, 1))
        names = file.descriptions
        if len(set(names) - {None}) < file.count:
            names = [path.stem] if file.count == 1 else [f"band_{band}" for band in file.indexes]
        bands = {name: _band(file, path, i) for name, i in zip(names, file.indexes, strict=True)}
        return xr.Dataset(bands, _coordinates(file), file.tags())


def _quietly_opened(path: Path) -> rasterio.DatasetReader:
    with warnings.catch_warnings():
        # A file of several rasters has no place of its own.
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path)


def _band(file: rasterio.DatasetReader, path: Path, band: int) -> xr.Variable:
    scale, offset, stored = (each[band - 1] for each in (file.scales, file.offsets, file.dtypes))
    stored = stored.replace("complex_int16", "complex64")
    exact = (scale, offset) == (1, 0) and np.can_cast(stored, "float32")
    dtype = np.dtype("float32") if exact else np.result_type(stored, float)
    own = {"long_name": file.descriptions[band - 1], "units": file.units[band - 1]}
    tags = file.tags() | file.tags(band) | {key: text for key, text in own.items() if text}
    attrs = {key: text for key, text in tags.items() if key not in _APPLIED_TAGS and "#" not in key}
    encoding = {"scale_factor": scale, "add_offset": offset, "grid_mapping": "spatial_ref"}
    encoding |= {"dtype": stored, "rasterio_dtype": stored, "source": str(path)}
    values = _lazy(partial(_read_band, path, band, dtype), file.shape, dtype, path)
    return xr.Variable(("y", "x"), values, attrs, encoding)


def _read_band(path: Path, band: int, dtype: np.dtype, key: _Key) -> np.ndarray:
    with rasterio.open(path, sharing=False) as file:
        picks = [np.arange(size)[part] for size, part in zip(file.shape, key, strict=True)]
        if not all(each.size for each in picks):
            return np.empty([each.size for each in picks if each.ndim], dtype)
        window = Window.from_slices(*((int(each.min()), int(each.max()) + 1) for each in picks))
        values = file.read(band, window=window, masked=True).astype(dtype).filled(np.nan)
        scale, offset = file.scales[band - 1], file.offsets[band - 1]
    values = values[tuple(slice(None, None, p.step) if isinstance(p, slice) else 0 for p in key)]
    return np.asarray(values if (scale, offset) == (1, 0) else values * scale + offset)


def _coordinates(file: rasterio.DatasetReader) -> dict[str, Any]:
    """The cells' centres and the grid mapping, under rioxarray's names."""
    transform, columns, rows = file.transform, np.arange(file.width), np.arange(file.height)
    mapping = grid_mapping(CRS.from_user_input(file.crs)) if file.crs else {}
    mapping["GeoTransform"] = " ".join(map(str, transform.to_gdal()))
    x, y = transform.c + transform.a * (columns + 0.5), transform.f + transform.e * (rows + 0.5)
    centres: dict[str, Any] = {"x": x, "y": y}
    if transform.b or transform.d:
        x = x + transform.b * (rows[:, None] + 0.5)
        y = y[:, None] + transform.d * (columns + 0.5)
        centres = {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
    return centres | {"spatial_ref": ((), 0, mapping)}


def _lazy(read: Callable[[_Key], Any], shape: _Key, dtype: Any, path: Path) -> Any:
    return indexing.LazilyIndexedArray(_InFile(read, shape, dtype, path))
