"""The controller on real switches: placing, rerouting, restarting and idling. Needs root."""

import contextlib
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise

import psutil

from detsfc.controller.client import FRAMEWORKS, Chain, Controller
from detsfc.errors import DetsfcError
from detsfc.experiments.bootstrap import ryu_python
from detsfc.experiments.lab.control import Control
from detsfc.experiments.report.console import say
from detsfc.model import Model
from detsfc.testbed.containers.sandboxes import ProcessRuntime
from detsfc.testbed.emulator import open_emulator
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.host.ownership import claim
from detsfc.testbed.network.datapaths import choose_datapath
from detsfc.testbed.network.network import Fibre, Network
from detsfc.topologies import load_topology
from detsfc.topology import Topology
from detsfc.workload import Workload, random_requests

_REQUESTS = 100
_LIVE_AT_CUTS = 20
_CUTS = 10
_IDLE_S = 6.0
_DEPLOY_TARGET_MS = 50


def run(topologies: Sequence[str] = ()) -> None:
    for topology in map(load_topology, topologies or ["metro52"]):
        for framework in FRAMEWORKS:
            with _network(topology, framework) as (network, control):
                print(f"{topology.name} on {framework}")
                _measure(topology, network, control)


@contextlib.contextmanager
def _network(topology: Topology, framework: str) -> Iterator[tuple[Network, Control]]:
    """The testbed's switches and controller, pinned as in a run, with no VNF and no traffic."""
    python = ryu_python(say) if framework == "ryu" else sys.executable
    fibres = [Fibre(link.a, link.b, 1000.0, 1.0) for link in topology.links]
    datapath = choose_datapath("auto")
    with contextlib.ExitStack() as stack:
        owner, _ = stack.enter_context(claim())
        emulator = stack.enter_context(
            open_emulator(owner, topology, fibres, datapath, ProcessRuntime(owner))
        )
        control = Control(emulator, topology, Model(), framework, python)
        stack.callback(control.stop)
        emulator.network.start()
        control.ready()
        emulator.settle()
        wait_for(lambda: not control.status().links_down, "the links to come up")
        yield emulator.network, control


def _measure(topology: Topology, network: Network, control: Control) -> None:
    api = control.api
    chains, deploys_ms = [], []
    for request in random_requests(topology, Workload(), _REQUESTS, seed=1):
        began = time.perf_counter()
        if isinstance(answer := api.deploy(request, "det-sfcd"), Chain):
            deploys_ms.append(_ms_since(began))
            chains.append(answer)
    if not chains:
        raise DetsfcError(f"{topology.name} accepts none of the {_REQUESTS} requests")
    _show("place and install", deploys_ms, f"target {_DEPLOY_TARGET_MS} ms")

    control.kill()
    began = time.perf_counter()
    control.ready()
    print(f"  restart with {len(chains)} chains: {_ms_since(began) / 1000:.1f} s")

    removals_ms = []
    for chain in chains[_LIVE_AT_CUTS:]:
        began = time.perf_counter()
        api.remove(chain.id)
        removals_ms.append(_ms_since(began))
    _show("remove", removals_ms)
    links = _links_in_use(api)[:_CUTS]
    _show("link reported down to new rules confirmed", [_cut(network, api, *k) for k in links])
    if differences := api.audit():
        raise DetsfcError(f"the audit found {len(differences)} differences: {differences[0]}")

    process = psutil.Process(control.pid)
    before_s = sum(process.cpu_times()[:2])
    time.sleep(_IDLE_S)
    idle_ms = (sum(process.cpu_times()[:2]) - before_s) * 1000
    print(f"  CPU in {_IDLE_S:g} idle seconds: {idle_ms:.0f} ms (target 0)")
    print(f"  memory: {process.memory_info().rss / 2**20:.0f} MiB")


def _links_in_use(api: Controller) -> list[tuple[str, str]]:
    """The middle link of each chain's walk."""
    walks = [chain.placement.path for chain in api.status().chains.values() if chain.placement]
    return [list(pairwise(walk))[(len(walk) - 1) // 2] for walk in walks]


def _cut(network: Network, api: Controller, a: str, b: str) -> float:
    """The time until the last of the link's chains is dealt with, or 0 if it has none left."""
    start = api.status().last_event
    network.set_link(a, b, up=False)
    # The status waits for a reroute that is under way.
    wait_for(lambda: api.status().links_down, "the cut to be noticed")
    events = api.events(start)
    network.set_link(a, b, up=True)
    wait_for(lambda: not api.status().links_down, "the link to return")
    return (events[-1].time_ns - events[0].time_ns) / 1e6


def _ms_since(began: float) -> float:
    return (time.perf_counter() - began) * 1000


def _show(what: str, times_ms: Sequence[float], *notes: str) -> None:
    if times_ms := [time_ms for time_ms in times_ms if time_ms]:
        figures = f"median {statistics.median(times_ms):.1f} ms, worst {max(times_ms):.1f} ms"
        print(f"  {what}: {figures} ({', '.join([f'{len(times_ms)} times', *notes])})")
