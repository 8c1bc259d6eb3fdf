"""Timing a call, and comparing what the contestants answered."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

# Calls are repeated for about this long, and the median counts.
_SECONDS = 3.0
# A first call that takes this long is not repeated.
_LONG = 20.0


class NotInstalledError(Exception):
    """A peer that this machine lacks."""


@dataclass(frozen=True)
class Run:
    """Wall-clock seconds of a warm call and of the first, the answer, and the cores kept busy."""

    seconds: float
    first: float
    answer: np.ndarray | None
    cores: float | None = None


def timed(call: Callable[[], np.ndarray | None]) -> Run:
    walls, cpus = [], []
    while not walls or (walls[0] < _LONG and sum(walls[1:]) < _SECONDS and len(walls) < 16):
        wall, cpu = time.perf_counter(), time.process_time()
        answer = call()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    warm = slice(1 if len(walls) > 1 else 0, None)
    cores = sum(cpus[warm]) / sum(walls[warm])
    return Run(float(np.median(walls[warm])), walls[0], np.asarray(answer), cores)


def yardstick(run: Run) -> Run:
    """A run of other work, whose time alone is compared."""
    return replace(run, answer=None)


def disagreement(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Each column's largest difference, as a share of the largest value in its row."""
    ours, theirs = np.atleast_2d(ours), np.atleast_2d(theirs)
    return (np.abs(ours - theirs) / np.abs(theirs).max(axis=1, keepdims=True)).max(axis=0)
