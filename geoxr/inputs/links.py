"""The attributes by which one CF variable names others: its bounds and its grid mapping."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

Source = xr.DataArray | xr.Dataset
BOUNDS_LINKS = ("bounds", "climatology")


def variables_of(source: Source) -> Mapping[Hashable, xr.Variable]:
    """Whatever may describe the axes: a Dataset's variables, or a DataArray's coordinates."""
    variables = source.variables if isinstance(source, xr.Dataset) else source.coords.variables
    bounds = {link(each, key) for each in variables.values() for key in BOUNDS_LINKS}
    return {name: each for name, each in variables.items() if name not in bounds}


def link(variable: xr.Variable, key: str) -> str | None:
    """xarray moves links to the encoding with ``decode_coords="all"``, and rioxarray too."""
    text = variable.encoding.get(key, variable.attrs.get(key))
    return text if isinstance(text, str) else None


def bounds_name(dataset: xr.Dataset, name: Hashable) -> str | None:
    """The variable that holds the ends, or the corners, of a coordinate's cells."""
    bounds = link(dataset.variables[name], "bounds")
    return bounds if bounds in dataset.variables else None


def mappings_named(source: Source, axis: Hashable | None = None) -> list[str]:
    """The grid mappings that the values name; of the long form, those for that `axis`.

    >>> raster = xr.DataArray(0, attrs={"grid_mapping": "utm: x y wgs84: lat lon"})
    >>> mappings_named(raster), mappings_named(raster, "lon")
    (['utm', 'wgs84'], ['wgs84'])
    """
    variables = variables_of(source)
    layers = [source.variable] if isinstance(source, xr.DataArray) else variables.values()
    plane = set(variables[axis].dims) if axis in variables else set()
    texts = [link(each, "grid_mapping") for each in layers if plane <= set(each.dims)]
    texts = [source.encoding.get("grid_mapping", source.attrs.get("grid_mapping")), *texts]
    names = []
    for text in (each for each in texts if isinstance(each, str)):
        parts = re.split(r"(\S+)\s*:", text)[1:]
        if text in variables or not parts:
            names.append(text.strip())
        else:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            names += [name for name, axes in pairs if axis is None or axis in axes.split()]
    return list(dict.fromkeys(filter(None, names)))
