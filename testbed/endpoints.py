"""The interfaces by which programs at two cell sites use a chain."""

import contextlib
import ctypes
import fcntl
import os
import socket
import struct
import time
from collections.abc import Callable, Iterator

from detsfc.testbed.network.namespace import Namespace
from detsfc.vnfs.matching import PROBE_MAGIC
from detsfc.wiring import addresses, router_networks

PROBE_PORT, LOAD_PORT = 47_000, 47_001

_TUNSETIFF = 0x400454CA
_IFF_TUN_NO_PI = 0x1001
_SO_ATTACH_FILTER = 26
_CHECK_PERIOD_S = 0.05

# Classic BPF: UDP whose payload starts as a probe's. Other traffic never wakes the prober.
_PROBES_ONLY = (
    (0x30, 0, 0, 9),
    (0x15, 0, 3, socket.IPPROTO_UDP),
    (0x20, 0, 0, 28),
    (0x15, 0, 1, int.from_bytes(PROBE_MAGIC, "big")),
    (0x06, 0, 0, 0xFFFF),
    (0x06, 0, 0, 0),
)


class Endpoints:
    """A point-to-point tun device ``chain<tag>`` at each end, and the probes' sockets."""

    def __init__(self, tag: int, source: Namespace, destination: Namespace) -> None:
        self.source, self.destination = source, destination
        self.addresses = near, far = addresses(tag)
        self.interface = name = f"chain{tag}"
        routers = router_networks(tag)
        with contextlib.ExitStack() as stack:
            self.tunnels = [
                _tunnel(stack, source, name, near, far, routers[0]),
                _tunnel(stack, destination, name, far, near, routers[1]),
            ]
            # Without a listener, each probe would be answered by an ICMP error.
            self.sender, self._sink = stack.enter_context(self.datagram_sockets(PROBE_PORT))
            self.tap = stack.enter_context(destination.packet_socket(name))
            _filter(self.tap)
            self.close = stack.pop_all().close

    @contextlib.contextmanager
    def datagram_sockets(self, port: int) -> Iterator[tuple[socket.socket, socket.socket]]:
        """A UDP socket at the source, and the one at the destination that it is connected to."""
        with self.source.entered():
            sender = socket.socket(type=socket.SOCK_DGRAM)
        with self.destination.entered():
            sink = socket.socket(type=socket.SOCK_DGRAM)
        with sender, sink:
            sink.bind((self.addresses[1], port))
            sender.connect(sink.getsockname())
            sender.setblocking(False)
            yield sender, sink

    def carries(self, timeout_s: float, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Sends datagrams that are not probes until one arrives, which fills the flow caches."""
        period_s, deadline = _CHECK_PERIOD_S, time.monotonic() + timeout_s
        self._sink.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                self._sink.recv(1)
        while (left_s := deadline - time.monotonic()) > 0:
            with contextlib.suppress(OSError):
                self.sender.send(b"is this chain live?")
            self._sink.settimeout(min(period_s, left_s))
            with contextlib.suppress(TimeoutError):
                self._sink.recv(1)
                return True
            if give_up():
                break
            period_s *= 1.5
        return False


def _tunnel(
    stack: contextlib.ExitStack, host: Namespace, name: str, own: str, peer: str, routers: str
) -> int:
    """``routers`` holds the addresses that the chain's VNFs show to this end."""
    with host.entered():
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    stack.callback(os.close, descriptor)
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN_NO_PI))
    host.ip(
        f"address add {own} peer {peer} dev {name}",
        f"link set {name} up",
        f"route add {routers} dev {name}",
    )
    return descriptor


def _filter(tap: socket.socket) -> None:
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in _PROBES_ONLY))
    handle = struct.pack("HP", len(_PROBES_ONLY), ctypes.addressof(program))
    tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, handle)
