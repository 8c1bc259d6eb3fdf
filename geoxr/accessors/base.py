"""What the verbs of every accessor share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import xarray as xr

Method = TypeVar("Method", bound=Callable[..., Any])


class Accessor:
    """Holds the user's object and nothing else, since pandas and xarray may cache accessors."""

    def __init__(self, source: Any) -> None:
        self._source = source


def verb(method: Method) -> Method:
    """Let a method whose first parameter is ``formula`` serve a DataArray too.

    There the values are the response, so ``formula`` is an optional keyword and the other
    positional arguments move up.
    """

    @functools.wraps(method)
    def call(self: Accessor, *args: Any, **options: Any) -> Any:
        if isinstance(self._source, xr.DataArray):
            args = (options.pop("formula", "~ 1"), *args)
        return method(self, *args, **options)

    return cast(Method, call)
