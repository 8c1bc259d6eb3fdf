"""The verbs that write rasters."""

import os

from geoxr.accessors.base import Accessor
from geoxr.outputs.geotiff import write_geotiff
from geoxr.outputs.netcdf import write_netcdf
from geoxr.parallel import Progress


class FileVerbs(Accessor):
    def to_geotiff(self, path: str | os.PathLike[str], *, progress: Progress = "auto") -> None:
        """Write the raster as a tiled, compressed, north-up GeoTIFF.

        Each variable gives a band, or one for each step of its other dimensions, described by
        its name: ``prediction``, ``variance``, ``quantile_0.05``, ``prediction_2005-01-31``.
        The file keeps the CRS, the transform, nodata (NaN for floats) and the attributes.

        A lazy raster is computed chunk by chunk as it is written, each chunk once.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced only when the new one is complete.
        progress
            Whether to show a bar. ``"auto"`` does for long work in a terminal or a notebook.

        Raises
        ------
        InputError
            If the grid is unevenly spaced, a variable is not of numbers on the grid, or the
            folder does not exist.

        Examples
        --------
        >>> import tempfile, geoxr, rasterio
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     geoxr.datasets.meuse_grid().geostat.to_geotiff(f"{folder}/meuse.tif")
        ...     with rasterio.open(f"{folder}/meuse.tif") as file:
        ...         print(file.descriptions, file.crs, file.res)
        ('dist', 'soil', 'ffreq') EPSG:28992 (40.0, 40.0)
        """
        write_geotiff(self._source, path, progress)

    def to_netcdf(self, path: str | os.PathLike[str], *, progress: Progress = "auto") -> None:
        """Write the raster as a chunked, compressed NetCDF-4 file with CF metadata.

        The file keeps the names, the coordinates, the CRS, nodata (NaN for floats) and the
        attributes. Dimensions are ordered (realization, ..., time, y, x), and times are in UTC.

        A lazy raster is computed chunk by chunk as it is written, each chunk once.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced only when the new one is complete.
        progress
            Whether to show a bar. ``"auto"`` does for long work in a terminal or a notebook.

        Raises
        ------
        InputError
            If a variable on the grid is not of numbers, or the folder does not exist.

        Examples
        --------
        >>> import tempfile, geoxr, xarray
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     geoxr.datasets.meuse_grid().geostat.to_netcdf(f"{folder}/meuse.nc")
        ...     stored = xarray.load_dataset(f"{folder}/meuse.nc")
        >>> list(stored), stored.rio.crs.to_epsg()
        (['dist', 'soil', 'ffreq'], 28992)
        """
        write_netcdf(self._source, path, progress)
