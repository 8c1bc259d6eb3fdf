"""Reading the command's INPUT, and the other files that have places in them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import xarray as xr

from geoxr.cli.flags import READING
from geoxr.errors import InputError, listing
from geoxr.inputs.borders import read_vector_file
from geoxr.inputs.crs import crs_of, same_crs
from geoxr.inputs.files.for_formula import read_for_formulas
from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.files.sentinels import mask_raster
from geoxr.inputs.raster_files import open_raster
from geoxr.inputs.sources import as_dataset

_RASTERS = (".tif", ".tiff", ".nc", ".nc4", ".zarr", ".vrt", ".img", ".asc", ".jp2", ".grd")
_FOR_RASTERS = ("crs", "missing")
_GIS_FILES = (".gpkg", ".shp", ".geojson", ".fgb")
_MAYBE_WITH_SHAPES = (".parquet", ".geoparquet", ".json", ".zip")


def is_raster(path: Path) -> bool:
    """Whether the file is opened with xarray; a NetCDF file or Zarr store may hold stations."""
    return path.suffix.lower() in _RASTERS


def read_source(
    path: Path, values: list[str], columns: Sequence[str], options: ReadOptions
) -> tuple[gpd.GeoDataFrame | xr.Dataset, list[str]]:
    """The data and the formulas, which a raster of one variable can do without."""
    if not is_raster(path):
        source = read_for_formulas([*values, *columns], path, options, values)
        names = [name for name in source if name != source.geometry.name]
    else:
        source = _read_raster(path, options)
        names = [str(name) for name, array in source.items() if array.ndim]
        if len(names) == 1:
            values = [names[0] + each if each.lstrip().startswith("~") else each for each in values]
            values = values or names
    if not values:
        raise InputError(f"--value must name what to work on, such as one of {listing(names)}.")
    return source, values


def _read_raster(path: Path, options: ReadOptions) -> xr.Dataset:
    options.refuse([str(each.name) for each in READING if each.name not in _FOR_RASTERS], path)
    raster = open_raster(path)
    if not isinstance(raster, xr.DataArray | xr.Dataset):
        raise InputError(f"'{path}' holds several rasters. Save the one that you want by itself.")
    raster = mask_raster(as_dataset(raster), options)
    if not same_crs(own := crs_of(raster), options.crs):
        raise InputError(
            f"'{path}' says that it is in {own and own.name}, which contradicts crs=. That option "
            "declares a CRS and does not reproject: omit it."
        )
    return raster if options.crs is None or own is not None else raster.rio.write_crs(options.crs)


def read_places(flag: str, path: Path, names: Sequence[str], like_input: ReadOptions) -> Any:
    """The points, lines or polygons in the file of an option such as ``--target``."""
    suffix = path.suffix.lower()
    if suffix in _GIS_FILES and (shapes := _shapes(flag, path, like_input)) is not None:
        return shapes
    try:
        return _points(path, names, like_input)
    except InputError as error:
        if suffix in _MAYBE_WITH_SHAPES:
            with suppress(InputError):
                if (shapes := _shapes(flag, path, like_input)) is not None:
                    return shapes
        raise InputError(f"{flag} '{path}': {error}") from error


def _points(path: Path, names: Sequence[str], like_input: ReadOptions) -> gpd.GeoDataFrame:
    """Read them with the options of INPUT if those fit, and else with only its CRS."""
    like_input = replace(like_input, layer=None, skip_lines=None)
    # INPUT's --swap-xy applies only if this file cannot be right as it stands.
    for swap_xy in dict.fromkeys([None, like_input.swap_xy]):
        with suppress(InputError):
            return read_for_formulas(names, path, replace(like_input, swap_xy=swap_xy))
    return read_for_formulas(names, path, ReadOptions(crs=like_input.crs))


def _shapes(flag: str, path: Path, options: ReadOptions) -> gpd.GeoDataFrame | None:
    """A file's lines or polygons; None if it holds points, which `_points` reads better."""
    shapes = read_vector_file(path, flag.removeprefix("--"))
    if not (shapes.count_coordinates() > 1).any():
        return None
    return shapes if shapes.crs is not None else shapes.set_crs(options.crs)
