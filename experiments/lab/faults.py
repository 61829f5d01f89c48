"""The ways to disturb a lab on purpose. Nothing here tells the controller or the supervisor."""

import threading
from collections.abc import Sequence

from detsfc.errors import InputError
from detsfc.experiments.lab.capacity import check_cross_traffic, cross_traffic_share
from detsfc.experiments.lab.lab import Lab
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.network.cross_traffic import CrossTraffic


class Faults:
    """``cut`` holds the links that are cut, as the topology names them. ``flows`` is by id."""

    def __init__(self, lab: Lab) -> None:
        self.cut: set[tuple[str, str]] = set()
        self.flows: dict[str, CrossTraffic] = {}
        self.hogging = False
        self._lab = lab
        self._links = {frozenset((link.a, link.b)): (link.a, link.b) for link in lab.topology.links}
        self._shares: dict[str, float] = {}
        self._lock = threading.Lock()

    def set_link(self, a: str, b: str, up: bool) -> None:
        ends = self._links.get(frozenset((a, b)))
        if ends is None:
            raise InputError(f"there is no link between {a!r} and {b!r}")
        with self._lock:
            self._lab.emulator.network.set_link(a, b, up)
            (self.cut.discard if up else self.cut.add)(ends)

    def kill_vnf(self, id: str, index: int) -> None:
        with self._lab.locked(id) as chain:
            if index not in chain.running.instances:
                raise InputError(f"chain {id!r} has no running VNF number {index}")
            instance = chain.running.instances[index]
            instance.kill()
            wait_for(lambda: not instance.alive(), f"VNF {instance.spec.name} to end")

    def kill_controller(self) -> None:
        self._lab.control.kill()

    def reconnect_switch(self, node: str) -> None:
        if node not in self._lab.emulator.network.switches:
            raise InputError(f"there is no node {node!r}")
        self._lab.emulator.network.switches[node].reconnect()

    def start_cross_traffic(self, id: str, path: Sequence[str], rate_mbps: float) -> None:
        """Best-effort traffic along a path, at a rate in wire terms. No chain may have the id."""
        with self._lock:
            if id in self.flows:
                raise InputError(f"there is cross traffic {id!r} already")
            share = self._core_share(path, rate_mbps)
            check_cross_traffic(share + sum(self._shares[other] for other in self.flows))
            tag = self._lab.control.open_path(id, tuple(path))
            self._shares[id] = share
            try:
                ends = (path[0], 1), (path[-1], 1)
                self.flows[id] = CrossTraffic(self._lab.emulator, tag, *ends, rate_mbps)
            except BaseException:
                self._lab.control.remove(id)
                raise

    def stop_cross_traffic(self, id: str) -> None:
        with self._lock:
            if id not in self.flows:
                raise InputError(f"there is no cross traffic {id!r}")
            self.flows.pop(id).stop()
            del self._shares[id]
            self._lab.control.remove(id)

    def set_hog(self, on: bool) -> None:
        """One CPU hog for each of the VNFs' cores, on those cores."""
        cores = self._lab.emulator.cores.vnfs
        self._lab.emulator.set_hogs(len(cores) if on else 0, cores)
        self.hogging = on

    def _core_share(self, path: Sequence[str], rate_mbps: float) -> float:
        lab = self._lab
        carried_mbps = min(rate_mbps, lab.wire.slowest_mbps(lab.topology, path))
        in_kernel = lab.measurement.environment["datapath"] == "kernel"
        return cross_traffic_share(carried_mbps, 1 if in_kernel else len(path))
