"""Captures one chain's packets at one of its ends, links or VNF ports."""

import contextlib
import select
import socket
import struct
import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from detsfc.errors import DetsfcError, InputError
from detsfc.testbed.chain import RunningChain
from detsfc.testbed.containers.interfaces import INLET, OUTLET
from detsfc.testbed.network.namespace import Namespace
from detsfc.testbed.network.network import Network
from detsfc.testbed.pcap import files
from detsfc.vnfs.frame import ETHERNET_BYTES, SCRAMBLED, Frame, ip_length
from detsfc.vnfs.ports import waiting_frames

Point = Callable[[], list[socket.socket]]
"""Opens the sockets that see both directions there."""

_SOL_PACKET, _STATISTICS, _IGNORE_OUTGOING = 263, 6, 23
_PERIOD_S = 0.02
_BURST = 1 << 14


def points(chain: RunningChain, network: Network, paths: list[tuple[str, ...]]) -> dict[str, Point]:
    """Each place to capture at, by its name."""
    ends = chain.endpoints
    found: dict[str, Point] = {
        "source": lambda: [ends.source.packet_socket(ends.interface)],
        "destination": lambda: [ends.destination.packet_socket(ends.interface)],
    }
    for index, vnf in enumerate(chain.spec.vnfs):
        found[f"{vnf.name}:in"] = partial(_at_vnf, chain, index, INLET)
        found[f"{vnf.name}:out"] = partial(_at_vnf, chain, index, OUTLET)
    for a, b in (hop for path in paths for hop in pairwise(path)):
        found[f"{a}-{b}"] = found[f"{b}-{a}"] = partial(_at_link, network, a, b)
    return found


def _at_vnf(chain: RunningChain, index: int, interface: str) -> list[socket.socket]:
    """On the VNF's side, since XDP passes the taps of the switch's port by."""
    instance = chain.instances.get(index)
    if instance is None or not instance.alive():
        raise DetsfcError(f"VNF {chain.spec.vnfs[index].name} is not running just now")
    with contextlib.closing(Namespace(instance.sandboxes[0].pid)) as inside:
        return [inside.packet_socket(interface)]


def _at_link(network: Network, a: str, b: str) -> list[socket.socket]:
    """Each frame as it enters the link. By then the kernel has taken its VLAN tag off."""
    ports = [network.links.packet_socket(network.interface(*way)) for way in ((a, b), (b, a))]
    for port in ports:
        port.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
    return ports


class Capture:
    """Gathers IP packets as their sender made them, until its block ends.

    It follows a VNF that is replaced. ``missed`` counts the packets that there was no room for.
    """

    def __init__(self, chain: RunningChain, point: Point, warn: Callable[[str], None]) -> None:
        self.packets: list[files.Timed] = []
        self.missed = 0
        self._chain, self._point, self._warn = chain, point, warn
        self._network = socket.inet_aton(chain.endpoints.addresses[0])[:3]
        self._scrambler, self._bytes = chain.scrambler(), 0
        self._ports = point()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Until it is closed, or its chain ends."""
        return self._thread.is_alive()

    def __enter__(self) -> "Capture":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if self.missed:
            self._warn(f"a capture of chain {self._chain.spec.name} missed {self.missed} packets")

    def take(self) -> list[files.Timed]:
        """Hands over the packets so far, which makes room for more."""
        with self._lock:
            packets, self.packets, self._bytes = self.packets, [], 0
        return packets

    def pcap(self) -> bytes:
        return files.pcap(self.packets[:])

    def save(self, file: str | Path) -> Path:
        try:
            Path(file).write_bytes(self.pcap())
        except OSError as error:
            raise InputError(f"cannot write {file}: {error.strerror}") from None
        return Path(file)

    def _run(self) -> None:
        while not (self._closed.wait(_PERIOD_S) or self._chain.ended):
            broken = select.poll()
            for port in self._ports:
                broken.register(port, select.POLLERR)
            gone = broken.poll(0) or not self._ports
            self._gather()
            if gone:
                self._gather()  # The first read returned the error.
                self._release()
                with contextlib.suppress(DetsfcError, OSError):
                    self._ports = self._point()
        self._gather()
        self._release()

    def _gather(self) -> None:
        batch = []
        for port in self._ports:
            for frame, at_ns in waiting_frames(port, _BURST):
                # A tun device has no Ethernet header, and no MAC address here starts as IPv4 does.
                data = frame[ETHERNET_BYTES:] if frame[0] >> 4 != 4 else frame
                if data.startswith(self._network, 16) and data[0] >> 4 == 4:
                    batch.append((at_ns, self._plain(data)))
        with self._lock:
            if self._bytes > files.MAX_BYTES:
                self.missed += len(batch)
            else:
                self.packets += sorted(batch)
                self._bytes += sum(len(packet) for _, packet in batch)

    def _plain(self, data: bytes) -> bytes:
        if (frame := Frame.parse(data)) and frame.flags & SCRAMBLED:
            self._scrambler.decode(frame)
            return frame.packet
        return data[: ip_length(data)]

    def _release(self) -> None:
        while self._ports:
            with self._ports.pop() as port:
                self.missed += struct.unpack("II", port.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1]
