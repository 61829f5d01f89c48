"""The parts of the testbed that all chains share, started and stopped as one."""

import contextlib
import os
import resource
import statistics
import threading
from collections.abc import Callable, Collection, Iterator

from detsfc.errors import DetsfcError
from detsfc.testbed.containers import engine
from detsfc.testbed.containers.image import ensure_image
from detsfc.testbed.containers.sandboxes import DockerRuntime, ProcessRuntime, Runtime
from detsfc.testbed.host import cpus
from detsfc.testbed.host.groups import join_hog_group
from detsfc.testbed.host.ownership import Owner, uninterrupted
from detsfc.testbed.host.stalls import HostWitness
from detsfc.testbed.host.wakefulness import Spinners
from detsfc.testbed.network.datapaths import Datapath
from detsfc.testbed.network.network import SITE_INTERFACE, Fibre, Network, in_parallel
from detsfc.testbed.network.nodes import OwnDaemonSwitch
from detsfc.testbed.network.shaping import RESERVED_PRIORITY
from detsfc.testbed.probing.probes import Probes
from detsfc.testbed.specs import Site
from detsfc.testbed.workers.handle import Worker
from detsfc.topology import Topology
from detsfc.vnfs.gauge import new_gauge
from detsfc.vnfs.work import clock_rate, speed_bytes_per_ms

_SPEED_TRIALS = 100


class Emulator:
    """Made by ``open_emulator``, with its namespaces and links but no switch running yet."""

    fabric: Worker
    probes: Probes
    witness: HostWitness

    def __init__(self, owner: Owner, network: Network, runtime: Runtime) -> None:
        self.owner, self.network, self.runtime = owner, network, runtime
        self.cores = cpus.Cores()
        self.realtime = False
        self.speed = 0.0
        """Of the VNFs' work, in bytes a millisecond, when their gauge reads 1."""
        self.gauge: int | None = None
        self._workers: list[Worker] = []
        self._hogs: list[Worker] = []
        self._sites: set[Site] = set()
        self._lock = threading.Lock()

    def start(self) -> None:
        """Starts the workers and the switches, which ``settle`` pins once they are connected."""
        cores = self.cores
        self.fabric = self._worker("fabric", cores.network, cpus.FABRIC)
        prober = self._worker("prober", cores.network, cpus.PROBER)
        watched = sorted({*cores.network, *cores.vnfs})
        witnesses = {cpu: self._worker("stall_monitor", [cpu], cpus.WITNESS) for cpu in watched}
        spinners = Spinners(self.owner, watched)
        self._workers += spinners.workers
        self.witness = HostWitness(witnesses, spinners)
        self.probes = Probes(prober, self.witness.note_speed)
        with cpus.running_on(cores.vnfs[:1]):
            trials = [(speed_bytes_per_ms(), clock_rate()) for _ in range(_SPEED_TRIALS)]
        self.speed = statistics.median(speed for speed, _ in trials)
        # Taken pair by pair, as the clock can change between trials.
        usual_rate = self.speed * statistics.median(rate / speed for speed, rate in trials)
        writer, self.gauge = new_gauge()
        try:
            self.probes.keep_gauge(writer, usual_rate)
        finally:
            os.close(writer)
        self.network.start()
        if lines := self.network.delay_lines():
            with self.network.wire.packet_socket(None) as port:
                self.fabric.call(
                    "delay",
                    [port.fileno()],
                    lines=lines,
                    priority=RESERVED_PRIORITY,
                    readers=self.network.readers(),
                )

    def settle(self) -> None:
        """Pins the switches and this process. Until now they could use every core to start."""
        switches = self.network.switches.values()
        in_parallel(OwnDaemonSwitch.stop_echoes, switches)
        self.realtime = all([switch.settle(self.cores.network) for switch in switches])  # noqa: C419
        cpus.pin(os.getpid(), self.cores.network)

    def check(self) -> None:
        """Raises if a process that forwards has stopped, which would look like a lossy chain."""
        self.fabric.check()
        for switch in self.network.switches.values():
            switch.running()

    def site(self, site: Site) -> str:
        """Makes a cell site if need be, and returns the name that the fabric knows it by."""
        name = f"{self.network.wiring.dpid[site[0]]}/{site[1]}"
        host = self.network.site(*site)
        with self._lock:
            if site not in self._sites:
                with host.packet_socket(SITE_INTERFACE) as uplink:
                    self.fabric.call("add_site", [uplink.fileno()], site=name)
                self._sites.add(site)
        return name

    def set_hogs(self, count: int, cores: Collection[int] = ()) -> None:
        """Replaces the CPU hogs by ``count`` new ones that may run on ``cores``."""
        with self._lock:
            while self._hogs:
                self._hogs.pop().stop()
            for number in range(count):
                self._hogs.append(Worker(self.owner, "spinner", cores, 0, "hog"))
                join_hog_group(self._hogs[-1].pid, number)

    def stop(self) -> None:
        with uninterrupted():
            cpus.pin(os.getpid(), self.cores.all)
            for worker in (*self._hogs, *self._workers):
                worker.stop()
            self.network.release()
            if self.gauge is not None:
                os.close(self.gauge)

    def _worker(self, module: str, cores: Collection[int], priority: int, *words: str) -> Worker:
        self._workers.append(Worker(self.owner, module, cores, priority, *words))
        return self._workers[-1]


@contextlib.contextmanager
def open_runtime(owner: Owner, wish: str, say: Callable[[str], None]) -> Iterator[Runtime]:
    client = None if wish == "process" else engine.connect()
    if client is None:
        if wish == "docker":
            raise DetsfcError("no Docker engine answers; `detsfc doctor` says more")
        yield ProcessRuntime(owner)
        return
    with contextlib.closing(client):
        with engine.explained("look for the VNF image"):
            image = ensure_image(client, say)
        yield DockerRuntime(owner, client, image)


@contextlib.contextmanager
def open_emulator(
    owner: Owner, topology: Topology, fibres: list[Fibre], datapath: Datapath, runtime: Runtime
) -> Iterator[Emulator]:
    # Each switch and each VNF takes a few descriptors, and the usual soft limit is 1024.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 16), most))
    emulator = Emulator(owner, Network(owner, topology, fibres, datapath), runtime)
    try:
        emulator.network.build()
        yield emulator
    finally:
        emulator.stop()
