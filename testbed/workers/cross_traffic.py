"""Best-effort frames at a steady rate from one cell site, counted at another."""

import contextlib
import socket
import time

from detsfc.testbed.workers.loop import Loop

_MIN_PERIOD_NS = 2_000_000
_MAX_BURST = 64


class CrossTraffic:
    def __init__(self, loop: Loop, uplink: socket.socket, frame: bytes, rate_mbps: float) -> None:
        self._loop, self._uplink, self._frame = loop, uplink, frame
        self._gap_ns = len(frame) * 8000 / rate_mbps
        self._began_ns = time.time_ns()
        self._due = self._sent = self._received = 0
        self._running = True
        loop.at(self._began_ns, self._send)

    def count(self, _data: bytes, _came_ns: int) -> None:
        self._received += 1

    def rates(self) -> dict[str, float]:
        elapsed_ns = time.time_ns() - self._began_ns
        per_frame_mbps = len(self._frame) * 8000 / elapsed_ns
        return {
            "elapsed_s": elapsed_ns / 1e9,
            "offered_mbps": self._sent * per_frame_mbps,
            "carried_mbps": self._received * per_frame_mbps,
        }

    def stop(self) -> None:
        self._running = False

    def _send(self, _: None) -> None:
        if not self._running:
            return
        due = int((time.time_ns() - self._began_ns) / self._gap_ns) + 1
        for _frame in range(min(due - self._due, _MAX_BURST)):
            with contextlib.suppress(OSError):
                self._uplink.send(self._frame)
                self._sent += 1
        self._due = due
        next_ns = self._began_ns + int(due * self._gap_ns)
        self._loop.at(max(next_ns, time.time_ns() + _MIN_PERIOD_NS), self._send)
