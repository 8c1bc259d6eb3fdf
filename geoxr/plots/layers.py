"""Maps of a result: each layer in a panel, under the border and the samples."""

from typing import Any

import geopandas as gpd
import numpy as np

from geoxr.arrays import FloatArray
from geoxr.inputs.grids import Grid
from geoxr.inputs.sources import SourceTable
from geoxr.plots.canvas import Axes, label, one_or_all, panels
from geoxr.plots.maps import Frame, Overlay, colour_bar, colour_scale, coloured_points
from geoxr.plots.sheets import Sheet

_DEVIATIONS = "magma_r"


def layer_maps(
    sheets: list[Sheet], border: Any, samples: Any, cmap: Any, norm: Any, ax: Any
) -> Axes | np.ndarray:
    """Panels of one layer share their colours. `cmap` and `norm` leave deviations alone."""
    frame, span = _frame(sheets[0].places)
    overlay = Overlay.read(border, samples, sheets[0].places.crs, frame)
    layers = list(dict.fromkeys(sheet.layer for sheet in sheets))
    colours = {
        layer: colour_scale(
            np.concatenate([sheet.values.ravel() for sheet in sheets if sheet.layer == layer]),
            *((cmap, norm) if layer.role == "value" else (_DEVIATIONS, None)),
        )
        for layer in layers
    }
    paired = len(sheets) == 4 or any(layer.role == "deviation" for layer in layers)
    columns = (2 if len(sheets) <= 6 else 4) if paired else 3
    axes = panels(ax, len(sheets), columns, _panel_size(span, frame))
    for panel, sheet in zip(axes, sheets, strict=True):
        scale = colours[sheet.layer]
        if isinstance(sheet.places, Grid) and sheet.places.curved:
            _curved_cells(panel, sheet.places, sheet.values, scale, frame)
        elif isinstance(sheet.places, Grid):
            _cells(panel, sheet.places, sheet.values, scale)
        else:
            _rows(panel, sheet.places, sheet.values, scale, frame)
        overlay.draw(panel)
        colour_bar(panel, _mappable(scale), label(sheet.unit or ""))
        frame.apply(panel, fill=not span.all())
        panel.set_title(label(f"{sheet.layer.title}\n{sheet.where}".strip()), fontsize="medium")
    return one_or_all(axes)


def _mappable(scale: dict[str, Any]) -> Any:
    from matplotlib.cm import ScalarMappable

    return ScalarMappable(**scale)


def _frame(places: Grid | SourceTable) -> tuple[Frame, FloatArray]:
    """The frame, and the width and height of what is drawn in it."""
    if isinstance(places, SourceTable) or places.curved:
        points = (
            places.coordinates
            if isinstance(places, SourceTable)
            else np.column_stack(places.reach())
        )
        frame = Frame.around(points, places.crs)
        if isinstance(places, SourceTable) and places.shapes is not None:
            points = gpd.GeoSeries(places.shapes).total_bounds.reshape(2, 2)
        points = frame.placed(points)
        return frame, np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    corners = np.array([[places.x[0], places.y[0]], [places.x[-1], places.y[-1]]])
    frame = Frame.around(corners.mean(axis=0, keepdims=True), places.crs)
    return frame, np.ptp(corners, axis=0)


def _panel_size(span: FloatArray, frame: Frame) -> tuple[float, float]:
    """Inches for a map of this shape, with its labels and its colour bar."""
    shape = np.clip(frame.aspect * span[1] / span[0], 0.4, 2) if span.all() else 1
    return 3.4 / shape**0.5 + 1.8, 3.4 * shape**0.5 + 0.9


def _cells(ax: Axes, grid: Grid, values: FloatArray, scale: dict[str, Any]) -> None:
    rows, columns = np.argsort(grid.y), np.argsort(grid.x)
    x, y = _edges(grid.x[columns], grid.dx), _edges(grid.y[rows], grid.dy)
    ax.pcolorfast(x, y, values[np.ix_(rows, columns)], **scale)


def _curved_cells(
    ax: Axes, grid: Grid, values: FloatArray, scale: dict[str, Any], frame: Frame
) -> None:
    corners = grid.mesh.corners()
    corners = np.where(np.isnan(corners), frame.centre, corners)
    x, y = frame.placed(corners.reshape(-1, 2)).T.reshape(2, *corners.shape[:2])
    # A cell on the map's seam, or around a pole, would be smeared from side to side.
    torn = np.ptp([x[:-1, :-1], x[1:, :-1], x[:-1, 1:], x[1:, 1:]], axis=0) > 180
    blank = np.isnan(grid.x) | (torn & frame.geographic)
    ax.pcolormesh(x, y, np.where(blank, np.nan, values), rasterized=True, **scale)


def _edges(centres: FloatArray, step: float) -> FloatArray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(step) if np.isfinite(step) else 1)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _rows(
    ax: Axes, table: SourceTable, values: FloatArray, scale: dict[str, Any], frame: Frame
) -> None:
    if table.shapes is None:
        coloured_points(ax, frame.placed(table.coordinates), values, **scale)
        return
    shapes, colours = gpd.GeoSeries(table.shapes), _mappable(scale).to_rgba(values)
    present = ~(shapes.isna() | shapes.is_empty).to_numpy()
    shapes[present].plot(ax=ax, color=colours[present], aspect=None)
    areas = shapes[shapes.area > 0]
    if 0 < len(areas) <= 1000:
        areas.boundary.plot(ax=ax, color="0.5", linewidth=0.3, aspect=None)
