"""A chain's ingress and egress, between its two hosts and their cell sites' uplinks.

The ingress stamps the time, holds the chain to its rate, and encodes for layer 1. It also takes
the first virtual link's b/eta, so that its own work lies inside that time. The egress waits out the
last, checks the gateway's MAC and, if asked, is the de-jitter buffer of RFC 8655.
"""

import os
import socket
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from detsfc.testbed.workers.loop import Loop
from detsfc.testbed.workers.merging import Merging, Receiver
from detsfc.vnfs.coding import Authenticator, Scrambler
from detsfc.vnfs.frame import ETHERNET_BYTES, ETHERNET_HEADER, SCRAMBLED, Frame, ip_length
from detsfc.vnfs.ports import MAX_FRAME_BYTES
from detsfc.vnfs.sequencing import Merger, Numberer

RELEASE_LEAD_NS = 300_000
"""How long before its deadline a held packet is let go. Delivery takes part of this."""

_BURST = 16
"""Frames taken in at once. Those on their way go first, so a flood is dropped where it enters."""
_BURST_BYTES = 3200
_QUEUE_NS = 50_000_000
_QUEUE_BYTES = 16_000


class Shaper:
    """A token bucket with a bounded queue in front."""

    def __init__(self, rate_mbps: float) -> None:
        self._ns_per_byte = 8000 / rate_mbps
        self._burst_ns = round(_BURST_BYTES * self._ns_per_byte)
        self._queue_ns = max(_QUEUE_NS, _QUEUE_BYTES * self._ns_per_byte)
        self._paid_until_ns = 0

    def departure_ns(self, now_ns: int, size_bytes: int) -> int | None:
        """When a packet that comes now may leave, or None if the queue is full."""
        paid_until_ns = max(self._paid_until_ns, now_ns) + round(size_bytes * self._ns_per_byte)
        departure_ns = max(now_ns, paid_until_ns - self._burst_ns)
        if departure_ns - now_ns > self._queue_ns:
            return None
        self._paid_until_ns = paid_until_ns
        return departure_ns


@dataclass
class EdgeSettings:
    """``ns_per_byte`` is the transmission delay of each virtual link."""

    source_address: str
    destination_address: str
    key: str
    layer1: bool
    gateway: bool
    rate_mbps: float
    ns_per_byte: float
    budget_ns: int
    hold: bool
    protected: bool = False


class Edge:
    def __init__(
        self,
        loop: Loop,
        settings: EdgeSettings,
        tunnels: tuple[int, int],
        uplinks: tuple[socket.socket, socket.socket],
    ) -> None:
        self.counters: Counter[str] = Counter(entered=0, delivered=0, late=0, over_rate=0)
        self._loop, self._tunnels, self._uplinks = loop, tunnels, uplinks
        self._open = True
        self._last_ns = [0, 0, 0]
        """When a frame last left each side and the egress. A short one must not overtake it."""
        key = bytes.fromhex(settings.key)
        self._scrambler, self._authenticator = Scrambler(key), Authenticator(key)
        self.addresses = (
            socket.inet_aton(settings.source_address),
            socket.inet_aton(settings.destination_address),
        )
        self._numberers = Numberer(), Numberer()
        self.receivers: list[Receiver] = [self._leave_reply, self._leave]
        """What takes the frames that reach each side."""
        self._mergers = [Merger(0, self.counters) for _ in range(2 * settings.protected)]
        for side, merger in enumerate(self._mergers):
            self.receivers[side] = Merging(loop, merger, self.receivers[side])
        self.adjust(settings)
        loop.watch(tunnels[0], lambda: self._read(0, self._enter))
        loop.watch(tunnels[1], lambda: self._read(1, self._enter_reply))

    def adjust(self, settings: EdgeSettings) -> None:
        self._settings = settings
        self._shapers = Shaper(settings.rate_mbps), Shaper(settings.rate_mbps)
        for merger in self._mergers:
            merger.longest_wait_ns = settings.budget_ns

    def close(self) -> None:
        self._open = False
        for tunnel in self._tunnels:
            self._loop.forget(tunnel)
            os.close(tunnel)

    def _leave(self, data: bytes, came_ns: int) -> None:
        """Takes a packet that has crossed the chain."""
        frame = Frame.parse(data[ETHERNET_BYTES:])
        if frame is None:
            self.counters["no_trailer"] += 1
            return
        if frame.flags & SCRAMBLED:  # It skipped layer 1. Let the probe show that.
            self._scrambler.decode(frame)
        if self._settings.gateway and not self._authenticator.verify(frame):
            self.counters["unauthenticated"] += 1
            return
        arrived_ns = came_ns + int(len(frame.packet) * self._settings.ns_per_byte)
        frame.stamp_egress(arrived_ns)
        deadline_ns = frame.ingress_ns + self._settings.budget_ns
        release_ns = deadline_ns - RELEASE_LEAD_NS if self._settings.hold else 0
        if release_ns > arrived_ns:
            self.counters["held"] += 1
        self._last_ns[2] = max(self._last_ns[2], arrived_ns, release_ns)
        self._loop.at(self._last_ns[2], self._deliver, (bytes(frame), deadline_ns))

    def _leave_reply(self, data: bytes, _came_ns: int) -> None:
        packet = data[ETHERNET_BYTES:]
        self._write(0, packet[: ip_length(packet)])

    def _read(self, side: int, enter: Callable[[bytes, int], None]) -> None:
        for _ in range(_BURST):
            now_ns = time.time_ns()
            try:
                packet = os.read(self._tunnels[side], MAX_FRAME_BYTES)
            except OSError:
                return
            # Only the chain's own addresses may be reached through it. A reply may be for a NAT's.
            if packet[0] >> 4 == 4 and packet.startswith(self.addresses[1 - side][: 4 - side], 16):
                enter(packet, now_ns)

    def _enter(self, packet: bytes, now_ns: int) -> None:
        frame = Frame(packet, now_ns)
        if self._settings.layer1:
            self._scrambler.encode(frame)
        self.counters["entered"] += 1
        self._shape(0, bytes(frame), len(packet), now_ns, self._settings.ns_per_byte)

    def _enter_reply(self, packet: bytes, now_ns: int) -> None:
        self.counters["replies"] += 1
        self._shape(1, packet, len(packet), now_ns, 0)

    def _shape(self, side: int, data: bytes, size: int, now_ns: int, ns_per_byte: float) -> None:
        departure_ns = self._shapers[side].departure_ns(now_ns, size)
        if departure_ns is None:
            self.counters["over_rate"] += 1
        else:
            self._last_ns[side] = max(self._last_ns[side], departure_ns + int(size * ns_per_byte))
            self._loop.at(self._last_ns[side], self._transmit, (side, ETHERNET_HEADER + data))

    def _transmit(self, item: tuple[int, bytes]) -> None:
        side, data = item
        if self._settings.protected:
            data = self._numberers[side].mark(data)
        try:
            self._uplinks[side].send(data)
        except OSError:
            self.counters["send_failures"] += 1

    def _deliver(self, item: tuple[bytes, int]) -> None:
        # The trailer goes along. The host's IP stack cuts it off, and a probe's tap reads it.
        self._write(1, item[0])
        self.counters["delivered"] += 1
        self.counters["late"] += time.time_ns() > item[1]

    def _write(self, side: int, data: bytes) -> None:
        try:
            if self._open:
                os.write(self._tunnels[side], data)
        except OSError:
            self.counters["send_failures"] += 1
