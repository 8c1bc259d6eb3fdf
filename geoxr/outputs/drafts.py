"""Files that appear under their name only once they are complete."""

import itertools
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from geoxr.errors import InputError

# What GIS programs keep beside a file. GDAL would apply an older file's to the new one.
_SIDECARS = (
    *(".aux.xml", ".ovr", ".OVR", ".ovr.aux.xml", ".msk", ".MSK", ".msk.ovr"),
    *(".vat.dbf", ".vat.cpg"),
    *("-wal", "-shm", "-journal"),
)
_RASTER_SUFFIXES = (".tif", ".tiff", ".nc")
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
        for name in {destination, Path(path).expanduser()}:  # A link has sidecars of its own.
            for sidecar in _sidecars(name):
                sidecar.unlink(missing_ok=True)
        for suffix in _SHAPEFILE_SIDECARS if destination.suffix.lower() == ".shp" else ():
            destination.with_suffix(suffix).unlink(missing_ok=True)
        for file in [*companions, draft]:
            file.replace(destination.with_name(file.name))


def _sidecars(path: Path) -> list[Path]:
    """With Erdas Imagine's overviews, which GDAL seeks both after the suffix and in its place."""
    found = [Path(f"{path}{suffix}") for suffix in _SIDECARS]
    for stem, suffix in itertools.product((path, path.with_suffix("")), (".aux", ".AUX")):
        if _serves(aux := Path(f"{stem}{suffix}"), path):
            found += [aux, aux.with_suffix(".rrd")]
    return found


def _serves(aux: Path, path: Path) -> bool:
    """Whether GDAL takes it for this file's: it names the file, or a raster that is gone."""
    if not aux.is_file():
        return False
    with warnings.catch_warnings(), suppress(RasterioIOError):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(aux, driver="HFA") as file:
            owner = file.get_tag_item("HFA_DEPENDENT_FILE", "HFA") or ""
        orphan = path.suffix.lower() in _RASTER_SUFFIXES and not (aux.parent / owner).exists()
        return owner.lower() == path.name.lower() or orphan
    return False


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
