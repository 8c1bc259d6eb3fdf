"""What the verbs of every accessor share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.keywords import keywords_in
from geoxr.verbs.arguments import Arguments

Method = TypeVar("Method", bound=Callable[..., Any])


class Accessor:
    """Holds the user's object and nothing else, since pandas and xarray may cache accessors."""

    def __init__(self, source: Any) -> None:
        self._source = source

    def _arguments(self, scope: Mapping[str, Any]) -> Arguments:
        """From the `locals` of a verb."""
        options = keywords_in(scope)
        return Arguments.of(self._source, options.pop("formula"), options)


def verb(method: Method) -> Method:
    """Let a method whose first parameter is ``formula`` serve a DataArray too.

    There the values are the response, so ``formula`` is an optional keyword and the other
    positional arguments move up.
    """
    parameters = inspect.signature(method).parameters.values()
    positional = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD][2:]

    @functools.wraps(method)
    def call(self: Accessor, *args: Any, **options: Any) -> Any:
        if isinstance(self._source, xr.DataArray):
            if len(args) > len(positional):
                raise InputError(
                    f"A DataArray's values are the response, so {method.__name__} takes "
                    f"{listing(positional)} by position. Pass a trend as formula='~ x + y'."
                )
            args = (options.pop("formula", "~ 1"), *args)
        return method(self, *args, **options)

    return cast(Method, call)
