"""Running tasks through dask, with a progress bar and without nested threads."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib.util import find_spec
from typing import Any, Literal, TypeVar

import dask.base
import dask.threaded
from threadpoolctl import ThreadpoolController

from geoxr.errors import InputError

Progress = bool | Literal["auto"]
Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 1.0


def progress_bar(progress: Progress, label: str) -> AbstractContextManager[Any]:
    """Show a bar for what dask computes inside the block.

    ``"auto"`` shows it in a terminal or a notebook, once the work has lasted a second.
    """
    if (delay := _delay_of_bar(progress)) is None:
        return nullcontext()
    from tqdm.dask import TqdmCallback

    return TqdmCallback(tqdm_class=_bar_class(), desc=label, unit="task", delay=delay)


@contextmanager
def counting_bar(
    progress: Progress, label: str, total: int, done: int = 0
) -> Iterator[Callable[[], object]]:
    """Show a bar of `total` chunks, which the function given to the block moves on by one.

    Unlike `progress_bar`, it spans several computes and shows under any scheduler.
    """
    if (delay := _delay_of_bar(progress)) is None:
        yield lambda: None
        return
    with _bar_class()(desc=label, total=total, initial=done, unit="chunk", delay=delay) as bar:
        yield bar.update


def check_progress(progress: Progress) -> Progress:
    if progress not in (True, False, "auto"):
        raise InputError(f"progress must be True, False or 'auto', not {progress!r}.")
    return progress


def cluster_client() -> Any:
    """The `distributed` client through which dask computes at present, or None."""
    distributed = sys.modules.get("distributed")
    client = distributed and getattr(dask.base.get_scheduler(), "__self__", None)
    return client if distributed and isinstance(client, distributed.Client) else None


def cluster_worker() -> Any:
    """The `distributed` worker whose task this is, or None."""
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].get_worker()
    return None


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `function` to each item on dask's local threads, whatever scheduler is set.

    This is for work on arrays that are in this process's memory already.
    """
    if len(items) <= 1:
        return [function(item) for item in items]
    graph = {("part", i): (functools.partial(function, item),) for i, item in enumerate(items)}
    with single_threaded_blas():
        return list(dask.threaded.get(graph, list(graph)))


class _BlasLimit:
    """Holds BLAS to one thread for as long as any of dask's threads asks for that."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._before: list[int] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def _set(self, counts: Sequence[int]) -> None:
        for library, count in zip(self._libraries, counts, strict=True):
            library.set_num_threads(count)
            # threadpoolctl would heed only this thread from now on, but another may lift the limit.
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._before = [library.get_num_threads() for library in self._libraries]
                self._set([1] * len(self._before))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._set(self._before)


single_threaded_blas = _BlasLimit()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _delay_of_bar(progress: Progress) -> float | None:
    """The seconds after which a bar appears; None if none is to."""
    if check_progress(progress) != "auto":
        return 0 if progress else None
    someone_watches = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    return _SECONDS_BEFORE_BAR if someone_watches else None


def _bar_class() -> type:
    """A widget where a notebook can draw one; text otherwise."""
    if _in_notebook() and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm_notebook

        return tqdm_notebook
    from tqdm import tqdm

    return tqdm
