"""Names for the planes of a variable, in formats that have bands instead of dimensions."""

import itertools
import re
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr


def bands_of(
    name: Hashable, variable: xr.Variable, coordinates: xr.Dataset
) -> Iterator[tuple[str, dict[str, str]]]:
    """Each plane's name, and its step along each dimension before y and x.

    >>> planes = xr.Variable(("quantile", "y", "x"), np.zeros((2, 1, 1)))
    >>> list(bands_of("quantiles", planes, xr.Dataset(coords={"quantile": [0.05, 0.95]})))
    [('quantile_0.05', {'quantile': '0.05'}), ('quantile_0.95', {'quantile': '0.95'})]
    """
    dims = variable.dims[:-2]
    axes = [
        _labels(coordinates[dim].values if dim in coordinates.coords else np.arange(size))
        for dim, size in zip(dims, variable.shape, strict=False)
    ]
    # The singular gives the names that the columns of a result at points have.
    stem = re.sub("quantiles$", "quantile", str(name)) if "quantile" in dims else str(name)
    for labels in itertools.product(*axes):
        yield "_".join([stem, *labels]), dict(zip(map(str, dims), labels, strict=True))


def _labels(steps: np.ndarray) -> list[str]:
    """The short form of each step, unless that would lose something."""
    if steps.dtype.kind == "M":
        known = steps[~np.isnat(steps)]
        unit = next(u for u in ("D", "s", "ns") if (known == known.astype(f"M8[{u}]")).all())
        return np.datetime_as_string(steps.astype(f"M8[{unit}]")).tolist()
    if steps.dtype.kind == "f" and len(set(short := [f"{s:g}" for s in steps])) == len(steps):
        return short
    if all(hasattr(step, "calendar") for step in steps):
        stamps = [step.isoformat() for step in steps]
        whole_days = all(stamp.endswith("T00:00:00") for stamp in stamps)
        return [stamp.partition("T")[0] for stamp in stamps] if whole_days else stamps
    return [str(step) for step in steps]
