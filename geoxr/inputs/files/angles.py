"""Longitudes and latitudes in degrees, minutes and seconds, or with a hemisphere."""

import re

import pandas as pd

from geoxr.errors import InputError, warn
from geoxr.inputs.files.names import bare, words_of
from geoxr.inputs.files.numbers import as_cells

DEGREE_SIGN = "[°º˚]"

_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(rf"([NSEW]?) *([-+]?) *{_PART}(?: +{_PART}(?: +{_PART})?)? *([NSEW]?)")
_MARKS = re.compile(rf"{DEGREE_SIGN}|['′’´\"″”:]|DEG|(?<=\d)(?:D|-(?=\d))")
# DDMM or DDMMSS, as in navigation. Without a hemisphere they could not be told from metres.
_PACKED = {
    "NS": re.compile(r"^(\d\d)(\d\d)(\d\d)?(\.\d+)? *(?=[NS]$)"),
    "EW": re.compile(r"^(\d{3}|\d\d)(\d\d)(\d\d)?(\.\d+)? *(?=[EW]$)"),
}
_NEGATIVE = {"EW": {"w", "west"}, "NS": {"s", "south"}}
_FURTHER_PARTS = ("m|min(ute)?s?", "s|sec(ond)?s?", "dir(ection)?|hem(isphere)?|ns|ew")


def read_angle(cell: str, hemispheres: str) -> float | None:
    """Decimal degrees, or None. The `hemispheres` are "NS" or "EW".

    >>> read_angle("5°45'36\\"W", "EW"), read_angle("-0 30", "NS"), read_angle("5°N", "EW")
    (-5.76, -0.5, None)
    """
    text = re.sub(r"(d *\d+) *m(?: *([\d.,]+) *s)?", r"\1 \2", " ".join(cell.split()))
    text = text.upper().replace(",", ".").replace("−", "-")
    text = _PACKED[hemispheres].sub(lambda packed: _unpacked(*packed.groups("")), text)
    if not (angle := _ANGLE.fullmatch(_MARKS.sub(" ", text).strip())):
        return None
    before, sign, *parts, after = angle.groups()
    parts, hemisphere = [part for part in parts if part], before + after
    skipped = len(parts) < (3 if re.search('["″”]', text) else 2 if "'" in text else 1)
    if skipped or "." in "".join(parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    if hemisphere not in ("", *hemispheres) or (sign == "-" and hemisphere in ("N", "E")):
        return None
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or hemisphere in ("S", "W") else degrees


def read_angles(cells: pd.Series, hemispheres: str) -> pd.Series:
    """Cells that are indexed by their line numbers, as decimal degrees."""
    angles = cells.map({cell: read_angle(cell, hemispheres) for cell in cells.unique()})
    if angles.hasnans:
        line, cell = next(iter(cells[angles.isna()].items()))
        kind, other = ("longitude", "NS") if hemispheres == "EW" else ("latitude", "EW")
        way_out = f"Write it as 50.97 or 50°58'12\"{hemispheres[0]}."
        if read_angle(cell, other) is not None:
            way_out = "Exchange x= and y=, or change swap_xy=, if the columns are swapped."
        raise InputError(
            f"Column {cells.name!r} has {cell!r} on line {line}, which is no {kind}. {way_out}"
        )
    return angles.astype(float)


def with_whole_angles(table: pd.DataFrame, name: str, hemispheres: str) -> pd.DataFrame:
    """Join a column of degrees with its minutes, seconds and hemisphere, where those are apart."""
    stem = re.sub(r"(?:deg(?:rees?)?|d)$", "", bare(name))
    minutes, seconds, hemisphere = (
        [each for each in table if each != name and re.fullmatch(f"{stem}(?:{part})", bare(each))]
        for part in _FURTHER_PARTS
    )
    in_name = _NEGATIVE[hemispheres].intersection(words_of(name))
    if not (minutes or hemisphere or in_name):
        return table
    cells = as_cells(table[name])
    # With a lat_max beside it, lat_min is a minimum.
    if cells.str.contains(r"[.,]\d*[1-9]").any() or f"{stem}max" in map(bare, table):
        minutes = []
    minutes = [each for each in minutes if not as_cells(table[each]).str.match(r"\d{3}").any()]
    if minutes and not seconds and stem == bare(name):
        warn(f"{minutes[0]!r} was taken as the minutes of {name!r}. If it is not, rename it.")
    parts = [*minutes, *seconds] if minutes else []
    parts += [each for each in hemisphere if as_cells(table[each]).isin([*hemispheres]).any()]
    degrees = cells.str.replace(r"[.,]0*$", "", regex=True)
    if parts:
        joined = degrees.str.cat([as_cells(table[part]) for part in parts], sep=" ")
    elif in_name and not cells.str.contains(r"[-−NSEW]").any():
        warn(f"As its name says, the {len(cells):,} values of {name!r} were taken as negative.")
        joined = degrees + f" {min(in_name).upper()}"
    else:
        return table
    located = cells.str.match(r"[-+−]?\d{1,3}(?!\d)")
    return table.drop(columns=parts).assign(**{name: joined.where(located, cells)})


def _unpacked(degrees: str, minutes: str, seconds: str, fraction: str) -> str:
    return f"{degrees} {minutes} {seconds}".strip() + fraction
