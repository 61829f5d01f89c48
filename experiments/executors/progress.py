"""How many of a simulation's decisions are made, in whichever process."""

import ctypes
from multiprocessing import sharedctypes

STEP = 256
"""Decisions are counted this many at a time."""

_made: ctypes.c_longlong | None = None


def counter() -> ctypes.c_longlong:
    """Shared memory with no lock: a step lost in a race is made up for when its task ends."""
    global _made
    if _made is None:
        _made = sharedctypes.RawValue(ctypes.c_longlong)
    return _made


def count_on(shared: ctypes.c_longlong) -> None:
    """Makes a worker count where the process that started it looks."""
    global _made
    _made = shared


def step() -> None:
    if _made is not None:
        _made.value += STEP


class Progress:
    """The share done of ``total`` decisions. Remote workers count when their tasks end."""

    def __init__(self, total: float) -> None:
        self._total, self._finished = total, 0.0
        counter().value = 0

    def finish(self, decisions: float) -> None:
        self._finished += decisions

    @property
    def share(self) -> float:
        return min(1.0, max(self._finished, counter().value) / self._total) if self._total else 0.0
