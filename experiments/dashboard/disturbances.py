"""The faults that a class may cause, within limits, each with a line in the log."""

import itertools
import threading

from detsfc.errors import InputError
from detsfc.experiments.dashboard import limits
from detsfc.experiments.dashboard.errors import Conflict, NotFound
from detsfc.experiments.dashboard.live_chains import LiveChains, check_node
from detsfc.experiments.dashboard.schema import CrossFlow
from detsfc.experiments.lab.faults import Faults
from detsfc.experiments.lab.journal import Journal
from detsfc.experiments.lab.lab import Lab

_OVERLOAD = 1.4


class Disturbances:
    """It logs only what was done. What follows from it, the controller must find out itself."""

    def __init__(self, lab: Lab, chains: LiveChains, journal: Journal) -> None:
        self.flows: dict[int, CrossFlow] = {}
        self._lab, self._chains, self._journal = lab, chains, journal
        self._faults = Faults(lab)
        self._numbers = itertools.count(1)
        self._lock = threading.RLock()

    @property
    def hogging(self) -> bool:
        return self._faults.hogging

    def set_link(self, a: str, b: str, up: bool) -> None:
        self._faults.set_link(a, b, up)

    def kill_vnf(self, id: str, name: str) -> None:
        names = [vnf.name for vnf in self._lab.scenario.model.chain]
        if name not in names:
            raise InputError(f"there is no VNF {name!r}: choose from {', '.join(names)}")
        with self._chains.locked(id) as (_, chain):
            if names.index(name) not in chain.running.instances:
                raise Conflict(f"VNF {name} of chain {id!r} is not running")
            self._faults.kill_vnf(id, names.index(name))

    def kill_controller(self) -> None:
        self._faults.kill_controller()

    def reconnect_switch(self, node: str) -> None:
        check_node(self._lab, node)
        self._faults.reconnect_switch(node)

    def set_hog(self, on: bool) -> None:
        with self._lock:
            if on != self.hogging:
                self._faults.set_hog(on)
                text = "a CPU hog runs on the VNFs' cores" if on else "the CPU hog has stopped"
                self._journal.add("hog-on" if on else "hog-off", text)

    def start_cross_traffic(self, path: list[str]) -> CrossFlow:
        """Offers more than the path's slowest link carries, as far as the host can."""
        link_mbps = self._lab.wire.slowest_mbps(self._lab.topology, path)
        rate_mbps = min(_OVERLOAD * link_mbps, limits.MAX_CROSS_MBPS)
        with self._lock:
            if len(self.flows) >= limits.MAX_CROSS_FLOWS:
                most = limits.MAX_CROSS_FLOWS
                raise Conflict(f"at most {most} flows of cross traffic run at once: stop one first")
            number = next(self._numbers)
            self._faults.start_cross_traffic(_name(number), path, rate_mbps)
            self.flows[number] = flow = CrossFlow(
                number=number, path=path, link_mbps=link_mbps, offered_mbps=0, carried_mbps=0
            )
        text = f"{_name(number)} offers {rate_mbps:.3g} Mbit/s to a link of {link_mbps:.3g}"
        if rate_mbps <= link_mbps:
            text += ", too little to fill it: start the demo with a lower --rate-scale"
        self._journal.add("cross-traffic", text)
        return flow

    def stop_cross_traffic(self, number: int) -> None:
        with self._lock:
            if self.flows.pop(number, None) is None:
                raise NotFound(f"there is no {_name(number)}")
            self._faults.stop_cross_traffic(_name(number))

    def undo_all(self) -> None:
        with self._lock:
            self.set_hog(False)
            for number in list(self.flows):
                self.stop_cross_traffic(number)
            for a, b in list(self._faults.cut):
                self.set_link(a, b, True)

    def tick(self) -> None:
        """Brings the flows' rates up to date, unless one is just being started or stopped."""
        if self._lock.acquire(blocking=False):
            try:
                for number, flow in self.flows.items():
                    rates = self._faults.flows[_name(number)].rates_mbps()
                    flow.offered_mbps, flow.carried_mbps = rates
            finally:
                self._lock.release()


def _name(number: int) -> str:
    return f"cross traffic {number}"
