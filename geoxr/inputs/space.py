"""The data's coordinate system and metric, into which everything else is brought."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, warn
from geoxr.inputs.crs import central_longitude, is_geographic, reproject
from geoxr.inputs.sources import SourceTable
from geoxr.inputs.units import conversion, horizontal_unit, vertical_unit
from geoxr.metric import METRICS, DistanceMetric

_UNIT_LABELS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}


@dataclass(frozen=True)
class Space:
    """Where distances are measured."""

    crs: CRS | None
    metric: DistanceMetric

    def native(self, coordinates: FloatArray, crs: CRS | None) -> FloatArray:
        """Coordinates in the data's CRS, continuous across the date line: a formula's x, y, z."""
        moved = reproject(coordinates, crs, self.crs)
        return moved if self._projected else self.metric.unwrap(moved)

    def measured(self, native: FloatArray) -> FloatArray:
        """The coordinates that the metric takes, from native ones."""
        coordinates = _stretched(native[:, : self.metric.dimension], self.height_scale)
        if (degrees := self._crs_of_metric) is None:
            return coordinates
        return self.metric.unwrap(reproject(coordinates, self.crs, degrees))

    def unmeasured(self, measured: FloatArray) -> FloatArray:
        """Native coordinates, from those that the metric takes."""
        return _stretched(reproject(measured, self._crs_of_metric, self.crs), 1 / self.height_scale)

    def measure(self, coordinates: FloatArray, crs: CRS | None) -> FloatArray:
        """The coordinates that the metric takes, from any CRS; not finite where there are none."""
        with np.errstate(invalid="ignore"):
            return self.measured(self.native(coordinates, crs))

    @property
    def height_scale(self) -> float:
        """From the CRS's unit of heights to that of x and y, in which distances are measured."""
        return _height_scale(self.crs) if self.metric.dimension == 3 else 1.0

    @property
    def _crs_of_metric(self) -> CRS | None:
        """Longitudes and latitudes, if projected data are measured on the globe; else None."""
        if self.crs is not None and self._projected and self.metric.geographic:
            return self.crs.geodetic_crs
        return None

    @property
    def _projected(self) -> bool:
        return self.crs is not None and not self.crs.is_geographic


def _height_scale(crs: CRS | None) -> float:
    vertical = vertical_unit(crs)
    return conversion(vertical and abs(vertical), horizontal_unit(crs) or 1.0)


def _stretched(coordinates: FloatArray, scale: float) -> FloatArray:
    return coordinates if scale == 1 or coordinates.shape[1] < 3 else coordinates * (1, 1, scale)


def read_space(table: SourceTable, metric: str) -> Space:
    dated = table.clock is not None and table.clock.dated
    return Space(table.crs, replace(_read_metric(table, metric), dated=dated))


def _read_metric(table: SourceTable, metric: str) -> DistanceMetric:
    crs = table.crs
    name = check_choice("metric", metric, ("auto", *METRICS))
    if name == "auto":
        name = "great_circle" if is_geographic(crs) else "euclidean"
    coordinates = _located_rows(table, name)
    if not DistanceMetric(name).geographic:
        _warn_of_degrees(table, coordinates)
        coordinates = _stretched(coordinates, _height_scale(crs))
        centre = (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
        unit = crs.axis_info[0].unit_name if crs is not None and crs.axis_info else None
        return DistanceMetric(name, unit and _UNIT_LABELS.get(unit, unit), tuple(centre.tolist()))

    geodetic = CRS("EPSG:4326") if crs is None else crs.geodetic_crs
    if geodetic is None or geodetic.axis_info[0].unit_name.lower() != "degree":
        raise InputError(
            f"metric={name!r} needs a CRS with longitudes and latitudes in degrees. "
            "Convert the data with to_crs('EPSG:4326')."
        )
    degrees = reproject(coordinates, crs, geodetic)
    check_degrees(degrees, "data")
    geod = geodetic.get_geod()
    assert geod is not None
    middle = (
        central_longitude(degrees[:, 0]),
        float(degrees[:, 1].min() + degrees[:, 1].max()) / 2,
    )
    return DistanceMetric(name, "m", middle, geod.a, geod.f)


def check_degrees(coordinates: FloatArray, what: str) -> None:
    for axis, name, limit in ((1, "latitude", 90), (0, "longitude", 540)):
        beyond = coordinates[np.abs(coordinates[:, axis]) > limit, axis]
        if len(beyond):
            raise InputError(
                f"A {name} of {beyond[0]:g} in the {what} is off the globe. Check that x is the "
                "longitude and y the latitude, and that the CRS is right."
            )


def _located_rows(table: SourceTable, metric: str) -> FloatArray:
    if metric == "3d" and len(table) and np.isnan(table.coordinates[:, 2]).all():
        raise InputError("metric='3d' needs points with a z value, and these have none.")
    if metric == "3d" and table.crs is not None and table.crs.is_geographic:
        raise InputError(
            "metric='3d' cannot mix degrees with heights. Project the data first, with to_crs."
        )
    coordinates = table.coordinates[:, : DistanceMetric(metric).dimension]
    coordinates = coordinates[np.isfinite(coordinates).all(axis=1)]
    if not len(coordinates):
        raise InputError(f"There are no valid rows: none of the {len(table):,} has a location.")
    return coordinates


def _warn_of_degrees(table: SourceTable, coordinates: FloatArray) -> None:
    """Warn where longitudes and latitudes seem to pass for planar coordinates."""
    if (np.abs(coordinates[:, :2]).max(axis=0) > (360, 90)).any():
        return
    if table.crs is None:
        names = [name for name in table.readers if str(name).lower() in ("lon", "longitude")]
        suspect = any(np.array_equal(table.column(name), table.coordinates[:, 0]) for name in names)
    else:
        # A published projection has no study area that hugs its origin; a local one may.
        suspect = table.crs.is_projected and table.crs.area_of_use is not None
    if suspect:
        declared = "they have no CRS" if table.crs is None else f"their CRS is {table.crs.name}"
        warn(
            f"The {len(coordinates):,} coordinates look like longitudes and latitudes, but "
            f"{declared}, so distances are planar. If they are degrees, use "
            "set_crs('EPSG:4326', allow_override=True)."
        )
