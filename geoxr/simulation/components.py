"""A model as a sum of products of spectra, along the axes of space and time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.metric import DistanceMetric
from geoxr.models import Gneiting, Separable
from geoxr.models.base import time_unit
from geoxr.models.evaluation import unit_semivariance
from geoxr.models.model import Structure
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.models.spacetime.kinds import of_field, product_weight
from geoxr.simulation.fields import UnservedError
from geoxr.simulation.places import Layout
from geoxr.simulation.spectrum import TOLERANCE, Spectrum, spectrum_of
from geoxr.sites import Sites


class AxisSpectrum(NamedTuple):
    """`stretch` takes positions to the space in which the spectrum is isotropic."""

    stretch: FloatArray
    spectrum: Spectrum


@dataclass(frozen=True, eq=False)
class Component:
    """A covariance that is `sill` times those of its factors.

    If it is `curved`, it lives in the space around the globe, and otherwise in the metric's plane.
    """

    sill: float
    factors: Sequence[AxisSpectrum]
    curved: bool

    @property
    def unresolved(self) -> float:
        return self.sill * self.factors[0].spectrum.unresolved

    def positions(self, sites: Sites, metric: DistanceMetric) -> FloatArray:
        """(axes, t), with time last."""
        places = sites.coordinates
        if metric.geographic:
            places = metric.cartesian(places) if self.curved else metric.plane(places)[:, :2]
        return np.array([*places.T, *([] if sites.time is None else [sites.time])])


def components_of(model: Structure | SpaceTimeModel, layout: Layout) -> list[Component]:
    if isinstance(model, Structure):
        return [_in_space(model, layout)]
    if isinstance(model, Gneiting):
        raise UnservedError("the gneiting model is no sum or product of isotropic structures")
    unit = time_unit(model, layout.metric)
    parts = {name: [s for s in of_field(part) if s.psill] for name, part in model.parts.items()}
    space, time = parts.get("space", []), parts.get("time", [])
    components = [
        _in_space(structure, layout, getattr(model, "time_scale", 0) / unit)
        for structure in parts.get("joint", [])
        if structure.family != "nugget"
    ]
    if not isinstance(model, Separable):
        components += [_resolved(_in_space(structure, layout)) for structure in space]
        components += [
            _resolved(_in_time(structure, layout, unit, curved=False)) for structure in time
        ]
    weight = product_weight(model)
    for a, b in itertools.product(space, time) if weight else ():
        if not a.family == b.family == "nugget":
            first = _resolved(_in_space(a, layout))
            second = _resolved(_in_time(b, layout, unit, first.curved))
            stretch, spectrum = second.factors[0]
            factors = [*first.factors, AxisSpectrum(stretch, spectrum.by_variance())]
            sill = weight * first.sill * second.sill
            components.append(Component(sill, factors, first.curved))
    return components


def _in_space(structure: Structure, layout: Layout, time_scale: float = 0.0) -> Component:
    """With a `time_scale`, time is one more axis of space."""
    metric, anisotropy = layout.metric, structure.anisotropy
    curved = metric.geographic and anisotropy is None
    stretch = np.eye(3) if anisotropy is None else anisotropy.matrix()
    stretch = stretch[:, : 3 if curved else metric.dimension]
    extent = layout.extent * float(np.linalg.norm(stretch, 2))
    if layout.instants is not None:
        stretch = np.pad(stretch, (0, 1))
        stretch[-1, -1] = time_scale
        extent = float(np.hypot(extent, time_scale * np.ptp(layout.instants)))
    stretch = stretch[stretch.any(axis=1)]
    on_arcs = curved and metric.name == "great_circle"
    radius = metric.semi_major * (1 - metric.flattening / 3) if on_arcs else 0.0
    if radius and time_scale:
        _check_chords_will_do(structure, layout.extent, radius)
        radius = 0.0
    spectrum = spectrum_of(replace(structure, psill=1.0), len(stretch), extent, radius)
    return Component(structure.psill, [AxisSpectrum(stretch, spectrum)], curved)


def _check_chords_will_do(structure: Structure, extent: float, radius: float) -> None:
    """A joint structure is simulated on chords, so refuse one that differs on arcs."""
    chords = np.linspace(0, min(extent, 2 * radius), 200)
    arcs = 2 * radius * np.arcsin(chords / (2 * radius))
    on_chords, on_arcs = (unit_semivariance(structure, h) for h in (chords, arcs))
    if not np.allclose(on_chords, on_arcs, TOLERANCE, 0):
        raise UnservedError("its joint structure reaches too far around the globe")


def _in_time(structure: Structure, layout: Layout, unit: float, curved: bool) -> Component:
    assert layout.instants is not None
    stretch = np.append(np.zeros(3 if curved else layout.metric.dimension), 1 / unit)[None]
    spectrum = spectrum_of(replace(structure, psill=1.0), 1, float(np.ptp(layout.instants)) / unit)
    return Component(structure.psill, [AxisSpectrum(stretch, spectrum)], curved)


def _resolved(component: Component) -> Component:
    """With waves in place of its white noise.

    That noise differs at every place and instant, whereas a structure of space alone must be the
    same at all instants, and one of time alone at all places.
    """
    stretch, spectrum = component.factors[0]
    return replace(component, factors=[AxisSpectrum(stretch, spectrum.resolved())])
