"""A fit as a JSON file, which holds data and never code."""

import json
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import CRSError

from geoxr._version import __version__
from geoxr.errors import InputError, check_choice, check_count, check_flag, quietly
from geoxr.fitting.fitted import Fitted, Procedure
from geoxr.fitting.latent.fit import LatentField
from geoxr.fitting.methods import METHODS
from geoxr.fitting.separate import Separate
from geoxr.inputs.data import Data, Reading, per_variable
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models import from_dict
from geoxr.models.base import check_complete
from geoxr.models.choices import for_variables
from geoxr.models.documents import Document
from geoxr.models.parameters import Constraints
from geoxr.outputs.drafts import draft_of
from geoxr.outputs.stored_columns import column_from, stored_column
from geoxr.transforms import Logit, transform_from

# Format 2 adds a known mean, a variance function, a likelihood, logits, log-ratios, and robust and
# Bayesian fits of several instants or variables. Any other fit is written in format 1.
FORMAT = 2
_KIND = "geoxr.Fit"
_NORMAL_SCORE = "normal_score"
_SAVED_FIT = Document("saved fit", "Fit.save", 1_000_000_000)


def save(fitted: Fitted, path: str | os.PathLike[str]) -> None:
    data, added = fitted.data, _added_in_format_2(fitted)
    stored: dict[str, Any] = {
        "kind": _KIND,
        "format": FORMAT if added else 1,
        "version": __version__,
    }
    stored |= {"transforms": [each and each.to_dict() for each in data.transforms]}
    stored |= _stored_fit(fitted) | {"data": _stored_data(data)}
    stored["request"] |= _stored_reading(data) | added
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


def is_saved_fit(path: Path) -> bool:
    """By its first bytes, since a fit may be far larger than any model."""
    with suppress(OSError), path.open("rb") as file:
        return _KIND.encode() in file.read(100)
    return False


def _restored(stored: Mapping[str, Any]) -> Fitted:
    asked = stored["request"]
    one_or_all = _only if len(asked["formulas"]) == 1 else list
    transforms = [t if t == _NORMAL_SCORE else transform_from(t) for t in asked["transforms"]]
    by_variable = {
        "transform": transforms,
        "error_variance": asked["error_variance"],
        "mean": asked.get("means"),
        "likelihood": list(map(NonGaussian.from_dict, asked.get("likelihoods", ()))),
    }
    own = {key: one_or_all(each) for key, each in by_variable.items() if each}
    reading = Reading(
        **{"transform": "ilr"} if check_flag("ilr", asked.get("ilr", False)) else own,
        variance_function=asked.get("variance_function"),
        **{key: asked[key] for key in ("error_weights", "time", "metric", "duplicates")},
    )
    # Among a raster's cells, gaps are nothing to warn of.
    prepare = partial(replace, gaps_expected=check_flag("raster", stored["data"]["raster"]))
    with quietly():
        data = reading.read(_frame(stored["data"]), one_or_all(asked["formulas"]), [prepare])
    return _restored_fit(stored, data.under(tuple(map(transform_from, stored["transforms"]))))


def _restored_fit(stored: Mapping[str, Any], data: Data) -> Fitted:
    asked = stored["request"]
    procedure = Procedure(
        model=asked["model"],
        method=check_choice("The saved fit's method", asked["method"], METHODS),
        constraints=Constraints.read(asked["fixed"], asked["limits"]),
        approximation=asked["approximation"],
    )
    if "parts" in stored:
        fits = [_restored_fit(each, data.variable(k)) for k, each in enumerate(stored["parts"])]
        given = dict(zip(data.names, (each.procedure.options for each in fits), strict=True))
        keys = {key for options in given.values() for key in options}
        options = {key: {name: own.get(key) for name, own in given.items()} for key in keys}
        return Separate.of(replace(procedure, options=options), data, fits)
    check_complete(model := for_variables(stored["model"], data.names))
    return (LatentField if any(data.likelihoods) else METHODS[procedure.method]).restore(
        stored["state"],
        procedure=procedure,
        data=data,
        model=model,
        converged=check_flag("converged", stored["converged"]),
        at_bound=tuple(map(str, stored["at_bound"])),
    )


def _stored_fit(fitted: Fitted) -> dict[str, Any]:
    procedure, limits = fitted.procedure, fitted.procedure.constraints.limits
    return {
        "model": fitted.model,
        "converged": bool(fitted.converged),
        "at_bound": fitted.at_bound,
        "state": fitted.state(),
        "request": {
            "model": procedure.model,
            "method": procedure.method,
            "fixed": procedure.constraints.fixed,
            "limits": {name: [_finite(end) for end in ends] for name, ends in limits.items()},
            "approximation": procedure.approximation,
        },
    } | ({"parts": list(map(_stored_fit, fitted.parts))} if fitted.parts else {})


def _stored_reading(data: Data) -> dict[str, Any]:
    """A transform that was estimated stays open, so that a refit estimates it again."""
    reading = data.reading
    asked = per_variable("transform", reading.transform, data.names)
    return {
        "formulas": data.formula if len(data.formulas) > 1 else [data.formula],
        "transforms": [
            _NORMAL_SCORE if spec == _NORMAL_SCORE else transform and transform.to_dict()
            for spec, transform in zip(asked, data.open_transforms, strict=True)
        ],
        "error_variance": per_variable("error_variance", reading.error_variance, data.names),
        "error_weights": reading.error_weights,
        "time": data.table.clock and data.table.clock.name,
        "metric": data.space.metric.name,
        "duplicates": reading.duplicates,
    }


def _added_in_format_2(fitted: Fitted) -> dict[str, Any]:
    data = fitted.data
    means = [None if each.mean is None else each.mean.tolist() for each in data.trends]
    replicated = fitted.procedure.method in ("robust", "bayes") and data.table.clock is not None
    added: dict[str, Any] = {"ilr": True} if data.composition else {}
    if likelihoods := [each for each in data.likelihoods if isinstance(each, NonGaussian)]:
        added["likelihoods"] = [each.to_dict() for each in likelihoods]
    new = added or any(isinstance(each, Logit) for each in data.transforms)
    if new or any(means) or data.reading.variance_function or fitted.parts or replicated:
        return {"means": means, "variance_function": data.reading.variance_function} | added
    return {}


def _stored_data(data: Data) -> dict[str, Any]:
    """Every row, but only the columns that the fit uses."""
    table, expressions = data.table, [*data.responses, *(each.expression for each in data.trends)]
    names: list[Hashable] = [name for each in expressions for name in each.names.values()]
    names += per_variable("error_variance", data.reading.error_variance, data.names)
    names += [name for each in data.likelihoods if each for name in each.columns]
    names += [data.reading.error_weights, table.clock and table.clock.name]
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
