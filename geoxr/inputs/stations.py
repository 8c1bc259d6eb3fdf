"""Where the values of an xarray object lie: on a grid, at stations, or in a ragged CF file."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.axes import find_axis
from geoxr.inputs.crs import crs_of, is_geographic, read_crs
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.placement import Placement, height_factor
from geoxr.inputs.shapes import centroids


class Locations(NamedTuple):
    """The x, y and maybe z of each place, and the geometries if some are more than points.

    The axes are in the CRS's unit. `names` are the coordinates that they come from, if any.
    """

    axes: list[xr.Variable]
    crs: CRS | None
    shapes: xr.Variable | None = None
    names: tuple[Hashable, ...] = ()


def locations_of(dataset: xr.Dataset) -> Locations:
    place, geometry = Placement.of(dataset), find_geometry(dataset)
    if geometry is not None and (place is None or not {*place.names} <= {*dataset.dims}):
        coordinate = dataset[geometry]
        own = getattr(dataset.xindexes.get(geometry), "crs", None)
        own = own or getattr(coordinate.data, "crs", None) or coordinate.attrs.get("crs")
        crs = read_crs(own) or crs_of(dataset)
        centres, shapes = centres_of(np.asarray(coordinate.values), crs)
        return Locations(
            [xr.Variable(coordinate.dims, axis) for axis in centres.T],
            crs,
            None if shapes is None else xr.Variable(coordinate.dims, shapes),
        )
    if place is None:
        raise InputError(
            f"No locations were found among the coordinates {listing(dataset.coords)}. Name them "
            "x and y, or lon and lat, or give a coordinate of points. Of a ragged CF file, use "
            "the whole Dataset."
        )
    axes, names = [place.axis(0), place.axis(1)], list(place.names)
    # A variable that happens to be called z, as in many elevation models, is no axis.
    z = find_axis(dataset, "z")
    if z is not None and (z in dataset.coords or (names[0] not in dataset.coords)):
        if dataset[z].dtype.kind not in "iuf":
            raise InputError(f"The coordinate {z!r} must hold numbers. Convert it with astype.")
        heights = without_nodata(dataset[z]).variable.to_base_variable()
        axes.append(heights * height_factor(dataset[z], place.crs))
        names.append(z)
    return Locations(axes, place.crs, None, tuple(names))


def centres_of(geometry: np.ndarray, crs: CRS | None) -> tuple[FloatArray, np.ndarray | None]:
    """Each geometry's centre, and the geometries too unless all are single points."""
    counts = shapely.get_num_coordinates(geometry)
    centres = geometry.copy()
    centres[counts > 1] = centroids(geometry[counts > 1], is_geographic(crs))
    coordinates = np.full((len(geometry), 3), np.nan)
    coordinates[counts > 0] = shapely.get_coordinates(centres[counts > 0], include_z=True)
    # A centroid has no height, so it gets the mean of its shape's.
    points, rows = shapely.get_coordinates(geometry[counts > 1], include_z=True, return_index=True)
    coordinates[counts > 1, 2] = np.bincount(rows, points[:, 2]) / counts[counts > 1]
    return coordinates, geometry if (counts > 1).any() else None


def unragged(dataset: xr.Dataset) -> xr.Dataset:
    """Repeat what a CF ragged array holds once for each station, for each of its readings."""
    for name, variable in dataset.variables.items():
        attrs = variable.attrs
        if variable.ndim == 1 and attrs.get("sample_dimension") in dataset.dims:
            stations, readings = variable.dims[0], attrs["sample_dimension"]
            counts = without_nodata(dataset[name]).fillna(0).values.astype(int)
            sound = (counts >= 0).all() and counts.sum() <= dataset.sizes[readings]
            owners = np.repeat(np.arange(len(counts)), counts if sound else 0)
            used = np.arange(len(owners))
        elif variable.ndim == 1 and attrs.get("instance_dimension") in dataset.dims:
            stations, readings = attrs["instance_dimension"], variable.dims[0]
            indices = without_nodata(dataset[name]).values
            used = np.flatnonzero(~np.isnan(indices))
            owners = indices[used].astype(int)
            sound = ((owners >= 0) & (owners < dataset.sizes[stations])).all()
        else:
            continue
        if not sound:
            raise InputError(
                f"{name!r} does not match the {dataset.sizes[readings]:,} readings with the "
                f"{dataset.sizes[stations]:,} stations. Select from a ragged file only after "
                "opening it whole, and check that it is complete."
            )
        rest = dataset.drop_vars([name]).isel({readings: used})
        return unragged(
            rest.isel({stations: xr.Variable([readings], owners)}, missing_dims="ignore")
        )
    return dataset


def find_geometry(dataset: xr.Dataset) -> Hashable | None:
    for name in (*dataset.coords, *dataset.data_vars):
        variable = dataset.variables[name]
        objects = variable.ndim == 1 and variable.dtype.kind == "O"
        if objects and shapely.is_geometry(np.asarray(variable.values)).any():
            return name
    return None
