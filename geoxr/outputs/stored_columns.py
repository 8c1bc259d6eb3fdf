"""A table's column as JSON data, and back with the same values."""

from collections.abc import Hashable, Mapping
from datetime import timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice

_PLAIN = (str, int, float, bool, type(None))


def stored_column(name: Hashable, column: pd.Series) -> dict[str, Any]:
    if not isinstance(name, _PLAIN):
        raise InputError(f"A column named {name!r} cannot be saved. Name it with a text.")
    return {"name": name, **_stored(name, column)}


def column_from(stored: Mapping[str, Any]) -> pd.Series:
    kind = check_choice("A saved column's kind", stored["kind"], ("plain", "category", "date"))
    values = stored["values"]
    if kind == "category":
        levels = column_from(stored["levels"])
        return pd.Series(pd.Categorical.from_codes(values, levels, stored["ordered"]))
    if kind == "plain":
        if not (isinstance(values, list) and all(isinstance(each, _PLAIN) for each in values)):
            raise ValueError("a column is no list of numbers or texts")
        return pd.Series(values)
    dates = pd.Series(np.array(values, dtype="datetime64"))
    zone = stored["zone"]
    return dates if zone is None else dates.dt.tz_localize("UTC").dt.tz_convert(zone)


def _stored(name: Hashable, column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = pd.Series(column.cat.categories)
        return {
            "kind": "category",
            "values": column.cat.codes.tolist(),
            "levels": _stored(name, levels),
            "ordered": bool(column.cat.ordered),
        }
    if pd.api.types.infer_dtype(column) == "date":
        column = pd.to_datetime(column)
    if column.dtype.kind == "M":
        zone = column.dt.tz
        utc = column if zone is None else column.dt.tz_convert(None)
        return {
            "kind": "date",
            "values": utc.to_numpy().astype(str).tolist(),
            "zone": zone and _zone_name(name, zone),
        }
    values = column.astype(object).where(column.notna(), None).tolist()
    if odd := {type(value).__name__ for value in values if not isinstance(value, _PLAIN)}:
        raise InputError(
            f"{name or 'The index'} holds {odd.pop()} values, which a saved fit cannot. "
            "Convert it to numbers, texts or datetime64 before the fit."
        )
    if np.inf in values or -np.inf in values:
        raise InputError(
            f"{name or 'The index'} holds an infinite number, which a saved fit cannot. "
            "Replace it before the fit."
        )
    return {"kind": "plain", "values": values}


def _zone_name(name: Hashable, zone: tzinfo) -> str:
    """One that pandas reads back, which those of dateutil's zones and pytz's offsets are not."""
    if (offset := zone.utcoffset(None)) is not None:
        return str(timezone(offset))
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo's or pytz's.
        return str(key)
    raise InputError(
        f"{name or 'The index'} is in the time zone {zone}, which has no name to be saved by. "
        "Convert it before the fit, as in tz_convert('Europe/Paris')."
    )
