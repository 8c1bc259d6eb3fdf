"""What all maps share: their frame, colours and points, and the border and samples on top."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.inputs.borders import polygons_of, read_shapes
from geoxr.inputs.crs import central_longitude, reproject, shared_crs
from geoxr.inputs.grid_mappings import is_rotated
from geoxr.inputs.sources import read_table
from geoxr.metric import DistanceMetric
from geoxr.plots.canvas import MANY_DOTS, label, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable


@dataclass(frozen=True)
class Frame:
    """A map's coordinates. Longitudes are drawn within 180° of `centre`."""

    geographic: bool
    unit: str | None
    centre: tuple[float, ...]
    rotated: bool = False

    @classmethod
    def of(cls, metric: DistanceMetric) -> Self:
        return cls(metric.geographic, metric.unit, metric.centre)

    @classmethod
    def around(cls, points: FloatArray, crs: CRS | None) -> Self:
        x, y = points[np.isfinite(points[:, :2]).all(axis=1), :2].T
        if not len(x):
            raise InputError(f"There is nothing to draw: none of {len(points):,} rows has a place.")
        if crs is not None and crs.is_geographic:
            return cls(True, None, (central_longitude(x), (y.min() + y.max()) / 2), is_rotated(crs))
        unit = crs.axis_info[0].unit_name if crs is not None and crs.axis_info else None
        return cls(False, "m" if unit == "metre" else unit, (x.mean(), y.mean()))

    @property
    def labels(self) -> tuple[str, str]:
        if self.geographic:
            kind = "rotated " if self.rotated else ""
            return f"{kind}longitude (°)", f"{kind}latitude (°)"
        return label("x", self.unit), label("y", self.unit)

    @property
    def aspect(self) -> float:
        """How much longer a unit of y is on the ground than one of x."""
        return 1 / max(np.cos(np.radians(self.centre[1])), 0.1) if self.geographic else 1

    def placed(self, points: FloatArray) -> FloatArray:
        points = points[:, :2]
        return (
            DistanceMetric("chordal", centre=self.centre).unwrap(points)
            if self.geographic
            else points
        )

    def apply(self, ax: Axes, fill: bool = True) -> None:
        """Label the axes and keep shapes true: by widening the view to `fill` the panel, or not."""
        ax.set_aspect(self.aspect, adjustable="datalim" if fill else "box")
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1])
        plain_ticks(ax, "x")
        plain_ticks(ax, "y")


def plain_ticks(ax: Axes, axis: Any) -> None:
    """Coordinates in full, and so only a few of them."""
    ax.locator_params(axis=axis, nbins=4 if axis == "x" else 6, steps=[1, 2, 5, 10])
    ax.ticklabel_format(axis=axis, style="plain", useOffset=False)


def coloured_points(
    ax: Axes, points: FloatArray, values: FloatArray, rank: FloatArray | None = None, **colours: Any
) -> ScalarMappable:
    """Dots coloured by value, those of the highest `rank` on top."""
    order = np.arange(len(values))[thinned(ax, len(values))]
    if rank is not None:
        order = order[np.argsort(rank[order])]
    few = len(values) <= MANY_DOTS
    return ax.scatter(
        points[order, 0],
        points[order, 1],
        s=np.clip(24_000 / len(order), 2, 24),
        c=values[order],
        edgecolors="0.5",
        linewidths=0.3 * (len(values) <= 1000),
        rasterized=not few,
        **colours,
    )


def colour_scale(values: FloatArray, cmap: Any, norm: Any) -> dict[str, Any]:
    """The keywords ``cmap`` and ``norm``, with limits that span the values unless given."""
    import matplotlib
    from matplotlib.colors import LogNorm, Normalize

    try:
        cmap = matplotlib.colormaps.get_cmap(cmap or "viridis")
    except (KeyError, TypeError, ValueError):
        raise InputError(f"cmap must be a matplotlib colour map, not {cmap!r}.") from None
    values = values[np.isfinite(values)]
    if isinstance(norm, Normalize):
        norm = copy.deepcopy(norm)
    elif check_choice("norm", norm or "linear", ("linear", "log")) == "linear":
        norm = Normalize()
    elif count := int((values <= 0).sum()):
        raise InputError(f"norm='log' needs values above 0, and {count:,} are not. Leave it out.")
    else:
        norm = LogNorm()
    norm.autoscale_None(values if len(values) else np.ones(1))
    return {"cmap": cmap, "norm": norm}


def colour_bar(ax: Axes, colours: ScalarMappable, text: str = "", **options: Any) -> None:
    """A bar as tall as the map beside it, whatever the map's shape."""
    from matplotlib.ticker import LogLocator, NullFormatter

    bar = ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=text, **options)
    low, high = bar.ax.get_ylim()
    if bar.ax.get_yscale() == "log" and high < 1000 * low:
        bar.ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        bar.ax.yaxis.set_major_formatter("{x:g}")


@dataclass(frozen=True, eq=False)
class Overlay:
    """The rings of a border, and the sites of samples, in a map's own coordinates."""

    rings: list[FloatArray]
    sites: FloatArray

    @classmethod
    def read(cls, border: Any, samples: Any, crs: CRS | None, frame: Frame) -> Self:
        sites = np.empty((0, 2)) if samples is None else frame.placed(_sites(samples, crs))
        if isinstance(border, str) and border == "convex_hull":
            if samples is None:
                raise InputError("border='convex_hull' is the hull of samples=. Give them too.")
            border = shapely.convex_hull(shapely.multipoints(sites))
        return cls([] if border is None else _rings(border, crs, frame), sites)

    def draw(self, ax: Axes) -> None:
        from matplotlib.collections import LineCollection

        if self.rings:
            ax.add_collection(LineCollection(self.rings, colors="0.15", linewidths=0.8))
            ax.use_sticky_edges = False
            ax.margins(0.02)
            ax.autoscale()
        if count := len(self.sites):
            x, y = self.sites[thinned(ax, count)].T
            ax.scatter(
                x,
                y,
                s=np.clip(2000 / count, 0.2, 9),
                color="white" if count <= 1000 else "black",
                edgecolors="black",
                linewidths=0.5 * (count <= 1000),
                rasterized=count > MANY_DOTS,
                zorder=3,
            )


def _sites(samples: Any, crs: CRS | None) -> FloatArray:
    if not isinstance(samples, xr.DataArray | xr.Dataset):
        samples = gpd.GeoDataFrame(geometry=read_shapes(samples, "samples").explode().array)
    table = read_table(samples)
    sites = reproject(table.coordinates[:, :2], shared_crs(table.crs, crs, "samples' layer"), crs)
    return np.unique(sites[np.isfinite(sites).all(axis=1)], axis=0)


def _rings(border: Any, crs: CRS | None, frame: Frame) -> list[FloatArray]:
    shapes = read_shapes(border, "border")
    area, source = polygons_of(shapes, "border"), shared_crs(shapes.crs, crs, "border")
    # A straight edge bends in another CRS.
    lines = shapely.get_parts(shapely.segmentize(area, area.length / 500).boundary)
    rings = [reproject(shapely.get_coordinates(line), source, crs) for line in lines]
    rings = [ring[np.isfinite(ring).all(axis=1)] for ring in rings]
    if frame.geographic:
        for ring in filter(len, rings):
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            ring[:, 0] -= 360 * np.round((ring[:, 0].mean() - frame.centre[0]) / 360)
    return rings
