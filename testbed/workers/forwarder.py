"""The process that holds packets for exact times: delay lines, chain edges and cross traffic.

They share one loop, because two real-time processes on one core would hold each other up.
"""

import socket
from collections.abc import Callable
from typing import Any

from detsfc.testbed.workers.cross_traffic import CrossTraffic
from detsfc.testbed.workers.delay_line import DelayLine
from detsfc.testbed.workers.edge import Edge, EdgeSettings
from detsfc.testbed.workers.loop import Loop
from detsfc.vnfs.frame import ETHERNET_BYTES
from detsfc.vnfs.ports import waiting_frames

_DESTINATION = slice(ETHERNET_BYTES + 16, ETHERNET_BYTES + 20)
_BURST = 256


class Forwarder:
    """Its public methods are the calls that the testbed can make."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._uplinks: dict[str, socket.socket] = {}
        self._receivers: dict[tuple[str, bytes], Callable[[bytes, int], None]] = {}
        self._edges: dict[int, tuple[Edge, list[tuple[str, bytes]]]] = {}
        self._cross: dict[int, tuple[CrossTraffic, tuple[str, bytes]]] = {}

    def delay(self, port: int, **settings: Any) -> None:
        DelayLine(self._loop, socket.socket(fileno=port), **settings)

    def add_site(self, uplink: int, *, site: str) -> None:
        self._uplinks[site] = socket.socket(fileno=uplink)
        self._loop.watch(uplink, lambda: self._receive(site))

    def open_edge(
        self, source: int, destination: int, *, tag: int, sites: list[str], settings: dict[str, Any]
    ) -> None:
        uplinks = self._uplinks[sites[0]], self._uplinks[sites[1]]
        edge = Edge(self._loop, EdgeSettings(**settings), (source, destination), uplinks)
        ends = list(zip(sites, edge.addresses, strict=True))
        self._receivers.update(zip(ends, edge.receivers, strict=True))
        self._edges[tag] = edge, ends

    def adjust_edge(self, *, tag: int, settings: dict[str, Any]) -> None:
        self._edges[tag][0].adjust(EdgeSettings(**settings))

    def take_counters(self, *, tag: int) -> dict[str, int]:
        live = self._edges[tag][0].counters
        counters = dict(live)
        live.subtract(counters)
        return counters

    def close_edge(self, *, tag: int) -> None:
        edge, ends = self._edges.pop(tag)
        edge.close()
        for end in ends:
            del self._receivers[end]

    def start_cross(self, *, tag: int, sites: list[str], frame: str, rate_mbps: float) -> None:
        data = bytes.fromhex(frame)
        traffic = CrossTraffic(self._loop, self._uplinks[sites[0]], data, rate_mbps)
        end = sites[1], data[_DESTINATION]
        self._receivers[end] = traffic.count
        self._cross[tag] = traffic, end

    def cross_rates(self, *, tag: int) -> dict[str, float]:
        return self._cross[tag][0].rates()

    def stop_cross(self, *, tag: int) -> None:
        traffic, end = self._cross.pop(tag)
        traffic.stop()
        del self._receivers[end]

    def _receive(self, site: str) -> None:
        for frame, came_ns in waiting_frames(self._uplinks[site], _BURST):
            if receiver := self._receivers.get((site, frame[_DESTINATION])):
                receiver(frame, came_ns)


if __name__ == "__main__":
    _loop = Loop()
    _loop.serve(Forwarder(_loop))
