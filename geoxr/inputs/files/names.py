"""Finding columns by their names, above all those that hold the coordinates."""

import re
import unicodedata
from collections.abc import Sequence

from geoxr.errors import InputError, listing
from geoxr.inputs.files.options import ReadOptions

_PLANAR = (
    r"(point|utm|coord(inate)?|pos(ition)?)?(x|east(ing)?)(coord(inate)?|loc(ation)?|utm)?(k?m|ft)?"
    r"|utme|rechtswert",
    r"(point|utm|coord(inate)?|pos(ition)?)?(y|north(ing)?)(coord(inate)?|loc(ation)?|utm)?(k?m|ft)?"
    r"|utmn|hochwert",
)
_DEGREES = (
    r"(decimal|dec|gps)?(lon|long|lng|longitude?)(dd|deg(rees)?|wgs84)?",
    r"(decimal|dec|gps)?(lat|latitude?)(dd|deg(rees)?|wgs84)?",
)
_WKT = (r"wkt|(the)?geom(etry)?(wkt)?|wktgeom(etry)?",)
_USUAL = (_PLANAR, _DEGREES, _WKT)


def find_column(name: str, columns: Sequence[str], argument: str) -> str:
    """The column of that name, or else the only one that differs from it just in case."""
    matches = [name] if name in columns else _called(name, columns)
    if len(matches) != 1:
        raise InputError(
            f"{argument}={name!r} is not a column. The file has {listing(columns)}; name one."
        )
    return matches[0]


def text_columns(columns: Sequence[str], options: ReadOptions) -> list[str]:
    """The columns that the user wants kept as text."""
    return [find_column(name, columns, "text_columns") for name in options.text_columns or ()]


def is_header(cells: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row names the coordinates, which tells it from titles and notes."""
    if given := _given(options):
        return all(_called(name, cells) for name in given.values())
    return any(all(_matching(pattern, cells) for pattern in patterns) for patterns in _USUAL)


def position_columns(columns: Sequence[str], options: ReadOptions) -> list[str]:
    """The x and y columns, or the one column of WKT."""
    if given := _given(options):
        return [find_column(name, columns, argument) for argument, name in given.items()]
    geographic = options.crs is not None and options.crs.is_geographic
    for patterns in (_DEGREES, _PLANAR, _WKT) if geographic else _USUAL:
        found = [_matching(pattern, columns) for pattern in patterns]
        if all(found):
            names = [name for matches in found for name in matches]
            if len(names) > len(patterns):
                raise InputError(
                    f"The coordinates could be in any of {listing(names)}. "
                    "Choose with x= and y=, or with wkt=."
                )
            return names
    raise InputError(
        f"No coordinates were found among the columns {listing(columns)}. Name them with x= and "
        "y=, or with wkt=; a table needs a line of column names above its data."
    )


def are_degrees(x: str, y: str) -> bool:
    """Whether the columns call themselves longitude and latitude."""
    return bool(_matching(_DEGREES[0], [x]) and _matching(_DEGREES[1], [y]))


def _given(options: ReadOptions) -> dict[str, str]:
    names = {"x": options.x, "y": options.y, "wkt": options.wkt}
    return {argument: name for argument, name in names.items() if name is not None}


def _called(name: str, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if _folded(column) == _folded(name)]


def _matching(pattern: str, columns: Sequence[str]) -> list[str]:
    """Compare without case, punctuation or a unit in brackets: 'X_Coord (m)' is 'xcoord'."""
    bare = (re.sub(r"[(\[].*|[\W_]", "", _folded(column)) for column in columns)
    return [name for name, text in zip(columns, bare, strict=True) if re.fullmatch(pattern, text)]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()
