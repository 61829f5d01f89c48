"""Resizing a chain at a packet a millisecond: the time, and the loss. Needs root."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import replace

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.results.statistics import chain_statistics
from detsfc.model import Request
from detsfc.placement import Placement
from detsfc.topology import Link, Node, Topology

_Size = tuple[float, float]
"""A rate and a budget."""

TWO_ROUTES = Topology(
    "two routes",
    (Node("a", cores=1), Node("z", cores=1), *map(Node, ("near1", "near2", "far1", "far2"))),
    (
        *(Link(end, near, 20, 0.25) for near in ("near1", "near2") for end in "az"),
        *(Link(end, far, 1200) for far in ("far1", "far2") for end in "az"),
        Link("near1", "near2", 20, 0.25),
        Link("far1", "far2", 20),
    ),
)
"""The near route is too thin for ``FAR``, and the far one too long for ``NEAR``."""
NEAR, FAR = (60.0, 10.0), (300.0, 40.0)

_REQUEST = Request("resized", "A19", "A11", 100, 50, 10, 1.0, 15.0)
_IN_PLACE = 5 * [(200.0, 12.0), (100.0, 15.0)]
_INTERVAL_MS = 1.0
_PAUSE_S = 0.05


def run() -> None:
    with emulate(service="paced", calibrate=False) as lab:
        print("In place, on metro52")
        _show(lab, _REQUEST, _IN_PLACE, moves=False)
    with emulate(topology=TWO_ROUTES, service="paced", calibrate=False) as lab:
        print("With VNFs that move")
        request = replace(_REQUEST, source="a", destination="z")
        _show(lab, request, [FAR, NEAR], moves=True)


def _show(lab: Lab, request: Request, sizes: Sequence[_Size], moves: bool) -> None:
    targets: dict[str, dict[str, float]] = {
        f"median of {len(sizes)} resizes, ms": {},
        "slowest, ms": {} if moves else {"at_most": 100},
        "packets": {},
        "lost": {"at_most": 0},
        "duplicated": {"at_most": 0},
        "past a VNF": {"at_most": 0},
        "reordered": {},
    }
    request, rows = replace(request, rate_mbps=sizes[-1][0], latency_ms=sizes[-1][1]), []
    for kind in ("plain", "protected"):
        chain = lab.add(request, protect=kind == "protected")
        if not isinstance(chain, Chain):
            raise DetsfcError(f"the benchmark's chain was rejected: {chain}")
        runs = [_measure(lab, chain, sizes, moves) for _ in range(RUNS)]
        columns = zip(targets.items(), zip(*runs, strict=True), strict=True)
        rows += [Row(f"{kind}: {name}", values, **target) for (name, target), values in columns]
        chain.remove()
    print_table(rows)


def _measure(lab: Lab, chain: Chain, sizes: Sequence[_Size], moves: bool) -> tuple[float, ...]:
    chain.counters()
    for each in lab.measurement.chains:
        each.samples.clear()
        each.counters.clear()
    took_ms = []
    with lab.monitored():
        chain.start_probes(None, _INTERVAL_MS, in_turn=False)
        for size in sizes:
            time.sleep(_PAUSE_S)
            lab.collect()
            old, began = chain.placement, time.monotonic()
            new = chain.resize(*size)
            took_ms.append((time.monotonic() - began) * 1000)
            if not (old and isinstance(new, Placement) and (new.nodes != old.nodes) == moves):
                raise DetsfcError(f"the benchmark's chain went from {old} to {new}")
        time.sleep(_PAUSE_S)
        chain.stop_probes()
    chain.counters()
    runs = lab.measurement.chains
    found = chain_statistics([each for run in runs for each in run.samples], chain.run.budget_ms)
    delivered = sum(run.counters.get("edge", {}).get("delivered", 0) for run in runs)
    counts = found.sent, found.lost, delivered - found.received, found.unproven, found.reordered
    return statistics.median(took_ms), max(took_ms), *counts
