"""Responses that are classes: read as numbers, and named again in the result."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.inputs.formulas import each_formula, parse_formula
from geoxr.inputs.sources import SourceTable


class ClassReader:
    """Swaps each response that holds classes for their positions, as a table is read.

    Text and categorical columns hold classes; with `numbers_too`, any column does.

    Attributes
    ----------
    classes
        The classes of each response that has them, in order, once a table has been read.
    """

    def __init__(self, formula: Any, numbers_too: bool = False) -> None:
        self._formula, self._numbers_too = formula, numbers_too
        self.classes: dict[str, list[Any]] = {}

    def __call__(self, table: SourceTable) -> SourceTable:
        readers = dict(table.readers)
        for text in each_formula(self._formula, table.readers):
            formula = parse_formula(text, table.readers, table.response)
            name = formula.response.names.get(formula.response.code)
            if name not in table.readers:
                continue
            column = table.column(name)
            if self._numbers_too or column.dtype != float:
                coded = pd.Categorical(column).remove_unused_categories()
                self.classes[formula.name] = [plain_label(each) for each in coded.categories]
                readers[name] = pd.Series(np.where(coded.codes < 0, np.nan, coded.codes)).copy
        return replace(table, readers=readers)


def name_classes(result: Any, layer: Hashable, classes: Sequence[Any]) -> None:
    """Make a frame's column of positions categorical. A raster keeps them, with a legend."""
    if isinstance(result, xr.Dataset):
        result[layer].attrs["classes"] = json.dumps(list(classes))
    else:
        positions = result[layer].fillna(-1).to_numpy(dtype=int)
        result[layer] = pd.Categorical.from_codes(positions, list(classes))


def plain_label(label: Any) -> Any:
    """A label as JSON can hold it; whole numbers are read as floats, and turned back here."""
    if isinstance(label, int | float | np.number):
        return int(label) if float(label).is_integer() else float(label)
    return str(label)
