"""Work that tiles would repeat, kept in each process and never sent to another."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Recent:
    """The results of the last `size` keys. Of several threads that want one, only one makes it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._entries: dict[Hashable, tuple[threading.Lock, list[Any]]] = {}

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._size,)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            lock, held = self._entries.pop(key, (threading.Lock(), []))
            self._entries[key] = lock, held
            if len(self._entries) > self._size:
                del self._entries[next(iter(self._entries))]
        with lock:
            if not held:
                held.append(make())
        return held[0]
