"""2,000 seeded arrivals, resizes, departures and faults: audits and memory. Needs root."""

import time
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from detsfc.errors import DetsfcError
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.soak import Soaked, soak
from detsfc.experiments.report.console import say
from detsfc.topology import Link, Node, Topology

_OPERATIONS = 2000
_SEED = 1
_LEVEL = 0.02
"""The most that the memory of a part may grow by over the second half."""
_SCARCE = Topology(
    "a ring with two chords",
    tuple(Node(name, cores=12) for name in "abcdefgh"),
    tuple(Link(a, b, 40, 0.6) for a, b in (*pairwise("abcdefgha"), "ae", "cg")),
)
"""With so little room that some resizes move VNFs, and some are refused."""


def run(topologies: Sequence[str] = ()) -> None:
    chosen: Sequence[str | Topology] = topologies or (_SCARCE,)
    for topology in chosen:
        with emulate(
            topology=topology,
            service="paced",
            calibrate=False,
            keep_containers=True,
            say=say,
            memory_gb=(2, 2),  # So a kept container needs no new limits.
        ) as lab:
            began = time.monotonic()
            soaked = soak(lab, _OPERATIONS, _SEED, lambda done: say(f"  {done} operations"))
            took_s = time.monotonic() - began
        runtime = lab.measurement.environment["runtime"]
        print(f"{lab.topology.name}, seed {_SEED}, {runtime} runtime, {took_s:.0f} s")
        _show(soaked)
        if soaked.problems:
            raise DetsfcError(f"the soak found {len(soaked.problems)} problems")


def _show(soaked: Soaked) -> None:
    print(f"  operations: {soaked.operations.total()}, {soaked.concurrent} of them concurrent")
    print(f"    {_listed(soaked.operations)}")
    print(f"  resizes: {_listed(soaked.resizes)}")
    print(f"  events: {_listed(soaked.events)}")
    print(f"  audits: {soaked.audits}; probes sent: {soaked.probes}")
    print(f"  differences and other problems: {len(soaked.problems)} (target 0)")
    for problem in soaked.problems:
        print(f"    {problem}")
    print("  with no chain, at the middle, at three quarters and at the end")
    for part in soaked.footprints[0].memory_mb:
        sizes = [each.memory_mb[part] for each in soaked.footprints]
        growth = sizes[-1] / sizes[0] - 1
        verdict = f"{growth:+.1%}, target {_LEVEL:.0%}: {'met' if growth <= _LEVEL else 'MISSED'}"
        print(f"    {part}: {', '.join(f'{size:.1f}' for size in sizes)} MiB ({verdict})")
    print(f"    the lab's open files: {', '.join(str(each.files) for each in soaked.footprints)}")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{kind} {count}" for kind, count in counts.most_common())
