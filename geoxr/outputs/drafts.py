"""Files that appear under their name only once they are complete."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geoxr.errors import InputError

# What GIS programs keep beside a file. GDAL would apply an older file's to the new one.
_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_SHAPEFILE_SIDECARS = (".prj", ".qpj", ".qix", ".sbn", ".sbx")


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The file that `path` leads to, if one can be written there."""
    destination = check_place(path)
    if destination.exists() and not destination.is_file():
        raise InputError(f"'{path}' is a folder or a device. Give the name of a file.")
    return destination


def check_place(path: str | os.PathLike[str]) -> Path:
    """Where `path` leads, if that is in a folder that can be written to."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    if "://" in str(path):
        raise InputError(f"'{path}' is a URL. Write to a local path, and upload the result.")
    destination = Path(path).expanduser().resolve()
    if not destination.parent.is_dir():
        raise InputError(f"The folder '{destination.parent}' does not exist. Create it first.")
    if not os.access(destination.parent, os.W_OK):
        raise InputError(f"The folder '{destination.parent}' is read-only. Write to another.")
    return destination


@contextmanager
def draft_of(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path in a hidden folder, whose files replace those at `path` if the block succeeds.

    The folder is beside the destination, since a rename is atomic only within one file system.
    """
    destination = check_destination(path)
    with tempfile.TemporaryDirectory(".partial", ".geoxr-", destination.parent) as folder:
        draft = Path(folder, destination.name)
        yield draft
        companions = [file for file in Path(folder).iterdir() if file != draft]
        for file in [*companions, draft]:
            # Some file systems report a full disk only now, and a power cut must find it whole.
            with file.open("r+b") as written:
                os.fsync(written.fileno())
        for suffix in _SIDECARS:
            Path(f"{destination}{suffix}").unlink(missing_ok=True)
        for suffix in _SHAPEFILE_SIDECARS if destination.suffix.lower() == ".shp" else ():
            destination.with_suffix(suffix).unlink(missing_ok=True)
        for file in [*companions, draft]:
            file.replace(destination.with_name(file.name))


@contextmanager
def disk_errors(draft: Path, *kinds: type[Exception]) -> Iterator[None]:
    """Raise a file library's own errors, which seldom name their cause, as a plain OSError."""
    try:
        yield
    except kinds as error:
        raise OSError(
            f"'{draft.name}' could not be written ({error.__cause__ or error}). "
            "Check that the disk has room."
        ) from error
