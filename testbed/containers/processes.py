"""The processes of an image: whether they are busy, and their priority.

Unlike the testbed's own VNFs, an image need not ever make way. So it runs just below them, where
it cannot hold them up. It joins them if they starve it, and loses real-time priority if it hogs.
"""

import contextlib
import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import psutil

from detsfc.testbed.host import cpus

NORMAL = 0

_PERIOD_S = 0.05
_STARVED_SHARE, _HOG_SHARE = 0.25, 0.85
_LOOKS = 4
"""They span more time than its proxy needs to cut off a flood, which looks like starving."""
_TICK_S = 1 / os.sysconf("SC_CLK_TCK")


def is_asleep(pid: int) -> bool:
    """Whether no thread of the container runs, waits for a core or waits for the kernel."""
    return not any(fields[0] in ("R", "D") for fields in _stats(pid, "[0-9]*/task/*/stat"))


class Policy:
    """Chooses an image's priority from one look after another. Pure."""

    def __init__(self) -> None:
        self.priority = cpus.IMAGE
        self._may_rise = True
        self._shares: deque[float] = deque(maxlen=_LOOKS)

    def look(self, asleep: bool, share: float) -> int:
        """``share`` is how much of a core it has used since the last look."""
        self._shares.append(share)
        if asleep:
            self._shares.clear()
        restless = len(self._shares) == _LOOKS
        if restless and self._may_rise and sum(self._shares) < _LOOKS * _STARVED_SHARE:
            self.priority, self._may_rise = cpus.VNF, False
        # Even below the VNFs it must rest, or the kernel throttles all that is real-time there.
        elif share > _HOG_SHARE or (restless and self.priority == cpus.IMAGE):
            self.priority = NORMAL
        return self.priority


class Priority:
    """Keeps all the threads of a container at the priority that a ``Policy`` chooses."""

    def __init__(self, pid: int) -> None:
        self.revoked = False
        self._pid, self._closed = pid, threading.Event()
        with contextlib.suppress(psutil.Error):
            self._first = psutil.Process(pid)
            for thread in self._threads():
                with contextlib.suppress(OSError):
                    cpus.hurry_vnf(thread, cpus.IMAGE)
            threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        policy, last_s, last_cpu_s = Policy(), time.monotonic(), self._cpu_s()
        while not self._closed.wait(_PERIOD_S):
            before, now_s, cpu_s = policy.priority, time.monotonic(), self._cpu_s()
            if policy.look(is_asleep(self._pid), (cpu_s - last_cpu_s) / (now_s - last_s)) != before:
                self._set(policy.priority)
            last_s, last_cpu_s = now_s, cpu_s

    def _set(self, priority: int) -> None:
        kind = os.SCHED_FIFO if priority else os.SCHED_OTHER
        for _ in range(2):  # The second round is for what was born during the first.
            with contextlib.suppress(psutil.Error):
                for thread in self._threads():
                    with contextlib.suppress(OSError):
                        os.sched_setscheduler(thread, kind, os.sched_param(priority))
        self.revoked = priority == NORMAL

    def _threads(self) -> Iterator[int]:
        """The first process comes before the search for the others, which takes a while."""
        yield from (thread.id for thread in self._first.threads())
        for process in self._first.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                yield from (thread.id for thread in process.threads())

    def _cpu_s(self) -> float:
        """Of its processes, and of those that they have waited for."""
        ticks = (int(field) for each in _stats(self._pid, "[0-9]*/stat") for field in each[11:15])
        return sum(ticks) * _TICK_S


def _stats(pid: int, pattern: str) -> Iterator[list[str]]:
    """Of each file in the container's own /proc, the fields after the program's name."""
    with contextlib.suppress(OSError):
        for path in Path(f"/proc/{pid}/root/proc").glob(pattern):
            with contextlib.suppress(OSError):
                if fields := path.read_text(errors="replace").rpartition(")")[2].split():
                    yield fields
