"""Building a Zarr store in a hidden folder, so that an interrupted job can go on with it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geoxr.errors import InputError
from geoxr.outputs.drafts import check_place

_STORE_MARKS = (".zgroup", ".zarray", "zarr.json")


class Checkpoint:
    """The unfinished `store`, and a ledger with a byte for each chunk: 1 once it is written.

    The ledger is named by the job's fingerprint, and has its full size from the start.
    """

    def __init__(self, folder: Path, job: str, chunks: int) -> None:
        self.store = folder / "store"
        self._folder, self._ledger, self._chunks = folder, folder / f"{job}.ledger", chunks

    @property
    def begun(self) -> bool:
        """Whether this very job has written a chunk before."""
        return self._ledger.exists() and any(self.finished())

    @property
    def holds_other_work(self) -> bool:
        ledgers = set(self._folder.glob("*.ledger")) - {self._ledger}
        return any(any(ledger.read_bytes()) for ledger in ledgers)

    def finished(self) -> bytes:
        return self._ledger.read_bytes()

    def clear(self) -> None:
        # The ledger goes first, so that it never vouches for chunks that are gone.
        for ledger in self._folder.glob("*.ledger"):
            ledger.unlink()
        if self.store.exists():
            shutil.rmtree(self.store)

    def begin(self) -> None:
        self._ledger.write_bytes(bytes(self._chunks))

    def mark(self, chunk: int) -> None:
        with self._ledger.open("r+b") as ledger:
            ledger.seek(chunk)
            ledger.write(b"\x01")


@contextmanager
def checkpoint_of(
    path: str | os.PathLike[str], job: str, chunks: int, resume: bool
) -> Iterator[Checkpoint]:
    """A checkpoint whose store replaces the one at `path` if the block succeeds."""
    destination = _check_store(path)
    folder = destination.with_name(f".{destination.name}.partial")
    checkpoint, older = Checkpoint(folder, job, chunks), folder / "older"
    with _alone_in(folder, destination):
        _restore(older, destination)
        if resume and checkpoint.holds_other_work:
            raise InputError(
                f"An interrupted job left part of '{path}', made from other data, options or "
                "chunks. Repeat that job to finish it, or pass resume=False to discard its work."
            )
        if not (resume and checkpoint.begun and checkpoint.store.exists()):
            checkpoint.clear()
        try:
            yield checkpoint
            # No rename replaces a folder, so the older store steps aside for a moment.
            if destination.exists():
                destination.rename(older)
            checkpoint.store.rename(destination)
            checkpoint.clear()
        except InputError:
            checkpoint.clear()  # The same job would only be refused again.
            raise
        finally:
            _restore(older, destination)


def _restore(older: Path, destination: Path) -> None:
    """Put a store that stepped aside back, unless a new one has taken its place."""
    if older.exists() and destination.exists():
        shutil.rmtree(older)
    elif older.exists():
        older.rename(destination)


def _check_store(path: str | os.PathLike[str]) -> Path:
    destination = check_place(path)
    is_store = any((destination / mark).exists() for mark in _STORE_MARKS)
    is_empty = destination.is_dir() and not any(destination.iterdir())
    if destination.exists() and not (is_store or is_empty):
        raise InputError(f"'{path}' is no Zarr store, so it is not replaced. Give another name.")
    return destination


@contextmanager
def _alone_in(folder: Path, destination: Path) -> Iterator[None]:
    """Hold the folder by a lock that ends with the process; remove it if it keeps no work."""
    import locket

    folder.mkdir(exist_ok=True)
    lock = locket.lock_file(str(folder / "lock"), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(
            f"Another job is writing '{destination}'. Wait for it, or give another name."
        ) from None
    try:
        yield
    finally:
        lock.release()
        if not any(folder.glob("*.ledger")) and not (folder / "older").exists():
            shutil.rmtree(folder, ignore_errors=True)
