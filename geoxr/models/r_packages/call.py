"""The parameters of a model as an R package spells them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from geoxr.errors import InputError, check_choice, listing
from geoxr.models.shapes import POSITIVE, REAL

_SHAPE_DEFAULTS = {"gstat": {"kappa": 0.5}, "geoR": {"kappa": 0.5}, "gear": {"par3": 0.5}}


class Call:
    """Hands out checked parameters, and remembers which of them were asked for."""

    def __init__(self, package: str, name: str, parameters: Mapping[str, Any]) -> None:
        self.package, self.name = package, name
        self._given = {key.replace(".", "_").rstrip("_"): v for key, v in parameters.items()}
        self._asked: dict[str, None] = {}

    def __contains__(self, key: str) -> bool:
        self._asked[key] = None
        return key in self._given

    def choose(self, names: Collection[str]) -> str:
        """The model's name, which has to be one of these."""
        return check_choice(f"The name of a {self.package} model", self.name, names)

    def optional(self, key: str) -> float | None:
        """A number, or None for one that is left to be fitted."""
        return self.number(key) if key in self and self._given[key] is not None else None

    def number(self, key: str, default: float | None = None) -> float:
        return REAL.check(key, self.value(key, default))

    def positive(self, key: str, default: float | None = None) -> float:
        return POSITIVE.check(key, self.value(key, default))

    def numbers(
        self, key: str, lengths: Sequence[int] = (), default: Sequence[float] | None = None
    ) -> list[float]:
        values = self.values(key, default)
        if lengths and len(values) not in lengths:
            counts = " or ".join(map(str, lengths))
            raise InputError(f"{key} must have {counts} numbers, not {len(values)}.")
        return [REAL.check(f"Each of {key}", value) for value in values]

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        return check_choice(key, self.value(key, default), choices)

    def check_all_used(self) -> None:
        if unused := [key for key in self._given if key not in self._asked]:
            raise InputError(
                f"{self.package}'s {self.name!r} has no parameter {listing(unused)}. "
                f"It takes {listing(self._asked)}."
            )

    def value(self, key: str, default: object = None) -> Any:
        if key in self:
            return self._given[key]
        if default is None:
            default = _SHAPE_DEFAULTS.get(self.package, {}).get(key)
        if default is None:
            raise InputError(f"{self.package}'s {self.name!r} needs {key}. Pass it by keyword.")
        return default

    def values(self, key: str, default: object = None) -> list[Any]:
        value = self.value(key, default)
        array = np.asarray(value, dtype=object)
        if array.ndim != 1 or not array.size:
            raise InputError(f"{key} must be a list for {self.name!r}, not {value!r}.")
        return list(array)
