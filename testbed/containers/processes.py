"""The processes of an image: whether they are busy, and their priority.

Real-time VNFs under load leave nothing of a core to a normal process, so an image runs at their
priority. Unlike them it need not ever make way, so it keeps that priority only while it does.
"""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from detsfc.testbed.host import cpus

_PERIOD_S = 0.05
_MOST_SHARE = 0.85
_TICK_S = 1 / os.sysconf("SC_CLK_TCK")


def is_asleep(pid: int) -> bool:
    """Whether no thread of the container runs, waits for a core or waits for the kernel."""
    return not any(fields[0] in ("R", "D") for fields in _stats(pid, "[0-9]*/task/*/stat"))


class Priority:
    """Gives a container real-time priority, and takes it away for good once it hogs a core."""

    def __init__(self, pid: int) -> None:
        self.revoked = False
        self._pid, self._closed = pid, threading.Event()
        with contextlib.suppress(psutil.Error):
            self._first = psutil.Process(pid)
            for thread in self._threads():
                with contextlib.suppress(OSError):
                    cpus.hurry_vnf(thread)
            threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        last_s, last_cpu_s = time.monotonic(), self._cpu_s()
        while not self._closed.wait(_PERIOD_S):
            now_s, cpu_s = time.monotonic(), self._cpu_s()
            if cpu_s - last_cpu_s > _MOST_SHARE * (now_s - last_s):
                self._revoke()
                return
            last_s, last_cpu_s = now_s, cpu_s

    def _revoke(self) -> None:
        self.revoked = True
        for _ in range(2):  # The second round is for what was born during the first.
            with contextlib.suppress(psutil.Error):
                for thread in self._threads():
                    with contextlib.suppress(OSError):
                        os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))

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
