"""Reading a file for the sake of some formulas, as the command does."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import geopandas as gpd

from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.files.points import read_file

_VARIABLE = r"\b[^\W\d][\w.]*+(?!\s*\()"


def read_for_formulas(
    formulas: Sequence[str], path: Path, options: ReadOptions, measured: Sequence[str] = ()
) -> gpd.GeoDataFrame:
    """Mind only the columns that the formulas name, and give them those names' letter case.

    The responses of the formulas in `measured` are numbers, even where the file stores text.
    """
    text = "\n".join(formulas)
    responses = "\n".join(formula.partition("~")[0] for formula in measured)
    needed, numeric = partial(_mentions, text), partial(_mentions, responses)
    points = read_file(path, replace(options, known=text, needed=needed, measured=numeric))
    for word in sorted({*formulas, *re.findall(_VARIABLE, text)} - {"x", "y", *points}):
        matches = [column for column in points if column.casefold() == word.casefold()]
        if len(matches) == 1 and matches[0] != points.geometry.name:
            points = points.rename(columns={matches[0]: word})
    return points


def censorable_column(formula: str, columns: Sequence[str]) -> str | None:
    """The one whose limits are limits of the response: that itself, or its root or logarithm."""
    response = formula.partition("~")[0].strip()
    inner = re.fullmatch(r"(?:log(?:2|10|1p)?|sqrt)\((.*)\)", response)
    names = {each.strip(" `").casefold() for each in (formula, response, inner[1] if inner else "")}
    return next((column for column in columns if column.casefold() in names), None)


def _mentions(formula: str, column: str) -> bool:
    # What could not be decoded in a name may stand for any letter.
    name = re.escape(column).replace("\ufffd", ".{0,2}")
    return re.search(rf"(?<!\w){name}(?!\w)", formula, re.IGNORECASE) is not None
