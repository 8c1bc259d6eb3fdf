"""The commands that make maps: ``krige``, ``simulate`` and ``fill``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import geopandas as gpd
import pandas as pd
import xarray as xr

from geoxr.accessors import ArrayAccessor, PointAccessor
from geoxr.cli import flags, kinds
from geoxr.cli.program import Command
from geoxr.cli.reading import is_raster, read_places
from geoxr.cli.run import Run, started
from geoxr.cli.writing import RASTER_WRITERS, check_writing, drawn, write_figure, write_raster
from geoxr.errors import InputError, listing
from geoxr.inputs.grids import Grid, is_gridded
from geoxr.inputs.sources import as_dataset
from geoxr.outputs.point_files import POINT_SUFFIXES, write_points

_DEFAULT_CHUNKS = 256
_SUFFIXES = (*RASTER_WRITERS, *POINT_SUFFIXES)
_RASTERS, _POINTS = ", ".join(RASTER_WRITERS), ", ".join(POINT_SUFFIXES)
_OUTPUT = flags.output(
    "-o --output", kinds.PATH, f"A raster ({_RASTERS}), or points ({_POINTS}).", required=True
)
_REST = [*flags.FILES, *flags.WRITING, flags.SCHEDULER, *flags.RUNNING]


@click.command(
    cls=Command,
    short_help="Krige measurements to a raster, a cube, points or polygons.",
    params=[*flags.INPUT, *flags.of_verb(PointAccessor.krige), _OUTPUT, *_REST, *flags.READING],
)
def krige(**given: Any) -> None:
    """Krige the measurements in INPUT, and write the prediction and its variance.

    INPUT is a text table, a spreadsheet or a GIS file of points; or a raster, cube or CF file of
    stations.

    \b
    Examples:
      geoxr krige wells.csv --value zinc --crs EPSG:28992 --resolution 20 -o zinc.tif
      geoxr krige wells.gpkg --value "log(zinc) ~ dist" --target dist.tif -o zinc.nc
      geoxr krige wells.gpkg --value zinc --target houses.csv -o zinc.csv
      geoxr krige air.csv --value pm10 --time date --resolution 0.1 -o pm10.nc
    """
    _predict("krige", given)


@click.command(
    cls=Command,
    short_help="Draw realisations that honour the measurements.",
    params=[*flags.INPUT, *flags.of_verb(PointAccessor.simulate), _OUTPUT, *_REST, *flags.READING],
)
def simulate(**given: Any) -> None:
    """Simulate fields that honour the measurements in INPUT.

    Each realisation is a band of a GeoTIFF, a step of a NetCDF or Zarr dimension, or a column.

    \b
    Examples:
      geoxr simulate wells.gpkg --value zinc --transform normal_score -n 50 --seed 1 -o zinc.nc
      geoxr simulate wells.gpkg --value zinc --target houses.csv -n 100 -o zinc.csv
    """
    _predict("simulate", given)


@click.command(
    cls=Command,
    short_help="Krige the gaps of a raster or a cube.",
    params=[
        *flags.INPUT,
        *flags.of_verb(ArrayAccessor.fill),
        flags.output("-o --output", kinds.PATH, f"A raster ({_RASTERS}).", required=True),
        *_REST,
        flags.CRS,
        flags.MISSING,
    ],
)
def fill(**given: Any) -> None:
    """Krige the nodata cells of the raster or cube in INPUT. Known cells keep their values.

    \b
    Examples:
      geoxr fill ndvi.tif -o filled.tif
      geoxr fill sst.nc --value sst --border sea.gpkg -o filled.nc
    """
    with started(given, RASTER_WRITERS) as run:
        if not isinstance(run.source, xr.Dataset) or not is_gridded(run.source):
            raise InputError("fill needs a raster or a cube as INPUT. For points, use krige.")
        _make_map(run, "fill", given["output"])


def _predict(verb: str, given: dict[str, Any]) -> None:
    _check_kinds_agree(given["output"], given["target"])
    with started(given, _SUFFIXES) as run:
        _make_map(run, verb, given["output"])


def _check_kinds_agree(output: Path, target: Path | None) -> None:
    suffix = output.suffix.lower()
    if suffix in POINT_SUFFIXES and (target is None or is_raster(target)):
        raise InputError(
            f"The result is a raster, which a {suffix} file cannot hold. Write a .tif or .nc "
            "file, or give a file of points as --target."
        )
    if suffix in RASTER_WRITERS and target is not None and target.suffix.lower() in POINT_SUFFIXES:
        raise InputError(
            f"The result at the points of '{target}' is no raster. End the output in one of "
            f"{listing(POINT_SUFFIXES)}."
        )


def _make_map(run: Run, verb: str, output: Path) -> None:
    writing = run.take(*(str(option.name) for option in flags.WRITING))
    check_writing(output, writing)
    if output.suffix.lower() in RASTER_WRITERS:
        _to_raster(run, verb, output, writing)
    else:
        _to_points(run, verb, output)


def _to_raster(run: Run, verb: str, output: Path, writing: dict[str, Any]) -> None:
    run.arguments.setdefault("chunks", _DEFAULT_CHUNKS)
    raster = run.call(verb)
    write_raster(raster, output, progress=run.arguments["progress"], **writing)
    if run.plot is not None:
        grid = Grid.of(raster)
        plane = (grid.x_dim, grid.y_dim)
        first = raster.isel({dim: 0 for dim in raster.dims if dim not in plane})
        write_figure(drawn(lambda: first.geostat.plot(progress=False)), run.plot)


def _to_points(run: Run, verb: str, output: Path) -> None:
    if run.take("chunks"):
        raise InputError("--chunks tiles a raster, but the target is a file of points. Omit it.")
    reading = replace(run.reading, crs=run.arguments.pop("crs", None))
    sites = read_places("--target", run.arguments.pop("target"), run.names, reading)
    result = run.call(verb, target=sites)
    if not isinstance(result, gpd.GeoDataFrame):
        result = _realizations(as_dataset(result), sites)
    own = sites.drop(columns=[*result], errors="ignore").loc[result.index]
    table = pd.concat([part.reset_index(drop=True) for part in (own, result)], axis=1)
    write_points(gpd.GeoDataFrame(table, geometry=result.geometry.name), output)
    if run.plot is not None:
        write_figure(drawn(lambda: _map_of(result)), run.plot)


def _realizations(draws: xr.Dataset, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A column for each realisation of each variable, after the instants if there are any."""
    places = ("site", "x", "y", "z")
    along = [name for name, each in draws.coords.items() if each.dims == ("site",)]
    columns = {name: draws[name].values for name in along if name not in places}
    for name, array in draws.items():
        prefix = f"{name}_" if len(draws) > 1 else ""
        columns |= {f"{prefix}realization_{i}": values for i, values in enumerate(array.values)}
    geometry = sites.geometry.loc[draws["site"].values]
    crs = geometry.crs or draws.rio.crs
    return gpd.GeoDataFrame(columns, geometry.index, geometry=geometry.array, crs=crs)


def _map_of(result: gpd.GeoDataFrame) -> Any:
    """Plot the first instant, and the first realisation."""
    first = result[~result.index.duplicated()]
    drawn_first = [name for name in first if str(name).endswith("realization_0")]
    return first.geostat.plot(drawn_first or None, kind="map")
