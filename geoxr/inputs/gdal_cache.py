"""GDAL keeps the tiles that pass through it until its cache is full: by default 5 % of memory."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rasterio.env import get_gdal_config, set_gdal_config

_OPTION = "GDAL_CACHEMAX"
_BYTES = 16 * 2**20

_changing = threading.Lock()
# The size that each block found, of those that have not ended.
_sizes: list[int] = []


@contextmanager
def small_cache() -> Iterator[None]:
    """The cache belongs to the process, so the last block to end, in any thread, restores it.

    A `rasterio.Env` would not, inside another one.
    """
    with _changing:
        _sizes.append(get_gdal_config(_OPTION))
        set_gdal_config(_OPTION, _BYTES)
    try:
        yield
    finally:
        with _changing:
            set_gdal_config(_OPTION, _sizes.pop())
