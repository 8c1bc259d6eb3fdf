"""Text tables that come compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from geoxr.errors import InputError

# A RuntimeError is for a password or an unknown method.
DAMAGE = (
    OSError,
    RuntimeError,
    EOFError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def inner_suffix(path: Path) -> str:
    """The suffix of what is packed, in lower case; the file's own if it is not compressed.

    >>> inner_suffix(Path("wells.CSV.gz"))
    '.csv'
    """
    suffix = path.suffix.lower()
    if suffix == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                names = _members(archive)
        except zipfile.BadZipFile:
            return suffix
        return Path(names[0]).suffix.lower() if len(names) == 1 else suffix
    return Path(path.stem).suffix.lower() if suffix in _UNPACKERS else suffix


def contents(path: Path) -> bytes:
    data = path.read_bytes()
    try:
        return _UNPACKERS.get(path.suffix.lower(), bytes)(data)
    except DAMAGE as error:
        raise InputError(f"'{path.name}' cannot be unpacked ({error}). Pack it again.") from error


def _unzip(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(_members(archive)[0])


def _members(archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


_UNPACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
    ".zip": _unzip,
}
