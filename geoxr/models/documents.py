"""Stored JSON, read within limits on its size and nesting."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geoxr.errors import InputError

_MOST_LEVELS = 16
_DIGITS_IN_64_BITS = 20


@dataclass(frozen=True)
class Document:
    """A kind of stored JSON: what messages call it, what writes it, and how large it may be."""

    name: str
    writer: str
    most_bytes: int

    def read(self, path: Path) -> Any:
        """The data in a file, in any Unicode encoding."""
        try:
            self.check_size(path.stat().st_size)
            with path.open("rb") as file:
                text = file.read(self.most_bytes + 1)  # A pipe tells no size.
        except OSError as error:
            raise InputError(
                f"'{path}' cannot be read ({error.strerror}). Give a file that {self.writer} wrote."
            ) from error
        return self.parse(text)

    def parse(self, text: str | bytes) -> Any:
        self.check_size(len(text))
        try:
            data = json.loads(text, parse_int=_whole_number, parse_constant=_finite)
        except RecursionError:
            raise self._too_deep() from None
        except ValueError as error:
            raise self._refusal(f"is not valid JSON, so it cannot be read ({error})") from None
        self.check_nesting(data)
        return data

    def check_size(self, size: int) -> None:
        if size > self.most_bytes:
            raise self._refusal(f"has {size:,} bytes, and at most {self.most_bytes:,} are read")

    def check_nesting(self, data: object) -> None:
        level = [data]
        for _ in range(_MOST_LEVELS):
            # Each container counts once, or one that holds itself would swell every level.
            parts = {id(part): part for part in level if isinstance(part, Mapping | list | tuple)}
            level = [
                inner
                for part in parts.values()
                for inner in (part.values() if isinstance(part, Mapping) else part)
            ]
        if level:
            raise self._too_deep()

    def _too_deep(self) -> InputError:
        return self._refusal(f"is nested more than {_MOST_LEVELS} levels deep")

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"The {self.name} {fault}. Check that it is what {self.writer} wrote.")


def _whole_number(digits: str) -> int | float:
    """An integer, or a float if it is huge: as an integer it would overflow in arithmetic."""
    return int(digits) if len(digits) <= _DIGITS_IN_64_BITS else _finite(digits)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"it holds a number that is {number}")
    return number
