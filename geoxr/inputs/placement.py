"""Where the values of an xarray object lie: by which coordinates, in which CRS and unit.

Sources, targets, covariates, maps and writers all ask here.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from pyproj import CRS, Geod

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, warn
from geoxr.inputs.axes import (
    find_pair,
    in_degrees,
    is_rotated_axis,
    labelled_in_degrees,
    named_in_degrees,
)
from geoxr.inputs.coding import Coding
from geoxr.inputs.crs import crs_of, reproject
from geoxr.inputs.grid_mappings import is_rotated
from geoxr.inputs.links import Source, mappings_named, variables_of
from geoxr.inputs.units import (
    FARTHEST,
    conversion,
    horizontal_unit,
    metres_in,
    radians_in,
    vertical_unit,
)

_WGS84 = "EPSG:4326"
_PROBES_ALONG_AXIS = 9
# Rounding and another datum part a grid's own longitudes from its axes by no more than this.
_METRES_OF_DOUBT = 1000


@dataclass(frozen=True, eq=False)
class Placement:
    """The coordinates that place the values, as the source stores them, and their CRS."""

    names: tuple[Hashable, Hashable]
    stored: tuple[xr.Variable, xr.Variable]
    crs: CRS | None

    @classmethod
    def of(cls, source: Source, assumed: CRS | None = None) -> Self | None:
        """None without an x and a y. The `assumed` CRS is for axes that declare none.

        x and y count if they have a CRS. Longitudes and latitudes beside them take their place
        if they have none, or if it puts them elsewhere.
        """
        if (pair := find_pair(source)) is None:
            return None
        axes, degrees = cls.by(source, pair), find_pair(source, degrees=True)
        other = cls.by(source, degrees) if degrees not in (None, pair) else None
        if other is not None and not _places_the_same_values(source, other, axes):
            other = None
        try:
            axes = axes._in_crs(source, assumed)
        except InputError:
            if other is None and degrees != pair:
                raise
            return replace(other or axes, crs=CRS(_WGS84))
        if other is None or (axes.crs is None and len(axes.dims) == 1):
            return axes
        other = other._in_crs(source, None)
        return axes if axes.crs is not None and _agree(axes, other) else other

    @classmethod
    def by(cls, source: Source, names: tuple[Hashable, Hashable]) -> Self:
        """By these very coordinates, as yet without a CRS."""
        variables = variables_of(source)
        for name in names:
            if variables[name].dtype.kind not in "iuf":
                raise InputError(
                    f"The coordinate {name!r} must hold numbers. Convert it with astype."
                )
        x, y = (unless_repeated(variables[name].to_base_variable()) for name in names)
        return cls(names, (x, y), None)

    def _in_crs(self, source: Source, assumed: CRS | None) -> Self:
        name, x = self.names[0], self.stored[0]
        crs = crs_of(source, name)
        if is_rotated_axis(name, x) and not is_rotated(crs or assumed):
            raise InputError(
                f"{name!r} is the axis of a rotated pole, but no grid mapping says where that is. "
                "Use the whole Dataset, or open it with decode_coords='all'."
            )
        if not in_degrees(name, x):
            return replace(self, crs=crs or assumed)
        if crs is None:
            return replace(self, crs=CRS(_WGS84))
        # A mapping describes the projection's axes, while longitudes are true (CF 5.6). But the
        # projection's own axes are often misnamed or mislabelled so.
        claimed = name not in x.dims or (named_in_degrees(name) and labelled_in_degrees(x))
        if claimed and (is_rotated(crs) or not crs.is_geographic):
            true = replace(self, crs=_true_degrees(crs))
            if not (np.abs(true.probes()) > (540, 90.001)).any():
                return true
        return replace(self, crs=crs)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The dimensions that the places vary along: y's, then x's."""
        x, y = self.stored
        return (*(dim for dim in y.dims if dim not in x.dims), *x.dims)

    def factor(self, axis: int) -> float:
        """From the unit of x (0) or y (1) to the CRS's."""
        units = self.stored[axis].attrs.get("units")
        if (metres := horizontal_unit(self.crs)) is None:
            return math.degrees(radians) if self.crs and (radians := radians_in(units)) else 1.0
        radians = radians_in(units)
        length = metres_in(units) if radians is None else _satellite_height(self.crs, radians)
        if (factor := conversion(length, metres)) == 1:
            return 1.0
        # Arithmetic keeps attributes, so kilometres that were made metres may still say "km".
        values = self._decoded(_thinned(self.stored[axis])).values
        return 1.0 if (np.abs(values) * factor * metres > FARTHEST).any() else factor

    def axis(self, axis: int) -> xr.Variable:
        """x (0) or y (1) in the CRS's unit, with NaN for a missing place."""
        return self._scaled(self._decoded(self.stored[axis]), axis)

    def probes(self, sizes: dict[Hashable, int] | None = None) -> FloatArray:
        """A few evenly spread places, as (n, 2); with `sizes`, laid out along those dimensions."""
        x, y = (self._scaled(self._decoded(_thinned(self.stored[i])), i) for i in (0, 1))
        sizes = sizes or {**y.sizes, **x.sizes}
        return np.column_stack([each.set_dims(sizes).values.ravel() for each in (x, y)])

    def _scaled(self, values: xr.Variable, axis: int) -> xr.Variable:
        factor = self.factor(axis)
        return values if factor == 1 else values.astype(float) * factor

    def _decoded(self, stored: xr.Variable) -> xr.Variable:
        """A coordinate's valid range counts only against longitudes and latitudes off the globe."""
        coding, low, high = Coding.of(stored), -np.inf, np.inf
        if self.crs is not None and self.crs.is_geographic and not coding.scaled:
            low, high = min(coding.low, -540), max(coding.high, 540)
        return xr.Variable(stored.dims, replace(coding, low=low, high=high).decode(stored.values))


def warn_of_lost_mapping(raster: xr.Dataset, consequence: str) -> None:
    """xarray by default leaves the grid mapping behind when one variable is selected."""
    lost = [name for name in mappings_named(raster) if name not in raster.variables]
    if lost and (place := Placement.of(raster)) is not None and place.crs is None:
        warn(
            f"The raster names the grid mapping {lost[0]!r} but lacks it, and {consequence}. "
            "Use the whole Dataset, or open it with decode_coords='all'."
        )


def height_factor(z: xr.DataArray, crs: CRS | None) -> float:
    """From a vertical coordinate to the CRS's heights, or else to the unit of its x and y."""
    length, vertical = metres_in(z.attrs.get("units")), vertical_unit(crs)
    if vertical is None:
        return 1.0 if crs is None else conversion(length, horizontal_unit(crs) or 1.0)
    opposed = str(z.attrs.get("positive")).lower() == ("down" if vertical > 0 else "up")
    return conversion(length, abs(vertical)) * (-1 if opposed else 1)


def unless_repeated(coordinate: xr.Variable) -> xr.Variable:
    """WRF repeats its longitudes and latitudes for every instant; only a moving nest's differ."""
    if not (leading := coordinate.dims[:-2]) or not coordinate.size:
        return coordinate
    first, last = (coordinate.isel(dict.fromkeys(leading, at)) for at in (0, -1))
    return first if _thinned(first).equals(_thinned(last)) else coordinate


def _thinned(coordinate: xr.Variable) -> xr.Variable:
    steps = {dim: size // _PROBES_ALONG_AXIS + 1 for dim, size in coordinate.sizes.items()}
    return coordinate.isel({dim: slice(None, None, step) for dim, step in steps.items()})


def _places_the_same_values(source: Source, degrees: Placement, axes: Placement) -> bool:
    """Unlike the site of a radar, or the latitude as a covariate among the variables."""
    name, lon, x = degrees.names[0], degrees.stored[0], axes.stored[0]
    if not axes.dims or set(degrees.dims) != set(axes.dims):
        return False
    counts_cells = x.ndim == 1 and any(
        (x.values == np.arange(x.size) + at).all() for at in (0, 0.5, 1)
    )
    return bool(name in source.coords or labelled_in_degrees(lon) or counts_cells)


def _agree(axes: Placement, degrees: Placement) -> bool:
    sizes = {dim: n for each in axes.stored for dim, n in _thinned(each).sizes.items()}
    true = degrees.probes(sizes)
    known = np.isfinite(true).all(axis=1)
    if not known.any():
        return True
    try:
        true, moved = true[known], reproject(axes.probes(sizes)[known], axes.crs, degrees.crs)
    except InputError:  # A local CRS, which has no place on the globe.
        return True
    globe = Geod(ellps="WGS84")
    apart = np.nan_to_num(globe.inv(*true.T.tolist(), *moved.T.tolist())[2], nan=np.inf)
    extent = np.max(globe.inv(*true.T.tolist(), *true[::-1].T.tolist())[2])
    cell = extent / max(max(each.shape, default=1) for each in axes.stored)
    return bool(np.median(apart) <= max(_METRES_OF_DOUBT, cell / 10))


def _true_degrees(crs: CRS) -> CRS:
    """The longitudes and latitudes that a projection or a rotated pole starts from."""
    base = crs.geodetic_crs
    base = base.source_crs if base is not None and base.is_derived else base
    if base is None or base.prime_meridian is None or base.prime_meridian.longitude:
        return CRS(_WGS84)
    return base if base.axis_info[0].unit_name.lower() == "degree" else CRS(_WGS84)


def _satellite_height(crs: CRS | None, radians: float) -> float | None:
    """The metres of a geostationary projection in a scan angle of that many `radians`."""
    projection = crs and crs.coordinate_operation
    for parameter in projection.params if projection else ():
        if parameter.name.lower().replace("_", " ") == "satellite height":
            return radians * float(parameter.value) * parameter.unit_conversion_factor
    return None
