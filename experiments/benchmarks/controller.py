"""The controller on real switches: placing, rerouting, restarting and idling. Needs root."""

import statistics
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import psutil

from detsfc.controller.client import FRAMEWORKS, Controller, Deployment
from detsfc.errors import DetsfcError
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.testbed.host.commands import wait_for
from detsfc.workload import Workload, random_requests

_REQUESTS = 100
_LIVE_AT_CUTS = 20
_CUTS = 10
_IDLE_S = 6.0
_DEPLOY_TARGET_MS = 50


def run(topologies: Sequence[str] = ()) -> None:
    """The chains get rules alone: no VNF is started, and there is no traffic."""
    for topology in topologies or ["metro52"]:
        for framework in FRAMEWORKS:
            settings: dict[str, Any] = {"controller": framework, "runtime": "process"}
            with emulate(topology=topology, supervise=False, calibrate=False, **settings) as net:
                wait_for(lambda: not net.status().links_down, "the links to come up")
                print(f"{net.topology.name} on {framework}")
                _measure(net)


def _measure(net: Lab) -> None:
    api, topology = net.controller, net.topology
    chains, deploys_ms = [], []
    for request in random_requests(topology, Workload(), _REQUESTS, seed=1):
        began = time.perf_counter()
        if isinstance(answer := api.deploy(request, "det-sfcd"), Deployment):
            deploys_ms.append(_ms_since(began))
            chains.append(answer)
    if not chains:
        raise DetsfcError(f"{topology.name} accepts none of the {_REQUESTS} requests")
    _show("place and install", deploys_ms, f"target {_DEPLOY_TARGET_MS} ms")

    net.kill_controller()
    began = time.perf_counter()
    net.status()  # It starts the controller again, and waits for the switches.
    print(f"  restart with {len(chains)} chains: {_ms_since(began) / 1000:.1f} s")

    removals_ms = []
    for chain in chains[_LIVE_AT_CUTS:]:
        began = time.perf_counter()
        api.remove(chain.id)
        removals_ms.append(_ms_since(began))
    _show("remove", removals_ms)
    links = _links_in_use(api)[:_CUTS]
    _show("link reported down to new rules confirmed", [_cut(net, *k) for k in links])
    if differences := api.audit():
        raise DetsfcError(f"the audit found {len(differences)} differences: {differences[0]}")

    process = psutil.Process(net.controller_pid)
    before_s = sum(process.cpu_times()[:2])
    time.sleep(_IDLE_S)
    idle_ms = (sum(process.cpu_times()[:2]) - before_s) * 1000
    print(f"  CPU in {_IDLE_S:g} idle seconds: {idle_ms:.0f} ms (target 0)")
    print(f"  memory: {process.memory_info().rss / 2**20:.0f} MiB")


def _links_in_use(api: Controller) -> list[tuple[str, str]]:
    """The middle link of each chain's walk."""
    walks = [chain.placement.path for chain in api.status().chains.values() if chain.placement]
    return [list(pairwise(walk))[(len(walk) - 1) // 2] for walk in walks]


def _cut(net: Lab, a: str, b: str) -> float:
    """The time until the last of the link's chains is dealt with, or 0 if it has none left."""
    start = net.status().last_event
    net.cut(a, b)
    events = net.controller.events(start)
    net.restore(a, b)
    return (events[-1].time_ns - events[0].time_ns) / 1e6


def _ms_since(began: float) -> float:
    return (time.perf_counter() - began) * 1000


def _show(what: str, times_ms: Sequence[float], *notes: str) -> None:
    if times_ms := [time_ms for time_ms in times_ms if time_ms]:
        figures = f"median {statistics.median(times_ms):.1f} ms, worst {max(times_ms):.1f} ms"
        print(f"  {what}: {figures} ({', '.join([f'{len(times_ms)} times', *notes])})")
