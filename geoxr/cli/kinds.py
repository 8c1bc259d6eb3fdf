"""The kinds of option, which turn their text into what the library takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from geoxr.errors import InputError
from geoxr.models import from_dict
from geoxr.models.stored import STORED_MODEL
from geoxr.results.fit import Fit
from geoxr.verbs.saving import is_saved_fit

PATH = click.Path(path_type=Path)
EXISTING = click.Path(exists=True, path_type=Path)


class Option(click.Option):
    """An option under a heading of the help, whose value is None unless it is given."""

    def __init__(
        self,
        heading: str,
        names: str,
        kind: Any,
        text: str,
        read: Callable[[Any], Any] | None = None,
        **settings: Any,
    ) -> None:
        """`names` has the flags, and maybe the keyword, with spaces between. `text` is the help.

        `kind` is a type, a list of choices, `bool` for a switch, or the help's placeholder for a
        text. `read` turns what was typed into the library's value.
        """
        if kind is bool:
            settings |= {"is_flag": True, "default": None}
        elif isinstance(kind, str):
            settings["metavar"] = kind
        else:
            settings["type"] = click.Choice(kind) if isinstance(kind, list) else kind
        super().__init__(names.split(), help=text, callback=self._read, **settings)
        self.heading, self._reader = heading, read

    def _read(self, context: click.Context, _: click.Parameter, value: Any) -> Any:
        if value is None or value == ():
            return None
        try:
            return value if self._reader is None else self._reader(value)
        except ValueError as error:
            raise click.BadParameter(str(error), context, self) from error


def listed(texts: tuple[str, ...]) -> list[str]:
    """The items of an option that is repeated, or has commas between them."""
    return [item.strip() for text in texts for item in text.split(",")]


def numbers(texts: tuple[str, ...]) -> list[float]:
    try:
        return [float(item) for item in listed(texts)]
    except ValueError:
        raise InputError(f"{','.join(texts)!r} must be numbers with commas between") from None


def one_or_more_numbers(texts: tuple[str, ...]) -> float | list[float]:
    first, *others = numbers(texts)
    return [first, *others] if others else first


def count_or_numbers(text: str) -> int | list[float]:
    return int(text) if text.isdecimal() else numbers((text,))


def count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def block(text: str) -> str | list[float]:
    if text == "cell":
        return text
    sides = numbers((text,))
    return sides * 2 if len(sides) == 1 else sides


def neighbors(text: str) -> int | str:
    if text not in ("all", "auto") and not (text.isdecimal() and int(text)):
        raise InputError(f"{text!r} must be a count above 0, all or auto")
    return count_or_word(text)


def merged(texts: tuple[str, ...]) -> list[str | dict[str, str]]:
    """Each is a term, or pairs such as ``zinc=dist,lead=Intercept``."""
    pairs = [[item.partition("=") for item in listed((text,))] for text in texts]
    return [
        {name: term for name, _, term in own} if all(sign for _, sign, _ in own) else text
        for text, own in zip(texts, pairs, strict=True)
    ]


def contrasts(texts: tuple[str, ...]) -> dict[str, list[float]]:
    if odd := [text for text in texts if "=" not in text]:
        raise InputError(f"{odd[0]!r} must be a name and a weight for each --value, as in gap=1,-1")
    return {name: numbers((weights,)) for name, _, weights in (t.rpartition("=") for t in texts)}


def model(text: str) -> Any:
    """A family's name, several with commas between, or the model or the fit in a file."""
    path = Path(text)
    if text == path.stem:
        return listed((text,)) if "," in text else text
    return Fit.load(path) if is_saved_fit(path) else from_dict(STORED_MODEL.read(path))
