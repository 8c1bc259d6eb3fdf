"""What a user can say about a file that does not say it itself."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pyproj import CRS

from geoxr.errors import InputError, check_choice, check_count, check_flag

# The share of its limit that a value such as "<0.5" is given.
CENSORED_SHARES = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": float("nan"), "keep": 1.0}


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_points`, checked.

    Attributes
    ----------
    known
        Text with names that the caller expects in the file, which may tell its code page.
    needed
        Whether the caller uses a column. Doubt about any other is no reason to refuse the file.
    measured
        Whether the caller takes a column for measurements, even if the file says that it is text.
    censorable
        Whether the caller can take a column's limits as they are, unless `censored` says otherwise.
    """

    x: str | None = None
    y: str | None = None
    z: str | None = None
    wkt: str | None = None
    crs: CRS | None = None
    layer: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_lines: int | None = None
    missing: tuple[str, ...] | None = None
    text_columns: tuple[str, ...] | None = None
    dayfirst: bool | None = None
    censored: str | None = None
    swap_xy: bool | None = None
    known: str = ""
    needed: Callable[[str], bool] = lambda column: True
    measured: Callable[[str], bool] = lambda column: False
    censorable: Callable[[str], bool] = lambda column: False

    def __post_init__(self) -> None:
        for name in ("x", "y", "z", "wkt", "layer", "encoding", "delimiter"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be a string, not {getattr(self, name)!r}.")
        if (self.x is None) != (self.y is None):
            raise InputError("Only one coordinate column is named. Pass both x= and y=.")
        if self.wkt is not None and self.x is not None:
            raise InputError("The coordinates are named twice. Pass x= and y=, or wkt=.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter={self.delimiter!r} must be one character, such as ';'.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.censored is not None:
            check_choice("censored", self.censored, CENSORED_SHARES)
        for name in ("dayfirst", "swap_xy"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))
        if self.skip_lines is not None:
            check_count("skip_lines", self.skip_lines, least=0)
        if self.encoding is not None:
            _check_encoding(self.encoding)

    def censored_in(self, column: str) -> str | None:
        return self.censored or ("keep" if self.censorable(column) else None)

    def missing_in(self, column: str) -> list[str]:
        """The words for no data in a column. One such as ``wind:999`` holds only in its own."""
        return [word.removeprefix(f"{column}:") for word in self.missing or ()]

    def refuse(self, names: Iterable[str], path: Path) -> None:
        """Refuse the options that mean nothing for this kind of file, rather than ignore them."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{name}= does not apply to a file like '{path.name}'. Omit it.")


def as_words(words: object) -> tuple[str, ...] | None:
    """One word or number, or several, as a tuple of strings."""
    if words is None:
        return None
    several = words if isinstance(words, Iterable) and not isinstance(words, str) else [words]
    return tuple(str(word).strip() for word in several)


def _check_encoding(encoding: str) -> None:
    try:
        b"x,y\n".decode(encoding, errors="replace")
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"encoding={encoding!r} is not a text encoding. Give one such as 'cp1252'."
        ) from error
