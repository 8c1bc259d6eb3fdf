"""A fit as a JSON file, which holds data and never code."""

import json
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import CRSError

from geoxr._version import __version__
from geoxr.errors import InputError, check_choice, check_count, check_flag
from geoxr.inference.models import for_variables
from geoxr.inputs.observations import Observations, per_variable
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.methods import METHODS
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.fitting.stored_columns import column_from, stored_column
from geoxr.models import from_dict
from geoxr.models.documents import Document
from geoxr.models.parameters import check_complete
from geoxr.outputs.drafts import draft_of
from geoxr.transforms import BoxCox, NormalScore, Transform
from geoxr.variogram.parameters import Constraints

FORMAT = 1
_KIND = "geoxr.Fit"
_NORMAL_SCORE = "normal_score"
_SAVED_FIT = Document("saved fit", "Fit.save", 1_000_000_000)


def save(fitted: Fitted, path: str | os.PathLike[str]) -> None:
    stored = {
        "kind": _KIND,
        "format": FORMAT,
        "version": __version__,
        "model": fitted.model,
        "transforms": [each and each.to_dict() for each in fitted.data.transforms],
        "converged": bool(fitted.converged),
        "at_bound": fitted.at_bound,
        "state": fitted.state(),
        "request": _stored_request(fitted.request, fitted.data),
        "data": _stored_data(fitted.request, fitted.data),
    }
    text = json.dumps(stored, allow_nan=False, default=_plain) + "\n"
    if len(text) > _SAVED_FIT.most_bytes:
        raise InputError(
            f"With its data the fit takes {len(text):,} bytes, and at most "
            f"{_SAVED_FIT.most_bytes:,} are read back. Save only its model, with model.to_json()."
        )
    with draft_of(path) as draft:
        draft.write_bytes(text.encode())


def load(path: str | os.PathLike[str]) -> Fitted:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    stored = _SAVED_FIT.read(Path(path).expanduser())
    if not isinstance(stored, dict) or stored.get("kind") != _KIND:
        raise InputError(f"{str(path)!r} is no saved fit. Pass a file that Fit.save wrote.")
    if (version := check_count("The saved fit's format", stored.get("format"))) > FORMAT:
        raise InputError(
            f"The fit is saved in format {version}, but this geoxr reads only up to format "
            f"{FORMAT}. Upgrade geoxr."
        )
    try:
        return _restored(stored)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, CRSError) as error:
        raise InputError(
            f"The saved fit {str(path)!r} is damaged ({error!r}). Save it again."
        ) from error


def _restored(stored: Mapping[str, Any]) -> Fitted:
    asked = stored["request"]
    formulas = asked["formulas"]
    one_or_all = _only if len(formulas) == 1 else list
    transforms = [
        each if each == _NORMAL_SCORE else _transform(each) for each in asked["transforms"]
    ]
    request = Request(
        source=_frame(stored["data"]),
        was_raster=check_flag("raster", stored["data"]["raster"]),
        formula=one_or_all(formulas),
        model=asked["model"],
        method=check_choice("The saved fit's method", asked["method"], METHODS),
        constraints=Constraints.read(asked["fixed"], asked["limits"]),
        transform=one_or_all(transforms),
        error_variance=one_or_all(asked["error_variance"]),
        **{
            key: asked[key]
            for key in ("error_weights", "time", "approximation", "metric", "duplicates")
        },
    )
    data = request.reread(tuple(map(_transform, stored["transforms"])))
    check_complete(model := for_variables(stored["model"], data.names))
    return METHODS[request.method].restore(
        stored["state"],
        request=request,
        data=data,
        model=model,
        converged=check_flag("converged", stored["converged"]),
        at_bound=tuple(map(str, stored["at_bound"])),
    )


def _stored_request(request: Request, data: Observations) -> dict[str, Any]:
    columns = {str(name): name for name in data.table.readers}
    limits = request.constraints.limits
    return {
        "formulas": [columns.get(text, text) for text in data.formulas],
        "model": request.model,
        "method": request.method,
        "fixed": request.constraints.fixed,
        "limits": {name: [_finite(end) for end in ends] for name, ends in limits.items()},
        "transforms": _asked_transforms(request, data),
        "error_variance": per_variable("error_variance", request.error_variance, data.names),
        "error_weights": request.error_weights,
        "time": data.table.clock and data.table.clock.name,
        "approximation": request.approximation,
        "metric": data.space.metric.name,
        "duplicates": request.duplicates_policy,
    }


def _asked_transforms(request: Request, data: Observations) -> list[Any]:
    """What was estimated stays open, so that a refit to other rows estimates it again."""
    asked = per_variable("transform", request.transform, data.names)
    return [
        _NORMAL_SCORE if spec == _NORMAL_SCORE else transform and transform.to_dict()
        for spec, transform in zip(asked, request.open_transforms(data), strict=True)
    ]


def _stored_data(request: Request, data: Observations) -> dict[str, Any]:
    """Every row, but only the columns that the fit uses."""
    table, expressions = data.table, [*data.responses, *(each.expression for each in data.trends)]
    names: list[Hashable] = [name for each in expressions for name in each.names.values()]
    names += per_variable("error_variance", request.error_variance, data.names)
    names += [request.error_weights, table.clock and table.clock.name]
    used = [
        name for name in dict.fromkeys(names) if name in table.readers and name not in data.axes
    ]
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    return {
        "raster": table.gaps_expected,
        "crs": table.crs and table.crs.to_wkt(),
        "coordinates": [[_finite(each) for each in axis] for axis in table.coordinates.T.tolist()],
        "columns": [stored_column(name, table.column(name)) for name in used],
        "index": None
        if table.index.identical(pd.RangeIndex(len(table)))
        else [stored_column(level.name, pd.Series(level)) for level in levels],
    }


def _frame(stored: Mapping[str, Any]) -> gpd.GeoDataFrame:
    coordinates = np.array(stored["coordinates"], dtype=float).T
    flat = np.isnan(coordinates[:, 2])
    points = np.where(flat, shapely.points(coordinates[:, :2]), shapely.points(coordinates))
    points[np.isnan(coordinates[:, 0])] = None
    columns = {each["name"]: column_from(each) for each in stored["columns"]}
    geometry = "_" + max((str(name) for name in columns), key=len, default="")
    frame = gpd.GeoDataFrame(columns | {geometry: points}, geometry=geometry, crs=stored["crs"])
    if stored["index"] is None:
        return frame
    return frame.set_index([column_from(each).rename(each["name"]) for each in stored["index"]])


def _transform(stored: Mapping[str, Any] | None) -> Transform | None:
    if stored is None:
        return None
    if "boxcox" in stored:
        return BoxCox(**stored["boxcox"])
    table = np.array([stored[_NORMAL_SCORE][key] for key in ("values", "scores")], dtype=float)
    if not (np.isfinite(table).all() and table.shape[1] > 1 and (np.diff(table) >= 0).all()):
        raise ValueError("the normal scores are no rising table")
    return NormalScore(*map(tuple, table.tolist()))


def _only(values: list[Any]) -> Any:
    (only,) = values
    return only


def _finite(number: float | None) -> float | None:
    return number if number is not None and abs(number) < np.inf else None


def _plain(value: Any) -> Any:
    """A model or a NumPy number, as JSON takes it."""
    if isinstance(value, np.generic):
        return value.item()
    stored = value.to_dict()
    from_dict(stored)  # Refuse now a model that could not be loaded, even one that lost.
    return stored
