"""The one error and the one warning that geoxr raises, and the checks that raise them."""

import difflib
import math
import numbers
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class InputError(ValueError):
    """Bad input. The message names the argument, what was found and what to do."""


class GeoxrWarning(UserWarning):
    """Something was done on the user's behalf that changes a result."""


def warn(message: str) -> None:
    """Issue a `GeoxrWarning` that points at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "geoxr":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeoxrWarning, stacklevel=level)


class Tally(Counter[str]):
    """How often each thing happened, keyed by a message with ``{count}`` in it.

    Tiles each keep one; their sum becomes one warning for each message.
    """

    def messages(self) -> list[str]:
        return [text.replace("{count}", f"{count:,}", 1) for text, count in self.items() if count]

    def report(self) -> None:
        for message in self.messages():
            warn(message)


def listing(names: Iterable[object], limit: int = 20) -> str:
    """Quote names for a message.

    >>> listing(["zinc", "dist"])
    "'zinc', 'dist'"
    """
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return (", ".join(quoted[:limit]) or "none") + more


def nearest_spelling(word: object, known: Iterable[str]) -> str:
    """A sentence to end a message with, or nothing if no known word is close.

    >>> nearest_spelling("Sperical", ["exponential", "spherical"])
    " Did you mean 'spherical'?"
    """
    names, text = {name.lower(): name for name in known}, str(word).lower()
    begun = [name for name in names if len(text) > 2 and name.startswith(text)]
    close = [text] if text in names else begun or difflib.get_close_matches(text, names, 1, 0.7)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = nearest_spelling(value, choices) if isinstance(value, str) else ""
        raise InputError(f"{name} must be one of {listing(choices, 50)}, not {value!r}.{hint}")
    return value


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_number(name: str, value: object) -> float:
    try:
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number.") from None
    raise InputError(f"{name} must be a finite number, not {value!r}.")


def check_positive(name: str, value: object) -> float:
    number = check_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}.")
    return number


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose warnings have been given already, or are about a mere starting point."""
    with warnings.catch_warnings(action="ignore", category=GeoxrWarning):
        yield


def those_that_work(
    attempt: Callable[[Item], Result], items: Iterable[Item], lenient: bool
) -> list[Result]:
    """If `lenient`, pass over the items that are refused, unless all are."""
    results, refusals = [], []
    for item in items:
        try:
            results.append(attempt(item))
        except InputError as refusal:
            if not lenient:
                raise
            refusals.append(refusal)
    if not results:
        raise refusals[0]
    return results
