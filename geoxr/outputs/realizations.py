"""An ensemble applied to targets, labelled as a DataArray or a Dataset."""

import json
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from geoxr._version import __version__
from geoxr.errors import InputError, listing
from geoxr.inputs.grid_mappings import grid_mapping
from geoxr.inputs.targets import RasterTarget, RowTarget, Targets
from geoxr.memory import check_fits
from geoxr.outputs.chunks import draw_chunks, eager_chunks, lazy_chunks, row_chunks
from geoxr.outputs.predictions import computed, label_raster, tiled_layers
from geoxr.outputs.windows import Chunks
from geoxr.parallel import Progress
from geoxr.predictor import Layer
from geoxr.simulation.ensemble import REALIZATION, Ensemble

# A tile's edges cost a simulation more than they cost kriging, so its tiles are larger.
_TILES_PER_CORE = 2


def realize(
    ensemble: Ensemble,
    target: Targets,
    attrs: Mapping[str, Any],
    chunks: Any,
    progress: Progress,
) -> xr.DataArray | xr.Dataset:
    """A DataArray for one variable, and a Dataset for several; lazy with chunks."""
    _check_names(ensemble, target)
    tiles, lazy = _tiles(ensemble, target, chunks)
    largest = math.prod(max(edges, default=0) for edges in tiles)
    values = max(largest * len(ensemble.names), ensemble.held, 1)
    arrays: Mapping[Layer, Any] = tiled_layers(
        ensemble, target, tiles, draw_chunks(chunks, ensemble.count, values), lasting=lazy
    )
    if not lazy:
        arrays = computed(arrays, progress, "Simulating")
    if isinstance(target, RasterTarget):
        result = label_raster(arrays, target)
    else:
        result = _label_sites(arrays, target)
    attrs = {**attrs, "geoxr_version": __version__}
    for number, name in enumerate(ensemble.names):
        result.variables[name].attrs |= _of_variable(attrs, number)
    return result.assign_attrs(attrs) if len(arrays) > 1 else result[ensemble.names[0]]


def _check_names(ensemble: Ensemble, target: Targets) -> None:
    taken: list[Hashable] = [REALIZATION, "spatial_ref"]
    if isinstance(target, RasterTarget):
        taken += [*target.dims, *target.grid.names]
    else:
        taken += ["site", "x", "y", *target.frame.columns]
        taken += [] if np.isnan(target.table.coordinates[:, 2]).all() else ["z"]
    if clashing := [name for name in ensemble.names if name in taken]:
        raise InputError(
            f"The result needs the name {clashing[0]!r} for a coordinate. Rename the variable."
        )


def _of_variable(attrs: Mapping[str, Any], number: int) -> dict[str, Any]:
    """The attributes, with one variable's transform in place of the list of all."""
    own, transforms = dict(attrs), json.loads(attrs.get("value_transform", "null"))
    if isinstance(transforms, list):
        own["value_transform"] = json.dumps(transforms[number])
    return own


def _tiles(ensemble: Ensemble, target: Targets, chunks: Any) -> tuple[Chunks, bool]:
    """The tiles of each realisation, and whether the result is lazy."""
    layers = ensemble.count * len(ensemble.names)
    if isinstance(chunks, Mapping):
        chunks = {dim: edge for dim, edge in chunks.items() if dim != REALIZATION}
    if isinstance(target, RasterTarget):
        lazy = lazy_chunks(target, chunks, len(ensemble.names))
        return lazy or eager_chunks(target, layers, _TILES_PER_CORE), lazy is not None
    if chunks is None:
        what = f"A result of {ensemble.count:,} realisations at {len(target.table):,} sites"
        check_fits(8 * layers * len(target.table), what, "Pass chunks=, or use fewer.", 1.2)
        return row_chunks(target), False
    chunks = chunks if isinstance(chunks, Mapping) else {"site": chunks}
    if unknown := [dim for dim in chunks if dim != "site"]:
        raise InputError(f"chunks names {listing(unknown)}, not {listing([REALIZATION, 'site'])}.")
    return row_chunks(target, chunks.get("site", "auto")), True


def _label_sites(arrays: Mapping[Layer, Any], target: RowTarget) -> xr.Dataset:
    """Along ``site`` lie the rows' index, the coordinates of their centres and their instants."""
    frame, places = target.frame, target.table.coordinates
    coords: dict[Hashable, Any] = {
        REALIZATION: list(next(iter(arrays)).labels),
        "site": frame.index.to_flat_index().to_numpy(),
    }
    axes = zip("xyz", places.T, strict=True)
    coords |= {name: ("site", axis) for name, axis in axes if not np.isnan(axis).all()}
    for name in frame.columns.drop(frame.active_geometry_name):
        coords[name] = ("site", frame[name].values)
    layers = {layer.name: ((REALIZATION, "site"), array) for layer, array in arrays.items()}
    result, crs = xr.Dataset(layers, coords), target.locator.crs
    if crs is None:
        return result
    return result.assign_coords(spatial_ref=((), 0, grid_mapping(crs)))
