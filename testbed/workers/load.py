"""A chain's own traffic: datagrams at a steady rate from its source, counted at its destination."""

import contextlib
import socket
import time

from detsfc.testbed.workers.loop import Loop

_HEADER_BYTES = 28
_LEAST_PERIOD_NS = 500_000
_MOST_BACKLOG_NS = 5_000_000
"""What a slow host failed to send longer ago is not made up for, so it shows as not offered."""
_SO_RCVBUFFORCE = 33


class Load:
    def __init__(
        self,
        loop: Loop,
        sender: socket.socket,
        sink: socket.socket,
        packet_bytes: int,
        rate_mbps: float,
    ) -> None:
        self._loop, self._sender, self._sink = loop, sender, sink
        self._payload, self._bits = bytes(packet_bytes - _HEADER_BYTES), 8 * packet_bytes
        self._gap_ns = self._bits * 1000 / rate_mbps
        self._began_ns = time.time_ns()
        self._next_ns = 0.0
        self._first_arrival_ns = self._sent = self._received = self._probes = 0
        sink.setblocking(False)
        sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 4 << 20)
        loop.at(self._began_ns, self._send)

    def make_way(self) -> None:
        """A probe has taken the place of one datagram, so that the two keep to the rate."""
        self._next_ns += self._gap_ns
        self._probes += 1

    def stop(self) -> tuple[float, float]:
        """The rate offered, and the rate carried from the first arrival on, in Mbit/s.

        The probes are part of both, as they are of the rate.
        """
        self._count()
        self._sender.close()
        self._sink.close()
        now_ns = time.time_ns()
        slots = (self._sent + self._probes) / (now_ns - self._began_ns)
        # The probes have all arrived, so the slots still under way are those of datagrams.
        due = slots * (now_ns - self._first_arrival_ns) - self._probes
        offered_mbps = slots * self._bits * 1000
        return offered_mbps, offered_mbps * min(self._received / max(due, 1), 1)

    def _send(self, _: None) -> None:
        if self._sender.fileno() < 0:
            return
        now_ns = time.time_ns() - self._began_ns
        self._next_ns = max(self._next_ns, now_ns - _MOST_BACKLOG_NS)
        while self._next_ns <= now_ns:
            self._next_ns += self._gap_ns
            with contextlib.suppress(OSError):
                self._sender.send(self._payload)
                self._sent += 1
        self._count()
        wake_ns = max(self._began_ns + int(self._next_ns), time.time_ns() + _LEAST_PERIOD_NS)
        self._loop.at(wake_ns, self._send)

    def _count(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while True:
                self._sink.recv(1)
                self._received += 1
                self._first_arrival_ns = self._first_arrival_ns or time.time_ns()
