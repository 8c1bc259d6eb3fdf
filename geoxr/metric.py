"""How distance is measured between coordinates."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from geoxr.arrays import FloatArray

METRICS = ("euclidean", "3d", "great_circle", "chordal")


@dataclass(frozen=True)
class DistanceMetric:
    """A way to measure distance, tied to the data's coordinate system.

    Attributes
    ----------
    name
        One of `METRICS`. The last two take longitude and latitude in degrees, and give metres.
    unit
        The unit of distance for labels, such as ``"m"``; None without a CRS.
    centre
        The middle of the data: the origin of `plane`.
    semi_major, flattening
        The ellipsoid, for longitude and latitude.
    dated
        Whether times are days, made from dates, rather than numbers in the user's own unit.
    """

    name: str = "euclidean"
    unit: str | None = None
    centre: tuple[float, ...] = (0.0, 0.0)
    semi_major: float = 6378137.0
    flattening: float = 1 / 298.257223563
    dated: bool = False

    @property
    def geographic(self) -> bool:
        return self.name in ("great_circle", "chordal")

    @property
    def dimension(self) -> int:
        """The number of coordinates of a site."""
        return 3 if self.name == "3d" else 2

    @property
    def geod(self) -> Geod:
        return Geod(a=self.semi_major, f=self.flattening)

    def cartesian(self, coordinates: FloatArray) -> FloatArray:
        """Positions (n, 3) whose straight-line distances rank pairs as this metric does."""
        if not self.geographic:
            return _padded(coordinates)
        normals = _normals(coordinates)
        squash = (1 - self.flattening) ** 2
        normals *= self.semi_major / np.sqrt(1 - (1 - squash) * normals[:, 2:] ** 2)
        normals[:, 2] *= squash
        return normals

    def points(self, coordinates: FloatArray) -> FloatArray:
        """Positions (n, 3) in the form that the distance kernels take, with `ellipsoid`."""
        return _normals(coordinates) if self.name == "great_circle" else self.cartesian(coordinates)

    @property
    def ellipsoid(self) -> tuple[float, float]:
        """Semi-major axis and flattening for the kernels; zeros ask for straight lines."""
        return (self.semi_major, self.flattening) if self.name == "great_circle" else (0.0, 0.0)

    def plane(self, coordinates: FloatArray) -> FloatArray:
        """East, north and up (n, 3) from `centre`: the space in which anisotropy acts.

        For longitude and latitude this is the azimuthal equidistant projection.
        """
        if not self.geographic:
            return _padded(coordinates - self.centre)
        lon, lat = canonical_degrees(coordinates).T
        from_lon, from_lat = (np.full(len(lon), degrees) for degrees in self.centre)
        azimuth, _, distance = self.geod.inv(from_lon, from_lat, lon, lat)
        angle = np.radians(azimuth)
        return _padded(np.column_stack([distance * np.sin(angle), distance * np.cos(angle)]))

    def stretched(self, coordinates: FloatArray, matrix: FloatArray) -> FloatArray:
        """`plane` under an anisotropy's matrix, where straight lines are its reduced distances."""
        east, north, up = np.hsplit(self.plane(coordinates), 3)
        # Unlike a matrix product, this rounds a point alike wherever it stands in the array.
        return east * matrix[:, 0] + north * matrix[:, 1] + up * matrix[:, 2]

    def shifted(self, coordinates: FloatArray, offsets: FloatArray) -> FloatArray:
        """Each of n places moved by each of m short steps east, north (and up): (n, m, 2 or 3)."""
        if not self.geographic:
            return coordinates[:, None] + offsets
        lon, lat = np.radians(coordinates).T[:, :, None]
        squash = (1 - self.flattening) ** 2
        flatness = 1 - (1 - squash) * np.sin(lat) ** 2
        # Angles from the two radii of curvature, applied in the tangent plane so that poles work.
        east = np.tan(offsets[:, 0] * flatness**0.5 / self.semi_major)
        north = np.tan(offsets[:, 1] * flatness**1.5 / (self.semi_major * squash))
        outward, upward = np.cos(lat) - north * np.sin(lat), np.sin(lat) + north * np.cos(lat)
        moved = lon + np.arctan2(east, outward), np.arctan2(upward, np.hypot(east, outward))
        return np.degrees(np.stack(moved, axis=-1))

    def unwrap(self, coordinates: FloatArray) -> FloatArray:
        """Move longitudes by whole turns to within 180° of `centre`."""
        if not self.geographic:
            return coordinates
        return np.column_stack([turned_to(coordinates[:, 0], self.centre[0]), coordinates[:, 1]])


def turned_to(longitudes: FloatArray, centre: float | FloatArray) -> FloatArray:
    """The same meridians, moved by whole turns to within 180° of `centre`.

    >>> turned_to(np.array([179.0, -179.0]), 180)
    array([179., 181.])
    """
    return longitudes - 360 * np.round((longitudes - centre) / 360)


def canonical_degrees(coordinates: FloatArray) -> FloatArray:
    """Give each place on the globe one longitude, so that equal places compare equal."""
    lon, lat = coordinates[:, 0], coordinates[:, 1]
    # Rounding to about 0.01 mm hides the error of adding 360.
    lon = np.round(lon - 360 * np.floor((lon + 180) / 360), 10)
    return np.column_stack([np.where(np.abs(lat) == 90, 0.0, lon), lat])


def _normals(coordinates: FloatArray) -> FloatArray:
    """The unit vectors (n, 3) that point straight up at these longitudes and latitudes."""
    lon, lat = np.radians(canonical_degrees(coordinates)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _padded(coordinates: FloatArray) -> FloatArray:
    padded = np.zeros((len(coordinates), 3))
    padded[:, : coordinates.shape[1]] = coordinates
    return padded
