"""Timing a call, and comparing what the contestants answered."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

# Calls are repeated for about this long, and the median counts.
_SECONDS = 3.0


class NotInstalledError(Exception):
    """A peer that this machine lacks."""


@dataclass(frozen=True)
class Run:
    """Wall-clock seconds of a warm call and of the first, and the answer, if it is one."""

    seconds: float
    first: float
    answer: np.ndarray | None


def timed(call: Callable[[], np.ndarray]) -> Run:
    seconds: list[float] = []
    while len(seconds) < 2 or (sum(seconds[1:]) < _SECONDS and len(seconds) < 16):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return Run(float(np.median(seconds[1:])), seconds[0], np.asarray(answer))


def yardstick(run: Run) -> Run:
    """A run of other work, whose time alone is compared."""
    return replace(run, answer=None)


def disagreement(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Each column's largest difference, as a share of the largest value in its row."""
    ours, theirs = np.atleast_2d(ours), np.atleast_2d(theirs)
    return (np.abs(ours - theirs) / np.abs(theirs).max(axis=1, keepdims=True)).max(axis=0)
