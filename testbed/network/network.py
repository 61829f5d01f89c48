"""The emulated network: Mininet switches, links with a rate and a delay, and cell sites."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any, TypeVar

from mininet.link import Intf, Link
from mininet.net import Mininet

from detsfc.testbed.host.commands import run
from detsfc.testbed.host.ownership import Owner
from detsfc.testbed.network.datapaths import Datapath
from detsfc.testbed.network.namespace import Namespace, veth
from detsfc.testbed.network.nodes import OwnDaemonSwitch, OwnedNode
from detsfc.testbed.network.shaping import qdisc_lines
from detsfc.topology import Topology
from detsfc.wiring import Wiring

_T = TypeVar("_T")

# These exist only inside the testbed's namespaces, so they cannot clash with the host's.
CONTROLLER_ADDRESS = IPv4Address("172.16.0.1")
CONTROLLER_PORT = 6653
SITE_INTERFACE = "uplink"


@dataclass(frozen=True)
class Fibre:
    """A link as it is on the wire, after scaling."""

    a: str
    b: str
    rate_mbps: float
    delay_us: float


class QuietMininet(Mininet):  # type: ignore[misc]
    def __init__(self, **parameters: Any) -> None:
        # Else the constructor calls Mininet.init, never a subclass's, and it rewrites the sysctls.
        Mininet.inited = True
        super().__init__(**parameters)


class _Port(Intf):  # type: ignore[misc]
    def config(self, **_: Any) -> None:
        """Ports are set up in batches, not with one ifconfig each."""


class _BatchedLink(Link):  # type: ignore[misc]
    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """Network makes all of a switch's pairs with one command."""


def in_parallel(job: Callable[[_T], object], items: Iterable[_T], width: int = 8) -> None:
    """Runs the jobs, and returns or raises only once none is running."""
    pool = ThreadPoolExecutor(width)
    try:
        list(pool.map(job, items))
    finally:
        pool.shutdown(cancel_futures=True)


class Network:
    """Built in steps by the testbed, which calls ``release`` however far it came."""

    def __init__(
        self, owner: Owner, topology: Topology, fibres: list[Fibre], datapath: Datapath
    ) -> None:
        self.wiring = Wiring(topology)
        self.fibres = fibres
        self.switches: dict[str, OwnDaemonSwitch] = {}
        self._owner, self._datapath = owner, datapath
        self._net = QuietMininet(
            switch=OwnDaemonSwitch, host=OwnedNode, link=_BatchedLink, intf=_Port
        )
        self._sites: dict[tuple[str, int], Namespace] = {}
        self._lock = threading.Lock()

    def build(self) -> None:
        """Makes the namespaces and the links between them."""
        self.control: Namespace = self._net.addHost("control", owner=self._owner).namespace
        self.wire: Namespace = self._net.addHost("wire", owner=self._owner).namespace
        for node, dpid in self.wiring.dpid.items():
            self.switches[node] = self._net.addSwitch(f"s{dpid}", owner=self._owner)
        for fibre in self.fibres:
            ports = self.wiring.port[fibre.a, fibre.b], self.wiring.port[fibre.b, fibre.a]
            ends = self.switches[fibre.a], self.switches[fibre.b]
            self._net.addLink(*ends, *ports, intfName1=f"p{ports[0]}", intfName2=f"p{ports[1]}")
        in_parallel(self._make_pairs, self.switches)
        self.control.ip(
            "link set lo up",
            f"address add {CONTROLLER_ADDRESS}/32 dev lo",
            *(
                line
                for dpid in self.wiring.dpid.values()
                for line in (
                    f"link set s{dpid} up",
                    f"route add {CONTROLLER_ADDRESS + dpid}/32 dev s{dpid}",
                )
            ),
        )
        if self._datapath == "userspace":
            self.wire.ip(*(f"link set {name} up" for name in self.delay_lines()))
            self.wire.run(
                "tc", "-batch", "-",
                lines=(
                    line
                    for fibre, near, far in self._directions()
                    for line in qdisc_lines(self._wire_end(near, far), fibre.rate_mbps, None)
                ),
            )  # fmt: skip

    def start(self) -> None:
        """Starts the switches, which then call the controller."""
        empty = self._owner.folder / "empty.db"
        run("ovsdb-tool", "create", str(empty))
        database = empty.read_bytes()
        in_parallel(lambda node: self._start_switch(node, database), self.switches)

    def delay_lines(self) -> dict[str, tuple[str, int]]:
        """For each interface of the wire namespace: where its frames leave, and how many ns on."""
        return {
            self._wire_end(near, far): (self._wire_end(far, near), round(fibre.delay_us * 1000))
            for fibre, near, far in self._directions()
            if self._datapath == "userspace"
        }

    def readers(self) -> dict[str, int]:
        """For each interface of the wire namespace, the process of the switch behind it."""
        return {
            self._wire_end(near, far): self.switches[near].forwarder_pid
            for _, near, far in self._directions()
        }

    def site(self, node: str, number: int) -> Namespace:
        """The host of a cell site, made on first use."""
        with self._lock:
            if (node, number) not in self._sites:
                name = f"h{self.wiring.dpid[node]}x{number}"
                host: Namespace = self._net.addHost(name, owner=self._owner).namespace
                self.switches[node].namespace.ip(veth(f"p{number}", SITE_INTERFACE, host))
                host.ip("link set lo up", f"link set {SITE_INTERFACE} up")
                self.switches[node].add_ports([number])
                self._sites[node, number] = host
            return self._sites[node, number]

    def set_link(self, a: str, b: str, up: bool) -> None:
        """Cuts or restores a link. The controller hears of it from the switches alone."""
        for near, far in ((a, b), (b, a)):
            port = self.wiring.port[near, far]
            self.switches[near].namespace.ip(f"link set p{port} {'up' if up else 'down'}")

    def release(self) -> None:
        for node in (*self._net.switches, *self._net.hosts):
            node.release()

    def _directions(self, node: str | None = None) -> list[tuple[Fibre, str, str]]:
        return [
            (fibre, near, far)
            for fibre in self.fibres
            for near, far in ((fibre.a, fibre.b), (fibre.b, fibre.a))
            if node in (None, near)
        ]

    def _wire_end(self, near: str, far: str) -> str:
        return f"s{self.wiring.dpid[near]}p{self.wiring.port[near, far]}"

    def _make_pairs(self, node: str) -> None:
        dpid = self.wiring.dpid[node]
        lines = [
            veth("control", f"s{dpid}", self.control),
            f"address add {CONTROLLER_ADDRESS + dpid} peer {CONTROLLER_ADDRESS} dev control",
        ]
        for fibre, near, far in self._directions(node):
            name = f"p{self.wiring.port[near, far]}"
            if self._datapath == "userspace":
                lines.append(veth(name, self._wire_end(near, far), self.wire))
            elif near == fibre.a:
                peer = f"p{self.wiring.port[far, near]}"
                lines.append(veth(name, peer, self.switches[far].namespace))
        self.switches[node].namespace.ip(*lines)

    def _start_switch(self, node: str, database: bytes) -> None:
        switch = self.switches[node]
        links = {self.wiring.port[near, far]: fibre for fibre, near, far in self._directions(node)}
        target = f"tcp:{CONTROLLER_ADDRESS}:{CONTROLLER_PORT}"
        if self._datapath == "kernel":
            switch.namespace.ip(*(f"link set p{port} up" for port in links))
        switch.launch(database, self._datapath, target, list(links))
        if self._datapath == "kernel":
            switch.namespace.run(
                "tc", "-batch", "-",
                lines=(
                    line
                    for port, fibre in links.items()
                    for line in qdisc_lines(f"p{port}", fibre.rate_mbps, fibre.delay_us)
                ),
            )  # fmt: skip
