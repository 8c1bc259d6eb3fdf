"""Whether a model is a valid variogram at the sites where it is to be used."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import ZONAL_AXES, Anisotropy, given
from geoxr.models.base import CovarianceModel, structures_of
from geoxr.models.family import is_nugget, shapes
from geoxr.models.model import Structure
from geoxr.models.parameters import ONLY_IN_3D
from geoxr.models.spacetime import Gneiting, SpaceTimeModel

# Sites within this many degrees of their centre, about a continent, count as lying in a plane.
REGIONAL_DEGREES = 30
# Here the azimuthal equidistant plane, in which anisotropy acts, stretches distances by a fifth.
ANISOTROPIC_DEGREES = 60
# Sites that stray from a line or plane by less than this part of their extent lie in it.
_THICKNESS = 1e-6
# What to suggest in place of a model that is not valid on the whole globe.
_OTHER_FAMILY = "family such as 'exponential' or 'spherical'"
_PRODUCT_SUM = "ProductSum model"


def check_valid(model: CovarianceModel, metric: DistanceMetric, coordinates: FloatArray) -> None:
    """Refuse a model that could give a negative variance at these sites, or that has none.

    A shape parameter that is left to be fitted is judged at its starting value.
    """
    sites = _Layout(metric, coordinates)
    if isinstance(model, SpaceTimeModel):
        _check_space_time(model, sites)
    elif structures := _acting(structures_of(model)):
        _check_structures(structures, sites)
    else:
        raise InputError(
            "Every psill of the model is 0, so it has no variance. "
            "Give a structure a psill above 0, or leave the psills out to have them fitted."
        )


def _acting(structures: Iterable[Structure]) -> list[Structure]:
    """The structures whose sill is not 0."""
    return [s for s in structures if s.psill is None or np.any(s.psill)]


def _check_space_time(model: SpaceTimeModel, sites: "_Layout") -> None:
    flat = getattr(model, "sill", None) == 0 or (model.parts and not _acting(model._structures()))
    if flat and getattr(model, "nugget", 0) == 0:
        raise InputError(
            f"Every sill of the {model.kind} model is 0, so it has no variance. "
            "Give one a value above 0, or leave the sills out to have them fitted."
        )
    if isinstance(model, Gneiting):
        model._check_dimension(sites.dimension)
        if sites.metric.name == "great_circle" and model.interaction != 0:
            _check_regional("gneiting model", sites, _PRODUCT_SUM)
        _check_structures(_acting(model._spatial()), sites)
    for name, part in model.parts.items():
        if name != "time":  # Every family is valid along a line.
            _check_structures(_acting(part.structures), sites, with_time=name == "joint")


def _check_structures(
    structures: list[Structure], sites: "_Layout", with_time: bool = False
) -> None:
    for structure in map(_with_starting_shapes, structures):
        if structure.anisotropy is not None:
            _check_anisotropy(structure.anisotropy, sites)
        elif sites.metric.name == "great_circle" and not is_nugget(structure):
            if not with_time and structure._valid_on_sphere(sites.metric.semi_major):
                continue
            what = f"joint {_describe(structure)}" if with_time else _describe(structure)
            _check_regional(what, sites, _PRODUCT_SUM if with_time else _OTHER_FAMILY)
        _check_dimension(structure, sites, with_time)


@dataclass
class _Layout:
    """The geometry of the sites, each fact of which is worked out only if a check needs it."""

    metric: DistanceMetric
    coordinates: FloatArray

    @functools.cached_property
    def normals(self) -> FloatArray:
        return replace(self.metric, name="great_circle").points(self.coordinates)

    @functools.cached_property
    def degrees(self) -> float:
        """The angle from the centre to the farthest site; 0 without longitudes and latitudes."""
        if not self.metric.geographic:
            return 0.0
        # Around a pole the middle of the longitudes and latitudes is a poor centre.
        centres = np.vstack(
            [_Layout(self.metric, np.array([self.metric.centre])).normals, self.normals.sum(axis=0)]
        )
        lengths = np.maximum(np.linalg.norm(centres, axis=1), 1e-300)
        cosine = ((centres @ self.normals.T).min(axis=1) / lengths).max()
        return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))

    @functools.cached_property
    def dimension(self) -> int:
        """The dimension that the sites span."""
        if not self.metric.geographic:
            return _span(self.coordinates[:, : self.metric.dimension])
        if self.degrees > REGIONAL_DEGREES:
            return _span(self.normals)
        # The gnomonic projection keeps great circles straight.
        return min(2, _span(self.normals / (self.normals @ self.normals[:1].T)))


def _span(positions: FloatArray) -> int:
    """The number of directions in which the positions spread."""
    offsets = positions - positions[:1]
    variances = np.linalg.eigvalsh(offsets.T @ offsets)
    return int((variances > _THICKNESS**2 * variances[-1]).sum())


def _with_starting_shapes(structure: Structure) -> Structure:
    starts = {s.name: s.start for s in shapes(structure) if getattr(structure, s.name) is None}
    return replace(structure, **starts) if starts else structure  # type: ignore[arg-type]


def _check_anisotropy(anisotropy: Anisotropy, sites: _Layout) -> None:
    spatial = [name for name in given(anisotropy) if name in ONLY_IN_3D]
    if anisotropy.zonal == "plane":
        spatial.append("zonal")
    if spatial and sites.metric.name != "3d":
        raise InputError(
            f"The anisotropy's {listing(spatial)} needs three dimensions, but heights are not in "
            'use. Pass metric="3d" with points that have z, or give only azimuth and ratio.'
        )
    if sites.degrees > ANISOTROPIC_DEGREES:
        raise InputError(
            f"The model has an anisotropy, but the sites reach {sites.degrees:.0f}° from their "
            "centre, and no direction is the same all over the globe. Leave the anisotropy out, "
            f"or work in regions that reach at most {ANISOTROPIC_DEGREES}°."
        )


def _check_regional(what: str, sites: _Layout, other: str) -> None:
    if sites.degrees > REGIONAL_DEGREES:
        raise InputError(
            f"The {what} is not valid with great-circle distance on the whole "
            f"globe, and the sites reach {sites.degrees:.0f}° from their centre (up to "
            f'{REGIONAL_DEGREES}° counts as regional). Pass metric="chordal", or use a {other}.'
        )


def _check_dimension(structure: Structure, sites: _Layout, with_time: bool) -> None:
    """In a joint structure, time takes up one of the dimensions in which it is valid."""
    limit = structure._dimension() - with_time
    if structure.anisotropy is None:
        most = 3 if sites.metric.name == "chordal" else sites.metric.dimension
    else:
        most = sites.metric.dimension - ZONAL_AXES[structure.anisotropy.zonal]
    if limit < most and limit < (dimension := min(most, sites.dimension)):
        raise InputError(
            f"The {_describe(structure)} is valid up to dimension {int(limit) + with_time}, but "
            f"the sites{' and time' if with_time else ''} span dimension {dimension + with_time}, "
            "so variances could come out negative. Use a family such as 'spherical', "
            "'exponential' or, for a straight line, Power(exponent=1)."
        )


def _describe(structure: Structure) -> str:
    values = " and ".join(f"{s.name} {getattr(structure, s.name):g}" for s in shapes(structure))
    return f"{structure.family} structure" + (f" with {values}" if values else "")
