"""The verbs that write rasters."""

import os
from typing import Any

from geoxr.accessors.base import Accessor
from geoxr.outputs.geotiff import Flavor, write_geotiff
from geoxr.outputs.netcdf import write_netcdf
from geoxr.outputs.packing import ByVariable, NumberType
from geoxr.outputs.zarr_store import write_zarr
from geoxr.parallel import Progress


class FileVerbs(Accessor):
    def to_geotiff(
        self,
        path: str | os.PathLike[str],
        *,
        dtype: Any = None,
        scale: ByVariable = None,
        offset: ByVariable = None,
        compression: str = "deflate",
        cog: bool = False,
        resampling: str = "auto",
        bigtiff: bool = False,
        progress: Progress = "auto",
    ) -> None:
        """Write the raster as a tiled, compressed, north-up GeoTIFF.

        Each variable gives a band, or one for each step of its other dimensions, described by
        its name: ``prediction``, ``variance``, ``quantile_0.05``, ``prediction_2005-01-31``.
        The file keeps the CRS, the transform, nodata (NaN for floats) and the attributes.

        A lazy raster is computed chunk by chunk as it is written, each chunk once.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced only when the new one is complete.
        dtype
            The type of the stored numbers: ``"float64"``, ``"float32"``, or an integer type of
            8 to 32 bits. By default each variable's own.
        scale, offset
            For an integer `dtype`: a value is ``stored * scale + offset``. Each is a number, or
            a dict of them by variable. Without `scale` the values must be whole.
        compression
            ``"deflate"``, ``"zstd"``, ``"lzw"`` or ``"none"``. All are lossless.
        cog
            Whether to write a Cloud-Optimized GeoTIFF, with overviews down to one tile.
        resampling
            How overviews are made: ``"average"``, ``"nearest"``, ``"mode"``, ``"bilinear"`` or
            ``"cubic"``. ``"auto"`` averages, unless a variable is of integers.
        bigtiff
            Whether to write a BigTIFF even if the file is sure to stay under 4 GB.
        progress
            Whether to show a bar. ``"auto"`` does for long work in a terminal or a notebook.

        Raises
        ------
        InputError
            If the grid is unevenly spaced or curved, a variable is not of numbers on the grid, a
            value does not fit `dtype`, or the folder does not exist.

        Examples
        --------
        >>> import tempfile, geoxr, rasterio
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     geoxr.datasets.meuse_grid().geostat.to_geotiff(f"{folder}/meuse.tif")
        ...     with rasterio.open(f"{folder}/meuse.tif") as file:
        ...         print(file.descriptions, file.crs, file.res)
        ('dist', 'soil', 'ffreq') EPSG:28992 (40.0, 40.0)
        """
        flavor = Flavor(compression, cog, resampling, bigtiff)
        write_geotiff(self._source, path, NumberType(dtype, scale, offset), flavor, progress)

    def to_netcdf(
        self,
        path: str | os.PathLike[str],
        *,
        dtype: Any = None,
        scale: ByVariable = None,
        offset: ByVariable = None,
        compression: str = "deflate",
        progress: Progress = "auto",
    ) -> None:
        """Write the raster as a chunked, compressed NetCDF-4 file with CF metadata.

        The file keeps the names, the coordinates, the CRS, nodata (NaN for floats) and the
        attributes. Dimensions are ordered (realization, ..., time, y, x), and times are in UTC.

        A lazy raster is computed chunk by chunk as it is written, each chunk once.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced only when the new one is complete.
        dtype, scale, offset
            The type of the stored numbers, as in `to_geotiff`.
        compression
            ``"deflate"``, ``"zstd"`` or ``"none"``. Not every program can read ``"zstd"``.
        progress
            Whether to show a bar. ``"auto"`` does for long work in a terminal or a notebook.

        Raises
        ------
        InputError
            If a variable on the grid is not of numbers, a value does not fit `dtype`, or the
            folder does not exist.

        Examples
        --------
        >>> import tempfile, geoxr, xarray
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     geoxr.datasets.meuse_grid().geostat.to_netcdf(f"{folder}/meuse.nc")
        ...     stored = xarray.load_dataset(f"{folder}/meuse.nc")
        >>> list(stored), stored.rio.crs.to_epsg()
        (['dist', 'soil', 'ffreq'], 28992)
        """
        write_netcdf(self._source, path, NumberType(dtype, scale, offset), compression, progress)

    def to_zarr(
        self,
        path: str | os.PathLike[str],
        *,
        dtype: Any = None,
        scale: ByVariable = None,
        offset: ByVariable = None,
        compression: str = "zstd",
        resume: bool = True,
        progress: Progress = "auto",
    ) -> None:
        """Write the raster as a Zarr store, going on from where an earlier call was interrupted.

        The store holds what `to_netcdf` writes, in Zarr format 2 with consolidated metadata.
        It needs the ``zarr`` extra: ``pip install "geoxr[zarr]"``.

        A lazy raster is computed chunk by chunk as it is written, each chunk once. Finished
        chunks outlast a failure, Ctrl-C or a kill, in the hidden folder ``.<name>.partial``.

        Parameters
        ----------
        path
            The folder to write. A store that exists is replaced only when the new one is complete.
        dtype, scale, offset
            The type of the stored numbers, as in `to_geotiff`.
        compression
            ``"zstd"``, ``"deflate"`` or ``"none"``.
        resume
            Whether to keep the chunks of an interrupted call. ``False`` starts afresh.
        progress
            Whether to show a bar. ``"auto"`` does for long work in a terminal or a notebook.

        Raises
        ------
        InputError
            If the interrupted call had other inputs or options, `path` holds something other
            than a Zarr store, or `to_netcdf` would refuse the raster.

        Examples
        --------
        >>> import tempfile, geoxr, xarray
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     geoxr.datasets.meuse_grid().geostat.to_zarr(f"{folder}/meuse.zarr", dtype="float32")
        ...     stored = xarray.open_zarr(f"{folder}/meuse.zarr").load()
        >>> stored["dist"].dtype.name, stored.rio.crs.to_epsg()
        ('float32', 28992)
        """
        numbers = NumberType(dtype, scale, offset)
        write_zarr(self._source, path, numbers, compression, resume, progress)
