"""What ``.geostat.plot`` draws for each kind of source."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError, check_choice, listing
from geoxr.inputs.data import Reading
from geoxr.inputs.formulas import each_formula, is_several
from geoxr.inputs.sources import as_dataset, read_table
from geoxr.parallel import Progress
from geoxr.plots.layers import layer_maps
from geoxr.plots.lowess import DEFAULT_SPAN, check_span
from geoxr.plots.maps import Frame, Overlay
from geoxr.plots.overview import overview, shown_values
from geoxr.plots.sheets import is_raster, is_result, read_sheets, select


@dataclass(frozen=True, eq=False)
class Look:
    """The arguments that a map and an overview share."""

    border: Any
    samples: Any
    cmap: Any
    norm: Any
    ax: Any


def plot(
    source: Any,
    formula: Any,
    kind: str,
    transform: Any,
    span: Any,
    labels: Mapping[str, Any],
    look: Look,
    progress: Progress,
) -> Any:
    has_span = not (isinstance(span, str) and span == "auto")
    if has_span and "span" in (source.columns if isinstance(source, pd.DataFrame) else source.dims):
        labels, has_span = {**labels, "span": span}, False
    span = check_span(span) if has_span else DEFAULT_SPAN
    columns = [source.name] if isinstance(source, xr.DataArray) else list(source)
    if is_several(formula, columns):
        formula = each_formula(formula, columns)
    if check_choice("kind", kind, ("auto", "map", "overview")) == "auto":
        mapped = is_raster(source) or is_result(source) or isinstance(formula, list)
        trend = isinstance(source, xr.DataArray) and formula is not None
        kind = "map" if mapped and not trend and transform is None else "overview"
    source = select(source, labels)
    if kind == "overview":
        return _overview(source, formula, transform, span, look)
    if transform is not None:
        raise InputError("transform is for kind='overview'. A map takes norm='log' instead.")
    if has_span and span is not None:
        raise InputError("span is for the curves of kind='overview', and a map has none.")
    sheets = read_sheets(source, formula, progress)
    return layer_maps(sheets, look.border, look.samples, look.cmap, look.norm, look.ax)


def _overview(
    source: Any, formula: Any, transform: Any, span: float | None, look: Look
) -> np.ndarray:
    if formula is None and isinstance(source, xr.DataArray):
        formula = "~ 1"
    if formula is None or isinstance(formula, list):
        columns = listing(read_table(source).readers, 40)
        raise InputError(f"An overview is of one column or formula. Name one of {columns}.")
    data = Reading(transform=transform, duplicates="keep").read(source, formula)
    (samples,) = data.samples
    if transform is not None:
        name = f"{transform if isinstance(transform, str) else 'transform'} of {samples.name}"
        samples = replace(samples, name=name)
    elif isinstance(source, xr.DataArray | xr.Dataset):
        array = as_dataset(source).get(samples.name)
        if array is not None and array.attrs.get("units"):
            samples = replace(samples, name=f"{samples.name} ({array.attrs['units']})")
    values, name = shown_values(samples, samples.residuals())
    frame = Frame.of(samples.metric)
    overlay = Overlay.read(look.border, look.samples, data.crs, frame)
    colours = look.cmap, look.norm
    return overview(samples.sites.coordinates, values, name, frame, overlay, colours, span, look.ax)
