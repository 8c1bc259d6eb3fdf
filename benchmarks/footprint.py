"""The time and memory that a job takes, measured in a process of its own (Linux and macOS)."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

Prepare = Callable[[int], Callable[[], object]]


class Footprint(NamedTuple):
    """Seconds, and the process's peak memory in bytes: before the inputs were made, and in all."""

    wall: float
    cpu: float
    idle: int
    peak: int

    def __str__(self) -> str:
        return f"{self.wall:7.2f} s wall {self.cpu:7.2f} s CPU {self.peak / 1e6:6,.0f} MB"


def footprint(prepare: Prepare, size: int, warm_up: int) -> Footprint:
    """Run ``prepare(size)()``, after a small job that has compiled what it needs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, prepare, size, warm_up).result()


def _measure(prepare: Prepare, size: int, warm_up: int) -> Footprint:
    prepare(warm_up)()
    idle, job = peak_bytes(), prepare(size)
    wall, cpu = time.perf_counter(), time.process_time()
    job()
    return Footprint(time.perf_counter() - wall, time.process_time() - cpu, idle, peak_bytes())


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
