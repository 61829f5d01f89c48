"""What the SFC proxy adds to a VNF, and what a flooding image does to another chain. Needs root."""

import tempfile
import time
from pathlib import Path
from typing import Any, Literal

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.scenario.schema import Emulation, Scenario
from detsfc.model import Model, Request, Vnf
from detsfc.testbed.host.commands import wait_for
from detsfc.topology import Link, Node, Topology

_MOST_ADDED_MS = 0.15
_PROBES = 200
_TOPOLOGY = Topology("pair", (Node("a"), Node("b")), (Link("a", "b", 10),))
_DOCKERFILE = 'ARG DETSFC_IMAGE\nFROM $DETSFC_IMAGE\nENTRYPOINT ["/python/bin/python3", "-c"]\n'
_FORWARDS = """import socket
inlet, outlet = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in "io")
inlet.bind(("eth0", 3))
outlet.bind(("eth1", 0))
while frame := inlet.recv(2048):
    outlet.send(frame)
    while b"flood" in frame:
        outlet.send(frame)
"""
_ROUTER: dict[str, Any] = {"mode": "route", "command": ["import signal; signal.pause()"]}
_IMAGES = {"router": _ROUTER, "router, 1 ms": _ROUTER, "bridge": {"command": [_FORWARDS]}}

# With next to no modeled time, no cost can lie inside it.
_NONE, _ONE_MS = 1e-6, 4.0
_VNFS = (
    Vnf("plain", "firewall", _NONE),
    Vnf("router", "image", _NONE),
    Vnf("bridge", "image", _NONE),
    Vnf("plain, 1 ms", "firewall", _ONE_MS),
    Vnf("router, 1 ms", "image", _ONE_MS),
)


def run() -> None:
    """Chains of one VNF are probed in turn. A difference is that of their median latencies."""
    with tempfile.TemporaryDirectory() as folder:
        (dockerfile := Path(folder, "Dockerfile")).write_text(_DOCKERFILE)
        print_table([*_rows(dockerfile, "compute"), *_rows(dockerfile, "paced")])


def _rows(dockerfile: Path, service: Literal["compute", "paced"]) -> list[Row]:
    built = {"image": "detsfc-built:benchmark", "dockerfile": str(dockerfile)}
    scenario = Scenario(
        model=Model(vnfs=_VNFS, max_cores_per_vnf=1),
        emulation=Emulation(service=service),
        vnf_options={name: built | options for name, options in _IMAGES.items()},
    )
    with emulate(scenario, topology=_TOPOLOGY, calibrate=False) as lab:
        chains = {vnf.name: _chain(lab, vnf.name) for vnf in _VNFS}
        runs = [lab.probe(_PROBES) for _ in range(RUNS)]
        chains["bridge"].remove()
        floods = [_flood(lab, chains["plain"]) for _ in range(RUNS if service == "paced" else 0)]

    def above(name: str, other: str) -> list[float | None]:
        pairs = ((each[name].median_ms, each[other].median_ms) for each in runs)
        return [None if a is None or b is None else a - b for a, b in pairs]

    rows = [
        Row("a router above a built-in VNF, ms", above("router", "plain"), _MOST_ADDED_MS),
        Row("the same with 1 ms modeled", above("router, 1 ms", "plain, 1 ms"), _MOST_ADDED_MS),
        Row("the router's whole stage, ms", [each["router"].stages[1].median_ms for each in runs]),
        Row("a bridge in Python above a built-in VNF, ms", above("bridge", "plain")),
    ]
    if floods:
        lost, worst_ms = zip(*floods, strict=True)
        rows += [Row("beside a flood: probes lost", lost, 0), Row("the slowest, ms", worst_ms)]
    return [Row(f"{service}: {row.name}", row.values, row.at_most) for row in rows]


def _chain(lab: Lab, vnf: str) -> Chain:
    chain = lab.add(Request(vnf, "a", "b", 50, 50, 10, 1.0, 15.0, chain=(vnf,)))
    if not isinstance(chain, Chain):
        raise DetsfcError(f"the benchmark's chain was rejected: {chain}")
    return chain


def _flood(lab: Lab, bystander: Chain) -> tuple[int, float | None]:
    """What another chain's probes see while an image turns to flooding and is cut off."""
    flooder, before = _chain(lab, "bridge"), len(bystander.run.samples)
    with lab.monitored():
        bystander.start_probes(_PROBES, 5, in_turn=False)
        time.sleep(0.1)
        flooder.source.run("bash", "-c", f"echo flood > /dev/udp/{flooder.destination.address}/9")
        wait_for(lambda: not lab.collect(), "the probes", longest_pause_s=0.2)
    if not flooder.running.fault():
        raise DetsfcError("the flooding image was not cut off")
    flooder.remove()
    found = bystander.statistics(before)
    return found.lost, found.max_ms
