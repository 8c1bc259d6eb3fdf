"""The bins of an empirical variogram: by distance and direction, or the cells of a map."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.binning import even_bins, keep_sector, split_by_time
from geoxr.kernels.pairs import SmallIndexArray
from geoxr.variogram.pairs import Batch, PairEnds, Pairs

# A distance this close above an edge counts as on it, so that rounding splits no lattice's lags.
EDGE_MARGIN = 1 + 1e-9


class Lagged(Protocol):
    """What bins of distance and direction need to know of pairs; see `Pairs`."""

    @property
    def within(self) -> bool: ...

    def lags(self, batch: Batch) -> FloatArray: ...


class Bins(Protocol):
    """A way to sort pairs into `size` bins. The bin numbered `size` takes those not wanted."""

    @property
    def size(self) -> int: ...

    @property
    def reach(self) -> float:
        """The longest distance that any bin takes."""

    def assign(self, pairs: Lagged, batch: Batch) -> Iterator[SmallIndexArray]:
        """Each pair's bin; more than one array where a pair can be in several bins."""

    def labels(self) -> dict[str, FloatArray]:
        """The columns that tell each bin from the others at its distance."""

    @property
    def origins(self) -> list[int]:
        """The bins that stand for distance 0."""


@dataclass(frozen=True)
class Sector:
    """The lags near one axis. Angles are in degrees; None stands for every bearing, or slope."""

    azimuth: float | None = None
    tolerance: float = 90.0
    dip: float | None = None
    dip_tolerance: float = 90.0
    bandwidth: float = math.inf

    @property
    def limits(self) -> tuple[float, float, float, float, float]:
        """The arguments of the kernel."""
        dip = self.dip or 0.0
        azimuth = math.nan if self.azimuth is None or abs(dip) == 90 else self.azimuth
        return (
            math.radians(azimuth),
            math.radians(self.tolerance),
            math.radians(dip),
            math.radians(self.dip_tolerance),
            self.bandwidth * EDGE_MARGIN,
        )


@dataclass(frozen=True)
class LagBins:
    """Bins (lower, upper] of distance in each sector, after one for distance 0."""

    edges: tuple[float, ...]
    sectors: tuple[Sector, ...] = ()

    @property
    def size(self) -> int:
        return len(self.edges) * max(len(self.sectors), 1)

    @property
    def reach(self) -> float:
        return self.edges[-1] * EDGE_MARGIN

    @property
    def origins(self) -> list[int]:
        return list(range(0, self.size, len(self.edges)))

    def assign(self, pairs: Lagged, batch: Batch) -> Iterator[SmallIndexArray]:
        bins = self._by_distance(batch)
        if not self.sectors:
            yield bins
            return
        lags, out = pairs.lags(batch), np.empty_like(bins)
        for origin, sector in zip(self.origins, self.sectors, strict=True):
            keep_sector(lags, bins, *sector.limits, len(self.edges), origin, self.size, out)
            yield out

    def labels(self) -> dict[str, FloatArray]:
        angles = {
            "direction": [sector.azimuth for sector in self.sectors],
            "dip": [sector.dip for sector in self.sectors],
        }
        return {
            name: np.repeat(np.array(degrees), len(self.edges))
            for name, degrees in angles.items()
            if degrees and None not in degrees
        }

    @functools.cached_property
    def _even(self) -> bool:
        even = np.linspace(0, self.edges[-1], len(self.edges))
        return np.allclose(self.edges, even, rtol=1e-12, atol=0)

    def _by_distance(self, batch: Batch) -> SmallIndexArray:
        count = len(self.edges)
        if self._even:
            bins = np.empty_like(batch.left)
            even_bins(batch.distance, self.reach / (count - 1), float(count), bins)
            return bins
        edges = np.array(self.edges) * EDGE_MARGIN
        bins = np.searchsorted(edges, batch.distance).astype(np.uint32)
        if self.edges[0] > 0:
            bins[bins == 0] = count
        return bins


@dataclass(frozen=True)
class TimedBins:
    """The bins of `space`, once for each time lag.

    Attributes
    ----------
    tolerances
        How far to each side of its lag a pair may lie. One halfway goes to the shorter lag.
    step
        That of the instants, if they are regular and the lags are multiples of it.
    """

    space: LagBins
    lags: tuple[float, ...]
    tolerances: tuple[float, ...]
    step: float | None = None

    @property
    def size(self) -> int:
        return self.space.size * len(self.lags)

    @property
    def reach(self) -> float:
        return self.space.reach

    @property
    def origins(self) -> list[int]:
        return [] if self.lags[0] else self.space.origins

    @functools.cached_property
    def windows(self) -> FloatArray:
        """The least and the greatest time lag (lags, 2) that count as each of `lags`."""
        lags, tolerances = np.array(self.lags), np.array(self.tolerances)
        rounding = 1e-3 * self.step if self.step else 1e-9 * lags[-1]
        low = lags - np.where(tolerances > 0, tolerances - 2 * rounding, rounding)
        return np.column_stack(
            [np.where(lags > 0, np.maximum(low, rounding), 0), lags + tolerances + rounding]
        )

    def assign(self, pairs: Lagged, batch: Batch) -> Iterator[SmallIndexArray]:
        (earlier, later), out = cast(Pairs, pairs).times, np.empty_like(batch.left)
        for bins in self.space.assign(pairs, batch):
            ends = earlier, later, batch.left, batch.right
            split_by_time(*ends, self.windows, bins, self.space.size, out)
            yield out

    def labels(self) -> dict[str, FloatArray]:
        labels = {name: np.tile(each, len(self.lags)) for name, each in self.space.labels().items()}
        return {"time_lag": np.repeat(self.lags, self.space.size)} | labels

    def slabs(self, sets: list[PairEnds]) -> tuple[list[PairEnds], list[int]]:
        """The places grouped in slabs of time, and how many slabs ahead a partner may be."""
        times = np.concatenate([np.asarray(each.time) for each in sets])
        width = self.step or max(*self.tolerances, self.lags[-1] / 64, np.ptp(times) / 1e6) or 1.0
        positions = (times - times.min()) / width
        slabs = np.rint(positions).astype(np.intp)
        spread = np.ptp(positions - slabs)
        ahead = {
            count
            for low, high in self.windows / width
            for count in range(max(math.ceil(low - spread), 0), math.floor(high + spread) + 1)
        } or {0}
        apart = slabs.max() + max(ahead) + 1
        grouped = [
            each._replace(groups=each.groups * apart + own)
            for each, own in zip(sets, np.split(slabs, [len(sets[0].groups)]), strict=False)
        ]
        return grouped, sorted(ahead if len(sets) == 1 else ahead | {-count for count in ahead})


@dataclass(frozen=True)
class MapCells:
    """Cells of lag, row by row from the north-west.

    Attributes
    ----------
    steps, radii
        Along x and y: a cell's side, and the number of cells to each side of the central one.
    """

    steps: tuple[float, ...]
    radii: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(2 * radius + 1 for radius in self.radii)

    @property
    def reach(self) -> float:
        return math.hypot(*np.add(self.radii, 0.5) * self.steps) * EDGE_MARGIN

    @property
    def origins(self) -> list[int]:
        return []

    def assign(self, pairs: Lagged, batch: Batch) -> Iterator[SmallIndexArray]:
        east, north = np.rint(pairs.lags(batch)[:2] / (np.array(self.steps)[:, None] * EDGE_MARGIN))
        inside = (np.abs(east) <= self.radii[0]) & (np.abs(north) <= self.radii[1])
        shift = east - north * (2 * self.radii[0] + 1)
        # The two sites of a pair have no order, unless they belong to different variables.
        for sign in (1, -1) if pairs.within else (1,):
            yield np.where(inside, self.size // 2 + sign * shift, self.size).astype(np.uint32)

    def labels(self) -> dict[str, FloatArray]:
        x, y = (np.arange(-r, r + 1) * step for r, step in zip(self.radii, self.steps, strict=True))
        dx, dy = np.meshgrid(x, y[::-1])
        return {"dx": dx.ravel(), "dy": dy.ravel()}
