"""Finding columns by their names, above all those that hold the coordinates."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from geoxr.errors import InputError, listing
from geoxr.inputs.files.numbers import is_number
from geoxr.inputs.files.options import ReadOptions

_PLANAR = (
    r"(point|utm|coord(inate)?|pos(ition)?)?(x|east(ing)?)(coord(inate)?|loc(ation)?|utm)?(k?m|ft)?"
    r"|utme|rechtswert",
    r"(point|utm|coord(inate)?|pos(ition)?)?(y|north(ing)?)(coord(inate)?|loc(ation)?|utm)?(k?m|ft)?"
    r"|utmn|hochwert",
)
_DEGREES = (
    r"(decimal|dec|gps)?(lon|long|lng|longitude?)(dd?|deg(rees)?|wgs84)?",
    r"(decimal|dec|gps)?(lat|latitude?)(dd?|deg(rees)?|wgs84)?",
)
_WKT = (r"wkt|(the)?geom(etry)?(wkt)?|wktgeom(etry)?",)
_USUAL = (_PLANAR, _DEGREES, _WKT)

# Failing those, two names that differ only in such words. An x or an e says little by itself
# (vx, x_error), so the rest of its name has to speak of a place, a system or a unit.
_LONGITUDE = {"longitude": "latitude", "longitud": "latitud", "longitudine": "latitudine"}
_LONGITUDE |= {"lon": "lat", "long": "lat", "lng": "lat", "laenge": "breite", "länge": "breite"}
_LONGITUDE |= {"längengrad": "breitengrad", "laengengrad": "breitengrad"}
_EASTING = {"easting": "northing", "eastings": "northings", "rechtswert": "hochwert"}
_EASTING |= {"ostwert": "nordwert"}
_LETTERS = {"x": "y", "e": "n", "east": "north", "este": "norte"}
_OF_A_PLACE = re.compile(
    r"(?:collar|co?ord(?:inate|inaat|enada|onnee)?s?|koord(?:inate?)?|loc(?:ation|al)?"
    r"|pos(?:ition)?|point|site|station|well|sample|plot|cent(?:roid|er|re)|mid|grid|map|gps"
    r"|proj(?:ected)?|utm|zone|epsg|rd|gk|bng|osgb|lambert|l(?=\d)|lv|mga|nztm|itm|albers|laea"
    r"|sweref|etrs|nad|wgs|gda|(?:in)?(?:k?m|met(?:er|re)s?|ft|feet)|\d{2,}+)*"
)
_NO_PLACE = re.compile(
    r"err(or)?|min|max|minutes?|sec(ond)?s?|sd|std|sigma|var|acc(uracy)?|prec(ision)?|res|index"
    r"|uncertainty|dir(ection)?|hem(isphere)?|delta|diff|offset|speed|vel(ocity)?|rot(ated)?|flag"
)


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
        # Numbers are data, unless they count the columns, as pandas writes them without names.
        counted = all(
            cell in ("", str(at), str(at - 1), str(at + 1)) for at, cell in enumerate(cells)
        )
        named = counted or not any(map(is_number, given.values()))
        return named and all(_called(name, cells) for name in given.values())
    return bool(_candidates(cells, geographic=False))


def position_columns(columns: Sequence[str], options: ReadOptions) -> list[str]:
    """The x and y columns, or the one column of WKT."""
    if given := _given(options):
        return [find_column(name, columns, argument) for argument, name in given.items()]
    geographic = options.crs is not None and options.crs.is_geographic
    names = _candidates(columns, geographic)
    if len(names) > 2 or (names and _matching(_WKT[0], names[1:])):
        raise InputError(
            f"The coordinates could be in any of {listing(names)}. "
            "Choose with x= and y=, or with wkt=."
        )
    if names:
        return names
    if tuple(columns) == numbered(len(columns)):
        raise InputError(
            f"The table has no line of column names, so they are {listing(columns)}. Say which "
            "hold the coordinates, such as x='column_1' and y='column_2'."
        )
    raise InputError(
        f"No coordinates were found among the columns {listing(columns)}. Name them with x= and "
        "y=, or with wkt=."
    )


def numbered(count: int) -> tuple[str, ...]:
    """The names of the columns of a table without a header."""
    return tuple(f"column_{number + 1}" for number in range(count))


def are_degrees(x: str, y: str) -> bool:
    """Whether the columns call themselves longitude and latitude."""

    def called(name: str, usual: str, words: Iterable[str]) -> bool:
        planar = {"m", "km", "utm", "rot", "rotated", "grid", "axis"}.intersection(words_of(name))
        return bool(_matching(usual, [name])) or (not planar and any(_around(name, words)))

    return called(x, _DEGREES[0], _LONGITUDE) and called(y, _DEGREES[1], _LONGITUDE.values())


def bare(name: str) -> str:
    """Without case, punctuation or a unit in brackets: 'X_Coord (m)' is 'xcoord'."""
    return re.sub(r"[(\[].*|[\W_]", "", _folded(name))


def words_of(name: str) -> list[str]:
    """The words and numbers in a name, in lower case, also if it is written as 'geoBreite'."""
    return re.findall(r"[^\W\d_]+|\d+", _folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def plainly_named(columns: Sequence[str], geographic: bool = False) -> list[str]:
    """The columns with the usual names of coordinates: those of x, then those of y."""
    for patterns in (_DEGREES, _PLANAR, _WKT) if geographic else _USUAL:
        found = [_matching(pattern, columns) for pattern in patterns]
        if all(found):
            return [name for matches in found for name in matches]
    return []


def _candidates(columns: Sequence[str], geographic: bool) -> list[str]:
    if names := plainly_named(columns, geographic):
        return names
    columns = [name for name in columns if not any(map(_NO_PLACE.fullmatch, words_of(name)))]
    spelled_out = (_LONGITUDE, _EASTING) if geographic else (_EASTING, _LONGITUDE)
    for words in (*spelled_out, _LETTERS):
        if pairs := _pairs(columns, words):
            # The USGS gives dec_lat_va beside lat_va, which packs degrees, minutes and seconds.
            decimal = [pair for pair in pairs if {"dec", "decimal", "dd"} & {*words_of(pair[0])}]
            return [name for axis in zip(*(decimal or pairs), strict=True) for name in axis]
    return []


def _pairs(columns: Sequence[str], words: dict[str, str]) -> list[tuple[str, str]]:
    """The columns whose names are the same but for a key of `words` and its value."""
    around = _around_letter if words is _LETTERS else _around
    ys = {(rest, word): y for y in columns for word, rest in around(y, {*words.values()})}
    found = ((x, ys.get((rest, words[word]))) for x in columns for word, rest in around(x, words))
    return list(dict.fromkeys((x, y) for x, y in found if y not in (None, x)))  # type: ignore[misc]


def _around(name: str, words: Iterable[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each of the words that the name has, and the rest. A short one has to stand by itself."""
    own = words_of(re.sub(r"(?<=.)[(\[].*", "", name))
    for word in words:
        before, found, after = "".join(own).partition(word)
        if word in own or (found and (len(word) > 5 or _OF_A_PLACE.fullmatch(before + after))):
            yield word, (before, after)


def _around_letter(name: str, words: Iterable[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    text = bare(name)
    for word in words:
        for found in re.finditer(word, text):
            rest = text[: found.start()], text[found.end() :]
            if all(map(_OF_A_PLACE.fullmatch, rest)):
                yield word, rest


def _given(options: ReadOptions) -> dict[str, str]:
    names = {"x": options.x, "y": options.y, "wkt": options.wkt}
    return {argument: name for argument, name in names.items() if name is not None}


def _called(name: str, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if _folded(column) == _folded(name)]


def _matching(pattern: str, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, bare(name))]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()
